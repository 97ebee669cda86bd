"""One xoshiro256++ generator (Blackman and Vigna 2021) for each lane, run side by side."""

import hashlib
import math

import numpy as np

from sdecli.compiled.elementary import log_positive, sincos_eighth
from sdecli.compiled.intrinsics import bits_of, from_bits
from sdecli.compiled.jit import Floats, Words, inline, kernel
from sdecli.compiled.stage import LANES

word = np.uint64
_GOLDEN = word(0x9E3779B97F4A7C15)
_ONE_BITS = word(0x3FF0000000000000)


def stream_key(*labels: object) -> Words:
    """256 bits that depend on every label."""
    digest = hashlib.sha256(repr(labels).encode()).digest()
    return np.frombuffer(digest, dtype="<u8").astype(word)


@inline
def split_mix(seed: np.uint64, position: int) -> np.uint64:
    """Output number `position` of SplitMix64 (Steele, Lea and Flood 2014), counted from 0."""
    x = seed + _GOLDEN * word(position + 1)
    x = (x ^ (x >> word(30))) * word(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> word(27))) * word(0x94D049BB133111EB)
    return x ^ (x >> word(31))


@inline
def seed_lanes(stream: Words, key: Words, first_path: int) -> None:
    for part in range(4):
        seed = key[part]
        for lane in range(LANES):
            stream[part, lane] = split_mix(seed, first_path + lane)


@inline
def _rotated(x: np.uint64, places: int) -> np.uint64:
    return (x << word(places)) | (x >> word(64 - places))


@inline
def next_word(stream: Words, lane: int) -> np.uint64:
    a, b, c, d = stream[0, lane], stream[1, lane], stream[2, lane], stream[3, lane]
    result = _rotated(a + d, 23) + a
    c ^= a
    d ^= b
    stream[0, lane] = a ^ d
    stream[1, lane] = b ^ c
    stream[2, lane] = c ^ (b << word(17))
    stream[3, lane] = _rotated(d, 45)
    return result


@inline
def to_uniform(bits: np.uint64) -> float:
    """The top 52 bits, as the middle of their cell of (0, 1)."""
    return from_bits((bits >> word(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


@inline
def next_uniform(stream: Words, lane: int) -> float:
    return to_uniform(next_word(stream, lane))


@inline
def next_squared_radius(stream: Words, lane: int) -> float:
    """Of a pair of standard normals."""
    return -2.0 * log_positive(next_uniform(stream, lane))


@inline
def next_on_circle(stream: Words, lane: int, radius: float) -> tuple[float, float]:
    """The top bits give an angle within a quarter turn; two spare bits pick the quarter."""
    bits = next_word(stream, lane)
    sine, cosine = sincos_eighth(0.25 * to_uniform(bits) - 0.125)
    signed = from_bits(word(bits_of(radius)) ^ ((bits >> word(11)) << word(63)))
    swap = bits & word(1 << 10)
    return signed * (sine if swap else cosine), signed * (cosine if swap else sine)


@kernel
def draw_uniforms(stream: Words, uniforms: Floats, lanes: int) -> None:
    for lane in range(lanes):
        uniforms[lane] = next_uniform(stream, lane)


@inline
def fill_normals(stream: Words, first: Floats, second: Floats, lanes: int) -> None:
    """Box–Muller, in two short loops that keep the pipeline full."""
    for lane in range(lanes):
        first[lane] = next_squared_radius(stream, lane)
    for lane in range(lanes):
        first[lane], second[lane] = next_on_circle(stream, lane, math.sqrt(first[lane]))


@inline
def whole_batches(lanes: int) -> int:
    """Rounds up to where a vectorised loop leaves no scalar remainder."""
    return (lanes + 31) & -32


@kernel
def draw_normals(stream: Words, normals: Floats, lanes: int) -> None:
    half = whole_batches(lanes // 2)
    fill_normals(stream, normals, normals[half:], half)
