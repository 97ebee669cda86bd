"""How a model changes in time: its curves, its cash dividends and the switches of its formulas."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, Protocol, Self, TypeVar

from sdecli.analytic.rates import Curve, Dividends, Rate, ValueCurve, VolatilityCurve, mean_rate


class _Model(Protocol):
    """What a schedule needs of its model."""

    @property
    def parameters(self) -> Mapping[str, Any]: ...

    @property
    def dividends(self) -> Dividends: ...

    def having(self, **changes: Rate) -> Self: ...


M = TypeVar("M", bound=_Model, covariant=True)


class Schedule(Generic[M]):
    """The times at which one model changes, and the model as it stands between them.

    A model with `dividends` keeps them in its field `cash_dividends`.
    """

    def __init__(self, model: M) -> None:
        self.model = model
        self.curves = {name: x for name, x in model.parameters.items() if isinstance(x, Curve)}
        # The times at which any curve's forward rate or value changes.
        self.breaks = self._breaks_of(Curve) if self.curves else ()
        # The breaks of the parameters other than rates. Each ends a stretch.
        self.changes = self._breaks_of(ValueCurve, VolatilityCurve) if self.curves else ()

    def _breaks_of(self, *kinds: type[Curve]) -> tuple[float, ...]:
        curves = (curve for curve in self.curves.values() if isinstance(curve, kinds))
        return tuple(sorted({time for curve in curves for time in curve.times[:-1]}))

    def events(self, maturity: float) -> tuple[float, ...]:
        """The times up to maturity at which the model changes abruptly. Every grid meets them."""
        changes = (time for time in self.changes if time < maturity)
        return tuple(sorted({*changes, *self.model.dividends.until(maturity).times}))

    def over(self, start: float, end: float) -> M:
        """The model with each curve flat, at its mean over this period."""
        flat = {name: mean_rate(curve, start, end) for name, curve in self.curves.items()}
        return self.model.having(**flat) if flat else self.model

    @property
    def first_values(self) -> Mapping[str, Any]:
        """The value of each parameter at time zero."""
        return self.over(0.0, 0.0).parameters

    @functools.cached_property
    def stretches(self) -> tuple[M, ...]:
        """The model with flat curves, as it stands at the start and after each of its `changes`."""
        ends = (*self.changes, 2 * self.changes[-1]) if self.changes else (0.0,)
        return tuple(self.over(*span) for span in itertools.pairwise((0.0, *ends)))

    def until(self, maturity: float) -> M:
        """The model for contracts of this maturity. What comes later should steer nothing."""
        cut = {n: x.until(maturity) for n, x in self.curves.items() if isinstance(x, ValueCurve)}
        return self._with(cut, self.model.dividends.until(maturity))

    def later(self, elapsed: float) -> M:
        """The model once so much time has passed, with the same states, and before any break."""
        moved = {name: curve.later(elapsed) for name, curve in self.curves.items()}
        payments = tuple((time - elapsed, amount) for time, amount in self.model.dividends.payments)
        return self._with(moved, Dividends(payments))

    def _with(self, curves: Mapping[str, Rate], dividends: Dividends) -> M:
        model = self.model.having(**curves) if curves else self.model
        if not self.model.dividends:
            return model
        return replace(model, cash_dividends=dividends)  # type: ignore[type-var]
