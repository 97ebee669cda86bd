"""Audits prices: against the truth, or against our run of their scheme on their grid."""

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdecli.errors import RowError
from sdecli.estimators.registry import BEST
from sdecli.estimators.tails import tail_warning
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments import pricing
from sdecli.experiments.audit import slips
from sdecli.experiments.audit.checks import Check, limit_for, listed, outcome_of
from sdecli.experiments.audit.engine import TheirPrice, built_in, label_of, variants
from sdecli.experiments.audit.ladder import limit_of
from sdecli.experiments.kind import case_columns, input_rows
from sdecli.experiments.orders import Point, fit_order
from sdecli.experiments.references import PDE_WORK, closed_forms, references
from sdecli.experiments.spec import Case, Method, Spec
from sdecli.models.options import Choice
from sdecli.products.base import discount_factor
from sdecli.rows import Row, as_columns
from sdecli.schemes.base import Needs
from sdecli.schemes.registry import family_of, stepper_of

_FIRST_PATHS = 2**14
_MOST_NANOSECONDS = 2e9  # of our paths by one scheme, as the schemes declare their costs
_PLAINLY_OFF = 12  # of our standard errors
_OUR_SHARE = 0.25  # of their error, which ours aims at
_PDE_REFERENCES = 8  # An audit spends on them the work of this many full ones.
_STEPS_FOR_A_SPREAD = 64
_MOST_TOLD = 3
_MAY_BE_BIAS = ", so the step's bias may be all; name the scheme to test that"
_DISCOUNT, _HORIZON = "the discount", "the paths' horizon"


class Known(NamedTuple):
    """What a price should be, and our own error in that."""

    price: float
    error: float


@dataclass(frozen=True)
class Line:
    """One of their prices, with its check."""

    theirs: TheirPrice
    check: Check
    is_limit: bool = False  # of prices at several numbers of steps


@dataclass(frozen=True)
class PricesAudit(Job):
    prices: tuple[TheirPrice, ...]
    seed: int
    budget: float  # for each truth that must be simulated

    def inputs(self) -> list[Row]:
        return [case_columns(self.prices[0].case)]

    def rough_seconds(self) -> float:
        return 1.0

    def run(self, context: Context) -> Outcome:
        return _Auditor(self, context).outcome()


def _name(price: TheirPrice, what: str = "price") -> str:
    steps = f"{price.steps} step{'s' * (price.steps != 1)}" if price.steps else ""
    return ", ".join(filter(None, [what, price.engine, price.terms, steps]))


def _step(price: TheirPrice) -> float:
    return price.case.maturity / (price.steps or 1)


