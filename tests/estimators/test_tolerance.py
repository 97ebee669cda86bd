import json
import sys
from pathlib import Path

import numpy as np
import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.estimators.base import Estimate, Goal, finished
from sdecli.estimators.cross_checks import gap_to_better_scheme
from sdecli.estimators.registry import estimator_of
from sdecli.estimators.tolerance import reach
from sdecli.execution.blocks import Context
from sdecli.experiments import pricing, pricing_job
from sdecli.experiments.references import Reference
from tests.support import FIVE_SETS, GBM, run_with_tables


def assert_reached(config):
    frame = sdecli.run({"replications": 20} | config | {"budget": 600})
    assert (frame.status == "ok").all(), frame.note.tolist()
    assert (frame.rmse <= frame.tolerance).all(), frame[["strike", "rmse", "tolerance"]]


@pytest.mark.parametrize("name", FIVE_SETS)
def test_the_rmse_on_the_named_sets(name):
    assert_reached({"parameters": name, "payoff": {"strike": [100, 160]}, "tolerance": 2e-3})
    digitals = {"type": "digital-put", "strike": [60, 100]}
    assert_reached({"parameters": name, "payoff": digitals, "tolerance": 1e-3})


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_rmse_on_random_parameters(seed):
    random = np.random.default_rng(seed)
    v0, kappa, theta, xi, maturity = 10 ** random.uniform(
        [-2, -1, -2, -1, -1], [-0.7, 1, -0.7, 0, 0.5]
    )
    parameters = {"s0": 100, "v0": v0, "kappa": kappa, "theta": theta, "xi": xi}
    parameters["rho"] = random.uniform(-0.95, 0.3)
    strike = 100 * np.exp(0.3 * maturity**0.5 * random.normal())
    problem = {"model": "heston", "parameters": parameters, "maturity": maturity}
    assert_reached(problem | {"payoff": {"type": "put", "strike": strike}, "tolerance": 0.01})
    assert_reached(
        problem | {"payoff": {"type": "digital-call", "strike": strike}, "tolerance": 1e-3}
    )


def test_the_rmse_of_every_estimator_on_a_biased_scheme():
    estimators = ["plain", "antithetic", "control", "conditional", "sobol", "mlmc", "sparse-grid"]
    config = {"parameters": "set1", "schemes": "kahl-jackel", "estimators": estimators}
    # Seven rows of twenty replicates would exceed their tolerance too often by chance.
    assert_reached(config | {"tolerance": 0.08, "replications": 60})


def files_entered(action):
    """The folder and name of each of sdecli's modules in which a function ran."""
    paths = set()
    sys.setprofile(lambda frame, event, _: paths.add(frame.f_code.co_filename))
    try:
        action()
    finally:
        sys.setprofile(None)
    return {"/".join(Path(path).with_suffix("").parts[-2:]) for path in paths if "sdecli" in path}


HELPERS = {f"analytic/{name}" for name in ("option_types", "rates", "square_root")}
MOMENTS = {"analytic/transform", "analytic/stepped"}
# A barrier's controls are European options, whose prices are not its own.
EUROPEANS = MOMENTS | {f"analytic/{name}" for name in ("fourier", "contour", "black")}
SET3, SET1 = {"parameters": "set3"}, {"parameters": "set1"}
CIR = {"model": "cir", "parameters": {"x0": 0.05, "kappa": 0.1, "theta": 0.1, "sigma": 0.5}}


@pytest.mark.parametrize(
    ("config", "allowed"),
    [
        (SET1, MOMENTS),
        (SET3, MOMENTS),
        (SET3 | {"schemes": "full-truncation", "estimators": "mlmc"}, MOMENTS),
        (SET3 | {"payoff": {"start": 0.5}}, MOMENTS),
        (SET3 | {"payoff": {"average": "geometric", "monitoring": 4}}, MOMENTS),
        (SET3 | {"payoff": {"upper": 130}}, EUROPEANS),
        (GBM | {"payoff": {"upper": 130}}, EUROPEANS),
        (CIR | {"maturity": 5, "payoff": "bond"}, {"analytic/chi_square"}),
    ],
)
def test_a_search_enters_no_code_that_knows_the_price(config, allowed):
    spec = load(config | {"tolerance": 0.1})
    (job,) = pricing.KIND.plan(spec)
    estimator, goal = estimator_of(job.estimator), Goal(0.1, 600, Context())
    problem = job.problem
    entered = files_entered(lambda: finished(reach(estimator, problem, goal)))
    assert "estimators/tolerance" in entered
    knowing = ("analytic/", "pde/", "adi/", "experiments/", "products/closed_forms")
    assert {name for name in entered if name.startswith(knowing)} <= HELPERS | allowed


