"""The rows of one scheme in a study."""

import functools
import operator
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from sdecli.doubts import Code, Doubt, Note, remarks
from sdecli.errors import Diverged, RowError, Skipped
from sdecli.estimators.tails import INFINITE_VARIANCE
from sdecli.execution.jobs import Outcome, failure
from sdecli.experiments.cautions import NO_EARLY_EXERCISE
from sdecli.experiments.convergence.errors import Comparison, Errors
from sdecli.experiments.convergence.gaps import Gaps, GapSampler
from sdecli.experiments.convergence.limit import Limit, limit_of_means, limit_of_paths
from sdecli.experiments.convergence.runs import Runs
from sdecli.experiments.convergence.study import Study, common_refinement
from sdecli.experiments.convergence.truth import Truth, truths
from sdecli.experiments.kind import case_columns, choice_columns
from sdecli.experiments.orders import order_columns, why_no_order
from sdecli.models.options import Choice
from sdecli.products.option import asset_tail
from sdecli.products.timeline import Grid
from sdecli.rows import Row, as_columns
from sdecli.schemes.registry import family_of, scheme_of, stepper_of

ByKind = dict[str, Errors]  # "weak", and "strong" where there is one

_ONLY_ITSELF = Doubt(
    Code.OWN_REFERENCE,
    "no built-in scheme stays finite here, so it is compared only with itself and may converge "
    "to something else; give `reference`",
)