class _Auditor:
    def __init__(self, job: PricesAudit, context: Context) -> None:
        self.job, self.context = job, context
        self.limit = limit_for(len(job.prices) + len(self._ladders(list(job.prices))))
        self._row = functools.cache(self._simulated)
        self._truths: dict[Case, Known] = {}

    @staticmethod
    def _ladders(prices: list[TheirPrice]) -> list[list[int]]:
        """The places of the prices that differ only in their steps."""
        groups = defaultdict(list)
        for place, price in enumerate(prices):
            if price.steps:
                groups[price.engine, price.case].append(place)
        return [g for g in groups.values() if len({prices[place].steps for place in g}) > 1]

    def _simulated(self, case: Case, **settings: Any) -> Row:
        spec = Spec("pricing", "", "", (case,), seed=self.job.seed, **settings)
        (row,) = pricing.KIND.plan(spec)[0].run(self.context.with_own_clock()).rows
        return row

    def _on_grid(self, price: TheirPrice, scheme: Choice, estimator: str, paths: int) -> Row:
        method = Method(scheme, (price.steps or _STEPS_FOR_A_SPREAD,))
        return self._row(
            price.case, schemes=(method,), estimators=(Choice(estimator),), paths=(paths,)
        )

    def _noise(self, price: TheirPrice) -> float:
        """Their standard error. Plain sampling is assumed where they give only their paths."""
        if price.std_error or not price.paths:
            return price.std_error or 0.0
        model = price.case.model
        best = family_of(model).pick(model, Needs(price.case.maturity, every_step=True))
        row = self._on_grid(price, price.scheme or best, "plain", 4 * _FIRST_PATHS)
        return float(row["std_error"] * math.sqrt(row["paths"] / price.paths))

    def _aim(self, price: TheirPrice) -> float:
        """The error that our own price should get down to."""
        return _OUR_SHARE * (self._noise(price) + price.allowance / self.limit)

    def _reference(self, case: Case) -> Known | None:
        """The true price from a closed form or the PDE, if there is one."""
        share = min(_PDE_REFERENCES / len({price.case for price in self.job.prices}), 1.0)
        ((price, error),) = references(case.model, case.products, PDE_WORK * share)
        rounding = 1e-8 * case.products[0].hints(case.model).scale
        return None if price is None else Known(price, error or rounding)

    def _truth(self, case: Case) -> Known:
        if case not in self._truths:
            if not (known := self._reference(case)):
                aim = 2 * min(self._aim(price) for price in self.job.prices if price.case == case)
                row = self._row(case, tolerance=(aim,), budget=self.job.budget)
                known = Known(row["price"], row["error_estimate"])
            if not math.isfinite(known.price + known.error):
                raise RowError("we cannot find the true price; name the engine's scheme and steps")
            self._truths[case] = known
        return self._truths[case]

    def _by_scheme(self, price: TheirPrice, scheme: Choice, is_guess: bool) -> Known:
        """Our price on their grid, from paths enough for our aim or to rule a guess out."""
        paths, cost = _FIRST_PATHS, stepper_of(price.case.model, scheme, _step(price)).nanoseconds
        most = _MOST_NANOSECONDS / len(self.job.prices) / (10 + cost * (price.steps or 1))
        while True:
            row = self._on_grid(price, scheme, BEST, paths)
            gap = abs(row["price"] - price.price)
            is_wrong = is_guess and gap > _PLAINLY_OFF * row["std_error"]
            if row["std_error"] <= self._aim(price) or is_wrong or 4 * paths > most:
                return Known(row["price"], row["std_error"])
            paths *= 4

    def _line(self, price: TheirPrice, scheme: Choice | None) -> Line:
        is_guess = scheme != price.scheme
        known = self._by_scheme(price, scheme, is_guess) if scheme else self._truth(price.case)
        labels = input_rows(price.case)[0] | {"steps": price.steps, "paths": price.paths}
        labels["scheme"] = label_of(scheme) if scheme else None
        error = math.hypot(self._noise(price), known.error)
        figures = (price.price, known.price, error, self.limit, price.allowance)
        return Line(price, Check(_name(price), *figures, labels=labels))

    def _lines(self, prices: list[TheirPrice]) -> list[Line]:
        """The checks of one engine's prices, against the first form of its scheme that passes."""
        first, tried = prices[0], []
        for scheme in variants(first.case.model, first.scheme) if first.scheme else [None]:
            tried.append([self._line(p, scheme if p.steps else None) for p in prices])
            if all(line.check.passed for line in tried[-1]):
                return tried[-1]
        return tried[0]

    def _schemes_that_fit(self, prices: list[TheirPrice]) -> list[str]:
        """Built-in schemes that give all these prices on their grids."""
        if not all(price.steps for price in prices):
            return []
        first, names = min(prices, key=lambda price: price.steps or 0), []
        for scheme in built_in(first.case.model, _step(first)):
            with contextlib.suppress(RowError, KeyError):
                if all(self._line(price, scheme).check.passed for price in (first, *prices)):
                    names.append(label_of(scheme))
            if len(names) == _MOST_TOLD:
                break
        return names

    def _ladder(self, lines: list[Line]) -> tuple[Line, str]:
        """The check of the limit of prices that were compared with the truth, and its finding."""
        lines = sorted(lines, key=lambda line: line.theirs.steps or 0)
        points = [Point(x.theirs.steps or 0, x.check.gap, x.check.std_error) for x in lines]
        finest, found = lines[-1].check, limit_of(points, self.limit)
        price, truth = replace(lines[-1].theirs, steps=None), finest.expected
        labels = finest.labels | {"steps": None, "paths": None}
        check = replace(finest, name=_name(price, "limit"), labels=labels)
        fitted = replace(check, theirs=truth + found.gap, std_error=found.std_error)
        # Prices that are all off alike get no credit for a bias that might shrink very slowly.
        check = check if fitted.passed and found.is_flat and not finest.agrees else fitted
        limit = f"{check.theirs:.6g} ± {check.std_error:.2g} (one standard error)"
        if all(line.check.agrees for line in lines):
            excused = replace(check, excuse="every price agrees with the truth")
            return Line(price, excused, is_limit=True), ""
        line = Line(price, check, is_limit=True)
        where = f" ({price.terms})" if price.terms else ""
        if not check.passed:
            words = f"The limit is wrong{where}: as the steps grow the prices tend to {limit}"
            return line, f"{words}, and the truth is {truth:.6g}."
        order = fit_order(points)
        rate = "at an order that these prices cannot tell"
        if order:
            rate = f"at order {order[0]:.2g} (95% interval {order[1]:.2f} to {order[2]:.2f})"
        words = f"The bias{where} is consistent with one that vanishes, {rate}"
        return line, f"{words}. The limit is {limit}, and the truth {truth:.6g}."

    def _with_ladders(self, lines: list[Line]) -> tuple[list[Line], list[Line], list[str]]:
        """All the lines, those that no bias can explain away, and the findings."""
        lines, limits, findings = list(lines), [], []
        ladders = self._ladders([line.theirs for line in lines])
        for places in ladders:
            limit, finding = self._ladder([lines[place] for place in places])
            limits.append(limit)
            findings += [(limit.check.passed, finding)] if finding else []
            for place in places if limit.check.passed else ():
                excused = replace(lines[place].check, excuse="a bias that vanishes with the step")
                lines[place] = Line(lines[place].theirs, excused)
        on_ladders = {place for places in ladders for place in places}
        alone = [line for place, line in enumerate(lines) if place not in on_ladders]
        told = [finding for _, finding in sorted(findings, key=lambda pair: pair[0])][:_MOST_TOLD]
        return lines + limits, alone + limits, told

    def _of_engine(self, prices: list[TheirPrice]) -> tuple[list[Check], list[str]]:
        """One engine's checks and findings."""
        lines = deciding = self._lines(prices)
        scheme, findings = lines[0].check.labels["scheme"], list[str]()
        if not scheme:
            lines, deciding, findings = self._with_ladders(lines)
        checks, has_limits = [line.check for line in lines], len(lines) > len(prices)
        if all(check.passed for check in checks):
            return checks, [*findings, *self._of_a_pass(lines, deciding)]
        fitting = [name for name in self._schemes_that_fit(prices) if name != scheme]
        same = f"The prices are consistent with {listed(fitting, 'or')}" if fitting else ""
        if fitting and has_limits:  # The steps were too few to tell.
            excused = [replace(check, excuse=f"the bias of {fitting[0]}") for check in checks]
            words = f"{same} on their grids, whose bias is not yet a power of the step there."
            return excused, [f"{words} Name the scheme for a sharper test."]
        findings += _differences(deciding, scheme)
        if fitting:
            findings.append(f"{same} on their grids{'' if scheme else _MAY_BE_BIAS}.")
        elif not scheme and not has_limits:
            findings.append("Prices at one number of steps cannot tell a bias from a mistake.")
        if any(p.case.products[0].hints(p.case.model).watches_between_steps for p in prices):
            findings.append(
                "The contract is watched between the steps too. If the engine looks only at its "
                "steps, say so with `monitoring`."
            )
        return checks, [*findings, *_causes(deciding, prices, bool(fitting))]

    def _of_a_pass(self, lines: list[Line], deciding: list[Line]) -> Iterator[str]:
        """What the prices agree with, and how large an error would have been seen."""
        if scheme := lines[0].check.labels["scheme"]:
            known = [(line, self._reference(line.theirs.case)) for line in lines]
            biases = [line.check.expected - truth.price for line, truth in known if truth]
            yield f"The prices are consistent with {scheme} on the same grids."
            if biases:
                yield f"That scheme's largest bias here is {max(biases, key=abs):+.2g}."
            if all(truth for _, truth in known):
                yield from self._with_ladders([self._line(line.theirs, None) for line in lines])[2]
        elif all(line.check.agrees for line in lines):
            yield "The prices are consistent with the truth."
        sizes = sorted(line.check.detectable for line in deciding)
        span = " to ".join(dict.fromkeys(f"{size:.2g}" for size in (sizes[0], sizes[-1])))
        what = "a limit" if len(deciding) < len(lines) else "a price"
        yield (
            f"Nine times in ten this audit would see an error of {span} in {what}. "
            "Smaller ones may pass."
        )

    def _biases(self) -> Iterator[Row]:
        """The lines of the table `biases`, for the plot."""
        for price in self.job.prices:
            if price.steps and (truth := self._truths.get(price.case)):
                name, bias = _name(replace(price, steps=None)), price.price - truth.price
                error = math.hypot(self._noise(price), truth.error)
                yield {"name": name, "steps": price.steps, "bias": bias, "std_error": error}

    def outcome(self) -> Outcome:
        engines, checks, findings = defaultdict(list), [], []
        for price in self.job.prices:
            engines[price.engine].append(price)
        for engine, prices in engines.items():
            own, sentences = self._of_engine(prices)
            checks += own
            findings += [f"{engine}: {text}" if engine else text for text in sentences]
        cases = dict.fromkeys(price.case for price in self.job.prices)
        if tail := next(filter(None, (tail_warning(c.model, c.products[0]) for c in cases)), None):
            findings.append(f"Take care, as no standard error may be sound here: {tail}.")
        return outcome_of(checks, findings, biases=as_columns([*self._biases()]))


