"""Whole fits to the DAX quotes, against QuantLib's Levenberg–Marquardt from one good start."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import QuantLib as ql

import sdecli
from benchmarks.harness import Finding, Timed, check, peak_megabytes, race

_DAX = Path(__file__).parents[1] / "configs/quotes_dax.csv"
_MATURITY, _STRIKE, _VOL, _R, _SPOT = np.loadtxt(_DAX, delimiter=",", skiprows=1, unpack=True)
# The order in QuantLib's own tests of these fits; its default of 144 is slower.
_NODES = 64
_NOISE = 0.005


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


def _our_fit(model: str, quotes: Path) -> pandas.DataFrame:
    """The whole of it: reading the file, every start, and the table of results."""
    return sdecli.run({"experiment": "calibration", "model": model, "quotes": quotes}, threads=1)


def _write_many_quotes(fitted: pandas.Series, path: Path) -> None:
    """500 strikes on each of 40 maturities, with noise of half a volatility point."""
    model = {"model": fitted["model"], "parameters": dict(fitted["s0":"maturity"].iloc[:-1])}
    smiles = []
    for time in np.geomspace(0.02, 3, 40):
        strikes = fitted["s0"] * np.exp(np.sqrt(time) * np.linspace(-1.2, 0.8, 500))
        config = {"experiment": "analytic", "maturity": time, "payoff": {"strike": strikes}}
        smiles.append(sdecli.run(config | model, threads=1))
    quotes = pandas.concat(smiles).rename(columns={"s0": "spot"})
    quotes["implied_vol"] += np.random.default_rng(1).normal(0, _NOISE, len(quotes))
    quotes[["maturity", "strike", "implied_vol", "spot", "r"]].to_csv(path, index=False)


def _large_fit(name: str, small: Timed, folder: Path) -> Iterator[Finding]:
    _write_many_quotes(small.answer.iloc[0], path := folder / "many.csv")
    (large,) = race(partial(_our_fit, name, path), rounds=1, warm_up=False)
    check(f"the large {name} fit", np.sqrt((large.answer.error**2).mean()), _NOISE, 1e-4)
    ratio = (large.seconds / len(large.answer)) / (small.seconds / len(small.answer))
    yield Finding("  time a quote, 20,000 vs 104", ratio, f"{large.seconds:.2g} s", at_most=1)
    command = "-m", "sdecli", "calibrate", path.name, "--model", name
    megabytes = peak_megabytes(*command, folder=folder)
    yield Finding("  memory at 20,000 quotes", megabytes, "peak", " MB", at_most=500)


def run() -> Iterator[Finding]:
    for name, build, least in (
        ("heston", _quantlib_heston, 177.2333),
        ("bates", _quantlib_bates, 38.8319),
    ):
        ours, theirs = race(partial(_our_fit, name, _DAX), partial(_quantlib_fit, build), rounds=5)
        check(f"the {name} fit", ((100 * ours.answer.error) ** 2).sum(), least, 0.005)
        check(f"QuantLib's {name} fit", theirs.answer, least, 0.005)
        detail = f"{ours.seconds * 1e3:.0f} ms, {theirs.seconds * 1e3:.0f} ms"
        ratio = theirs.seconds / ours.seconds
        yield Finding(f"{name.title()} fit vs QuantLib", ratio, detail, at_least=5)
        with tempfile.TemporaryDirectory() as folder:
            yield from _large_fit(name, ours, Path(folder))
