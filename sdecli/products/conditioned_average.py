"""Averages given the variance's path.

A geometric one is lognormal, over all of the spot's own noise or on the line of `conditioning`. On
that line an arithmetic one is a sum of lognormals, whose logarithm is convex and nearly straight in
z, so Newton's method finds the strike in a few rounds.
"""

import numpy as np

from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.elementary import carry_nan, exp, larger, log, positive_part, smaller
from sdecli.compiled.intrinsics import select
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes
from sdecli.errors import Skipped
from sdecli.products.conditioning import FLOOR, paid, paying_probability
from sdecli.products.observation import Observation, Scene
from sdecli.products.option import FORWARD, black

MOST_TERMS = 8192  # of an arithmetic average, as a tile keeps each: 32 MB in all
TOO_MANY_TERMS = f"conditioning takes an arithmetic average of at most {MOST_TERMS:,} values"
_ROUNDS = 3
_FURTHEST_ROOT = 20.0


def _weights(scene: Scene, on_dates: bool) -> tuple[float, Floats]:
    """The weights of the start and of each later value: without dates, the trapezoid rule's."""
    grid = scene.grid
    if on_dates:
        count = sum(map(len, grid.date_steps()))
        return 0.0, np.full(count, 1 / count)
    shares = [(s.end - s.start) / grid.maturity / s.steps for s in grid.stretches]
    halves = np.repeat(shares, [s.steps for s in grid.stretches]) / 2
    return float(halves[0]), halves + np.append(halves[1:], 0.0)


@stage
def _add_moments(row: Rows, c: Constants) -> None:
    """Adds one date to the log average's moments. A gap's noise moves all later values too."""
    row.mean_x += c["weights", c.count] * row.level
    row.variance += c["squares", c.count] * (row.conditional_variance - row.last_variance)
    row.last_variance = row.conditional_variance


def geometric_law(scene: Scene, on_dates: bool) -> Observation:
    first, weights = _weights(scene, on_dates)
    adding = _add_moments().using(weights=weights, squares=np.cumsum(weights[::-1])[::-1] ** 2)
    return Observation(
        [adding.at(When.DATES)], {"mean_x": first * scene.as_level(scene.model.initial)}
    )


@stage
def pay_by_law(row: Rows, c: Constants, type: str) -> None:
    forward = carry_nan(exp(row.mean_x + 0.5 * row.variance), row.level)
    row.value = row.discount * black(forward, c.strike, positive_part(row.variance), type)


@stage
def _add_logarithm(row: Rows, c: Constants) -> None:
    row.mean_x += c["weights", c.count] * row.x
    row.mean_Q += c["weights", c.count] * row.Q


def geometric_line(scene: Scene, on_dates: bool) -> Observation:
    first, weights = _weights(scene, on_dates)
    starts = {"mean_x": first * scene.as_level(scene.model.initial), "mean_Q": first * FLOOR}
    return Observation([_add_logarithm().using(weights=weights).at(When.DATES)], starts)


@stage
def _keep_term(row: Rows, c: Constants) -> None:
    row["terms", c.count] = term = row.x + c["log_weights", c.count]
    row.walked_sum += exp(term)
    row["variances", c.count] = row.Q


def arithmetic_line(scene: Scene, on_dates: bool) -> Observation:
    weights = _weights(scene, on_dates)[1]
    if len(weights) > MOST_TERMS:
        raise Skipped(TOO_MANY_TERMS)
    keeping = _keep_term().using(log_weights=np.log(weights)).at(When.DATES)
    return Observation([keeping.deep(terms=len(weights), variances=len(weights))])


def _empty_sums(row: Rows, c: Constants) -> None:
    row.sum, row.sum_slope = c.first, 0.0


@stage
def _start_search(row: Rows, c: Constants) -> None:
    """Starts Newton's method at z = 0. From the drawn z, the root's error would leave a bias."""
    row.per_deviation = 1.0 / row.deviation
    row.root, row.shift, row.asset = 0.0, -row.drawn * row.per_deviation, 0.0
    _empty_sums(row, c)


@stage
def _add_term(row: Rows, c: Constants) -> None:
    term = exp(row["terms", c.count] + row["variances", c.count] * row.shift)
    row.sum += term
    row.sum_slope += term * row["variances", c.count]


@stage
def _newton_round(row: Rows, c: Constants) -> None:
    total, slope = row.sum + 1e-200, row.sum_slope * row.per_deviation + 1e-200
    root = row.root - log(total / c.strike) * total / slope
    row.root = larger(smaller(root, _FURTHEST_ROOT), -_FURTHEST_ROOT)
    row.shift = (row.root - row.drawn) * row.per_deviation
    _empty_sums(row, c)


@stage
def _add_asset(row: Rows, c: Constants, type: str, knock: str | None) -> None:
    slope = row["variances", c.count] * row.per_deviation
    forward = exp(row["terms", c.count] + slope * (0.5 * slope - row.drawn))
    row.asset += forward * (
        1.0 if type == FORWARD else paying_probability(row, row.root, slope, type, knock)
    )


def _misjudged(row: Rows, c: Constants, type: str, knock: str | None) -> Lanes:
    """What the walked path pays beyond what the root says. With it, a poor root leaves no bias."""
    sign = sign_of(type)
    gain = sign * (row.walked_sum + c.first - c.strike)
    wrong = select(gain > 0.0, 1.0, 0.0) - select(sign * (row.drawn - row.root) > 0.0, 1.0, 0.0)
    if knock:
        survives = (row.low < row.drawn) & (row.drawn < row.high)
        wrong = select(survives if knock == "out" else ~survives, wrong, 0.0)
    return wrong if is_digital(type) else wrong * gain


@stage
def _pay_arithmetic(row: Rows, c: Constants, type: str, knock: str | None) -> None:
    value = row.asset + c.first - c.strike
    if type != FORWARD:
        exercised = paying_probability(row, row.root, 0.0, type, knock)
        value = paid(row.asset + c.first * exercised, c.strike, exercised, type)
        value += _misjudged(row, c, type, knock)
    row.value = carry_nan(row.discount * value, row.x)


def paying_arithmetic(
    scene: Scene, on_dates: bool, type: str, strike: float, knock: str | None
) -> list[Call]:
    first, weights = _weights(scene, on_dates)
    calls = [_start_search()]
    for _ in range(0 if type == FORWARD else _ROUNDS):
        calls += [_add_term().at(When.END, len(weights)), _newton_round()]
    if not is_digital(type):
        calls.append(_add_asset(type, knock).at(When.END, len(weights)))
    calls.append(_pay_arithmetic(type, knock))
    return [call.using(first=first * scene.model.initial, strike=strike) for call in calls]
