"""What the engine under audit gave, paths or prices, and the schemes that it may be using."""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from sdecli.errors import RowError
from sdecli.experiments.spec import Case
from sdecli.models.base import Model
from sdecli.models.options import Choice, OneOf
from sdecli.schemes.registry import family_of, scheme_of, stepper_of


@dataclass(frozen=True, eq=False, repr=False)
class TheirPaths:
    """Each state that the file has, by path and time. The arrays are the user's own, not copies."""

    times: tuple[float, ...]  # from 0
    states: Mapping[str, NDArray[Any]]
    has_start: bool  # Otherwise the arrays begin at the second time.

    @property
    def count(self) -> int:
        return len(next(iter(self.states.values())))


@dataclass(frozen=True)
class TheirPrice:
    """One line of a table of prices."""

    case: Case  # with one product
    terms: str  # what tells its contract and model from those of other lines
    engine: str  # the line's `scheme`, which tells the engines of one table apart
    scheme: Choice | None
    steps: int | None
    paths: int | None
    price: float
    std_error: float | None
    allowance: float  # the tolerance, and what rounding may have cost the price


def label_of(scheme: Choice) -> str:
    return f"{scheme.name} {scheme.options_text}".strip()


def variants(model: Model, scheme: Choice) -> list[Choice]:
    """The scheme, and then its forms that the name leaves open, such as `space=price`."""
    rules = scheme_of(model, scheme).options.items()
    open_rules = [(k, r) for k, r in rules if isinstance(r, OneOf) and k not in scheme.options]
    others = ((key, name) for key, rule in open_rules for name in rule.names[1:])
    return [scheme, *(replace(scheme, given=(*scheme.given, other)) for other in others)]


def built_in(model: Model, h: float) -> list[Choice]:
    """Our schemes that can take this step. Of the exact ones, the cheapest stands for all."""
    costs = {}
    members = (scheme for scheme in family_of(model).members if not scheme.alias_of)
    for choice in itertools.chain(*(variants(model, Choice(scheme.name)) for scheme in members)):
        with contextlib.suppress(RowError, ArithmeticError):
            costs[choice] = stepper_of(model, choice, h).nanoseconds
    exact = sorted((c for c in costs if scheme_of(model, c).exact), key=costs.__getitem__)
    return [*exact[:1], *(choice for choice in costs if choice not in exact)]
