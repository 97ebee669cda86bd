"""Reads a config's top level into a `Spec`."""

import math
from dataclasses import replace
from typing import Any

from sdecli.config.calendar import read_today, today_being, with_dates_as_times
from sdecli.config.cases import Cases, with_boundary_shift
from sdecli.config.equation import warn_of_unused
from sdecli.config.greeks import read_greeks
from sdecli.config.methods import STEPS, read_estimators, read_grids, read_reference, read_schemes
from sdecli.config.models import read_models
from sdecli.config.names import match
from sdecli.config.payoff import read_payoffs
from sdecli.config.published import read_published
from sdecli.config.section import Section, refuse
from sdecli.config.tree import MOST_ROWS, Text, Tree
from sdecli.config.values import read_text
from sdecli.estimators.quadrature import NODES
from sdecli.experiments.kind import LATER_COLUMNS, Kind
from sdecli.experiments.registry import EXPERIMENTS, kind_named
from sdecli.experiments.spec import Spec
from sdecli.models.options import Flag, Number, OneOf, Rule
from sdecli.models.registry import parameter_names
from sdecli.pde.uniform import BOUNDARIES, REFERENCES
from sdecli.products.registry import payoff_keys

MOST_REPLICATES = 500_000
_COMMON = (
    *("experiment", "name", "description", "model", "parameters", "maturity", "date", "seed"),
    "published",
)
# Each kind of experiment takes the common keys, and some of the others.
TOP_KEYS = (
    *_COMMON,
    *("payoff", "schemes", "estimators", "steps", "dt", "paths", "tolerance", "budget"),
    *("replications", "greeks", "dual", "boundary_shift", "states", "reference", "norm", "save"),
    *("overlay", "levels", "directions", "methods", "boundaries", "grid", "h", "engine"),
)

_SINGLE: dict[str, Rule] = {
    "seed": Number(0, 2**64, whole=True),
    "budget": Number(0, 1e7, above=True),
    "replications": Number(1, 100_000, whole=True),
    "levels": Number(1, len(NODES) - 1, whole=True),
    "directions": Number(1, 16, whole=True),
    "save": Number(0, 100_000, whole=True),
    "norm": OneOf(("mean", "rms", "sup")),
    "overlay": Flag(),
    "dual": Flag(),
}
_SWEPT: dict[str, Rule] = {
    "tolerance": Number(1e-12),
    "boundaries": OneOf(BOUNDARIES),
    "h": Number(0.005, 1),
}
_EXAMPLES = {
    "schemes": "a list of schemes; `sdecli list schemes` shows them",
    "steps": "steps: [8, 16, 32], or dt",
    "paths": "paths: 1e5",
    "grid": "grid: {spot: 100, variance: 50, time: 50}",
    "h": "h: [0.2, 0.1]",
}


def _top_section(
    entries: dict[Text, Tree], label: str, problems: list[str]
) -> tuple[Section, Kind]:
    named = {key: value for key, value in entries.items() if match(key, ["experiment"])}
    known = len(problems)
    first = Section(named, ["experiment"], problems, origin=label)
    name = first.one("experiment", OneOf(EXPERIMENTS), "pricing")
    kind = kind_named(name)
    valid = TOP_KEYS if len(problems) > known else (*_COMMON, *kind.keys)
    hints = dict.fromkeys(parameter_names(), "belongs under parameters")
    hints |= dict.fromkeys(payoff_keys(), "belongs under payoff")
    hints |= dict.fromkeys(TOP_KEYS, f"does not apply to the {name} experiment; remove it")
    rest = {key: value for key, value in entries.items() if key not in named}
    if any(key.overrides for key in named):  # The file's keys for another experiment give way.
        spare = [k for k in rest if not k.overrides and match(k, TOP_KEYS) and not match(k, valid)]
        rest = {key: value for key, value in rest.items() if key not in spare}
    top = Section(rest, valid, problems, origin=label, hints=hints)
    top.resolved["experiment"] = name
    return top, kind


def read_experiment(entries: dict[Text, Tree], label: str, name: str, problems: list[str]) -> Spec:
    top, kind = _top_section(entries, label, problems)
    with today_being(top.one("date", read_today)):
        for key in ("model", "schemes", "reference"):
            top.rewrite(key, with_dates_as_times)
        return _read_spec(top, kind, name, problems)


