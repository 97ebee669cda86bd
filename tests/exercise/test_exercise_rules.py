import math
import os
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.estimators.base import Problem
from sdecli.execution.blocks import Context
from sdecli.execution.checkpoint import Checkpoint
from sdecli.exercise import dual, history
from sdecli.exercise.fit import with_fitted_rule
from sdecli.exercise.least_squares import blank_table, least_squares
from sdecli.exercise.rule import line_length
from tests.support import assert_same_bits, command, read_results, run_with_tables

S0, SIGMA, R = 100, 0.3, 0.08
GBM = {"model": "gbm", "parameters": {"s0": S0, "sigma": SIGMA, "r": R}, "maturity": 1}
GBM |= {"schemes": "exact", "steps": 1, "paths": 50_000}
PUT = {"type": "put", "strike": 105}
TWICE = {"exercise": "bermudan", "monitoring": 2}
MONTHLY = PUT | {"exercise": "bermudan", "monitoring": 12}
HESTON = {"parameters": "set3", "payoff": MONTHLY, "schemes": "qe-m", "steps": 12, "paths": 9000}


def priced(**changes):
    config = {key: x for key, x in (GBM | changes).items() if x is not None}
    return sdecli.run(config, threads=1).iloc[0]


def problem_of(config):
    spec = load(config)
    return Problem(spec.cases[0].model, spec.schemes[0].choice, spec.cases[0].products, (1,))


def by_quadrature(early, late, coupon=np.zeros_like):
    """Exercise at half a year or one. `late` reads the spot on both dates."""
    z = np.linspace(-7, 7, 2801)
    weights = np.exp(-R / 2 - z * z / 2) / np.exp(-z * z / 2).sum()
    growth = np.exp((R - SIGMA**2 / 2) / 2 + SIGMA * math.sqrt(0.5) * z)
    s = S0 * growth[:, None]
    waiting = (late(s, s * growth) + coupon(s * growth)) @ weights
    return (np.maximum(early(s[:, 0]), waiting) + coupon(s[:, 0])) @ weights


def put(s):
    return np.maximum(105 - s, 0)


@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        (PUT | {"average": "arithmetic"}, (put, lambda a, b: put((a + b) / 2))),
        (PUT | {"average": "geometric"}, (put, lambda a, b: put(np.sqrt(a * b)))),
        (
            PUT | {"lower": 75},
            (lambda s: put(s) * (s > 75), lambda a, b: put(b) * (np.minimum(a, b) > 75)),
        ),
        (
            PUT | {"lower": 85, "knock": "in"},
            (lambda s: put(s) * (s <= 85), lambda a, b: put(b) * (np.minimum(a, b) <= 85)),
        ),
        (
            {"memory": {"top": "s"}, "update": "top' = max(top, s)", "pays": "top - s"},
            (lambda s: np.maximum(S0 - s, 0), lambda a, b: np.maximum(np.maximum(a, S0) - b, 0)),
        ),
        (
            {"coupon": "(s - 110)*dt", "pays": "t - 1"},
            (lambda s: -0.5, lambda a, b: 0.0, lambda s: (s - 110) / 2),
        ),
    ],
    ids=["Asian", "geometric", "knock-out", "knock-in", "lookback", "cancellable swap"],
)
def test_payoffs_with_memory_against_quadrature(payoff, truth):
    found = priced(payoff=payoff | TWICE, estimators="sobol", paths=1 << 17, dual=True)
    assert found.std_error < 0.012
    for figure in (found.price, found.dual_price):
        assert figure == pytest.approx(by_quadrature(*truth), abs=4 * found.std_error + 0.012)


def test_a_typed_stop_is_a_knock_out():
    typed = {"stop": "s <= 80", "pays": "if(s > 80, max(105 - s, 0), 0)"}
    schedule = {"exercise": "bermudan", "monitoring": 6}
    built_in = priced(payoff=PUT | {"lower": 80} | schedule)
    assert priced(payoff=typed | schedule).price == pytest.approx(built_in.price, rel=1e-6)


def test_a_rate_that_is_a_state_discounts_from_the_time_of_exercise():
    equations = ["dx = (r - 0.045)*dt + 0.3*dW", "dr = 0*dt"]
    model = {"state": {"x": 0, "r": R}, "equations": equations, "discount": "r"}
    payoff = {"pays": "max(105 - 100*exp(x), 0)", "exercise": "bermudan", "dates": [0.1, 0.45, 0.8]}
    found = priced(model=model, parameters=None, payoff=payoff, schemes="euler")
    truth = priced(payoff=PUT | {"exercise": "bermudan", "dates": payoff["dates"]}).reference
    assert found.std_error < 0.008
    assert abs(found.price - truth) < 4 * found.std_error


