"""Keeps, in the row `survival`, the probability that a path has met no barrier.

Within a step, `level` is taken as a Brownian bridge with the step's variance I. From a distance a
to a distance b, that crosses a barrier with probability exp(-2ab/I).

A path that goes to the barrier and back drags its variance along, by `skew` for each unit of
`level`. On average it is (a + b)/4 nearer the barrier than the straight line between its ends, so
I gains h skew (a + b)/4 on the way to an upper barrier, and loses it on the way to a lower one.
"""

import math

from sdecli.analytic.rates import Rate, ValueCurve
from sdecli.compiled.elementary import larger, positive_part, rough_decay
from sdecli.compiled.intrinsics import select
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes, repeat_while
from sdecli.formulas.evaluation import value_of
from sdecli.formulas.expression import names_in
from sdecli.models.base import Model
from sdecli.products.jump_crossing import with_jumps
from sdecli.products.observation import Observation, Scene
from sdecli.schemes.base import JUMPED_LEVEL

_NEGLIGIBLE_EXPONENT = 18.0  # A term under 2e-8 is left out.


@stage
def _keep_level(row: Rows, c: Constants) -> None:
    row.last_level = row.level


@stage
def _on_a_date(row: Rows, c: Constants) -> None:
    row.survival = select((c.lower < row.level) & (row.level < c.upper), row.survival, 0.0)


def _stays_clear(a: Lanes, b: Lanes, half_variance: Lanes) -> Lanes:
    """The probability that a bridge between two positive distances does not touch the barrier."""
    # A variance that the skew takes below zero crosses nothing.
    return 1.0 - rough_decay(a * b / larger(half_variance, 1e-300))


@stage
def _one_barrier(row: Rows, c: Constants) -> None:
    """Takes `survival` over a step. `side` is 1 for a lower barrier, and -1 for an upper one."""
    a, b = c.side * (row.last_level - c.barrier), c.side * (row.level - c.barrier)
    half_variance = 0.5 * row.step_variance - (0.125 * c.skew * c.dt * c.side) * (a + b)
    survives = positive_part(_stays_clear(a, b, half_variance))
    row.survival = select((a > 0.0) & (b > 0.0), row.survival * survives, 0.0)
    row.last_level = row.level


@stage
def _two_barriers(row: Rows, c: Constants) -> None:
    """Takes `survival` over a step by the method of images, seen from the nearer barrier."""
    width, drag = c.upper - c.lower, 0.125 * c.skew * c.dt
    is_low = row.last_level + row.level < c.lower + c.upper
    a, b = (select(is_low, x - c.lower, c.upper - x) for x in (row.last_level, row.level))
    towards = select(is_low, -drag, drag)
    near = 0.5 * row.step_variance + towards * (a + b)
    # All other terms take the far barrier's variance, so that they cancel on the near one.
    far = near - towards * (2.0 * width)
    # With a variance of twenty squared widths, a path stays inside with odds below 1e-40.
    is_alive = (a > 0.0) & (b > 0.0) & (far < 10.0 * width * width) & (row.survival > 0.0)

    def matters(image: Lanes, _: Lanes) -> Lanes:
        return ((image - a) * (image - b) < _NEGLIGIBLE_EXPONENT * far) & is_alive

    def add_images(image: Lanes, total: Lanes) -> tuple[Lanes, Lanes]:
        rate = 1.0 / far
        for sign in (-1.0, 1.0):
            total += rough_decay(rate * image * (image + sign * (a - b)))
            total -= rough_decay(rate * (image + sign * a) * (image + sign * b))
        return image + width, total

    _, survives = repeat_while(matters, add_images, width, _stays_clear(a, b, near))
    row.survival = select(is_alive & (survives > 0.0), row.survival * survives, 0.0)
    row.last_level = row.level


def skew_of(scene: Scene) -> Rate:
    """The slope of `level`'s variance, a unit of time, against `level`."""
    variance = scene.model.variance
    if not (variance and scene.reading.logarithmic):
        return 0.0
    stretches = variance.stretches(scene.grid.maturity)
    ends, skews = zip(*((end, v.rho * v.xi) for _, end, v in stretches), strict=True)
    return ValueCurve(ends, skews).until(ends[-1])


def _needs_bridge(model: Model, barrier: float, side: int) -> bool:
    """Whether a step may cross a lower (1) or an upper (-1) barrier, and its end not show it.

    No path passes a bound, though a bridge would. And a boundary shift already allows for the
    paths that meet an absorbing bound between steps.
    """
    if side > 0 > barrier and model.states[0] in model.signs.non_negative:
        return False
    equation = None if model.signs.is_positive else model.equation
    if equation is None or (bound := equation.bounds[0]) is None:
        return True
    if not names_in(limit := equation.limits(0)[side < 0]).isdisjoint(model.schedule.curves):
        return True
    room = side * (barrier - value_of(limit, model.parameters))
    return room > 0 or (room == 0 and not (equation.boundary_shift and bound.rule == "absorb"))


def _bridging(scene: Scene, low: float | None, high: float | None) -> list[Call]:
    """The calls that take `survival` over a step, for one or two barriers given as levels."""
    if low is None:
        call = _one_barrier().using(barrier=high, side=-1.0)
    elif high is None:
        call = _one_barrier().using(barrier=low, side=1.0)
    else:
        call = _two_barriers().using(lower=low, upper=high)
    return with_jumps(scene, call.using(skew=skew_of(scene)), low, high)


def surviving(
    scene: Scene, lower: float | None, upper: float | None, on_dates: bool
) -> Observation:
    """Keeps the row `survival`, for barriers that are watched on the dates or at all times."""
    low = -math.inf if lower is None else scene.as_level(lower)
    high = math.inf if upper is None else scene.as_level(upper)
    looking = _on_a_date().using(lower=low, upper=high)
    bridged = [
        None if x is None or on_dates or not _needs_bridge(scene.model, x, side) else level
        for x, side, level in ((lower, 1, low), (upper, -1, high))
    ]
    calls = []
    if bridged != [None, None]:  # A dividend may itself take the spot past a barrier.
        calls = scene.across_dividends(_bridging(scene, *bridged), looking, _keep_level())
    if bridged.count(None) > [lower, upper].count(None):
        calls.append(looking.at(When.DATES))
    if scene.model.randomness.counting_processes and not on_dates:
        calls.append(looking.on(level=JUMPED_LEVEL))
    if scene.model.randomness.has_random_start:
        calls.insert(0, _keep_level().at(When.START))
    return Observation(calls, {"survival": 1.0, "last_level": scene.as_level(scene.model.initial)})


@stage
def _pay_those_hit(row: Rows, c: Constants, on_dates: bool) -> None:
    """Pays the share just knocked out. Between two steps, it takes their mean discount."""
    discount = row.discount if on_dates else 0.5 * (row.last_discount + row.discount)
    row.at_hit += (row.unpaid - row.survival) * discount
    row.unpaid = row.survival
    if not on_dates:
        row.last_discount = row.discount


def paying_at_hit(discounting: Call, on_dates: bool, is_hit_today: bool) -> Observation:
    """Keeps, in the row `at_hit`, today's value of 1 that is paid when a barrier is first met.

    Its calls follow those of `surviving`. `discounting` sets the discount factor on each date.
    """
    calls = [discounting, _pay_those_hit(on_dates).at(When.DATES)]
    starts = {"at_hit": float(is_hit_today), "unpaid": float(not is_hit_today)}
    return Observation(calls, starts if on_dates else starts | {"last_discount": 1.0})
