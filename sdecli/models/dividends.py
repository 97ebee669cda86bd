"""Cash dividends, as a part of an asset's model."""

from dataclasses import dataclass, replace

from sdecli.analytic.rates import Dividends
from sdecli.models.base import Model, ModelHints, parameter
from sdecli.models.options import Payments


@dataclass(frozen=True, kw_only=True)
class PaysDividends(Model):
    """A model whose spot may fall by cash dividends.

    With any, returns depend on the spot. A subclass must then give no `transform`, `law` or
    `volatility`, and its paths do not scale with their start.
    """

    cash_dividends: Dividends = parameter(
        Payments(0), "Amounts by time, such as 3m:2,9m:2.5.", Dividends()
    )

    @property
    def dividends(self) -> Dividends:
        return self.cash_dividends

    def faults(self) -> list[str]:
        return super().faults() + [
            f"the cash dividend of {amount:g} at time {time:g} is above the spot, {self.initial:g}"
            for time, amount in self.cash_dividends.payments
            if amount > self.initial
        ]

    @property
    def hints(self) -> ModelHints:
        """Dividends only lower the spot, so they leave its upper tail as it is."""
        if self.cash_dividends:
            return replace(self, cash_dividends=Dividends()).hints
        return super().hints
