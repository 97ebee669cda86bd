"""A finished run, and the ways in which tables and plots group its rows."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]
Columns = dict[str, list[Any]]

_FEATURES = ("average", "lower", "upper", "knock", "monitoring", "start")
_PAYOFF = ("payoff", "strike", *_FEATURES, "exercise")


@dataclass(frozen=True)
class RunData:
    rows: list[Row]
    tables: dict[str, Columns]
    record: dict[str, Any]

    @property
    def experiment(self) -> str:
        return str(self.record["config"]["experiment"])

    def lines(self, table: str) -> list[Row]:
        columns = self.tables.get(table, {})
        return [
            dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)
        ]

    def lines_by_row(self, table: str) -> dict[int, list[Row]]:
        return {key[0]: lines for key, lines in grouped(self.lines(table), ["row"]).items()}


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(key) for key in keys), []).append(row)
    return groups


def by_product(rows: Sequence[Row]) -> list[list[Row]]:
    """Asians, barriers and the like apart, since their terms cannot share columns or an axis."""
    groups: dict[tuple[bool, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(key) is None for key in _FEATURES), []).append(row)
    return list(groups.values())


def varying(rows: Sequence[Row], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if any(row.get(key) != rows[0].get(key) for row in rows)]


def parameter_keys(row: Row) -> list[str]:
    return list(itertools.takewhile(lambda key: key != "maturity", row))[2:]


def problem_keys(rows: Sequence[Row]) -> list[str]:
    """The columns that tell the rows' problems apart, less those that a named set settles."""
    keys = varying(rows, ["parameter_set", *parameter_keys(rows[0]), "maturity", *_PAYOFF])
    if "parameter_set" in keys:
        by_set = grouped(rows, ["parameter_set"]).values()
        keys = [keys[0], *(key for key in keys if any(varying(group, [key]) for group in by_set))]
    return keys


def short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)


def method_name(row: Row, key: str) -> str:
    options = row.get(f"{key}_options")
    return f"{row[key]} {options}" if options else str(row[key])


def describe(row: Row, keys: Iterable[str]) -> str:
    """Such as "set3, rho -0.5"."""
    bare = ("model", "parameter_set", "payoff", "scheme", "estimator", "method", "boundary")
    return ", ".join(
        method_name(row, key) if key in bare else f"{key} {short(row[key])}"
        for key in keys
        if row.get(key) is not None
    )


def title(rows: Sequence[Row]) -> str:
    """The model and the contract, as far as the rows agree on them."""
    keys = ["model", "parameter_set", "maturity", *_PAYOFF]
    if rows[0].get("exercise") == "european":
        keys.remove("exercise")
    differing = varying(rows, keys)
    return describe(rows[0], [key for key in keys if key not in differing])
