"""Longstaff and Schwartz's first put against QuantLib's MCAmericanEngine, at one standard error."""

import math
from collections.abc import Iterator

import QuantLib as ql

from benchmarks.harness import Finding, check, ours, peak_megabytes, race

_TRUTH = 4.477811  # by Fourier backward induction, and QuantLib's finite differences
_ERROR = 0.004
_PUT = {
    "model": "gbm",
    "parameters": {"s0": 36, "sigma": 0.2, "r": 0.06},
    "maturity": 1,
    "payoff": {"type": "put", "strike": 40, "exercise": "bermudan", "monitoring": 50},
    "schemes": "exact",
    "steps": 50,
    "paths": 1024,
}


def _quantlib(pairs: int) -> tuple[float, float]:
    """With mirrored paths, which halve its time to a given error."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days))
    flat = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days))
    process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(36)), rate, flat)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 40)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(
        ql.MCAmericanEngine(
            process, "pr", timeSteps=50, antitheticVariate=True, requiredSamples=pairs, seed=1
        )
    )
    return option.NPV(), option.errorEstimate()


def run() -> Iterator[Finding]:
    pairs = math.ceil(20_000 * (_quantlib(20_000)[1] / _ERROR) ** 2)
    # Each round fits and prices anew. The PDE's reference, no part of the price, is kept.
    mine, theirs = race(ours(_PUT), lambda: _quantlib(pairs), rounds=3)
    check("sdecli's standard error", mine.answer.std_error, 0.0, _ERROR)
    check("sdecli", mine.answer.price, _TRUTH, 3 * _ERROR)
    check("QuantLib", theirs.answer[0], _TRUTH, 0.01 * _TRUTH)  # Its rule falls further short.
    detail = f"{mine.seconds * 1e3:.0f} ms, {theirs.seconds:.2g} s"
    name = f"Bermudan put vs QuantLib, to a standard error of {_ERROR:g}"
    yield Finding(name, theirs.seconds / mine.seconds, detail, at_least=50)

    # An American on many steps and paths fills the cap on the fit's memory.
    largest = _PUT | {"payoff": {"type": "put", "strike": 40, "exercise": "american"}}
    largest |= {"steps": 256, "paths": 1_000_000}
    peak = peak_megabytes("-c", f"import sdecli; sdecli.run({largest!r}, threads=1)")
    yield Finding("memory with the largest fit", peak, "the whole process", " MB", at_most=500)
