"""Measures one scheme's strong and weak errors on the grids that were asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from sdecli.accuracy.extrapolation import Move
from sdecli.doubts import Code, Doubt
from sdecli.errors import Diverged
from sdecli.experiments.cautions import naming_the_cause
from sdecli.experiments.convergence.gaps import Gaps, GapSampler
from sdecli.experiments.convergence.study import Study
from sdecli.experiments.convergence.truth import ROUNDING, Truth
from sdecli.experiments.orders import Point
from sdecli.models.options import Choice
from sdecli.products.timeline import Grid
from sdecli.schemes.registry import driver_of, scheme_of

_LEAST_ERROR = 1e-12  # of an output's size; any less is rounding
_RUNAWAY = 100  # times the size of the true states: no error of discretisation, but a blow-up
_ONE_PATH = 0.5  # A mean of distances with this relative error rests on a handful of them.


@dataclass
class Errors:
    """One kind of error, strong or weak, of one state."""

    truth: str  # what it is measured against
    rounding: float = 0.0
    found: list[Point] = field(default_factory=list)
    doubts: dict[int, Doubt] = field(default_factory=dict)  # by steps
    # What an error might be against the real solution, since the truth has an error of its own.
    corrections: tuple[Callable[[float], float], ...] = ()
    bend: float = 1.0  # the power of the step in the error's next term, over its first

    @property
    def points(self) -> list[Point]:
        """The errors that an order may rest on."""
        return [
            replace(point, std_error=max(point.std_error, self.rounding))
            for point in self.found
            if point.steps not in self.doubts
        ]

    def doubt_below(self, truth_error: float, column: str) -> None:
        """Doubt the errors under the truth's own, which say as much of it as of the scheme."""
        words = column.replace("_", " ")
        text = f"the reference's own {words} may be as large as this; give `reference` more steps"
        for point in self.found:
            if self.rounding < truth_error > abs(point.error) + point.std_error:
                self.doubts[point.steps] = Doubt(Code.COARSE_REFERENCE, text, column)


