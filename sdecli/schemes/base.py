"""What a scheme declares, and what it builds for one model and step size."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdecli.compiled.stage import Stage
from sdecli.errors import RowError
from sdecli.models.options import Rule

Shortcut = tuple[tuple[Stage, ...], int]


@dataclass(frozen=True)
class Truncation:
    """What an exact scheme gets wrong by cutting a series short."""

    probability: float  # about the most by which a probability is off
    price: float  # and a price, as a share of the spot
    sharper: Mapping[str, Any] | None = None  # options that make it smaller, if it may change


@dataclass(frozen=True)
class Stepper:
    stages: tuple[Stage, ...]
    normals: int  # standard normals that a step is given
    own_rows: tuple[float, ...] = ()  # start values of the rows from OWN on
    nanoseconds: float = 3.0  # rough cost of a path's step, for planning work
    logarithmic: bool = False  # LEVEL holds the logarithm of the first state
    own_stream: bool = False  # it draws more randomness than its normals
    reflects: bool = False  # a negative stored variance stands for its absolute value, not 0
    restarts: bool = False  # and the next step starts from that absolute value
    keeps_mean: bool = False  # the first state's mean is exact at any step
    # Faster stages with the same law, and the normals that they need, given (is_free, spot_noise).
    # A free step may draw its own noise. One without spot noise leaves that variance in RESIDUAL.
    shortcuts: Callable[[bool, bool], Shortcut] | None = None
    failure: tuple[type[RowError], str] = (RowError, "the step could not be taken")
    note: str = ""
    truncation: Truncation | None = None


@dataclass(frozen=True)
class Scheme:
    """The orders of a CIR or Heston scheme are those for a large Feller ratio."""

    name: str
    build: Callable[..., Stepper]  # (model, step size, **options)
    summary: str
    strong_order: float | None = None
    weak_order: float | None = None
    exact: bool = False  # no bias at the grid's times
    options: Mapping[str, Rule] = field(default_factory=dict)
    feller_bound: bool = False  # its weak order is at most the Feller ratio
    variance_strong_order: float | None = None  # as a CIR scheme, where that differs
