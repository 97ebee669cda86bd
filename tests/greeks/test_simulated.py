"""data/greeks.csv holds sixth-order differences of an independent Fourier integral.

They were checked by bumping QuantLib's prices, as were the figures in the hard cases below.
"""

import math

import numpy as np
import pytest

import sdecli
from tests.support import GBM, assert_same_bits, published
from validation import convolution

GREEKS = ["delta", "gamma", "vega", "d_r", "d_rho", "d_xi", "d_kappa"]
PARAMETERS = ["s0", "r", "q", "sigma", "v0", "kappa", "theta", "xi", "rho"]
TABLE = [row.dropna().to_dict() for _, row in published("greeks").iterrows()]
BLACK = {"model": "gbm", "parameters": {"s0": 100, "sigma": 0.2, "r": 0.05}, "maturity": 1}
EXACT = {"schemes": "exact", "steps": 1, "paths": 100_000}
HESTON = {"parameters": "set3", "schemes": "qe-m", "steps": 32, "paths": 2**14}
USUAL = ["delta", "gamma", "vega"]


def problem_of(row):
    terms = {key: row[key] for key in ("type", "strike", "average", "monitoring") if key in row}
    parameters = {key: row[key] for key in PARAMETERS if key in row}
    problem = {"model": row["model"], "parameters": parameters, "maturity": row["maturity"]}
    return problem | {"payoff": terms}, {greek: row[greek] for greek in GREEKS if greek in row}


@pytest.mark.parametrize("row", TABLE)
def test_the_table_by_closed_form_and_by_exact_schemes(row, agrees):
    problem, truths = problem_of(row)
    scheme = "exact" if row["model"] == "gbm" else "poisson-exact"
    scale = 1 if "digital" in row["type"] else 30
    caps = dict(
        zip(GREEKS, np.array([8e-4, 2e-4, 0.2, 0.2, 0.02, 0.03, 3e-3]) * scale, strict=True)
    )
    sizes = {"schemes": scheme, "steps": 1, "paths": 30_000}
    frame = agrees(problem | sizes, {greek: caps[greek] for greek in truths}, **truths)
    exact = sdecli.run(problem | {"experiment": "analytic", "greeks": list(truths)})
    for greek, truth in truths.items():
        assert frame[f"{greek}_reference"][0] == pytest.approx(truth, rel=1e-6, abs=1e-6)
        assert exact[greek][0] == frame[f"{greek}_reference"][0]


def test_gamma_of_a_kink_and_delta_of_a_digital_on_its_last_day(agrees):
    agrees(BLACK | EXACT, {"gamma": 4e-4}, gamma=0.01876201735)
    last_day = {"maturity": "1d", "payoff": {"type": "digital-call"}}
    agrees(BLACK | EXACT | last_day, {"delta": 0.006}, delta=0.3810251337)


def test_a_spot_beside_a_barrier_and_past_it(agrees):
    config = BLACK | EXACT | {"payoff": {"strike": 100, "lower": 95}}
    beside, past = ({"parameters": BLACK["parameters"] | {"s0": s0}} for s0 in (95.005, 95))
    agrees(config | beside, {"delta": 0.02}, delta=1.192956057)
    agrees(config | past, {"delta": 1e-9}, delta=0.0)


def test_parameters_at_the_edges_of_their_ranges(agrees):
    parameters = {"s0": 100, "r": 0.03, "v0": 0, "kappa": 2, "theta": 0.04, "xi": 0.3, "rho": -0.7}
    config = HESTON | {"model": "heston", "parameters": parameters, "maturity": 1}
    agrees(config | {"paths": 2**16}, {"vega": 0.7}, vega=52.05791749)
    for name, edge, cap in (("xi", 0, 0.4), ("rho", -1, 0.3), ("kappa", 0, 0.1)):
        agrees(config | {"parameters": parameters | {"v0": 0.06, name: edge}}, {f"d_{name}": cap})


def test_every_estimator(agrees):
    names = ["plain", "antithetic", "control", "conditional", "sobol", "sparse-grid", "mlmc"]
    estimators = [*names, {"name": "conditional-sobol", "richardson": 1}]
    config = HESTON | {"estimators": estimators, "steps": 64, "paths": 4096}
    config["parameters"] = {"base": "set3", "xi": 0.2}
    agrees(config, {"delta": 0.005, "gamma": 3e-4, "vega": 0.5, "d_maturity": 0.15})


def test_a_control_sharpens_the_greeks_of_an_asian():
    asian = BLACK | EXACT | {"payoff": {"average": "arithmetic", "monitoring": 12}}
    frame = sdecli.run(asian | {"estimators": ["plain", "control"], "greeks": "delta, vega"})
    for greek in ("delta", "vega"):
        plain, control = frame[f"{greek}_se"]
        assert control < plain / 5
        assert abs(frame[greek][0] - frame[greek][1]) < 4 * plain


def test_dates_and_a_start_stretch_with_the_maturity(agrees):
    def price(maturity):
        payoff = {"average": "geometric", "dates": [0.2 * maturity, 0.7 * maturity]}
        problem = BLACK | {"maturity": maturity, "payoff": payoff}
        return problem, sdecli.run(problem | {"experiment": "analytic"}).price[0]

    slope = (price(1.001)[1] - price(0.999)[1]) / 0.002
    frame = agrees(price(1)[0] | EXACT, {"d_maturity": 0.03}, d_maturity=slope)
    assert frame.d_maturity_reference[0] == pytest.approx(slope, rel=1e-6)
    agrees(HESTON | {"payoff": {"start": 0.5}}, {"delta": 1e-3, "d_maturity": 0.1})


