"""Audits of prices, and published figures with errors of their own."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import sdecli
from sdecli.experiments.audit.ladder import limit_of
from sdecli.experiments.orders import Point
from sdecli.output.verdicts.wording import sentences_of
from tests.support import GBM

STRIKES, STEPS = np.array([80, 100, 120]), np.array([4, 8, 16, 32])


def black(strike, maturity=1.0, sigma=0.3, r=0.05):
    d = (np.log(100 / strike) + r * maturity) / (deviation := sigma * maturity**0.5)
    return 100 * norm.cdf(d + deviation / 2) - strike * math.exp(-r * maturity) * norm.cdf(
        d - deviation / 2
    )


def audit(config=GBM, **columns):
    checks = sdecli.run(config | {"engine": pd.DataFrame(columns)}, threads=1)
    return checks, " ".join(checks.attrs["verdict"].split())


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        (black(STRIKES) + 0.02, "Pass: 3 checks"),
        (black(STRIKES) * math.exp(0.05), "as if they were not discounted"),
        (black(STRIKES, maturity=1.05), "as if the maturity were about 1.05"),
        (black(STRIKES, sigma=0.09), "sigma were 0.09 and not 0.3, its square"),
        (black(STRIKES) + np.array([0.3, -0.3, 0.3]), "No single wrong parameter"),
    ],
)
def test_findings(prices, words):
    checks, verdict = audit(strike=STRIKES, price=prices, std_error=0.01)
    assert words in verdict
    assert checks.expected.to_numpy() == pytest.approx(black(STRIKES))


def test_a_bias_that_vanishes_is_told_from_a_wrong_limit():
    checks, verdict = audit(steps=STEPS, price=black(100) + 2 / STEPS, std_error=0.002)
    assert checks.passed.all()
    assert "vanishes, at order 1 " in verdict
    checks, verdict = audit(steps=STEPS, price=black(100) + 0.4 + 2 / STEPS, std_error=0.002)
    assert "The limit is wrong" in verdict
    assert checks.theirs.iloc[-1] == pytest.approx(black(100) + 0.4, abs=0.002)


@settings(max_examples=20)
@given(st.floats(0.5, 2.5), st.floats(-50, 50), st.floats(1e-4, 1))
def test_a_power_of_the_step_never_has_a_wrong_limit(order, size, error):
    found = limit_of([Point(n, size / n**order, error) for n in STEPS], 3.0)
    assert abs(found.gap) <= 3 * found.std_error
    assert not found.is_flat


def test_a_named_scheme_is_compared_on_its_own_grid():
    one_euler_step = math.exp(-0.05) * (5 * norm.cdf(5 / 30) + 30 * norm.pdf(5 / 30))
    line = {"steps": [1], "price": one_euler_step, "std_error": 0.01}
    assert audit(GBM | {"schemes": "euler"}, **line)[0].passed.all()
    checks, verdict = audit(**line)
    assert not checks.passed.any()
    assert "consistent with euler" in verdict


def test_paths_or_a_tolerance_serve_for_a_missing_error():
    ends = 100 * np.exp(0.005 + 0.3 * norm.ppf((np.arange(10**5) + 0.5) / 10**5))
    deviation = math.exp(-0.05) * np.maximum(ends - 100, 0).std()
    checks, _ = audit(price=[14.3], paths=10_000)
    assert checks.std_error[0] == pytest.approx(deviation / 100, rel=0.03)
    assert [audit(GBM | {"tolerance": x}, price=[14.3])[0].passed[0] for x in (0.1, 0.05)] == [1, 0]
    with pytest.raises(sdecli.ConfigError, match="add a column std_error or paths"):
        audit(price=[14.3])


TYPED = {
    "model": {"state": {"x": 0}, "equations": "dx = b*dW"},
    "parameters": {"b": 1},
    "maturity": 1,
    "payoff": {"pays": "c*x^2", "constants": {"c": [1, 2]}},
}


def test_a_typed_model_takes_its_constants_and_parameters_from_the_table():
    checks, _ = audit(TYPED, c=[1, 3, 3], b=[1, 1, 2], price=[1.0, 3.0, 13.0], std_error=0.03)
    assert checks.passed.tolist() == [True, True, False]


def test_our_own_results_can_be_audited(cli):
    config = GBM | {"schemes": "milstein", "steps": 2, "paths": 1e4, "seed": 5}
    config["payoff"] = [{"type": "put", "strike": 90}, {"average": "geometric", "dates": [0.5, 1]}]
    sdecli.run(config).to_csv("prices.csv")
    ran = cli("audit", "prices.csv", "--model", "gbm", "--json", "--no-plots")
    assert (ran.status, json.loads(ran.out)["checks"]) == (0, 2), ran


def test_our_own_results_keep_their_curves_dividends_fixings_and_discount():
    curves = {"sigma": {0.3: 0.45, 1: 0.3}, "r": {0.25: 0.02, 1: 0.12}}
    market = GBM["parameters"] | curves | {"cash_dividends": {0.4: 6, 0.8: 3}}
    config = GBM | {"parameters": market}
    payoffs = [
        {"lower": 85, "discount": 0},
        {"type": "one-touch", "upper": 120},
        {"average": "arithmetic", "monitoring": 4, "fixings": [90, 95]},
    ]
    rows = sdecli.run(config | {"payoff": payoffs, "schemes": "exact", "steps": 4, "paths": 1e5})
    checks, _ = audit(config, **rows)
    assert checks.passed.tolist() == [True, True, True]
    assert (checks.std_error < 0.1).all()
    assert not audit(config, **rows.assign(sigma=0.25))[0].passed.any()


def test_another_experiments_config_serves_and_its_record_runs_again(cli):
    config = GBM | {"estimators": "sobol", "greeks": "delta", "payoff": {"strike": [90, 110]}}
    Path("model.json").write_text(json.dumps(config))
    Path("prices.csv").write_text(f"K,price,se\n90,{black(90) + 0.01},0.02\n")
    first = cli("audit", "prices.csv", "--config", "model.json", "--no-plots")
    assert first.status == 0, first.err
    assert cli("show", "results/prices_audit").out == first.out
    record = json.loads(Path("results/prices_audit/run.json").read_text())
    assert sdecli.run(record["config"]).expected[0] == pytest.approx(black(90))


def test_teixeiras_biases_fail_for_a_step_too_many(cli):
    ran = cli("audit", "thesis_audit", "--json", "--no-plots")
    assert ran.status == 3
    assert "maturity were 1.05 and not 1, as with 21 steps for 20" in ran.out
    verdict = json.loads(Path("results/thesis_audit/run.json").read_bytes())["verdict"]
    assert set(sentences_of(verdict)) > set(json.loads(ran.out)["findings"])  # None is cut short.


@pytest.mark.parametrize(("more", "status"), [({}, 3), ({"their_error": 0.1}, 0)])
def test_strict_counts_the_sources_own_error(cli, more, status):
    figures = [{"where": {"c": 2}, "price": 2.2} | more]
    published = {"source": "A (2020)", "std_errors": 3, "figures": figures}
    config = TYPED | {"schemes": "euler", "steps": 1, "paths": 1e5, "published": published}
    Path("a.json").write_text(json.dumps(config))
    assert cli("run", "a.json", "--no-plots").status == 0
    assert cli("run", "a.json", "--no-plots", "--strict").status == status
    assert pd.read_csv("results/a/published.csv").row.tolist() == [1]
