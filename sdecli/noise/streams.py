"""Random bits, uniforms and normals. Each role of each path has a stream of its own."""

import hashlib

import numpy as np

from sdecli.compiled.elementary import log_positive, sincos_eighth
from sdecli.compiled.intrinsics import bits_of, from_bits, select, sqrt, word
from sdecli.compiled.jit import Words, inline
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import LANES, Lanes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE_BITS = np.uint64(0x3FF0000000000000)


def stream_key(*labels: object) -> Words:
    """256 bits that depend on every label."""
    digest = hashlib.sha256(repr(labels).encode()).digest()
    return np.frombuffer(digest, dtype="<u8").astype(np.uint64)


@inline
def split_mix(seed: Lanes, position: Lanes) -> Lanes:
    """Output number `position` of SplitMix64 (Steele, Lea and Flood 2014), counted from 0."""
    x = seed + _GOLDEN * word(position + 1)
    x = (x ^ (x >> word(30))) * _MIXERS[0]
    x = (x ^ (x >> word(27))) * _MIXERS[1]
    return x ^ (x >> word(31))


@stage
def _seed(row: Rows, c: Constants) -> None:
    path = c.tile * LANES + c.lane
    for part in range(4):
        row["stream", part] = from_bits(split_mix(word(bits_of(c["key", part])), path))


def seeding(stream: str, *labels: object) -> Call:
    """Starts the stream of each path from the path's number and the labels."""
    return _seed().on(stream=stream).using(key=stream_key(*labels).view(float)).at(When.START)


def _rotated(x: Lanes, places: int) -> Lanes:
    return (x << places) | (x >> 64 - places)


def next_word(row: Rows, stream: str = "stream") -> Lanes:
    """xoshiro256++ (Blackman and Vigna 2021), whose state is a stack of four rows."""
    a, b, c, d = (word(bits_of(row[stream, part])) for part in range(4))
    result = _rotated(a + d, 23) + a
    c, d = c ^ a, d ^ b
    for part, bits in enumerate((a ^ d, b ^ c, c ^ (b << 17), _rotated(d, 45))):
        row[stream, part] = from_bits(bits)
    return result


@inline
def to_uniform(bits: Lanes) -> Lanes:
    """The top 52 bits, as the middle of their cell of (0, 1)."""
    return from_bits((bits >> word(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


def to_radius(bits: Lanes) -> Lanes:
    """The length of a pair of standard normals."""
    return sqrt(-2.0 * log_positive(to_uniform(bits)))


def on_circle(radius: Lanes, bits: Lanes) -> tuple[Lanes, Lanes]:
    """Box and Muller (1958). The top bits give an angle in a quarter turn, two more the quarter."""
    sine, cosine = sincos_eighth(0.25 * to_uniform(bits) - 0.125)
    signed = from_bits(word(bits_of(radius)) ^ ((bits >> 11) << 63))
    swap = (bits & 1 << 10) != 0
    return signed * select(swap, sine, cosine), signed * select(swap, cosine, sine)


@stage
def _draw_radius(row: Rows, c: Constants) -> None:
    row.z = to_radius(next_word(row))


@stage
def _draw_pair(row: Rows, c: Constants) -> None:
    row.z, row.spare = on_circle(row.z, next_word(row))


@stage
def _take_spare(row: Rows, c: Constants) -> None:
    row.z = row.spare


def normal_draws(role: str, steps: int, *labels: object) -> list[Call]:
    """Fills the row `role` with a new standard normal at each step, two steps at a time."""
    rows = {"z": role, "spare": f"{role} spare", "stream": f"{role} stream"}
    odd, even = range(1, steps + 1, 2), range(2, steps + 1, 2)
    calls = _draw_radius().at(odd), _draw_pair().at(odd), _take_spare().at(even)
    return [seeding(rows["stream"], role, *labels), *(call.on(**rows) for call in calls)]