def _differences(lines: list[Line], scheme: str | None) -> list[str]:
    """A sentence on the prices that failed, if any did."""
    failed = [line for line in lines if not line.check.passed and not line.is_limit]
    if not failed:
        return []
    farthest = max(failed, key=lambda line: abs(line.check.z or 0.0))
    price, worst = farthest.theirs, farthest.check
    way = "above" if worst.gap > 0 else "below"
    size = f"{abs(worst.gap):.3g} {way} {f'our own with {scheme}' if scheme else 'the truth'}"
    if price.allowance <= worst.std_error:
        size += f" ({abs(worst.z or 0):.0f} standard errors)"
    if len(lines) == 1:
        return [f"The price is {size}."]
    where = _name(replace(price, engine=""), "")
    return [f"{len(failed)} of {len(lines)} prices are off. The worst ({where}) is {size}."]


def _changed_price(line: Line, name: str, value: float, first: Case) -> float:
    """What the line's price would be, were the input wrong. It is scaled for other lines' terms."""
    case, expected = line.theirs.case, line.check.expected
    model, (product,) = case.model, case.products
    discount = partial(discount_factor, product, model)
    if name == _DISCOUNT:
        return expected * discount(case.maturity) ** (value - 1)
    factor = value / first.maturity if name in (slips.MATURITY, _HORIZON) else 1.0
    changed = slips.with_input(model, name, value), (product.bumping(model).stretched(factor),)
    (after,), (before,) = closed_forms(*changed), closed_forms(model, (product,))
    if after is None or before is None:
        raise RowError("there is no closed form")
    if name == _HORIZON:
        after *= discount(case.maturity) / discount(factor * case.maturity)
    return expected + after - before


