"""Reads a payoff that is given as formulas."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

from sdecli.config.formula import check_name, read_formula, read_label, read_level, read_lines
from sdecli.config.names import match, values_under
from sdecli.config.section import Section
from sdecli.config.tree import Tree, shown
from sdecli.formulas.block import read_updates
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.scope import Scope
from sdecli.models.options import REAL

log = logging.getLogger("sdecli")

MOST_NAMES = 32
KEYS = ("name", "constants", "memory", "update", "coupon", "stop", "pays", "follows")


def is_typed_payoff(item: Tree) -> bool:
    return bool(values_under(item, *KEYS[1:]))


def read_typed_payoff(
    section: Section, states: Collection[str], parameters: Collection[str], columns: Collection[str]
) -> tuple[PayoffFormulas, dict[str, list[float]]] | None:
    """The formulas and each constant's sweep, or None if they are at fault.

    Constants become columns, so they may not be named as `columns` are.
    """
    known = len(section.problems)
    name = read_label(section)
    constants = _names(section, "constants", "{cap: 0.03}", (*states, *parameters, *columns))
    sweeps = {key: constants.sweep(key, REAL) for key in constants.given()}
    outside = (*states, *parameters, *sweeps)
    part = _names(section, "memory", "{total: 0}", outside)
    memory = tuple(part.given())
    starts = tuple(read_level(part, key, REAL, outside) or 0.0 for key in memory)

    inner, outer = _scope((*outside, *memory)), _scope((*outside, *memory))
    updates = read_lines(
        section, "update", lambda lines: read_updates(lines, inner, memory, "a name in memory")
    )
    for key in inner.meanings.keys() - outer.meanings.keys():
        outer.barred[key] = f"{key} is known only inside update; keep it in memory to use it here"
    for key in memory:
        outer.define(f"{key}'", key)
    section.require("pays", "a formula for what is paid at the end, or 0")
    coupon, stop, pays = (read_formula(section, key, outer) for key in ("coupon", "stop", "pays"))
    if pays is None or updates is None or len(section.problems) > known:
        return None
    nexts = tuple(updates.get(key, key) for key in memory)
    payoff = PayoffFormulas(pays, coupon, stop, memory, starts, nexts, tuple(sweeps), name)
    for key in sorted(sweeps.keys() - payoff.names):
        log.warning("no formula uses the constant %s, so it changes nothing; remove it", key)
    follows = _follows(section, [key for key in parameters if key in payoff.names])
    return replace(payoff, follows=follows, states=tuple(states)), sweeps


def _follows(section: Section, read: Sequence[str]) -> tuple[str, ...]:
    """A list of names, or one text with commas. `read` holds the parameters in the formulas."""
    follows: dict[str, None] = {}
    for item in section.items("follows"):
        for written in item.replace(",", " ").split() if isinstance(item, str) else [shown(item)]:
            if name := written if written in read else match(written, read):
                follows[name] = None
            else:
                those = f"take from {', '.join(read)}" if read else "it reads none"
                fault = f"{written} is not a parameter that the payoff reads; {those}"
                section.complain("follows", fault, item)
    if follows:
        section.resolved["follows"] = list(follows)
    return tuple(follows)


def _scope(names: Collection[str]) -> Scope:
    scope = Scope((*names, TIME))
    if "dt" not in names:
        scope.define("dt", DT)
    return scope


def _names(section: Section, key: str, example: str, taken: Collection[str]) -> Section:
    tree = section.raw(key)
    if not isinstance(tree, dict) or len(tree) > MOST_NAMES:
        if tree is not None:
            section.complain(key, f"must map up to {MOST_NAMES} names to values, as in {example}")
        return section.child(key, {}, None)
    part = section.child(key, tree, None)
    section.resolved[key] = part.resolved
    for name in part.given():
        check_name(part, name, taken)
    return part
