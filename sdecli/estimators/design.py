"""How paths are drawn and combined: mirrored, conditioned, from Sobol points, extrapolated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
        return f"conditioning does not apply to {problem.product.title}; use sobol"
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

    def sharpest(self, problem: Problem, grid: Grid) -> "Design":
        """The design with the same expectation and the least noise, for pilots."""
        return replace(
            self,
            antithetic=False,
            conditional=self.conditional or may_refine_conditioned(problem, grid.refined(4)),
            sobol=not problem.stepper(grid).by_rejection,
        )

    def weak_order(self, problem: Problem) -> float:
        return problem.weak_order if self.order is None else self.order

    def blend(self, problem: Problem, grid: Grid) -> Blend:
        """The price as a weighted sum over the grid and its halvings, by Richardson's weights."""
        weights = {grid: 1.0}
        for level in range(self.richardson):
            gain = 2 ** (self.weak_order(problem) + level)
            finer = {coarse.refined(2): weight for coarse, weight in weights.items()}
            weights = _combine((gain / (gain - 1), finer), (-1 / (gain - 1), weights))
        return weights

    def halving(self, problem: Problem, grid: Grid) -> Blend:
        """The weights of the change in the price as this grid's step is halved."""
        finer = self.blend(problem, grid.refined(2))
        return _combine((1, finer), (-1, self.blend(problem, grid)))

    def controls(self, problem: Problem, grid: Grid, paths: float = 0) -> Controls | None:
        if not self.control:
            return None
        return fit_controls(
            problem, grid, self.conditional, self.conditional and problem.is_unbiased, paths
        )

    def sampler(
        self, problem: Problem, blends: Sequence[Blend], controls: Controls | None = None
    ) -> PayoffSampler:
        """One series for each product and blend, all on the same Brownian paths."""
        grids = sorted({grid for blend in blends for grid in blend}, key=lambda grid: grid.steps)
        observer = Payoffs((*problem.products, *(controls.payoffs if controls else ())))
        tracks = tuple(
            Track(problem.model, problem.scheme, grid, observer, side)
            for grid in grids
            for side in self.mirrors
        )
        series = []
        for product in range(len(problem.products)):
            own = controls.terms[product] if controls else ()
            for blend in blends:
                weights = (blend.get(track.grid, 0.0) / len(self.mirrors) for track in tracks)
                terms = tuple(Term(w, track, product, own) for track, w in enumerate(weights) if w)
                # Rare paths pay on every grid, so they mostly cancel in a difference between grids.
                is_rare = controls and controls.leave_rare[product] and sum(blend.values()) > 0.5
                series.append(Series(terms, bool(is_rare)))
        walk = Walk(tracks, problem.label, self.sobol, self.conditional)
        return PayoffSampler(walk, tuple(series), is_smooth=self.conditional)

    def price_sampler(
        self, problem: Problem, grid: Grid, controls: Controls | None = None
    ) -> PayoffSampler:
        """A series for each product's price on this grid."""
        return self.sampler(problem, [self.blend(problem, grid)], controls)

    def estimate(
        self,
        grid: Grid,
        sampler: PayoffSampler,
        controls: Controls | None,
        moments: Moments,
        product: int = 0,
    ) -> Estimate:
        """One product's price and standard error, from the moments of `price_sampler`."""
        moments.require_finite([product])
        return Estimate(
            moments.mean(product),
            sampler.error(moments, product),
            grid,
            paths=moments.count * len(self.mirrors),
            degrees=(SCRAMBLINGS if self.sobol else moments.count) - 1,
            is_bounded=bool(controls and controls.bounded[product]),
            notes=scatter_doubts(moments, product),
        )


def _combine(*terms: tuple[float, Blend]) -> Blend:
    total: Blend = {}
    for factor, blend in terms:
        for grid, weight in blend.items():
            total[grid] = total.get(grid, 0.0) + factor * weight
    return total
