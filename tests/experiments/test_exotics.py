import pytest

import sdecli
from tests.support import GBM, assert_within_noise, heston_of, published

EXOTIC = published("exotic")
PDE = {"experiment": "pde", "budget": 600}


def rows_of(*products):
    rows = EXOTIC[EXOTIC["product"].isin(products)].to_dict("records")
    return pytest.mark.parametrize("row", rows, ids=lambda r: f"{r['source']} {r['price']}")


def barrier_of(row):
    levels = {key: row[key] for key in ("lower", "upper") if row[key] > 0}
    payoff = {"strike": row["strike"], "knock": row["product"].removeprefix("knock-"), **levels}
    return heston_of(row) | {"payoff": payoff}


@rows_of("american")
def test_published_american_puts(row):
    payoff = {"type": "put", "strike": row["strike"], "exercise": "american"}
    ours = sdecli.run(heston_of(row) | PDE | {"payoff": payoff, "tolerance": 2e-4}).iloc[0]
    assert ours.price == pytest.approx(row["price"], abs=2e-4)
    config, spot = heston_of(row) | PDE | {"payoff": payoff, "tolerance": 1e-4}, row["s0"]
    config["parameters"]["s0"] = [spot - 0.05, spot + 0.05]
    down, up = sdecli.run(config).price
    assert ours.delta == pytest.approx((up - down) / 0.1, abs=3e-3)


@rows_of("knock-out", "knock-in")
def test_published_barriers_by_pde_and_by_simulation(row):
    solved = sdecli.run(barrier_of(row) | PDE | {"tolerance": 5e-4}).price[0]
    assert solved == pytest.approx(row["price"], abs=3 * row["tolerance"] + 2e-4)
    method = {"schemes": "qe-m", "estimators": "conditional-sobol", "steps": 256, "paths": 2**18}
    simulated = sdecli.run(barrier_of(row) | method)
    assert_within_noise(simulated, 0.002, row["price"], slack=3 * row["tolerance"])


@rows_of("geometric-asian")
def test_published_geometric_asians(row):
    payoff = {"strike": row["strike"], "average": "geometric", "monitoring": "continuous"}
    method = {"schemes": "qe-m", "estimators": "sobol", "steps": 64, "paths": 2**16}
    frame = sdecli.run(heston_of(row) | method | {"payoff": payoff})
    assert_within_noise(frame, 0.003, row["price"], slack=row["tolerance"])


@rows_of("arithmetic-asian")
def test_published_arithmetic_asians(row):
    payoff = {"strike": row["strike"], "average": "arithmetic", "monitoring": 120}
    method = {"schemes": "qe-m", "estimators": {"name": "sobol", "control": True}, "steps": 240}
    frame = sdecli.run(heston_of(row) | method | {"payoff": payoff, "paths": 2**17})
    assert_within_noise(frame, 0.015, row["price"], slack=row["tolerance"])


@rows_of("forward-start")
def test_the_published_forward_start(row):
    method = {"schemes": "poisson-exact", "steps": 2, "paths": 2e6, "payoff": {"start": 1}}
    frame = sdecli.run(heston_of(row) | method)
    assert_within_noise(frame, 0.006, row["price"], slack=3 * row["tolerance"])


@pytest.mark.parametrize(
    "payoff",
    [
        {"upper": 130},
        {"type": "put", "lower": 85, "knock": "in"},
        {"lower": 80, "upper": 125},
        {"type": "digital-call", "lower": 90},
        {"average": "geometric", "monitoring": 4},
        {"start": 0.25, "strike": 1.05},
    ],
)
def test_exact_gbm_steps_have_no_bias_on_a_coarse_grid(payoff):
    frame = sdecli.run(GBM | {"payoff": payoff, "schemes": "exact", "steps": 4, "paths": 1e6})
    assert_within_noise(frame, cap=0.004 * frame.reference[0])


@pytest.mark.parametrize("estimator", ["sobol", "mlmc", "control"])
@pytest.mark.parametrize("payoff", [{"upper": 130}, {"average": "geometric"}])
def test_a_tolerance_is_reached_on_continuous_monitoring(payoff, estimator):
    config = GBM | {"payoff": payoff, "schemes": "milstein", "estimators": estimator}
    row = sdecli.run(config | {"tolerance": 0.05, "replications": 20, "budget": 600}).iloc[0]
    assert row.rmse <= 0.05


