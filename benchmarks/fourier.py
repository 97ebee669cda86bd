"""1,000 strikes to 1e-10 of the spot, against QuantLib's AnalyticHestonEngine."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks import peers
from benchmarks.harness import Finding, WrongPrice, check, ours, race
from sdecli.analytic.fourier import european
from sdecli.compiled.jit import Floats
from sdecli.models.base import forward_of
from sdecli.models.sets import SETS

_STRIKES = np.linspace(50, 150, 1000)
_ACCURACY = 1e-8


def _options(name: str, order: int) -> list[Any]:
    """The angled contour needs the fewest Gauss–Laguerre nodes of QuantLib's formulas."""
    model, engines = ql.HestonModel(peers.quantlib_process(name)), ql.AnalyticHestonEngine
    engine = engines(model, engines.AngledContour, ql.FourierIntegration.gaussLaguerre(order))
    return [peers.quantlib_call(engine, strike) for strike in _STRIKES.tolist()]


def _prices(options: list[Any]) -> Floats:
    for option in options:
        option.recalculate()
    return np.array([option.NPV() for option in options])


def _fewest_nodes(name: str, truth: Floats) -> list[Any]:
    for order in range(16, 192, 8):
        if np.abs(_prices(options := _options(name, order)) - truth).max() <= _ACCURACY:
            return options
    raise WrongPrice(f"QuantLib does not reach {_ACCURACY:g} on {name}")


def _kernel(name: str) -> Floats:
    model = SETS[name].model
    assert model.transform is not None
    payoffs = european(model.transform, forward_of(model, 1.0), 1.0, _STRIKES, "call")
    return model.rates.discount(1.0) * payoffs


def run() -> Iterator[Finding]:
    for name, whole_target in (("set4", 4), ("set3", 1.5)):
        truth = _prices(_options(name, 192))
        config = {"experiment": "analytic", "parameters": name, "payoff": {"strike": _STRIKES}}
        prices, whole, theirs = race(
            partial(_kernel, name),
            ours(config),
            partial(_prices, _fewest_nodes(name, truth)),
        )
        check("the worst Fourier error", np.abs(prices.answer - truth).max(), 0, _ACCURACY)
        for label, seconds, target in (
            (f"1,000 strikes vs QuantLib, {name}", prices.seconds, 10),
            ("  with Greeks and implied volatilities", whole.answer.seconds, None),
            ("  and the config and DataFrame too", whole.seconds, whole_target),
        ):
            detail = f"{seconds * 1e3:.2g} ms, {theirs.seconds * 1e3:.0f} ms"
            yield Finding(label, theirs.seconds / seconds, detail, at_least=target)
