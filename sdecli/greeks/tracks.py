"""Lays bumped scenarios out as the tracks of one walk, so that they share their Brownian paths.

Where log returns do not depend on the spot, a bump of it only scales each path, and needs no track.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.errors import RowError
from sdecli.estimators.control import Controls
from sdecli.estimators.design import Blend, Sampling
from sdecli.estimators.sampler import ControlTerm, PayoffSampler, Series, Term
from sdecli.greeks.scenario import Scenario
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Control, Payoff, Payoffs
from sdecli.products.observation import Observation, Scene
from sdecli.simulation.walk import Track, Walk

Weighted = Sequence[tuple[Scenario, float]]


def scales_with_start(model: Model, scheme: Choice) -> bool:
    """Whether paths scale with their start. Nothing is known of a step that the user typed."""
    return model.bumping.scales_with_start and scheme.formulas is None


@stage
def _shift_level(row: Rows, c: Constants) -> None:
    row.scaled = row.level + c.shift


@stage
def _scale_level(row: Rows, c: Constants) -> None:
    row.scaled = row.level * c.factor


@stage
def _scale_variance(row: Rows, c: Constants) -> None:
    row.scaled = row.step_variance * (c.factor * c.factor)


def _rescaled(observation: Observation, factor: float, logarithmic: bool) -> Observation:
    """The observation of a path scaled by the factor. Its calls read scaled copies of rows."""
    scalings = (
        {"level": _shift_level().using(shift=math.log(factor))}
        if logarithmic
        else {
            "level": _scale_level().using(factor=factor),
            "step_variance": _scale_variance().using(factor=factor),
        }
    )
    copies: list[Call] = []
    calls = []
    for call in observation.calls:
        rows = {name: call.renamed.get(name, name) for name in call.stage.rows}
        read = {name: row for name, row in rows.items() if row in scalings}
        for row in read.values():
            copy = scalings[row].on(scaled=f"scaled {row}").at(call.when)
            if copy not in copies:
                copies.append(copy)
        calls.append(call.on(**{name: f"scaled {row}" for name, row in read.items()}))
    return replace(observation, calls=copies + calls)


@dataclass(frozen=True)
class FromStarts:
    """An observer that pays several sets of payoffs on one track, each from its own start."""

    views: tuple[tuple[float, Payoffs], ...]
    outputs: int  # Those to spare are zero. A walk's tracks must all have as many.

    def observations(self, scene: Scene) -> list[Observation]:
        observations = []
        for start, payoffs in self.views:
            if start == scene.model.initial:
                observations += payoffs.observations(scene)
                continue
            seen = payoffs.observations(replace(scene, model=scene.model.starting_at(start)))
            factor = start / scene.model.initial
            observations += [_rescaled(each, factor, scene.reading.logarithmic) for each in seen]
        spare = self.outputs - sum(payoffs.outputs for _, payoffs in self.views)
        return [*observations, Observation([], {"spare": 0.0}, [("spare", 1)] * spare)]


@functools.lru_cache(maxsize=128)
def _offered(scenario: Scenario) -> list[Control | None]:
    model = scenario.model
    return [c for p in scenario.products for c in (*p.controls(model), p.parity(model))]


def _bumped_controls(
    controls: Controls | None, base: Scenario, scenario: Scenario, first: int
) -> tuple[tuple[Payoff, ...], tuple[tuple[ControlTerm, ...], ...]]:
    """The controls' payoffs, and each product's terms: the same slopes, with the scenario's means.

    The scenario's outputs start at `first`.
    """
    if controls is None:
        return (), ((),) * len(base.products)
    before, after = _offered(base), _offered(scenario)
    twins = {old.payoff: new for old, new in zip(before, after, strict=False) if old and new}
    pairs = [(payoff, twins.get(payoff)) for payoff in controls.payoffs]
    moved = [new for old, new in pairs if new and type(new.payoff) is type(old)]
    if len(before) != len(after) or len(moved) < len(pairs):
        raise RowError("a control's mean is not known after the bump; leave the control out")
    means = dict(enumerate((control.mean for control in moved), len(base.products)))
    return tuple(control.payoff for control in moved), tuple(
        tuple(ControlTerm(first + t.output, t.slope, means[t.output]) for t in terms)
        for terms in controls.terms
    )


def scenario_sampler(
    sampling: Sampling, blend: Blend, sums: Sequence[tuple[int, Weighted]]
) -> PayoffSampler:
    """A sampler with a series for each sum: of one product's value, with a weight by scenario."""
    problem, design, controls = sampling.problem, sampling.design, sampling.controls
    base = Scenario(problem.model, problem.products)
    sharing: dict[Scenario, list[Scenario]] = defaultdict(list)
    for scenario in dict.fromkeys([base, *(each for _, weights in sums for each, _ in weights)]):
        model = scenario.model
        if scales_with_start(model, problem.scheme):
            model = model.starting_at(base.model.initial)
        sharing[scenario._replace(model=model, products=())].append(scenario)

    runs = [(g, side, w / len(design.mirrors)) for g, w in blend.items() for side in design.mirrors]
    outputs = len(base.products) + len(controls.payoffs if controls else ())  # of each scenario
    most = outputs * max(map(len, sharing.values()))
    tracks: list[Track] = []
    values: dict[Scenario, list[list[Term]]] = {}  # by product
    for shared, scenarios in sharing.items():
        views = []
        for first, scenario in zip(itertools.count(0, outputs), scenarios, strict=False):
            payoffs, by_product = _bumped_controls(controls, base, scenario, first)
            views.append((scenario.model.initial, Payoffs(scenario.products + payoffs)))
            values[scenario] = [
                [Term(w, track, output, own) for track, (*_, w) in enumerate(runs, len(tracks))]
                for output, own in enumerate(by_product, first)
            ]
        model, observer = shared.model, FromStarts(tuple(views), most)
        tracks += [Track(model, problem.scheme, shared.moved(g), observer, s) for g, s, _ in runs]

    def series(product: int, weights: Weighted) -> Series:
        terms = ((w, term) for each, w in weights for term in values[each][product])
        return Series(tuple(term._replace(weight=w * term.weight) for w, term in terms))

    walk = Walk(tuple(tracks), problem.label, design.sobol, design.conditional)
    return PayoffSampler(walk, tuple(itertools.starmap(series, sums)))
