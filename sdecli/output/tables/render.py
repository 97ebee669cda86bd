"""Prints tables. Cells are always text, never markup."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sdecli.decoding import printable
from sdecli.output.tables.table import Table

# Inside a word, as in std_error, underscores mark nothing.
_MARKDOWN_INLINE = re.compile(r"[\\`*\[\]<>|$~]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")
# Before the sign that would make a line a heading, a list or a rule.
_MARKDOWN_BLOCK = re.compile(r"^(?:\d+(?=[.)](?: |$))|(?=#|[-+](?:[- ]|$)))")


def one_line(text: str) -> str:
    return re.sub(r"[\t\n\u2028\u2029]", " ", printable(text))


def _in_phrases(title: str, width: int) -> str:
    """The title, broken only after a comma or a colon, so that a name stays beside its value."""
    lines: list[str] = []
    for phrase in re.split(r"(?<=[,:]) ", title):
        if lines and len(lines[-1]) + len(phrase) < width:
            lines[-1] += f" {phrase}"
        else:
            lines.append(phrase)
    return "\n".join(lines)


def _longest_word(cells: Iterable[str]) -> int:
    return max(len(word) for cell in cells for word in cell.split() or [""])


def _fitted(table: Table, width: int) -> Iterator[Table]:
    """Split a table whose figures would not fit, rather than cut a number short."""
    columns = list(zip(table.headers, *table.cells, strict=True))
    if table.spare and table.width > width:
        columns = [column for column in columns if column[0] != table.spare]
    widths = [max(map(len, column)) for column in columns]
    words = [_longest_word(column) for column in columns]
    room = width + 1 - sum(size + 1 for size in words[: table.labels])
    groups: list[list[int]] = [[]]
    for index in range(table.labels, len(widths)):
        if groups[-1] and sum(widths[i] + 1 for i in (*groups[-1], index)) > room:
            groups.append([])
        groups[-1].append(index)
    for group in groups:
        headers, *cells = zip(*columns[: table.labels], *(columns[i] for i in group), strict=True)
        yield replace(table, headers=list(headers), cells=[list(line) for line in cells])


def _rich(table: Table, width: int) -> RichTable:
    widths = table.widths
    padding = 1 if sum(widths) + 2 * (len(widths) - 1) <= width else 0
    drawn = RichTable(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, padding)
    )
    lines = [list(line) for line in (table.headers, *table.cells)]
    for index, size in enumerate(widths):
        cells = [line[index] for line in table.cells]
        is_text = index < table.labels and any(cell[:1].isalpha() for cell in cells)
        # Padded here, as rich would strip the trailing spaces that hold the place of a mark.
        for line in () if is_text else lines:
            line[index] = line[index].rjust(size)
        may_wrap = is_text and any(" " in cell for cell in cells)
        least = _longest_word([table.headers[index], *cells]) if may_wrap else None
        drawn.add_column(
            Text(lines[0][index]), no_wrap=not may_wrap, overflow="fold", min_width=least
        )
    for line in lines[1:]:
        drawn.add_row(*(Text(cell, "dim" if cell.rstrip().endswith("~") else "") for cell in line))
    return drawn


def print_tables(tables: list[Table], console: Console) -> None:
    for table in tables:
        for position, line in enumerate(map(one_line, table.title)):
            console.print(Text(_in_phrases(line, console.width), "" if position else "bold"))
        headers, *cells = ([*map(one_line, line)] for line in (table.headers, *table.cells))
        for part in _fitted(replace(table, headers=headers, cells=cells), console.width):
            console.print(_rich(part, console.width))
        for note in table.notes:
            console.print(Text(printable(note)))
        console.print()


def markdown_text(text: str) -> str:
    return _MARKDOWN_INLINE.sub(r"\\\g<0>", one_line(text).strip())


def markdown_paragraph(text: str) -> str:
    return _MARKDOWN_BLOCK.sub(r"\g<0>\\", markdown_text(text))


def markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(map(markdown_text, cells))} |"

    rule = "|" + "---|" * table.labels + "--:|" * (len(table.headers) - table.labels)
    first, *rest = map(markdown_text, table.title)
    heading = "; ".join([f"**{first}**", *rest])
    body = "\n".join([line(table.headers), rule, *map(line, table.cells)])
    return "\n\n".join([heading, body, *map(markdown_paragraph, table.notes)]) + "\n"
