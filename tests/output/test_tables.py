import math
from pathlib import Path

import pytest

from sdecli.output.run_data import problems
from sdecli.output.views import tables_of
from tests.output import made_up
from tests.output.made_up import inputs, priced, run_of


def test_the_flagship_fits_one_screen_with_its_notes(cli):
    small = ["run", "heston_set3", "--set", "paths=4096", "--no-plots"]
    cli(*small)
    ran = cli(*small)  # The second run has one more note, on the earlier results.
    assert max(map(len, ran.out.splitlines())) <= 80
    lines = (ran.out + ran.err).splitlines()
    assert sum(math.ceil(len(line) / 80) or 1 for line in lines) <= 40
    assert any(line.split()[3:8] == ["2", "4", "8", "16", "32"] for line in lines)
    everything = cli("show", Path("results/heston_set3"), "--all").out
    assert sum(line.startswith("qe-m ") for line in everything.splitlines()) > 5


def test_each_scheme_has_one_line_at_its_own_precision():
    rows = [
        priced(scheme, steps, 0.0096 / steps, se, estimator=estimator)
        for scheme, estimator, se in [*((s, "sobol", 2e-4) for s in "abcde"), ("f", "plain", 0.02)]
        for steps in (2, 4, 8, 16, 32)
    ]
    table = tables_of(run_of("pricing", rows))[0]
    first, *_, last = ([cell.strip() for cell in line] for line in table.cells)
    assert first == [
        "a",
        "+0.0048",
        "+0.0024",
        "+0.0012",
        "+0.0006",
        "+0.0003~",
        "0.0002",
        "320 ms",
    ]
    assert last[-3:] == ["+0.00~", "0.02", "320 ms"]
    assert "estimator sobol (plain for f)" in table.title[-1]


@pytest.mark.parametrize("name", ["delta", "state", "discount", "reference_error", "dual_price"])
def test_a_parameter_named_like_a_figure_is_an_input(name):
    rows = [priced("a", 4, 0.01, problem=inputs({name: v, f"{name}_se": 1})) for v in (0.5, 0.7)]
    (table,) = tables_of(run_of("pricing", rows))
    assert [line[0] for line in table.cells] == ["0.5", "0.7"]
    assert table.title[0] == "custom, maturity 1, call, strike 100: exact price 10"
    assert "~" not in str(table.cells)


def test_constants_and_dates_tell_problems_apart():
    terms = [{"cap": cap, "dates": dates} for cap in (1, 2) for dates in ("0.5 1", "1")]
    assert len(problems([priced("a", 4, 0, problem=inputs(terms=t)) for t in terms])) == 4


def test_greeks_the_dual_and_the_discount_are_shown():
    prices, delta, rho, dual = tables_of(made_up.early_exercise())
    assert "dates 0.25 0.6 1, exercise bermudan, discount r = 0.05" in prices.title[0]
    assert delta.cells == [["euler", "-0.4100", "-0.0100  ", "0.0010"]]
    assert delta.title == ["delta: exact value -0.4"]
    assert rho.cells[0][2] == "+0.001 ~"
    assert dual.cells[0][3:] == ["10.0200", "0.0040"]


def test_a_grid_of_one_factor_and_several_states():
    assert "200×50" in tables_of(made_up.one_factor_pde())[0].cells[0]
    quantiles = tables_of(made_up.two_states())[1]
    assert [line[:2] for line in quantiles.cells] == [["x", "0.28366"], ["y", "-0.95892"]]


def test_a_calibration():
    parameters, errors, left_out = tables_of(made_up.calibration())
    assert parameters.cells == [
        ["kappa", "2.04", "31"],
        ["xi", "0.612", "0.012"],
        ["rho", "-0.7", "fixed"],
    ]
    assert "The Feller ratio is 0.44, so the variance can reach zero." in parameters.notes
    assert errors.cells[0][:3] == ["0.25", "9", "0.200"]
    assert errors.cells[1][-2:] == ["+1.000", "90"]
    assert left_out.cells == [["skipped: below intrinsic value", "2"]]
    assert len(tables_of(made_up.calibration(), everything=True)[-1].cells) == 47
