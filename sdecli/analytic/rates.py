"""Interest and dividend rates, flat or as curves."""

import bisect
import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Curve:
    """Continuous zero rates at rising times.

    The forward rate is constant up to the first time and between two times, and the last goes on.
    """

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]

    def integral(self, time: float) -> float:
        """Of the forward rate, from 0."""
        last = min(bisect.bisect_left(self.times, time), len(self.times) - 1)
        if last == 0:
            return self.zero_rates[0] * time
        start, end = self.times[last - 1 : last + 1]
        before, after = self.zero_rates[last - 1] * start, self.zero_rates[last] * end
        return before + (after - before) * (time - start) / (end - start)

    def __add__(self, shift: float) -> "Curve":
        return Curve(self.times, tuple(rate + shift for rate in self.zero_rates))


Rate = float | Curve


def mean_rate(rate: Rate, start: float, end: float) -> float:
    """The forward rate over a period. From 0, that is the zero rate."""
    if not isinstance(rate, Curve):
        return rate
    if end <= rate.times[0]:
        return rate.zero_rates[0]
    return (rate.integral(end) - rate.integral(start)) / (end - start)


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

    def over(self, start: float, end: float) -> tuple[float, float]:
        """The mean r and q over a period."""
        return mean_rate(self.r, start, end), mean_rate(self.q, start, end)

    def discount(self, time: float) -> float:
        return math.exp(-mean_rate(self.r, 0.0, time) * time)

    def growth(self, time: float) -> float:
        """The forward over the spot."""
        r, q = self.over(0.0, time)
        return math.exp((r - q) * time)
