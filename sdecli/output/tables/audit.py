"""The tables of an audit's checks."""

from sdecli.output.run_data import RunData, short, title
from sdecli.output.tables.table import Table, to_precision
from sdecli.rows import Row

_MOST_SHOWN = 16
_HEADERS = ["check", "theirs", "expected", "z", "detectable", ""]
_LEGEND = (
    "z is theirs less expected, in standard errors. A check would fail nine times in ten for an "
    "error of the detectable size."
)


def _figure(row: Row, key: str) -> str:
    is_count = row["theirs"] == round(row["theirs"]) and row["expected"] == round(row["expected"])
    if is_count or not row["std_error"]:
        return short(row[key])
    text = to_precision(row[key], row["std_error"])
    return text if float(text) else text.lstrip("-")


def _cells(row: Row) -> list[str]:
    z = row["z"]
    return [
        str(row["check"]),
        _figure(row, "theirs"),
        _figure(row, "expected"),
        "" if z is None else format(z, "+.1f" if abs(z) < 1e4 else "+.0e"),
        f"{row['detectable']:.2g}" if row["std_error"] and row["detectable"] else "",
        "FAIL" if not row["passed"] else "bias" if row["note"] else "ok",
    ]


def _table(run: RunData, rows: list[Row], which: str = "") -> list[Table]:
    heading = [f"Audit of {run.record['audit']['reading']}", title(run.rows)]
    if run.rows[0]["check"] is None:
        return [Table(heading, ["status"], [[run.rows[0]["status"]]], 1, [run.rows[0]["note"]])]
    schemes = dict.fromkeys(str(row["scheme"] or "the truth") for row in run.rows)
    heading[1] += f"; against {', '.join(schemes)}"
    notes = dict.fromkeys(row["note"] for row in rows if row["note"])
    excuses = [f"A check marked bias differs, but passes: {note}." for note in notes]
    legend = [*filter(None, [which]), *excuses, _LEGEND]
    return [Table(heading, _HEADERS, [*map(_cells, rows)], 1, legend, spare="detectable")]


def audit_tables(run: RunData) -> list[Table]:
    return _table(run, run.rows)


def audit_glance(run: RunData) -> list[Table]:
    """The worst failures, and then the first checks, which are the plainest."""
    if len(run.rows) <= _MOST_SHOWN:
        return audit_tables(run)

    def rank(place: int) -> float:
        row = run.rows[place]
        return place if row["passed"] else -abs(row["z"] or 1e300)

    shown = sorted(sorted(range(len(run.rows)), key=rank)[:_MOST_SHOWN])
    which = (
        f"These are {_MOST_SHOWN} of the {len(run.rows):,} checks, the worst failures among them."
    )
    if all(row["passed"] for row in run.rows):
        which = f"These are the first {_MOST_SHOWN} of {len(run.rows):,} checks."
    return _table(run, [run.rows[place] for place in shown], which)
