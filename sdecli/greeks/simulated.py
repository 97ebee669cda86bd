"""Greeks by differences on common random numbers, on the grids and paths that gave the price."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.design import Design, combine
from sdecli.estimators.half_step import half_step_note
from sdecli.execution.blocks import Context
from sdecli.greeks.names import START, Greek
from sdecli.greeks.plan import Difference, Measured, Plan, parts_of
from sdecli.greeks.scenario import Direction
from sdecli.greeks.terms import held
from sdecli.greeks.widths import NEGLIGIBLE, Bump, choose_bumps
from sdecli.products.base import Payoffs
from sdecli.products.timeline import MOST_STEPS, Grid
from sdecli.products.vanilla import Vanilla
from sdecli.simulation.walk import Track, Walk


@dataclass
class Sensitivities:
    """Of one product. A Greek that could not be had is absent, and a note says why."""

    columns: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, found: Measured, bump: Bump, replications: int) -> None:
        if not math.isfinite(found.mean + found.noise):
            self.notes.append(f"no {name}: bumped paths blow up")
            return
        is_small = bump.bias <= NEGLIGIBLE * abs(found.mean)
        self.columns[name] = found.mean + 0.0
        self.columns[f"{name}_se"] = max(found.noise, bump.bias * is_small)
        if not is_small and bump.bias > found.noise / math.sqrt(replications):
            self.notes.append(f"the bump may bias {name} by {bump.bias:.1g}, beyond its error bar")
        if found.is_shaky:
            self.notes.append(f"a few paths carry {name}, so its error bar is unreliable")
        elif found.is_unseen:
            self.notes.append(f"{name} was the same on every path; rarer ones may differ")


def _spread(problem: Problem, grid: Grid) -> float:
    """Of the first state at maturity."""
    final = Payoffs((Vanilla(maturity=grid.maturity).underlying,))
    walk = Walk((Track(problem.model, problem.scheme, grid, final),), (*problem.label, "spread"))
    values = np.sort(walk.run(0, LANES)[0, 0]) / problem.model.rates.discount(grid.maturity)
    spread = float(values[-6] - values[5]) / 4  # The central 96% of a normal law is 4 deviations.
    return spread if 0 < spread < math.inf else 0.0


def _half_step_moves(
    plan: Plan, grid: Grid, differences: Sequence[Difference]
) -> Iterator[Measured]:
    pilot, blend = plan.pilot("half step"), plan.design.blend
    finer = combine((1, blend(plan.problem, grid.refined(2))), (-1, blend(plan.problem, grid)))
    with contextlib.suppress(RowError):
        yield from replace(pilot, parts=[(finer, pilot.parts[0][1])]).measure(differences)


def _on_plan(
    plan: Plan, grid: Grid, greeks: Sequence[Greek], replications: int, check_step: bool
) -> list[Sensitivities]:
    results = [Sensitivities() for _ in plan.base.products]
    chosen: list[tuple[str, Bump, Difference]] = []
    for parameter in dict.fromkeys(greek.parameter for greek in greeks):
        direction = Direction(plan.base, parameter)
        own = [greek for greek in greeks if greek.parameter == parameter]
        spread = _spread(plan.problem, grid) if parameter == START else 0.0
        try:
            orders = sorted({greek.order for greek in own})
            bumps = choose_bumps(plan, direction, orders, spread, replications)
        except RowError as error:
            for result in results:
                result.notes += [f"no {greek.name}: {error}" for greek in own]
            continue
        for (product, order), bump in bumps.items():
            difference = Difference(product, direction, bump.weights(order))
            chosen += [(greek.name, bump, difference) for greek in own if greek.order == order]
    differences = [difference for _, _, difference in chosen]
    measured = plan.measure(differences) if differences else []
    for (name, bump, difference), found in zip(chosen, measured, strict=True):
        results[difference.product].add(name, found, bump, replications)
    if (
        check_step
        and differences
        and not plan.problem.is_unbiased
        and grid.steps < MOST_STEPS // 16
    ):
        moves = _half_step_moves(plan, grid, differences)
        for (name, _, difference), found, move in zip(chosen, measured, moves, strict=False):
            error = max(found.noise, NEGLIGIBLE * abs(found.mean))
            if math.isfinite(move.mean) and (
                note := half_step_note(name, move.mean, move.noise, error)
            ):
                results[difference.product].notes.append(note)
    return results


def simulated_greeks(
    problem: Problem,
    design: Design,
    estimates: Sequence[Estimate],
    greeks: Sequence[Greek],
    context: Context,
    replications: int = 1,
    check_step: bool = False,
) -> list[Sensitivities]:
    """One for each product. `check_step` notes a Greek that moves when the step halves."""
    sharing = defaultdict(list)
    for place, estimate in enumerate(estimates):
        sharing[repr(parts_of(problem, design, estimate))].append(place)
    results: dict[int, Sensitivities] = {}
    for places in sharing.values():
        estimate = estimates[places[0]]
        fixed = tuple(held(problem.products[place], problem.model) for place in places)
        try:
            plan = Plan.of(replace(problem, products=fixed), design, estimate, context)
            found = _on_plan(plan, estimate.grid, greeks, replications, check_step)
        except RowError as error:
            found = [Sensitivities(notes=[f"no Greeks: {error}"]) for _ in places]
        results.update(zip(places, found, strict=True))
    return [results[place] for place in range(len(estimates))]
