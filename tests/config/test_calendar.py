"""Calendar dates in place of times."""

import datetime

import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.errors import ConfigError

MARKET = {"s0": 100, "sigma": 0.25, "r": 0.04, "q": 0.01}
DATED = {"experiment": "analytic", "model": "gbm", "parameters": MARKET, "date": "2025-01-01"}
DATED |= {"maturity": "2026-01-01"}


def test_a_year_of_the_calendar_gives_black_and_scholes():
    frame = sdecli.run(DATED | {"date": datetime.date(2025, 1, 1), "payoff": {"strike": 102}})
    assert frame.price[0] == pytest.approx(10.3090423, abs=1e-7)


def test_every_time_may_be_a_date_and_the_stored_config_gives_the_run_again():
    def config(early, late, end):
        parameters = MARKET | {"r": {early: 0.03, end: 0.05}}
        payoffs = [{"upper": 120, "dates": [early, late]}, {"start": early}]
        return DATED | {"parameters": parameters, "payoff": payoffs, "maturity": end}

    dated = load(config("2025-02-01", "2025-12-31", "2029-01-01"))
    assert dated.cases == load(config("31d", "364d", "1461d")).cases == load(dated.resolved).cases


def test_a_date_in_a_formula_is_its_time():
    payoff = {"pays": "2025-03-15 + later", "constants": {"later": "2026-01-01"}}
    simulated = {"experiment": "pricing", "schemes": "exact", "steps": 1, "paths": 16}
    frame = sdecli.run(DATED | simulated | {"payoff": payoff, "parameters": MARKET | {"r": 0}})
    assert frame.price[0] == pytest.approx(1.2)


CLOCK = {
    "model": {"state": {"x": 0}, "equations": "dx = dt"},
    "maturity": 1,
    "steps": 1,
    "paths": 16,
}


@pytest.mark.parametrize("day", ["2025-03-15", "2025-3-15"])
def test_a_date_in_a_typed_step_is_its_time(day):
    step = {"update": f"x' = x + if(t < {day}, dt, 0)"}
    frame = sdecli.run(CLOCK | {"date": "2025-01-01", "schemes": step, "payoff": {"pays": "x"}})
    assert frame.price[0] == pytest.approx(73 / 365)


def test_a_date_in_a_studys_reference_step_is_its_time():
    truth = {"scheme": {"update": "x' = x + if(t < 2025-03-15, dt, 0)"}, "steps": 20}
    study = {"experiment": "convergence", "schemes": "euler", "steps": [5, 10], "reference": truth}
    frame = sdecli.run(CLOCK | study | {"date": "2025-01-01"})
    assert frame.strong_error.tolist() == pytest.approx([1 - 73 / 365] * 2)


@pytest.mark.parametrize(
    ("pays", "price", "warns"), [("2025-03-15", 2007, True), ("2025-30-15", 1980, False)]
)
def test_with_no_today_a_date_in_a_formula_draws_a_warning(caplog, pays, price, warns):
    frame = sdecli.run(CLOCK | {"schemes": "euler", "payoff": {"pays": pays}})
    assert frame.price[0] == pytest.approx(price)
    assert ("read as a subtraction" in caplog.text) == warns


def test_simulate_keeps_the_times_of_calendar_dates():
    paths = sdecli.simulate(CLOCK | {"date": "2025-01-01", "schemes": "euler"}, ["2025-03-15"])
    assert paths["x"][0].tolist() == pytest.approx([73 / 365])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"date": None}, "'2026-01-01' is a calendar date; give today's"),
        ({"date": "1/2/2025"}, "written as 2025-01-31"),
        ({"maturity": "2025-02-30"}, "not in the calendar"),
        ({"maturity": "2024-12-01"}, "maturity: '2024-12-01' is in the past"),
        ({"maturity": "2025-01-01"}, "is today"),
        ({"payoff": {"upper": 120, "dates": ["2024-06-01", "1y"]}}, "'2024-06-01'.*fixings"),
        (
            {"payoff": {"upper": 120, "dates": ["2025-06-01", "2025-03-01"]}},
            "'2025-03-01' is not after 2025-06-01",
        ),
    ],
)
def test_a_date_at_fault_is_named(change, message):
    with pytest.raises(ConfigError, match=message):
        load(DATED | change)
