"""Opens what an engine wrote: named arrays, or a table of prices."""

import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdecli.config.names import fold
from sdecli.decoding import decode, plain_spaces
from sdecli.experiments.path_arrays import free_memory
from sdecli.quotes.cells.files import Row, find_separator, read_cells, text_rows
from sdecli.quotes.cells.numbers import decimal_marks, is_blank, is_number, number
from sdecli.quotes.refusal import MOST_LINES_ABOVE, Refusal, shown

Arrays = dict[str, NDArray[Any]]
MATRIX = ""  # the name of an array that has none
MOST_BYTES = 4_000_000_000
_CLOCKS = ("t", "time", "times", "step")  # In a table, `steps` is the size of a price's grid.
TIMES = (*_CLOCKS, "steps")
_PATHS = ("path", "pathid", "paths", "id", "sim", "simulation", "scenario")
_PRICES = ("price", "mcprice", "estimate", "pv", "npv")
ERRORS = ("stderror", "stderr", "se", "standarderror", "mcerror", "sem", "stderrors")
_SMALL_BYTES = 1_000_000  # A longer text is read by pandas, in the form that its head shows.
_NOT_FINITE = re.compile(r"[-+]?(1\.#)?(inf|infinity|nan|ind|qnan).{0,6}", re.IGNORECASE)
_FORMS = "give a table with a price column, one with path and time columns, or a matrix of paths"


class PriceTable(NamedTuple):
    header: Row
    rows: list[Row]
    price: int  # the place of that column


def plain_name(column: str) -> str:
    """The name without case, spaces or punctuation, so that "Std. error" is std_error."""
    return re.sub(r"\W", "", fold(column))


def _place(cells: list[str], names: tuple[str, ...]) -> int | None:
    folded = [*map(plain_name, cells)]
    return next((folded.index(name) for name in names if name in folded), None)


def _check_size(size: int) -> None:
    if size > (most := min(MOST_BYTES, free_memory() / 2)):
        raise Refusal(
            f"it holds {size / 1e9:.2g} GB, and at most {most / 1e9:.2g} GB are read here; "
            "20,000 paths are enough for most slips"
        )


def _numpy_file(path: Path) -> Arrays:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _check_size(sum(member.file_size for member in archive.infolist()))
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {MATRIX: loaded}
        with loaded:
            return {name: np.asarray(loaded[name]) for name in loaded.files}
    except Refusal:
        raise
    except Exception as error:  # NumPy lets through whatever its zip and header readers raise.
        if "pickle" in str(error).lower():
            raise Refusal(
                "it holds Python objects, which are never loaded, as that can run code; "
                "save plain arrays of numbers"
            ) from None
        raise Refusal("this NumPy file is damaged or cut short; save it again") from None


def _is_numpy(path: Path, head: bytes) -> bool:
    if head.startswith(b"\x93NUMPY") or path.suffix.lower() in (".npy", ".npz"):
        return True
    return head.startswith(b"PK\x03\x04") and b".npy" in head[:300]


def _value(cell: str, decimal: str, line: int) -> float:
    if (value := number(cell, decimal)) is not None:
        return value
    if not cell or is_blank(cell) or _NOT_FINITE.fullmatch(cell):
        return math.nan
    raise Refusal(f"{shown(cell)} is not a number", line)


def decimal_mark(rows: list[Row]) -> str:
    return "," if decimal_marks(cell for row in rows[:200] for cell in row.cells) == {","} else "."


def _is_long(header: list[str]) -> bool:
    """Whether the table has a line for each path and time."""
    return _place(header, _PATHS) is not None and _place(header, _CLOCKS) is not None


def _is_numbers(row: Row) -> bool:
    return sum(map(is_number, row.cells)) >= max(2, len(row.cells) - 1)


def _refuse_unnamed_prices(header: list[str]) -> None:
    if _place(header, ("strike", "maturity", "steps", *ERRORS)) is not None:
        found = ", ".join(map(shown, filter(None, header[:12])))
        raise Refusal(f"no column is named price; found {found}")


def _layout(rows: list[Row]) -> tuple[Row | None, list[Row]] | None:
    """The header, which a matrix lacks, and the rows under any titles."""
    for place, row in enumerate(rows[:MOST_LINES_ABOVE]):
        if _is_long(row.cells) or _place(row.cells, _PRICES) is not None:
            return row, rows[place + 1 :]
        if _is_numbers(row):
            _refuse_unnamed_prices(rows[place - 1].cells if place else [])
            return None, rows[place:]
    return None


def _pivoted(frame: Any) -> Arrays:
    """A long table as an array for each column of numbers. The paths keep their order."""
    names = [str(name) for name in frame.columns]
    path, time = _place(names, _PATHS) or 0, _place(names, _CLOCKS) or 0
    paths, labels = frame.iloc[:, path].factorize(use_na_sentinel=False)
    if frame.iloc[:, time].dtype.kind not in "fiu" or frame.iloc[:, time].isna().any():
        raise Refusal(f"each {names[time]} must be a number")
    times, places = np.unique(frame.iloc[:, time].to_numpy(float), return_inverse=True)
    size = len(labels) * len(times)
    if size != len(frame) or len(np.unique(paths * len(times) + places)) < size:
        raise Refusal(
            f"each path needs one line at each time, but {len(labels):,} paths at "
            f"{len(times):,} times have {len(frame):,} lines; give one simulation, whole"
        )
    arrays = {names[time]: times}
    for place, name in enumerate(names):
        is_label = place in (path, time) or fold(name) in TIMES or name.startswith("Unnamed")
        if not is_label and frame.iloc[:, place].dtype.kind in "fiu":
            arrays[name] = np.empty((len(labels), len(times)))
            arrays[name][paths, places] = frame.iloc[:, place].to_numpy(float)
    return arrays


