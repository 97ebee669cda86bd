"""A model and a product are each added by one class and one line in a registry."""

import math
from dataclasses import dataclass

import pytest

import sdecli
from sdecli.cli.price_flags import declared_options
from sdecli.compiled.stage import stage
from sdecli.errors import ConfigError
from sdecli.models.base import Model, equation_of, parameter
from sdecli.models.options import POSITIVE, REAL
from sdecli.models.registry import MODELS
from sdecli.products.base import Key, Product
from sdecli.products.observation import Observation
from sdecli.products.registry import PRODUCTS, payoff_keys
from tests.support import GBM, assert_within_noise


@dataclass(frozen=True)
class Decay(Model):
    """dX = -speed X dt + dW"""

    name = "decay"

    x0: float = parameter(REAL, "The start value.")
    speed: float = parameter(POSITIVE, "The speed of decay.")

    @property
    def equation(self):
        return equation_of(Decay, "dx = -speed*x*dt + dW", x="x0")


@stage
def pay_square(row, c, reading):
    gap = reading.first(row) - c.centre
    row.value = row.discount * gap * gap


@dataclass(frozen=True, kw_only=True)
class Square(Product):
    title = "a square"
    keys = (Key("centre", REAL, "Pays the squared distance from this."),)
    chosen_by = ("centre",)

    centre: float

    def observe(self, scene):
        return Observation()

    def pay(self, scene):
        return [pay_square(scene.reading).using(centre=self.centre)]


def forget_keys():
    payoff_keys.cache_clear()
    declared_options.cache_clear()


@pytest.fixture(autouse=True)
def registered():
    MODELS["decay"] = Decay
    PRODUCTS.insert(0, Square)
    forget_keys()
    yield
    del MODELS["decay"]
    PRODUCTS.remove(Square)
    forget_keys()


DECAY = {"model": "decay", "parameters": {"x0": 2, "speed": 1}, "maturity": 1}
SQUARE = {"payoff": {"centre": 0}}
SIZES = {"schemes": "euler", "steps": 4, "paths": 256}


def test_they_are_listed(cli):
    assert "dX = -speed X dt + dW" in cli("list", "models").out
    assert "and decay" in cli("list", "schemes").out
    help = cli("price", "--help").out
    assert "--speed" in help
    assert "--centre" in help


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"x0": 2, "speed": -1}}, "speed: '-1' must be a number above 0"),
        ({"parameters": {"x0": 2}}, "speed: is missing"),
        ({"payoff": {"centre": "here"}}, "centre: 'here' must be a number"),
        ({"payoff": {"centre": 0, "strike": 1}}, "strike: does not apply to a square"),
    ],
)
def test_they_are_validated(change, message):
    with pytest.raises(ConfigError, match=message):
        sdecli.run(DECAY | SQUARE | SIZES | change)


def test_they_are_simulated():
    frame = sdecli.run(DECAY | SQUARE | {"tolerance": 0.005})
    assert_within_noise(frame, 0.005, 4 * math.exp(-2) + (1 - math.exp(-2)) / 2, slack=0.0025)
    assert frame[["speed", "centre"]].values.tolist() == [[1, 0]]
    assert frame.reference.isna().all()


@pytest.mark.parametrize("problem", [DECAY, GBM | SQUARE], ids=["model", "product"])
@pytest.mark.parametrize(
    "method",
    [
        {"experiment": "analytic"},
        {"experiment": "pde", "tolerance": 0.01},
        SIZES | {"estimators": ["control", "conditional", "sparse-grid"]},
    ],
)
def test_a_method_that_they_did_not_declare_skips_them(problem, method):
    frame = sdecli.run(problem | method)
    assert (frame.status == "skipped").all()
    assert frame.note.notna().all()
