"""Reads `model` and `parameters` into families of models, one for each entry of `parameters`."""

import functools
import logging
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from sdecli.analytic.rates import Curve, Rate, values_of
from sdecli.config.base_model import Bases
from sdecli.config.equation import read_equation
from sdecli.config.formula import check_name
from sdecli.config.section import Section
from sdecli.config.several_models import paired
from sdecli.config.times import as_written
from sdecli.config.tree import Text, Tree
from sdecli.models.base import Model, missing_parameters
from sdecli.models.custom import Custom
from sdecli.models.options import NumberOrCurve, OneOf, RateOrCurve
from sdecli.models.registry import MODELS
from sdecli.models.sets import SETS

_MOST_PARAMETERS = 64
_LIKELY_PERCENTAGE = {"r": 1, "sigma": 5}  # from these values up, for an asset
_ELSEWHERE = {"maturity": "belongs at the top level", "strike": "belongs under payoff"}


@dataclass(frozen=True)
class Family:
    build: Callable[..., Model]
    sweeps: dict[str, list[Any]]
    set_name: str | None = None

    @property
    def size(self) -> int:
        return math.prod(len(values) or 1 for values in self.sweeps.values())


@dataclass
class Models:
    kinds: tuple[type[Model], ...] = ()  # none if `model` is at fault
    families: list[Family] = field(default_factory=list)

    @property
    def kind(self) -> type[Model] | None:
        """The first. The others suit the same payoffs."""
        return next(iter(self.kinds), None)

    @functools.cached_property
    def _firsts(self) -> list[Model]:
        """A value that is at fault is stood in for, so that formulas can still be checked."""
        firsts = ({k: (v or [0.0])[0] for k, v in f.sweeps.items()} for f in self.families)
        return [f.build(**values) for f, values in zip(self.families, firsts, strict=True)]

    @property
    def sample(self) -> Model | None:
        """The first of the models with the fewest states, which are all that a formula may read."""
        return min(self._firsts, key=lambda model: len(model.states), default=None)

    @property
    def names(self) -> list[str]:
        """The parameters that every model has a value for."""
        names = self.sample.parameters if self.sample else ()
        return [n for n in names if all(m.parameters.get(n) is not None for m in self._firsts)]


def read_models(top: Section, columns: Collection[str]) -> Models:
    """A custom model's parameters become columns, so they may not be named as `columns` are."""
    if isinstance(entries := top.raw("model"), dict):
        return Models((Custom,), _custom_families(top, entries, columns))
    items = top.items("parameters")
    says_model = (isinstance(i, str) or "base" in (i or ()) or "model" in (i or ()) for i in items)
    if "model" not in top and not any(says_model):
        top.require("model", f"one of {', '.join(MODELS)}")
        return Models()
    named = [MODELS[name] for name in top.sweep("model", OneOf(tuple(MODELS)))]
    if "model" in top and not named:
        return Models()
    kinds, pairs = paired(top, named, bases := Bases())
    top.resolved["model"] = [kind.name for kind in kinds] if kinds[1:] else kinds[0].name
    top.require("parameters", f"a mapping of {', '.join(kinds[0].declared())}")
    families: list[Family] = []
    resolved: list[dict[str, Any]] = []
    for kind, entries in pairs:
        hints = _ELSEWHERE | {"cash_dividends": f"cannot be given to {kind.name}"}
        section = top.child("parameters", entries, [*kind.declared(), "base"], hints=hints)
        for family, written in _builtin_families(kind, section, bases):
            families.append(family)
            resolved.append({"model": kind.name} | written if kinds[1:] else written)
    top.resolved["parameters"] = resolved[0] if len(resolved) == 1 else resolved
    return Models(tuple(kinds), families)


def _builtin_families(
    kind: type[Model], section: Section, bases: Bases
) -> Iterator[tuple[Family, dict[str, Any]]]:
    """Each with an entry that gives it again, and needs no file."""
    declared = kind.declared()
    for key, parameter in declared.items():
        section.exclude(key, *parameter.rivals)
    sweeps = {key: section.sweep(key, p.rule) for key, p in declared.items() if key in section}
    _warn_of_cash_as_yield(section, sweeps.get("q", []))
    if kind.signs.is_positive:
        _warn_of_percentages(section, sweeps)
    own = dict(section.resolved)
    if "base" not in section:
        yield _completed(kind, section, sweeps), own
    for name, base in section.sweep("base", bases.read):
        values: dict[str, Any] = {k: x for k, x in base.parameters.items() if x is not None}
        values |= {"cash_dividends": base.dividends} if base.dividends else {}
        if not {*base.parameters, *values} <= declared.keys():
            advice = f"write model: {base.name}, or give {kind.name} a mapping of parameters"
            section.complain("base", f"{name} is a set of {base.name.title()}'s; {advice}")
            continue
        for key, rival in ((k, rival) for k, p in declared.items() for rival in p.rivals):
            if key in values or key in sweeps:  # What the entry says displaces its rival.
                values.pop(key if rival in sweeps else rival, None)
        given = {key: [value] for key, value in values.items()} | sweeps
        named = {"base": name} if name in SETS else {}
        written = {key: as_written(value) for key, value in values.items()} | own | named
        yield _completed(kind, section, given, named.get("base")), written


def _warn_of_percentages(section: Section, sweeps: dict[str, list[Rate]]) -> None:
    """`r: 5` and `sigma: 20` are valid, but were likely meant as 5% and 20%."""
    for key, limit in _LIKELY_PERCENTAGE.items():
        highest = max((x for value in sweeps.get(key, ()) for x in values_of(value)), default=0)
        if highest >= limit and "%" not in str(section.raw(key)):
            logging.getLogger("sdecli").warning(
                "%s %g is read as %g%%; write %g%% if that is meant",
                *(key, highest, 100 * highest, highest),
            )


def _warn_of_cash_as_yield(section: Section, yields: list[Rate]) -> None:
    """`dividend: {91d: 0.25}` is a valid curve, but was likely meant as cash on a date.

    A dated yield is suspect if it is high, or flat and so in no need of dates.
    """
    written = str(section.raw("q"))
    is_dated = ":" in written and "step" not in written
    for q in yields if "%" not in written else ():
        highest = max(values_of(q))
        if highest > (0.1 if isinstance(q, Curve) else 0.0 if is_dated else 0.5):
            logging.getLogger("sdecli").warning(
                "the dividend %g is read as a yield of %g%% a year, and not as cash; "
                "write it with a %% sign if that is meant, and else give cash_dividends",
                *(highest, 100 * highest),
            )
            return


def _completed(
    kind: type[Model], section: Section, sweeps: dict[str, list[Any]], name: str | None = None
) -> Family:
    for key, example in missing_parameters(kind, sweeps):
        section.require(key, example)
    required: dict[str, list[Any]] = {k: [] for k, p in kind.declared().items() if p.is_required}
    return Family(kind, required | sweeps, name)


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
    sweeps = {
        key: section.sweep(key, RateOrCurve() if key in ("r", "q") else NumberOrCurve())
        for key in sorted(section.given())
    }
    top.resolved["parameters"] = section.resolved
    equation = read_equation(top, entries, sweeps)
    if equation is None:
        return []
    is_dated = isinstance(given.get("cash_dividends"), dict)
    if is_dated and "cash_dividends" not in equation.names:
        section.complain(
            "cash_dividends", "a typed equation takes none; use a built-in asset model"
        )
    return [Family(lambda **values: Custom(equation, tuple(values.items())), sweeps)]
