"""Parameters, and short ways to write configs."""

import sdecli

GBM = {"s0": 100, "sigma": 0.2, "r": 0.03}
HESTON = {"s0": 100, "r": 0.03, "v0": 0.04, "kappa": 2, "theta": 0.06, "xi": 0.4, "rho": -0.6}
JUMPS = {"jump_rate": 3, "jump_mean": -0.08, "jump_vol": 0.12}


def run(*parts, **keys):
    return sdecli.run({k: v for part in (*parts, keys) for k, v in part.items()}, threads=1)


def having(config, **changes):
    return config | {"parameters": config["parameters"] | changes}
