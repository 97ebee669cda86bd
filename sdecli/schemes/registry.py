"""Every family of schemes. Listing, validation and the contract tests all read this."""

import importlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from operator import attrgetter

from sdecli.errors import Skipped
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.schemes.base import Family, Scheme, Stepper, solution_reads_curve

# Each family's module and name. A run imports only those of its own models.
_FAMILIES = {
    "brownian": ("linear", "BROWNIAN"),
    "gbm": ("gbm", "FAMILY"),
    "ou": ("linear", "OU"),
    "cir": ("cir", "FAMILY"),
    "heston": ("heston.family", "FAMILY"),
    "local-vol": ("local_vol", "FAMILY"),
    "custom": ("custom", "FAMILY"),
}


@cache
def _family(name: str) -> Family:
    module, member = _FAMILIES[name]
    family: Family = getattr(importlib.import_module(f"sdecli.schemes.{module}"), member)
    return family


@cache
def _schemes_by_name(family: str) -> dict[str, Scheme]:
    return {scheme.name: scheme for scheme in _family(family).members}


class _SchemesByFamily(Mapping[str, dict[str, Scheme]]):
    """Each family's schemes by name, loaded when they are first asked for."""

    def __getitem__(self, family: str) -> dict[str, Scheme]:
        return _schemes_by_name(family)

    def __iter__(self) -> Iterator[str]:
        return iter(_FAMILIES)

    def __len__(self) -> int:
        return len(_FAMILIES)


SCHEMES = _SchemesByFamily()


def family_of(model: Model) -> Family:
    return _family(model.scheme_family)


def _typed_stepper(choice: Choice, model: Model, h: float) -> Stepper:
    """The user's step, on the normals of the family's schemes, and so on their Brownian path."""
    from sdecli.schemes.formula_step import formula_stepper

    assert choice.formulas
    roles = family_of(model).noises
    stepper = formula_stepper(choice.formulas, model, h, instants=True, first_roles=roles)
    if model.randomness.counting_processes:
        return replace(stepper, note="the equation's jumps are added to this step")
    return stepper


def _refuse(name: str, model: Model, *_: object, **options: object) -> Stepper:
    """Stands for the step of a scheme that was named for another model of the same run."""
    own = ", ".join([*SCHEMES[model.scheme_family]][:4])
    raise Skipped(f"{name} is not a scheme of {model.name}; name one of its own too, such as {own}")


def _between_jumps(model: Model, choice: Choice) -> Scheme:
    """The scheme, with the orders that it has on the model's diffusion."""
    if choice.formulas:
        return Scheme(choice.name, partial(_typed_stepper, choice), "typed")
    if (scheme := SCHEMES[model.scheme_family].get(choice.name)) is None:
        return Scheme(choice.name, partial(_refuse, choice.name, model), "another model's")
    if scheme.orders_on is None:
        return scheme
    orders_on = partial(scheme.orders_on, **choice.options)
    stretches = model.schedule.stretches if model.schedule.changes else [model]
    orders = zip(*map(orders_on, stretches), strict=True)
    strong, weak = (min(each, key=lambda order: order or 0.0) for each in orders)
    return replace(scheme, strong_order=strong, weak_order=weak)


def _worst_of(name: str, first: Stepper, later: Sequence[Stepper]) -> Stepper:
    """The first stretch's stepper, claiming only what holds on the later stretches too."""
    steppers, rows = (first, *later), attrgetter("noises", "streams", "reading", "own_noise")
    # A variance that is kept in parts would have to be shared out anew at each change.
    carried = first.variance_row == "v" and {*first.starts} - {"v"}
    if carried or any(rows(stepper) != rows(first) for stepper in later):
        raise Skipped(
            f"the states or the noises of {name} depend on parameters that change in time; "
            "use another scheme"
        )
    cuts = [stepper.truncation for stepper in steppers if stepper.truncation]
    worst = max(cuts, key=attrgetter("probability"), default=None)
    return replace(
        first,
        nanoseconds=max(stepper.nanoseconds for stepper in steppers),
        driver=first.driver if all(s.driver == first.driver for s in later) else None,
        keeps_mean=all(stepper.keeps_mean for stepper in steppers),
        note=next((stepper.note for stepper in steppers if stepper.note), ""),
        truncation=worst and worst._replace(price=max(cut.price for cut in cuts)),
    )


def scheme_of(model: Model, choice: Choice) -> Scheme:
    """The scheme, with the orders that it has on this model."""
    scheme = _between_jumps(model, choice)
    equation = model.equation if model.randomness.counting_processes else None
    if equation is None or not scheme.strong_order:
        return scheme
    from sdecli.formulas.counting import best_strong_order

    best = best_strong_order(equation.jumps, equation.states, equation.diffusions)
    return replace(scheme, strong_order=min(scheme.strong_order, best))


@lru_cache(maxsize=256)
def stepper_of(model: Model, choice: Choice, h: float) -> Stepper:
    """The step of this size. For a model with curves, it is the first step."""
    if model.jumps and choice.formulas:
        raise Skipped(f"a typed step cannot take the jumps of {model.name}; use a built-in scheme")
    if model.schedule.breaks and choice == Choice("exact") and solution_reads_curve(model):
        raise Skipped("the exact solution needs constants, not curves; use another scheme")
    build = partial(scheme_of(model, choice).build, **choice.options)
    changes = model.schedule.changes
    if changes and model.schedule.over(0.0, 0.0).schedule.changes:
        changes = ()  # It keeps its curves in every stretch, so one step serves them all.
    spans = itertools.pairwise((0.0, *changes, math.inf))
    steps = ((start, min(h, end - start)) for start, end in spans)
    stepper, *later = (build(model.diffusion.schedule.over(t, t + step), step) for t, step in steps)
    stepper = _worst_of(choice.name, stepper, later) if later else stepper
    if model.randomness.random_starts:
        from sdecli.schemes.random_start import with_random_start

        stepper = with_random_start(stepper, model)
    if model.randomness.counting_processes:
        from sdecli.schemes.typed_jumps import with_typed_jumps

        stepper = with_typed_jumps(stepper, model, h)
    if model.jumps is None:
        return stepper
    return replace(stepper, nanoseconds=stepper.nanoseconds + 0.5 + 10 * model.jumps.rate * h)


def driver_of(model: Model, choice: Choice, h: float) -> str | None:
    """The Brownian motions that a scheme follows path by path, or None if it has only their law."""
    scheme, stepper = scheme_of(model, choice), stepper_of(model, choice, h)
    solution = family_of(model).solution(model)
    if scheme.exact and solution not in (choice, Choice(scheme.alias_of or scheme.name)):
        return None
    return None if stepper.streams else stepper.driver
