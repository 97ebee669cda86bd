"""Looks for one wrong input that would explain all the failed checks, and puts it in words."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sdecli.analytic.rates import Dividends
from sdecli.compiled.jit import Floats
from sdecli.errors import RowError
from sdecli.experiments.audit.checks import listed
from sdecli.models.base import Model
from sdecli.models.options import REAL

MATURITY = "the maturity"  # No parameter's name has a space.
_CASH = "the cash dividends"
_MOST_ITERATIONS = 5
_LEAST_EXPLAINED = 0.3  # of the misfit, to first order, for a search to be worth its time
_MUCH_WORSE = 25.0  # in chi-square, for checks that move together
_MOST_TOLD = 3
_MEANINGS = {"q": "the dividend yield", "r": "the interest rate", "rho": "the correlation"}


@dataclass(frozen=True)
class Input:
    """Something that an engine may have wrong, as a number."""

    name: str
    right: float
    low: float = -math.inf
    high: float = math.inf
    usual: Mapping[float, str] = field(default_factory=dict)  # common slips, as "as if ..." ends
    is_free: bool = True  # Otherwise only the usual values mean anything.
    called: str = ""  # in a sentence, if not by its name


class Misfit(NamedTuple):
    """How far the checks are off, in standard errors."""

    z: Floats  # of each check
    passes: bool

    @property
    def size(self) -> float:
        return float(self.z @ self.z)


class Slip(NamedTuple):
    """A wrong input that would explain the checks. The fields' order sorts the likeliest first."""

    is_unusual: bool
    misfit: float
    words: str


Trial = Callable[[str, float], Misfit]  # the checks, were this input to have this value


def inputs_of(model: Model, maturity: float, steps: int | None) -> Iterator[Input]:
    """The maturity, any cash dividends, and each parameter that is one number."""
    longer = {}
    if steps and steps > 1:
        for ratio, how in (
            ((steps + 1) / steps, f"{steps + 1} steps for {steps}"),
            ((steps - 1) / steps, f"{steps - 1} steps for {steps}"),
            (steps / (steps - 1), f"steps of 1/{steps - 1} of it for 1/{steps}"),
            (steps / (steps + 1), f"steps of 1/{steps + 1} of it for 1/{steps}"),
        ):
            words = f"the maturity were {maturity * ratio:.4g} and not {maturity:g}, as with {how}"
            longer[maturity * ratio] = words
    yield Input(MATURITY, maturity, maturity / 400, maturity * 400, longer)
    if model.dividends:
        yield Input(_CASH, 1.0, usual={0.0: "the cash dividends were missing"}, is_free=False)
    for name, value in model.parameters.items():
        if not isinstance(value, int | float):
            continue
        declared = model.declared().get(name)
        rule = declared.rule if declared else REAL
        usual = {0.0: "", -value: ", with the wrong sign"}
        if value > 0 and name not in (*_MEANINGS, model.start_parameter):
            usual |= {value**2: ", its square", math.sqrt(value): ", its square root"}
        called = f"{_MEANINGS[name]} {name}" if declared and name in _MEANINGS else name
        texts = {x: f"{called} were {x:.4g} and not {value:g}{how}" for x, how in usual.items()}
        allowed = {x: text for x, text in texts.items() if x != value and rule.allows(x)}
        yield Input(name, value, rule.low, rule.high, allowed, called=called)


def with_input(model: Model, name: str, value: float) -> Model:
    """The model with this value, if the input is one of its parameters."""
    if name == _CASH:
        return model.having(cash_dividends=Dividends())  # type: ignore[arg-type]
    changed = model.having(**{name: value}) if name in model.parameters else model
    if faults := changed.faults():
        raise RowError(faults[0])
    return changed


def _best_value(given: Input, trial: Trial, now: Misfit) -> tuple[float, Misfit] | None:
    """The input's value of least misfit, by secants. None if it plainly is not the cause."""
    step = 0.05 * abs(given.right) or 0.02
    value = given.right + (step if given.right + step <= given.high else -step)
    tried = [(given.right, now), (value, trial(given.name, value))]
    for iteration in range(_MOST_ITERATIONS):
        (before, earlier), (value, misfit) = tried[-2:]
        slope = (misfit.z - earlier.z) / (value - before)
        if not (weight := float(slope @ slope)) > 0:
            break
        excess = now.size - len(now.z) + 1  # over what noise alone gives
        if not iteration and (slope @ now.z) ** 2 < _LEAST_EXPLAINED * weight * excess:
            return None
        wanted = value - float(slope @ misfit.z) / weight
        # Short of a bound, at which a model may degenerate.
        wanted = min(max(wanted, (given.low + 0.1 * value) / 1.1), (given.high + 0.1 * value) / 1.1)
        if (wanted - value) ** 2 * weight < 0.1:
            break
        tried.append((wanted, trial(given.name, wanted)))
    return min(tried[1:], key=lambda each: each[1].size)


def _slip_in(given: Input, trial: Trial, now: Misfit) -> Slip | None:
    """The value of this input with which every check would pass, if there is one."""
    if not given.is_free:
        for value, words in given.usual.items():
            if (there := trial(given.name, value)).passes:
                return Slip(False, there.size, words)
        return None
    if not (best := _best_value(given, trial, now)):
        return None
    value, misfit = best
    if given.usual:
        # The first of those that are about as near: they are listed by how often they happen.
        nearest = min(abs(usual - value) for usual in given.usual)
        near = nearest + 0.1 * abs(value - given.right)
        for usual in (usual for usual in given.usual if abs(usual - value) <= near):
            there = trial(given.name, usual)
            if there.passes and there.size <= misfit.size + _MUCH_WORSE:
                return Slip(False, there.size, given.usual[usual])
    if not misfit.passes:
        return None
    shift = abs(value - given.right)
    digits = max(1 - math.floor(math.log10(shift or 1.0)), 0)
    words = f"{given.called or given.name} were about {round(value, digits):g}"
    return Slip(True, misfit.size, words)


def slips_that_fit(inputs: Iterable[Input], trial: Trial, now: Misfit) -> list[Slip]:
    """The wrong inputs that would each explain the checks, the common mistakes first."""
    slips = []
    for given in inputs:
        try:
            slips.append(_slip_in(given, trial, now))
        except (RowError, ArithmeticError, ValueError):
            continue  # The model cannot take a value on the way.
    return sorted(filter(None, slips))


def told(slips: list[Slip], subject: str) -> list[str]:
    """The slips as sentences. `subject` is such as "The paths"."""
    if not slips:
        return ["No single wrong parameter or maturity that was tried explains all of this."]
    first, *others = slips
    sentences = [f"{subject} behave as if {first.words}."]
    if others:
        words = [f"as if {slip.words}" for slip in others[:_MOST_TOLD]]
        sentences.append(
            f"The data cannot single that out: they also behave {listed(words, 'or')}."
        )
        if len(others) > len(words):
            sentences[-1] += f" These are {len(words)} of {len(others)} other causes that fit."
    return sentences
