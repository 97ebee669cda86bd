"""What the lines above the header say: the spot, rates and dates."""

import re
from collections.abc import Sequence

from sdecli.quotes.cells import Row
from sdecli.quotes.dates import dates_in, readings
from sdecli.quotes.names import field_of
from sdecli.quotes.numbers import is_number
from sdecli.quotes.table import Column, Table

_TICKER = re.compile(r"[\^$.]?[A-Z][A-Z0-9.]{1,7}( \(.*\))?")
_LABELLED = re.compile(
    r"((?:[A-Za-z][A-Za-z0-9_-]*[ ]?){1,3})[:= \t]+"
    r"([-+$€£]?[0-9]+(?:[.,'][0-9]+)*(?: ?%)?)(?![-/:]?[0-9A-Za-z]|[.,][0-9]| [A-Z][a-z]{2}\w* \d)"
)
_WANTED = ("spot", "forward", "r", "q")
_EXPIRY = re.compile(r"\b(exp(ir\w*)?|maturity)( date)?( on)?\W*$", re.IGNORECASE)
_QUOTED = re.compile(
    r"(as of|as at|valuation|quot\w+|trade|close|^\W*date)\b.{0,9}$", re.IGNORECASE
)
_SAVED = re.compile(r"(export|generat|creat|print|sav|download)\w*.{0,12}$", re.IGNORECASE)


def labelled_values(above: Sequence[Row]) -> dict[str, tuple[int, str]]:
    """The line and the cell of each of the spot, the forward and the rates that is given."""
    found: dict[str, tuple[int, str]] = {}
    for line, cells in above:
        for label, value in _LABELLED.findall("\t".join(cell for cell in cells if cell)):
            if role := _role(label.split()):
                found.setdefault(role, (line, value))
    for line, cells in above:
        filled = [cell for cell in cells if cell]
        is_exchange_line = len(filled) >= 2 and all(map(is_number, filled[1:3]))
        if is_exchange_line and _TICKER.fullmatch(filled[0]) and not field_of(filled[0]):
            found.setdefault("spot", (line, filled[1]))
    return found


def _role(words: list[str]) -> str:
    """By the longest end of the label that is known."""
    for start in range(len(words)):
        label = " ".join(words[start:])
        if label.lower() in ("last", "last price"):
            return "spot"
        if found := field_of(label):
            return found.role if found.role in _WANTED and not found.side else ""
    return ""


def _dates(above: Sequence[Row]) -> dict[str, tuple[int, str]]:
    """The expiry and the valuation date, each only if no other date has as good a claim."""
    expiries, quoted, plain = [], [], []
    for line, cells in above:
        text = ", ".join(cell for cell in cells if cell)
        for found in dates_in(text):
            before, entry = text[: found.start()][-40:], (line, found[0])
            if not readings(found[0]):
                continue
            if _EXPIRY.search(before):
                expiries.append(entry)
            elif not _SAVED.search(before):
                (quoted if _QUOTED.search(before) else plain).append(entry)
    claims = {"expiry": expiries, "date": quoted or plain}
    return {role: found[0] for role, found in claims.items() if len({c for _, c in found}) == 1}


def add_preamble(table: Table) -> None:
    """Each value above the header stands in for a column that the table lacks."""
    for role, (line, cell) in (labelled_values(table.above) | _dates(table.above)).items():
        table.columns.setdefault(role, Column(f"line {line}", [cell] * len(table.lines)))
