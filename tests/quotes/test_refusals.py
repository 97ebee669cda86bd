"""What is ambiguous is refused, and the flag that the message names settles it."""

import contextlib
import io
import math
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sdecli
from sdecli.errors import ConfigError
from sdecli.quotes import read_quotes
from sdecli.quotes.cells.numbers import number
from tests.quotes.support import CLEAN, MARKET, SAMPLES, table

HUNDRED = {"spot": 100}
ENTITY = '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'
DATED = table("expiry,K,iv", "{expiry},{k},{vol}")


def archive(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("", {}, ["empty"]),
        ("T,K,iv\n", HUNDRED, ["line 1", "no quotes"]),
        (b"\x89PNG\r\n\x1a\n\0\0", {}, ["binary"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, [".xls ", ".xlsx"]),
        ("<html><table>", {}, ["HTML"]),
        (archive(a="1"), {}, ["zip archive"]),
        (archive(**{"xl/workbook.xml": "<"}), {}, ["damaged"]),
        (archive(**{"xl/workbook.xml": ENTITY}), {}, ["document type"]),
        (archive(**{"xl/workbook.xml": ENTITY.encode("utf-16")}), {}, ["document type"]),
        (CLEAN.partition("\n")[2], MARKET, ["no header", "--columns"]),
        (CLEAN.replace("strike", "Basis"), MARKET, ["line 1", "'Basis'", "--columns"]),
        (table("K,iv", "{k},{vol}"), MARKET, ["maturity", "--columns"]),
        (CLEAN, {}, ["no spot or forward", "--spot"]),
        (CLEAN, HUNDRED, ["2600 to 3000", "--spot"]),
        (CLEAN, {"spot": -1}, ["--spot"]),
        (CLEAN, MARKET | {"r": 300}, ["--r"]),
        (CLEAN, {"columns": "T,strik,vol"}, ["--columns", "Did you mean strike?"]),
        (CLEAN, {"columns": "T,K,vol,r"}, ["4 names", "3 columns"]),
        (CLEAN.replace(".", ","), MARKET, ["line 2", "semicolons"]),
        (CLEAN.replace(",2700", ',"2700', 1), MARKET, ["line 3", "quotation mark"]),
        (DATED, MARKET, ["--date"]),
        (DATED, MARKET | {"date": "03/04/2019"}, ["--date", "ambiguous"]),
        (DATED, MARKET | {"date": "2030-01-01"}, ["15: expired", "--date"]),
        ("Quotes of 03/04/2019\n" + DATED, MARKET, ["ambiguous", "--date"]),
        ((SAMPLES / "yfinance.csv").read_text(), {}, ["--date 2019-08-26"]),
        ("date,T,K,iv\n2020-01-02,1,9,0.2\n2020-01-03,1,9,0.2", {}, ["2 days", "--date"]),
        ("T,K,iv\n1,90%,0.2\n1,100%,0.2", {}, ["--spot"]),
        ('T,K,iv\n1,"4,400",22', {"spot": 4400}, ["line 2", "'4,400'", "ambiguous"]),
        ("T,K,iv\n1,90,high\n1,100,low", HUNDRED, ["line 2", "'high'", "not a number"]),
        ("T,K,iv,iv\n1,90,0.2,0.3", HUNDRED, ["columns 3 and 4", "--columns"]),
        ("T,K,iv,r\n1,90,0.2,0.01\n1,99,0.2,0.05", HUNDRED, ["line 3", "line 2", "--r"]),
        ("T,K,iv,S\n1,90,0.2,100\n2,99,0.2,105", {}, ["--spot", "forward"]),
        ("T,K,iv,F\n0.1,90,0.2,200", HUNDRED, ["does not fit", "--spot"]),
        ("T,K,iv\n1,90,0.2\nK,T,iv\n90,2,0.2", HUNDRED, ["line 3", "different header"]),
        ("Expiry: 2026-03-20\nK,iv\n90,0.2\nExpiry: 2026-06-19\n90,0.3", {}, ["line 4", "column"]),
        (table("T,K,mid", "{t},{k},{vol}"), MARKET, ["--columns maturity,strike,vol"]),
        (",1M,3M\nNA,20%,20%\n90,21%,21%\n99,22%,22%", HUNDRED, ["line 2", "'NA'"]),
        ("90,100,110,\n0.3,0.2,0.1,1M\n0.3,0.2,0.1,3M", HUNDRED, ["no header"]),
        (",10D,25D\n1M,0.2,0.2\n3M,0.2,0.2", HUNDRED, ["delta"]),
        (",90,100\n1M,0.2,0.2\nMean,0.2,0.2", HUNDRED, ["line 3", "'Mean'"]),
        (table("T,K,iv,ticker", "{t},{k},{vol},{kind}", ("SPX", "NDX")), MARKET, ["underlyings"]),
        (table("T,Last,K,Last", "{t},{put},{k},{call}"), MARKET, ["swapped", "--columns"]),
        (table("T,K,call", "{t},{k},{call}"), {"spot": 4000}, ["no-arbitrage", "--spot"]),
    ],
    # Later bytes of an archive hold the time, and all workers must collect the same names.
    ids=lambda value: ascii(value[:10]) if isinstance(value, str | bytes) else "",
)
def test_refusals(read, content, flags, words):
    with pytest.raises(ConfigError) as refused:
        read(content, **flags)
    assert [word for word in ["quotes.csv", *words] if word not in str(refused.value)] == []


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("x,expiry,K,iv\na,03/04/2026,100,0.2", "maturity", 92 / 365),
        ("T,K,iv\n6,100,0.2\n12,100,0.2\n18,100,0.2", "maturity", 18 / 365),
        ("T,K,iv\n1,100,3", "vol", 0.03),
        ("T,K,iv,r\n1,100,0.2,0.5", "r", 0.005),
        ("T,K,iv\n1,10,0.2\n1,20,0.2", "strike", 20),
        (",90,100,110\n90,0.2,0.2,0.2\n120,0.2,0.2,0.2", "strike", 120),
        ("T,K,bid,ask\n1,99,8.4,8.5\n1,100,7.9,8\n1,101,7.4,7.5", "strike", 101),
    ],
)
def test_the_flag_in_the_message_settles_it(read, text, name, value):
    flags = {"spot": 100, "date": "2026-01-01"}
    with pytest.raises(ConfigError) as refused:
        read(text, **flags)
    columns = re.search(r"--columns[ =](\S+?),?( |$)", str(refused.value))[1]
    assert getattr(read(text, columns, **flags).quotes[-1], name) == pytest.approx(value)


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(ConfigError, match="cannot be read"):
            read_quotes(path)


