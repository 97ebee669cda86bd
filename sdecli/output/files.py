"""The text of result files, and reading a result folder back."""

import csv
import itertools
import json
import operator
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sdecli.doubts import Code
from sdecli.errors import ConfigError
from sdecli.output.run_data import RunData
from sdecli.rows import Row, as_columns

FORMAT = 1
RESULTS, RECORD, REPORT = "results.csv", "run.json", "report.html"
# A spreadsheet may split on semicolons or tabs, and then starts a cell after each, or a line.
_CELL_START, _FORMULA = r"(?:^|(?<=[;\t\r\n]))", r"""(?='*(?:"*[-+@]|[ "]*=))"""
_BEFORE_FORMULA = re.compile(_CELL_START + _FORMULA)
_APOSTROPHE = re.compile(f"{_CELL_START}'{_FORMULA}")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_OWNED = re.compile(r"[\w-]+\.(csv|png|pdf|svg|html|yaml)")
_WHOLE = re.compile(r"-?[0-9]{1,30}")
_FLOAT = re.compile(r"-?([0-9]+\.[0-9]+(e[-+][0-9]+)?|[0-9]+e[-+][0-9]+|inf)|nan")
# Before the column `doubts`, only these phrases of a note told of one. A group names its figure.
_PHRASES = {
    r"standard errors? means? nothing": Code.INFINITE_VARIANCE,
    r"the price and its error are likely too low": Code.HEAVY_TAIL,
    r"the (variance) (?:is|and its error are) likely too low": Code.HEAVY_TAIL,
    r"a few paths carry the variance|the error may be as large as": Code.FEW_PATHS,
    r"a few paths carry (\w+), ": Code.FEW_PATHS,
    r"the error bar says nothing": Code.NO_SCATTER,
    r"too few for the error bar": Code.RARE_JUMPS,
    r"some paths blow up": Code.BLOW_UP,
    r"the bump may bias (\w+) by": Code.BUMP_BIAS,
    r"far beyond its error bar": Code.LONG_STEP,
}


def defused(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet might otherwise run a formula."""
    return _BEFORE_FORMULA.sub("'", text)


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(float(value) if isinstance(value, float) else value)
    text = defused(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(values: Sequence[Any]) -> Sequence[str]:
    """Most columns repeat one object, which is then formatted only once."""
    if values and all(map(operator.is_, values, itertools.repeat(values[0]))):
        return [_cell(values[0])] * len(values)
    return list(map(repr if set(map(type, values)) <= {float, int} else _cell, values))


def table_text(columns: Mapping[str, Sequence[Any]]) -> str:
    lines = map(",".join, zip(*map(_cells, columns.values()), strict=True))
    # A line of one empty cell would read as a blank line, and be lost.
    return "\n".join([",".join(map(_cell, columns)), *(line or '""' for line in lines), ""])


def record_text(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, ensure_ascii=False) + "\n"


def _value(cell: str) -> Any:
    if _WHOLE.fullmatch(cell):
        return int(cell)
    if _FLOAT.fullmatch(cell):
        return float(cell)
    if "'" in cell:
        return _APOSTROPHE.sub("", cell)
    return {"": None, "True": True, "False": False}.get(cell, cell)


def _read_csv(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *lines = csv.reader(file)
    return [dict(zip(header, map(_value, line), strict=True)) for line in lines if line]


def with_doubts(row: Row) -> Row:
    """The row, with its doubts read from its note if an earlier release stored it without them."""
    if "doubts" in row:
        return row
    labels = (
        ":".join([code, *found.groups()])
        for phrase, code in _PHRASES.items()
        for found in re.finditer(phrase, str(row.get("note")))
    )
    return row | {"doubts": " ".join(dict.fromkeys(labels)) or None}


def listed_files(record: Any) -> list[str]:
    """The names that a run's record claims, which may not lead out of its folder."""
    names = record.get("files") if isinstance(record, dict) else None
    names = names if isinstance(names, list) else []
    return [name for name in names if isinstance(name, str) and _OWNED.fullmatch(name)]


def read_run(folder: Path, tables: Sequence[str] = ()) -> RunData:
    """A finished run, with those of the named longer tables that it has."""
    if not (folder / RECORD).is_file() or not (folder / RESULTS).is_file():
        raise ConfigError(
            f"{folder}: this is no finished run, as it lacks {RECORD} or {RESULTS}; name the "
            "folder that `sdecli run` wrote, or run that command again to finish it"
        )
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
        if record["format"] != FORMAT:
            raise ConfigError(
                f"{folder}: the results have format {record['format']}, and this sdecli reads "
                f"format {FORMAT}; upgrade sdecli"
            )
        found = {name: folder / f"{name}.csv" for name in tables}
        lines = {name: _read_csv(path) for name, path in found.items() if path.is_file()}
        columns = {name: as_columns(rows) for name, rows in lines.items() if rows}
        results = as_columns([*map(with_doubts, _read_csv(folder / RESULTS))])
        return RunData(results, columns, record)
    except ConfigError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RecursionError, csv.Error) as error:
        raise ConfigError(f"{folder}: the results are damaged ({error}); run them again") from None
