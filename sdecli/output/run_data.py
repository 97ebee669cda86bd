"""A finished run, and the ways in which tables and plots group its rows."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sdecli.rows import Columns, Row, as_rows

_NAMES = ("model", "parameter_set", "payoff", "scheme", "estimator", "method", "boundary")
SCHEME = ("scheme", "scheme_options")
METHOD = (*SCHEME, "estimator", "estimator_options")


@dataclass(frozen=True)
class RunData:
    """What a result folder holds: results.csv, the longer tables by name, and run.json."""

    columns: Columns
    tables: dict[str, Columns]
    record: dict[str, Any]

    @functools.cached_property
    def rows(self) -> list[Row]:
        return as_rows(self.columns)

    @property
    def experiment(self) -> str:
        return str(self.record["config"]["experiment"])

    def lines(self, table: str) -> list[Row]:
        return as_rows(self.tables.get(table, {}))

    def lines_by_row(self, table: str) -> dict[int, list[Row]]:
        return {key[0]: lines for key, lines in grouped(self.lines(table), ["row"]).items()}


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(map(row.get, keys)), []).append(row)
    return groups


def by_product(rows: Sequence[Row]) -> list[list[Row]]:
    """Asians, barriers and the like apart, since their terms cannot share columns or an axis."""
    terms = [key for key in _payoff_keys(rows[0]) if key != "strike"]
    groups: dict[tuple[bool, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] in (None, "") for key in terms), []).append(row)
    return list(groups.values())


def varying(rows: Sequence[Row], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len(set(map(dict.get, rows, itertools.repeat(key)))) > 1]


def input_keys(row: Row) -> list[str]:
    """The problem's columns come first: the model, its parameters, the maturity, the payoff."""
    keys = list(row)
    return keys[: 1 + max(keys.index(key) for key in ("maturity", "exercise") if key in row)]


def parameter_keys(row: Row) -> list[str]:
    keys = list(row)
    return keys[2 : keys.index("maturity")]


def _payoff_keys(row: Row) -> list[str]:
    return input_keys(row)[len(parameter_keys(row)) + 3 :]


def figure_keys(row: Row) -> list[str]:
    """Ask here for a column that may be absent: a user's own parameter may have its name."""
    return list(row)[len(input_keys(row)) :]


def later_figure(row: Row, key: str) -> Any:
    """None if the folder is older than this column, or a user's own name hides it."""
    return row[key] if key in figure_keys(row) else None


def is_contract(row: Row) -> bool:
    """False for a simulation with no payoff, or with one that nothing marks as money."""
    if "seed" not in row or "maturity" not in row:
        return True
    if not row.get("payoff"):
        return False
    is_discounted = later_figure(row, "discount") not in (None, "", "none")
    is_option = row.get("strike") is not None or row.get("exercise") != "european"
    return is_discounted or is_option or row["payoff"] == "bond" or {"s0", "q"} <= row.keys()


def price_word(row: Row) -> str:
    return "price" if is_contract(row) else "mean"


def key_word(row: Row, key: str) -> str:
    """What a column is called in a table or a sentence."""
    return "time" if key == "maturity" and not is_contract(row) else key


def problem_keys(rows: Sequence[Row]) -> list[str]:
    """The columns that tell the rows' problems apart, less those that a model or set settles."""
    keys = varying(rows, input_keys(rows[0]))
    for settling in (["model"], ["model", "parameter_set"]):
        if settling[-1] in keys:
            groups = grouped(rows, settling).values()
            keys = [k for k in keys if k in settling or any(varying(g, [k]) for g in groups)]
    return keys


def problems(rows: Sequence[Row]) -> list[list[Row]]:
    return list(grouped(rows, problem_keys(rows)).values()) if rows else []


def state_keys(rows: Sequence[Row]) -> list[str]:
    """The column that names the state in `paths`, if the run has one."""
    return ["state"] if "state" in figure_keys(rows[0]) else []


def path_runs(rows: Sequence[Row]) -> list[list[Row]]:
    """The rows of one state in one simulation, through time."""
    keys = [*problem_keys(rows), *SCHEME, "steps", "paths", *state_keys(rows)]
    return list(grouped(rows, keys).values())


def short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)


def method_name(row: Row, key: str) -> str:
    options = row.get(f"{key}_options")
    return f"{row[key]} {options}" if options else str(row[key])


def describe(row: Row, keys: Iterable[str]) -> str:
    """Such as "set3, rho -0.5"."""
    return ", ".join(
        method_name(row, key)
        if key in _NAMES and isinstance(row[key], str)
        else f"{key_word(row, key)} {short(row[key])}"
        for key in keys
        if row.get(key) not in (None, "")
    )


def _discounting(rows: Sequence[Row]) -> str:
    """A typed equation's rate; without its value, if that is swept."""
    if "discount" not in figure_keys(rows[0]):
        return ""
    rates = dict.fromkeys(short(row["discount"]) for row in rows if short(row["discount"]))
    if len(rates) > 1:
        rates = dict.fromkeys(rate.partition(" = ")[0] for rate in rates)
    text = f", discount {' or '.join(rates)}" if rates else ""
    return ", not discounted" if text in (", discount none", ", discount 0") else text


def title(rows: Sequence[Row]) -> str:
    """The model and the contract, as far as the rows agree on them."""
    keys = ["model", "parameter_set", "maturity", *_payoff_keys(rows[0])]
    if rows[0].get("exercise") == "european":
        keys.remove("exercise")
    differing = varying(rows, keys)
    return describe(rows[0], [key for key in keys if key not in differing]) + _discounting(rows)
