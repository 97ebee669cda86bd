"""A payoff that a user typed."""

from dataclasses import dataclass

from sdecli.formulas.expression import Expression, Formulas, names_in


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

    @property
    def names(self) -> set[str]:
        return names_in(self.pays, self.coupon, self.stop, *self.starts, *self.nexts)

    @property
    def labelled(self) -> list[tuple[str, Expression]]:
        updates = zip(self.memory, self.nexts, strict=True)
        parts = {"coupon": self.coupon, "stop": self.stop, "pays": self.pays}
        return [
            *((f"the update of {name}", formula) for name, formula in updates),
            *((f"payoff.{key}", formula) for key, formula in parts.items() if formula is not None),
        ]
