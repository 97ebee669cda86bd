"""Input that is valid but likely a slip gets a warning, and edge cases get their right value."""

import math

import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.output.tables.table import to_precision
from sdecli.runner import execute

GBM = {"model": "gbm", "parameters": {"s0": 100, "sigma": 0.2, "r": 0.05}, "maturity": 1}
ANALYTIC = {"experiment": "analytic"}
FEW_PATHS = {"schemes": "exact", "steps": 4, "paths": 4096}


def notes(config):
    return [note if isinstance(note, str) else "" for note in sdecli.run(config)["note"]]


@pytest.mark.parametrize(
    ("dividend", "warning"),
    [
        ({"91d": 0.25}, "yield of 25% a year"),
        ({"3m": 0.04, "9m": 0.04}, "yield of 4% a year"),
        ({"3m": 2, "9m": 2.5}, "yield of 250% a year"),
        (2, "yield of 200% a year"),
        ({"91d": "25%"}, None),
        ({"3m": 0.02, "9m": 0.025}, None),
        ({"from": 0.01, "to": 0.03, "step": 0.01}, None),
        (0.03, None),
    ],
)
def test_a_dividend_that_looks_like_cash_gets_a_warning(dividend, warning, caplog):
    sdecli.run(GBM | ANALYTIC | {"parameters": GBM["parameters"] | {"dividend": dividend}})
    assert warning in caplog.text if warning else "cash" not in caplog.text


@pytest.mark.parametrize("method", [ANALYTIC, FEW_PATHS])
def test_a_forward_starts_strike_that_looks_like_a_level_gets_a_note(method):
    usual, level = notes(GBM | method | {"payoff": {"start": 0.5, "strike": [1.1, 100]}})
    assert "multiple" not in usual
    assert "100 times the spot" in level


@pytest.mark.parametrize(
    ("test", "schedule", "note"),
    [
        ("t == 30/365", {"monitoring": 12}, "holds on no date"),
        ("t != when", {"monitoring": 12}, "t == when holds on no date"),
        ("t == 0.1 + 0.2", {"monitoring": 10}, "holds on no date"),
        ("t == 0.5", {}, None),
        ("t == 5/12", {"monitoring": 12}, None),
        ("t == 0.3", {"monitoring": 10}, None),
        ("t == 30/365", {"dates": ["30d", 1]}, None),
        ("t == 1", {}, None),
    ],
)
def test_a_test_of_time_that_no_date_meets_gets_a_note(test, schedule, note):
    payoff = {"coupon": f"if({test}, s, 0)", "pays": "when", "constants": {"when": 0.3}}
    (said,) = notes(GBM | FEW_PATHS | {"payoff": payoff | schedule})
    assert note in said if note else "the test" not in said


def test_an_empty_implied_volatility_has_its_reason():
    frame = sdecli.run(ANALYTIC | {"parameters": "set1", "payoff": {"strike": [100, 1000]}})
    assert list(frame["implied_vol"].isna()) == [False, True]
    assert ["no implied_vol" in note for note in frame["note"].fillna("")] == [False, True]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.028712345678912, 1e-10, "0.02871234568"),
        (2.8712345e-6, 1e-10, "2.87123e-06"),
        (123456789.0, 2000.0, "1.234568e+08"),
        (1.2e-12, 1e-10, "1.20e-12"),
    ],
)
def test_a_figure_is_printed_to_the_digits_that_are_known(value, error, text):
    assert to_precision(value, error) == text


@pytest.mark.parametrize("estimator", ["plain", "conditional-sobol"])
@pytest.mark.parametrize(
    "terms", [{}, {"upper": 1e4}, {"average": "arithmetic", "monitoring": 2}, {"start": 0.5}]
)
def test_a_digital_struck_at_zero_pays_for_sure(terms, estimator):
    method = {"schemes": "qe", "steps": 4, "paths": 1024, "estimators": estimator}
    payoff = {"type": ["digital-call", "digital-put"], "strike": 0} | terms
    frame = sdecli.run({"parameters": "thesis", "payoff": payoff} | method)
    assert list(frame["price"]) == pytest.approx([math.exp(-0.05), 0.0], abs=1e-9)


def test_a_barrier_struck_at_zero_has_controls():
    payoff = {"type": "digital-call", "strike": 0, "upper": 130}
    row = sdecli.run(GBM | FEW_PATHS | {"payoff": payoff, "estimators": "control"}).iloc[0]
    assert abs(row["bias"]) < 4 * row["std_error"] < 0.02


@pytest.mark.parametrize("method", [ANALYTIC, FEW_PATHS])
def test_a_forward_that_underflows_divides_by_nothing(method):
    long = {"parameters": {"s0": 100, "sigma": 0.2, "q": 0.1}, "maturity": 10_000}
    (said,) = notes(GBM | method | long | {"payoff": {"start": 9000}})
    assert "unexpected" not in said


def test_values_whose_fourth_powers_underflow_are_doubted():
    row = sdecli.run(GBM | FEW_PATHS | {"payoff": {"pays": "1e-100*s"}}).iloc[0]
    assert row["price"] == pytest.approx(1e-98, rel=0.02, abs=0)
    assert isinstance(row["doubts"], str)


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"r": 5}, "r 5 is read as 500%; write 5% if that is meant"),
        ({"sigma": [0.2, 20]}, "sigma 20 is read as 2000%; write 20% if that is meant"),
        ({"r": "150%", "sigma": 2}, ""),
    ],
)
def test_a_percentage_without_its_sign_draws_a_warning(caplog, given, warning):
    load(GBM | ANALYTIC | {"parameters": GBM["parameters"] | given})
    assert "".join(caplog.messages) == warning


def test_a_parameter_that_no_flag_gave_is_not_blamed_on_another_flag():
    flags = [("parameters.s0=100", "--s0"), ("parameters.r=0", "--r")]
    with pytest.raises(sdecli.ConfigError, match=r"^parameters\.sigma: is missing"):
        load({"model": "gbm", "maturity": 1} | ANALYTIC, flags)


def test_a_closed_form_says_why_it_leaves_out_a_greek_that_was_asked_for():
    parameters = {"s0": 100, "sigma": 0.2, "r": {"3m": "2%", "1y": "8%"}}
    kinked = {"parameters": parameters, "payoff": {"start": "3m"}, "greeks": "d_maturity"}
    (note,) = notes(GBM | ANALYTIC | kinked)
    assert note.startswith("no d_maturity: the formula is not smooth")


def test_dates_beside_monitoring_are_refused():
    payoff = {"average": "arithmetic", "monitoring": 4, "dates": [0.5, 1]}
    with pytest.raises(sdecli.ConfigError, match="cannot stand with monitoring"):
        load(GBM | FEW_PATHS | {"payoff": payoff})


def test_a_closed_form_with_nothing_to_say_has_no_note():
    (row,) = execute(load(GBM | ANALYTIC | {"payoff": {"lower": 80}}), None).rows
    assert row["note"] is None
