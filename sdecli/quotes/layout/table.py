"""The form that every layout is brought to: columns by role, with one cell for each quote."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.numbers import decimal_marks, doubtful_mark, is_blank, number
from sdecli.quotes.refusal import Refusal, shown

T = TypeVar("T")


@dataclass(frozen=True)
class Column:
    """`name` says where the cells are, and `places` which names of --columns stand for them."""

    name: str
    cells: list[str]
    unit: str = ""
    places: tuple[int, ...] = ()


@dataclass
class Table:
    """`names` is the --columns that would read the file this way. `notes` become the reading."""

    lines: list[int]
    columns: dict[str, Column]
    names: list[str]
    above: Sequence[Row]
    notes: list[str] = field(default_factory=list)

    def flag(self, renamed: Mapping[str, str]) -> str:
        """The --columns that gives the columns of some roles other names, or with `:` a unit."""
        names = list(self.names)
        for role, name in renamed.items():
            for place in self.columns[role].places:
                is_unit = name.startswith(":")
                names[place] = names[place].partition(":")[0] + name if is_unit else name
        while names and names[-1] == "-":
            names.pop()
        # With a space, a first name of - would be taken for a flag.
        return f"--columns{'=' if names[:1] == ['-'] else ' '}{','.join(names)}"

    def read(self, role: str, parse: Callable[[str], T | None], what: str) -> list[T | None]:
        """None for a blank or a stray cell. Many strays mean that the column is misunderstood."""
        column = self.columns[role]
        values = {cell: parse(cell) for cell in set(column.cells) if not is_blank(cell)}
        if None in values.values():
            filled = [(n, c) for n, c in zip(self.lines, column.cells, strict=True) if c in values]
            strays = [(line, cell) for line, cell in filled if values[cell] is None]
            if len(strays) > max(len(filled) / 10, 1) or len(strays) == len(filled):
                raise Refusal(
                    f"{shown(strays[0][1])} in {column.name} is not {what}; mend such cells, or "
                    "say what each column holds with --columns",
                    strays[0][0],
                )
        return [values.get(cell) for cell in column.cells]

    def numbers(self, role: str) -> list[float | None]:
        decimal = self._decimal_mark(self.columns[role])
        return self.read(role, lambda cell: number(cell, decimal), "a number")

    def _decimal_mark(self, column: Column) -> str:
        """The column's other numbers settle 4,400 and 4.400, or else those of the table do."""
        doubtful = {cell: mark for cell in set(column.cells) if (mark := doubtful_mark(cell))}
        if not doubtful:
            return "."
        marks = decimal_marks(column.cells) or {
            mark for other in self.columns.values() for mark in decimal_marks(other.cells)
        }
        if len(marks) == 1:
            return marks.pop()
        for line, cell in zip(self.lines, column.cells, strict=True):
            if doubtful.get(cell) == ",":
                raise Refusal(
                    f"{shown(cell)} in {column.name} is ambiguous: the comma could split "
                    "thousands or decimals. Save the numbers with no mark for thousands, and "
                    "with a decimal point",
                    line,
                )
        return "."
