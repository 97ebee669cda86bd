"""What a model declares. A capability is None until a model gives it, and methods then skip it."""

import functools
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

from sdecli.analytic.jumps import Jumps
from sdecli.analytic.rates import Dividends, Rate, Rates
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import Transform
from sdecli.formulas.differentials import CountingProcess
from sdecli.formulas.equation import Equation
from sdecli.models.laws import AssetLaw, ChiSquareLaw, Law
from sdecli.models.options import Number, Payments, RateOrCurve, SearchRange
from sdecli.models.schedule import Schedule
from sdecli.pde.problem import Dynamics

# A float, or a curve. A scheme is built for one stretch at a time, and so sees only floats.
Varying = Any


class Parameter(NamedTuple):
    """The declaration of one parameter of a model."""

    rule: Number
    help: str
    is_required: bool
    rivals: tuple[str, ...]  # They say the same thing another way. It or one of them is required.
    search: SearchRange | None  # where calibration looks; without one, it leaves the value alone


def parameter(
    rule: Number,
    help: str,
    default: Any = MISSING,
    rivals: tuple[str, ...] = (),
    search: SearchRange | None = None,
) -> Any:
    """Declare a field of a model. Its key, flag, help and column all come from this."""
    declared = Parameter(rule, help, default is MISSING, rivals, search)
    return field(default=default, metadata={"parameter": declared})


def interest_rate() -> Any:
    return parameter(RateOrCurve(-10, 10), "The interest rate.", 0.0)


def dividend_yield() -> Any:
    return parameter(RateOrCurve(-10, 10), "The dividend yield.", 0.0)


class Signs(NamedTuple):
    """What is known of the signs of a model's states, whatever its parameters."""

    is_positive: bool = False  # The first state is a price, above zero.
    goes_negative: bool = False  # The first state is known to reach below zero.
    non_negative: tuple[str, ...] = ()  # states that only a scheme takes below zero


class Randomness(NamedTuple):
    """What is random in a model's paths besides its Brownian motions."""

    is_continuous: bool = True  # They have no jumps at random times.
    counting_processes: tuple[CountingProcess, ...] = ()  # the jumps that its `equation` declares
    random_starts: tuple[str, ...] = ()  # the states whose start differs from path to path
    has_random_start: bool = False  # The first state is one of those.


_DIFFUSING, _JUMPING = Randomness(), Randomness(is_continuous=False)


class ShortRate(NamedTuple):
    """The first state as an interest rate, with the price of its zero-coupon bond."""

    formula: str
    bond: Callable[[float], float]  # by maturity
    log_variance: Callable[[float], float] | None = None  # of a discount factor that is unbounded


class ModelHints(NamedTuple):
    """What the control of error should know of a model. No price depends on it being exact."""

    # By maturity: grids coarser than this say little about a scheme's bias.
    least_steps: Callable[[float], float]
    # By order: when that moment of the first state becomes infinite.
    explosion_time: Callable[[float], float]
    # By time: about the variance of the first state's logarithm, if its tail is a lognormal's.
    log_variance: Callable[[float], float] = lambda time: 0.0
    has_exact_bridge: bool = False  # Between exact steps, the row `level` is a Brownian bridge.

    def reverting_at(self, speed: float) -> "ModelHints":
        """Return these hints with steps that are short enough to resolve this mean reversion."""
        return self._replace(least_steps=lambda maturity: max(2, speed) * maturity)


class ModelBumping(NamedTuple):
    """What a Greek's bump may assume of a model."""

    vega_parameter: str | None = None
    scales_with_start: bool = False  # Multiplying the first state's start multiplies its path.
    starts_anew: bool = False  # It has no `equation`, but its parameters hold from any day on.


class Discounting(NamedTuple):
    """How a model discounts payoffs."""

    description: str | None = None  # for the results, where the user may not expect it
    is_along_path: bool = False  # The `equation`'s rate is integrated, in place of `rates`.


