"""The search from several starts, and how well the quotes fix what it finds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sdecli.analytic.search import Search
from sdecli.analytic.transform import Transform
from sdecli.calibration.objective import Descent, Effort, Objective, unit_errors
from sdecli.calibration.quotes import Quotes
from sdecli.calibration.smiles import CheckedSmiles
from sdecli.calibration.space import Space
from sdecli.compiled.jit import Floats, Floats2

# The starts race on at most this many quotes.
_SAMPLE = 300
# A quote below this share of its cap is too cheap for the quick pricer.
_CHEAP = 1e-7
# No volatility is taken to be quoted more finely than this, in judging what is pinned down.
_TICK = 1e-4
# For each start, for a second race with the cheap quotes, and for the winner's last descents.
_ROUGH, _BRIEF, _FINE = Effort(1e-3, 40), Effort(1e-2, 12), Effort(1e-7, 100)


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: dict[str, float]
    # None at a bound, and where the quotes cannot give one.
    std_errors: dict[str, float | None]
    # At each quote, by the checked pricer. NaN where that fails; `rmse` leaves those out.
    vols: Floats
    rmse: float  # weighted
    at_bound: tuple[str, ...]
    # Those whose standard error is over half their size.
    not_pinned: tuple[str, ...]
    converged: bool


def fit(quotes: Quotes, transform_of: Callable[..., Transform], free: Mapping[str, Search]) -> Fit:
    """Minimises the weighted sum of squared errors in implied volatility."""
    quotes = replace(quotes, weight=quotes.weight / quotes.weight.mean())
    space = Space(free, quotes.typical_variance)
    if free:
        point, vols, jacobian, converged = _search(space, transform_of, quotes)
    else:
        point, jacobian, converged = np.empty(0), np.empty((0, len(quotes))), True
        vols = CheckedSmiles(quotes).vols(transform_of())
    parameters, rmse = space.parameters(point), _rmse(quotes, vols)

    inside = (space.low < point) & (point < space.high)
    spreads = np.full(point.size, np.nan)
    spreads[inside] = unit_errors(jacobian[inside]) * space.stretches(point)[inside]
    priced = np.isfinite(vols).sum()
    spare = priced - inside.sum()
    noise = rmse * math.sqrt(priced / spare) if spare > 0 else math.nan
    sizes = np.maximum(np.abs([*parameters.values()]), space.sizes / 2)
    is_loose = spreads * np.fmax(noise, _TICK) > sizes / 2
    errors = (noise * spread for spread in spreads.tolist())
    return Fit(
        parameters,
        {name: e if math.isfinite(e) else None for name, e in zip(free, errors, strict=True)},
        vols,
        rmse,
        tuple(name for name, is_inside in zip(free, inside, strict=True) if not is_inside),
        tuple(name for name, loose in zip(free, is_loose, strict=True) if loose),
        bool(converged),
    )


def _search(
    space: Space, transform_of: Callable[..., Transform], quotes: Quotes
) -> tuple[Floats, Floats, Floats2, bool]:
    """The best point, its checked volatilities, its Jacobian, and whether it settled.

    A quote that the quick pricer gets wrong there goes over to the checked one, and the descent
    goes on.
    """
    doubtful = quotes.shares(quotes.vol**2 * quotes.maturity) < _CHEAP
    point = _best_start(space, transform_of, quotes, doubtful)
    everywhere = CheckedSmiles(quotes)
    while True:
        objective = Objective(space, transform_of, quotes[~doubtful], quotes[doubtful])
        _, point, converged = objective.settle(point, _FINE)
        vols = everywhere.vols(objective.transform(point))
        quick = np.flatnonzero(~doubtful)
        gaps = np.abs(objective.vols(point)[0][: quick.size] - vols[quick])
        allowed = 1e-7 + 1e-3 * _rmse(quotes, vols)
        if not (gaps > allowed).any():
            return point, vols, objective.jacobian(point), converged
        doubtful[quick[gaps > allowed / 4]] = True


def _best_start(
    space: Space, transform_of: Callable[..., Transform], quotes: Quotes, cheap: np.ndarray
) -> Floats:
    order = np.lexsort((quotes.strike, quotes.maturity))
    if order.size > _SAMPLE:
        order = np.random.default_rng(0).choice(order, _SAMPLE, replace=False)
    quick, slow = quotes[order[~cheap[order]]], order[cheap[order]]
    points = space.starts
    if len(quick) >= len(space.names):
        points = _race(Objective(space, transform_of, quick, quotes[slow[:0]]), points, _ROUGH)
    # Cheap quotes are slow to price, so they only judge between the places that the rest found.
    if slow.size and len(points) > 1:
        points = _race(Objective(space, transform_of, quick, quotes[slow]), points, _BRIEF)
    return points[0]


def _race(objective: Objective, starts: list[Floats], effort: Effort) -> list[Floats]:
    """The different places where descents end, the best first."""
    results: list[Descent] = []
    for start in starts:
        ends = [result.point for result in results if result.converged]
        results.append(objective.descend(start, effort, ends))
    results.sort(key=lambda result: result.squares)
    return [result.point for result in results if result.squares < math.inf]


def _rmse(quotes: Quotes, vols: Floats) -> float:
    priced = np.isfinite(vols)
    if not priced.any():
        return math.nan
    errors = (vols - quotes.vol)[priced]
    return math.sqrt(np.average(errors**2, weights=quotes.weight[priced]))
