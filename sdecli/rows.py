"""A table of results, held by row or by column."""

from collections.abc import Sequence
from typing import Any

Row = dict[str, Any]
Columns = dict[str, list[Any]]


def as_columns(rows: Sequence[Row]) -> Columns:
    """The first row's keys, each with its cell in every row."""
    return {key: [row.get(key) for row in rows] for key in (rows[0] if rows else ())}


def as_rows(columns: Columns) -> list[Row]:
    return [dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)]
