"""Continuously watched single and double barriers under GBM, by the method of images.

The sums equal the formulas of Reiner and Rubinstein (1991) and Kunitomo and Ikeda (1992).
"""

import math

from sdecli.analytic.black import black_scholes
from sdecli.analytic.option_types import is_digital, sign_of

Interval = tuple[float, float]

# Beyond this variance, in squared corridor widths, fewer than 1e-20 of the paths survive.
_HOPELESS = 10.0
# Only a spot well beyond a barrier reaches this exponent.
_LOG_LARGEST = 600.0


def knock_out(
    spot: float,
    growth: float,
    variance: float,
    lower: float | None,
    upper: float | None,
    strike: float,
    type: str,
) -> float:
    """The undiscounted price, where `growth` is (r - q) T and `variance` is sigma² T.

    The formula goes on smoothly, and below zero, for a spot just beyond a barrier, so that it can
    be differenced there. The contract's price is 0 for a spot on or beyond a barrier, and otherwise
    this value clipped between 0 and the vanilla's price. A knock-in is the vanilla less that.
    """
    forward, sign = spot * math.exp(growth), sign_of(type)
    if variance == 0 or spot == 0:
        is_below = lower is not None and forward <= lower
        is_above = upper is not None and forward >= upper
        return 0.0 if is_below or is_above else float(black_scholes(forward, strike, 0.0, type))

    def log_level(level: float) -> float:
        return math.log(level / spot) if level > 0 else -math.inf

    low = -math.inf if lower is None else log_level(lower)
    high = math.inf if upper is None else log_level(upper)
    kink = log_level(strike)
    paying = (max(low, kink), high) if sign > 0 else (low, min(high, kink))
    cash = _survival((low, high), paying, growth - variance / 2, variance)
    if is_digital(type):
        return cash
    asset = _survival((low, high), paying, growth + variance / 2, variance)
    return sign * (forward * asset - strike * cash)


def paid_at_hit(
    spot: float,
    growth: float,
    variance: float,
    lower: float | None,
    upper: float | None,
    interest: float,
) -> float:
    """Today's value of 1, paid when a barrier is first met before maturity. `interest` is r T.

    The density of that time is a sum, over images, of densities for one barrier.
    """
    levels = [math.log(level / spot) for level in (lower, upper) if level is not None]
    if variance == 0:
        shares = [level / growth for level in levels if growth and 0 < level / growth <= 1]
        return math.exp(-interest * shares[0]) if shares else 0.0
    width = levels[1] - levels[0] if len(levels) == 2 else math.inf
    share = min(_HOPELESS * width**2 / variance, 1.0)  # of the time, after which no path is left
    mean, variance, interest = (share * x for x in (growth - variance / 2, variance, interest))
    count = 0 if math.isinf(width) else 2 + int(5 * math.sqrt(variance) / width)
    total = 0.0
    for level in levels:
        for n in range(-count, count + 1):
            image = abs(level) + (2 * n * width if n else 0.0)
            mass = _first_passage(abs(image), level, mean, variance, interest)
            total += math.copysign(mass, image)
    return total


def _first_passage(
    distance: float, level: float, mean: float, variance: float, interest: float
) -> float:
    """The discounted mass of hits at `level`, from an image at this distance from it."""
    square, scale = mean**2 + 2 * interest * variance, math.sqrt(2 * variance)
    weight = math.exp((2 * mean * level - distance**2 - square) / (2 * variance)) / 2
    if square < 0:  # as with a negative rate
        from scipy.special import erfcx

        return 2 * weight * float(erfcx(complex(distance, math.sqrt(-square)) / scale).real)
    speed = math.sqrt(square)
    near, far = (_scaled_erfc(abs(distance + way * speed) / scale) for way in (-1, 1))
    if distance >= speed:
        return weight * (far + near)
    return math.exp((mean * level - distance * speed) / variance) + weight * (far - near)


def _survival(corridor: Interval, ending: Interval, mean: float, variance: float) -> float:
    """The chance that Brownian motion from 0 stays in the corridor and ends in `ending`."""
    lower, upper = corridor
    width = upper - lower
    if ending[0] >= ending[1] or variance > _HOPELESS * width**2:
        return 0.0
    if math.isinf(width):
        sources = [0.0]
        sinks = [2 * barrier for barrier in corridor if math.isfinite(barrier)]
    else:
        count = 2 + int(5 * math.sqrt(variance) / width)
        sources = [2 * n * width for n in range(-count, count + 1)]
        sinks = [2 * upper + source for source in sources]
    added = sum(_image_mass(origin, ending, mean, variance) for origin in sources)
    return added - sum(_image_mass(origin, ending, mean, variance) for origin in sinks)


def _image_mass(origin: float, ending: Interval, mean: float, variance: float) -> float:
    """exp(origin mean/variance) times the mass of N(origin + mean, variance) on `ending`."""
    centre = origin + mean

    def tail(x: float) -> float:
        # The weight and the tail share one exponent: apart, they overflow at a small variance.
        if math.isinf(x):
            return 0.0
        exponent = -((x - mean) ** 2 + origin * (origin - 2 * x)) / (2 * variance)
        scaled = _scaled_erfc(abs(x - centre) / math.sqrt(2 * variance))
        return scaled * math.exp(min(exponent, _LOG_LARGEST)) / 2

    low, high = ending
    if centre <= low:
        return tail(low) - tail(high)
    if centre >= high:
        return tail(high) - tail(low)
    return math.exp(min(origin * mean / variance, _LOG_LARGEST)) - tail(low) - tail(high)


def _scaled_erfc(x: float) -> float:
    """exp(x²) erfc(x), for x from 0 up. Far out it is Laplace's continued fraction."""
    if x < 4:
        return math.exp(x * x) * math.erfc(x)
    fraction = x
    for n in range(24, 0, -1):
        fraction = x + n / 2 / fraction
    return 1 / (math.sqrt(math.pi) * fraction)
