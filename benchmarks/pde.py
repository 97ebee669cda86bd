"""ADI against QuantLib's FdHestonVanillaEngine on set 4, at no greater error."""

from collections.abc import Iterator
from functools import partial

import QuantLib as ql

from benchmarks import peers
from benchmarks.harness import Finding, check, fourier_price, ours, race

_ERROR = 2.5e-3
_SHAPES = ((1, 2, 1), (1, 4, 2), (1, 4, 1), (1, 8, 4), (1, 8, 2))  # time, spot and variance


def _quantlib(sizes: tuple[int, ...]) -> float:
    model = ql.HestonModel(peers.quantlib_process("set4"))
    return float(peers.quantlib_call(ql.FdHestonVanillaEngine(model, *sizes)).NPV())


def _cheapest_grid(truth: float) -> tuple[int, ...]:
    """The first to reach the error, even by luck, of several shapes and sizes."""
    grids = [tuple(n * part for part in shape) for n in range(10, 200, 10) for shape in _SHAPES]
    grids.sort(key=lambda sizes: sizes[0] * sizes[1] * sizes[2])
    return next(sizes for sizes in grids if abs(_quantlib(sizes) - truth) <= _ERROR)


def run() -> Iterator[Finding]:
    truth = fourier_price("set4")
    sizes = _cheapest_grid(truth)
    # Our time includes the coarser grids behind our error estimate.
    config = {"experiment": "pde", "parameters": "set4", "grid": [80, 40, 24]}
    mine, theirs = race(ours(config), partial(_quantlib, sizes), rounds=3)
    check("adi", mine.answer.price, truth, abs(theirs.answer - truth))
    detail = f"{mine.seconds * 1e3:.0f} ms, {theirs.seconds:.2g} s"
    name = f"adi vs QuantLib at an error of {abs(theirs.answer - truth):.1e}"
    yield Finding(name, theirs.seconds / mine.seconds, detail, at_least=10)
