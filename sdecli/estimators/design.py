"""How paths are drawn and combined: mirrored, conditioned, from Sobol points, extrapolated."""

import functools
from dataclasses import dataclass, replace
from typing import Self

from sdecli.errors import Skipped
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.control import Controls, fit_controls
from sdecli.estimators.sampler import PayoffSampler, Series, Term, scatter_doubts
from sdecli.noise.sobol import SCRAMBLINGS
from sdecli.products.base import Payoffs
from sdecli.products.timeline import Grid
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_LIKELY_REFINEMENT = 64  # by a search, which must not come to a grid that conditioning refuses
# An error from 16 scramblings has Student's tails, and a search stops when it happens to look
# small. Student's t alone asks 1.2 at three errors.
_FEW_SCRAMBLINGS = 1.25

Blend = dict[Grid, float]  # a weight for each of some grids that nest


def why_not_conditional(problem: Problem, grid: Grid) -> str | None:
    """Why the spot's own noise cannot be integrated out, or None if it can."""
    if problem.product.exercise != "european":
        return "conditioning cannot follow early exercise"
    if problem.model.dividends:
        return "conditioning needs a lognormal spot, which cash dividends take away; use sobol"
    if problem.stepper(grid).own_noise is None:
        return "conditioning needs a Heston scheme in log space, whose spot has a noise of its own"
    if (conditioning := problem.product.conditioning) is None:
        return f"conditioning does not apply to {problem.product.title} with these terms; use sobol"
    return conditioning.why_too_fine(grid)


def may_refine_conditioned(problem: Problem, grid: Grid) -> bool:
    """Whether conditioning will still apply on the finer grids that a search may come to."""
    finest = problem.coarsest_grid().refined(_LIKELY_REFINEMENT)
    return not why_not_conditional(problem, max(grid, finest, key=lambda grid: grid.steps))


def require_normals(problem: Problem, grid: Grid, what: str) -> None:
    if problem.stepper(grid).by_rejection:
        raise Skipped(f"{what} cannot drive a scheme that draws its variance by rejection")


@dataclass(frozen=True)
class Design:
    """The variance reduction and the extrapolation that an estimator uses."""

    antithetic: bool = False
    control: bool = False
    conditional: bool = False
    sobol: bool = False
    richardson: int = 0
    order: float | None = None  # the weak order that Richardson's weights assume

    @property
    def caution(self) -> float:
        """The factor by which a search raises its standard error."""
        return _FEW_SCRAMBLINGS if self.sobol else 1.0

    @property
    def mirrors(self) -> tuple[bool, ...]:
        """For each track of a grid, whether its normals are mirrored."""
        return (False, True) if self.antithetic else (False,)

    def check(self, problem: Problem, grid: Grid) -> None:
        """Raise Skipped, with the reason, unless the design applies."""
        if self.conditional and (reason := why_not_conditional(problem, grid)):
            raise Skipped(reason)
        if self.sobol or self.antithetic:
            require_normals(problem, grid, "Sobol points" if self.sobol else "mirrored normals")
        if self.richardson and problem.is_unbiased:
            raise Skipped("an exact scheme has no bias to extrapolate")

    def fitted(self, problem: Problem, grid: Grid, paths: float = 0) -> "Sampling":
        """The sampling of a problem, with any controls fitted for a price of this many paths."""
        if not self.control:
            return Sampling(problem, self)
        with_variance = self.conditional and problem.is_unbiased
        controls = fit_controls(problem, grid, self.conditional, with_variance, paths)
        return Sampling(problem, self, controls)


@dataclass(frozen=True)
class Sampling:
    """A problem, with the design that samples it and the controls that were fitted to it."""

    problem: Problem
    design: Design
    controls: Controls | None = None

    def labelled(self, purpose: str) -> Self:
        """The same on independent random numbers."""
        return replace(self, problem=self.problem.labelled(purpose))

    def sampler(self, *blends: Blend) -> PayoffSampler:
        """One series for each product and blend, all on the same Brownian paths."""
        problem, design, controls = self.problem, self.design, self.controls
        grids = sorted({grid for blend in blends for grid in blend}, key=lambda grid: grid.steps)
        observer = Payoffs((*problem.products, *(controls.payoffs if controls else ())))
        tracks = tuple(
            Track(problem.model, problem.scheme, grid, observer, mirrored)
            for grid in grids
            for mirrored in design.mirrors
        )
        series = []
        for product in range(len(problem.products)):
            own = controls.terms[product] if controls else ()
            for blend in blends:
                weights = (blend.get(track.grid, 0.0) / len(design.mirrors) for track in tracks)
                terms = tuple(Term(w, track, product, own) for track, w in enumerate(weights) if w)
                # Rare paths pay on every grid, so they mostly cancel in a difference between grids.
                is_rare = controls and controls.leave_rare[product] and sum(blend.values()) > 0.5
                series.append(Series(terms, bool(is_rare)))
        walk = Walk(tracks, problem.label, design.sobol, design.conditional)
        return PayoffSampler(walk, tuple(series), is_smooth=design.conditional)

    def blend(self, grid: Grid) -> Blend:
        """The price as a weighted sum over the grid and its halvings, by Richardson's weights."""
        weights = {grid: 1.0}
        for level in range(self.design.richardson):
            gain = 2 ** (self.weak_order + level)
            finer = {coarse.refined(2): weight for coarse, weight in weights.items()}
            weights = _combine((gain / (gain - 1), finer), (-1 / (gain - 1), weights))
        return weights

    def move(self, grid: Grid, factor: int = 2) -> Blend:
        """The weights of the change in the price as each step is cut into `factor`."""
        return _combine((1, self.blend(grid.refined(factor))), (-1, self.blend(grid)))

    @functools.cached_property
    def weak_order(self) -> float:
        return self.design.order or self.problem.weak_order

    def path_cost(self, grid: Grid) -> float:
        """The planned nanoseconds of one path of the price."""
        return self.sampler(self.blend(grid)).walk.nanoseconds

    def sharpest(self, grid: Grid) -> "Sampling":
        """The sampling with the same expectation and the least noise, for pilots."""
        problem, design = self.problem, self.design
        conditional = design.conditional or may_refine_conditioned(problem, grid.refined(4))
        sobol = not problem.stepper(grid).by_rejection
        design = replace(design, antithetic=False, conditional=conditional, sobol=sobol)
        return Sampling(problem, design, self.controls)

    def estimate(
        self, grid: Grid, sampler: PayoffSampler, moments: Moments, product: int = 0
    ) -> Estimate:
        """One product's price and standard error, from a sample of the grid's blend."""
        moments.require_finite([product])
        return Estimate(
            moments.mean(product),
            sampler.error(moments, product),
            grid,
            paths=moments.count * len(self.design.mirrors),
            degrees=(SCRAMBLINGS if self.design.sobol else moments.count) - 1,
            is_bounded=bool(self.controls and self.controls.bounded[product]),
            notes=scatter_doubts(moments, product),
        )


def _combine(*terms: tuple[float, Blend]) -> Blend:
    total: Blend = {}
    for factor, blend in terms:
        for grid, weight in blend.items():
            total[grid] = total.get(grid, 0.0) + factor * weight
    return total
