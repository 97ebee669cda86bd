"""Quotes while they are being read, and the faults that one can have by itself."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from sdecli.quotes.cells.deltas import Pillar
from sdecli.quotes.layout.table import Table
from sdecli.quotes.refusal import Refusal, shown

# A little under 7 days, for a week that was rounded or counted in another year.
_SHORTEST = 6.9 / 365
_LONGEST = 100.0


@dataclass(slots=True)
class Entry:
    """`value` is the quote or the mid: a price or a volatility. What is missing is NaN."""

    line: int
    maturity: float
    strike: float
    weight: float
    type: str = ""
    value: float = math.nan
    bid: float = math.nan
    slack: float = 0.0  # how far `value` may be off: half the spread, or half its last digit
    coins: float = math.nan  # its price in units of the underlying, if it is quoted so
    pillar: Pillar | None = None  # of a quote by delta, whose strike waits for the forward
    forward: float = math.nan
    discount: float = math.nan
    vol: float = math.nan
    skipped: str = ""

    @property
    def in_the_money(self) -> bool:
        # The margin keeps a forward's last digit from choosing the side at the money.
        return self.type == ("call" if self.strike < self.forward * (1 - 1e-9) else "put")

    @property
    def intrinsic(self) -> float:
        """The payoff at the forward."""
        return max((self.forward - self.strike) * (1 if self.type == "call" else -1), 0.0)

    def skip(self, reason: str) -> None:
        """The first reason stands."""
        self.skipped = self.skipped or reason


class Listing(NamedTuple):
    """Every quote in plain units, and the spot if the file or a flag states it."""

    entries: list[Entry]
    are_prices: bool
    spot: float | None


def in_use(entries: Iterable[Entry]) -> list[Entry]:
    """The entries that are not skipped, by rising maturity and strike."""
    return sorted((e for e in entries if not e.skipped), key=attrgetter("maturity", "strike"))


def smiles(entries: Iterable[Entry]) -> dict[float, list[Entry]]:
    """The entries in use at each maturity."""
    return {time: [*smile] for time, smile in groupby(in_use(entries), attrgetter("maturity"))}


def read_entries(
    table: Table,
    maturities: list[float | None],
    strikes: Sequence[float | Pillar | None],
    wanted: list[bool],
) -> list[Entry]:
    weights: Sequence[float | None] = [1.0] * len(wanted)
    if "weight" in table.columns:
        weights = table.numbers("weight")
        table.notes.append(f"weights from {table.columns['weight'].name}")
    entries = []
    for line, is_wanted, strike, maturity, weight in zip(
        table.lines, wanted, strikes, maturities, weights, strict=True
    ):
        entry = Entry(
            line,
            math.nan if maturity is None else maturity,
            strike if isinstance(strike, float) else math.nan,
            math.nan if weight is None else weight,
        )
        entry.pillar = strike if isinstance(strike, Pillar) else None
        if not is_wanted:
            entry.skip("quoted on another day")
        skip_bad_terms(entry)
        entries.append(entry)
    return entries


def skip_bad_terms(entry: Entry) -> None:
    if math.isnan(entry.maturity):
        entry.skip("no maturity")
    elif entry.maturity < 0:
        entry.skip("expired")
    elif entry.maturity < _SHORTEST:
        entry.skip("expires in under a week")
    elif entry.maturity > _LONGEST:
        entry.skip("expires in over 100 years")
    if not (entry.strike > 0 or entry.pillar):
        entry.skip("no strike")
    if not entry.weight > 0:
        entry.skip("no positive weight")


def quote_fault(quote: Sequence[float | None], what: str, may_be_negative: bool) -> str:
    """Of one number, or of a bid and an ask."""
    bid, ask = quote[0], quote[-1]
    if bid is None and ask is None:
        return f"no {what}"
    if len(quote) == 1:
        return "zero price" if what == "price" and bid == 0 else ""
    if bid is None or (bid <= 0 and not may_be_negative):
        return "zero or missing bid"
    if ask is None or (ask <= 0 and not may_be_negative):
        return "zero or missing ask"
    return "bid above ask" if bid > ask else ""


def skip_other_contracts(table: Table, entries: list[Entry]) -> None:
    """Refuses several underlyings. A root with a digit added is one's adjusted contract."""
    for role in ("root", "ticker"):
        cells = table.columns[role].cells if role in table.columns else []
        names = {cell.upper().lstrip("^$.") for cell in cells} - {""}
        # SPX and SPXW are one underlying, and a name for each line is no ticker.
        stem = min(names, key=len, default="")[:3]
        if 3 * len(names) <= len(cells) and not all(name.startswith(stem) for name in names):
            listed = ", ".join(map(shown, sorted(names)[:4]))
            raise Refusal(f"it holds options on several underlyings ({listed}); keep only one")
        for entry, cell in zip(entries, cells, strict=False):
            if role == "root" and cell[-1:].isdigit() and cell[:-1] in names:
                entry.skip("adjusted contract")


def require_quotes(entries: list[Entry]) -> None:
    if all(entry.skipped for entry in entries):
        reasons = Counter(entry.skipped for entry in entries).most_common()
        raise Refusal(
            f"no quote can be used ({'; '.join(f'{n}: {why}' for why, n in reasons) or 'none'}); "
            "check --date and --spot, or choose other columns with --columns"
        )