@pytest.mark.parametrize(
    ("model", "parameters", "value"),
    [
        ("cir", (0.03, 0.1, 0.05, 1e-10), 0.688268752814),
        ("cir", (0.02, 0.1, 0.042, 0.3), 0.830955995331),
        ("ou", (0.05, 1e-8, 0.03, 0.01), 0.616724219765),
    ],
)
def test_ten_year_bonds(model, parameters, value):
    given = dict(zip(("x0", "kappa", "theta", "sigma"), parameters, strict=True))
    config = {"model": model, "parameters": given, "maturity": 10, "payoff": "bond"}
    frame = sdecli.run(config | {"schemes": "exact", "steps": [1, 7], "paths": 1e6})
    assert frame.reference[0] == pytest.approx(value, abs=1e-12)
    assert_within_noise(frame, cap=3e-4, slack=1e-11)


@pytest.mark.parametrize("monitoring", [4, "continuous"])
def test_in_plus_out_is_the_vanilla(monitoring):
    barrier = {"lower": 80, "upper": 140, "knock": ["in", "out"], "monitoring": monitoring}
    config = {"parameters": "set3", "schemes": "abr", "steps": 8, "paths": 1e4}
    knock_in, knock_out, vanilla = sdecli.run(config | {"payoff": [barrier, "call"]}).price
    assert min(knock_in, knock_out) > 1
    assert knock_in + knock_out == pytest.approx(vanilla, rel=1e-12)


@pytest.mark.parametrize("method", [{"schemes": "poisson-exact", "steps": 1, "paths": 1e5}, PDE])
def test_a_spot_already_past_a_barrier(method):
    config = {"parameters": "set3", "payoff": {"upper": 95, "knock": ["out", "in"]}} | method
    frame = sdecli.run(config | ({"tolerance": 0.01} if method is PDE else {}))
    assert frame.price[0] == 0
    assert frame.price[1] == pytest.approx(10.86117, abs=0.01 if method is PDE else 4 * 0.06)


def test_refining_the_steps_leaves_the_dates_in_place():
    payoff = {"upper": 120, "monitoring": 1}
    frame = sdecli.run(GBM | {"payoff": payoff, "schemes": "exact", "steps": [1, 16], "paths": 1e6})
    parts = {
        "experiment": "analytic",
        "payoff": {"type": ["call", "digital-call"], "strike": [100, 120]},
    }
    low, high, _, digital = sdecli.run(GBM | parts).price
    assert_within_noise(frame, 0.006, low - high - 20 * digital)


def test_a_tolerance_refines_between_the_dates():
    payoff = {"average": "geometric", "monitoring": 3}
    row = sdecli.run({"parameters": "set1", "payoff": payoff, "tolerance": 3e-3}).iloc[0]
    assert row.steps % 3 == 0 < row.steps - 3
    assert abs(row.bias) < 3 * 3e-3


def test_the_geometric_average_controls_the_arithmetic_one():
    config = GBM | {"payoff": {"average": "arithmetic", "monitoring": 12}, "schemes": "exact"}
    frame = sdecli.run(config | {"estimators": ["plain", "control"], "steps": 12, "paths": 1e5})
    assert frame.std_error[1] < frame.std_error[0] / 15
    assert_within_noise(frame[:1], 0.05, frame.price[1])


@pytest.mark.parametrize("monitoring", [5, "continuous"])
def test_a_geometric_average_controls_a_call_on_it(monitoring):
    """So deep in the money, the control is the whole payoff, and its mean the price."""
    payoff = {"average": "geometric", "monitoring": monitoring, "strike": 1}
    config = {"parameters": {"base": "set3", "r": 0.05}, "payoff": payoff, "estimators": "control"}
    row = sdecli.run(config | {"schemes": "qe", "steps": 5, "paths": 1024}).iloc[0]
    assert abs(row.bias) < 2e-5


def test_a_typed_equation_takes_a_barrier():
    model = {"state": {"s": 100}, "drift": {"s": "r*s"}, "diffusion": {"s": "0.3*s"}}
    truth = sdecli.run(GBM | {"experiment": "analytic", "payoff": {"upper": 130}}).price[0]
    config = GBM | {"model": model, "parameters": {"r": 0.05}, "payoff": {"upper": 130}}
    frame = sdecli.run(config | {"schemes": "milstein", "steps": 256, "paths": 2e5})
    assert_within_noise(frame, 0.012, truth, slack=0.005)
