"""What the user says of a file, and the form that every layout is brought to."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sdecli.analytic.rates import Rate
from sdecli.compiled.jit import Floats
from sdecli.quotes.cells.numbers import decimal_marks, doubtful_mark, hundredth, is_blank, number
from sdecli.quotes.refusal import Refusal, shown

T = TypeVar("T")
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Flags:
    """Each field is the flag of its name, and wins over the file."""

    spot: float | None = None
    date: str | None = None
    r: Rate | None = None
    q: Rate | None = None
    columns: Sequence[str] | None = None
    expiry: str | None = None
    sheet: str | None = None
    delta: str | None = None  # the convention of quotes by delta
    keep_all: bool = False


@dataclass(frozen=True)
class Column:
    """`name` says where the cells are, and `places` which names of --columns stand for them."""

    name: str
    cells: list[str]
    unit: str = ""
    places: tuple[int, ...] = ()

    @cached_property
    def has_percent(self) -> Mask:
        return np.array(["%" in cell for cell in self.cells], bool)


@dataclass
class Table:
    """Columns by role, with one cell for each quote. A column's role is its key."""

    lines: list[int]
    columns: dict[str, Column]
    names: list[str]  # the --columns that would read the file this way
    notes: list[str] = field(default_factory=list)  # how the file was read, a choice each

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Column:
        return self.columns[role]

    def present(self, roles: Iterable[str]) -> list[str]:
        return [role for role in roles if role in self.columns]

    def note_flag(self, role: str, note: str) -> None:
        """Notes what is used, and the file's column that it overrules, if there is one."""
        self.notes.append(f"{note}, not {self[role].name}" if role in self else note)

    def flag(self, **renamed: str) -> str:
        """The --columns that gives the columns of some roles other names, or with `:` a unit."""
        names = list(self.names)
        for role, name in renamed.items():
            for place in self[role].places:
                is_unit = name.startswith(":")
                names[place] = names[place].partition(":")[0] + name if is_unit else name
        while names and names[-1] == "-":
            names.pop()
        # With a space, a first name of - would be taken for a flag.
        return f"--columns{'=' if names[:1] == ['-'] else ' '}{','.join(names)}"

    def read(self, role: str, parse: Callable[[str], T | None], what: str) -> list[T | None]:
        """None for a blank or a stray cell. Many strays mean that the column is misunderstood."""
        column = self[role]
        values = {cell: parse(cell) for cell in set(column.cells) if not is_blank(cell)}
        if None in values.values():
            filled = [n for n, cell in enumerate(column.cells) if cell in values]
            strays = [n for n in filled if values[column.cells[n]] is None]
            if len(strays) > max(len(filled) / 10, 1) or strays == filled:
                raise Refusal(
                    f"{shown(column.cells[strays[0]])} in {column.name} is not {what}; mend such "
                    "cells, or say what each column holds with --columns",
                    self.lines[strays[0]],
                )
        return [*map(values.get, column.cells)]

    def numbers(self, role: str) -> Floats:
        """NaN for each number that is missing, so throughout if the column is."""
        if role not in self:
            return np.full(len(self.lines), math.nan)
        decimal = self._decimal_mark(self[role])
        return np.array(self.read(role, lambda cell: number(cell, decimal), "a number"), float)

    def percentages(self, role: str) -> Floats:
        """The numbers as if each had a percent sign."""
        pairs = zip(self.numbers(role).tolist(), self[role].has_percent, strict=True)
        return np.array([x if has_sign or math.isnan(x) else hundredth(x) for x, has_sign in pairs])

    def _decimal_mark(self, column: Column) -> str:
        """The column's other numbers settle 4,400 and 4.400, or else those of the table do."""
        if not any(map(doubtful_mark, set(column.cells))):
            return "."
        everywhere = (cell for other in self.columns.values() for cell in other.cells)
        if len(marks := decimal_marks(column.cells) or decimal_marks(everywhere)) == 1:
            return marks.pop()
        for line, cell in zip(self.lines, column.cells, strict=True):
            if doubtful_mark(cell) == ",":
                raise Refusal(
                    f"{shown(cell)} in {column.name} is ambiguous: the comma could split "
                    "thousands or decimals. Save the numbers with no mark for thousands, and "
                    "with a decimal point",
                    line,
                )
        return "."
