"""Reads schemes, named or typed as formulas, a study's reference, estimators and PDE grids."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sdecli.config.formula import read_label, read_lines
from sdecli.config.models import Models
from sdecli.config.names import match, unknown, values_under
from sdecli.config.section import Section, combinations
from sdecli.config.tree import Text, Tree, shown, spelled_out
from sdecli.estimators.registry import BEST, ESTIMATORS
from sdecli.experiments.spec import GivenTruth, Method
from sdecli.formulas.equation import Equation
from sdecli.formulas.step import StepFormulas
from sdecli.models.options import REAL, Choice, Number, Rule
from sdecli.products.timeline import MOST_STEPS
from sdecli.schemes.registry import SCHEMES

STEPS = Number(1, MOST_STEPS, whole=True)
_GRID_AXES = {
    "spot": Number(8, 4096, whole=True),
    "variance": Number(8, 2048, whole=True),
    "time": Number(1, 100_000, whole=True),
}
_MOST_COMBINATIONS = 1000
_ORDERS = ("strong_order", "weak_order")

TYPED_SCHEME_KEYS = ("name", "update")


def _combinations(section: Section, rules: Mapping[str, Rule]) -> list[dict[str, Any]]:
    sweeps = {key: section.sweep(key, rule) for key, rule in rules.items() if key in section}
    if math.prod(map(len, sweeps.values())) > _MOST_COMBINATIONS:
        section.complain("", f"one entry may sweep at most {_MOST_COMBINATIONS:,} combinations")
        return []
    return [*combinations(sweeps)]


def _read_methods(
    top: Section,
    key: str,
    known: Mapping[str, Mapping[str, Rule]],
    what: str,
    models: Models | None = None,
) -> list[Method]:
    """Each entry is a name, or a mapping of a name and its options.

    With `models` they are schemes, which may have their own steps, or be typed.
    """
    methods: dict[Method, None] = {}
    resolved: list[object] = []
    for item in top.items(key):
        if models and isinstance(item, dict) and values_under(item, "update"):
            section = top.child(key, item, [*TYPED_SCHEME_KEYS, "steps", *_ORDERS])
            taken = [*known, *(method.choice.name for method in methods)]
            methods |= dict.fromkeys(_typed_scheme(section, models, taken))
            resolved.append(section.resolved)
            continue
        entries = spelled_out(item, "name")
        entries = entries if isinstance(entries, dict) else {}
        names = values_under(entries, "name")
        if not names or not isinstance(names[0], Text):
            top.complain(key, f"found {shown(item)}; write a name, or {{name: ..., option: ...}}")
            continue
        name = match(names[0], known)
        if name is None:
            top.complain(key, unknown(names[0], known, what), names[0])
            continue
        section = top.child(key, entries, ["name", *known[name], *["steps"] * bool(models)])
        steps = tuple(section.sweep("steps", STEPS))
        for options in _combinations(section, known[name]):
            method = Method(Choice.of(name, **options), steps)
            if method in methods:
                top.complain(key, f"{name} is in the list twice; keep one", names[0])
            methods[method] = None
        if len(methods) > 10 * _MOST_COMBINATIONS:
            top.complain(key, f"there may be at most {10 * _MOST_COMBINATIONS:,}; split the run")
            break
        resolved.append({"name": name, **section.resolved} if section.resolved else name)
    if resolved:
        top.resolved[key] = resolved
    return list(methods)


def _typed_scheme(section: Section, models: Models, taken: list[str]) -> list[Method]:
    steps, model = tuple(section.sweep("steps", STEPS)), models.sample
    if models.kinds[1:]:
        section.complain("update", "a typed step is for one model; run the others apart")
        return []
    equation = model and model.diffusion.equation
    if model and equation is None:
        section.complain("update", f"the model {model.name} declares no equation to take a step of")
    found = equation and read_typed_scheme(section, equation, models.names, taken)
    orders = {key: section.one(key, Number(0, 10, above=True)) for key in _ORDERS}
    return [Method(Choice(found[0], formulas=found[1], **orders), steps)] if found else []


def read_schemes(top: Section, models: Models, key: str = "schemes") -> list[Method]:
    """With the model at fault, any model's scheme passes."""
    tables = [SCHEMES[kind.scheme_family] for kind in models.kinds] or SCHEMES.values()
    known: dict[str, Mapping[str, Rule]] = {}
    for name, scheme in (entry for table in tables for entry in table.items()):
        shared = known.get(name, scheme.options) if models.kinds else scheme.options
        known[name] = {option: rule for option, rule in scheme.options.items() if option in shared}
    owners = " or ".join(kind.name for kind in models.kinds) or "any model"
    return _read_methods(top, key, known, f"a scheme of {owners}", models)


