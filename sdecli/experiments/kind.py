"""What a kind of experiment declares, and the input columns that its rows share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from sdecli.analytic.rates import Curve, mean_rate
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.spec import Case, Spec
from sdecli.greeks.names import Greek
from sdecli.models.options import Choice
from sdecli.products.registry import payoff_keys
from sdecli.rows import Columns, Row

# Columns that a user's own name hides, as it was allowed before they came.
LATER_COLUMNS = {
    "converges",
    "dates",
    "discount",
    "doubts",
    "dual_price",
    "dual_se",
    "fixings",
    "paid",
    "rebate",
    "norm",
    "reference_error",
    "state",
    "strong_order_sd",
    "weak_bias",
    "weak_order_sd",
}
LAST_COLUMNS = ("doubts", "seconds", "status", "note")
_LABELS = ("parameter_set", "scheme", "estimator", "method", "boundary", "steps", "h")


def case_columns(case: Case) -> Row:
    """A curve is shown as its zero rate to maturity."""
    parameters: Row = {
        name: mean_rate(value, 0.0, case.maturity) if isinstance(value, Curve) else value
        for name, value in case.model.parameters.items()
    }
    parameters |= {"cash_dividends": str(case.model.dividends)} if case.model.dividends else {}
    model = {"model": case.model.name, "parameter_set": case.parameter_set}
    return {**model, **parameters, "maturity": case.maturity}


def input_rows(case: Case, shared: Row | None = None) -> list[Row]:
    """One for each product."""
    own = case_columns(case)
    common = (shared or {}) | own
    hiding = {key: own[key] for key in LATER_COLUMNS if key in own}
    rows = [common | product.columns for product in case.products]
    return [row | hiding for row in rows] if hiding else rows


def choice_columns(key: str, choice: Choice) -> Row:
    return {key: choice.name, f"{key}_options": choice.options_text}


@dataclass
class Results:
    """What a run found. A kind gives the `rows`, and `assemble` makes the `columns` from them."""

    rows: list[Row] = field(default_factory=list)
    tables: dict[str, Columns] = field(default_factory=dict)
    record: Row = field(default_factory=dict)  # merged into run.json
    files: dict[str, str] = field(default_factory=dict)  # further text files, by name
    columns: Columns = field(default_factory=dict)  # of results.csv

    def extend_table(self, name: str, columns: Columns, labels: Row) -> None:
        """Append lines, each led by the labels. A column that a part lacks is left empty."""
        table = self.tables.setdefault(name, {})
        before = len(next(iter(table.values()), ()))
        added = len(next(iter(columns.values()), ()))
        for key, values in ({k: [v] * added for k, v in labels.items()} | columns).items():
            table.setdefault(key, [None] * before).extend(values)
        for values in table.values():
            values += [None] * (before + added - len(values))


def gather(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """A longer table's `row` is a row of results.csv, counted from 0.

    It is the job's first, plus the table's own `offset` column if it has one.
    """
    case, results = spec.cases[0], Results()
    hidden = LATER_COLUMNS & {*case.model.parameters, *case.own_columns}
    for job, outcome in zip(jobs, outcomes, strict=True):
        inputs = job.inputs()
        for name, columns in outcome.tables.items():
            shared = [key for key in _LABELS if len({row.get(key) for row in inputs}) == 1]
            labels = {key: inputs[0][key] for key in shared if inputs[0].get(key) is not None}
            first, lines = len(results.rows), dict(columns)
            if offsets := lines.pop("offset", None):
                lines["row"] = [first + offset for offset in offsets]
            results.extend_table(name, lines, {"row": first, **labels})
        for given, found in zip(inputs, outcome.rows, strict=True):
            own = {key: given.get(key) for key in hidden} if hidden else None
            given |= found | own if own else found
        results.rows += inputs
    return results


@dataclass(frozen=True)
class Kind:
    name: str
    keys: tuple[str, ...]  # of the config, beside those that every experiment has
    required: tuple[str, ...]  # unless there is a tolerance
    columns: tuple[str, ...]
    plan: Callable[[Spec], Sequence[Job]]
    rows_per_product: Callable[[Spec, int], int]  # given how many numbers of steps there are
    finish: Callable[[Spec, Sequence[Job], Sequence[Outcome]], Results] = gather
    check: Callable[[Spec], Iterable[tuple[str, str]]] = lambda spec: ()  # keys and their faults
    later_inputs: tuple[str, ...] = ()  # hidden as `LATER_COLUMNS` are, but in this kind alone
    takes_smiles: bool = False  # It prices all strikes at once, with no product made for each.
    least_paths: int = 2  # An error bar needs two.
    methods: tuple[str, ...] = ()  # the first is the default
    greek_columns: Callable[[Iterable[Greek]], list[str]] = lambda greeks: [g.name for g in greeks]

    @property
    def all_columns(self) -> tuple[str, ...]:
        """Apart from the model's parameters."""
        keys = payoff_keys() if "payoff" in self.keys else ()
        payoff = ("payoff" if key == "type" else key for key in keys)
        return "model", "parameter_set", "maturity", *payoff, *self.columns, *LAST_COLUMNS