def _causes(lines: list[Line], prices: list[TheirPrice], is_explained: bool) -> list[str]:
    """Which wrong input would give these prices. With no closed form, only a discount is tried."""
    first, steps = prices[0].case, {price.steps for price in prices}
    checks = [line.check for line in lines]
    theirs, errors = np.array([(c.theirs, c.std_error + c.allowance / c.limit) for c in checks]).T

    def trial(name: str, value: float) -> slips.Misfit:
        z = (theirs - [_changed_price(line, name, value, first) for line in lines]) / errors
        return slips.Misfit(z, bool(np.abs(z).max() <= lines[0].check.limit))

    longer, *parameters = slips.inputs_of(
        first.model, first.maturity, steps.pop() if len(steps) == 1 else None
    )
    ways = {0.0: "they were not discounted", 2.0: "they were discounted twice"}
    ways[-1.0] = "the discount had the wrong sign"
    inputs = [slips.Input(_DISCOUNT, 1.0, usual=ways, is_free=False), longer]
    if first.model.rates.discount(first.maturity) != 1:
        words = {x: f"{text}, but the discount were right" for x, text in longer.usual.items()}
        inputs.append(replace(longer, name=_HORIZON, usual=words, is_free=False))
    inputs += [
        given
        for given in parameters
        if all(price.case.model.parameters.get(given.name) == given.right for price in prices)
    ]
    found = slips.slips_that_fit(inputs, trial, trial(_DISCOUNT, 1.0))
    if is_explained:  # A few prices fit some odd value of most parameters.
        usual = [slip for slip in found if not slip.is_unusual]
        return slips.told(usual, "They also") if usual else []
    has_formulas = closed_forms(first.model, first.products)[0] is not None
    return slips.told(found, "The prices") if found or has_formulas else []
