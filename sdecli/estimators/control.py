"""Control variates: those that the product names, and for an exact scheme the variance's.

The slopes come from a pilot of their own, so the estimate stays unbiased. A fitted slope on a
heavy-tailed control would bring that tail into the estimate. Such a control is left out, and where
the product has a parity, that is taken off whole to leave a bounded payoff.
"""

from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.jit import Floats, Floats2
from sdecli.errors import Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.sampler import ControlTerm, rests_on_few
from sdecli.estimators.variance_controls import variance_controls
from sdecli.execution.blocks import block_paths
from sdecli.models.base import Model
from sdecli.products.base import Control, Payoff, Payoffs, Product
from sdecli.products.timeline import Grid
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_PILOT_SIZES = (2048, 16_384, 65_536)
_LEAST_RATIO = 8  # of a price's paths to its pilot's, so that the pilot adds little time
_ROUNDING = 1e-10  # Scatter under this share of a value is rounding, and no slope is fitted to it.
_FAINT, _FAINT_IF_RARE = 1e-3, 0.1  # A control with under this share of the scatter is left out.


def pilot_size(paths: float) -> int:
    """The paths on which to fit slopes for a price of this many. Too few would add noise."""
    return max((n for n in _PILOT_SIZES if n * _LEAST_RATIO <= paths), default=_PILOT_SIZES[0])


def _is_heavy(payoff: Payoff, model: Model) -> bool:
    tail = payoff.tail(model)
    return tail is not None and tail.is_heavy


def bounding_parity(product: Product, model: Model) -> Control | None:
    """The control that a heavy-tailed product needs, if there is one."""
    return product.parity(model) if _is_heavy(product, model) else None


@dataclass(frozen=True)
class Controls:
    """The control variates of a problem's products, with the slopes that a pilot gave them."""

    payoffs: tuple[Payoff, ...]  # to observe after the products
    terms: tuple[tuple[ControlTerm, ...], ...]  # by product
    bounded: tuple[bool, ...]  # by product: a parity has taken its tail out
    leave_rare: tuple[bool, ...]  # by product: in the pilot they cancelled all but a few paths
    are_forwards: bool
    grid: Grid  # the pilot's
    paths: int  # the pilot's


def fit_controls(
    problem: Problem, grid: Grid, conditional: bool, with_variance: bool, paths: float = 0
) -> Controls:
    """The controls of each product, with slopes good enough for a price of this many paths."""
    model, products = problem.model, problem.products
    offered = [product.controls(model) for product in products]
    if not any(offered):
        raise Skipped("a control needs a known mean, and this model or payoff has none; use sobol")
    variance = model.variance if with_variance else None
    extra = variance_controls(variance, problem.timeline) if variance else []
    parities = [bounding_parity(product, model) for product in products]
    fitted = [[c for c in each if not _is_heavy(c.payoff, model)] + extra for each in offered]
    chosen = [c for each in (filter(None, parities), *fitted) for c in each]
    # Those that share their summaries stand side by side.
    watchers = [*dict.fromkeys(control.payoff.watcher for control in chosen)]
    payoffs = sorted(
        dict.fromkeys(c.payoff for c in chosen), key=lambda p: watchers.index(p.watcher)
    )
    output = {payoff: len(products) + place for place, payoff in enumerate(payoffs)}

    track = Track(model, problem.scheme, grid, Payoffs((*products, *payoffs)))
    pilot = Walk((track,), (*problem.label, "slope"), False, conditional)
    size = pilot_size(paths)
    block = min(block_paths(pilot), size)  # An interrupt is heard only between blocks.
    out = np.hstack([pilot.run(first, block)[0] for first in range(0, size, block)])
    Moments.of(size, out).require_finite()
    terms, leave_rare = [], []
    for product, values, parity, controls in zip(products, out, parities, fitted, strict=False):
        fixed = [ControlTerm(output[parity.payoff], 1.0, parity.mean)] if parity else []
        left = values - sum(out[term.output] for term in fixed)
        scatter = left.std() / _scale(product, model)
        free = [
            ControlTerm(output[c.payoff], 0.0, c.mean)
            for c in controls
            if not _is_faint(out[output[c.payoff]] / _scale(c.payoff, model), scatter)
        ]
        slopes = _slopes(left, out[[term.output for term in free]]) if free else []
        terms.append((*fixed, *(replace(t, slope=s) for t, s in zip(free, slopes, strict=True))))
        residual = values - sum(term.slope * out[term.output] for term in terms[-1])
        leave_rare.append(_is_rare(residual, values))
    bounded = tuple(parity is not None for parity in parities)
    are_forwards = all(control.is_forward for control in chosen)
    return Controls(
        tuple(payoffs), tuple(terms), bounded, tuple(leave_rare), are_forwards, grid, size
    )


def _scale(payoff: Payoff, model: Model) -> float:
    return payoff.hints(model).scale if isinstance(payoff, Product) else 1.0


def _is_faint(control: Floats, payoff_scatter: float) -> bool:
    """Whether a control scatters too little beside the payoff, each as a share of its scale.

    Its slope would be huge, and would magnify the rounding of its mean, or the part of that mean
    which comes from paths too rare for the sample.
    """
    is_rare = rests_on_few(Moments.of_rows(control[None]), 0)
    return bool(control.std() < (_FAINT_IF_RARE if is_rare else _FAINT) * payoff_scatter)


def _is_rare(residual: Floats, values: Floats) -> bool:
    """Whether the controls cancel all but a few paths, which a later sample may miss."""
    if residual.std() <= _ROUNDING * np.abs(values).max():
        return True
    return rests_on_few(Moments.of_rows(residual[None]), 0)


def _slopes(values: Floats, controls: Floats2) -> list[float]:
    """The least-squares slopes of the values on the controls."""
    scales = controls.std(axis=1)
    # A control that is constant but for rounding gets no slope.
    scales[scales <= _ROUNDING * np.abs(controls).max(axis=1)] = np.inf
    centred = (controls.T - controls.mean(axis=1)) / scales
    # Summed without BLAS, whose bits depend on its threads.
    covariance = np.einsum("pi,pj->ij", centred, centred)
    leverage = np.einsum("pi,p->i", centred, values - values.mean())
    return [*map(float, np.linalg.lstsq(covariance, leverage, rcond=1e-10)[0] / scales)]