@dataclass(frozen=True)
class SchemeRows:
    """One scheme on its grids. Its rows are by state, and within that by grid."""

    study: Study
    scheme: Choice
    grids: tuple[Grid, ...]

    def inputs(self) -> list[Row]:
        study, product = self.study, self.study.product
        shared = (product.columns if product else {}) | choice_columns("scheme", self.scheme)
        shared |= {"seed": study.seed, "paths": study.paths}
        shared |= {f"{kind}_theory": self._theory(kind) for kind in ("strong", "weak")}
        own = case_columns(study.case)
        discount = study.model.discount.description if product else None
        return [
            {"state": state, "discount": discount}
            | {"norm": study.norm, "replications": study.replications}
            | shared
            | own
            | {"steps": grid.steps, "dt": study.case.maturity / grid.steps}
            for state in study.shown
            for grid in self.grids
        ]

    def _theory(self, kind: str) -> float | None:
        if kind == "weak":
            return self.study.weak_theory(self.scheme)
        if self._is_ruled_by_late_jumps:
            return None
        return self.scheme.strong_order or scheme_of(self.study.model, self.scheme).strong_order

    @property
    def _is_ruled_by_late_jumps(self) -> bool:
        """Whether the norm dwells on paths that have jumped on one grid and not on another."""
        equation = self.study.model.equation
        return self.study.norm != "mean" and equation is not None and equation.rates_read_states

    def rough_seconds(self) -> float:
        study = self.study
        is_solved = family_of(study.model).solution(study.model)
        truth = common_refinement(self.grids, 1 if is_solved else study.fine_steps)
        walk = study.walk((self.scheme, grid) for grid in (*self.grids, truth))
        return study.replications * study.paths * walk.nanoseconds * 1e-9

    def _truths(self, runs: Runs) -> Iterator[Truth]:
        if self.study.product and self.study.product.exercise != "european":
            raise Skipped(NO_EARLY_EXERCISE)
        # A scheme that does not apply at all says so before any reference is run.
        fine = self.study.fine_grid(self.grids)
        stepper_of(self.study.model, self.scheme, fine.longest_step)
        return truths(self.study, self.scheme, self.grids, runs)

    @property
    def _rising(self) -> tuple[Grid, ...]:
        return tuple(sorted(self.grids, key=lambda grid: grid.steps))

    def first_samplers(self, runs: Runs) -> list[GapSampler]:
        """The samplers that `run` will need if nothing fails."""
        truth = next(self._truths(runs))
        return Comparison(self.study, self.scheme, self._rising, truth).samplers

    def run(self, runs: Runs) -> Outcome:
        """The rows against the first truth that stays finite. A grid that fails costs its own."""
        failures: dict[int, Row] = {}
        for truth in self._truths(runs):
            failures = {}
            if (measured := self._measure(truth, runs, failures)) is None:
                break
            comparison, replicates = measured
            gaps = functools.reduce(operator.add, replicates)
            sound = self._sound_tracks(comparison, gaps, failures)
            try:
                comparison.require_truth(gaps)
            except Diverged as error:
                lost = failure(RowError(f"the reference, {truth.name}, fails: {error}"))
                failures = {grid.steps: lost for grid in self.grids} | failures
                continue
            if sound:
                outcome = self._outcome(comparison, gaps, sound, failures, runs)
                if len(replicates) > 1:
                    self._add_replicates(outcome, comparison, replicates, sound)
                return outcome
            break
        return Outcome([failures[grid.steps] for _ in self.study.shown for grid in self.grids])

    def _measure(
        self, truth: Truth, runs: Runs, failures: dict[int, Row]
    ) -> tuple[Comparison, list[Gaps]] | None:
        """The gaps of each replicate. Grids too coarse for the scheme go to `failures`."""
        for first, coarsest in enumerate(self._rising):
            comparison = Comparison(self.study, self.scheme, self._rising[first:], truth)
            try:
                return comparison, [runs.measure(s, self.study.paths) for s in comparison.samplers]
            except RowError as error:
                failures[coarsest.steps] = failure(error)
        return None

    @staticmethod
    def _sound_tracks(comparison: Comparison, gaps: Gaps, failures: dict[int, Row]) -> list[int]:
        """The tracks whose paths did not blow up. The others go to `failures`."""
        for track, grid in enumerate(comparison.grids):
            try:
                comparison.require_sound(gaps, track)
            except Diverged as error:
                failures[grid.steps] = failure(error)
        return [track for track, grid in enumerate(comparison.grids) if grid.steps not in failures]

    def _outcome(
        self,
        comparison: Comparison,
        gaps: Gaps,
        tracks: list[int],
        failures: dict[int, Row],
        runs: Runs,
    ) -> Outcome:
        study, errors = self.study, self._errors(comparison, gaps, tracks)
        limit = self._limit(comparison, errors[study.shown[0]]["weak"], runs)
        mismatch = comparison.against_given_mean(gaps, tracks[-1])
        if mismatch and limit.converges:
            limit = Limit()  # The paths converge, but not to the mean that the user gave.
        orders = {name: self._orders(by_kind) for name, by_kind in errors.items()}
        notes = [limit.doubt, mismatch, *self._notes(comparison)]
        times = {g: study.seconds(self.scheme, g) for g in self.grids if g.steps not in failures}
        rows = []
        for name in study.shown:
            shared = orders[name] | {"converges": limit.converges}
            said = [*notes, *self._why_no_orders(errors[name], orders[name], limit)]
            rows += [
                failures.get(grid.steps)
                or shared | {"seconds": times[grid]} | _figures(errors[name], grid.steps, said)
                for grid in self.grids
            ]
        # The verdict judges theory by the worst state, which may have no rows.
        finest = self.grids.index(comparison.grids[tracks[-1]])
        lines = [{"offset": finest, "state": name} | orders[name] for name in orders]
        return Outcome(rows, {"orders": as_columns(lines)} if len(lines) > 1 else {})

    def _errors(self, comparison: Comparison, gaps: Gaps, tracks: list[int]) -> dict[str, ByKind]:
        """The errors of these tracks, by state and kind."""
        kinds = {"strong": comparison.strong} if comparison.shares_path else {}
        kinds |= {"weak": comparison.weak}
        return {
            name: {kind: measure(gaps, tracks, state) for kind, measure in kinds.items()}
            for state, name in enumerate(self.study.model.states)
        }

    def _add_replicates(
        self, outcome: Outcome, comparison: Comparison, replicates: list[Gaps], tracks: list[int]
    ) -> None:
        """Each replicate's figures as a table, and the spread of their orders in the rows."""
        errors = [self._errors(comparison, gaps, tracks) for gaps in replicates]
        sound, lines = {comparison.grids[track] for track in tracks}, []
        for place, name in enumerate(self.study.shown):
            orders = [self._orders(by_state[name]) for by_state in errors]
            for offset, grid in enumerate(self.grids, place * len(self.grids)):
                if grid not in sound:
                    continue
                row = outcome.rows[offset]
                for kind in ("strong", "weak"):
                    row |= _spread(row, kind, [each[f"{kind}_order"] for each in orders])
                lines += [
                    {"offset": offset, "steps": grid.steps, "state": name, "replicate": number + 1}
                    | _figures(by_state[name], grid.steps, [])
                    | {key: orders[number][key] for key in ("strong_order", "weak_order")}
                    for number, by_state in enumerate(errors)
                ]
        outcome.tables["replicates"] = as_columns(lines)

    def _limit(self, comparison: Comparison, weak: Errors, runs: Runs) -> Limit:
        """Whether the scheme tends to the truth: by its paths if it shares the truth's."""
        by_means = limit_of_means(weak.points, weak.truth)
        if by_means.converges is False and self.study.given.mean is not None:
            return by_means
        if scheme_of(self.study.model, self.scheme).exact:
            return Limit(True)
        if not comparison.truth.is_independent:
            return Limit(None, _ONLY_ITSELF)
        if not comparison.shares_path:
            return by_means
        return limit_of_paths(self.study, self.scheme, self.grids, comparison.truth, runs)

    def _has_order(self, kind: str) -> bool:
        if kind == "weak":
            return not self.study.is_unbiased(self.scheme)
        return not scheme_of(self.study.model, self.scheme).exact

    def _orders(self, by_kind: ByKind) -> Row:
        row: Row = {}
        for kind in ("strong", "weak"):
            errors = by_kind.get(kind, Errors(""))
            points = errors.points if self._has_order(kind) else []
            row |= order_columns(kind, points, errors.corrections, errors.bend)
            row[f"{kind}_truth"] = errors.truth or None
        return row

    def _notes(self, comparison: Comparison) -> Iterator[Note]:
        model, product = self.study.model, self.study.product
        yield from product.notes(model) if product else ()
        tail = product.tail(model) if product else asset_tail(model, self.study.case.maturity)
        if tail and tail.finite_moments < 2:
            yield INFINITE_VARIANCE
        if self.scheme.formulas and self.scheme.formulas.has_own_draws:
            yield "it draws its own random numbers, so it has a weak error only"
        elif not comparison.shares_path:
            yield "it cannot share a Brownian path with the truth, so it has a weak error only"
        if self._is_ruled_by_late_jumps:
            yield (
                "a rate reads the states, so the grids' jumps differ in time, which lowers this "
                "norm's order: by half for rms, and as far as 0 for sup"
            )
        if self.study.is_unbiased(self.scheme):
            yield "the scheme is exact, so it has no order"

    def _why_no_orders(self, by_kind: ByKind, orders: Row, limit: Limit) -> Iterator[str]:
        for kind, errors in by_kind.items() if limit.converges is not False else ():
            if orders[f"{kind}_order"] is not None or not self._has_order(kind):
                continue
            if errors.doubts:
                yield f"cannot tell the {kind} order: too many of its errors are in doubt"
            elif all(abs(point.error) <= errors.rounding for point in errors.found):
                yield f"the {kind} error is only rounding, so it has no order"
            else:
                yield why_no_order(kind, errors.points, self.study.paths, self._theory(kind))


def _spread(row: Row, kind: str, orders: list[float | None]) -> Row:
    """The scatter of the replicates' orders, if all have one: those that do are the luckier."""
    fitted = [order for order in orders if order is not None]
    if len(fitted) == len(orders):
        return {f"{kind}_order_sd": statistics.stdev(fitted)}
    few = f"only {len(fitted)} of {len(orders)} replicates alone give a {kind} order"
    return {} if row[f"{kind}_order"] is None else remarks([f"{few}, so it has no spread"], row)


def _figures(by_kind: ByKind, steps: int, notes: list[Note | None]) -> Row:
    """One grid's errors as columns, with these notes and its own doubts."""
    row: Row = {}
    for kind, errors in by_kind.items():
        point = next(point for point in errors.found if point.steps == steps)
        row |= {f"{kind}_error": abs(point.error), f"{kind}_se": point.std_error}
        row |= {"weak_bias": point.error} if kind == "weak" else {}
    return row | remarks([*notes, *(errors.doubts.get(steps) for errors in by_kind.values())])