def test_jumps_and_a_parallel_shift_of_a_curve(agrees):
    jumps = {"jump_rate": 0.5, "jump_mean": -0.1, "jump_vol": 0.15}
    parameters = {"s0": 100, "sigma": 0.2, "r": {"6m": 0.01, "2y": 0.05}} | jumps
    caps = {"delta": 0.003, "gamma": 4e-4, "d_r": 0.3, "d_maturity": 0.15, "d_jump_rate": 0.3}
    agrees(BLACK | EXACT | {"model": "merton", "parameters": parameters}, caps)
    bates = {"model": "bates", "parameters": {"base": "set3"} | jumps}
    agrees(HESTON | bates, {"delta": 0.003, "vega": 0.3, "d_jump_mean": 0.4})


def test_early_exercise_against_the_pde(agrees):
    put = BLACK | {"payoff": {"type": "put", "exercise": "bermudan", "monitoring": 4}}
    solved = sdecli.run(put | {"experiment": "pde", "tolerance": 1e-4, "greeks": "d_r"})
    caps = {"delta": 0.003, "gamma": 6e-4, "vega": 0.4, "d_r": 0.7}
    agrees(put | EXACT | {"paths": 40_000}, caps, **{greek: solved[greek][0] for greek in caps})


def test_a_tolerance_and_replications(agrees):
    frame = agrees({"parameters": "set4", "tolerance": 0.01, "replications": 4}, {"delta": 0.003})
    assert frame.replications[0] == 4


@pytest.mark.parametrize(
    "config",
    [
        BLACK | EXACT | {"payoff": {"type": "digital-put", "strike": 90}},
        {"parameters": "set3", "schemes": "poisson-exact", "steps": 1},
    ],
)
def test_the_error_bar_matches_the_scatter_about_the_truth(config):
    runs = [sdecli.run(config | {"paths": 8192, "greeks": USUAL, "seed": n}) for n in range(40)]
    for greek in USUAL:
        scores = [(r[greek][0] - r[f"{greek}_reference"][0]) / r[f"{greek}_se"][0] for r in runs]
        assert 0.65 < math.hypot(*scores) / math.sqrt(len(runs)) < 1.4


def test_a_scheme_keeps_its_own_bias(agrees):
    """One Euler step makes the spot normal, so its delta is Bachelier's."""
    growth, deviation = 1.05, 0.3
    d = (growth - 1) / deviation
    normal = math.exp(-d * d / 2) / math.sqrt(2 * math.pi)
    delta = math.exp(-0.05) * (growth * (1 + math.erf(d / math.sqrt(2))) / 2 + deviation * normal)
    frame = agrees(GBM | EXACT | {"schemes": "euler"}, {"delta": 0.003}, delta=delta)
    assert abs(delta - frame.delta_reference[0]) > 10 * frame.delta_se[0]


def test_notes_where_a_greek_cannot_be_relied_on():
    def note(config, greek):
        return sdecli.run(config | {"greeks": greek}).note[0]

    kink = BLACK | EXACT | {"parameters": {"s0": 100, "sigma": 0, "r": 0}}
    assert "the bump may bias gamma" in note(kink, "gamma")
    deep = BLACK | EXACT | {"payoff": {"strike": 10}}
    assert "gamma was the same on every path" in note(deep, "gamma")
    coarse = HESTON | {"schemes": "reflection", "steps": 4, "paths": 2**18}
    coarse["payoff"] = {"upper": 130, "monitoring": 1}
    assert "at half the step the delta moves" in note(coarse, "delta")


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_rate_moves_paths_across_a_barrier_on_dates(is_typed):
    problem = BLACK | {"parameters": {"s0": 100, "r": 0, "q": 0, "sigma": 0.09}, "maturity": 0.25}
    terms, dates = {"type": "call", "strike": 96, "upper": 111}, [0.125, 0.1875, 0.21875]
    typed = {"memory": {"a": 1}, "update": "a' = a and s < 111", "pays": "a*max(s - 96, 0)"}
    exact = convolution.truth(problem, terms | {"shares": [4 * date for date in dates]}, "d_r")
    config = problem | EXACT | {"payoff": (typed if is_typed else terms) | {"dates": dates}}
    for seed in range(12):
        row = sdecli.run(config | {"greeks": "d_r", "paths": 2**15, "seed": seed}).iloc[0]
        assert abs(row.d_r - exact) < 4 * row.d_r_se < 1.2


def test_a_greek_of_a_payoff_that_no_path_reached_has_an_error_that_covers_it():
    row = sdecli.run(BLACK | EXACT | {"payoff": {"strike": 400}, "greeks": "delta"}).iloc[0]
    assert row.delta == 0
    assert 0 < row.delta_reference < 3 * row.delta_se < 1e-3


def test_greeks_depend_on_neither_threads_nor_other_rows_and_leave_the_price_alone():
    config = HESTON | {"steps": 4, "paths": 70_000, "greeks": USUAL}
    alone = sdecli.run(config, threads=1)
    assert_same_bits(alone, sdecli.run(config, threads=2))
    wider = sdecli.run(config | {"payoff": {"strike": [100, 140, 70]}}, threads=1)
    np.testing.assert_allclose(wider[USUAL][:1], alone[USUAL], rtol=1e-10)
    assert sdecli.run(config | {"greeks": None}).price[0] == alone.price[0]
