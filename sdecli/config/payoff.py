"""Reads `payoff`, and checks each product against the model and the maturity."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from sdecli.config import typed_payoff
from sdecli.config.calendar import with_dates_as_times
from sdecli.config.models import Models
from sdecli.config.section import Section, combinations
from sdecli.config.tree import MOST_ROWS, Tree, shown, spelled_out
from sdecli.config.values import Invalid, read_value
from sdecli.experiments.spec import Smile
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.models.options import NON_NEGATIVE, POSITIVE, Level, Number, Time
from sdecli.products.base import Product
from sdecli.products.bond import Bond
from sdecli.products.keys import ModelKind
from sdecli.products.registry import payoff_keys, product_for
from sdecli.products.timeline import A_YEAR, MOST_STEPS, Dates

_HINTS = {"maturity": "belongs at the top level"}


def _no_discount(tree: Tree) -> int:
    with contextlib.suppress(Invalid):
        return int(read_value(tree, Number(0, 0)))
    raise Invalid("can only be 0, for a payoff that is not discounted; the rate is the model's r")


class Entry:
    """One entry of `payoff`, whose keys may be sweeps."""

    def __init__(self, section: Section, model: ModelKind, more: dict[str, list[Any]]) -> None:
        self.section, self._keys = section, payoff_keys()
        section.exclude("monitoring", "dates")
        self.sweeps = dict(more)
        # The strike is innermost, so that a smile's rows stand together.
        for name in sorted(self._keys, key=lambda name: name == "strike"):
            rule = self._keys[name].rule
            if name in section:
                is_price = isinstance(rule, Level) and model and model.signs.is_positive
                least = NON_NEGATIVE if name == "strike" else POSITIVE
                self.sweeps[name] = section.sweep(name, least if is_price else rule)
        if "discount" in section and section.one("discount", _no_discount) is not None:
            self.sweeps["is_discounted"] = [False]
        self._kinds = {t: product_for([t, *self.sweeps]) for t in self.sweeps.get("type") or [None]}
        self._has_stray_key = False  # one that some product lacks, and so cannot be given
        for kind in dict.fromkeys(self._kinds.values()):
            self._check(kind, model)

    @property
    def size(self) -> int:
        return math.prod(len(values) or 1 for values in self.sweeps.values())

    def _check(self, kind: type[Product], model: ModelKind) -> None:
        own = {key.name for key in kind.keys}
        for name in (name for name in self.sweeps if name in self._keys and name not in own):
            self._has_stray_key = True
            needs = "" if kind.chosen_by else self._keys[name].needs
            self.section.complain(name, needs or f"does not apply to {kind.title}; remove it")
        for name, message in kind.faults(self.sweeps, model):
            self.section.complain(name, message)
        if "is_discounted" in self.sweeps and kind is Bond:
            self.section.complain("discount", "a bond is nothing but its discount; remove it")
        schedules = self.sweeps.get("dates") or self.sweeps.get("monitoring", ["continuous"])
        if "bermudan" in self.sweeps.get("exercise", ()) and "continuous" in schedules:
            self.section.complain("exercise", "bermudan needs its dates; add monitoring or dates")

    def _schedule(self, terms: dict[str, Any], maturity: float) -> Dates:
        count = terms.pop("monitoring", "continuous")
        if dates := terms.pop("dates", None):
            if dates[-1] > maturity * (1 + 1e-9):
                self.section.complain("dates", f"{dates[-1]:g} is past the maturity, {maturity:g}")
            last = maturity if dates[-1] > maturity * (1 - 1e-9) else dates[-1]
            return (*(time for time in dates[:-1] if time < last), last)
        if count in A_YEAR:
            count = max(math.floor(A_YEAR[count] * maturity + 0.5), 1)
            if count > MOST_STEPS:
                self.section.complain("monitoring", f"gives over {MOST_STEPS:,} dates; take fewer")
        return None if count == "continuous" else int(count)

    def smiles(self, maturity: float, at_the_money: float) -> Iterator[Smile]:
        if self._has_stray_key:
            return
        outer = {name: values for name, values in self.sweeps.items() if name != "strike"}
        for terms in combinations(outer):
            for name, key in self._keys.items():
                if isinstance(key.rule, Time) and terms.get(name, 0) >= maturity:
                    late = f"{terms[name]:g} must be before the maturity, {maturity:g}"
                    self.section.complain(name, late)
            terms |= {"maturity": maturity, "dates": self._schedule(terms, maturity)}
            kind = self._kinds[terms.get("type")]
            yield Smile(kind.of(at_the_money, **terms), tuple(self.sweeps.get("strike", ())))


def _typed_entry(
    section: Section, models: Models, columns: Collection[str], earlier: list[PayoffFormulas]
) -> Entry | None:
    for key in typed_payoff.KEYS[1:]:
        section.rewrite(key, with_dates_as_times)
    sample = models.sample
    found = sample and typed_payoff.read_typed_payoff(section, sample.states, models.names, columns)
    if not found:
        return None
    formulas, sweeps = found
    if any(other.name == formulas.name and other != formulas for other in earlier):
        if formulas.name != PayoffFormulas.name:
            section.complain("name", f"{formulas.name} is another payoff's name; choose a new one")
        formulas = replace(formulas, name=f"{formulas.name} {len(earlier) + 1}")
        section.resolved["name"] = formulas.name
    earlier.append(formulas)
    if math.prod(map(len, sweeps.values())) > MOST_ROWS:
        section.complain("constants", f"the sweeps give over {MOST_ROWS:,} rows; split them")
        return None
    constants = list(itertools.product(*sweeps.values()))
    return Entry(section, models.kind, {"formulas": [formulas], "constants": constants})


def read_payoffs(top: Section, models: Models, columns: Collection[str]) -> list[Entry]:
    """A typed payoff's constants become columns, so they may not be named as `columns` are.

    Those of other products' numbers, such as `strike`, are free, as it leaves them empty.
    """
    free = [name for name, key in payoff_keys().items() if isinstance(key.rule, Level | Time)]
    columns = [name for name in columns if name not in free]
    valid = [*payoff_keys(), "discount"]
    entries: list[Entry] = []
    typed: list[PayoffFormulas] = []
    for item in top.items("payoff") if "payoff" in top else [{}]:
        if isinstance(item, dict) and typed_payoff.is_typed_payoff(item):
            section = top.child("payoff", item, [*typed_payoff.KEYS, *valid], hints=_HINTS)
            if entry := _typed_entry(section, models, columns, typed):
                entries.append(entry)
        elif isinstance(keys := spelled_out(item, "type"), dict):
            entries.append(Entry(top.child("payoff", keys, valid, hints=_HINTS), models.kind, {}))
        else:
            top.complain("payoff", f"found {shown(item)}; write {{type: call, strike: 100}}")
    for entry in entries:
        for name in {"rebate", "paid", "fixings"} & {*models.names} & entry.sweeps.keys():
            entry.section.complain(name, f"its column clashes with your own {name}; rename that")
    resolved = [entry.section.resolved for entry in entries]
    if "payoff" in top:
        top.resolved["payoff"] = resolved[0] if len(resolved) == 1 else resolved
    return entries
