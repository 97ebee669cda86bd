"""Barrier prices under Merton's model from its integro-differential equation, by no code of ours."""

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm


def knock_out(p, maturity, payoff, lower, upper, nodes=400):
    """Central differences in ln S, exact in time, and extrapolated from two grids."""

    def on_grid(count):
        x, dx = np.linspace(np.log(lower), np.log(upper), count + 1, retstep=True)
        rate, mean, vol = p["jump_rate"], p["jump_mean"], p["jump_vol"]
        drift = p["r"] - p["sigma"] ** 2 / 2 - rate * np.expm1(mean + vol**2 / 2)
        x, up, down = x[1:-1], np.eye(count - 1, k=1), np.eye(count - 1, k=-1)
        same = np.eye(count - 1)
        generator = p["sigma"] ** 2 / 2 * (up - 2 * same + down) / dx**2
        generator += drift * (up - down) / (2 * dx) - (p["r"] + rate) * same
        generator += rate * dx * norm.pdf(x - x[:, None], mean, vol)
        cells = x + dx * np.linspace(-0.5, 0.5, 65)[:, None]
        values = expm(maturity * generator) @ payoff(np.exp(cells)).mean(axis=0)
        near = np.argsort(abs(x - np.log(p["s0"])))[:4]
        return np.polyfit(x[near] - np.log(p["s0"]), values[near], 3)[-1]

    return (4 * on_grid(nodes) - on_grid(nodes // 2)) / 3
