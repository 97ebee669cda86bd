"""Prices under Merton's model, from its integro-differential equation."""

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm


def knock_out(periods, payoff, lower, upper, nodes=240):
    """Each period is a length and its parameters.

    Central differences in ln S, exact in time, and extrapolated from two grids.
    """

    def on_grid(count):
        x, dx = np.linspace(np.log(lower), np.log(upper), count + 1, retstep=True)
        x, start = x[1:-1], np.log(periods[0][1]["s0"])
        values = payoff(np.exp(x + dx * np.linspace(-0.5, 0.5, 65)[:, None])).mean(axis=0)
        for length, parameters in periods[::-1]:
            values = expm(length * _generator(x, dx, **parameters)) @ values
        near = np.argsort(abs(x - start))[:4]
        return np.polyfit(x[near] - start, values[near], 3)[-1]

    return (4 * on_grid(nodes) - on_grid(nodes // 2)) / 3


def bermudan_put(parameters, strike, maturity, dates):
    x, dx = np.linspace(-4, 2, 451, retstep=True)
    x += np.log(parameters["s0"])
    step = expm(maturity / dates * _generator(x, dx, **parameters))
    values = exercised = np.maximum(strike - np.exp(x), 0)
    for _ in range(dates - 1):
        values = np.maximum(step @ values, exercised)
    return (step @ values)[300]


def _generator(x, dx, s0, sigma, r, q=0, jump_rate=0, jump_mean=0, jump_vol=1):
    up, same, down = (np.eye(len(x), k=k) for k in (1, 0, -1))
    drift = r - q - sigma**2 / 2 - jump_rate * np.expm1(jump_mean + jump_vol**2 / 2)
    diffusion = sigma**2 / 2 * (up - 2 * same + down) / dx**2 + drift * (up - down) / (2 * dx)
    jumps = dx * norm.pdf(x - x[:, None], jump_mean, jump_vol) - same
    return diffusion + jump_rate * jumps - r * same
