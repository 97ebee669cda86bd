"""Reference rows as transforms, and payoffs by quadrature."""

import csv
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.integrate import quad

from sdecli.analytic.jumps import WithJumps
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import BlackTransform, HestonTransform

TYPES = ("call", "put", "digital-call", "digital-put")


def heston(*parameters):
    return HestonTransform(SquareRoot(*parameters))


class Case(SimpleNamespace):
    sigma = jump_rate = ""

    @property
    def transform(self):
        if self.sigma:
            diffusion = BlackTransform(self.sigma)
        else:
            diffusion = heston(self.v0, self.kappa, self.theta, self.xi, self.rho)
        jumps = self.jump_rate and (self.jump_rate, self.jump_mean, self.jump_vol)
        return WithJumps(diffusion, *jumps) if jumps else diffusion

    def forward_at(self, time):
        return self.s0 * math.exp((self.r - self.q) * time)

    @property
    def forward(self):
        return self.forward_at(self.maturity)

    @property
    def discount(self):
        return math.exp(-self.r * self.maturity)


def cases(name):
    def read(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (Path(__file__).parents[1] / f"data/{name}.csv").open(encoding="utf-8") as file:
        return [
            Case(**{key: read(text) for key, text in row.items()}) for row in csv.DictReader(file)
        ]


def payoff(type, level, strike):
    gain = (level - strike) * (-1 if type.endswith("put") else 1)
    return 1.0 * (gain > 0) if type.startswith("digital") else np.maximum(gain, 0)


def mean_payoff(law, type, strike):
    low, high = (law.ppf(1e-15), strike) if type.endswith("put") else (strike, law.isf(1e-15))
    tail = law.cdf if type.endswith("put") else law.sf
    return tail(strike) if type.startswith("digital") else quad(tail, low, high, epsabs=1e-12)[0]
