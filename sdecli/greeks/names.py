"""Which Greeks a model has, and what each is a derivative in."""

from collections.abc import Iterable
from typing import NamedTuple

from sdecli.models.base import Model

START = "the start"  # of the first state. No parameter can have this name.
MATURITY = "maturity"
TODAY = "the day"  # which moves on, while dates and curves stay where they are in the calendar


class Greek(NamedTuple):
    """A derivative of the price: its column, what it is taken in, and its order."""

    name: str
    parameter: str
    order: int = 1


def usual_greeks(model: Model) -> list[Greek]:
    vega = [Greek("vega", model.bumping.vega_parameter)] if model.bumping.vega_parameter else []
    return [Greek("delta", START), Greek("gamma", START, 2), *vega]


def usual_name(model: Model, greek: Greek) -> str | None:
    """The Greek's customary name, such as vega for d_v0, or None if it has none."""
    return next((usual.name for usual in usual_greeks(model) if usual[1:] == greek[1:]), None)


def greeks_of(model: Model) -> dict[str, Greek]:
    """Every Greek that may be asked of the model, by name."""
    start = model.start_parameter if model.start_parameter in model.declared() else None
    greeks = usual_greeks(model) + [
        Greek(f"d_{name}", START if name == start else name)
        for name, value in model.parameters.items()
        if value is not None
    ]
    greeks += Greek("d_maturity", MATURITY), Greek("time_decay", TODAY)
    return {greek.name: greek for greek in greeks}


def greek_columns(greeks: Iterable[Greek]) -> list[str]:
    return [greek.name + end for greek in greeks for end in ("", "_se", "_reference")]
