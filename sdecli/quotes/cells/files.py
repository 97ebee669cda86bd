"""Rows of text cells from a text file, a workbook, JSON or a DataFrame."""

import csv
import datetime
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sdecli.decoding import decode, plain_spaces
from sdecli.quotes.cells.numbers import doubtful_mark, is_blank, is_number
from sdecli.quotes.cells.workbook import read_workbook
from sdecli.quotes.refusal import LIMITS, Refusal, check_size

if TYPE_CHECKING:
    import pandas

_LONGEST_CELL = 300
_SEPARATORS = "\t;,| "
_BETWEEN_JSON_LINES = re.compile(r"(?<=\})(?=[ \t\r]*\n\s*\{)")
_TEXT_FORMULA = re.compile(r'="(.*)"')


class Row(NamedTuple):
    """Empty cells at the end are left off. In a line of text, `width` still counts them."""

    line: int
    cells: list[str]
    width: int = 0

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


def read_cells(source: "Path | pandas.DataFrame") -> dict[str, list[Row]]:
    """The rows that are not empty, by sheet. A workbook names its sheets, and JSON its lists."""
    if not isinstance(source, Path):
        return {"": _rows(_frame_cells(source))}
    try:
        with source.open("rb") as file:
            data = file.read(LIMITS["bytes"] + 1)
    except OSError as error:
        raise Refusal(f"cannot be read: {error.strerror}") from None
    check_size(len(data), "bytes")
    if data.startswith(b"PK\x03\x04"):
        return {name: _sheet_rows(rows) for name, rows in read_workbook(data).items()}
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refusal("this is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    # Only numbers and English names are read, so a wrong code page can do no harm.
    if (text := decode(data, lambda: None)) is None:
        raise Refusal("this is a binary file, not a table; save it as CSV or .xlsx")
    if re.match(r'\s*\[?\s*\{\s*"', text):
        return _json_tables(text)
    if re.match(r"\s*<[?!a-zA-Z]", text := plain_spaces(text)):
        raise Refusal("this is HTML or XML, not a table; save it as CSV or .xlsx")
    return {"": text_rows(text)}


def _rows(lines: Iterable[tuple[int, Sequence[str]]], are_split: bool = False) -> list[Row]:
    rows: list[Row] = []
    for line, written in lines:
        cells = [cell.strip()[:_LONGEST_CELL] for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        if not all(map(is_blank, cells)):
            rows.append(Row(line, cells, len(written) if are_split else 0))
    check_size(len(rows), "lines")
    check_size(max((len(row.cells) for row in rows), default=0), "columns")
    return rows


def text_rows(text: str) -> list[Row]:
    """The rows of delimited text, split by whichever separator it uses."""
    check_size(text.count("\n"), "lines, empty or not,")
    separator = find_separator(text[:20_000])
    # Spaces pad in runs, so the words between them are counted.
    cells = len(text.split(None, LIMITS["cells"])) if separator == " " else text.count(separator)
    check_size(cells, "cells")
    lines = _split(text, separator)
    if '="' in text or "'" in text:
        lines = ((line, [_unguarded(cell.strip()) for cell in cells]) for line, cells in lines)
    return _rows(lines, are_split=True)


def find_separator(sample: str) -> str:
    """The one that frees the most numbers. Spaces also split dates, so they must win by far."""
    if len(marks := [mark for mark in _SEPARATORS if mark in sample] or ["\t"]) == 1:
        return marks[0]
    return max(marks, key=lambda mark: _numbers_found(sample, mark) / (3 if mark == " " else 1))


def _unguarded(cell: str) -> str:
    """Without the marks that make a spreadsheet keep a cell as text."""
    return found[1] if (found := _TEXT_FORMULA.fullmatch(cell)) else cell.strip("'")


def _numbers_found(sample: str, separator: str) -> int:
    try:
        rows = list(islice(_reader(sample, separator), 150))
    except csv.Error:
        return -1
    return sum(is_number(cell.strip("=\"' \t")) for row in rows if len(row) > 1 for cell in row)


def _reader(text: str, separator: str) -> Any:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = _reader(text, separator), 1
    unclosed = "a quotation mark is never closed, or a cell is far too long; mend this line"
    try:
        for cells in reader:
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in cells):
                raise Refusal(unclosed, line)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise Refusal(unclosed, line) from None


def _holds_rows(cell: str, separator: str) -> bool:
    return any(_numbers_found(line, separator) >= 2 for line in cell.split("\n")[1:])


def _sheet_rows(lines: list[tuple[int, list[tuple[Any, bool]]]]) -> list[Row]:
    rows = _rows((line, [_text(*cell) for cell in cells]) for line, cells in lines)
    if all(len(row.cells) == 1 for row in rows):
        # A CSV file that a spreadsheet opened with the wrong separator.
        return text_rows("\n".join(row.cells[0] for row in rows))
    return rows


def _json_tables(text: str) -> dict[str, list[Row]]:
    """Each list of records by its key, as `to_csv` would number it, under the single values."""
    text, breaks = _BETWEEN_JSON_LINES.subn(",", text)
    try:
        tree = json.loads(f"[{text}]" if breaks and text.lstrip()[0] == "{" else text)
    except json.JSONDecodeError as error:
        raise Refusal(f"this JSON is damaged: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise Refusal("this JSON is nested too deeply, or has a huge number") from None
    entries, tables = tree if isinstance(tree, dict) else {"": tree}, {}
    above = [(0, [key, entries[key]]) for key in _flat_keys([entries])]
    for name, records in entries.items():
        if records and isinstance(records, list) and all(isinstance(x, dict) for x in records):
            keys = _flat_keys(records)
            check_size(len(keys) * len(records), "cells")
            lines = [keys, *([*map(record.get, keys)] for record in records)]
            numbered = [*above, *enumerate(lines, 1)]
            tables[name] = _rows((n, [*map(_text, line)]) for n, line in numbered)
    if not tables:
        raise Refusal(
            "this JSON is no list of flat records, nor has one under a key; save it as that, or "
            "as CSV or .xlsx"
        )
    return tables


def _flat_keys(records: list[dict[str, Any]]) -> list[str]:
    flat = (key for each in records for key in each if not isinstance(each[key], dict | list))
    return [*dict.fromkeys(flat)]


def _frame_cells(frame: "pandas.DataFrame") -> Iterator[tuple[int, list[str]]]:
    """Lines are numbered as `to_csv` would write them."""
    check_size(len(frame), "lines")
    check_size(frame.size, "cells")
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    labels = [
        " ".join(map(_text, label)) if isinstance(label, tuple) else _text(label)
        for label in frame.columns
    ]
    # Whole numbers without a name are only row numbers, unless they label a matrix.
    if not counts_rows or (labels and labels[0][:1].isdigit() and 0 not in frame.index):
        labels = [*map(_text, frame.index.names), *labels]
        frame = frame.reset_index(allow_duplicates=True)
    yield 1, labels
    for line, values in enumerate(frame.itertuples(index=False, name=None), 2):
        yield line, list(map(_text, values))


def _text(value: Any, as_percent: bool = False) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 86_400}d"
    if isinstance(value, str):
        return plain_spaces(value)
    text = str(value)
    if as_percent and is_number(text):
        return f"{Decimal(text).scaleb(2):f}%"
    # The zero keeps a true number such as 1.125 from being taken for thousands.
    return f"{text}0" if doubtful_mark(text) else text