def test_sheets_that_all_hold_quotes(read):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Other")):
        sheet.append(["T", "K", "iv"])
        sheet.append([1, 100, 0.2])
    book.save(data := io.BytesIO())
    with pytest.raises(ConfigError, match="'Sheet', 'Other' all hold quotes"):
        read(data.getvalue(), spot=100)


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: b"1" * 20_000_001, "20,000,000 bytes"),
        (lambda: "T,K,iv\n" + "1,9,1\n" * 400_000, "lines"),
        (lambda: "T,K,iv\n1,9,1" + "," * 3_000_000, "2,500,000 cells"),
        (lambda: archive(**{"xl/workbook.xml": bytes(60_000_001)}), "once unpacked"),
        (
            lambda: archive(**{"xl/workbook.xml": "", "xl/worksheets/a": "</row>" * 200_000}),
            "lines",
        ),
    ],
)
def test_limits(read, make, limit):
    with pytest.raises(ConfigError, match=f"at most .*{limit}"):
        read(make())


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        *(("4,400", ".", 4400), ("4,400", ",", 4.4), ("4.400", ",", 4400), ("0,125", ".", 0.125)),
        *(("4.468,17", ".", 4468.17), ("4 468,17", ".", 4468.17), ("4'468.17", ",", 4468.17)),
        *(("22.18%", ".", 0.2218), ("3,125%", ".", 0.03125), ("−1,5E-2", ".", -0.015)),
        *(("1,2,3", ".", None), ("16.01.2026", ".", None), ("1e999", ".", None)),
    ],
)  # fmt: skip
def test_numbers(cell, decimal, value):
    assert number(cell, decimal) == value


CELLS = st.sampled_from(
    ["", "0", "-1", "NA", "x", "1e300", "1e-300", "3M", "50%", '"', "2019-08-27", "C", "K", "1,5"]
)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(sorted(path for path in SAMPLES.iterdir() if path.suffix != ".md")),
    st.lists(st.tuples(st.integers(0, 400), CELLS), max_size=6),
)
def test_a_damaged_file_is_refused_or_gives_sound_quotes(read, path, changes):
    pieces = re.split(r"([,;\t\n])", path.read_text()[:4000])
    for place, cell in changes:
        pieces[2 * place % (len(pieces) + 1)] = cell
    with contextlib.suppress(ConfigError):
        for quote in read("".join(pieces), date="2019-08-26").quotes:
            numbers = (quote.maturity, quote.strike, quote.vol, quote.weight, quote.forward)
            assert all(math.isfinite(n) for n in numbers if n is not None)
            assert quote.skipped or min(numbers) > 0


def test_too_few_quotes_name_the_commonest_reason():
    quotes = pd.DataFrame({"T": [1, 0.01, 0.01], "K": [90, 100, 110], "iv": 0.2})
    with pytest.raises(ConfigError, match=r"1 can be used.*2 left out: expires in under a week"):
        sdecli.run({"quotes": quotes, "spot": 100})
