"""A payoff that a user typed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sdecli.formulas.evaluation import ON_FLOATS, evaluate, value_of
from sdecli.formulas.expression import DT, TIME, Expression, Formulas, names_in
from sdecli.formulas.smoothness import has_jumps
from sdecli.formulas.undefined import why_undefined


@dataclass(frozen=True)
class PayoffFormulas(Formulas):
    """Formulas in the states, the parameters, `constants`, `memory`, TIME and DT.

    On each date the memory takes the values of `nexts`, all at once. Then `coupon`, `stop` and
    `pays` are worked out, on that new memory. DT is the time since the last date.
    """

    pays: Expression
    coupon: Expression | None = None
    stop: Expression | None = None
    memory: tuple[str, ...] = ()
    starts: tuple[Expression, ...] = ()  # in the states at time zero, parameters and constants
    nexts: tuple[Expression, ...] = ()
    constants: tuple[str, ...] = ()
    name: str = "typed"
    follows: tuple[str, ...] = ()  # parameters that a Greek's bump moves here too
    states: tuple[str, ...] = ()  # those of the model that it may read

    @property
    def along_path(self) -> tuple[Expression | None, ...]:
        """All the formulas but the memory's starts."""
        return self.pays, self.coupon, self.stop, *self.nexts

    @property
    def names(self) -> set[str]:
        return names_in(*self.starts, *self.along_path)

    @property
    def moving(self) -> tuple[str, ...]:
        """The names whose values differ from path to path."""
        return *self.states, *self.memory

    @property
    def is_discontinuous(self) -> bool:
        """Whether a small change of a path may change its value by a jump."""
        return self.stop is not None or has_jumps(self.along_path, self.moving)

    def with_memory(
        self, formulas: tuple[Expression, ...], names: Mapping[str, float]
    ) -> dict[str, float]:
        """The names, with the memory set to the values of these formulas."""
        values = evaluate(formulas, names, ON_FLOATS)
        return {**names, **dict(zip(self.memory, values, strict=True))}

    def fault_at_start(self, names: Mapping[str, float]) -> str | None:
        labels = (f"the start of {name}" for name in self.memory)
        return why_undefined(zip(labels, self.starts, strict=True), names)

    def fault_on_a_date(self, names: Mapping[str, float]) -> str | None:
        """Which formula is undefined on a date, given `names` with the memory from before it."""
        labels = (f"the update of {name}" for name in self.memory)
        if reason := why_undefined(zip(labels, self.nexts, strict=True), names):
            return reason
        names, stop = self.with_memory(self.nexts, names), self.stop or 0.0
        reason = why_undefined(
            [("payoff.coupon", self.coupon or 0.0), ("payoff.stop", stop)], names
        )
        return reason or (self.fault_at_end(names) if value_of(stop, names) else None)

    def fault_at_end(self, names: Mapping[str, float]) -> str | None:
        return why_undefined([("payoff.pays", self.pays)], names)

    def growth(self, state: str, starts: Mapping[str, float], maturity: float) -> float:
        """The power of a positive state with which the cash grows, far out; 0 if it is bounded.

        The start moves out with the path, as a return over one period has not the whole tail.
        """

        def cash(scale: float) -> float:
            names = self.with_memory(self.starts, {**starts, state: scale * starts[state]})
            total = 0.0
            for date, rise in enumerate((2, 5), 1):
                names |= {state: rise * names[state], TIME: maturity * date / 2, DT: maturity / 2}
                names = self.with_memory(self.nexts, names)
                total += abs(value_of(self.coupon or 0.0, names))
                if value_of(self.stop or 0.0, names):
                    return total
            return total + abs(value_of(self.pays, names))

        near, far = cash(1e6), cash(1e12)
        if far == math.inf:
            return math.inf
        # To the nearest quarter, so that a logarithm counts as none.
        return round(4 * math.log(far / near, 1e6)) / 4 if 0 < near < far else 0.0
