"""Rates and other parameters, flat or as curves; cash dividends; and the day count of times."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

_ROUNDING = 1e-13  # of a time that is meant to be a curve's own
_DIVIDEND_ROUNDING = 1e-12  # of a time that is meant to be a dividend's
# A curve with daily points would need steps without end, so grids meet only its sharpest breaks.
_MOST_SHARP_BREAKS = 32
_LEAST_BREAK = 1e-9  # A flat curve's forward rates differ by rounding.

DAYS_A_YEAR = 365
PERIOD_UNIT = r"d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|ths?|onths?)?|y(?:rs?|ears?)?"
_IN_YEARS = {"d": (1, DAYS_A_YEAR), "w": (7, DAYS_A_YEAR), "m": (1, 12), "y": (1, 1)}


def in_years(count: float, unit: str) -> float:
    """The length of so many of a PERIOD_UNIT, in configs and files of quotes alike."""
    times, over = _IN_YEARS[unit[0].lower()]
    return count * times / over


@dataclass(frozen=True)
class Curve:
    """Continuous zero rates at rising times.

    The forward rate is constant up to the first time and between two times, and the last goes on.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def from_forwards(cls, breaks: Sequence[float], forward_at: Callable[[float], float]) -> Self:
        """The curve of a forward rate that changes only just after these times."""
        times = (*breaks, 2 * breaks[-1])
        areas = (forward_at(end) * (end - start) for start, end in itertools.pairwise((0, *times)))
        totals = zip(itertools.accumulate(areas), times, strict=True)
        return cls(times, tuple(total / time for total, time in totals))

    def _place(self, time: float) -> int:
        """The number of the piece that holds this time. A piece includes its end."""
        return min(bisect.bisect_left(self.times, time * (1 - _ROUNDING)), len(self.times) - 1)

    def _piece(self, time: float) -> tuple[float, float, float]:
        """The start of this time's piece, the integral up to that start, and its forward rate."""
        last = self._place(time)
        if last == 0:
            return 0.0, 0.0, self.values[0]
        start, end = self.times[last - 1 : last + 1]
        before, after = self.values[last - 1] * start, self.values[last] * end
        return start, before, (after - before) / (end - start)

    def integral(self, time: float) -> float:
        """The integral of the forward rate from 0."""
        start, before, forward = self._piece(time)
        return before + forward * (time - start)

    def mean(self, start: float, end: float) -> float:
        last_break, _, forward = self._piece(end)
        if start >= last_break * (1 - _ROUNDING):
            return forward
        return (self.integral(end) - self.integral(start)) / (end - start)

    def later(self, elapsed: float) -> Self:
        """The curve as seen from this time, before its first, with the same forward rates."""
        times, passed = tuple(time - elapsed for time in self.times), self.values[0] * elapsed
        totals = (x * time - passed for x, time in zip(self.values, self.times, strict=True))
        return type(self)(times, tuple(x / time for x, time in zip(totals, times, strict=True)))

    def __add__(self, shift: float) -> Self:
        return type(self)(self.times, tuple(value + shift for value in self.values))


@dataclass(frozen=True)
class ValueCurve(Curve):
    """A parameter's values, each in force until its time. The last goes on."""

    @functools.cached_property
    def _integrals(self) -> list[float]:
        pieces = zip(itertools.pairwise((0.0, *self.times)), self.values, strict=True)
        return [0.0, *itertools.accumulate(x * (end - start) for (start, end), x in pieces)]

    def _piece(self, time: float) -> tuple[float, float, float]:
        last = self._place(time)
        return self.times[last - 1] if last else 0.0, self._integrals[last], self.values[last]

    def later(self, elapsed: float) -> Self:
        return type(self)(tuple(time - elapsed for time in self.times), self.values)

    def until(self, time: float) -> "ValueCurve | float":
        """The curve without what comes after this time, or its one value until then."""
        count = self._place(time) + 1
        values = self.values[:count]
        return ValueCurve(self.times[:count], values) if len(set(values)) > 1 else values[0]


