"""The models as the fit sees them, and quotes for them."""

import numpy as np

from sdecli.analytic.smile import implied_vols
from sdecli.calibration.quotes import Quotes
from sdecli.models import registry
from sdecli.models.base import searches_of
from tests.support import ROOT


def _for_fit(kind):
    return lambda **values: kind(s0=100.0, **values).transform, searches_of(kind)


MODELS = {name: _for_fit(kind) for name, kind in registry.MODELS.items() if searches_of(kind)}
heston, HESTON = MODELS["heston"]


def dax():
    maturity, strike, vol, r, spot = np.loadtxt(
        ROOT / "configs/quotes_dax.csv", delimiter=",", skiprows=1
    ).T
    return Quotes(maturity, strike, spot * np.exp(r * maturity), vol, np.ones(vol.size))


def one_month():
    maturity, strike, vol = np.loadtxt(
        ROOT / "tests/data/quotes_one_month.csv", delimiter=",", skiprows=1
    ).T
    return Quotes(maturity, strike, 100 * np.exp(-0.02 * maturity), vol, np.ones(vol.size))


def random_model(name, seed):
    """True parameters, and exact quotes out to 2.5 deviations on six maturities."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    drawn = {
        "sigma": between(0.08, 0.6),
        "v0": between(0.005, 0.4),
        "kappa": between(0.2, 10),
        "theta": between(0.01, 0.3),
        "xi": between(0.1, 2.5),
        "rho": random.uniform(-0.95, 0.6),
        "jump_rate": between(0.1, 3),
        "jump_mean": random.uniform(-0.35, 0.15),
        "jump_vol": between(0.03, 0.35),
    }
    transform_of, free = MODELS[name]
    truth = {key: drawn[key] for key in free}
    return truth, quotes_of(transform_of(**truth), (1 / 24, 0.1, 0.25, 0.5, 1, 3), 11)


def quotes_of(transform, maturities, count):
    rows = []
    for time in maturities:
        at_the_money = implied_vols(transform, time, np.zeros(1))
        k = np.linspace(-2.5, 2.5, count) * at_the_money * time**0.5
        rows.append([np.full(count, time), 100 * np.exp(k), implied_vols(transform, time, k)])
    maturity, strike, vol = np.hstack(rows)
    return Quotes(maturity, strike, np.full(vol.size, 100.0), vol, np.ones(vol.size))
