"""Stochastic volatility with jumps: the model of Bates (1996)."""

from dataclasses import dataclass

from sdecli.models.heston import Heston, HestonParameters
from sdecli.models.jumps import JumpDiffusion


@dataclass(frozen=True)
class Bates(JumpDiffusion, HestonParameters):
    """heston, with compensated lognormal jumps in S"""

    name, scheme_family = "bates", "heston"
    parent = Heston
