"""The search for a tolerance on made-up prices, whose bias and noise are known exactly."""

import math

import numpy as np
import pytest

from sdecli.config.reader import load
from sdecli.errors import Diverged
from sdecli.estimators import cross_checks, sparse_grid, tolerance
from sdecli.estimators.allocation import Sample
from sdecli.estimators.base import Estimate, Goal, finished
from sdecli.estimators.bias import choose_grid
from sdecli.estimators.design import Design, Sampling
from sdecli.estimators.half_step import check_prices
from sdecli.estimators.registry import estimator_of
from sdecli.execution.blocks import Context
from sdecli.experiments import pricing
from sdecli.models.options import Choice
from sdecli.simulation.moments import Moments
from tests.support import GBM

EULER, EXACT = GBM | {"schemes": "euler"}, GBM | {"schemes": "exact"}
SECOND_ORDER = {"parameters": "thesis", "schemes": "qe-m"}


def scatter(count):
    """Values whose standard error is 1/√count, from their scatter and from their scramblings'."""
    place = np.arange(count)
    return (-1.0) ** (place // 16) + (-1.0) ** place * math.sqrt(15 / count)


class MadeUp(Context):
    """Gives a price the mean `bias(steps)`. Its clock shows the planned time."""

    def __init__(self, bias=lambda steps: 0.0, deviation=lambda paths: 1e-6, move_deviation=1e-9):
        super().__init__()
        self.bias, self.deviation, self.move_deviation = bias, deviation, move_deviation
        self.looks, self.planned = [], 0.0

    @property
    def seconds(self):
        return self.planned

    def total(self, sampler, paths, so_far=None):
        if so_far and paths <= so_far.count:
            return so_far
        self.planned += (paths - (so_far.count if so_far else 0)) * sampler.walk.nanoseconds * 1e-9
        self.looks.append((sampler.walk.steps, paths))
        steps, values = [track.grid.steps for track in sampler.walk.tracks], []
        for series in sampler.series:
            mean = sum(term.weight * self.bias(steps[term.track]) for term in series.terms)
            is_price = sum(term.weight for term in series.terms) > 0.5
            deviation = self.deviation(paths) if is_price else self.move_deviation
            values.append(mean + deviation * scatter(paths))
        return Moments.of(paths, values)


def problem_of(config):
    return pricing.KIND.plan(load(config | {"tolerance": 1}))[0].problem


def search(config, estimator, context, budget=1e6):
    """To a tolerance of 1. The price is its own bias."""
    goal = Goal(1, budget, context)
    return finished(tolerance.reach(estimator_of(Choice(estimator)), problem_of(config), goal))


def extrapolated(config, context, budget=1e6):
    """The steps and the bound that pilots give where a finer grid costs nothing."""
    problem, goal = problem_of(config), Goal(1, budget, context)
    grid, bound = finished(
        choose_grid(Sampling(problem, Design()), problem.coarsest_grid(), goal, 0)
    )
    return grid.steps, bound


@pytest.mark.parametrize(("estimator", "caution"), [("plain", 1), ("sobol", 1.25), ("mlmc", 1)])
def test_the_stated_error_is_the_real_bias_and_noise_together(estimator, caution):
    context = MadeUp(lambda steps: 31 / steps, lambda paths: 150)
    found = search(EULER, estimator, context)
    noise = 150 / math.sqrt(found.paths)
    assert (found.grid.steps, found.missed) == (64, False)
    assert (found.price, found.std_error) == pytest.approx((31 / 64, noise), rel=1e-3)
    assert found.error_estimate == pytest.approx(math.hypot(31 / 64, caution * noise), rel=1e-3)
    assert (0.6 if caution > 1 else 0.83) < math.hypot(found.price, noise) < 0.85


def test_the_noise_of_every_level_counts():
    found = search(EULER, "mlmc", MadeUp(lambda steps: 0.0, lambda paths: 100, move_deviation=60))
    paths = [level["level_paths"] for level in found.levels]
    errors = [100 / paths[0] ** 0.5, *(60 / n**0.5 for n in paths[1:])]
    assert found.std_error == pytest.approx(math.hypot(*errors), rel=2e-3)
    assert found.error_estimate == pytest.approx(math.hypot(*errors, errors[-1]), rel=2e-3)
    assert errors[-1] < 0.5 < found.std_error < 0.75


def test_a_new_level_starts_with_few_paths():
    found = search(EULER, "mlmc", MadeUp(lambda steps: 31 / steps))
    assert found.levels[-1]["level_paths"] == 1024


def test_noise_alone_takes_three_quarters_of_the_tolerance_in_two_looks():
    # The deviation creeps up, as a sample's own does half of the time.
    context = MadeUp(deviation=lambda paths: 250 * paths**0.002)
    assert 0.73 < search(EXACT, "plain", context).error_estimate < 0.75
    assert len(context.looks) == 2


@pytest.mark.parametrize(("estimator", "paths"), [("plain", 2**17), ("sobol", 2**16)])
def test_one_wild_look_does_not_spend_the_budget(estimator, paths):
    context = MadeUp(deviation=lambda paths: 100 if paths > 4096 else 1e4)
    assert search(EXACT, estimator, context, budget=0.05).paths == paths


@pytest.mark.parametrize("estimator", ["plain", "mlmc"])
def test_a_search_out_of_time_stops_and_says_what_it_reached(estimator):
    context = MadeUp(deviation=lambda paths: 2000)
    found = search(EULER, estimator, context, budget=0.004)
    assert found.missed
    assert found.error_estimate == pytest.approx(2000 / math.sqrt(found.paths), rel=1e-2)
    assert 0.0035 < context.seconds < 0.0041


@pytest.mark.parametrize(("deviation", "paths"), [(150, 4096), (1500, 2**16)])
def test_paths_are_added_only_while_their_noise_matters_beside_a_hopeless_bias(deviation, paths):
    context = MadeUp(lambda steps: 100 / steps**0.05, lambda paths: deviation)
    found = search(EULER, "sobol", context, budget=100)
    assert (found.missed, found.paths) == (True, paths)


@pytest.mark.parametrize("bias", [0.6, 0.8, 0.94])
@pytest.mark.parametrize("caution", [1.0, 1.25])
def test_a_bias_beyond_its_share_leaves_the_noise_just_what_still_fits(bias, caution):
    allowed = Goal(1, 1, MadeUp()).noise_allowed(bias, caution)
    assert 0.9 < math.hypot(bias, caution * allowed) < 1


def test_a_search_starts_again_past_grids_that_break_down_while_it_has_time():
    def bias(steps):
        if steps < 20:
            raise Diverged("unstable")
        return 0.0

    assert search(EULER, "sobol", context := MadeUp(bias)).grid.steps == 32
    assert [steps for steps, _ in context.looks] == [8, 32, 128, 32]
    with pytest.raises(Diverged):
        search(EULER, "sobol", MadeUp(bias), budget=1e-3)


def test_paths_that_all_but_overflow_still_give_a_forecast():
    problem = problem_of(EULER)
    sampling, context = Sampling(problem, Design()), MadeUp(deviation=lambda paths: 1e150)
    sample = Sample(sampling, [{problem.coarsest_grid(): 1.0}], 4096, context.total)
    assert 1e20 < sample.paths_for(1e-9) < math.inf


@pytest.mark.parametrize(("paths", "pilot"), [(2**15, 16_384), (2**16, 2048)])
def test_slopes_are_fitted_again_only_if_few_paths_are_lost(paths, pilot):
    problem = problem_of(EXACT)
    grid = problem.timeline.grid()
    sample = Sample(Design(control=True).fitted(problem, grid), [{grid: 1}], paths, MadeUp().total)
    sample.refit_for(2**17)
    assert sample.sampling.controls.paths == pilot


def test_a_cut_series_leaves_the_noise_its_whole_share():
    problem = problem_of({"parameters": "set4", "schemes": "poisson-exact"})
    biases = []
    for allowed in np.geomspace(1e-3, 1e-4, 12):
        goal = Goal(allowed, 1e6, MadeUp(deviation=lambda paths: 1e-12))
        found = finished(tolerance.reach(estimator_of(Choice("plain")), problem, goal))
        biases.append(found.error_estimate / allowed)
    assert 0.2 < max(biases) < math.sqrt(0.85**2 - 0.75**2)


def test_pilots_leave_time_for_the_price():
    for budget in np.geomspace(0.01, 0.02, 5):
        context = MadeUp(lambda steps: 100 / steps**0.05)
        assert extrapolated(EULER, context, budget)[1] > 1
        assert 0.3 * budget < context.seconds < 0.72 * budget


def test_a_bias_is_not_carried_so_far_that_a_slower_term_takes_over():
    context = MadeUp(lambda steps: 2000 / steps + 70 / steps**0.5)
    steps, bound = extrapolated(EULER, context)
    assert context.looks[-1][0] < steps
    # The bound is too low by half, but a bias is allowed only half of the tolerance.
    assert bound < context.bias(steps) < 0.7


def test_a_ratio_that_drops_beyond_the_pilots_is_allowed_for():
    finest = 4 * problem_of(SECOND_ORDER).coarsest_grid().steps
    context = MadeUp(lambda steps: 10 * (3 if steps < finest else 2.5) ** math.log2(finest / steps))
    steps, bound = extrapolated(SECOND_ORDER, context)
    assert steps > finest
    assert bound == pytest.approx(context.bias(steps), rel=1e-3)


@pytest.mark.parametrize(("equal_moves", "looks"), [(2, 2), (3, 4)])
def test_one_low_ratio_is_a_plateau_and_two_are_the_rule(equal_moves, looks):
    """Then the price turns, which hides the ratio. After a plateau, first order stands in."""
    biases = {2 << level: 0.3 * (equal_moves - level) - 0.15 for level in range(equal_moves + 1)}
    context = MadeUp(lambda steps: biases.get(steps, 0.0))
    extrapolated(EULER, context)
    assert len(context.looks) == looks


def test_pilots_do_not_refine_many_dates():
    context = MadeUp()
    config = SECOND_ORDER | {"payoff": {"upper": 130, "monitoring": 252}}
    assert search(config, "plain", context).grid.steps == 252
    assert max(steps for steps, _ in context.looks) == 252


@pytest.mark.parametrize(("bias", "steps"), [(0.4, 2), (0.9, 4), (3, 16), (100, 32)])
def test_a_hidden_bias_restarts_the_search_on_a_grid_that_should_cure_it(bias, steps, monkeypatch):
    monkeypatch.setattr(
        cross_checks, "gap_to_better_scheme", lambda _, found, __: bias * (found.grid.steps == 2)
    )
    found = search(EULER, "plain", MadeUp())
    assert (found.missed, found.grid.steps) == (False, steps)
    assert found.error_estimate == pytest.approx(bias * (steps == 2), abs=1e-4)


@pytest.mark.parametrize(("bias", "missed"), [(0.6, False), (0.9, True)])
def test_a_hidden_bias_that_no_time_is_left_to_cure_joins_the_noise(bias, missed, monkeypatch):
    monkeypatch.setattr(cross_checks, "gap_to_better_scheme", lambda *_: bias)
    context = MadeUp(deviation=lambda paths: 100)
    found = search(EULER, "plain", context, budget=0.1)
    assert found.error_estimate == pytest.approx(math.hypot(bias, found.std_error))
    assert found.missed == missed
    assert 0.025 < context.seconds < 0.11


@pytest.mark.parametrize(("paths", "pilot"), [(2**17, 2048), (2**30, 16_384)])
@pytest.mark.parametrize(("errors", "doubts"), [(2.5, []), (3.5, ["long-step"])])
def test_a_small_pilot_doubts_a_price_that_moves_by_three_errors(paths, pilot, errors, doubts):
    problem, context = problem_of(EULER), MadeUp(lambda steps: 8 * errors / steps)
    estimate = Estimate(0.0, 1.0, problem.timeline.grid(4), paths)
    check_prices(problem, Design(), [estimate], context)
    assert [note.code for note in estimate.notes] == doubts
    assert context.looks == [(8, pilot)]


@pytest.mark.parametrize(("errors", "doubts"), [(3.8, []), (4.2, ["long-step"])])
def test_a_small_pilot_does_not_take_its_own_noise_for_a_move(errors, doubts):
    problem, context = problem_of(EULER), MadeUp(lambda n: 8 * errors / n, move_deviation=2048**0.5)
    estimate = Estimate(0.0, 1e-3, problem.timeline.grid(4), 2**17)
    check_prices(problem, Design(), [estimate], context)
    assert [note.code for note in estimate.notes] == doubts


def test_a_sparse_grids_two_errors_add_as_neither_is_random(monkeypatch):
    monkeypatch.setattr(sparse_grid, "_adapt", lambda *_: (31 / 64, 0.3))
    found = search(SECOND_ORDER, "sparse-grid", MadeUp(lambda steps: 31 / steps))
    assert found.error_estimate == pytest.approx(31 / 64 + 0.3, rel=1e-3)
