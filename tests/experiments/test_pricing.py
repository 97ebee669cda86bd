import numpy as np
import pytest

import sdecli
from tests.support import GBM, assert_same_bits, heston_of, published, run_with_tables

SMALL = {"parameters": "set3", "schemes": "qe", "steps": 4, "paths": 1000}


def test_every_published_european_price_through_the_analytic_experiment():
    for row in published("european").to_dict("records"):
        payoff = {"payoff": {"type": row["type"], "strike": row["strike"]}}
        price = sdecli.run(heston_of(row) | payoff | {"experiment": "analytic"}).price[0]
        assert price >= 0
        assert price == pytest.approx(row["price"], abs=1e-10 * row["s0"])


def test_a_row_does_not_depend_on_the_rest_of_the_run():
    wider = {"schemes": ["abr", "qe"], "payoff": {"strike": [90, 100]}, "steps": [2, 4]}
    row = sdecli.run(SMALL | wider).query("scheme == 'qe' and strike == 100 and steps == 4")
    assert_same_bits(row.reset_index(drop=True), sdecli.run(SMALL))
    assert sdecli.run(SMALL | {"seed": 2}).price[0] != row.price.iloc[0]


def test_strikes_share_their_paths():
    frame = sdecli.run(SMALL | {"payoff": {"type": ["call", "put"], "strike": [90, 110]}})
    forwards = frame.price[:2].to_numpy() - frame.price[2:].to_numpy() + [90, 110]
    assert forwards[0] == pytest.approx(forwards[1], rel=1e-12)


def test_the_run_is_the_product_of_its_sweeps():
    sweeps = {"parameters": {"base": "set3", "rho": [-0.9, 0]}, "maturity": [0.5, 1]}
    frame = sdecli.run(SMALL | sweeps | {"paths": [100, 200]})
    assert len(frame) == len(frame.drop_duplicates(["rho", "maturity", "paths"])) == 8
    assert frame.reference.nunique() == 4


def test_a_step_size_takes_exactly_its_number_of_steps():
    config = GBM | {"parameters": {"s0": 1, "mu": 1, "sigma": 0}, "schemes": "euler", "paths": 2}
    row = sdecli.run(config | {"dt": "1/93"}).iloc[0]
    assert row.steps == 93
    assert row.price == pytest.approx((1 + 1 / 93) ** 93 - 1, rel=1e-13)


def test_replications_are_summed_up_and_kept():
    rows, tables = run_with_tables(SMALL | {"replications": 30})
    row, prices = rows.iloc[0], tables["replicates"].price
    assert prices.nunique() == row.replications == 30
    assert row.bias == pytest.approx(prices.mean() - row.reference)
    assert row.sd == pytest.approx(prices.std())
    assert row.rmse == pytest.approx(np.sqrt(((prices - row.reference) ** 2).mean()))


def test_published_figures_get_a_verdict():
    figures = [{"where": {"steps": 4}, "price": 10.86}, {"where": {"steps": 8}, "price": 20}]
    table = {"source": "A (2000)", "std_errors": 4, "figures": figures}
    rows, tables = run_with_tables(SMALL | {"steps": [4, 8], "published": table})
    assert rows.published_price.tolist() == [10.86, 20]
    assert tables["published"].verdict.tolist() == ["agrees", "differs"]


def test_one_step_too_many_gives_the_biases_that_teixeira_published():
    config = {"parameters": "thesis", "maturity": 1.05, "steps": 21, "paths": 4e6}
    frame = sdecli.run(config | {"schemes": {"name": "full-truncation", "space": "price"}})
    # The loop runs on, but the payoff is still discounted over one year.
    assert frame.price[0] * np.exp(0.05 * 0.05) - 14.176147 == pytest.approx(0.44, abs=0.05)
