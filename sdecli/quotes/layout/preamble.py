"""What the lines above the header say: the spot, rates and dates."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sdecli.quotes.cells.dates import DATE, readings
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.numbers import is_number
from sdecli.quotes.layout.names import Field, field_of

_TICKER = re.compile(r"[\^$.]?[A-Z][A-Z0-9.]{1,7}( \(.*\)| Index| Equity)?")
# In prose a number needs a colon or an equals sign before it, unless it follows the word spot.
_LABELLED = re.compile(
    r"\b([a-z][a-z0-9_ -]{0,40}(?:\([^()\t]{1,12}\))?) ?(?:[:=\t]|(?<=spot) )[:= \t]{0,9}"
    r"([-+$€£]?[0-9]+(?:[.,'][0-9]+)*(?: ?%)?)(?![-/:]?[0-9a-z]|[.,][0-9]| [a-z]{3}\w* \d{4})",
    re.IGNORECASE,
)
# In a table split by commas, `r = 3,5%` and `Last: 2,850.5` each come as two cells.
_SPLIT_NUMBER = re.compile(
    r"([a-z)] ?[:=][ \t]?[-+$€£]?[0-9]+)\t([0-9]+ ?%?|[0-9]{3}\.[0-9]+)(?=[\t ;]|$)", re.IGNORECASE
)
_WANTED = ("spot", "forward", "fwd_points", "r", "q")
_EXPIRY = re.compile(r"\b(exp(ir\w*)?|maturity)( date)?( on)?\W*$", re.IGNORECASE)
_QUOTED = re.compile(
    r"(as of|as at|valuation|quot\w+|trade|close|^\W*date)\b.{0,9}$", re.IGNORECASE
)
_SAVED = re.compile(r"(export|generat|creat|print|sav|download)\w*.{0,12}$", re.IGNORECASE)


class Statement(NamedTuple):
    line: int
    cell: str
    unit: str = ""


def read_preamble(above: Sequence[Row]) -> dict[str, Statement]:
    """The spot, the forward, the rates and the dates, by role, where they are given."""
    found = _dates(above)
    for line, cells, _ in above:
        text = _SPLIT_NUMBER.sub(r"\1,\2", _text(cells, "\t"))
        for label, value in _LABELLED.findall(text):
            if (named := _field(label.split())) and named.role in _WANTED and not named.side:
                found.setdefault(named.role, Statement(line, value, named.unit))
    for line, cells, _ in above:
        filled = [cell for cell in cells if cell]
        is_exchange_line = len(filled) >= 2 and all(map(is_number, filled[1:3]))
        if is_exchange_line and _TICKER.fullmatch(filled[0]) and not field_of(filled[0]):
            found.setdefault("spot", Statement(line, filled[1]))
    return found


def _text(cells: list[str], separator: str) -> str:
    return separator.join(filter(None, cells))[:2000]


def _field(words: list[str]) -> Field | None:
    """By the longest end of the label that is known."""
    for start in range(len(words)):
        label = " ".join(words[start:])
        if label.lower() in ("last", "last price"):
            return Field("spot")
        if found := field_of(label):
            return found
    return None


def _dates(above: Sequence[Row]) -> dict[str, Statement]:
    """The expiry and the valuation date, each only if no other date has as good a claim."""
    claims: dict[str, list[Statement]] = {"expiry": [], "date": [], "": []}
    for line, cells, _ in above:
        text = _text(cells, ", ")
        for found in DATE.finditer(text):
            before, entry = text[: found.start()][-40:], Statement(line, found[0])
            if not readings(found[0]):
                continue
            if _EXPIRY.search(before):
                claims["expiry"].append(entry)
            elif not _SAVED.search(before):
                claims["date" if _QUOTED.search(before) else ""].append(entry)
    unlabelled = claims.pop("")
    claims["date"] = claims["date"] or unlabelled
    return {role: found[0] for role, found in claims.items() if len({s.cell for s in found}) == 1}
