"""What a PDE method is given, which is dynamics and conditions, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.analytic.rates import Dividends, Rates, VolatilityCurve
from sdecli.analytic.square_root import SquareRoot
from sdecli.doubts import Note

if TYPE_CHECKING:  # Every model imports this file, and few need a local variance.
    from sdecli.analytic.dupire import LocalVariance

# The numbers of spot, variance and time intervals. A model of one factor has None.
Sizes = tuple[int, int | None, int]
Variance: TypeAlias = "SquareRoot | float | VolatilityCurve | LocalVariance"


@dataclass(frozen=True)
class Dynamics:
    """dS = (r - q) S dt + sqrt(V) S dW, where V is a square-root process or is given.

    A given one is a constant, the forward variance of a curve, or a function of time and spot.
    """

    s0: float
    rates: Rates
    variance: Variance
    dividends: Dividends = field(default_factory=Dividends)

    def forward(self, time: float) -> float:
        """The spot at this time, after any dividend then, if it had no volatility."""
        paid = self.dividends.until(time).payments
        net = self.s0 - sum(amount / self.rates.growth(when) for when, amount in paid)
        return max(net, 0.0) * self.rates.growth(time)


@dataclass(frozen=True)
class Conditions:
    """An option on the final spot, with perhaps barriers or early exercise.

    `dates` are when the barriers are watched, or a Bermudan may be exercised. Without them, a
    barrier is watched continuously. On a date the barrier acts before a Bermudan may be exercised.
    An American may be exercised just before a barrier knocks it out. The `rebate` is paid for a
    knock-out, at once or at maturity; or at maturity for a knock-in that never was.
    """

    maturity: float
    type: str
    strike: float
    lower: float | None = None
    upper: float | None = None
    knock: str = "out"
    exercise: str = "european"
    dates: tuple[float, ...] = ()
    rebate: float = 0.0
    is_paid_at_hit: bool = False
    is_discounted: bool = True

    @property
    def sign(self) -> float:
        return sign_of(self.type)

    @property
    def is_digital(self) -> bool:
        return is_digital(self.type)

    @property
    def has_barrier(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def depends_on_path(self) -> bool:
        return self.has_barrier or self.exercise != "european"

    @property
    def is_in_the_money_at_a_barrier(self) -> bool:
        """Whether a spot at which the barriers act can be in the money."""
        near, far = (self.lower, self.upper) if self.sign > 0 else (self.upper, self.lower)
        return far is not None or (near is not None and self.sign * (near - self.strike) > 0)

    def without_barriers(self) -> "Conditions":
        """The same option with no barriers."""
        dates = self.dates if self.exercise == "bermudan" else ()
        return replace(self, lower=None, upper=None, knock="out", dates=dates, rebate=0.0)


class PdeValue(NamedTuple):
    """A price and its Greeks. Vega is the derivative in v0, or in a constant volatility."""

    price: float
    delta: float
    gamma: float
    vega: float


@dataclass(frozen=True)
class Solution:
    """The price and Greeks from one grid, before any clipping to the no-arbitrage range.

    `resolution` is the number of cells across the sharpest feature. `known_error` is the least
    error to report, however well the grids agree.
    """

    value: PdeValue
    resolution: float = math.inf
    known_error: float = 0.0
    boundary: Callable[[], tuple[tuple[float, float], ...]] = tuple


@dataclass(frozen=True)
class Refined:
    """A value with what is known of its error.

    `error_estimate` is for the absolute error of the price, and None with too few grids. `met` is
    false where a tolerance was missed. `doubt`, if any, says why neither the price nor the estimate
    can be vouched for. `boundary` holds (time, spot) along the edge of early exercise, at v0.
    """

    value: PdeValue
    sizes: Sizes
    error_estimate: float | None
    met: bool
    doubt: str = ""
    notes: tuple[Note, ...] = ()
    boundary: tuple[tuple[float, float], ...] = ()


def knots(rates: Rates, maturity: float) -> list[float]:
    """Today, the times at which a forward rate changes, and maturity."""
    return [0.0, *(time for time in rates.breaks if 0 < time < maturity), maturity]


def price_range(dynamics: Dynamics, conditions: Conditions) -> tuple[float, float]:
    """The lowest and the highest price that admit no arbitrage."""
    rates, maturity = dynamics.rates, conditions.maturity
    times = knots(rates, maturity) if conditions.exercise == "american" else [maturity]
    times += conditions.dates if conditions.exercise == "bermudan" else ()
    low = high = 0.0
    for time in times:
        discount = rates.discount(time)
        if conditions.is_digital:
            high = max(high, discount)
            continue
        share = dynamics.s0 * math.exp(-rates.over(0.0, time)[1] * time)
        cash = conditions.strike * discount
        least_share = discount * dynamics.forward(time) if dynamics.dividends else share
        low = max(low, least_share - cash if conditions.sign > 0 else cash - share)
        high = max(high, low, share if conditions.sign > 0 else cash)
    if not conditions.has_barrier:
        return low, high
    high += conditions.rebate * max(map(rates.discount, knots(rates, maturity)))
    is_inside = (conditions.lower or 0.0) < dynamics.s0 < (conditions.upper or math.inf)
    if conditions.exercise == "american" and conditions.knock == "out" and is_inside:
        return max(conditions.sign * (dynamics.s0 - conditions.strike), 0.0), high
    return 0.0, high