def test_a_false_reference_changes_no_price(monkeypatch):
    config = {"parameters": "set1", "tolerance": 0.01}
    honest = sdecli.run(config).iloc[0]
    monkeypatch.setattr(pricing_job, "references", lambda *_: [Reference(1000.0)])
    misled = sdecli.run(config).iloc[0]
    assert misled.reference == 1000
    assert (misled.price, misled.steps, misled.paths) == (honest.price, honest.steps, honest.paths)


def test_a_hopeless_row_says_what_it_reached():
    config = {"parameters": "set4", "schemes": "absorption", "tolerance": 1e-3, "budget": 0.5}
    row = sdecli.run(config).iloc[0]
    assert row.status == "diverged"
    assert "tolerance not met" in row.note
    assert row.error_estimate > abs(row.bias) / 2 > 0.1


@pytest.mark.parametrize("scheme", ["reflection", "absorption"])
def test_a_bias_that_barely_falls_is_not_taken_for_convergence(scheme):
    config = {"parameters": "set4", "schemes": scheme, "tolerance": 4, "budget": 600}
    row = sdecli.run(config).iloc[0]
    assert row.status == "ok"
    assert 1 < row.bias < row.error_estimate < 4


@pytest.mark.parametrize(("off", "gap"), [(0.0, 0.0), (0.5, 0.5)])
def test_an_exact_scheme_exposes_a_price_that_only_seems_to_have_converged(off, gap):
    (job,) = pricing.KIND.plan(
        load({"parameters": "set4", "schemes": "reflection", "tolerance": 0.1})
    )
    claim = Estimate(4.403384 + off, 0.01, job.problem.timeline.grid(64), 4096, error_estimate=0.05)
    assert gap_to_better_scheme(job.problem, claim, Goal(0.1, 600, Context())) == pytest.approx(
        gap, abs=0.02
    )


def test_multilevel_cost_grows_as_the_inverse_square():
    tolerances = [0.08, 0.04, 0.02, 0.01]
    config = GBM | {"schemes": "milstein", "estimators": "mlmc", "tolerance": tolerances}
    rows, tables = run_with_tables(config | {"budget": 600})
    levels = tables["levels"]
    costs = (levels.level_paths * levels.cost).groupby(levels.row).sum()
    assert np.polyfit(np.log(tolerances), np.log(costs), 1)[0] == pytest.approx(-2, abs=0.2)
    assert (rows.bias.abs() < 3 * rows.tolerance).all()
    corrections = levels[(levels.row == 3) & (levels.level > 0)].variance.to_numpy()
    assert corrections[:-1] / corrections[1:] == pytest.approx(4, rel=0.35)


EXPLODING = {"parameters": {"base": "set3", "rho": 0.8, "xi": 1.5, "kappa": 0.5}, "maturity": 5}
VOLATILE = {"model": "gbm", "parameters": {"s0": 100, "sigma": 1, "r": 0.05}, "maturity": 10}


@pytest.mark.parametrize("problem", [EXPLODING, VOLATILE])
def test_heavy_tails_do_not_spoil_the_picked_method(problem):
    assert_reached(problem | {"payoff": ["call", "put"], "tolerance": 0.1})
    assert_reached(problem | {"payoff": "digital-put", "tolerance": 2e-3})
    average = {"type": "put", "average": "geometric", "monitoring": 5}
    assert_reached(problem | {"payoff": average, "tolerance": 0.2})


@pytest.mark.parametrize("problem", [EXPLODING, VOLATILE])
def test_a_tail_that_the_paths_cannot_see_is_no_tolerance_met(problem):
    row = sdecli.run(problem | {"estimators": "plain", "tolerance": 10, "budget": 1}).iloc[0]
    assert row.status == "diverged"
    assert "add the control" in row.note