@dataclass(frozen=True)
class VolatilityCurve(Curve):
    """Black volatilities at rising times, between which the total variance is linear.

    The `mean` over a period is the forward volatility, which is a root mean square.
    """

    @functools.cached_property
    def variances(self) -> Curve:
        return Curve(self.times, tuple(sigma**2 for sigma in self.values))

    def mean(self, start: float, end: float) -> float:
        return math.sqrt(max(self.variances.mean(start, end), 0.0))

    def later(self, elapsed: float) -> Self:
        variances = self.variances.later(elapsed)
        return type(self)(variances.times, tuple(map(math.sqrt, variances.values)))

    def variance_slope(self, start: float, end: float) -> float:
        """The derivative of a period's total variance, as all the volatilities rise alike."""
        return 2 * Curve(self.times, self.values).mean(start, end) * (end - start)

    @property
    def first_fall(self) -> tuple[float, float] | None:
        """The first two times between which the total variance falls, if it does."""
        totals = [(t, sigma**2 * t) for t, sigma in zip(self.times, self.values, strict=True)]
        pairs = itertools.pairwise(totals)
        return next(((s, t) for (s, a), (t, b) in pairs if b < a * (1 - _ROUNDING)), None)


Rate = float | Curve


def mean_rate(rate: Rate, start: float, end: float) -> float:
    """The forward rate over a period, or just before a moment. From 0, that is the zero rate."""
    return rate.mean(start, end) if isinstance(rate, Curve) else rate


def values_of(parameter: Rate) -> tuple[float, ...]:
    """The numbers that were given for a parameter: a curve's, or the one."""
    return parameter.values if isinstance(parameter, Curve) else (parameter,)


@dataclass(frozen=True)
class Rates:
    """Cash is discounted at r, and the asset's forward grows at r - q."""

    r: Rate = 0.0
    q: Rate = 0.0

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which a forward rate changes. Flat rates have none."""
        curves = (rate for rate in (self.r, self.q) if isinstance(rate, Curve))
        return tuple(sorted({time for curve in curves for time in curve.times[:-1]}))

    def sharp_breaks(self, maturity: float) -> list[float]:
        """The breaks before maturity that a time grid should meet, by falling size of change."""
        times = [time for time in self.breaks if 0 < time < maturity]
        rates = [self.over(*ends) for ends in itertools.pairwise([0.0, *times, maturity])]
        changes = zip(map(math.dist, rates, rates[1:]), times, strict=True)
        sharpest = sorted(changes, reverse=True)[:_MOST_SHARP_BREAKS]
        return [time for change, time in sharpest if change > _LEAST_BREAK]

    def over(self, start: float, end: float) -> tuple[float, float]:
        """The mean r and q over a period."""
        return mean_rate(self.r, start, end), mean_rate(self.q, start, end)

    @property
    def growth_rate(self) -> float:
        """The rate at which the forward grows, r - q, where rates are flat."""
        r, q = self.over(0.0, 1.0)
        return r - q

    def without_interest(self) -> "Rates":
        """Rates with the same forwards, which discount nothing."""
        if not self.breaks:
            return Rates(0.0, -self.growth_rate)

        def shortfall(time: float) -> float:
            r, q = self.over(time, time)
            return q - r

        return Rates(0.0, Curve.from_forwards(self.breaks, shortfall))

    def discount(self, time: float) -> float:
        return math.exp(-mean_rate(self.r, 0.0, time) * time)

    def growth(self, time: float) -> float:
        """The forward over the spot."""
        r, q = self.over(0.0, time)
        return math.exp((r - q) * time)


@dataclass(frozen=True)
class Dividends:
    """Cash dividends: the spot falls by an amount at a time, and not below zero.

    It holds each one's time and amount, by rising time, and is false if there are none.
    """

    payments: tuple[tuple[float, float], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.payments)

    def __str__(self) -> str:
        return " ".join(f"{time:.10g}:{amount:.10g}" for time, amount in self.payments)

    @property
    def times(self) -> tuple[float, ...]:
        return tuple(time for time, _ in self.payments)

    def until(self, time: float) -> "Dividends":
        """Those that a date at this time has seen, less any of nothing."""
        latest = time * (1 + _DIVIDEND_ROUNDING)
        return Dividends(tuple(paid for paid in self.payments if paid[0] <= latest and paid[1]))
