"""The text of result files, and reading a result folder back."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sdecli.errors import ConfigError
from sdecli.output.run_data import Columns, Row, RunData

FORMAT = 1
RESULTS, RECORD = "results.csv", "run.json"
_FORMULA = ("=", "+", "-", "@")
_WHOLE = re.compile(r"-?[0-9]{1,30}")
_FLOAT = re.compile(r"-?([0-9]+\.[0-9]+(e[-+][0-9]+)?|[0-9]+e[-+][0-9]+|inf)|nan")


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(_FORMULA):
        return f"'{value}"
    return float(value) if isinstance(value, float) else value


def _csv(header: Iterable[str], lines: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, line) for line in lines)
    return text.getvalue()


def results_text(rows: Sequence[Row]) -> str:
    return _csv(rows[0], (row.values() for row in rows))


def table_text(columns: Columns) -> str:
    return _csv(columns, zip(*columns.values(), strict=True))


def record_text(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, ensure_ascii=False) + "\n"


def _value(cell: str) -> Any:
    if _WHOLE.fullmatch(cell):
        return int(cell)
    if _FLOAT.fullmatch(cell):
        return float(cell)
    if cell.startswith("'") and cell[1:].startswith(_FORMULA):
        return cell[1:]
    return {"": None, "True": True, "False": False}.get(cell, cell)


def _read_csv(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *lines = csv.reader(file)
    return [dict(zip(header, map(_value, line), strict=True)) for line in lines if line]


def listed_files(record: Any) -> list[str]:
    """The names that a run's record claims, which may not lead out of its folder."""
    names = record.get("files") if isinstance(record, dict) else None
    names = names if isinstance(names, list) else []
    return [n for n in names if isinstance(n, str) and re.fullmatch(r"[\w-]+\.(csv|png)", n)]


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
        columns = {
            name: {k: [row[k] for row in rows] for k in rows[0]} for name, rows in lines.items()
        }
        return RunData(_read_csv(folder / RESULTS), columns, record)
    except ConfigError:
        raise
    except (OSError, ValueError, LookupError, TypeError, csv.Error) as error:
        raise ConfigError(f"{folder}: the results are damaged ({error}); run them again") from None
