"""Rules for values, and a method chosen by name together with its options."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Number:
    low: float = -1e12
    high: float = 1e12
    above: bool = False  # whether `low` itself is ruled out
    whole: bool = False

    def allows(self, value: float) -> bool:
        in_range = (self.low < value if self.above else self.low <= value) and value <= self.high
        return in_range and (not self.whole or value == math.floor(value))

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if self.above:
            return f"{kind} above {self.low:g} and at most {self.high:g}"
        return f"{kind} from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class OneOf:
    names: tuple[str, ...]

    def __str__(self) -> str:
        return "one of " + ", ".join(self.names)


@dataclass(frozen=True)
class Flag:
    def __str__(self) -> str:
        return "true or false"


Rule = Number | OneOf | Flag

REAL = Number()
POSITIVE = Number(0, above=True)
NON_NEGATIVE = Number(0)


@dataclass(frozen=True)
class Choice:
    """A scheme or estimator by name, with the options that were given."""

    name: str
    given: tuple[tuple[str, Any], ...] = ()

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