@dataclass(frozen=True)
class Model:
    """An SDE. A subclass is a frozen dataclass of parameters, whose docstring is the equation."""

    name: ClassVar[str]
    start_parameter: ClassVar[str] = "x0"  # the first state's start, in which delta is taken
    scheme_family: ClassVar[str] = "custom"  # The default has the schemes for any `equation`.
    signs: ClassVar[Signs] = Signs()

    def __init_subclass__(cls) -> None:
        if hasattr(super(cls, cls), "name"):
            raise TypeError(f"{cls.__name__} would inherit formulas that do not hold for it")

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Parameter]:
        """The declaration of each parameter, by name."""
        return {f.name: f.metadata["parameter"] for f in fields(cls) if "parameter" in f.metadata}

    @classmethod
    @functools.cache
    def _parameter_names(cls) -> list[str]:
        return [name for name, p in cls.declared().items() if not isinstance(p.rule, Payments)]

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The numbers and curves, which formulas may read and Greeks may bump; None if unset."""
        return {name: getattr(self, name) for name in self._parameter_names()}

    def having(self, **changes: Rate) -> Self:
        """Return a copy with these parameters changed."""
        return replace(self, **changes)  # type: ignore[arg-type]

    def starting_at(self, value: float) -> Self:
        """Return a copy whose first state starts at this value."""
        return self.having(**{self.start_parameter: value})

    def faults(self) -> list[str]:
        """A message for each way in which the parameters, valid one by one, are wrong together."""
        return []

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states. Built-in payoffs are written on the first."""
        return ("x",)

    @property
    def initial(self) -> float:
        """The first state's value at time zero; only a typical one if the start is random."""
        return float(getattr(self, self.start_parameter))

    @property
    def rates(self) -> Rates:
        """The interest rate and the dividend yield."""
        return Rates()

    @property
    def dividends(self) -> Dividends:
        """The cash that is taken off the first state. Each time is an event of the `schedule`."""
        return Dividends()

    @functools.cached_property
    def schedule(self) -> Schedule[Self]:
        """The times at which it changes, and the model as it stands between them."""
        return Schedule(self)

    @property
    def jumps(self) -> Jumps | None:
        """The first state's lognormal jumps, which are added to each step of the `diffusion`."""
        return None

    @property
    def diffusion(self) -> "Model":
        """The model between its jumps, which is what a scheme steps."""
        return self

    # Capabilities. Each is None where the model lacks it, with these parameters.

    @property
    def equation(self) -> Equation | None:
        """The SDE as formulas, for typed schemes and the schemes for any equation."""
        return None

    @property
    def transform(self) -> Transform | None:
        """The characteristic function of log returns, for Fourier prices and calibration."""
        return None

    def law(self, time: float) -> Law | None:
        """The first state's distribution at this time, for exact moments and European prices."""
        transform = self.transform
        return AssetLaw(transform, forward_of(self, time), time) if transform else None

    @property
    def volatility(self) -> float | None:
        """The constant volatility of a lognormal asset, for formulas that assume one."""
        return None

    @property
    def variance(self) -> SquareRoot | None:
        """The model's square-root process, whose Feller ratio governs how schemes converge."""
        return None

    @property
    def short_rate(self) -> ShortRate | None:
        """The first state as an interest rate, for bonds."""
        return None

    @property
    def dynamics(self) -> Dynamics | None:
        """The coefficients of the pricing PDE."""
        return None

    # Records whose defaults assume nothing

    @property
    def randomness(self) -> Randomness:
        return _DIFFUSING if self.jumps is None else _JUMPING

    @property
    def discount(self) -> Discounting:
        return Discounting()

    @property
    def bumping(self) -> ModelBumping:
        return ModelBumping()

    @property
    def hints(self) -> ModelHints:
        transform = self.transform
        explosion_time = transform.explosion_time if transform else lambda order: math.inf
        return ModelHints(lambda maturity: 2 * maturity, explosion_time)


def gives(kind: type[Model], capability: str) -> bool:
    """Whether a kind of model has a capability, such as "transform", for some parameters."""
    return getattr(kind, capability) is not getattr(Model, capability)


def searches_of(kind: type[Model]) -> dict[str, SearchRange]:
    """The range and starting points of each parameter that calibration fits."""
    fitted = kind.declared() if gives(kind, "transform") else {}
    return {name: declared.search for name, declared in fitted.items() if declared.search}


def missing_parameters(kind: type[Model], given: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each required parameter that is not among those given, with what to write for it."""
    absent = {name: declared for name, declared in kind.declared().items() if name not in given}
    for name, declared in absent.items():
        if declared.is_required:
            yield name, str(declared.rule)
    for name, declared in absent.items():
        if declared.rivals and absent.keys() >= {*declared.rivals}:
            yield name, f"either {name}, or {' and '.join(declared.rivals)}"


def forward_of(model: Model, time: float) -> float:
    """The start value, grown to this time at the interest rate less the dividend yield."""
    return model.initial * model.rates.growth(time)


def state_law(model: Model, state: str, time: float) -> Law | None:
    """The distribution of any one state at this time. A `variance` is the second state."""
    if state == model.states[0]:
        return model.law(time)
    variance = model.variance
    if variance and variance.is_steady and state == model.states[1]:
        return ChiSquareLaw(variance, time)
    return None


@functools.cache
def equation_of(model: type[Model], text: str, **starts: str) -> Equation:
    """A built-in model's equation, with each state's start as a formula in the parameters."""
    return Equation.from_text(text, starts, model.declared())