def test_a_brief_event_in_time_is_not_stepped_over():
    drift = "-s*0.05*exp(-((t-0.3)/0.01)^2)/(0.01*sqrt(pi))"
    model = {"state": {"s": 100}, "drift": {"s": drift}, "diffusion": {"s": "0.2*s"}}
    dividend = GBM | {"parameters": {"s0": 100, "sigma": 0.2, "q": 0.05}, "experiment": "analytic"}
    price = sdecli.run({"model": model, "maturity": 1, "tolerance": 0.05}).price[0]
    assert price == pytest.approx(sdecli.run(dividend).price[0], abs=0.15)


def test_a_bond_with_a_heavy_tail_is_ok_only_where_the_paths_can_see_it():
    parameters = {"x0": 0.05, "kappa": 0.1, "theta": 0.55, "sigma": 0.1}
    config = {"model": "ou", "parameters": parameters, "maturity": 30, "payoff": "bond"}
    frame = sdecli.run(config | {"schemes": ["exact", "euler"], "tolerance": 3e-3, "budget": 0.3})
    assert frame.reference[0] == pytest.approx(0.0233476, abs=1e-7)
    assert (frame.status == "diverged").all()
    assert frame.note.str.contains("tail is too heavy").all()
    milder = {"parameters": parameters | {"theta": 0.08, "sigma": 0.035}, "tolerance": 3e-3}
    assert_reached(config | milder | {"schemes": ["exact", "euler"]})


def test_a_search_goes_on_while_a_few_paths_carry_its_variance():
    config = GBM | {"payoff": {"type": "digital-call", "strike": 280}, "estimators": "plain"}
    row = sdecli.run(config | {"tolerance": 0.01}).iloc[0]
    assert row.status == "ok"
    assert row.paths * row.price >= 24


WILD = {"s0": 1.35, "v0": 0.0062, "theta": 0.013, "kappa": 0.33, "xi": 0.4, "rho": 0.42}


@pytest.mark.parametrize("monitoring", [10, "continuous"])
def test_parity_bounds_an_asian_call_of_infinite_variance(monitoring):
    payoff = {"type": ["call", "put"], "average": "arithmetic", "monitoring": monitoring}
    config = {"model": "heston", "parameters": WILD | {"r": 0.02}, "maturity": 10, "payoff": payoff}
    call, put = sdecli.run(config | {"tolerance": 1e-3, "budget": 600}).itertuples()
    times = np.arange(1, 11) if monitoring == 10 else np.linspace(0.005, 9.995, 1000)
    forward = np.exp(-0.2) * 1.35 * (np.exp(0.02 * times).mean() - 1)
    assert (call.status, put.status) == ("ok", "ok")
    assert call.price - put.price == pytest.approx(forward, abs=3e-3)


def test_a_geometric_call_beside_a_moment_explosion():
    payoff = {"type": ["call", "put"], "average": "geometric", "monitoring": 10}
    config = {"model": "heston", "parameters": WILD, "maturity": 10, "payoff": payoff}
    assert_reached(config | {"tolerance": 1e-3})


@pytest.mark.parametrize("payoff", [{"start": 8}, {"lower": 1, "monitoring": 10}])
def test_a_row_that_has_its_controls_is_not_told_to_add_them(payoff):
    config = {"model": "heston", "parameters": WILD, "maturity": 10, "payoff": payoff}
    row = sdecli.run(config | {"tolerance": 0.01}).iloc[0]
    assert (row.status, row.estimator_options) == ("diverged", "control=true")
    advised = row.note.rpartition("use experiment: ")[2]
    tolerance = {"tolerance": 1e-3} if advised == "pde" else {}
    followed = sdecli.run(config | {"experiment": advised} | tolerance).iloc[0]
    assert followed.status == "ok"
    assert followed.price == pytest.approx(row.price, abs=0.03)


@pytest.mark.parametrize("spot", [0.01, 5000])
@pytest.mark.parametrize("terms", [["--start", 0.5], ["--start", 0.5, "--type", "digital-put"], []])
def test_the_default_tolerance_follows_what_is_paid(cli, spot, terms):
    done = cli(
        "price",
        "--parameters",
        "set3",
        "--s0",
        spot,
        "--strike",
        1 if terms else spot,
        *terms,
        "--simulate",
        "--json",
    )
    row = json.loads(done.out)
    assert row["price"] / 10_000 < row["tolerance"] < row["price"] / 500
    assert abs(row["bias"]) < 3 * row["tolerance"]
