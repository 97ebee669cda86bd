"""The search from several starts, how well the quotes fix what it finds, and why a fit is poor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sdecli.analytic.transform import Transform
from sdecli.calibration.descent import Descent, Effort, descend, settle
from sdecli.calibration.objective import Objective, Space, unit_errors
from sdecli.calibration.quotes import Quotes
from sdecli.calibration.smiles import CheckedSmiles
from sdecli.compiled.jit import Floats
from sdecli.models.options import SearchRange

# The starts race on at most this many quotes.
_SAMPLE = 300
# A quote below this share of its cap is too cheap for the quick pricer.
_CHEAP = 1e-7
# No volatility is taken to be quoted more finely than this, in judging what is pinned down.
_TICK = 1e-4
# For each start, for a second race with the cheap quotes, and for the winner's last descents.
_ROUGH, _BRIEF, _FINE = Effort(1e-3, 40), Effort(1e-2, 12), Effort(1e-7, 100)

_POOR = 0.1  # an RMSE, as a share of the mean volatility. Heston's on the DAX is 0.04.
_MOST = 0.7  # of the squared error: what a cause must account for
_FEW = 0.05  # of the quotes


@dataclass(frozen=True, eq=False)
class Fit:
    """The best parameters, and how well they fit."""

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


def fit(
    quotes: Quotes, transform_of: Callable[..., Transform], free: Mapping[str, SearchRange]
) -> Fit:
    """Minimises the weighted sum of squared errors in implied volatility."""
    space = Space(free, quotes.typical_variance)
    quotes = replace(quotes, weight=quotes.weight / quotes.weight.mean())
    if free:
        is_cheap = quotes.shares(quotes.vol**2 * quotes.maturity) < _CHEAP
        (end, converged), vols = _search(Objective(space, transform_of, quotes, is_cheap))
        point, jacobian = end.point, end.jacobian
    else:
        point, jacobian, converged = np.empty(0), np.empty((0, len(quotes))), True
        vols = CheckedSmiles(quotes).vols(transform_of())
    parameters, rmse = space.parameters(point), _rmse(quotes, vols)

    # Standard errors are those of a linear regression, whose noise is the quotes' own scatter.
    inside = (space.low < point) & (point < space.high)
    spreads = np.full(point.size, np.nan)
    spreads[inside] = unit_errors(jacobian[inside]) * space.slopes(point)[inside]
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
        converged,
    )


def _search(objective: Objective) -> tuple[Descent, Floats]:
    """The last descent from the best start, and the checked volatilities at its end.

    A quote that the quick pricer gets wrong there goes over to the checked one, and the descent
    goes on.
    """
    point, everywhere = _best_start(objective), CheckedSmiles(objective.quotes)
    while True:
        descent = settle(objective, point, _FINE)
        point, vols = descent.end.point, everywhere.vols(descent.end.transform)
        gaps = np.where(objective.checked, 0.0, np.abs(descent.end.vols - vols))
        allowed = 1e-7 + 1e-3 * _rmse(objective.quotes, vols)
        if not (gaps > allowed).any():
            return descent, vols
        objective = replace(objective, checked=objective.checked | (gaps > allowed / 4))


def _best_start(objective: Objective) -> Floats:
    """The best place to which any start leads, on a sample of the quotes."""
    quotes, points = objective.quotes, objective.space.starts
    if len(quotes) > _SAMPLE:
        order = np.lexsort((quotes.strike, quotes.maturity))
        sample = np.random.default_rng(0).choice(order, _SAMPLE, replace=False)
        objective = objective.among(np.isin(np.arange(len(quotes)), sample))
    is_quick = ~objective.checked
    if is_quick.sum() >= len(objective.space.names):
        points = _race(objective.among(is_quick), points, _ROUGH)
    # Cheap quotes are slow to price, so they only judge between the places that the rest found.
    if objective.checked.any() and len(points) > 1:
        points = _race(objective, points, _BRIEF)
    return points[0]


def _race(objective: Objective, starts: list[Floats], effort: Effort) -> list[Floats]:
    """The different places where descents end, the best first."""
    descents: list[Descent] = []
    for start in starts:
        ends = [end.point for end, converged in descents if converged]
        if descent := descend(objective, start, effort, ends):
            descents.append(descent)
    return [end.point for end, _ in sorted(descents, key=lambda descent: descent.end.squares)]


def _rmse(quotes: Quotes, vols: Floats) -> float:
    priced = np.isfinite(vols)
    if not priced.any():
        return math.nan
    errors = (vols - quotes.vol)[priced]
    return math.sqrt(np.average(errors**2, weights=quotes.weight[priced]))


def why_poor(quotes: Quotes, vols: Floats, only_type: str | None, has_held: bool) -> str | None:
    """The likely cause of a poor fit with these volatilities, or None if it is not poor.

    `only_type` is call or put if the quotes were all prices of that type. `has_held` says
    whether the user held any parameter.
    """
    priced = np.isfinite(vols)
    quotes, errors = quotes[priced], (vols - quotes.vol)[priced]
    squares = quotes.weight * errors**2
    if not squares.sum() > quotes.weight.sum() * (_POOR * quotes.vol.mean()) ** 2:
        return None
    shares = squares / squares.sum()
    few = np.argsort(-shares)[: max(int(_FEW * len(shares)), 1)]
    is_in_money = (quotes.strike < quotes.forward) == (only_type == "call")
    _, smile = np.unique(quotes.maturity, return_inverse=True)
    levels = np.bincount(smile, quotes.weight * errors) / np.bincount(smile, quotes.weight)

    if shares[few].sum() > _MOST and len(shares) * _FEW >= 1:
        cause = (
            f"{shares[few].sum():.0%} of the squared error is in {len(few)} of the quotes, which "
            "may be stale or mistyped; check the worst, and give any such quote a weight of 0"
        )
    elif only_type and shares[is_in_money].sum() > _MOST:
        cause = (
            f"the error is mostly in {only_type}s that are in the money, which stale prices or a "
            "wrong forward bend; check --spot, --r and --q"
        )
    elif quotes.weight @ levels[smile] ** 2 > _MOST * squares.sum() and len(levels) > 1:
        cause = (
            "the model cannot follow the level from one maturity to the next; check the "
            "maturities, or fit fewer of them"
        )
    else:
        cause = (
            "the model cannot take the shape of these smiles; check how the strikes were read, "
            "or try another --model"
        )
    return f"{cause}; a value held by --fix may also be at fault" if has_held else cause