def read_estimators(top: Section) -> list[Choice]:
    known = {name: kind.options for name, kind in ESTIMATORS.items()}
    known[BEST] = {}
    return [m.choice for m in _read_methods(top, "estimators", known, "an estimator")]


def read_grids(top: Section) -> list[tuple[int, int, int]]:
    items: list[Tree] = top.items("grid")
    if len(items) == 3 and all(isinstance(item, Text) for item in items):
        items = [dict(zip(map(Text, _GRID_AXES), items, strict=True))]
    grids: list[tuple[int, int, int]] = []
    for item in items[:_MOST_COMBINATIONS]:
        if not isinstance(item, dict):
            top.complain(
                "grid", f"found {shown(item)}; write {{spot: 100, variance: 50, time: 50}}"
            )
            continue
        section = top.child("grid", item, _GRID_AXES)
        for axis in _GRID_AXES:
            section.require(axis, "its number of intervals")
        for sizes in _combinations(section, _GRID_AXES):
            if len(sizes) == 3:
                spot, variance, time = sizes.values()
                grids.append((spot, variance, time))
                if spot * variance > 2_000_000:
                    section.complain("", "spot times variance may be at most 2,000,000")
    if len(items) > _MOST_COMBINATIONS:
        top.complain("grid", f"there may be at most {_MOST_COMBINATIONS:,} grids; split the run")
    if grids:
        top.resolved["grid"] = [dict(zip(_GRID_AXES, grid, strict=True)) for grid in grids]
    return grids


def read_typed_scheme(
    section: Section, equation: Equation, parameters: Collection[str], taken: Collection[str] = ()
) -> tuple[str, StepFormulas] | None:
    """The scheme's name and step, or None if it is at fault. `taken` are other schemes' names."""
    known = len(section.problems)
    name = read_label(section)
    if name in taken:
        section.complain("name", f"{name} is another scheme's name; choose a new one")
    step = read_lines(
        section, "update", lambda lines: StepFormulas.from_lines(lines, equation, parameters)
    )
    return None if step is None or len(section.problems) > known else (name, step)


def read_reference(top: Section, models: Models, schemes: Sequence[Method]) -> GivenTruth:
    """A number, a scheme's name, or `{scheme, steps}`. It may name a typed step of `schemes`."""
    given = top.raw("reference")
    if isinstance(given, Text) and not given[:1].isalpha():
        return GivenTruth(mean=top.one("reference", REAL))
    if isinstance(given, list):
        advice = "write a number, or {scheme: milstein, steps: 4096}"
        top.complain("reference", f"found {shown(given)}; {advice}")
    if given is None or isinstance(given, list):
        return GivenTruth()
    entries = given if isinstance(given, dict) else {Text("scheme"): given}
    section = top.child("reference", entries, ("scheme", "steps"))
    named = section.raw("scheme")
    found = [m for m in schemes if m.choice.formulas and m.choice.name == named]
    if found:
        section.resolved["scheme"] = found[0].choice.name
    else:
        found = read_schemes(section, models, "scheme")
        if any(method.steps for method in found):
            section.complain("scheme", "takes no steps of its own; put them beside it")
    if len(found) > 1:
        section.complain("scheme", "a study has one truth; name one scheme")
    steps = section.one("steps", STEPS)
    top.resolved["reference"] = section.resolved
    return GivenTruth(found[0].choice if found else None, steps)
