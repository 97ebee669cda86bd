"""Stages that reduce a path to the few numbers that its payoff reads."""

import math
from dataclasses import dataclass, field

from sdecli.compiled.elementary import exp, log, positive_part
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import (
    CONTROL,
    LANES,
    LEVEL,
    PREVIOUS,
    RESIDUAL,
    UNDERLYING,
    WEIGHT,
    Stage,
    StageKernel,
)
from sdecli.models.contract import Contract
from sdecli.payoffs.barriers import barrier_stage

_SAME, _EXP, _LOG = 0, 1, 2


@StageKernel
def _accumulate(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    row, transform, weight, last_index, last_weight = constants[:5]
    total, weight = state[int(row)], last_weight if index == last_index else weight
    if transform == _EXP:
        for lane in range(LANES):
            total[lane] += weight * exp(state[LEVEL, lane])
    elif transform == _LOG:
        for lane in range(LANES):
            total[lane] += weight * log(positive_part(state[LEVEL, lane]))
    else:
        for lane in range(LANES):
            total[lane] += weight * state[LEVEL, lane]
    return 0


@StageKernel
def _read_out(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    """Copy a row as a plain value. A path that has blown up gives NaN, whatever the row held."""
    source, target, exponentiate, residual_share, only_index = constants[:5]
    if only_index < 0 or index == only_index:
        values, result = state[int(source)], state[int(target)]
        for lane in range(LANES):
            value = values[lane] + 0.0 * state[LEVEL, lane]
            exponent = value + residual_share * state[RESIDUAL, lane]
            result[lane] = exp(exponent) if exponentiate else value
    return 0


def read_out(source: int, target: int, exponentiate: bool, every: int = 1) -> Stage:
    return Stage(_read_out, (source, target, exponentiate, 0.0, -1), every)


@dataclass
class Observation:
    """The stages that follow a scheme's step, and the start values of their rows."""

    stages: list[Stage] = field(default_factory=list)
    starts: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class PayoffObserver:
    """Fills UNDERLYING, and WEIGHT, PREVIOUS or CONTROL where the contract needs them."""

    contract: Contract
    conditional: bool = False
    control: str | None = None  # "final" or "geometric"

    @property
    def rows(self) -> tuple[int, ...]:
        wanted = {
            UNDERLYING: True,
            WEIGHT: self.contract.has_barrier,
            PREVIOUS: self.contract.start is not None,
            RESIDUAL: self.conditional,
            CONTROL: self.control is not None,
        }
        return tuple(row for row, needed in wanted.items() if needed)

    @property
    def reads_end_only(self) -> bool:
        return self.contract.is_vanilla

    def observe(self, initial: float, steps: int, logarithmic: bool) -> Observation:
        contract, plan = self.contract, Observation()

        def average(row: int, geometric: bool, scale: float = 1.0) -> None:
            """The mean over the dates, or by the trapezoid rule over the steps."""
            transform = _SAME if geometric == logarithmic else (_LOG if geometric else _EXP)
            count = contract.dates or steps
            weight = scale / count
            end_weight = weight if contract.dates else weight / 2
            first = (math.log(initial) if initial > 0 else -math.inf) if geometric else initial
            plan.starts[row] = 0.0 if contract.dates else end_weight * first
            constants = (row, transform, weight, steps - 1, end_weight)
            plan.stages.append(Stage(_accumulate, constants, steps // count))
            plan.stages.append(read_out(row, row, geometric or scale < 0, steps))

        def final_value(row: int) -> None:
            share = 0.5 if self.conditional else 0.0
            plan.stages.append(Stage(_read_out, (LEVEL, row, logarithmic, share, -1), steps))

        if contract.has_barrier:
            plan.starts.update(
                {WEIGHT: 1.0, PREVIOUS: math.log(initial) if logarithmic else initial}
            )
            plan.stages.append(barrier_stage(contract, steps, logarithmic))
        if contract.start is not None:
            fixing = round(steps * contract.start / contract.maturity)
            constants = (LEVEL, PREVIOUS, logarithmic, 0.0, fixing - 1)
            plan.stages.append(Stage(_read_out, constants, fixing))
        if contract.type == "bond":
            average(UNDERLYING, geometric=False, scale=-contract.maturity)
        elif contract.average:
            average(UNDERLYING, contract.average == "geometric")
        else:
            final_value(UNDERLYING)
        if self.control == "geometric":
            average(CONTROL, geometric=True)
        elif self.control:
            final_value(CONTROL)
        return plan
