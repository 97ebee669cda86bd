"""Options on dates under Merton's model, by backward convolution. It shares no code with sdecli."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.draws import Config

Floats = NDArray[np.float64]

_POINTS, _BUMP = 2**15, 1e-3
_PARAMETER_OF = {"vega": "sigma"}


def _area(rate: Any, time: float) -> float:
    """The integral of a number or of a curve's forward rate."""
    if not isinstance(rate, dict):
        return float(rate * time)
    times = [0.0, *map(float, rate)]
    areas = [0.0, *(float(end) * zero for end, zero in rate.items())]
    last = (areas[-1] - areas[-2]) / (times[-1] - times[-2])
    return float(np.interp(time, times, areas)) + last * max(time - times[-1], 0)


def _above(x: Floats, level: float) -> Floats:
    """The share of each cell."""
    return np.clip((x - level) / (x[1] - x[0]) + 0.5, 0, 1)


def _log_moment(p: Config, z: Any) -> Any:
    """Of a year's log return, with no drift."""
    jump = np.exp(z * p.get("jump_mean", 0) + (z * p.get("jump_vol", 0)) ** 2 / 2)
    return (z * p["sigma"]) ** 2 / 2 + p.get("jump_rate", 0) * (jump - 1)


def _in_log_spot(p: Config, maturity: float, payoff: Config, reach: float) -> list[float]:
    """The value, and its first two derivatives."""
    x = np.linspace(-reach, reach, _POINTS, endpoint=False)
    z = 2j * math.pi * np.fft.rfftfreq(_POINTS, x[1] - x[0])
    exponent = _log_moment(p, z) - z * _log_moment(p, 1.0)

    def above(key: str, otherwise: float) -> Floats | float:
        return _above(x, math.log(payoff[key] / p["s0"])) if key in payoff else otherwise

    is_call, inside = "call" in payoff["type"], above("lower", 1) - above("upper", 0)
    gain = 1.0 if "digital" in payoff["type"] else np.abs(p["s0"] * np.exp(x) - payoff["strike"])
    in_the_money = above("strike", 0) if is_call else 1 - above("strike", 0)
    pays = gain * in_the_money + 0 * x
    dates, values = {share * maturity for share in payoff["shares"]}, pays
    times = sorted({0.0, maturity, *dates}, reverse=True)
    for end, start in pairwise(times):
        if end in dates:
            exercised = in_the_money * np.maximum(gain - values, 0) * ("exercise" in payoff)
            values = inside * (values + exercised * (end < maturity))
        r, q = (_area(p[name], end) - _area(p[name], start) for name in "rq")
        spectrum = np.fft.rfft(values) * np.exp(exponent * (end - start) + z * (r - q) - r)
        values = np.fft.irfft(spectrum)
    return [float(np.fft.irfft(spectrum * z**n)[_POINTS // 2]) for n in range(3)]


def _shifted(value: Any, by: float) -> Any:
    return {t: x + by for t, x in value.items()} if isinstance(value, dict) else value + by


def truth(problem: Config, payoff: Config, column: str) -> float:
    """The price or a Greek. The payoff's dates are `shares` of the maturity."""
    p, maturity = problem["parameters"], problem["maturity"]
    jump = math.hypot(p.get("jump_mean", 0), p.get("jump_vol", 0))
    deviation = math.sqrt((p["sigma"] ** 2 + p.get("jump_rate", 0) * jump**2) * maturity)
    reach = 8 * deviation + 6 * jump + 0.12 * maturity

    def found(name: str = "s0", by: float = 0.0) -> Floats:
        moved = p | {"maturity": maturity}
        moved[name] = _shifted(moved[name], by)
        terms = moved, moved["maturity"]
        out = np.array(_in_log_spot(*terms, payoff, reach))
        if payoff.get("knock") != "in":
            return out
        whole: Config = {key: payoff[key] for key in ("type", "strike")} | {"shares": []}
        return np.array(_in_log_spot(*terms, whole, reach)) - out

    if column in ("price", "delta", "gamma"):
        value, first, second = found().tolist()
        by_name = {
            "price": value,
            "delta": first / p["s0"],
            "gamma": (second - first) / p["s0"] ** 2,
        }
        return float(by_name[column])
    name = _PARAMETER_OF.get(column, column.removeprefix("d_"))
    width = _BUMP * {"maturity": maturity / 10, "sigma": p["sigma"]}.get(name, 0.1)
    return float(found(name, width)[0] - found(name, -width)[0]) / (2 * width)
