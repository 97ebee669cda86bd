"""Files as exchanges and other locales save them: each is read rightly, or its advice is right."""

import datetime
import io
import json
import math
import re

import openpyxl
import pandas as pd
import pytest

from sdecli.errors import ConfigError
from sdecli.output.frame import as_frame
from tests.quotes.support import (
    CLEAN,
    GRID,
    MARKET,
    SPOT,
    STRIKES,
    TODAY,
    R,
    assert_is_the_market,
    expiry,
    forward,
    price,
    table,
    vol,
)

STAMP = 1000 * datetime.datetime(2019, 8, 26, 14, tzinfo=datetime.UTC).timestamp()


def refusal(read, *arguments, **flags):
    with pytest.raises(ConfigError) as caught:
        read(*arguments, **flags)
    return str(caught.value)


def advised_columns(message):
    return re.search(r"--columns[ =](\S+),", message)[1]


def deribit(*keys):
    """Options on the future of each expiry, whose prices in coins are not discounted."""
    records = []
    for (days, strike), kind in ((point, kind) for point in GRID for kind in ("call", "put")):
        coins = price(days, strike, kind) * math.exp(R * days / 365) / forward(days)
        known = {"index_price": SPOT, "underlying_price": forward(days), "mark_price": coins}
        known |= {"mark_iv": 100 * vol(days, strike), "bid_price": coins, "ask_price": coins}
        name = f"ETH-{expiry(days):%d%b%y}-{strike}-{kind[0]}".upper()
        record = {"instrument_name": name, "creation_timestamp": int(STAMP), "interest_rate": 0.0}
        records.append(record | {key: known[key] for key in keys})
    return records


@pytest.mark.parametrize(
    "keys",
    [
        "index_price underlying_price mark_iv mark_price",
        "underlying_price mark_iv",
        "index_price mark_iv mark_price",
        "index_price mark_price",
        "index_price underlying_price bid_price ask_price mark_iv",
    ],
)
def test_deribit_gives_each_expiry_its_forward(read, keys):
    records = deribit(*keys.split())
    as_json = json.dumps({"jsonrpc": "2.0", "result": records, "usDiff": 812, "testnet": False})
    for text in (pd.DataFrame(records).to_csv(), as_json):
        assert_is_the_market(read(text), 1e-8)


def test_forwards_under_the_spots_name_get_advice_that_keeps_them(read):
    text = table("T,K,iv,S", "{t},{k},{vol},{forward}").replace(str(forward(298)), "2950")
    market = read(text, advised_columns(refusal(read, text)))
    assert market.used[-1].forward == pytest.approx(2950)


@pytest.mark.parametrize("indent", [None, 12])
def test_json_records_are_the_same_table(read, indent):
    records = as_frame(CLEAN).to_dict("records")
    assert read(json.dumps(records, indent=indent), **MARKET) == read(CLEAN, **MARKET)
    assert_is_the_market(read(json.dumps(MARKET | {"quotes": records}, indent=indent)))


@pytest.mark.parametrize(
    "text", ['{"a": 1}', '[{"a": 1}', '{"a": ' * 5000, '[{"a": [1]}]'], ids=len
)
def test_other_json_is_refused(read, text):
    assert re.search("JSON|empty", refusal(read, text))


def test_one_order_of_day_and_month_serves_the_whole_file(read):
    line = "{expiry:%m-%d-%Y},{k},{vol},08-12-2019"
    text = table("Expiry,Strike,IV,Last Trade", line)
    assert "--date 2019-08-12" in refusal(read, text, **MARKET)
    dated = table("Effective Date,Expiry,Strike,IV,Last Trade", f"{TODAY:%m-%d-%Y},{line}")
    assert_is_the_market(read(dated, **MARKET))


@pytest.mark.parametrize("mark", "-/.")
def test_a_year_that_may_be_first_is_not_taken_for_a_day(read, mark):
    first, last = (mark.join(parts) for parts in (("%y", "%m", "%d"), ("%d", "%m", "%y")))
    text = table("date,expiry,K,iv", f"{TODAY:{first}},{{expiry:{first}}},{{k}},{{vol}}")
    assert_is_the_market(read(text, advised_columns(refusal(read, text, **MARKET)), **MARKET))
    usual = table("date,expiry,K,iv", f"{TODAY:{last}},{{expiry:{last}}},{{k}},{{vol}}")
    assert_is_the_market(read(usual, **MARKET))