def _from_cells(header: Row | None, rows: list[Row]) -> Arrays:
    import pandas

    decimal, width = decimal_mark(rows), max(len(row.cells) for row in (header or rows[0], *rows))
    # A column with no number at all holds labels.
    numeric = [k for k in range(width) if any(is_number(row.at(k)) for row in rows)]
    if header is None:
        if not is_number(rows[0].at(0)):  # The corner of a matrix may name its axes.
            rows = [rows[0]._replace(cells=["", *rows[0].cells[1:]]), *rows[1:]]
        values = [[_value(row.at(k), decimal, row.line) for k in numeric] for row in rows]
        return {MATRIX: np.array(values)}
    path = _place(header.cells, _PATHS) or 0
    columns: dict[str, list[Any]] = {
        header.at(k): [_value(row.at(k), decimal, row.line) for row in rows]
        for k in numeric
        if k != path and header.at(k)
    }
    return _pivoted(pandas.DataFrame({header.at(path): [row.at(path) for row in rows]} | columns))


def _from_large_text(path: Path, text: str, header: Row | None, rows: list[Row]) -> Arrays:
    import pandas

    separator, first = find_separator(text[:20_000]), header or rows[0]
    with path.open("rb") as file:
        is_wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
    try:
        frame = pandas.read_csv(
            path,
            sep=r"\s+" if separator == " " else separator,
            decimal=decimal_mark(rows),
            header=0 if header else None,
            skiprows=first.line - 1,
            skipinitialspace=True,
            na_values=["-nan", "-nan(ind)", "nan(ind)", "#NUM!", "#DIV/0!", "#VALUE!"],
            encoding="utf-16" if is_wide else "utf-8-sig",
            encoding_errors="replace",
            compression=None,
            low_memory=False,
        )
    except (ValueError, MemoryError) as error:
        raise Refusal(f"the table cannot be read: {str(error).strip()[:200]}") from None
    if not header and not is_number(first.at(0)):
        frame[0] = pandas.to_numeric(frame[0], errors="coerce")
    for name, column in frame.dropna(axis=1, how="all").select_dtypes(exclude="number").items():
        cells = column.dropna().astype(str)
        if is_number(cells.iloc[0]):
            word = next((cell for cell in cells if not is_number(cell)), cells.iloc[0])
            raise Refusal(f"{shown(word)} in the column {name} is not a plain number")
    return _pivoted(frame) if header else _from_frame(frame)


def _from_frame(frame: Any) -> Arrays:
    if _is_long([*map(str, (*frame.index.names, *frame.columns))]):
        return _pivoted(frame.reset_index(drop=not any(frame.index.names)))
    _refuse_unnamed_prices([*map(str, frame.columns)])
    numbers = frame.select_dtypes("number")
    numbers = numbers.dropna(axis=1, how="all")  # Lines may end in a separator.
    return {MATRIX: numbers.to_numpy(float)}


def _table(sheets: Mapping[str, list[Row]]) -> tuple[Row | None, list[Row]]:
    layouts = [layout for rows in sheets.values() if (layout := _layout(rows)) and layout[1]]
    if not layouts:
        raise Refusal(f"no prices or paths were found; {_FORMS}")
    return min(layouts, key=lambda layout: layout[0] is None)


def _numbers_paths(header: list[str]) -> bool:
    """Whether a column counts paths, so that a `price` beside it is the spot and no option's."""
    if _place(header, ("sim", "simulation")) is not None and _place(header, ERRORS) is None:
        return _is_long(header) and _place(header, ("strike", "paths", "tolerance")) is None
    return _place(header, ("path", "pathid")) is not None


def _prices(header: Row | None, rows: list[Row]) -> PriceTable | None:
    price = _place(header.cells, _PRICES) if header else None
    if not header or price is None or _numbers_paths(header.cells):
        return None
    return PriceTable(header, rows, price)


def _open_file(path: Path) -> Arrays | PriceTable:
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            head = file.read(_SMALL_BYTES)
    except OSError as error:
        raise Refusal(f"cannot be read: {error.strerror}") from None
    if _is_numpy(path, head):
        return _numpy_file(path)
    is_large = len(head) == _SMALL_BYTES and not head.startswith(b"PK")
    if is_large and (text := decode(head, lambda: None)):
        text = plain_spaces(text).rpartition("\n")[0]
        header, rows = _table({"": text_rows("\n".join(text.split("\n")[:300]))})
        if not _prices(header, rows):
            return _from_large_text(path, text, header, rows)
    header, rows = _table(read_cells(path))
    return _prices(header, rows) or _from_cells(header, rows)


def open_engine(source: Any) -> Arrays | PriceTable:
    """The paths or prices in a file, a DataFrame, an array or a mapping of arrays."""
    if isinstance(source, Path):
        return _open_file(source)
    if hasattr(source, "itertuples"):
        names = [*map(str, (*source.index.names, *source.columns))]
        if _place(names, _PRICES) is None or _numbers_paths(names):
            return _from_frame(source)
        return _prices(*_table(read_cells(source))) or _from_frame(source)
    try:
        named = source.items() if isinstance(source, Mapping) else [(MATRIX, source)]
        return {str(name): np.asarray(values) for name, values in named}
    except ValueError:
        raise Refusal("its paths differ in length; give arrays of paths by times") from None
