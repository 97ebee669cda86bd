import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from sdecli.analytic.asian import geometric, lognormal_geometric
from sdecli.analytic.jumps import WithJumps
from sdecli.analytic.rates import Curve, Rates
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import BlackTransform, HestonTransform
from tests.analytic.cases import TYPES, cases, heston, mean_payoff, payoff

VARIANCE = SquareRoot(0.09, 2, 0.09, 1, -0.3)
CURVES = Rates(Curve((0.25, 0.7, 3), (0.01, 0.08, 0.03)), 0.01)


def flat(time):
    return 100 * math.exp(0.05 * time)


def curved(time):
    return 100 * CURVES.growth(time)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("dates", [(2,), (0.4, 0.8, 1.2, 1.6, 2), (0.1, 0.15, 1.3), (0.5,), ()])
def test_averages_match_the_covariance_of_the_path(dates, type):
    times = np.array(dates) if dates else (np.arange(1000) + 0.5) / 500
    deviation = 0.3 * math.sqrt(np.minimum.outer(times, times).mean())
    median = math.exp(np.mean([math.log(curved(time)) - 0.045 * time for time in times]))
    expected = pytest.approx(
        [mean_payoff(stats.lognorm(deviation, scale=median), type, 105)], rel=1e-6
    )
    terms = curved, 2, dates, np.array([105.0]), type
    assert lognormal_geometric(0.3, *terms) == expected
    assert geometric(BlackTransform(0.3), *terms) == expected
    assert geometric(heston(0.09, 1, 0.09, 0, 0.5), *terms) == expected


@pytest.mark.parametrize("case", [c for c in cases("exotic") if c.product == "geometric-asian"])
def test_kim_and_wee_prices(case):
    (price,) = geometric(HestonTransform(VARIANCE), flat, case.maturity, (), [case.strike], "call")
    assert math.exp(-0.05 * case.maturity) * price == pytest.approx(case.price, abs=case.tolerance)


@pytest.mark.parametrize("case", [case for case in cases("greeks") if case.average])
def test_reference_monthly_averages(case):
    dates = tuple(np.arange(1, 13) / 12)
    (price,) = geometric(case.transform, case.forward_at, 1, dates, [case.strike], case.type)
    assert case.discount * price == pytest.approx(case.value, abs=case.accuracy)


@pytest.mark.parametrize("dates", [(1 / 3, 2 / 3, 1), (0.1, 0.25, 0.9), ()])
def test_heston_matches_a_riccati_solver(dates):
    m = VARIANCE
    nodes, weights = np.polynomial.legendre.leggauss(300)
    t = 3.5 * (nodes + 1)
    z, du = 0.5 + 0.5j * np.sinh(t), 1.75 * np.cosh(t) * weights

    def slopes(time, state, period):
        exposure, b = z * (period / len(dates) if dates else time), state[: z.size]
        riccati = (m.xi * b) ** 2 / 2 + (m.rho * m.xi * exposure - m.kappa) * b
        riccati += exposure * (exposure - 1) / 2
        return np.concatenate([riccati, m.kappa * m.theta * b + 0.05 * exposure])

    # Backwards from the last date.
    state, edges = np.zeros(2 * z.size, complex), (0, *(dates or [1]))
    for n in range(1, len(edges)):
        span = 0, edges[-n] - edges[-n - 1]
        state = solve_ivp(slopes, span, state, "DOP853", args=[n], rtol=1e-11, atol=1e-12).y[:, -1]
    transform = np.exp(m.v0 * state[: z.size] + state[z.size :] + (1 - z) * math.log(1.05))
    put = 105 - 100 * (transform / (z * (1 - z))).real @ du / math.pi
    assert geometric(HestonTransform(m), flat, 1, dates, [105], "put") == pytest.approx(
        [put], abs=1e-5
    )


@pytest.mark.parametrize("vol", [0, 0.2])
def test_jumps_match_a_simulation(vol):
    random, periods = np.random.default_rng(1), np.array([[0.1], [0.5], [0.3]])
    counts = random.poisson(3 * periods, (3, 400_000))
    drift = (0.05 - 0.02 - 3 * math.expm1(-0.15 + vol**2 / 2)) * periods - 0.15 * counts
    logs = random.normal(drift, np.sqrt(0.04 * periods + vol**2 * counts)).cumsum(axis=0)
    paid = payoff("put", 100 * np.exp(logs.mean(axis=0)), 95)
    found = geometric(
        WithJumps(BlackTransform(0.2), 3, -0.15, vol), flat, 1, (0.1, 0.6, 0.9), [95], "put"
    )
    assert stats.sem(paid) < 0.003 * paid.mean()
    assert found == pytest.approx([paid.mean()], abs=4 * stats.sem(paid))
