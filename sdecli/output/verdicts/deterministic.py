"""Verdicts on figures that carry no sampling noise."""

from sdecli.output.run_data import SCHEME, RunData, describe, grouped, method_name, problems, short
from sdecli.output.tables.calibration import doubtful_parameters, fitted_quotes, worst_quote
from sdecli.output.tables.table import duration, grid_of
from sdecli.output.verdicts.wording import Spare, counted, give_or_take, listed, place, spanning
from sdecli.rows import Row

_SAME_ERROR = 1.05
_STALLED_ORDER = 0.5


def _having(run: RunData, key: str) -> list[Row]:
    return [row for row in run.rows if row["status"] == "ok" and row[key] is not None]


def analytic_verdict(run: RunData) -> list[str]:
    """It reads whole columns, as a smile may have many rows. One that is not `ok` is empty."""
    prices, volatilities = (
        [cell for cell in run.columns[key] if cell is not None] for key in ("price", "implied_vol")
    )
    if not prices:
        return []
    formulas = listed(filter(None, run.columns["formula"]))
    subject = "Price" if len(prices) == 1 else f"{len(prices):,} prices:"
    span = spanning(prices, ".8g" if len(prices) == 1 else ".5g")
    sentences = [f"{subject} {span}, in closed form ({formulas})."]
    if volatilities:
        sentences.append(f"Implied volatility: {spanning(volatilities, '.2%')}.")
    return sentences


def _pde_method(row: Row) -> str:
    return " + ".join(filter(None, [row["method"], row["boundary"]]))


def pde_verdict(run: RunData) -> list[str]:
    if not (rows := _having(run, "price")):
        return []

    def error(row: Row) -> float:
        sizes = [abs(row[key]) for key in ("error", "error_estimate") if row[key] is not None]
        return float(max(sizes, default="inf"))

    bests = [min(group, key=error) for group in problems(rows)]
    worst = max(bests, key=error)
    if error(worst) == float("inf"):
        prices = spanning((row["price"] for row in bests), ".5g")
        return [f"Priced at {prices}, with an unknown error; a finer grid would give an estimate."]
    if len(bests) == 1:
        how = f"{_pde_method(worst)} on {grid_of(worst)} in {duration(worst['seconds'])}"
        price = give_or_take(worst["price"], error(worst), kind="estimated error")
        sentences = [f"Price {price}, by {how}."]
    else:
        prices = spanning((row["price"] for row in bests), ".5g")
        sentences = [
            f"{len(bests):,} prices: {prices}, with errors of about {error(worst):.2g} or less."
        ]
    if checked := [row for row in bests if row["error"] is not None]:
        row = max(checked, key=lambda row: abs(row["error"]))
        gap = f"{abs(row['error']):.2g}{place(row, rows)}"
        which = "its true error" if len(bests) == 1 else "their true error"
        sentences.append(f"Against the closed form, {which} is at most {gap}.")
    if len(checked) < len(bests):
        sentences.append("With no closed form, an error is an estimate from coarser grids.")
    return sentences


def pde_error_verdict(run: RunData) -> list[str]:
    if not (rows := _having(run, "l2_error")):
        return []
    sentences = []
    for group in problems(rows):
        h = min(row["h"] for row in group)
        last = sorted((row for row in group if row["h"] == h), key=lambda row: row["l2_error"])
        best = [row for row in last if row["l2_error"] <= _SAME_ERROR * last[0]["l2_error"]]
        tie = ", a tie" if len(best) > 1 else ""
        sentences.append(
            f"Least l2 error at h {h:g}{place(last[0], rows)}: {last[0]['l2_error']:.2g}, by "
            f"{listed(map(_pde_method, best))}{tie}."
        )
        stalled = [r for r in last[::-1] if r["order"] is not None and r["order"] < _STALLED_ORDER]
        if stalled:
            sizes = spanning(row["l2_error"] for row in stalled)
            names = listed(map(_pde_method, stalled))
            sentences.append(f"Refining hardly helps {names}: the error stays at {sizes}.")
    return sentences