def test_the_dual_of_a_rule_that_never_exercises_still_bounds_the_price():
    problem = problem_of(GBM | {"payoff": MONTHLY, "steps": 12})
    fitted = with_fitted_rule(problem, grid := problem.timeline.grid(), 4096)
    table = np.frombuffer(fitted.rule.table).reshape(12, line_length(fitted.rule.basis)).copy()
    table[:, 1] = np.inf
    never = replace(fitted, rule=replace(fitted.rule, table=table.tobytes()))
    gap, noise = dual.dual_gap(problem, never, grid, 1, Context())
    premium = priced(payoff=MONTHLY).reference - priced(payoff=PUT).reference
    assert noise < 0.08
    assert premium - 3 * noise < gap < 1.5 * premium


def test_inner_paths_do_not_see_the_jumps_to_come():
    """With no dividend a call is never exercised early, so foresight would be all of the gap."""
    jumps = {"jump_rate": 2, "jump_mean": -0.1, "jump_vol": 0.25}
    merton = {"model": "merton", "parameters": GBM["parameters"] | jumps}
    found = priced(**merton, payoff={"exercise": "bermudan", "monitoring": 5}, dual=True)
    assert abs(found.price - priced(**merton).reference) < 4 * found.std_error < 0.3
    assert 0 <= found.dual_price - found.price < 0.05


def test_rare_jumps_do_not_make_the_hedge_wild():
    """A step of the fit sees about five. With no hedge at all, the error would be 0.07."""
    jumps = {"jump_rate": 0.1, "jump_mean": -0.1, "jump_vol": 0.1}
    merton = {"model": "merton", "parameters": GBM["parameters"] | jumps, "steps": 100}
    assert priced(**merton, payoff=PUT | {"exercise": "american"}, paths=30_000).std_error < 0.02


@pytest.mark.parametrize("estimator", ["antithetic", "control", "mlmc", {"richardson": 1}])
def test_other_estimators_take_the_rule(estimator):
    estimator = {"name": "plain"} | estimator if isinstance(estimator, dict) else estimator
    found = priced(payoff=MONTHLY, schemes="milstein", steps=96, estimators=estimator)
    assert found.std_error < 0.01
    assert abs(found.bias) < 4 * found.std_error + 0.004


def test_greeks_with_the_rule_fixed_are_the_pdes():
    found = priced(payoff=MONTHLY, greeks=["delta", "gamma", "vega"], paths=100_000)
    pde = {"experiment": "pde", "schemes": None, "steps": None, "paths": None, "tolerance": 1e-4}
    truth = priced(payoff=MONTHLY, **pde)
    for greek in ("delta", "gamma", "vega"):
        assert found[f"{greek}_se"] < 0.04 * abs(truth[greek])
        assert abs(found[greek] - truth[greek]) < 4 * found[f"{greek}_se"]


def test_the_boundary_is_near_the_pdes():
    problem = {key: GBM[key] for key in ("model", "parameters", "maturity")} | {"payoff": MONTHLY}
    simulated = run_with_tables(GBM | problem)[1]["boundary"]
    solved = run_with_tables(problem | {"experiment": "pde", "tolerance": 1e-3})[1]["boundary"]
    assert len(simulated) >= 10
    truth = np.interp(simulated.time, solved.time, solved.spot)
    assert simulated.spot.to_numpy() == pytest.approx(truth, abs=1)


def test_a_tolerance_says_what_it_leaves_out_and_fails_where_that_is_large():
    search = {"schemes": None, "steps": None, "paths": None, "budget": 600}
    found = priced(payoff=PUT | {"exercise": "american"}, tolerance=0.01, **search)
    assert found.status == "ok"
    assert "does not count the shortfall" in found.note
    assert abs(found.bias) < 0.02
    touch = {"type": "digital-put", "strike": 85, "exercise": "american"}
    found = priced(payoff=touch, tolerance=0.002, **search)
    assert found.status == "diverged"
    assert "too seldom" in found.note


def test_replications_pool_the_dual_and_cover_it():
    found = priced(payoff=PUT | TWICE, paths=5000, dual=True, replications=3)
    assert found.ci_high == pytest.approx(found.dual_price + 1.96 * found.dual_se, rel=1e-4)


