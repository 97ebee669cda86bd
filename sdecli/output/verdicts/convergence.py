"""The verdict on a convergence study: which schemes converge, and whether at the theory's order."""

from collections.abc import Iterator

from sdecli.doubts import Code, has_doubt, is_trusted
from sdecli.output.run_data import (
    SCHEME,
    RunData,
    describe,
    figure_keys,
    grouped,
    method_name,
    problem_keys,
    problems,
    state_keys,
    varying,
)
from sdecli.output.tables.convergence import KINDS, error_bar
from sdecli.output.tables.table import order_column
from sdecli.output.verdicts.wording import Spare, counted, listed
from sdecli.rows import Row

_WHERE = "(where)"  # A fit's problem and state, in words. No user's name has brackets.
_BELOW, _MATCHING, _ABOVE, _NO_THEORY, _UNCLEAR = range(5)
_FINDINGS = {
    Code.WRONG_LIMIT: "converges to something else, not to the truth",
    Code.NO_LIMIT: "does not converge path by path",
    Code.OWN_REFERENCE: "is compared only with itself, which proves little",
}


def _studies(rows: list[Row]) -> list[list[Row]]:
    """The rows of each scheme on each problem."""
    return list(grouped(rows, [*problem_keys(rows), *SCHEME, "paths"]).values())


def _findings(rows: list[Row]) -> Iterator[str]:
    """A sentence on each kind of scheme that must not be ranked or praised."""
    studies = _studies(rows)
    for code, finding in _FINDINGS.items():
        found = [study for study in studies if has_doubt(study[0], code)]
        if not found:
            continue
        name, where = method_name(found[0][0], "scheme"), describe(found[0][0], problem_keys(rows))
        others = {method_name(study[0], "scheme") for study in found} - {name}
        subject = f"{name} ({where})" if where else name
        likewise = f" Likewise {listed(sorted(others))}." if others else ""
        yield f"{subject} {finding}.{likewise}"


def _is_undecided(row: Row) -> bool:
    return "converges" in figure_keys(row) and row["converges"] is None


def _given_truth(run: RunData, rows: list[Row]) -> Iterator[str]:
    """A warning that a mistake in the user's own `reference` looks just like one in a scheme."""
    given = run.record["config"].get("reference")
    is_mean = isinstance(given, int | float)
    is_scheme = isinstance(given, dict) and "scheme" in given
    if any(
        ((is_mean or is_scheme) and has_doubt(row, Code.WRONG_LIMIT))
        or (is_mean and (_standing(row, "weak") == _BELOW or _is_undecided(row)))
        for row in rows
    ):
        yield "The truth here is the `reference` that you gave, which may itself be wrong."


def _in_doubt(rows: list[Row]) -> Iterator[str]:
    """The schemes that were followed on to far finer grids, with no clear end."""
    followed = [row for row in rows if row["strong_error"] is not None]
    if names := [method_name(row, "scheme") for row in followed if _is_undecided(row)]:
        yield f"This run cannot tell whether {listed(names)} will converge to the truth."


def _standing(fit: Row, kind: str) -> int:
    """How an order stands to theory. An interval that holds both zero and the theory is unclear."""
    low, high, theory = (fit[f"{kind}_{key}"] for key in ("order_low", "order_high", "theory"))
    if fit[f"{kind}_order"] is None or (theory and low <= 0 and theory <= high):
        return _UNCLEAR
    if not theory:
        return _NO_THEORY
    return _BELOW if high < theory else _ABOVE if low > theory else _MATCHING


def _is_of_state(row: Row, kind: str) -> bool:
    """Whether this kind of error is a state's. With a payoff, the weak error is the payoff's."""
    return kind == "strong" or not row["payoff"]


def _worst_fits(run: RunData, rows: list[Row]) -> Iterator[tuple[Row, str]]:
    """For each study and kind of error, the order of the worst state, shown or not."""
    keys = [*problem_keys(rows), *varying(rows, ["paths"])]
    by_state = {id(run.rows[row]): lines for row, lines in run.lines_by_row("orders").items()}
    for study in _studies(rows):
        row = study[0]
        lines: list[Row] = next((by_state[id(r)] for r in study if id(r) in by_state), [{}])
        for kind in (kind for kind in KINDS if row[f"{kind}_error"] is not None):
            fits = []
            for line in lines:
                has_state = line and _is_of_state(row, kind)
                where = [describe(row, keys), f"state {line['state']}" if has_state else ""]
                fits.append(row | line | {_WHERE: ", ".join(filter(None, where))})
            yield min(fits, key=lambda f: (_standing(f, kind), f[f"{kind}_order"] or 0)), kind


