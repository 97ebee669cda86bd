"""The jumps of a path, which are the same on every grid.

Two numbers give their count by inversion and the sum of their logarithms, so those two can be
mirrored or come from Sobol points, and move little with the parameters. The jumps are then dealt
out in order of time, each given what is left: its time as the least of uniform ones, and its size
from a Brownian bridge. The last step takes the rest at once.
"""

from typing import NamedTuple

from sdecli.analytic.gamma import poisson_window
from sdecli.analytic.jumps import Jumps
from sdecli.compiled.elementary import exp, larger, log_positive
from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.intrinsics import bits_of, sqrt, word
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import FLOAT, Lanes, as_int, converted, repeat_while
from sdecli.errors import Skipped
from sdecli.noise.single import normal_pair
from sdecli.noise.streams import seeding, split_mix, to_uniform

JUMP_DIMENSIONS = 2  # of Sobol points
JUMP_NOISE = ("jump_stream", "jump_uniform", "jump_normal")  # rows that all tracks share
_MOST_JUMPS = 1e6  # on average in a path


class Pending(NamedTuple):
    """The jumps still to come. A track keeps this in rows of these names."""

    jumps_left: Lanes
    log_left: Lanes  # the sum of their logarithms
    time_left: Lanes  # from the next of them to maturity

    @classmethod
    def read(cls, row: Rows, prefix: str = "") -> "Pending":
        return cls(*(row[prefix + name] for name in cls._fields))

    def write(self, row: Rows, prefix: str = "") -> None:
        for name, value in zip(self._fields, self, strict=True):
            row[prefix + name] = value

    def after_next(self, row: Rows, c: Constants) -> "Pending":
        """The jumps that are left once the next has been taken."""
        n, rest = self.jumps_left, self.jumps_left - 1.0
        size = self.log_left / n + c.jump_vol * sqrt(rest / n) * self.normals(row)[0]
        return Pending(rest, self.log_left - size, _after_first(row, rest, self.time_left))

    def normals(self, row: Rows) -> list[Lanes]:
        """Two normals: for the next jump's size, and for where the diffusion then is."""
        return _normals(row, 2 * as_int(self.jumps_left))


JUMP_ROWS = ("jump_stream", *Pending._fields)  # from which an observer can follow them


def jump_word(row: Rows, position: Lanes) -> Lanes:
    """The word at this position of the stream of a path's jumps."""
    return split_mix(word(bits_of(row.jump_stream)), position)


def _normals(row: Rows, position: Lanes) -> list[Lanes]:
    return [converted(z, FLOAT) for z in normal_pair(jump_word(row, position))]


def _after_first(row: Rows, count: Lanes, period: Lanes) -> Lanes:
    """What is left of a period after the first of so many uniform times in it."""
    uniform = to_uniform(jump_word(row, 2 * as_int(count) + 1))
    return period * exp(log_positive(uniform) / larger(count, 1.0))


@stage
def _draw(row: Rows, c: Constants, from_points: bool) -> None:
    if from_points:
        row.jump_uniform, row.jump_normal = row["points", 0], normal_quantile(row["points", 1])
    else:
        row.jump_uniform, row.jump_normal = to_uniform(jump_word(row, -2)), _normals(row, -3)[0]


def jump_draws(from_points: bool, *labels: object) -> list[Call]:
    """The calls that fill the rows of JUMP_NOISE, from a stream or from the stack `points`."""
    return [seeding("jump_stream", "jumps", *labels), _draw(from_points).at(When.START)]


@stage
def _count_and_sum(row: Rows, c: Constants) -> None:
    """Invert the Poisson law for the number of jumps, and draw the sum of their logarithms."""

    def following(n: Lanes, left: Lanes, mass: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        mass = mass * (c.mean_count / (n + 1.0))
        return n + 1.0, left - mass, mass

    left = 0.5 + c.sign * (row.jump_uniform - 0.5) - c.least_mass
    n, _, _ = repeat_while(
        lambda n, left, _: (left > 0.0) & (n < c.most), following, c.least, left, c.least_mass
    )
    total = n * c.jump_mean + c.sign * c.jump_vol * sqrt(n) * row.jump_normal
    Pending(n, total, _after_first(row, n, c.period)).write(row)


def _move(row: Rows, later: Pending, logarithmic: bool) -> None:
    jumped = row.log_left - later.log_left
    row.level = row.level + jumped if logarithmic else row.level * exp(jumped)
    later.write(row)


@stage
def _take_those_due(row: Rows, c: Constants, logarithmic: bool) -> None:
    later = repeat_while(
        lambda n, _, time_left: (n > 0.0) & (time_left > c.maturity - c.t),
        lambda *pending: Pending(*pending).after_next(row, c),
        *Pending.read(row),
    )
    _move(row, Pending(*later), logarithmic)


@stage
def _take_the_rest(row: Rows, c: Constants, logarithmic: bool) -> None:
    _move(row, Pending(0.0, 0.0, 0.0), logarithmic)


def jumping(
    jumps: Jumps, maturity: float, steps: int, logarithmic: bool, sign: int, since: float = 0.0
) -> list[Call]:
    """The calls that add jumps to a track's `level`, after each step of its diffusion.

    A sign of -1 mirrors the draws. Jumps have no memory, so those after the time `since` are drawn
    without the earlier ones.
    """
    mean_count = jumps.rate * (maturity - since)
    if mean_count > _MOST_JUMPS:
        raise Skipped(f"over {_MOST_JUMPS:,.0f} jumps a path are too many; lower jump_rate")
    counts, masses = poisson_window(mean_count)
    opening = _count_and_sum().using(
        mean_count=mean_count, least=counts[0], least_mass=masses[0], most=counts[-1], sign=sign
    )
    calls = (
        opening.using(period=maturity - since).at(When.START),
        _take_those_due(logarithmic).at(range(1, steps)),
        _take_the_rest(logarithmic).at(When.END),
    )
    return [
        call.using(jump_mean=jumps.mean, jump_vol=jumps.vol, maturity=maturity) for call in calls
    ]
