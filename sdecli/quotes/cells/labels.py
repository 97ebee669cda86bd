"""Words in cells: contract symbols, option types, and deltas such as 25D Put, ATM and RR25."""

import re
from typing import NamedTuple

from sdecli.quotes.cells.numbers import number

# The Options Clearing Corporation's SPXW260116C06000000, and brokers' .SPY260116C600.
_OCC = re.compile(
    r"(?:.*[.:-])?\^?(?P<root>[A-Z][A-Z0-9]{0,5}?)[ _]*(?P<date>\d\d[01]\d[0-3]\d)"
    r"(?P<type>[CP])(?P<strike>\d{1,8}(?:\.\d+)?)"
)
# Cboe's until 2019: 18 Dec 100.00 (SPX1821L100-E). Months A to L are calls, and M to X are puts.
_CBOE = re.compile(
    r"\d\d [A-Z]{3} (?:\d\d )?(?P<strike>\d+\.\d+) "
    r"\((?P<root>[A-Z]+\d?)(?P<year>\d\d)(?P<day>\d\d)(?P<month>[A-X])[\d.]+(?:-\w+)?\)"
)
# Deribit's BTC-27JUN25-60000-C, and XRP_USDC-27JUN25-0d625-P, where d is the decimal point.
_DERIBIT = re.compile(
    r"(?P<root>[A-Z]+(?:_[A-Z]+)?)-(?P<date>\d\d?[A-Z]{3}\d\d)-(?P<strike>\d+(?:[D.]\d+)?)"
    r"-(?P<type>[CP])(?:-USD[CT])?"
)
_TYPE = re.compile(r"(?:european|american|vanilla)?(c|p|calls?|puts?|ce|pe)(?:option)?")
_SIGNS = {"1": "call", "+1": "call", "1.0": "call", "-1": "put", "-1.0": "put"}
CONVENTIONS = ("spot", "forward", "spot-premium", "forward-premium")
_KINDS = {
    name: kind
    for kind, names in {
        "call": "c call calls",
        "put": "p put puts",
        "atm": "atm atmdns dns atthemoney",
        "risk reversal": "rr riskreversal riskrev",
        "butterfly": "bf fly butterfly st str strangle",
    }.items()
    for name in names.split()
}
_LABEL = re.compile(r"(\D*?)(-?\d\d?(?:[.,]\d+)?)?(\D*)")
_FILLER = re.compile(
    r"(?:(?<=call)|(?<=put)) [a-z]{3}\b"  # the underlying's currency, as in 25D Call EUR
    r"|volatility|vols?|delta|mid|bid|ask|^x$|[^a-z]"
)


class Contract(NamedTuple):
    """Each field is written as a cell of its own would be."""

    root: str
    expiry: str
    type: str
    strike: str
    is_crypto: bool = False


def contract(cell: str) -> Contract | None:
    if len(cell) < 9 or cell.upper() == cell.lower():  # Most cells are numbers.
        return None
    if found := _OCC.fullmatch(cell.upper()):
        strike = found["strike"]
        if len(strike) == 8 and strike.isdigit():
            strike = f"{strike}e-3"
        return Contract(found["root"], f"20{found['date']}", found["type"], strike)
    if found := _CBOE.fullmatch(cell.upper()):
        is_put, month = divmod(ord(found["month"]) - ord("A"), 12)
        expiry = f"20{found['year']}{month + 1:02}{found['day']}"
        return Contract(found["root"], expiry, "CP"[is_put], found["strike"])
    if found := _DERIBIT.fullmatch(cell.upper()):
        strike = found["strike"].replace("D", ".")
        return Contract(found["root"], found["date"], found["type"], f"{strike}e0", is_crypto=True)
    return None


def option_type(cell: str) -> str | None:
    if found := _TYPE.fullmatch(re.sub(r"[\s_.-]", "", cell.lower())):
        return "call" if found[1][0] == "c" else "put"
    return _SIGNS.get(cell)


class Pillar(NamedTuple):
    """A point of a smile. `delta` is a positive fraction, and 0 at the money."""

    kind: str
    delta: float

    @property
    def is_spread(self) -> bool:
        return self.kind in ("risk reversal", "butterfly")


AT_THE_MONEY = Pillar("at-the-money quote", 0.0)


def _kind_and_size(label: str) -> tuple[str, float | None]:
    """The kind is empty, and the size None, where the label names none."""
    if (bare := number(label)) is not None:
        return "", bare
    if not (found := _LABEL.fullmatch(label.lower()[:60])):
        return "", None
    before, size, after = found.groups()
    word = _FILLER.sub("", before) + _FILLER.sub("", after)
    for name in (word, word.removeprefix("d"), word.removesuffix("d")):
        if name in _KINDS or not name:
            return _KINDS.get(name, ""), number(size) if size else None
    return "", None


def pillar(label: str) -> Pillar | None:
    """What a label means if it is a delta. A bare one is a call's, or a put's if it is negative."""
    kind, size = _kind_and_size(label)
    if kind == "atm":
        return AT_THE_MONEY
    if not size or abs(size) >= 100:
        return None
    return Pillar(kind or ("put" if size < 0 else "call"), abs(size) / (1, 100)[abs(size) >= 1])


def names_delta(label: str) -> bool:
    """Whether the label is no strike or period, as 25 and 25D could be."""
    kind, size = _kind_and_size(label)
    return bool(size) and (kind not in ("", "atm") or "delta" in label.lower() or "Δ" in label)