def test_a_hedge_does_not_hide_that_few_paths_pay():
    """Of the fit's paths 1 in 130 pays, which would be enough to fit a hedge."""
    found = priced(payoff=MONTHLY | {"strike": 50}, paths=300)
    assert "few paths" in found.note
    problem = problem_of(GBM | {"payoff": MONTHLY | {"strike": 50}})
    grid = problem.timeline.grid()
    assert [with_fitted_rule(problem, grid, n).rule.roles for n in (4096, 32768)] == [(), ("z",)]


@pytest.mark.parametrize(
    ("changes", "status", "reason"),
    [
        ({"payoff": {"start": 0.5, "exercise": "american"}}, "skipped", "nothing to pay"),
        ({"payoff": {"lower": 90, "knock": "in", "exercise": "american"}}, "skipped", "monitoring"),
        (
            {"payoff": {"average": "arithmetic", "monitoring": 4, "exercise": "american"}},
            "skipped",
            "use exercise: bermudan",
        ),
        ({"payoff": {"exercise": "american"}, "steps": 20_000}, "skipped", "256 MB"),
        ({"payoff": {"pays": "s/t", "exercise": "american"}}, "diverged", "at time 0 is infinite"),
        (HESTON | {"model": "heston", "estimators": "conditional"}, "skipped", "early exercise"),
    ],
)
def test_what_cannot_work_says_why(changes, status, reason):
    found = priced(**changes)
    assert found.status == status
    assert reason in found.note


def test_the_fit_keeps_to_its_cap_on_memory(monkeypatch):
    monkeypatch.setattr(history, "MOST_MEGABYTES", 40)
    problem = problem_of(GBM | {"payoff": PUT | {"exercise": "american"}})
    tracemalloc.start()
    rule = with_fitted_rule(problem, problem.timeline.grid(100), 10**6).rule
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 9000 < rule.paths <= 10_000
    assert peak < 50e6


def test_the_same_bits_on_any_threads_of_ours_or_of_blas(tmp_path):
    config = HESTON | {"dual": True}
    (tmp_path / "config.yaml").write_text(repr(config))
    arguments = ["--out", tmp_path / "out", "--threads", 2, "--no-plots"]
    blas = os.environ | {"OPENBLAS_NUM_THREADS": "3", "OMP_NUM_THREADS": "3"}
    assert command("run", tmp_path / "config.yaml", *arguments, env=blas).returncode == 0
    assert_same_bits(read_results(tmp_path / "out"), sdecli.run(config, threads=1))


def test_the_dual_resumes_with_a_rule_that_is_fitted_again_and_sent(tmp_path, monkeypatch):
    monkeypatch.setattr("sdecli.execution.blocks._WORTH_KEEPING", -1)
    problem = problem_of(GBM | {"payoff": PUT | TWICE})
    grid = problem.timeline.grid()

    def gap():
        checkpoint = Checkpoint(tmp_path / "checkpoint.sqlite")
        product = pickle.loads(pickle.dumps(with_fitted_rule(problem, grid, 2048)))
        found = dual.dual_gap(problem, product, grid, 1, Context(None, checkpoint))
        checkpoint.commit()
        checkpoint.close()
        return found

    first = gap()
    monkeypatch.delattr(dual._GapSampler, "sample")
    assert gap() == first


def test_least_squares_is_numpys_and_drops_a_term_that_repeats():
    rows = np.random.default_rng(1).normal(size=(5, 3001))
    table = blank_table(5, 3001)
    table[:, :3001] = [*rows[:3], rows[0] - 2 * rows[1], *rows[3:]]
    truth = np.linalg.lstsq(rows[:4].T, rows[4], rcond=None)[0]
    assert least_squares(table) == pytest.approx([*truth[:3], 0, truth[3]], abs=1e-12)


def test_a_long_put_that_pays_only_early_is_hedged_and_says_that_its_fit_is_thin():
    """Hardly a path ends in the money, but one in 200 is in it on some date."""
    market = {"parameters": {"s0": 100, "sigma": 0.1, "r": 0.07}, "maturity": 30}
    payoff = {"type": "put", "strike": 72, "exercise": "bermudan", "monitoring": 30}
    problem = problem_of(GBM | market | {"payoff": payoff})
    assert with_fitted_rule(problem, problem.timeline.grid(), 32768).rule.roles == ("z",)
    found = priced(**market, payoff=payoff, paths=32768)
    assert "may be several percent too low" in found.note
    assert "fitted-rule" in found.doubts
    assert "too low" not in str(priced(payoff=MONTHLY, paths=1000).note)