@pytest.mark.parametrize("spot", ["Last: 2850,5", "Spot = 2,850.50", "Last:,2850,50"])
def test_a_comma_in_a_number_above_a_table_with_commas(read, spot):
    assert_is_the_market(read(f"{spot}\nr = 2,0%,q = 1,5%\n{CLEAN}"))


def test_nses_chain_needs_its_expiry(read):
    side = ["OI", "VOLUME", "IV", "LTP", "CHNG", "BID QTY", "BID", "ASK", "ASK QTY"]
    lines = ["CALLS,,PUTS", ",".join(["", *side, "STRIKE", *side[5:], *side[4::-1], ""])]
    for strike in STRIKES:
        call, put = (f"{price(53, strike, kind):.9f}" for kind in ("call", "put"))
        lines += [
            f',"1,23,450",-,-,9,-,50,{call},{call},50,"{strike:,.2f}",75,{put},{put},75,-,9,-,-,-,'
        ]
    text, today = "\n".join(lines), str(TODAY)
    assert "--expiry" in refusal(read, text, date=today)
    for flags in ({"date": today, "expiry": f"{expiry(53):%d-%b-%Y}"}, {"expiry": "53d"}):
        used = read(text, **flags).used
        assert [q.vol for q in used] == pytest.approx([vol(53, k) for k in STRIKES], abs=1e-7)
    assert "is unclear" in refusal(read, text, date=today, expiry="10/11/2019")
    assert "has them" in refusal(read, CLEAN, expiry="53d", **MARKET)


def test_a_sheet_is_chosen_by_name(read):
    book = openpyxl.Workbook()
    for sheet, text in ((book.active, "T,K,iv\n1,2800,0.5"), (book.create_sheet("SPX"), CLEAN)):
        for line in text.split():
            sheet.append(line.split(","))
    book.save(data := io.BytesIO())
    assert "--sheet" in refusal(read, data.getvalue(), **MARKET)
    assert_is_the_market(read(data.getvalue(), sheet="spx", **MARKET))
    assert "has 'Sheet', 'SPX'" in refusal(read, data.getvalue(), sheet="NDX", **MARKET)


@pytest.mark.parametrize(
    "header", ["Symbol,Bid,Ask,Last", "Contract,Last,Volume,IV", "Symbol,Price"]
)
def test_symbols_of_an_unknown_form_are_not_blamed_on_a_matrix(read, header):
    lines = (f"SPY1805A{k}" + f",{300 - k}.5" * header.count(",") for k in range(260, 270))
    assert "no strike or expiry was found" in refusal(read, "\n".join([header, *lines]), spot=270)


def test_json_lines_are_the_same_table(read):
    lines = "\r\n".join(map(json.dumps, as_frame(CLEAN).to_dict("records")))
    assert read(lines, **MARKET) == read(CLEAN, **MARKET)


def test_a_closed_markets_download_is_offered_its_last_prices(read):
    header = "contractSymbol,strike,lastPrice,bid,ask,impliedVolatility"
    text = table(header, "SPX{expiry:%y%m%d}C0{k}000,{k},{call},0.0,0.0,0.0625")
    flags = MARKET | {"date": str(TODAY)}
    columns = re.search(r"--columns (\S+) would fit 'lastPrice'", refusal(read, text, **flags))[1]
    assert_is_the_market(read(text, columns, **flags))
    assert columns in read(text.replace("0.0,0.0", "263,265", 1), **flags).reading


def test_a_rate_under_an_unknown_header_is_said_not_to_be_read(read):
    text = table("T,K,iv,Risk-Free Interest Rate,Repo", "{t},{k},{vol},2,1.5")
    market = read(text, spot=SPOT)
    assert market.rates.r == R
    assert "'Repo' not read" in market.reading
    assert "for want of --q" in market.reading