@dataclass(frozen=True)
class Comparison:
    """A scheme on its grids beside the truth, which is the next track if it is needed at all."""

    study: Study
    scheme: Choice
    grids: tuple[Grid, ...]
    truth: Truth

    @property
    def shares_path(self) -> bool:
        """Whether the scheme and the truth can follow one Brownian path."""
        model, h = self.study.model, min(grid.longest_step for grid in self.grids)
        ours = driver_of(model, self.scheme, h)
        return bool(ours) and ours == driver_of(model, self.truth.scheme, h)

    @property
    def _truth_grids(self) -> list[Grid]:
        """The truth's grid if it is needed, and one four times coarser to show its own bias."""
        if all(self.study.known_mean(state) is not None for state in self.study.states):
            return [self.truth.grid] * self.shares_path
        half = self.truth.grid.halved() if not self.study.is_unbiased(self.truth.scheme) else None
        return [self.truth.grid, *([half.halved() or half] if half else [])]

    @property
    def samplers(self) -> list[GapSampler]:
        """For each replicate, the sampler that pairs every other track with the truth."""
        methods = [(self.scheme, grid) for grid in self.grids]
        methods += [(self.truth.scheme, grid) for grid in self._truth_grids]
        truth = len(self.grids)
        others = [track for track in range(len(methods)) if track != truth and self._truth_grids]
        study, pairs = self.study, tuple((track, truth) for track in others)
        walk = study.walk(methods, watched=math.lcm(*(grid.steps for grid in self.grids)))
        labels = ((study.seed, replicate) for replicate in range(study.replications))
        return [GapSampler(replace(walk, label=label), pairs, study.norm) for label in labels]

    def require_truth(self, gaps: Gaps) -> None:
        if self._truth_grids:
            self._require_finite(gaps, len(self.grids))

    def _require_finite(self, gaps: Gaps, track: int) -> None:
        walk = gaps.sampler.walk
        with naming_the_cause(walk.tracks[track], walk.label):
            gaps.require_finite(track)

    def require_sound(self, gaps: Gaps, track: int) -> None:
        """Raises `Diverged` if a grid's paths blew up, to infinity or merely far."""
        self._require_finite(gaps, track)
        for state in self.study.states if self._truth_grids else ():
            size, true_size = gaps.size(track, state), gaps.size(len(self.grids), state)
            if size > _RUNAWAY * max(true_size, abs(self.study.model.initial), 1.0):
                name = self.study.model.states[state]
                raise Diverged(
                    f"paths ran away: {name} ends with a root mean square "
                    f"of {size:.2g}, not {true_size:.2g}; take more steps"
                )

    def strong(self, gaps: Gaps, tracks: list[int], state: int) -> Errors:
        """The strong errors of these tracks in one state."""
        truth, theirs = len(self.grids), self.truth.strong_errors[state]
        errors = Errors(self.truth.name, _LEAST_ERROR * gaps.size(truth, state))
        errors.found = [gaps.strong_point((track, truth), state) for track in tracks]
        # A grid misses a Brownian path's peak by the root of its step.
        errors.bend = 0.5 if self.study.norm == "sup" else 1.0
        errors.doubt_below(1.25 * theirs, "strong_error")
        errors.doubts |= self._on_few_paths(errors)
        # The truth's error may be the same as ours but smaller, and cancel; or be independent.
        errors.corrections = (
            lambda error: error + theirs / 3,
            lambda error: error * math.sqrt(max(1 - (theirs / error) ** 2, 0.25)),
        )
        return errors

    def _on_few_paths(self, errors: Errors) -> Iterator[tuple[int, Doubt]]:
        text = "a few paths carry the error, so the error bar says little; they may be blowing up"
        # The root of a mean has half its relative error.
        share = _ONE_PATH / 2 if self.study.norm == "rms" else _ONE_PATH
        for point in errors.found if self.study.paths >= 100 else ():
            if point.std_error > max(share * point.error, errors.rounding):
                yield point.steps, Doubt(Code.FEW_PATHS, text)

    def weak(self, gaps: Gaps, tracks: list[int], state: int) -> Errors:
        """The weak errors of these tracks, against a known mean or else the truth's."""
        study, output = self.study, self.study.weak_output(state)
        if (known := study.known_mean(state)) is None:
            return self._weak_against_truth(gaps, tracks, output)
        is_given = study.given_mean(state) is not None
        name = f"the given mean {known:.10g}" if is_given else "the closed form"
        if self.shares_path and not is_given and self._truth_has_exact_mean:
            # The same error in expectation, with the truth as a control variate.
            errors = self._weak_against_truth(gaps, tracks, output)
            is_exact = scheme_of(study.model, self.truth.scheme).exact
            return errors if is_exact else replace(errors, truth=name)
        found = [gaps.point_against(known, track, output) for track in tracks]
        return Errors(name, _LEAST_ERROR * abs(known), found)

    def against_given_mean(self, gaps: Gaps, finest: int) -> str | None:
        """A note, if the user's `reference` is clearly not the mean that the run itself finds."""
        study = self.study
        if study.given.mean is None or not (self.shares_path or study.is_unbiased(self.scheme)):
            return None
        output = study.weak_output(study.model.states.index(study.shown[0]))
        best, name, bias = finest, self.scheme.name, 0.0
        if self.shares_path:
            best, name = len(self.grids), self.truth.name
        if self.shares_path and not self._truth_has_exact_mean:
            # The truth's grid is far finer, so its bias is less than its distance from the scheme.
            bias = gaps.difference((finest, best), output).most()
        mean, std_error = gaps.value(best, output)
        gap = Move(max(abs(mean - study.given.mean) - bias - ROUNDING * abs(mean), 0.0), std_error)
        if not gap.is_significant:
            return None
        return (
            f"`reference` is {study.given.mean:.10g}, but {name} gives a mean of {mean:.6g} "
            f"± {std_error:.2g} (one standard error), so check it or take more paths"
        )

    @property
    def _truth_has_exact_mean(self) -> bool:
        keeps_means = scheme_of(self.study.model, self.truth.scheme).exact_means
        return self.study.is_unbiased(self.truth.scheme) or (keeps_means and not self.study.product)

    def _weak_against_truth(self, gaps: Gaps, tracks: list[int], output: int) -> Errors:
        truth = len(self.grids)
        errors = Errors(self.truth.name, _LEAST_ERROR * gaps.size(truth, output))
        errors.found = [gaps.weak_point((track, truth), output) for track in tracks]
        if self._truth_has_exact_mean:
            return errors
        if math.inf in self.truth.strong_errors and self.study.is_stiff(self.truth.grid):
            errors.doubt_below(math.inf, "weak_error")  # A long step damps fast noise away.
        elif len(self._truth_grids) > 1 and gaps.is_finite(truth + 1):
            # At order ½ or more, the truth's bias is at most its move from the coarser grid.
            move = gaps.difference((truth + 1, truth), output)
            errors.doubt_below(move.least(3) - ROUNDING * gaps.size(truth, output), "weak_error")
            bias = math.copysign(max(move.least(), 0.0), move.change)
            errors.corrections = (lambda error: error + max(bias / error, -0.5) * error,)
        return errors
