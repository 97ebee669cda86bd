"""Multiplies out models, maturities and payoffs, and checks that the steps fit each."""

import math
from collections.abc import Sequence

from sdecli.config.models import Family
from sdecli.config.payoff import Payoff
from sdecli.config.section import Section
from sdecli.estimators.bias import MOST_STEPS
from sdecli.experiments.spec import Case, Method
from sdecli.models.contract import Contract
from sdecli.models.options import POSITIVE, Number

MATURITY = Number(1e-9, 1e6)


class Cases:
    def __init__(
        self, top: Section, families: list[Family], payoffs: list[Payoff], steps: list[int]
    ) -> None:
        self._top, self._families, self._payoffs, self._steps = top, families, payoffs, steps
        self._maturities = top.sweep("maturity", MATURITY)
        self._step_sizes = top.sweep("dt", POSITIVE)
        if any(family.named_set is None for family in families):
            top.require("maturity", "the time to expiry in years, such as maturity: 1")

    @property
    def count(self) -> int:
        """Of models, maturities and contracts together, found without building any."""
        models = sum(family.size for family in self._families) * max(len(self._maturities), 1)
        return models * max(sum(payoff.size for payoff in self._payoffs), 1)

    @property
    def step_count(self) -> int:
        return len(self._steps) or len(self._step_sizes)

    def build(self, schemes: Sequence[Method]) -> list[Case]:
        cases, own_steps = [], {count for scheme in schemes for count in scheme.steps}
        steps: dict[float, tuple[int, ...]] = {}
        contracts: dict[tuple[float, float], tuple[Contract, ...]] = {}
        for family in self._families:
            named = family.named_set
            maturities = self._maturities or ([named.maturity] if named else [])
            for model in family.models():
                strike = named.strike if named else model.initial
                for maturity in maturities:
                    if maturity not in steps:
                        steps[maturity] = self._steps_over(maturity)
                    if (key := (maturity, strike)) not in contracts:
                        contracts[key] = tuple(c for p in self._payoffs for c in p.contracts(*key))
                        self._check_dates(contracts[key], {*steps[maturity], *own_steps})
                    cases.append(
                        Case(model, family.set_name, maturity, contracts[key], steps[maturity])
                    )
        return cases

    def _steps_over(self, maturity: float) -> tuple[int, ...]:
        counts = list(self._steps)
        for size in self._step_sizes:
            ratio = maturity / size
            if ratio > MOST_STEPS:
                self._top.complain("dt", f"{size:g} gives over {MOST_STEPS:,} steps; raise it")
            elif abs(ratio - round(ratio)) > 1e-9 * ratio:
                self._top.complain(
                    "dt",
                    f"{size:g} does not divide the maturity {maturity:g}; write a fraction such "
                    f"as {maturity:g}/{math.ceil(ratio)}, or give steps",
                )
            else:
                counts.append(round(ratio))
        return tuple(counts)

    def _check_dates(self, contracts: Sequence[Contract], steps: set[int]) -> None:
        for multiple in {contract.step_multiple for contract in contracts}:
            if missed := sorted(count for count in steps if count % multiple):
                self._top.complain(
                    "dt" if self._step_sizes else "steps",
                    f"{missed[0]} steps miss the payoff's monitoring or start dates; use a "
                    f"multiple of {multiple}",
                )
