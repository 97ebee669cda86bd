"""Lognormal jumps in the spot, independent of its diffusion (Merton, 1976)."""

import functools
from dataclasses import dataclass
from typing import ClassVar

from sdecli.analytic.jumps import Jumps, WithJumps
from sdecli.models.base import Model, ModelBumping, ModelHints, parameter
from sdecli.models.dividends import PaysDividends
from sdecli.models.options import SIZE, Number, SearchRange


@dataclass(frozen=True, kw_only=True)
class JumpDiffusion(PaysDividends):
    """A `parent` model with jumps added. It has only the capabilities that are given here."""

    parent: ClassVar[type[Model]]

    jump_rate: float = parameter(
        SIZE, "The mean number of jumps a year.", search=SearchRange(0, 50, (0.3, 1.5, 0.1, 0.5, 2))
    )
    jump_mean: float = parameter(
        Number(-100, 10),
        "The mean of a jump's logarithm.",
        search=SearchRange(-2, 1, (-0.15, -0.05, -0.4, 0.1, -0.1)),
    )
    jump_vol: float = parameter(
        Number(0, 10),
        "The standard deviation of a jump's logarithm.",
        search=SearchRange(0, 2, (0.15, 0.08, 0.3, 0.1, 0.3)),
    )

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_rate, self.jump_mean, self.jump_vol)

    @functools.cached_property
    def diffusion(self) -> Model:
        """The parent model, with the jumps' compensator added to its dividend yield."""
        names = (name for name, p in self.parent.declared().items() if "q" not in p.rivals)
        values = {name: getattr(self, name) for name in names}
        return self.parent(**values | {"q": self.rates.q + self.jumps.compensator})

    @property
    def transform(self) -> WithJumps | None:
        diffusion = self.diffusion.transform
        return WithJumps(diffusion, *self.jumps) if diffusion else None

    @property
    def bumping(self) -> ModelBumping:
        return self.diffusion.bumping

    @property
    def hints(self) -> ModelHints:
        between = self.diffusion.hints
        return between._replace(
            explosion_time=super().hints.explosion_time,
            log_variance=lambda time: between.log_variance(time) + self.jumps.log_variance(time),
        )
