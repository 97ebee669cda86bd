"""Contract symbols, and the words for a call and a put."""

import re
from typing import NamedTuple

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


class Contract(NamedTuple):
    """Each field is written as a cell of its own would be."""

    root: str
    expiry: str
    type: str
    strike: str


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
        return Contract(found["root"], found["date"], found["type"], f"{strike}e0")
    return None


def is_crypto(cell: str) -> bool:
    """Whether it is a symbol of Deribit's form."""
    return bool(_DERIBIT.fullmatch(cell.upper()))


def option_type(cell: str) -> str | None:
    if found := _TYPE.fullmatch(re.sub(r"[\s_.-]", "", cell.lower())):
        return "call" if found[1][0] == "c" else "put"
    return _SIGNS.get(cell)
