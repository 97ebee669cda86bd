"""Quotes by delta get the strikes of QuantLib 1.44's BlackDeltaCalculator, in every layout."""

import pytest

from sdecli.errors import ConfigError

FX = {"spot": 1.1, "r": 0.04, "q": 0.025}
VOLS = [0.14, 0.12, 0.10, 0.11, 0.13]  # the 10 and 25 puts, at the money, the 25 and 10 calls
STRIKES = {
    "spot": [0.9606251112, 1.0443606808, 1.1166243711, 1.1899841777, 1.2917179887],
    "forward": [0.9593784139, 1.0427538527, 1.1166243711, 1.1916649635, 1.293276586],
    "spot-premium": [0.9567809355, 1.0390713581, 1.108281015, 1.1847820737, 1.2872773292],
    "forward-premium": [0.9555725447, 1.0375474945, 1.108281015, 1.1865352322, 1.2888706999],
}
SPREADS = "Tenor,ATM,25D RR,25D BF,10D RR,10D BF\n9M,10,-1,1.5,-1,3.5\n"
FORMS = {
    "spreads": SPREADS,
    "spreads in a German sheet": "EURUSD\nTenor;ATM Vol;RR25;BF25;RR10;BF10\n9M;10;-1;1,5;-1;3,5\n",
    "spreads in words": "expiry,atm,25 delta risk reversal,25d_fly,10d_rr,10 Delta Butterfly\n"
    "0.75,0.1,-0.01,0.015,-0.01,0.035\n",
    "spreads down": ",9M,1Y\nATM,10%,\n25RR,-1%,\n25BF,1.5%,\n10RR,-1%,\n10BF,3.5%,\n",
    "calls and puts": "Tenor,10P,25DP,ATM,25D Call,10C\n9M,14,12,10,11,13\n",
    "calls by name": "Put Delta,9M,1Y\n10P,14,\n25P,12,\nATM,10,\n25C,11,\n10C,13,\n",
    "Bloomberg's names": "Exp,ATM,25D Call EUR,25D Put EUR,10D Call EUR,10D Put EUR\n"
    "9M,10,11,12,13,14\n",
    "strangles": "pair,tenor,atm,RR 25D,RR 10D,ST 25D,ST 10D\nEURUSD,9M,10,-1,-1,1.5,3.5\n",
    "wings over deltas": ",Put,Put,,Call,Call\nTenor,10D,25D,ATM,25D,10D\n9M,14,12,10,11,13\n",
    "merged wings": ",Puts,,,Calls,\nTenor,10,25,ATM,25,10\n9M,14,12,10,11,13\n",
    "deltas over spreads": "EURUSD\nTenor,ATM,25 Delta,,10 Delta,\n,,RR,BF,RR,BF\n"
    "9M,10,-1,1.5,-1,3.5\n",
    "bids and asks": "Exp,ATM,,25D RR,,25D BF,,10D RR,,10D BF,\n" + ",Bid,Ask" * 5 + "\n"
    "9M,9.8,10.2,-1.2,-0.8,1.4,1.6,-1.5,-0.5,3,4\n",
    "spreads beside put deltas": "Put Delta,9M,1Y\nATM,10,\n25RR,-1,\n25BF,1.5,\n10RR,-1,\n"
    "10BF,3.5,\n",
    "signed": "Delta,9M,1Y\n-10,14,\n-25,12,\nATM,10,\n25,11,\n10,13,\n",
    "long": "tenor,delta,vol\n9M,-0.1,14\n9M,-0.25,12\n9M,ATM,10\n9M,0.25,11\n9M,0.1,13\n",
    "long with types": "T,delta,type,iv\n.75,10,P,14\n.75,25,P,12\n.75,ATM,C,10\n.75,25,C,11\n"
    ".75,10,C,13\n",
}


def assert_smile(market, convention):
    assert [quote.vol for quote in market.used] == pytest.approx(VOLS)
    assert [quote.strike for quote in market.used] == pytest.approx(STRIKES[convention], rel=1e-8)


@pytest.mark.parametrize("convention", STRIKES)
def test_each_convention(read, convention):
    assert_smile(read(SPREADS, delta=convention, **FX), convention)


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_each_form_is_converted_or_else_refused(read, text):
    assert_smile(read(text, delta="spot", **FX), "spot")
    with pytest.raises(ConfigError, match="give --delta"):
        read(text, **FX)


@pytest.mark.parametrize("rates", ["rd,rf", "r_dom,r_for"])
def test_a_domestic_and_a_foreign_rate(read, rates):
    text = f"Tenor,spot,{rates},ATM,25RR,25BF,10RR,10BF\n9M,1.1,4%,2.5%,10,-1,1.5,-1,3.5\n"
    assert_smile(read(text, delta="spot"), "spot")


@pytest.mark.parametrize("corner", ["Delta", ""])
def test_bare_deltas_are_calls_so_the_skew_keeps_its_sign(read, corner):
    text = f"{corner},1M,3M,1Y\n10,9,9,9\n25,9.5,9.5,9.5\n50,10,10,10\n75,11,11,11\n90,12,12,12\n"
    market = read(text, delta="forward", **FX)
    assert [quote.vol for quote in market.used] == pytest.approx([0.12, 0.11, 0.1, 0.095, 0.09] * 3)


def test_a_quote_with_no_strike_or_no_partner_stays_with_its_reason(read):
    unreachable = read("Delta,5Y,6Y\n25,30,30\n95,30,30\n", delta="spot-premium", **FX)
    assert [quote.skipped for quote in unreachable.quotes] == ["", "no strike has this delta"] * 2
    alone = read("Tenor,ATM,25RR,25BF\n6M,10,-1,1\n9M,10,-1,\n", delta="spot", **FX)
    assert alone.quotes[-1].skipped == "no butterfly to go with it"


