"""Rules for values, and a method chosen by name together with its options."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from sdecli.analytic.rates import Curve, ValueCurve, VolatilityCurve
from sdecli.formulas.step import StepFormulas


@dataclass(frozen=True)
class Number:
    """A number in a range."""

    low: float = -1e12
    high: float = 1e12
    above: bool = False  # whether `low` itself is ruled out
    whole: bool = False

    def allows(self, value: float) -> bool:
        in_range = (self.low < value if self.above else self.low <= value) and value <= self.high
        return in_range and (not self.whole or value == math.floor(value))

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        low, high = (f"{x:g}" if float(f"{x:g}") == x else f"{x}" for x in (self.low, self.high))
        if self.above:
            return f"{kind} above {low} and at most {high}"
        return f"{kind} from {low} to {high}"


@dataclass(frozen=True)
class SearchRange:
    """Where calibration looks for a parameter.

    The nth attempt takes each parameter's nth start, going round any shorter list again.
    `starts` may be a function of the quotes' typical variance a year.
    """

    low: float
    high: float
    starts: tuple[float, ...] | Callable[[float], tuple[float, ...]]

    def starts_for(self, variance: float) -> tuple[float, ...]:
        starts = self.starts(variance) if callable(self.starts) else self.starts
        return tuple(min(max(start, self.low), self.high) for start in starts)


class OneOf(NamedTuple):
    names: tuple[str, ...]

    def __str__(self) -> str:
        return "one of " + ", ".join(self.names)


class Flag:
    def __str__(self) -> str:
        return "true or false"


class NumberOrCurve(Number):
    """A number, or values by time, each in force until its time."""

    curve: ClassVar[type[Curve]] = ValueCurve
    example: ClassVar[str] = "values: {6m: 0.3, 2y: 0.5}"


class RateOrCurve(NumberOrCurve):
    """A number, or zero rates by time."""

    curve, example = Curve, "zero rates: {6m: 3%, 2y: 4%}"


class VolatilityOrCurve(NumberOrCurve):
    """A number, or Black volatilities by time."""

    curve, example = VolatilityCurve, "Black volatilities: {6m: 25%, 2y: 22%}"


class Level(Number):
    """A value of the model's first state: above zero where that is a price."""


@dataclass(frozen=True)
class Time(Number):
    """Years, or a number with a unit. In a payoff, it is before the maturity."""

    low: float = 0.0
    above: bool = True


class Monitoring:
    """A number of equally spaced dates, a frequency, or continuous."""


class DateList:
    """Rising times, up to the maturity."""


class Fixings:
    """Past values of the model's first state."""


class Payments(Number):
    """Amounts of cash by rising time."""


Rule = Number | OneOf | Flag | Monitoring | DateList | Fixings

REAL = Number()
POSITIVE = Number(0, above=True)
NON_NEGATIVE = Number(0)
SIZE = Number(0, 1e6)


@dataclass(frozen=True)
class Choice:
    """A scheme or estimator by name, with the options that were given."""

    name: str
    given: tuple[tuple[str, Any], ...] = ()
    formulas: StepFormulas | None = None  # of a scheme that the user typed
    # What its author claims. A study judges these, and no estimate of an error relies on them.
    strong_order: float | None = None
    weak_order: float | None = None

    @classmethod
    def of(cls, name: str, **options: Any) -> "Choice":
        return cls(name, tuple(sorted(options.items())))

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.given)

    @property
    def options_text(self) -> str:
        return " ".join(
            f"{key}={value:g}" if isinstance(value, float) else f"{key}={str(value).lower()}"
            for key, value in self.given
        )
