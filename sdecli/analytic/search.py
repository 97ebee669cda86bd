"""Where a model tells calibration to look for a parameter."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Search:
    """The nth attempt takes each parameter's nth start, going round any shorter list again.

    `starts` may be a function of the quotes' typical variance a year.
    """

    low: float
    high: float
    starts: tuple[float, ...] | Callable[[float], tuple[float, ...]]

    def starts_for(self, variance: float) -> tuple[float, ...]:
        starts = self.starts(variance) if callable(self.starts) else self.starts
        return tuple(min(max(start, self.low), self.high) for start in starts)
