"""The local volatility of Dupire (1994) that gives a Heston model's European prices."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sdecli.models.base import ModelBumping, ModelHints, Signs
from sdecli.models.heston import Heston, HestonParameters
from sdecli.models.laws import Law
from sdecli.models.schedule import Schedule
from sdecli.pde.problem import Dynamics

if TYPE_CHECKING:
    from sdecli.analytic.dupire import LocalVariance


@dataclass(frozen=True)
class LocalVol(HestonParameters):
    """dS = (r - q) S dt + sigma(t, S) S dW, with the European prices of heston"""

    name = scheme_family = "local-vol"
    states = ("s",)  # type: ignore[assignment]
    signs = Signs(is_positive=True)
    # The surface follows from the parameters, so it moves with the spot and with the day.
    bumping = ModelBumping("v0", scales_with_start=True, starts_anew=True)

    horizon: float = 1.0  # The surface is tabulated up to this time.

    @functools.cached_property
    def schedule(self) -> Schedule["LocalVol"]:
        return _SurfaceSchedule(self)

    @functools.cached_property
    def _heston(self) -> Heston:
        return Heston(**self.parameters)

    @property
    def surface(self) -> "LocalVariance":
        from sdecli.analytic.dupire import LocalVariance

        return LocalVariance(self._heston.variance, self.horizon)

    @property
    def variance(self) -> None:  # type: ignore[override]
        return None

    def law(self, time: float) -> Law | None:
        """Heston's at each time. The joint laws differ, so there is no `transform`."""
        return self._heston.law(time)

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.s0, self.rates, self.surface)

    @property
    def hints(self) -> ModelHints:
        return self._heston.hints


class _SurfaceSchedule(Schedule[LocalVol]):
    def until(self, maturity: float) -> LocalVol:
        return replace(super().until(maturity), horizon=maturity)

    def over(self, start: float, end: float) -> LocalVol:
        """Only the rates go flat, as the surface rests on the whole of the other curves."""
        r, q = self.model.rates.over(start, end)
        return self.model.having(r=r, q=q)
