"""The table of a multilevel estimate's fitted rates."""

from sdecli.output.run_data import METHOD, RunData, by_product, grouped, problem_keys
from sdecli.output.tables.table import Column, Table, label, tabulate, without_notes
from sdecli.rows import Row

_RATES = "(rates)"  # No user's name has brackets.
_NOTES = (
    "As the step halves, a correction's mean falls by 2 to the power alpha, its variance by 2 to "
    "the beta, and its cost grows by 2 to the gamma. A fit needs three levels clear of the noise.",
    "The cost of a tolerance grows as 1/tolerance to the power shown (Giles 2008). Where beta "
    "equals gamma, it also grows as the square of the tolerance's logarithm.",
)


def _fit(header: str, key: str) -> Column:
    def text(row: Row) -> str:
        value, low, high = (row[_RATES][key + end] for end in ("", "_low", "_high"))
        if value is None:
            return "cannot tell"
        top = "?" if high is None else f"{high:.2f}"
        return f"{value:.2f}" if low == high else f"{value:.2f} ({low:.2f}, {top})"

    return Column(header, text)


def rate_tables(run: RunData) -> list[Table]:
    """The rates of each method's row with the most levels, which include those of its others."""
    rows = without_notes(run.rows[line["row"]] | {_RATES: line} for line in run.lines("rates"))
    if not rows:
        return []
    ladders = grouped(rows, [*problem_keys(rows), *METHOD]).values()
    rows = [max(group, key=lambda r: (r[_RATES]["levels"], r["paths"] or 0)) for group in ladders]
    fits = [*(_fit(key, key) for key in ("alpha", "beta", "gamma")), _fit("power", "complexity")]
    labels, heading = [label("scheme"), label("estimator")], "Multilevel rates, with 95% intervals"
    tables = [tabulate(group, labels, fits, heading) for group in by_product(rows)]
    tables[-1].notes += _NOTES
    return tables
