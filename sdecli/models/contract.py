"""A contract: what is paid, and when the path is observed."""

from dataclasses import dataclass
from fractions import Fraction

_SIGNS = {"call": 1.0, "put": -1.0, "digital-call": 1.0, "digital-put": -1.0}
TYPES = (*_SIGNS, "bond")


def sign_of(type: str) -> float:
    """1 for a payoff above the strike, and -1 for one below it."""
    return _SIGNS[type]


def is_digital(type: str) -> bool:
    return type.startswith("digital")


@dataclass(frozen=True)
class Contract:
    """Digitals and bonds pay 1. `dates` is None for continuous monitoring."""

    maturity: float
    type: str = "call"
    strike: float = 0.0
    average: str | None = None
    lower: float | None = None
    upper: float | None = None
    knock: str = "out"
    dates: int | None = None
    start: float | None = None
    exercise: str = "european"

    @property
    def sign(self) -> float:
        return 1.0 if self.type == "bond" else sign_of(self.type)

    @property
    def is_digital(self) -> bool:
        return is_digital(self.type)

    @property
    def has_barrier(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def is_monitored(self) -> bool:
        return self.has_barrier or self.average is not None

    @property
    def is_vanilla(self) -> bool:
        """Whether it is European and reads the final value alone."""
        path_dependent = self.is_monitored or self.start is not None or self.type == "bond"
        return not path_dependent and self.exercise == "european"

    @property
    def watches_continuously(self) -> bool:
        return self.type == "bond" or (self.is_monitored and self.dates is None)

    @property
    def step_multiple(self) -> int:
        """A grid meets the contract's dates if its steps are a multiple of this."""
        if self.start is not None:
            return Fraction(self.start / self.maturity).limit_denominator(10**7).denominator
        return self.dates or 1

    def is_breached_by(self, level: float) -> bool:
        below = self.lower is not None and level <= self.lower
        return below or (self.upper is not None and level >= self.upper)
