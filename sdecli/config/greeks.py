"""Reads `greeks`."""

from collections.abc import Collection, Sequence

from sdecli.config.names import match, unknown
from sdecli.config.section import Section
from sdecli.config.tree import Text, shown
from sdecli.experiments.spec import Case
from sdecli.greeks.names import Greek, greek_columns, greeks_of
from sdecli.models.base import Model

_LETTERS = {"δ": "delta", "γ": "gamma", "ν": "vega"}
_AMBIGUOUS = {
    "theta": "write d_maturity or time_decay for the slope in time, or d_theta for the parameter",
    "rho": "write d_r for the interest rate, or d_rho for the correlation",
}


def _named(written: str, known: Collection[str]) -> str | None:
    """A parameter's synonyms hold after `d_` too."""
    parameters = [name[2:] for name in known if name.startswith("d_")]
    parameter = match(written[2:], parameters) if written[:2].lower() == "d_" else None
    return f"d_{parameter}" if parameter else match(_LETTERS.get(written.lower(), written), known)


def _fault(written: str, known: Collection[str], model: Model) -> str:
    if letter := match(written, _AMBIGUOUS):
        return f"{written} is a Greek, and Heston's parameter too; {_AMBIGUOUS[letter]}"
    if match(written, ["vega"]):
        return f"the model has no one volatility, so no vega; take one of {', '.join(known)}"
    return unknown(written, known, f"a Greek of {model.name}")


def read_greeks(top: Section, cases: Sequence[Case]) -> tuple[Greek, ...]:
    """A list of names, or one text with commas."""
    model, models = cases[0].model, [case.model for case in cases]
    lacking = {f"d_{name}" for m in models for name, x in m.parameters.items() if x is None}
    known = {name: greek for name, greek in greeks_of(model).items() if name not in lacking}
    kinds = {m.name: greeks_of(m) for m in {m.name: m for m in models}.values()}
    greeks: dict[str, Greek] = {}
    for item in top.items("greeks"):
        if not isinstance(item, Text) or not item.strip(", "):
            top.complain("greeks", f"found {shown(item)}; write names, such as [delta, gamma]")
            continue
        for written in item.replace(",", " ").split():
            if (name := _named(written, known)) is None:
                top.complain("greeks", _fault(written, known, model), item)
            elif other := next((k for k, own in kinds.items() if own.get(name) != known[name]), ""):
                top.complain("greeks", f"{other} lacks {model.name}'s {name}; run them apart", item)
            elif name in greeks:
                top.complain("greeks", f"{name} is in the list twice; keep one", item)
            else:
                greeks[name] = known[name]
    for column in greek_columns(greeks.values()):
        if column in (*model.parameters, *cases[0].own_columns):
            top.complain("greeks", f"the column {column} clashes with your own {column}; rename it")
    if greeks:
        top.resolved["greeks"] = list(greeks)
    return tuple(greeks.values())