def _without_limit(row: Row) -> str:
    """Only Euler with half the drift or more implicit is stable wherever the equation is.

    For Milstein that takes an implicitness of 3/2 (Higham 2000), which is not on offer.
    """
    name = method_name(row, "scheme")
    if row["scheme"] == "euler" and row["implicitness"] >= 0.5:
        return f"{name} is stable at any step, wherever the equation is."
    return f"{name} is stable at any step for these parameters, but not for all."


def stability_verdict(run: RunData) -> list[str]:
    known = [row for row in run.rows if row["stable"] is not None]
    damped = [row for row in known if row["equation_stable"]]
    sentences = []
    if growing := [row for row in known if not row["equation_stable"]]:
        share = f"{len(problems(growing))} of {counted(len(problems(known)), 'problem')}"
        sentences.append(f"The equation itself is not stable in mean square, in {share}.")
    for rows in grouped(damped, SCHEME).values():
        name, limited = method_name(rows[0], "scheme"), [r for r in rows if r["step_limit"]]
        if limited:
            row = min(limited, key=lambda row: row["step_limit"])
            limit = f"{row['step_limit']:.4g}{place(row, known)}"
            is_only = not any(r["stable"] and r["dt"] > r["step_limit"] for r in limited)
            sentences.append(f"{name} is stable {'only ' * is_only}for dt below {limit}.")
        elif rows[0]["implicitness"] is None:  # Of a typed step nothing more is proven.
            share = f"{sum(row['stable'] for row in rows)} of {len(rows)}"
            sentences.append(f"{name} is stable at {share} steps tried; no limit was found.")
        else:
            sentences.append(_without_limit(rows[0]))
    if unclear := [row for row in _having(run, "measured_factor") if row["stable"] is None]:
        names = listed(method_name(row, "scheme") for row in unclear)
        sentences.append(f"This run cannot tell whether {names} is stable; see the notes.")
    return sentences


def differences_verdict(run: RunData) -> list[str]:
    """A sparse grid is only as fast as its slowest direction."""
    if not (rows := _having(run, "rate")):
        return []
    slowest = [min(g, key=lambda row: row["rate"]) for g in grouped(rows, SCHEME).values()]
    slowest.sort(key=lambda row: -row["rate"])
    rates = listed((f"{method_name(row, 'scheme')} {row['rate']:.1f}" for row in slowest), 8)
    where = describe(slowest[-1], ["scheme", "direction"]) + place(slowest[-1], rows)
    return [
        f"Bits of accuracy gained per level, in each scheme's slowest direction: {rates}.",
        f"These are fits, with no error bars. The slowest is {where}.",
    ]


def calibration_verdict(run: RunData) -> list[str]:
    if not (rows := fitted_quotes(run)):
        return []
    fit, worst = run.record["fit"], worst_quote(rows)
    quotes, rmse = counted(len(rows), "quote"), f"{100 * fit['rmse']:.3g}"
    where = f"maturity {worst['maturity']:.4g}, strike {short(worst['strike'])}"
    sentences = [f"{rows[0]['model']} fits {quotes} with an RMSE of {rmse} volatility points."]
    outlier = f"The worst quote is off by {100 * worst['error']:+.3g} points, at {where}."
    if cause := fit.get("poor_fit"):
        return [
            f"The fit is poor: {rows[0]['model']} misses {quotes} by an RMSE of {rmse} points.",
            f"Likely cause: {cause}.",
            outlier,
        ]
    sentences.append(Spare(outlier))
    doubtful = doubtful_parameters(run)
    if len(doubtful) > 2:
        names = listed((short(line["parameter"]) for line in doubtful), 6)
        sentences.append(f"Do not rely on {names}; try holding one with --fix.")
    else:
        sentences += [f"{line['parameter']}: {line['note']}." for line in doubtful]
    if (ratio := fit.get("feller_ratio")) is not None and ratio < 1:
        sentences.append(f"The Feller ratio is {ratio:.2g}, so Euler schemes will converge slowly.")
    return sentences
