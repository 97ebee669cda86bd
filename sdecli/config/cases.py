"""Multiplies out models, maturities and payoffs, and gives them any `boundary_shift`."""

import functools
import logging
import math
from dataclasses import replace
from itertools import chain

from sdecli.config.models import Family
from sdecli.config.payoff import Entry
from sdecli.config.section import Section, combinations
from sdecli.experiments.spec import Case, Smile
from sdecli.models.base import Model
from sdecli.models.custom import Custom
from sdecli.models.options import Flag, Time
from sdecli.models.sets import SETS
from sdecli.products.base import Product
from sdecli.products.timeline import MOST_STEPS
from sdecli.products.typed import Typed

MATURITY = Time(1e-9, 1e6, above=False)


class Cases:
    def __init__(
        self, top: Section, families: list[Family], payoffs: list[Entry], steps: list[int]
    ) -> None:
        self._top, self._families, self._payoffs, self._steps = top, families, payoffs, steps
        self._maturities = top.sweep("maturity", MATURITY)
        self._step_sizes = top.sweep("dt", Time())
        self.step_count = len(steps) or len(self._step_sizes)
        if any(family.set_name is None for family in families):
            top.require("maturity", "the time to expiry in years, such as maturity: 1")

    @property
    def count(self) -> int:
        """Of models, maturities and products together, found without building any."""
        models = sum(family.size for family in self._families) * max(len(self._maturities), 1)
        return models * max(sum(payoff.size for payoff in self._payoffs), 1)

    def build(self, as_smiles: bool) -> list[Case]:
        """With `as_smiles`, a sweep of strikes is not multiplied out."""
        cases, steps_over = [], functools.cache(self._steps_over)

        @functools.cache
        def contracts(
            maturity: float, strike: float
        ) -> tuple[tuple[Product, ...], tuple[Smile, ...]]:
            smiles = tuple(chain(*(entry.smiles(maturity, strike) for entry in self._payoffs)))
            if as_smiles:
                return tuple(smile.product for smile in smiles), smiles
            return tuple(chain(*(smile.products for smile in smiles))), ()

        for family in self._families:
            named = SETS[family.set_name] if family.set_name else None
            maturities = self._maturities or ([named.maturity] if named else [])
            for values in combinations(family.sweeps):
                model = family.build(**values)
                if faults := model.faults():
                    self._top.complain("model", faults[0])
                    break
                at_start = math.nan if model.randomness.has_random_start else model.initial
                for maturity in maturities:
                    steps, dated = steps_over(maturity), model.schedule.until(maturity)
                    products, smiles = contracts(maturity, named.strike if named else at_start)
                    cases.append(Case(dated, family.set_name, maturity, products, steps, smiles))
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


def _shifted_model(model: Model) -> Model:
    if isinstance(model, Custom) and any(b and b.rule == "absorb" for b in model.typed.bounds):
        return replace(model, typed=replace(model.typed, boundary_shift=True))
    return model


def _shifted_product(product: Product, model: Model) -> Product:
    if isinstance(product, Typed) and product.formulas.stop is not None and not model.dividends:
        shifted = replace(product, boundary_shift=True)
        return shifted if shifted.boundary(model) else product
    return product


def with_boundary_shift(top: Section, cases: tuple[Case, ...]) -> tuple[Case, ...]:
    """The shift is on with `tolerance`, which asks for the limit of small steps, and else off."""
    if not (top.one("boundary_shift", Flag()) if "boundary_shift" in top else "tolerance" in top):
        return cases
    shifted = tuple(
        replace(
            case,
            model=_shifted_model(case.model),
            products=tuple(_shifted_product(product, case.model) for product in case.products),
        )
        for case in cases
    )
    if "boundary_shift" in top and shifted == cases and not top.problems:
        logging.getLogger("sdecli").warning(
            "boundary_shift changes nothing here; it corrects a bound that absorbs, or a stop that "
            "compares the states at every step of a model without jumps or dividends"
        )
    return shifted
