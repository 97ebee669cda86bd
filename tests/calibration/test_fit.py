from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import least_squares

from sdecli.analytic.smile import implied_vols
from sdecli.calibration.fit import fit
from sdecli.calibration.smiles import CheckedSmiles, QuickSmiles
from sdecli.models.options import SearchRange
from tests.calibration.models import HESTON, MODELS, dax, heston, one_month, quotes_of, random_model

TRUTH = {"v0": 0.04, "kappa": 1.5, "theta": 0.06, "xi": 0.6, "rho": -0.6}


def holding(**fixed):
    return partial(heston, **fixed), {k: v for k, v in HESTON.items() if k not in fixed}


@pytest.mark.parametrize(
    ("name", "count"), [("gbm", 5), ("heston", 100), ("merton", 20), ("bates", 20)]
)
def test_exact_quotes_of_random_models_give_back_their_parameters(name, count):
    for seed in range(count):
        truth, quotes = random_model(name, seed)
        found = fit(quotes, *MODELS[name])
        assert found.parameters == pytest.approx(truth, rel=1e-4), seed
        assert (found.rmse < 1e-7, found.at_bound) == (True, ()), seed


@pytest.mark.parametrize("quotes", [dax(), one_month()])
def test_a_flat_volatility_is_the_weighted_mean_even_with_worthless_wings(quotes):
    weights = 1 + np.arange(len(quotes)) % 4 * 7.0
    found = fit(replace(quotes, weight=weights), *MODELS["gbm"])
    mean = np.average(quotes.vol, weights=weights)
    assert found.parameters["sigma"] == pytest.approx(mean, rel=1e-5)
    assert found.vols == pytest.approx(mean, rel=1e-5)
    scatter = np.average((quotes.vol - mean) ** 2, weights=weights)
    expected = np.sqrt(scatter / (len(quotes) - 1))
    assert found.std_errors["sigma"] == pytest.approx(expected, rel=1e-3)


def test_one_month_does_not_pin_down_the_term_structure():
    found = fit(one_month(), *MODELS["heston"])
    assert found.at_bound == ("kappa",)
    assert {"v0", "theta"} <= set(found.not_pinned)
    assert "rho" not in found.not_pinned


@pytest.mark.parametrize(
    ("ranges", "ends"),
    [
        ({}, {}),
        ({"xi": (0.1, 0.4)}, {"xi": 0.4}),
        ({"kappa": (4, 9), "rho": (-0.3, 0.5)}, {"kappa": 4, "rho": -0.3}),
    ],
)
def test_the_search_ends_where_scipys_does_and_exactly_on_a_bound(ranges, ends):
    exact = quotes_of(heston(**TRUTH), (0.25, 2), 7)
    quotes = replace(exact, vol=np.random.default_rng(1).normal(exact.vol, 0.002))
    free = HESTON | {k: replace(HESTON[k], low=low, high=high) for k, (low, high) in ranges.items()}
    smiles, bounds = CheckedSmiles(quotes), np.array([(s.low, s.high) for s in free.values()]).T

    def errors(values):
        return smiles.vols(heston(**dict(zip(free, values, strict=True)))) - quotes.vol

    theirs = least_squares(errors, np.clip([*TRUTH.values()], *bounds), bounds=bounds, gtol=1e-14)
    found = fit(quotes, heston, free)
    assert [*found.parameters.values()] == pytest.approx(theirs.x, rel=1e-3)
    assert {name: found.parameters[name] for name in found.at_bound} == ends
    assert found.converged


def test_a_further_start_that_suits_only_the_dear_quotes_does_no_harm():
    transform_of, free = MODELS["merton"]
    lumpy = {"jump_rate": 0.11, "jump_mean": -0.18, "jump_vol": 0.001}
    more = {k: replace(free[k], starts=(*free[k].starts, start)) for k, start in lumpy.items()}
    usual, wider = (fit(one_month(), transform_of, own).rmse for own in (free, free | more))
    assert wider <= usual * 1.0001


