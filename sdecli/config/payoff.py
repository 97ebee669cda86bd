"""Reads `payoff`, and checks each contract against the model and the maturity."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from sdecli.config.names import match
from sdecli.config.section import Section
from sdecli.config.tree import Tree, shown, spelled_out
from sdecli.config.values import Invalid, read_value
from sdecli.estimators.bias import MOST_STEPS
from sdecli.models.contract import TYPES, Contract
from sdecli.models.options import POSITIVE, REAL, Number, OneOf

KEYS = ("type", "average", "lower", "upper", "knock", "monitoring", "start", "exercise", "strike")
_DATES = Number(1, MOST_STEPS, whole=True)


def _monitoring(tree: Tree) -> int | str:
    if isinstance(tree, str) and match(tree, ["continuous"]):
        return "continuous"
    try:
        return int(read_value(tree, _DATES))
    except Invalid:
        raise Invalid(f"{shown(tree)} must be continuous, or dates: {_DATES}") from None


class Payoff:
    """One entry of `payoff`, whose keys may be sweeps."""

    def __init__(self, section: Section, model: str | None) -> None:
        self.section = section
        level = POSITIVE if model in ("gbm", "heston") else REAL
        readers: dict[str, Any] = {
            "type": OneOf(TYPES),
            "average": OneOf(("arithmetic", "geometric")),
            "knock": OneOf(("out", "in")),
            "monitoring": _monitoring,
            "start": POSITIVE,
            "exercise": OneOf(("european", "american")),
        }
        self.sweeps = {k: section.sweep(k, readers.get(k, level)) for k in KEYS if k in section}
        self._check(model)

    @property
    def size(self) -> int:
        return math.prod(len(values) or 1 for values in self.sweeps.values())

    def _check(self, model: str | None) -> None:
        section, sweeps = self.section, self.sweeps
        has_barrier = "lower" in section or "upper" in section
        is_monitored = has_barrier or "average" in section
        if "bond" in sweeps.get("type", ()):
            if model not in ("ou", "cir", None):
                section.complain("type", "a bond needs a short-rate model: ou or cir")
            for key in (key for key in KEYS if key in section and key != "type"):
                section.complain(key, "does not apply to a bond; remove it")
        if "knock" in section and not has_barrier:
            section.complain("knock", "needs a barrier; add lower or upper")
        if "monitoring" in section and not is_monitored:
            section.complain("monitoring", "needs something to watch; add average, lower or upper")
        if "start" in section and is_monitored:
            section.complain("start", "a forward start cannot have an average or a barrier")
        if "geometric" in sweeps.get("average", ()) and model in ("brownian", "ou"):
            section.complain("average", f"geometric needs a positive process, and {model} is not")
        if max(sweeps.get("lower") or [-math.inf]) >= min(sweeps.get("upper") or [math.inf]):
            section.complain("lower", f"{max(sweeps['lower']):g} must be below upper")

    def contracts(self, maturity: float, at_the_money: float) -> Iterator[Contract]:
        for values in itertools.product(*self.sweeps.values()):
            terms = dict(zip(self.sweeps, values, strict=True))
            if terms.get("start", 0) >= maturity:
                late = f"{terms['start']:g} must be before the maturity, {maturity:g}"
                self.section.complain("start", late)
                return
            if terms.get("type") != "bond":
                terms.setdefault("strike", 1.0 if "start" in terms else at_the_money)
            dates = terms.pop("monitoring", "continuous")
            contract = Contract(maturity, **terms, dates=None if dates == "continuous" else dates)
            if contract.start and not _starts_on_a_grid(contract):
                self.section.complain("start", "must be a simple fraction of the maturity")
                return
            yield contract


def _starts_on_a_grid(contract: Contract) -> bool:
    place = contract.step_multiple * (contract.start or 0) / contract.maturity
    on_grid = abs(place - round(place)) < 1e-7 and 0 < round(place) < contract.step_multiple
    return on_grid and contract.step_multiple <= MOST_STEPS // 16


def read_payoffs(top: Section, model: str | None) -> list[Payoff]:
    payoffs = []
    for item in top.items("payoff") if "payoff" in top else [{}]:
        entries = spelled_out(item, "type")
        if isinstance(entries, dict):
            hints = {"maturity": "belongs at the top level"}
            payoffs.append(Payoff(top.child("payoff", entries, KEYS, hints=hints), model))
        else:
            top.complain("payoff", f"found {shown(item)}; write {{type: call, strike: 100}}")
    if "payoff" in top:
        resolved = [payoff.section.resolved for payoff in payoffs]
        top.resolved["payoff"] = resolved[0] if len(resolved) == 1 else resolved
    return payoffs