def _named(fit: Row, kind: str) -> str:
    where = f" ({fit[_WHERE]})" if fit[_WHERE] else ""
    return f"{method_name(fit, 'scheme')}'s {kind} order{where}"


def _miss(fit: Row, kind: str) -> float:
    return float(abs(fit[f"{kind}_order"] - fit[f"{kind}_theory"]))


def _against_theory(fit: Row, kind: str) -> str:
    """An order that misses the theory's, with enough digits to show that its interval does."""
    theory, ends = fit[f"{kind}_theory"], (fit[f"{kind}_order_low"], fit[f"{kind}_order_high"])
    digits = next((n for n in range(2, 6) if all(round(end, n) != theory for end in ends)), 6)
    return f"{order_column(kind, digits).text(fit)}, not {theory:g}"


def _orders(run: RunData, rows: list[Row]) -> Iterator[str]:
    fits: list[list[tuple[Row, str]]] = [[] for _ in range(_UNCLEAR + 1)]
    for fit, kind in _worst_fits(run, rows):
        fits[_standing(fit, kind)].append((fit, kind))
    if not any(fits[:_UNCLEAR]):
        yield "No order can be told from these errors; see the table and its notes."
        return
    if judged := sum(map(len, fits[:_NO_THEORY])):
        share = f"{len(fits[_MATCHING])} of {judged}"
        yield f"{share} fitted orders match theory, within their 95% intervals."
    for side, found in (("Below", fits[_BELOW]), ("Above", fits[_ABOVE])):
        if found:
            fit, kind = max(found, key=lambda pair: _miss(*pair))
            figures = _against_theory(fit, kind)
            more = f" Likewise {counted(len(found) - 1, 'more order')}." if found[1:] else ""
            yield f"{side} theory: {_named(fit, kind)} is {figures}.{more}"
    for fit, kind in fits[_NO_THEORY]:
        yield f"With no theory to compare, {_named(fit, kind)} is {order_column(kind).text(fit)}."
    if hidden := [_named(fit, kind) for fit, kind in fits[_UNCLEAR] if fit[f"{kind}_theory"]]:
        yield f"The errors are too noisy or too few to tell {listed(hidden, 2)}."


def _least_error(rows: list[Row], kind: str) -> Iterator[str]:
    """Which scheme errs least on the finest grid of a single problem, in the first state shown."""
    error = f"{kind}_error"
    finest = max((row["steps"], row["paths"]) for row in rows)
    last = [r for r in rows if (r["steps"], r["paths"]) == finest and r[error] is not None]
    if not last or len(problems(rows)) > 1:
        return
    states = varying(last, state_keys(rows))
    last = [row for row in last if not varying([row, last[0]], states)]
    if len(last) < 2 or not all(is_trusted(row, error) for row in last):
        return
    bound = min(row[error] + error_bar(row, kind) for row in last)
    best = [method_name(r, "scheme") for r in last if r[error] - error_bar(r, kind) <= bound]
    finding = f"{listed(best)} {'tie for' if best[1:] else 'has'} the least"
    where = f" in {last[0]['state']}" if states and _is_of_state(last[0], kind) else ""
    yield Spare(f"{finding} {kind} error{where} at {counted(finest[0], 'step')}.")


def convergence_verdict(run: RunData) -> list[str]:
    done = [row for row in run.rows if row["status"] == "ok"]
    if not done:
        return []
    rows = [r for r in done if is_trusted(r) and not any(has_doubt(r, c) for c in _FINDINGS)]
    sentences = [*_findings(done), *_in_doubt(rows), *_given_truth(run, done)]
    if coarse := sum(has_doubt(row, Code.COARSE_REFERENCE) for row in done):
        share = counted(coarse, "row")
        sentences.append(f"The reference is too coarse for {share}; give it more steps.")
    if rows:
        sentences += _orders(run, rows)
        sentences += [text for kind in KINDS for text in _least_error(rows, kind)]
    return sentences
