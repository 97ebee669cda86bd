"""What a product declares. A capability is absent until it is given, and methods then skip it."""

import itertools
import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple, Self

from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, When
from sdecli.errors import Skipped
from sdecli.models.base import Model
from sdecli.models.options import Time
from sdecli.pde.problem import Conditions
from sdecli.products.keys import Faults, Key, ModelKind, Sweeps
from sdecli.products.observation import Observation, Scene
from sdecli.products.timeline import Dates, Grid, Timeline


class ClosedForm(NamedTuple):
    """A pricing formula. Its functions take strikes, and give NaN for a figure in doubt."""

    name: str
    prices: Callable[[Floats], Floats]
    accuracy: float = 1e-10  # as a share of the start value
    greeks: Callable[[Floats], dict[str, Floats] | None] = lambda strikes: None  # else differences
    is_smooth: bool = True  # It is accurate and quick enough to take differences of.
    cancelling: float = 0.0  # A small price is a difference of terms this large, and as rounded.


class Tail(NamedTuple):
    """How far an unbounded payoff's large values lie from its usual ones."""

    log_variance: float  # of a lognormal with about this tail
    finite_moments: int = 3  # 1, 2, or 3 for at least three

    @property
    def is_heavy(self) -> bool:
        """Whether it is too wild to serve as a control with a fitted slope."""
        return self.finite_moments < 3 or self.log_variance > 1.5


class Offer(NamedTuple):
    """The stages that value early exercise. They run on each exercise date, after `observe`'s.

    They set the row `offer` to what exercise would pay, undiscounted, if the contract is in force.
    They may also lower `in_force`, the probability of that, from 1; and set `paid`, the discounted
    cash that the holder keeps either way.
    """

    calls: list[Call]
    memory: tuple[str, ...] = ()  # rows on which, with the states, the value of waiting depends
    can_vanish: bool = False  # It may drop at a stroke between two steps, as a digital's does.


class Conditioning(NamedTuple):
    """What replaces `observe` and `pay` when the spot's own noise is integrated out."""

    observe: Callable[[Scene], Observation]
    pay: Callable[[Scene], list[Call]]
    why_too_fine: Callable[[Grid], str | None] = lambda grid: None  # if it lacks the memory


class Bumping(NamedTuple):
    """How a product stays the same contract while a Greek's bump moves the market."""

    held: "Product"  # a copy whose formulas keep today's parameter values
    stretched: Callable[[float], "Product"]  # a copy with every time multiplied by a factor
    later: Callable[[float], "Product"]  # a copy once so much time has passed, before any date
    why_not_later: str | None = None  # why that would not be the same contract
    held_terms: Mapping[str, Any] = {}  # the terms that today's market sets, with their values
    smooth_starts: tuple[float, float] = -math.inf, math.inf  # The price has no kink in between.


class UserTerms(NamedTuple):
    """What the user wrote into a product, beyond the values of its keys."""

    columns: tuple[str, ...] = ()  # those of its columns that the user chose, such as constants
    names: Set[str] = frozenset()  # the parameters, states and times that its formulas read
    # The times, other than its dates, at which its formulas switch. Every grid meets them.
    events: Callable[[Model], tuple[float, ...]] = lambda model: ()


_NO_TERMS, _UNDISCOUNTED = UserTerms(), UserTerms(("discount",))


class Payout(Enum):
    """How the size of a payment follows from the underlying."""

    LINEAR = auto()  # one for one, where it pays
    FIXED = auto()  # 1 or nothing
    UNKNOWN = auto()


class ProductHints(NamedTuple):
    """What the control of error should know of a product under one model."""

    scale: float  # the size of what it pays, of which a default tolerance is a share
    underlying: "Payoff"  # what it is written on
    payout: Payout = Payout.UNKNOWN
    watches_between_steps: bool = False  # Its value depends on the path between a grid's times.
    has_bridge: bool = False  # It takes that part of the path for a Brownian bridge.
    is_bridged: bool = False  # It accounts for that part of the path exactly, given exact steps.
    weak_order_limit: float = 2.0  # of its own error on a grid; by default the trapezoid rule's
    is_discontinuous: bool = False  # A small change of a path may change its value by a jump.
    is_void: bool = False  # It is known at the start that no path will pay.
    stand_in: "Product | None" = None  # one with no dates and about its bias, or more, on any grid

    @property
    def is_exact_on_a_grid(self) -> bool:
        """Whether exact steps to its dates leave no bias."""
        return self.is_bridged or not self.watches_between_steps

    def rare_payout(self, spread: float) -> float:
        """About what a path unlike any seen so far might pay, given the underlying's spread."""
        is_one = self.payout is Payout.FIXED or (self.payout is Payout.UNKNOWN and not spread)
        return 1.0 if is_one else spread


def state_scale(model: Model, time: float) -> float:
    """The typical size of the first state up to this time."""
    law = None if model.signs.is_positive else model.law(time)
    return max(abs(model.initial), law.variance**0.5 if law else 0.0) or 1.0


@dataclass(frozen=True, kw_only=True)
class Payoff:
    """Whatever gives a number for each path: a product, or a control for one."""

    is_discounted: bool = True

    def observe(self, scene: Scene) -> Observation:
        """The stages that keep running summaries of the path."""
        raise NotImplementedError

    def pay(self, scene: Scene) -> list[Call]:
        """The stages that set the row `value` at the end, discounted by the row `discount`."""
        raise NotImplementedError

    @property
    def watcher(self) -> "Payoff":
        """The payoff whose summaries it reads. Those with equal watchers share a simulation."""
        return self

    def tail(self, model: Model) -> Tail | None:
        """The weight of its upper tail, or None if it is bounded or nothing is known."""
        return None

    @property
    def conditioning(self) -> Conditioning | None:
        """Its stages given the variance's path, or None if it has none of its own."""
        return None


