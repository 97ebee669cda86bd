"""Made-up sequences whose limit is 0, so that each figure is its own error."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdecli.accuracy.extrapolation import Convergence, Move, error_bounds, remainder

FIRST_ORDER = Convergence(1, usual_ratio=2)
SECOND_ORDER = Convergence(2, usual_ratio=2)


def moves_of(figures, noise=0.0):
    return [Move(float(change), noise) for change in np.diff(figures)]


def geometric(ratio, count=3):
    return ratio ** -np.arange(count, dtype=float)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(1.05, 3), st.floats(1e-9, 1e9), st.sampled_from([-1, 1]))
def test_a_clean_sequence_gives_its_very_error(ratio, scale, sign):
    figures = sign * scale * geometric(ratio)
    moves = moves_of(figures)
    left = remainder(moves, SECOND_ORDER)
    assert (left.bound, left.ratio) == pytest.approx((abs(figures[2]), ratio), rel=1e-9)
    assert left.bound_before(*moves) == pytest.approx(scale, rel=1e-9)


@pytest.mark.parametrize(
    ("convergence", "overstated"),
    [(Convergence(2, least_order=0.5), 1), (SECOND_ORDER, 1.5), (FIRST_ORDER, 3)],
)
def test_no_better_order_is_believed_than_the_method_can_vouch_for(convergence, overstated):
    assert remainder(moves_of(geometric(4)), convergence).bound == pytest.approx(overstated / 16)


def test_a_next_term_that_flatters_the_ratio_hides_no_error():
    figures = [h * h + 0.1 * h for h in (1, 1 / 2, 1 / 4)]
    assert 1 <= remainder(moves_of(figures), SECOND_ORDER).bound / figures[2] < 1.5


@pytest.mark.parametrize(("ratio", "order"), [(2, 1), (2, 2), (math.sqrt(2), 0.5)])
@pytest.mark.parametrize("noise", [0.003, 0.02, 0.05])
def test_a_noisy_sequence_is_mostly_covered_and_not_by_far(ratio, order, noise):
    figures, random = geometric(ratio), np.random.default_rng(1)
    convergence, covers = Convergence(order, usual_ratio=2), []
    for _ in range(400):
        moves = [Move(change + noise * random.normal(), noise) for change in np.diff(figures)]
        covers.append(remainder(moves, convergence).bound / figures[2])
    assert np.quantile(covers, 0.25) > 1
    assert np.quantile(covers, 0.02) > 0.6
    assert np.median(covers) < 1.1 + 30 * noise


def test_moves_lost_in_noise_leave_an_error_of_that_noise():
    left = remainder([Move(0.01, 0.1), Move(0.0, 0.1)], Convergence(1, usual_ratio=1.5))
    assert (left.size, left.bound) == pytest.approx((0, 0.2))


def test_a_ratio_is_read_only_from_moves_beyond_three_standard_errors():
    hidden = remainder([Move(0.29, 0.1), Move(0.29, 0.01)], FIRST_ORDER)
    shown = remainder([Move(0.31, 0.1), Move(0.31, 0.01)], FIRST_ORDER)
    assert (hidden.ratio, shown.ratio) == (2, 1.05)


def test_a_stalled_sequence_is_far_from_its_limit():
    stalled = moves_of([10.2, 10.1, 10.0])
    assert remainder(stalled, FIRST_ORDER).bound == pytest.approx(2)
    sure_to_converge = Convergence(2, least_order=1)
    assert remainder(stalled, sure_to_converge).bound == pytest.approx(0.1)


def test_growing_moves_bound_nothing_unless_the_method_is_sure_to_converge():
    growing = moves_of([1, 1 - 1e-5, 1 - 3e-5])
    assert remainder(growing, FIRST_ORDER).bound > 1
    assert remainder(growing, Convergence(2, least_order=1)).bound == pytest.approx(2e-5)
    assert remainder(moves_of([1, 1 - 1e-5, 1 - 3e-5], noise=3e-6), FIRST_ORDER).bound < 1e-3


def test_noise_does_not_pass_off_growing_moves_as_stalled_ones():
    """An extrapolated implicit step on a stiff equation, whose limit is 1 away."""
    assert remainder([Move(3.4e-5, 1e-6), Move(5.9e-5, 3.7e-6)], SECOND_ORDER).bound > 1
    assert remainder([Move(1e-16), Move(4e-16)], SECOND_ORDER).bound < 1e-8


@pytest.mark.parametrize("bend", np.linspace(2, 3.6, 9))
def test_a_sequence_that_crosses_zero_and_turns_keeps_a_third_of_its_error(bend):
    """This is the worst case. At a bend of 8/3 the last move is 0, and the error is not."""
    figures = [h - bend / 2 * h * h for h in (1, 1 / 2, 1 / 4)]
    assert 0.33 < remainder(moves_of(figures), FIRST_ORDER).bound / abs(figures[2]) < 3


def test_identical_figures_have_no_error_but_their_noise():
    for convergence in (FIRST_ORDER, Convergence(2, least_order=0.5)):
        assert remainder(moves_of([3, 3, 3]), convergence).bound == 0
    assert remainder(moves_of([3, 3, 3], noise=0.1), FIRST_ORDER).bound == pytest.approx(0.1)
    assert error_bounds(moves_of([3, 3, 3]), 2) == [0, 0]


def test_each_figure_of_a_clean_sequence_gets_its_very_error():
    figures = geometric(4, 6)
    assert error_bounds(moves_of(figures), 2) == pytest.approx(figures[:-1])


def test_a_bound_is_carried_past_moves_that_noise_hides():
    moves = [Move(-0.75), Move(0.3, 1.0), Move(0.0, math.inf)]
    assert error_bounds(moves, 2) == pytest.approx([1, 1 / 4, 1 / 16])


def test_a_move_that_contradicts_the_wider_ones_raises_their_bounds_too():
    assert error_bounds([Move(1e-6), Move(0.72, 0.03)], 2) == pytest.approx([1, 1])


def test_one_move_of_zero_does_not_end_the_error():
    assert error_bounds([Move(0.75), Move(0.0)], 2) == pytest.approx([1, 1 / 16])
