"""A slice of `make validate`, and proof that it can fail."""

from dataclasses import replace

import pytest
from scipy.stats import norm

from tests.support import GBM
from validation.__main__ import FAMILIES, checks_of
from validation.check import Check, distance
from validation.convolution import truth

CALL = 100 * norm.cdf(0.05 / 0.3 + 0.15) - 100 * 0.951229424500714 * norm.cdf(0.05 / 0.3 - 0.15)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_first_cases_are_within_their_stated_errors(family):
    found = [distance(check) for check in checks_of(family, 4, seed=1)]
    judged = [gap for gap in found if gap is not None and gap == gap]
    assert len(judged) >= 3
    assert max(judged) < 4


def test_a_wrong_price_is_seen():
    check = Check(GBM | {"tolerance": 0.01}, CALL)
    assert distance(check) < 4
    assert distance(replace(check, truth=CALL + 0.1)) > 5


def test_the_convolution_gives_black_scholes():
    problem = GBM | {"parameters": GBM["parameters"] | {"q": 0}}
    payoff = {"type": "call", "strike": 100, "shares": [0.5]}
    assert truth(problem, payoff, "price") == pytest.approx(CALL, abs=1e-5)
    assert truth(problem, payoff, "delta") == pytest.approx(norm.cdf(0.05 / 0.3 + 0.15), abs=1e-6)
