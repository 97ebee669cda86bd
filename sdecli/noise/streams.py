"""Random bits, uniforms and normals. Each role of each path has a stream of its own.

A stream starts from a hash of the role, the label and the path's number. Each step's normals come
from SFC64 (Doty-Humphrey's PractRand), which needs no multiplication: AVX2 has none for 64 bits.
Seeds and draws by rejection come from SplitMix64 (Steele, Lea and Flood 2014), whose n-th word
needs no state but the start.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from sdecli.compiled.intrinsics import bits_of, from_bits, word
from sdecli.compiled.jit import Words, inline
from sdecli.compiled.stage import Call, Constants, Rows, When, drawing_stage, stage
from sdecli.compiled.tracing import FLOAT, LANES, Lanes, converted
from sdecli.noise.single import normal_pair

MOST_START_DIMENSIONS = 32  # of Sobol points; further draws are pseudo-random
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE_BITS = np.uint64(0x3FF0000000000000)
_STATE = "a", "b", "c"  # SFC64's three words; the fourth is its counter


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


@drawing_stage
def _seed(row: Rows, c: Constants) -> None:
    first, second = (word(bits_of(c["key", part])) for part in range(2))
    row.stream = from_bits(split_mix(split_mix(first, c.tile * LANES + c.lane) ^ second, 0))


def seeding(stream: str, *labels: object) -> Call:
    """The call that starts each path's stream, from the path's number and the labels."""
    return _seed().on(stream=stream).using(key=stream_key(*labels).view(float)).at(When.START)


def next_word(row: Rows, stream: str = "stream") -> Lanes:
    """The next 64 random bits of the stream in this row, which moves on."""
    position = word(bits_of(row[stream]))
    row[stream] = from_bits(position + _GOLDEN)
    return split_mix(position, 0)


@inline
def to_uniform(bits: Lanes) -> Lanes:
    """A uniform in (0, 1): the middle of the cell that the word's top 52 bits pick."""
    return from_bits((bits >> word(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


def sfc64(row: Rows, counter: Lanes) -> Lanes:
    """The next word of the generator whose state is in the rows `a`, `b` and `c`, which move on."""
    a, b, c = (word(bits_of(row[name])) for name in _STATE)
    output = a + b + word(counter)
    row.a, row.b = from_bits(b ^ (b >> 11)), from_bits(c + (c << 3))
    row.c = from_bits((c << 24 | c >> 40) + output)
    return output


@drawing_stage
def _seed_sfc64(row: Rows, c: Constants) -> None:
    """Each word is hashed under its own key, so the state needs no rounds to mix it."""
    for part, name in enumerate(_STATE):
        row[name] = from_bits(split_mix(word(bits_of(c["key", part])), c.tile * LANES + c.lane))


@drawing_stage
def _draw_pair(row: Rows, c: Constants) -> None:
    pair = normal_pair(sfc64(row, c.count))
    row.first, row.second = (converted(z, FLOAT) for z in pair)


@drawing_stage
def _copy(row: Rows, c: Constants) -> None:
    row.first = row.second


def normal_draws(roles: Sequence[str], steps: int, *labels: object) -> list[Call]:
    """The calls that fill each role's row with a new standard normal at each step.

    Roles take their normals in pairs. One that is left over keeps its second for the next step.
    """
    calls = []
    for first, second in zip(roles[::2], [*roles[1::2], None], strict=False):
        rows = {"first": first, "second": second or f"{first} spare"}
        rows |= {name: f"{first} stream {name}" for name in _STATE}
        key = stream_key("normals", first, *labels).view(float)
        calls.append(_seed_sfc64().on(**rows).using(key=key).at(When.START))
        if second:
            calls.append(_draw_pair().on(**rows))
        else:
            calls.append(_draw_pair().on(**rows).at(range(1, steps + 1, 2)))
            calls.append(_copy().on(**rows).at(range(2, steps + 1, 2)))
    return calls


def start_row(place: int) -> str:
    """The row of a uniform behind a random start, which is the same on every grid."""
    return f"start uniform {place}"


@stage
def _draw_start(row: Rows, c: Constants, count: int, from_points: int) -> None:
    """No drawing stage, as a walk that continues its paths must not start them anew."""
    seed = split_mix(word(bits_of(c["key", 0])), c.tile * LANES + c.lane)
    for k in range(count):
        row[start_row(k)] = row["points", k] if k < from_points else to_uniform(split_mix(seed, k))


def start_draws(count: int, from_points: int, *labels: object) -> Call:
    """The call that fills `count` rows, the first `from_points` of them from the stack `points`."""
    key = stream_key("start", *labels).view(float)
    return _draw_start(count, from_points).using(key=key).at(When.START)
