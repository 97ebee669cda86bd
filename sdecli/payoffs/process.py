"""Observers of the process itself, for studies that have no contract."""

import math
from dataclasses import dataclass

from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import (
    CONTROL,
    LANES,
    LEVEL,
    OWN,
    PREVIOUS,
    UNDERLYING,
    WEIGHT,
    Stage,
    StageKernel,
)
from sdecli.models.builtin import Cir
from sdecli.payoffs.summaries import Observation, read_out

WENT_NEGATIVE, EULER_PROBABILITY = CONTROL, WEIGHT


@StageKernel
def _count_negative(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    """Adds up the steps from a positive variance to a negative one, and their odds under Euler."""
    pull, theta, scatter, restarts = constants[:4]
    for lane in range(LANES):
        start, end = state[PREVIOUS, lane], state[OWN, lane]
        start = abs(start) if restarts else start
        odds = normal_cdf(-(start + pull * (theta - start)) / (scatter * math.sqrt(start) + 1e-300))
        state[WENT_NEGATIVE, lane] += 1.0 if (start > 0.0) & (end < 0.0) else 0.0
        state[EULER_PROBABILITY, lane] += odds if start > 0.0 else 0.0
        state[PREVIOUS, lane] = end
    return 0


@dataclass(frozen=True)
class StateObserver:
    """Keeps the first state in UNDERLYING at each step, beside `other_rows` of the scheme."""

    maturity: float
    other_rows: tuple[int, ...] = ()
    variance: Cir | None = None  # to count its negative steps
    restarts: bool = False
    reads_end_only = False

    @property
    def rows(self) -> tuple[int, ...]:
        counts = (WENT_NEGATIVE, EULER_PROBABILITY) if self.variance else ()
        return UNDERLYING, *self.other_rows, *counts

    def observe(self, initial: float, steps: int, logarithmic: bool) -> Observation:
        plan = Observation([read_out(LEVEL, UNDERLYING, logarithmic)], {UNDERLYING: initial})
        if cir := self.variance:
            h = self.maturity / steps
            constants = (cir.kappa * h, cir.theta, cir.sigma * math.sqrt(h), self.restarts)
            plan.stages.append(Stage(_count_negative, constants))
            plan.starts[PREVIOUS] = cir.x0
        return plan
