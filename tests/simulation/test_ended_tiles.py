"""A tile skips its remaining steps once all its paths have stopped."""

from dataclasses import replace

import numpy as np
import pytest

from sdecli.config.reader import load
from sdecli.models.options import Choice
from sdecli.products.base import Payoffs
from sdecli.products.vanilla import Vanilla
from sdecli.simulation.assembly import Assembly
from sdecli.simulation.walk import Track, Walk, add_tracks, observer_row

EXIT = {"model": {"state": {"x": 0}, "equations": "dx = dW", "discount": 0.1}, "tolerance": 1}
EXIT |= {"payoff": {"stop": "abs(x) >= 1", "coupon": "x^2*dt", "pays": "t"}}


def walk_of(maturity, *others, sobol=False):
    (case,) = load(EXIT | {"maturity": maturity}).cases
    (product,) = case.products
    grids = (product.timeline.grid(steps) for steps in (100, 200))
    tracks = (Track(case.model, Choice("euler"), g, Payoffs((product, *others))) for g in grids)
    return Walk(tuple(tracks), ("ended",), sobol)


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize(
    ("maturity", "others"), [(6, ()), (30, ()), (30, (Vanilla(maturity=30, strike=0.0),))]
)
def test_the_outputs_are_those_of_a_walk_to_maturity(maturity, others, sobol):
    walk = walk_of(maturity, *others, sobol=sobol)
    walk.noise.add_to(assembly := Assembly())
    outputs = add_tracks(walk, assembly)
    whole = assembly.machine({}, outputs).run(0, 2048)
    assert np.array_equal(walk.run(0, 2048).reshape(whole.shape), whole)


def test_no_step_is_taken_long_after_the_last_stop():
    walk = walk_of(100)
    walk = replace(walk, tracks=walk.tracks[1:])
    walk.noise.add_to(assembly := Assembly())
    add_tracks(walk, assembly)
    machine = assembly.machine({}, [((0, "level"), 1)], [observer_row("ended")])
    assert 1 < machine.run(0, 1024).var() < 20  # At maturity it would be 100.