def _read_spec(top: Section, kind: Kind, name: str, problems: list[str]) -> Spec:
    top.exclude("steps", "dt")
    top.exclude("tolerance", "steps", "dt", "paths", "grid")
    name = top.one("name", read_text) or name
    description = top.one("description", read_text, "")
    reserved = [key for key in kind.all_columns if key not in (*LATER_COLUMNS, *kind.later_inputs)]
    models = read_models(top, reserved)
    payoffs = read_payoffs(top, models, reserved)
    cases = Cases(top, models.families, payoffs, top.sweep("steps", STEPS))
    settings: dict[str, Any] = {
        key: top.one(key, rule, getattr(Spec, key))
        for key, rule in _SINGLE.items()
        if key in kind.keys or key == "seed"
    }
    swept = {"paths": Number(kind.least_paths, 1e12, whole=True)} | _SWEPT
    settings |= {key: tuple(top.sweep(key, rule)) for key, rule in swept.items() if key in top}
    schemes = read_schemes(top, models)
    if "reference" in kind.keys and "schemes" in kind.keys:
        settings["truth"] = read_reference(top, models, schemes)
    elif "reference" in kind.keys:
        settings["reference"] = top.one("reference", OneOf(REFERENCES), Spec.reference)
    constants = (
        name for p in payoffs for f in p.sweeps.get("formulas", ()) for name in f.constants
    )
    columns = [*parameter_names(), *models.names, *constants, *kind.all_columns]
    spec = Spec(
        kind.name,
        name,
        description,
        schemes=tuple(schemes),
        estimators=tuple(read_estimators(top)),
        methods=tuple(top.sweep("methods", OneOf(kind.methods), kind.methods[:1])),
        grid=tuple(read_grids(top)),
        states=tuple(top.sweep("states", read_text)),
        has_payoff="payoff" in top,
        published=tuple(read_published(top, columns)),
        **settings,
    )
    _check_presence(top, kind, spec)
    rows = cases.count * kind.rows_per_product(spec, cases.step_count)
    if max(rows, cases.count) > MOST_ROWS:
        size = f"{max(rows, cases.count):,}" if rows < 1e15 else f"1e{math.log10(rows):.0f}"
        top.complain(
            "", f"the sweeps give {size} rows, over the limit of {MOST_ROWS:,}; split them"
        )
    elif rows * spec.replications > MOST_REPLICATES:
        top.complain("replications", f"times the rows may be at most {MOST_REPLICATES:,}; cut it")
    else:
        spec = replace(spec, cases=with_boundary_shift(top, tuple(cases.build(kind.takes_smiles))))
        if spec.cases and "greeks" in top:
            spec = replace(spec, greeks=read_greeks(top, spec.cases))
        for key, message in () if problems else kind.check(spec):
            top.complain(key, message)
    if problems:
        raise refuse(problems)
    _warn_of_unused(spec)
    return replace(
        spec, resolved={key: top.resolved[key] for key in TOP_KEYS if key in top.resolved}
    )


def _warn_of_unused(spec: Spec) -> None:
    """A parameter that the user named, and no formula reads."""
    model = spec.cases[0].model
    if own := [name for name in model.parameters if name not in model.declared()]:
        steps = (scheme.choice.formulas for scheme in spec.schemes)
        readers = (model.equation, *steps, *(p.user_terms for p in spec.cases[0].products))
        warn_of_unused(own, set().union(*(reader.names for reader in readers if reader)))


def _check_presence(top: Section, kind: Kind, spec: Spec) -> None:
    own_steps = [bool(scheme.steps) for scheme in spec.schemes]
    if "tolerance" in top:
        if any(own_steps):
            top.complain("schemes", "a scheme's steps cannot stand with tolerance; keep one")
        return
    for key in kind.required:
        if not (key == "steps" and ("dt" in top or (own_steps and all(own_steps)))):
            other = ", or give tolerance" if "tolerance" in kind.keys else ""
            top.require(key, _EXAMPLES[key] + other)
