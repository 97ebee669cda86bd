"""What a file of quotes is read into."""

from dataclasses import dataclass, field

from sdecli.analytic.rates import Rates


@dataclass(frozen=True)
class Quote:
    """One quote. Only a skipped one can lack a value.

    `maturity` is in years, `vol` is a fraction, and `r` and `q` are zero rates to the maturity.
    """

    maturity: float | None
    strike: float | None
    vol: float | None
    weight: float | None
    r: float | None
    q: float | None
    forward: float | None
    skipped: str = ""
    line: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Market:
    """Quotes by maturity and then strike. Each forward is `spot * rates.growth(maturity)`."""

    quotes: tuple[Quote, ...]
    spot: float
    rates: Rates
    reading: str

    @property
    def used(self) -> list[Quote]:
        return [quote for quote in self.quotes if not quote.skipped]