def test_a_parameter_that_does_nothing_is_not_pinned_down():
    quotes = quotes_of(heston(**TRUTH), (0.25, 1, 2), 7)
    found = fit(
        quotes, lambda idle, **rest: heston(**rest), HESTON | {"idle": SearchRange(0, 9, (1,))}
    )
    assert {"idle"} == {*found.not_pinned, *found.at_bound}
    assert found.std_errors["idle"] is None
    assert {name: found.parameters[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-5)


def test_jumps_that_are_not_there_are_flagged():
    found = fit(quotes_of(heston(**TRUTH), (0.1, 0.5, 2), 9), *MODELS["bates"])
    assert found.rmse < 1e-6
    assert "jump_rate" in found.at_bound + found.not_pinned


def test_standard_errors_match_the_scatter_of_noisy_fits():
    exact, random = quotes_of(heston(**TRUTH), (0.1, 0.5, 2), 9), np.random.default_rng(1)
    noisy = (replace(exact, vol=random.normal(exact.vol, 0.001)) for _ in range(60))
    fits = [fit(quotes, *MODELS["heston"]) for quotes in noisy]
    for name, truth in TRUTH.items():
        scatter = np.sqrt(np.mean([(found.parameters[name] - truth) ** 2 for found in fits]))
        # Sixty fits give the scatter to 9%.
        assert np.mean([found.std_errors[name] for found in fits]) == pytest.approx(
            scatter, rel=0.27
        )


def test_many_quotes_in_any_order():
    quotes = quotes_of(heston(**TRUTH), np.geomspace(0.05, 3, 12), 100)
    shuffled = quotes[np.random.default_rng(1).permutation(len(quotes))]
    found = fit(shuffled, *MODELS["heston"])
    assert found.parameters == pytest.approx(TRUTH, rel=1e-5)
    assert found.vols == pytest.approx(shuffled.vol, abs=1e-7)


def test_the_search_ends_though_a_checked_volatility_depends_on_its_neighbours(monkeypatch):
    """Strikes in a wing share a contour, so pricing them with others can move their last digits."""
    rounds = iter(range(5))

    class Shifted(CheckedSmiles):
        def vols(self, transform):
            next(rounds)
            return super().vols(transform) + 1e-3

    monkeypatch.setattr("sdecli.calibration.fit.CheckedSmiles", Shifted)
    assert fit(one_month(), *MODELS["gbm"]).converged


def test_only_worthless_quotes():
    quotes = one_month()[np.array([0, 10, 11])]
    assert fit(quotes, *MODELS["gbm"]).parameters["sigma"] == pytest.approx(quotes.vol.mean())


def test_with_every_parameter_held_it_only_prices():
    quotes = one_month()
    found = fit(quotes, *holding(**TRUTH))
    assert found.vols.tolist() == implied_vols(heston(**TRUTH), 0.083, quotes.moneyness).tolist()
    assert (found.parameters, found.std_errors) == ({}, {})


@pytest.mark.parametrize("name", MODELS)
def test_quick_volatilities_and_their_changes_match_the_checked_ones(name):
    (truth, quotes), transform_of = random_model(name, 3), MODELS[name][0]
    base, moved = (
        transform_of(**truth),
        [transform_of(**truth | {k: v + 1e-6}) for k, v in truth.items()],
    )
    (vols, quick), (_, checked) = QuickSmiles(quotes).at(base), CheckedSmiles(quotes).at(base)
    assert vols == pytest.approx(quotes.vol, abs=1e-6)
    np.testing.assert_allclose(quick(moved), checked(moved), rtol=1e-3, atol=1e-10)


@pytest.mark.parametrize(("sigma", "jump_mean"), [(0.06, -0.07), (0.16, -0.18)])
def test_frequent_large_jumps_are_found(sigma, jump_mean):
    truth = {"sigma": sigma, "jump_rate": 2.0, "jump_mean": jump_mean, "jump_vol": 0.3}
    transform_of, free = MODELS["merton"]
    found = fit(quotes_of(transform_of(**truth), (0.1, 0.25, 0.5, 1, 3), 8), transform_of, free)
    assert found.parameters == pytest.approx(truth, rel=1e-4)
