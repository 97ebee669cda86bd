"""Scrambled Sobol points, with the scramblings interleaved across a tile.

Path p is point p // SCRAMBLINGS of scrambling p % SCRAMBLINGS, so more paths extend every
scrambling alike. The scramble is Matoušek's (1998): a random linear map and a digital shift.
"""

import functools
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.intrinsics import scratch
from sdecli.compiled.jit import Floats, Integers, Words, inline, kernel
from sdecli.compiled.stage import LANES
from sdecli.noise.streams import split_mix, to_uniform, word

SCRAMBLINGS = 16
MOST_DIMENSIONS = 512
_BITS = 40
_TILE_BITS = 4  # A tile holds 2**4 points of each scrambling.
_TABLE_ROWS = LANES // SCRAMBLINGS


def _joe_kuo_table() -> tuple[Integers, Integers]:
    """SciPy's copy of Joe and Kuo's (2008) numbers, without importing the slow scipy.stats."""
    spec = find_spec("scipy")
    assert spec is not None and spec.origin is not None
    with np.load(Path(spec.origin).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        polynomials, seeds = (table[name][:MOST_DIMENSIONS] for name in ("poly", "vinit"))
    return polynomials.astype(np.int64), np.ascontiguousarray(seeds, np.int64)


@kernel
def _extend(polynomials: Integers, seeds: Integers) -> Words:
    numbers = np.empty((len(polynomials), _BITS), word)
    for dimension, poly in enumerate(polynomials):
        degree = 0
        while poly >> (degree + 1):
            degree += 1
        row = numbers[dimension]
        for bit in range(_BITS):
            if degree == 0 or bit < degree:
                row[bit] = word(seeds[dimension, bit] if degree else 1) << word(63 - bit)
                continue
            row[bit] = row[bit - degree] ^ (row[bit - degree] >> word(degree))
            for back in range(1, degree):
                if (poly >> (degree - back)) & 1:
                    row[bit] ^= row[bit - back]
    return numbers


@functools.cache
def direction_numbers() -> Words:
    """By dimension and bit of the point's number, as binary fractions of 2**64."""
    return _extend(*_joe_kuo_table())


@kernel
def scramble(numbers: Words, seed: np.uint64) -> Words:
    """For each dimension: the points of tile 0, then the scrambled numbers for later tiles."""
    tables = np.empty((len(numbers), _TABLE_ROWS + _BITS - _TILE_BITS, SCRAMBLINGS), word)
    for dimension in range(len(numbers)):
        position = dimension * (_BITS + 1) * SCRAMBLINGS
        mapped = np.zeros((_BITS, SCRAMBLINGS), word)
        column = np.empty(SCRAMBLINGS, word)
        for digit in range(_BITS):
            for copy in range(SCRAMBLINGS):
                random = split_mix(seed, position + (digit + 1) * SCRAMBLINGS + copy)
                column[copy] = (random | word(1 << 63)) >> word(digit)
            for bit in range(digit, _BITS):
                mask = word(0) - ((numbers[dimension, bit] >> word(63 - digit)) & word(1))
                for copy in range(SCRAMBLINGS):
                    mapped[bit, copy] ^= column[copy] & mask
        table = tables[dimension]
        for copy in range(SCRAMBLINGS):
            table[0, copy] = split_mix(seed, position + copy)
            for bit in range(_TILE_BITS):
                for point in range(1 << bit):
                    table[(1 << bit) + point, copy] = table[point, copy] ^ mapped[bit, copy]
            for bit in range(_TILE_BITS, _BITS):
                table[_TABLE_ROWS + bit - _TILE_BITS, copy] = mapped[bit, copy]
    return tables


@inline
def fill_points(table: Words, tile: int, uniforms: Floats) -> None:
    offset = scratch(SCRAMBLINGS).view(word)
    offset[:] = 0
    row = _TABLE_ROWS
    while tile:
        if tile & 1:
            for copy in range(SCRAMBLINGS):
                offset[copy] ^= table[row, copy]
        tile >>= 1
        row += 1
    for point in range(_TABLE_ROWS):
        for copy in range(SCRAMBLINGS):
            uniforms[point * SCRAMBLINGS + copy] = to_uniform(table[point, copy] ^ offset[copy])


@kernel
def fill_sobol_normals(tables: Words, tile: int, normals: Floats) -> None:
    for dimension in range(len(tables)):
        row = normals[dimension]
        fill_points(tables[dimension], tile, row)
        for lane in range(LANES):
            row[lane] = normal_quantile(row[lane])
