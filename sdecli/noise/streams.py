"""Random bits, uniforms and normals. Each role of each path has a stream of its own.

A stream is SplitMix64 (Steele, Lea and Flood 2014), started from a hash of the role, the label and
the path's number. Its n-th word needs no state but the start, and storing is what a lane pays for.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from sdecli.compiled.elementary import split_float
from sdecli.compiled.intrinsics import bits_of, from_bits, sqrt, word
from sdecli.compiled.jit import Words, inline
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import LANES, Lanes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE_BITS = np.uint64(0x3FF0000000000000)
_ANGLE_BITS = 24

# Chebyshev fits in x², good to 1e-8, which no sample of under 1e16 normals can see.
# fmt: off
_SINE = (  # sin(2 pi x)/x, for |x| up to 1/4
    39.75982706857711, -76.5811726421402, 81.60247636883796, -41.34168061334532, 6.283185280154403,
)
_COSINE = (
    -24.98143432289362, 60.14388953533489, -85.45356475943481, 64.93934647616803,
    -19.739208547715332, 0.9999999997791529,
)
_LOG = (  # -2 ln((1 + x)/(1 - x))/x, for |x| up to 0.172
    -0.59848781043965, -0.7994970103143444, -1.3333363067633954, -3.999999997262636,
)
# fmt: on


def stream_key(*labels: object) -> Words:
    """256 bits that depend on every label."""
    digest = hashlib.sha256(repr(labels).encode()).digest()
    return np.frombuffer(digest, dtype="<u8").astype(np.uint64)


@inline
def split_mix(seed: Lanes, position: Lanes) -> Lanes:
    """The word at this position of the stream that starts from `seed`, counted from 0."""
    x = seed + _GOLDEN * word(position + 1)
    x = (x ^ (x >> word(30))) * _MIXERS[0]
    x = (x ^ (x >> word(27))) * _MIXERS[1]
    return x ^ (x >> word(31))


@stage
def _seed(row: Rows, c: Constants) -> None:
    first, second = (word(bits_of(c["key", part])) for part in range(2))
    row.stream = from_bits(split_mix(split_mix(first, c.tile * LANES + c.lane) ^ second, 0))


def seeding(stream: str, *labels: object) -> Call:
    """Starts the stream of each path from the path's number and the labels."""
    return _seed().on(stream=stream).using(key=stream_key(*labels).view(float)).at(When.START)


def next_word(row: Rows, stream: str = "stream") -> Lanes:
    position = word(bits_of(row[stream]))
    row[stream] = from_bits(position + _GOLDEN)
    return split_mix(position, 0)


@inline
def to_uniform(bits: Lanes) -> Lanes:
    """The top 52 bits, as the middle of their cell of (0, 1)."""
    return from_bits((bits >> word(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


def _horner(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def normal_pair(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Box and Muller (1958). The top 40 bits give the radius, up to 7.5; the rest the angle."""
    top = (bits >> 12) & (1 << 52) - (1 << _ANGLE_BITS - 12)
    power, mantissa = split_float(from_bits(top | _ONE_BITS) - (1.0 - 2.0**-41))
    x = (mantissa - 1.0) / (mantissa + 1.0)
    radius = sqrt(power * (-2 * math.log(2)) + x * _horner(x * x, _LOG))
    # The low bits are a fraction of half a turn, and the one above them picks the half.
    cell = 2.0**-_ANGLE_BITS
    offset = 2.0**52 * cell
    low = (bits & (1 << _ANGLE_BITS - 1) - 1) | int(np.float64(offset).view(np.uint64))
    turns = from_bits(low) - (offset + 0.25) + cell / 2
    signed = from_bits(word(bits_of(radius)) ^ ((bits << 64 - _ANGLE_BITS) & 1 << 63))
    square = turns * turns
    return signed * _horner(square, _COSINE), signed * turns * _horner(square, _SINE)


@stage
def _draw_pair(row: Rows, c: Constants) -> None:
    row.first, row.second = normal_pair(split_mix(word(bits_of(row.stream)), c.count))


@stage
def _copy(row: Rows, c: Constants) -> None:
    row.first = row.second


def normal_draws(roles: Sequence[str], steps: int, *labels: object) -> list[Call]:
    """Fills each role's row with a new standard normal at each step.

    Roles take their normals in pairs. One that is left over keeps its second for the next step.
    """
    calls = []
    for first, second in zip(roles[::2], [*roles[1::2], None], strict=False):
        rows = {"first": first, "second": second or f"{first} spare", "stream": f"{first} stream"}
        calls.append(seeding(rows["stream"], first, *labels))
        if second:
            calls.append(_draw_pair().on(**rows))
        else:
            calls.append(_draw_pair().on(**rows).at(range(1, steps + 1, 2)))
            calls.append(_copy().on(**rows).at(range(2, steps + 1, 2)))
    return calls
