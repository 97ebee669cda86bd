"""The verdict on how far the prices of several models lie apart."""

import math
from collections.abc import Sequence

from sdecli.doubts import is_trusted
from sdecli.output.comparison import bar, compared, most_accurate
from sdecli.output.run_data import (
    RunData,
    describe,
    grouped,
    input_keys,
    problem_keys,
    problems,
    varying,
)
from sdecli.output.tables.table import to_precision
from sdecli.output.verdicts.wording import give_or_take, listed
from sdecli.rows import Row

_ROUNDING = 1e-9  # of a price in closed form
_MARKET = ("s0", "r", "q", "cash_dividends")


def _best_prices(run: RunData) -> list[Row]:
    """Each problem's most accurate row, with the error that it may have as `(error)`."""
    is_simulated = run.experiment == "pricing"
    rows = compared(run) if is_simulated else run.rows
    rows = [row for row in rows if is_trusted(row) and row["price"] is not None]
    if is_simulated:
        bests = [*map(most_accurate, problems(rows))]
        return [row | {"(error)": max(bar(row), 2 * (row["error_estimate"] or 0))} for row in bests]
    if run.experiment == "pde":
        groups = problems([row for row in rows if row["error_estimate"] is not None])
        bests = [min(group, key=lambda row: row["error_estimate"]) for group in groups]
        return [row | {"(error)": row["error_estimate"]} for row in bests]
    return [row | {"(error)": _ROUNDING * abs(row["price"])} for row in rows]


def _shared_keys(rows: Sequence[Row]) -> list[str]:
    """The inputs that every model runs through alike, such as the strike."""
    by_model = grouped(rows, ["model"]).values()
    keys = (key for key in problem_keys(rows) if key != "model")
    return [k for k in keys if len({frozenset(r[k] for r in own) for own in by_model}) == 1]


def _terms(row: Row) -> list[str]:
    """The columns of the contract and its market, on which models must agree to be compared."""
    inputs = input_keys(row)
    return [*_MARKET, *inputs[inputs.index("maturity") :]]


def _spread(group: Sequence[Row]) -> tuple[float, float]:
    """The highest price less the lowest, and its error."""
    low, *_, high = sorted(group, key=lambda row: row["price"])
    return high["price"] - low["price"], math.hypot(high["(error)"], low["(error)"])


def spread_sentences(run: RunData) -> list[str]:
    """On the contract whose models differ most clearly; none if the run has one model."""
    if run.experiment not in ("pricing", "pde", "analytic") or len({*run.columns["model"]}) == 1:
        return []
    keys = _shared_keys(run.rows)
    groups = [g for g in grouped(_best_prices(run), keys).values() if varying(g, ["model"])]
    if not groups:
        return []
    terms = _terms(run.rows[0])
    unlike = varying(groups[0], terms)
    if not (groups := [group for group in groups if not varying(group, terms)]):
        return [f"The models differ in {listed(unlike, 4)}, so their prices are not compared."]
    apart = [group for group in groups if _spread(group)[0] > _spread(group)[1]]
    widest = sorted(max(apart or groups, key=_spread), key=lambda row: row["price"])
    (spread, error), where = _spread(widest), f" ({describe(widest[0], keys)})" if keys else ""
    is_noise_only = any(row.get("paths") and row["tolerance"] is None for row in widest)
    caveat = "; the ± leaves out the schemes' bias" if is_noise_only else ""
    estimated = "twice the estimated error" if run.experiment == "pricing" else "estimated error"
    measured = give_or_take(spread, error, kind="95%" if is_noise_only else estimated)
    if not apart:
        size = measured if error > 2 * _ROUNDING * widest[-1]["price"] else "0"
        return [f"The models agree within their errors: the spread{where} is {size}{caveat}."]
    mean = sum(abs(row["price"]) for row in widest) / len(widest)
    is_exact = run.experiment == "analytic"
    size = f"{spread:.4g}" if is_exact else measured
    scope = f" on {len(apart)} of {len(groups)} problems, most" if len(groups) > 1 else ""
    names = [key for key in problem_keys(widest) if key not in keys]
    prices = (
        f"{describe(row, names)} {to_precision(row['price'], max(row['(error)'], spread / 1e3))}"
        for row in (widest if len(widest) <= 4 else (widest[0], widest[-1]))
    )
    share = f"{100 * spread / mean:.2g}" if spread < 0.99 * mean else f"{100 * spread / mean:.0f}"
    return [
        f"The models differ{scope} by {size}{where}, {share}% of their mean{caveat}: "
        f"{listed(prices, 4)}."
    ]