def discount_factor(payoff: Payoff, model: Model, time: float) -> float:
    """Today's value of 1 that a payoff pays at this time, where rates do not follow the path."""
    return model.rates.discount(time) if payoff.is_discounted else 1.0


class Control(NamedTuple):
    """A control variate: a payoff whose discounted mean is known."""

    payoff: Payoff
    mean: float
    is_forward: bool = False  # It is linear in the first state, whose mean some schemes keep.


@dataclass(frozen=True, kw_only=True)
class Product(Payoff):
    """A contract. A subclass is a frozen dataclass, with a field for each of its `keys`."""

    title: ClassVar[str]  # such as "a barrier option"
    keys: ClassVar[tuple[Key, ...]]
    chosen_by: ClassVar[tuple[str, ...]] = ()  # keys, or values of `type`, that ask for it

    maturity: float
    dates: Dates = None  # from either key of SCHEDULE
    exercise: str = "european"

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        """Each key that clashes with another or with the model, and what is wrong with it."""
        yield from ()

    @classmethod
    def of(cls, at_the_money: float, **terms: Any) -> Self:
        """Build the product, with defaults that depend on the at-the-money level filled in."""
        return cls(**terms)

    @property
    def columns(self) -> dict[str, Any]:
        """Its terms as columns of the results. Columns that it leaves out stay empty."""
        columns = {key.name: getattr(self, key.name, None) for key in self.keys}
        if "monitoring" in columns:
            dates, listed = self.dates, None
            if isinstance(dates, tuple):
                listed = " ".join(f"{time:.10g}" for time in dates)
                dates = len(dates)
            columns |= {"monitoring": dates or "continuous", "dates": listed}
        columns |= {} if self.is_discounted else {"discount": 0.0}
        return columns | {"payoff": columns.pop("type", self.title), "exercise": self.exercise}

    @property
    def timeline(self) -> Timeline:
        """The maturity and the dates that every grid must meet."""
        return Timeline(self.maturity, self.dates)

    def notes(self, model: Model) -> list[str]:
        """Remarks for its row, on terms that may not be what the user meant."""
        return []

    # Records whose defaults suit a smooth payoff that reads the path on its dates alone

    @property
    def user_terms(self) -> UserTerms:
        return _NO_TERMS if self.is_discounted else _UNDISCOUNTED

    def hints(self, model: Model) -> ProductHints:
        return ProductHints(state_scale(model, self.maturity), self)

    def bumping(self, model: Model) -> Bumping:
        return Bumping(self, self._stretched, self._later)

    def _stretched(self, factor: float) -> Self:
        """Return a copy with its maturity and all its other times multiplied by the factor."""
        return self._moved(lambda time: factor * time, self.dates)

    def _later(self, elapsed: float) -> Self:
        """The same contract once so much time has passed, and before any of its dates."""
        return self._moved(lambda time: time - elapsed, self.timeline.times if self.dates else None)

    def _moved(self, move: Callable[[float], float], dates: Dates) -> Self:
        names = ["maturity", *(key.name for key in self.keys if isinstance(key.rule, Time))]
        times: dict[str, Any] = {name: move(getattr(self, name)) for name in names}
        dates = tuple(map(move, dates)) if isinstance(dates, tuple) else dates
        return replace(self, **times, dates=dates)

    # Capabilities. All but `conditions` are asked of it with European exercise only.

    def closed_form(self, model: Model) -> ClosedForm | None:
        """The formula for its price under this model, or None if there is none."""
        return None

    def controls(self, model: Model) -> list[Control]:
        """The control variates that move with it under this model."""
        return []

    def parity(self, model: Model) -> Control | None:
        """A control that leaves a bounded payoff when it is taken off whole."""
        return None

    @property
    def conditions(self) -> Conditions | None:
        """The terminal and boundary conditions for the PDE, or None if it has none."""
        return None

    def offer(self, scene: Scene, times: Floats) -> Offer:
        """What exercise pays at each of these times, which `c.count` numbers in its stages."""
        raise Skipped(f"{self.title} has nothing to pay before maturity, so no early exercise")


def _stages(payoff: Payoff, scene: Scene) -> Payoff | Conditioning:
    return (payoff.conditioning if scene.conditional else None) or payoff


@dataclass(frozen=True)
class Payoffs:
    """An observer with one output for each payoff: its discounted value."""

    payoffs: tuple[Payoff, ...]

    @property
    def outputs(self) -> int:
        return len(self.payoffs)

    def observations(self, scene: Scene) -> list[Observation]:
        observations = []
        for watcher, sharing in itertools.groupby(self.payoffs, lambda payoff: payoff.watcher):
            watching = _stages(watcher, scene).observe(scene)
            discounting = scene.discounting(When.END, watcher.is_discounted)
            observation = watching + Observation([discounting])
            observation.ended = watching.ended
            for place, payoff in enumerate(sharing):
                row = f"value {place}"
                observation.calls += [
                    call.on(value=row).at(When.END, call.times)
                    for call in _stages(payoff, scene).pay(scene)
                ]
                observation.outputs.append((row, 1))
            observations.append(observation)
        return observations
