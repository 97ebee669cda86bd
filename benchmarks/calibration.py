"""Whole fits to the DAX quotes, against QuantLib's Levenberg–Marquardt from one good start."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.harness import Finding, check, race
from sdecli.analytic.search import Search
from sdecli.analytic.smile import implied_vols
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import HestonTransform, Transform, WithJumps
from sdecli.calibration.fit import fit
from sdecli.calibration.quotes import Quotes

_MATURITY, _STRIKE, _VOL, _R, _SPOT = np.loadtxt(
    Path(__file__).parents[1] / "configs/quotes_dax.csv", delimiter=",", skiprows=1, unpack=True
)
_DAX = Quotes(_MATURITY, _STRIKE, _SPOT * np.exp(_R * _MATURITY), _VOL, np.ones(_VOL.size))
# The order in QuantLib's own tests of these fits; its default of 144 is slower.
_NODES = 64

_HESTON = {
    "v0": Search(0, 25, lambda v: (v,)),
    "kappa": Search(0, 100, (2, 6, 0.5)),
    "theta": Search(0, 25, lambda v: (v,)),
    "xi": Search(1e-3, 20, lambda v: (3 * v**0.5, 8 * v**0.5, 1.5 * v**0.5)),
    "rho": Search(-0.999, 0.999, (-0.6, -0.3, 0.2)),
}
_BATES = _HESTON | {
    "jump_rate": Search(0, 50, (0.3, 1.5, 0.1, 0.5)),
    "jump_mean": Search(-2, 1, (-0.15, -0.05, -0.4, 0.1)),
    "jump_vol": Search(0, 2, (0.15, 0.08, 0.3, 0.1)),
}


def _heston(**variance: float) -> Transform:
    return HestonTransform(SquareRoot(**variance))


def _bates(jump_rate: float, jump_mean: float, jump_vol: float, **variance: float) -> Transform:
    return WithJumps(_heston(**variance), jump_rate, jump_mean, jump_vol)


def _quantlib_heston(*market: Any) -> tuple[Any, Any]:
    model = ql.HestonModel(ql.HestonProcess(*market, 0.1, 1.0, 0.1, 0.5, -0.5))
    return model, ql.AnalyticHestonEngine(model, _NODES)


def _quantlib_bates(*market: Any) -> tuple[Any, Any]:
    start = 0.0433, 1.0, 0.0433, 1.0, 0.0, 1.1098, -0.1285, 0.1702
    model = ql.BatesModel(ql.BatesProcess(*market, *start))
    return model, ql.BatesEngine(model, _NODES)


def _quantlib_fit(build: Callable[..., tuple[Any, Any]]) -> float:
    """The sum of squared errors in volatility points."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    days = np.rint(365 * _MATURITY).astype(int).tolist()
    zero_rates = {0: _R[0]} | dict(zip(days, _R, strict=True))
    curve = ql.ZeroCurve([today + day for day in zero_rates], [*zero_rates.values()], count)
    rates = [ql.YieldTermStructureHandle(c) for c in (curve, ql.FlatForward(today, 0.0, count))]
    model, engine = build(*rates, ql.QuoteHandle(ql.SimpleQuote(_SPOT[0])))
    helpers = []
    for day, strike, vol in zip(days, _STRIKE, _VOL, strict=True):
        terms = ql.Period(day, ql.Days), ql.NullCalendar(), _SPOT[0], strike
        quote, error = ql.QuoteHandle(ql.SimpleQuote(vol)), ql.HestonModelHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(*terms, quote, *rates, error))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return sum((100 * helper.calibrationError()) ** 2 for helper in helpers)


def _many_quotes(transform: Transform) -> Quotes:
    """500 strikes on each of 40 maturities, with noise of half a volatility point."""
    times = np.geomspace(0.02, 3, 40)
    moneyness = np.outer(np.sqrt(times), np.linspace(-1.2, 0.8, 500))
    vols = np.concatenate(list(map(partial(implied_vols, transform), times, moneyness)))
    vols += np.random.default_rng(1).normal(0, 0.005, vols.size)
    ones = np.ones(vols.size)
    return Quotes(np.repeat(times, 500), np.exp(moneyness.ravel()), ones, vols, ones)


def run() -> Iterator[Finding]:
    for name, transform_of, free, build, least in (
        ("Heston", _heston, _HESTON, _quantlib_heston, 177.2333),
        ("Bates", _bates, _BATES, _quantlib_bates, 38.8319),
    ):
        our_fit = partial(fit, transform_of=transform_of, free=free)
        ours, theirs = race(partial(our_fit, _DAX), partial(_quantlib_fit, build), rounds=3)
        check(f"the {name} fit", len(_DAX) * (100 * ours.answer.rmse) ** 2, least, 0.005)
        check(f"QuantLib's {name} fit", theirs.answer, least, 0.005)
        detail = f"{ours.seconds * 1e3:.0f} ms, {theirs.seconds * 1e3:.0f} ms"
        yield Finding(f"{name} fit vs QuantLib", theirs.seconds / ours.seconds, detail, at_least=5)

        many = _many_quotes(transform_of(**ours.answer.parameters))
        (large,) = race(partial(our_fit, many), rounds=1, warm_up=False)
        check(f"the large {name} fit", large.answer.rmse, 0.005, 1e-4)
        ratio = (large.seconds / len(many)) / (ours.seconds / len(_DAX))
        yield Finding("  time a quote, 20,000 vs 104", ratio, f"{large.seconds:.2g} s", at_most=1)
