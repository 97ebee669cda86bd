"""A validated experiment. The field defaults here are the config's defaults."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sdecli.greeks.names import Greek
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Product


@dataclass(frozen=True)
class Method:
    choice: Choice
    steps: tuple[int, ...] = ()  # in place of the run's own


class Smile(NamedTuple):
    """A product, to be priced at each of these strikes; or as it stands, if there are none."""

    product: Product
    strikes: tuple[float, ...] = ()

    @property
    def products(self) -> list[Product]:
        terms: list[dict[str, Any]] = [{"strike": strike} for strike in self.strikes]
        return [replace(self.product, **each) for each in terms] or [self.product]


@dataclass(frozen=True)
class Case:
    """One model and maturity, with the products that are priced under them."""

    model: Model
    parameter_set: str | None
    maturity: float
    products: tuple[Product, ...]
    steps: tuple[int, ...]
    # For a kind that `takes_smiles`. Each has one of the `products`, which stands for its strikes.
    smiles: tuple[Smile, ...] = ()

    @functools.cached_property
    def own_columns(self) -> list[str]:
        """The columns that its products add, such as a typed payoff's constants."""
        distinct = dict.fromkeys(product.user_terms.columns for product in self.products)
        return [name for names in distinct for name in names]


@dataclass(frozen=True)
class Figure:
    """A published value of `column` in the rows that match `where`, and how close is close."""

    source: str
    note: str
    where: dict[str, Any]
    column: str
    value: float
    absolute: float | None
    relative: float | None
    std_errors: float | None
    their_error: float | None  # the source's own standard error


@dataclass(frozen=True)
class GivenTruth:
    """What a convergence study is told to compare with. It chooses whatever is left out."""

    scheme: Choice | None = None
    steps: int | None = None
    mean: float | None = None


@dataclass(frozen=True)
class Spec:
    experiment: str
    name: str
    description: str
    cases: tuple[Case, ...] = ()
    has_payoff: bool = False
    schemes: tuple[Method, ...] = ()
    estimators: tuple[Choice, ...] = ()
    paths: tuple[int, ...] = ()
    tolerance: tuple[float, ...] = ()
    budget: float = 20.0
    replications: int = 1
    greeks: tuple[Greek, ...] = ()
    dual: bool = False
    seed: int = 1
    save: int = 0
    overlay: bool = False
    states: tuple[str, ...] = ()
    norm: str = "mean"
    levels: int = 6
    directions: int = 4
    methods: tuple[str, ...] = ()
    boundaries: tuple[str, ...] = ("mapabc2",)
    grid: tuple[tuple[int, int, int], ...] = ()
    h: tuple[float, ...] = ()
    reference: str = "fourier"  # of pde-error
    truth: GivenTruth = GivenTruth()  # the `reference` of convergence
    published: tuple[Figure, ...] = ()
    resolved: dict[str, Any] = field(default_factory=dict)  # a config that gives this run again

    def steps_of(self, case: Case) -> list[tuple[Choice, int]]:
        """Each scheme with each of its numbers of steps."""
        return [(s.choice, steps) for s in self.schemes for steps in s.steps or case.steps]

    def grid_count(self, step_count: int) -> int:
        return sum(len(scheme.steps) or step_count for scheme in self.schemes)
