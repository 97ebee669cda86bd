"""Closed-form prices, Greeks and implied volatilities."""

from dataclasses import dataclass, replace

from sdecli.analytic.greeks import analytic_values
from sdecli.analytic.reference import closed_form_name, strike_batches
from sdecli.errors import RowError
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, Row, failure
from sdecli.experiments.kind import Kind, case_columns, payoff_columns
from sdecli.experiments.spec import Case, Spec
from sdecli.models.contract import Contract
from sdecli.models.custom import Custom
from sdecli.models.registry import MODELS

_BATCH = 1000
_NO_CLOSED_FORM = {"status": "skipped", "note": "there is no closed form; use experiment: pricing"}


@dataclass(frozen=True)
class AnalyticJob(Job):
    divisible = False
    case: Case

    def inputs(self) -> list[Row]:
        shared = case_columns(self.case)
        return [shared | payoff_columns(contract) for contract in self.case.contracts]

    def run(self, context: Context) -> Outcome:
        return Outcome(self._rows(self.case.contracts))

    def _rows(self, contracts: tuple[Contract, ...]) -> list[Row]:
        model = self.case.model
        assert not isinstance(model, Custom)
        try:
            found = analytic_values(model, contracts)
        except RowError as error:
            if len(contracts) == 1:
                return [failure(error)]
            return [self._rows((contract,))[0] for contract in contracts]
        rows: list[Row] = [dict(values or _NO_CLOSED_FORM) for values in found]
        for terms, indices, _ in strike_batches(contracts):
            formula = closed_form_name(model, terms)
            for index in indices:
                rows[index]["formula"] = formula
        return rows


def _plan(spec: Spec) -> list[AnalyticJob]:
    return [
        AnalyticJob(replace(case, contracts=case.contracts[first : first + _BATCH]))
        for case in spec.cases
        for first in range(0, len(case.contracts), _BATCH)
    ]


KIND = Kind(
    "analytic",
    keys=("payoff",),
    required=(),
    columns=("price", "implied_vol", "delta", "gamma", "vega", "formula"),
    plan=_plan,
    rows_per_contract=lambda spec, step_count: 1,
    models=tuple(MODELS),
)