def test_a_chains_column_of_deltas_is_not_read(read):
    text = "T,K,delta,iv\n1,1.0,0.8,0.1\n1,1.2,0.3,0.1\n"
    assert [quote.strike for quote in read(text, **FX).used] == [1.0, 1.2]
    with pytest.raises(ConfigError, match="these are by strike"):
        read(text, delta="spot", **FX)


@pytest.mark.parametrize(
    "text",
    [
        "Put Delta,9M,1Y\n10,14,\n25,12,\n",
        "Tenor/Put Delta,10,25\n9M,14,12\n",
        "EURUSD volatilities by put delta\n,9M,1Y\n10,14,\n25,12,\n",
        "tenor,put_delta,vol\n9M,10,14\n9M,25,12\n",
    ],
)
def test_a_header_may_say_that_bare_deltas_are_puts(read, text):
    strikes = [quote.strike for quote in read(text, delta="spot", **FX).used]
    assert strikes == pytest.approx(STRIKES["spot"][:2], rel=1e-8)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Tenor,10,25,ATM,75,90\n9M,13,11,10,12,14\n", "give --delta"),
        ("Volatilities by delta\n,9M,1Y\n25,11,11\n50,10,10\n75,12,12\n", "give --delta"),
        ("Tenor,10,25,50,75,90\n9M,13,11,10,12,14\n", "give --delta"),
        ("Tenor,ATM,RR,BF\n9M,10,-1,1.5\n", "headers such as ATM, 25D RR"),
    ],
)
def test_deltas_are_not_taken_for_strikes(read, text, advice):
    with pytest.raises(ConfigError, match=advice):
        read(text, **FX)


@pytest.mark.parametrize("date", ["", "date,"])
def test_wings_with_the_same_labels_are_refused(read, date):
    text = f"{date}Tenor,10D,25D,ATM,25D,10D\n{date and '2026-01-02,'}9M,14,12,10,11,13\n"
    with pytest.raises(ConfigError, match="comes twice"):
        read(text, delta="spot", **FX)


def test_a_quote_at_the_forward_is_not_dropped_in_silence(read):
    with pytest.raises(ConfigError, match="'ATMF' is struck at the forward"):
        read("Tenor,ATMF,25P,25C\n9M,10,12,11\n", delta="spot", **FX)


def test_bare_spreads_beside_percent_signs_need_their_unit(read):
    text = SPREADS.replace("9M,10,", "9M,10%,")
    with pytest.raises(ConfigError, match="--columns maturity,delta,vol:percent"):
        read(text, delta="spot", **FX)
    assert_smile(read(text, "maturity,delta,vol:percent", delta="spot", **FX), "spot")


@pytest.mark.parametrize("labels", ["10,25,50,75,90", "10,30,50,70,90", "0.1,0.25,0.5,0.75,0.9"])
def test_bare_deltas_are_not_strikes_under_a_spot_near_them(read, labels):
    text = f"Tenor,{labels}\n3M,9,9.5,10,11,12\n9M,9,9.5,10,11,12\n"
    spot = 0.9 if "." in labels else 100
    with pytest.raises(ConfigError, match=r"give --delta .* --columns maturity,strike,vol"):
        read(text, spot=spot)
    assert read(text, delta="forward", spot=spot).used[2].strike == pytest.approx(spot, rel=0.002)
    assert read(text, "maturity,strike,vol", spot=spot).used[2].strike == float(
        labels.split(",")[2]
    )


def test_even_strikes_about_a_spot_of_50_and_quarters_of_a_year_are_no_deltas(read):
    market = read(",25,50,75\n3M,30,25,22\n9M,30,25,22\n", spot=52)
    assert [quote.strike for quote in market.used] == [25, 50, 75] * 2
    market = read(",0.25,0.5,0.75\n90,22,22,22\n110,20,20,20\n", spot=100)
    assert [quote.maturity for quote in market.used[::2]] == [0.25, 0.5, 0.75]


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,Fwd Pts,ATM,25RR,25BF,10RR,10BF\n9M,124.4,10,-1,1.5,-1,3.5\n",
        "Tenor,ATM,25RR,25BF,10RR,10BF,Swap points (pips)\n9M,10,-1,1.5,-1,3.5,124.4\n",
        "tenor,delta,vol,fwd_pts_bid,fwd_pts_ask\n"
        + "".join(f"{line},124,125\n" for line in FORMS["long"].split()[1:]),
    ],
)
def test_forward_points_are_not_passed_over(read, text):
    with pytest.raises(ConfigError, match=r"forward points.* give --q"):
        read(text, delta="spot", spot=1.1, r=0.04)
    assert_smile(read(text, delta="spot", **FX), "spot")


def test_the_rates_of_two_currencies_are_not_both_r(read):
    with pytest.raises(ConfigError, match="'USD Rate' and 'EUR Rate' both hold r"):
        read("Tenor,USD Rate,EUR Rate,ATM,25P,25C\n9M,4,2.5,10,12,11\n", delta="spot", spot=1.1)


def test_spot_week_is_seven_days(read):
    market = read("Tenor,ATM,25P,25C\nT/N,10,12,11\nSW,10,12,11\n", delta="spot", **FX)
    assert [quote.maturity for quote in market.used] == [7 / 365] * 3


def test_mirrored_strikes_about_the_spot_that_are_no_usual_deltas_are_read(read):
    market = read(",25,40,50,60,75\n3M,30,26,25,24,22\n9M,30,26,25,24,22\n", spot=50)
    assert [quote.strike for quote in market.used[:5]] == [25, 40, 50, 60, 75]
