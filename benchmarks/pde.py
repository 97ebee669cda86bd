"""ADI against QuantLib's FdHestonVanillaEngine on set 4, at the same error."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import QuantLib as ql

from benchmarks import peers
from benchmarks.harness import Finding, WrongPrice, fourier_price, ours, race

_ERROR = 2.5e-3
_SHAPES = ((4, 2, 1), (2, 1, 1), (8, 2, 1), (8, 4, 1))  # spot, variance and time
_MOST_POINTS = 4e7

Solve = Callable[[list[int]], float]


def _quantlib(sizes: list[int]) -> float:
    spot, variance, time = sizes
    model = ql.HestonModel(peers.quantlib_process("set4"))
    return float(peers.quantlib_call(ql.FdHestonVanillaEngine(model, time, spot, variance)).NPV())


def _adi(sizes: list[int]) -> float:
    """Includes the coarser grids behind the error estimate."""
    return float(ours({"experiment": "pde", "parameters": "set4", "grid": sizes})().price)


def _settled_grids(solve: Solve, truth: float) -> Iterator[list[int]]:
    """Of each shape, the first grid within the error whose successor is too, so not by luck."""
    for shape in _SHAPES:
        grids = ([round(8 * 1.25**n) * part for part in shape] for n in itertools.count())
        affordable = itertools.takewhile(lambda g: g[0] * g[1] * g[2] <= _MOST_POINTS, grids)
        results = ((grid, abs(solve(grid) - truth) <= _ERROR) for grid in affordable)
        for (grid, is_within), (_, stays_within) in itertools.pairwise(results):
            if is_within and stays_within:
                yield grid
                break


def _fastest(solve: Solve, truth: float) -> Callable[[], float]:
    grids = list(_settled_grids(solve, truth))
    if not grids:
        raise WrongPrice(f"{solve.__name__} does not reach an error of {_ERROR:g}")
    return partial(solve, min(grids, key=lambda g: g[0] * g[1] * g[2]))


def run() -> Iterator[Finding]:
    truth = fourier_price("set4")
    mine, theirs = race(_fastest(_adi, truth), _fastest(_quantlib, truth), rounds=9)
    detail = f"{mine.seconds * 1e3:.0f} ms, {theirs.seconds:.2g} s"
    name = f"adi vs QuantLib, to an error of {_ERROR:g}"
    yield Finding(name, theirs.seconds / mine.seconds, detail, at_least=10)
