"""No quote is dropped in silence, and junk does not move the rest."""

import random

import pytest

from sdecli.quotes import Quote
from tests.quotes.support import (
    CLEAN,
    GRID,
    MARKET,
    SPOT,
    TWIN,
    R,
    assert_is_the_market,
    forward,
    price,
    table,
    vol,
)

PRICES = table("days,K,type,bid,ask", "{days},{k},{kind},{price},{price}", ("call", "put"))


@pytest.mark.parametrize(
    ("clean", "line", "reason"),
    [
        (PRICES, "53,3500,call,0,0.05", "zero or missing bid"),
        (PRICES, "53,3500,call,0.05,NA", "zero or missing ask"),
        (PRICES, "53,3500,call,0.2,0.1", "bid above ask"),
        (PRICES, "53,3500,call,,", "no price"),
        (PRICES, "53,3500,,1,2", "no option type"),
        (PRICES, "53,2000,call,800,801", "price outside its no-arbitrage range"),
        (PRICES, "53,2000,put,2001,2002", "price outside its no-arbitrage range"),
        (PRICES, "53,2000,call,840,870", "in the money, with a bid under its intrinsic value"),
        (PRICES, "6,2800,call,60,61", "expires in under a week"),
        (CLEAN, "0,2800,0.2", "expires in under a week"),
        (CLEAN, "-0.1,2800,0.2", "expired"),
        (CLEAN, "999,2800,0.2", "expires in over 100 years"),
        (CLEAN, ",2800,0.2", "no maturity"),
        (CLEAN, "0.5,#N/A,0.2", "no strike"),
        (CLEAN, "0.5,2800,NA", "no volatility"),
        (CLEAN, "0.5,2800,inf", "no volatility"),
        (CLEAN, "0.5,2800,1e-5", "volatility under 1%"),
        (CLEAN, "0.5,2800,22", "volatility over 500%"),
    ],
    ids=lambda value: value[:24],
)
def test_junk_is_kept_with_its_reason(read, clean, line, reason):
    market = read(clean + line, **({} if clean is PRICES else MARKET))
    assert_is_the_market(market)
    assert len(market.quotes) == clean.count("\n")
    (junk,) = (quote for quote in market.quotes if quote.skipped not in ("", TWIN))
    assert (junk.skipped, junk.line) == (reason, clean.count("\n") + 1)


def test_what_a_line_lacks_is_none(read):
    last = read(CLEAN + ",2800,NA", **MARKET).quotes[-1]
    assert last == Quote(None, 2800, None, 1, None, None, None, "no maturity")


def test_the_quote_that_is_out_of_the_money_is_preferred(read):
    text = "T,K,type,iv\n1,90,C,0.3\n1,90,P,0.25\n1,110,C,0.15\n1,110,P,0.3\n1,120,P,0.14"
    found = [(q.strike, q.vol, q.skipped) for q in read(text, spot=100).quotes]
    assert found == [
        (90, 0.25, ""),
        (90, 0.3, TWIN),
        (110, 0.15, ""),
        (110, 0.3, TWIN),
        (120, 0.14, ""),
    ]


def test_weights(read):
    text = "T,K,iv,weight\n1,90,0.2,2.5\n1,100,0.2,0\n1,110,0.2,"
    found = [(q.weight, q.skipped) for q in read(text, spot=100).quotes]
    assert found == [(2.5, ""), (0, "no positive weight"), (None, "no positive weight")]


def test_one_day_is_taken_from_a_history(read):
    header = "date,expiry,K,iv,spot"
    text = table(header, "2019-08-26,{expiry},{k},{vol},2850.5")
    text += table(header, "2019-08-23,{expiry},{k},0.5,2700")
    market = read(text, **MARKET | {"spot": None, "date": "2019-08-26"})
    assert_is_the_market(market)
    assert sum(quote.skipped == "quoted on another day" for quote in market.quotes) == 15


def test_adjusted_contracts_are_left_out(read):
    lines = [
        f"{root}200117C00{k}000,{v}"
        for root, v in (("AB", 0.2), ("AB1", 0.9))
        for k in (100, 105, 110)
    ]
    market = read("\n".join(["symbol,iv", *lines]), spot=100, date="2019-08-26")
    assert {(q.vol, q.skipped) for q in market.quotes} == {(0.2, ""), (0.9, "adjusted contract")}


def test_parity_withstands_noise_and_a_stale_quote(read):
    noise = random.Random(3)
    lines = [
        f"{days},{k},{price(days, k, 'call') + noise.uniform(-0.05, 0.05) + 9 * (k == 2600):.2f},"
        f"{price(days, k, 'put') + noise.uniform(-0.05, 0.05):.2f}"
        for days in (53, 116, 298)
        for k in range(2500, 3100, 25)
    ]
    market = read("\n".join(["days,K,call,put", *lines]), spot=SPOT)
    quotes = {(round(q.maturity * 365), q.strike): q for q in market.quotes if not q.skipped}
    for days, strike in GRID:
        quote = quotes[days, strike]
        assert quote.forward == pytest.approx(forward(days), abs=0.06)
        assert quote.r == pytest.approx(R, abs=0.002)
        assert quote.vol == pytest.approx(vol(days, strike), abs=3e-4)


def test_a_rate_that_parity_does_not_pin_down_is_not_taken(read):
    text = "days,K,call,put\n10,99,2.1,0.9\n10,100,1.45,1.4\n10,101,1.0,1.95"
    market = read(text)
    assert (market.rates.r, market.rates.q) == (0, 0)
    assert "r and q taken as 0" in market.reading
