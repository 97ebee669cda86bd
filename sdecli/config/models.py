"""Reads `model` and `parameters` into families of models, one for each entry of `parameters`."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from sdecli.config.equation import check_name, read_equation
from sdecli.config.section import Section
from sdecli.config.tree import Text, Tree, shown, spelled_out
from sdecli.models.custom import Custom, Model
from sdecli.models.options import REAL, OneOf
from sdecli.models.registry import MODELS
from sdecli.models.sets import SETS, NamedSet

_MOST_PARAMETERS = 64
_ELSEWHERE = {"maturity": "belongs at the top level", "strike": "belongs under payoff"}


@dataclass(frozen=True)
class Family:
    build: Callable[..., Model]
    sweeps: dict[str, list[float]]
    set_name: str | None = None

    @property
    def named_set(self) -> NamedSet | None:
        return SETS[self.set_name] if self.set_name else None

    @property
    def size(self) -> int:
        return math.prod(len(values) or 1 for values in self.sweeps.values())

    def models(self) -> Iterator[Model]:
        for values in itertools.product(*self.sweeps.values()):
            yield self.build(**dict(zip(self.sweeps, values, strict=True)))


def read_models(top: Section, columns: Collection[str]) -> tuple[str | None, list[Family]]:
    """The model's name, or None if it is at fault, and its parameter families.

    The parameters of a custom model become columns, so they may not be named as `columns` are.
    """
    if isinstance(entries := top.raw("model"), dict):
        return "custom", _custom_families(top, entries, columns)
    items = top.items("parameters")
    if "model" not in top and not any(isinstance(i, str) or "base" in (i or ()) for i in items):
        top.require("model", f"one of {', '.join(MODELS)}")
        return None, []
    name = top.one("model", OneOf(tuple(MODELS)), None if "model" in top else "heston")
    if name is None:
        return None, []
    top.require("parameters", f"a mapping of {', '.join(MODELS[name].rules)}")
    families, resolved = [], []
    for item in items:
        entries = spelled_out(item, "base")
        if not isinstance(entries, dict):
            top.complain("parameters", f"found {shown(item)}; give a mapping or a set's name")
            continue
        section = top.child("parameters", entries, [*MODELS[name].rules, "base"], hints=_ELSEWHERE)
        families += _builtin_families(name, section)
        resolved.append(section.resolved)
    top.resolved["parameters"] = resolved[0] if len(resolved) == 1 else resolved
    return name, families


def _builtin_families(name: str, section: Section) -> list[Family]:
    kind = MODELS[name]
    if name == "gbm":
        section.exclude("mu", "r", "q")
    sweeps = {key: section.sweep(key, rule) for key, rule in kind.rules.items() if key in section}
    if "base" not in section:
        for key in kind.required:
            section.require(key, f"{kind.rules[key]}")
        if name == "gbm" and not {"mu", "r", "q"} & set(sweeps):
            section.require("mu", "either mu, or r and q")
        return [Family(kind.build, {key: [] for key in kind.required} | sweeps)]
    if name != "heston":
        section.complain("base", f"named sets are Heston's; give {name} a mapping of parameters")
        return []
    families = [
        Family(kind.build, {key: [v] for key, v in vars(SETS[base].model).items()} | sweeps, base)
        for base in section.sweep("base", OneOf(tuple(SETS)))
    ]
    if len(families) == 1:
        section.resolved = vars(SETS[section.resolved["base"]].model) | section.resolved
    return families


def _custom_families(
    top: Section, entries: dict[Text, Tree], columns: Collection[str]
) -> list[Family]:
    given: Any = top.raw("parameters") or {}
    if not isinstance(given, dict) or len(given) > _MOST_PARAMETERS:
        top.complain("parameters", f"must be a mapping of up to {_MOST_PARAMETERS} numbers")
        return []
    section = top.child("parameters", given, None)
    for key in section.given():
        check_name(section, key, columns)
    sweeps = {key: section.sweep(key, REAL) for key in sorted(section.given())}
    top.resolved["parameters"] = section.resolved
    equation = read_equation(top, entries, sweeps)
    if equation is None:
        return []
    return [Family(lambda **values: Custom(equation, tuple(values.items())), sweeps)]
