"""A made-up market, which every form of file must give back."""

import datetime
import math
from statistics import NormalDist

import pytest

from tests.support import ROOT

SAMPLES = ROOT / "tests" / "data" / "quotes"
TODAY = datetime.date(2019, 8, 26)
SPOT, R, Q = 2850.5, 0.02, 0.015
DAYS = (53, 116, 298)
STRIKES = (2600, 2700, 2800, 2900, 3000)
GRID = [(days, strike) for days in DAYS for strike in STRIKES]
MARKET = {"spot": SPOT, "r": R, "q": Q}
TWIN = "in the money, and its out-of-the-money twin is used"


def expiry(days):
    return TODAY + datetime.timedelta(days)


def vol(days, strike):
    return round(0.18 - (strike - 2800) / 250 / math.sqrt(days) / 5 + days / 20_000, 4)


def forward(days):
    return SPOT * math.exp((R - Q) * days / 365)


def price(days, strike, kind):
    sign, deviation = 1 if kind == "call" else -1, vol(days, strike) * math.sqrt(days / 365)
    d1 = math.log(forward(days) / strike) / deviation + deviation / 2
    cdf = NormalDist().cdf
    mean = sign * (forward(days) * cdf(sign * d1) - strike * cdf(sign * (d1 - deviation)))
    return math.exp(-R * days / 365) * mean


def table(header, line, kinds=("",)):
    """`line` is formatted for each quote."""
    lines = [
        line.format(
            t=days / 365,
            days=days,
            expiry=expiry(days),
            k=strike,
            vol=vol(days, strike),
            points=100 * vol(days, strike),
            forward=forward(days),
            kind=kind,
            price=price(days, strike, kind),
            call=price(days, strike, "call"),
            put=price(days, strike, "put"),
        )
        for days, strike in GRID
        for kind in kinds
    ]
    return "\n".join([header, *lines]) + "\n"


CLEAN = table("maturity,strike,implied_vol", "{t},{k},{vol}")


def assert_is_the_market(market, within=1e-9):
    used = [quote for quote in market.quotes if not quote.skipped]
    assert [(quote.maturity * 365, quote.strike, quote.vol) for quote in used] == [
        pytest.approx((days, strike, vol(days, strike)), abs=within) for days, strike in GRID
    ]
    assert [quote.forward for quote in used] == pytest.approx(
        [forward(days) for days, _ in GRID], rel=within
    )
    assert all(q.forward == market.spot * market.rates.growth(q.maturity) for q in used)
    assert "\n" not in market.reading
