"""From a file of quotes to a fit, through the command and through Python."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.output.frame import as_frame
from tests.quotes.support import CLEAN, SAMPLES, SPOT, TODAY, Q, R, table
from tests.support import ROOT, assert_same_bits, read_results

DAX, ONE_MONTH = SAMPLES / "dax.csv", ROOT / "tests/data/quotes_one_month.csv"
MARKET = ["--spot", SPOT, "--r", R, "--q", Q]
ONE_MONTH_MARKET = ["--spot", 100, "--r", "4%", "--q", "6%"]


@pytest.fixture
def fitted(cli):
    def run(*arguments):
        ran = cli("calibrate", *arguments, "--json", "--no-plots", "--threads", 1)
        assert ran.status == 0, ran.err
        return json.loads(ran.out)

    return run


def test_heston_on_the_dax(fitted):
    """The least sum and its parameters are those of QuantLib's Levenberg–Marquardt."""
    answer, rows = fitted(DAX), read_results("results/dax")
    expected = {"v0": 0.19566, "kappa": 15.663, "theta": 0.074591, "xi": 3.3619, "rho": -0.51149}
    assert answer["parameters"] == pytest.approx(expected, rel=2e-4)
    assert (answer["model"], answer["quotes"], answer["skipped"]) == ("heston", 104, 0)
    assert all(0 < answer["std_errors"][k] < abs(v) / 10 for k, v in expected.items())
    assert 177.23 < 1e4 * (rows.error**2).sum() <= 177.24
    assert answer["rmse"] ** 2 == pytest.approx((rows.error**2).mean())
    assert rows.error.tolist() == (rows.model_vol - rows.market_vol).tolist()
    assert rows.r.tolist() == pytest.approx(pd.read_csv(DAX).r.tolist())
    assert set(rows.kappa) == {answer["parameters"]["kappa"]}


def test_bates_on_the_dax(fitted):
    assert 38.83 < 104e4 * fitted(DAX, "--model", "Bates")["rmse"] ** 2 <= 38.84


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *[(name, []) for name in ("cboe_2018.dat", "cboe_2019.dat", "cboe_2021.csv")],
        *[(name, ["--date", TODAY]) for name in ("yfinance.csv", "quantmod.csv")],
        *[(name, [*MARKET, "--date", TODAY]) for name in ("r_csv2.csv", "matrix.txt")],
    ],
)
def test_a_real_form_gives_the_fit_of_the_clean_one(fitted, name, flags):
    """Prices are rounded in these files, which moves a parameter by a sliver of its error."""
    Path("clean.csv").write_text(CLEAN)
    clean = fitted("clean.csv", *MARKET, "--fix", "kappa=2")
    real = fitted(SAMPLES / name, *flags, "--fix", "kappa=2")
    assert real["quotes"] == clean["quotes"] == 15
    assert real["parameters"] == pytest.approx(clean["parameters"], rel=2e-3)


def test_a_workbook_a_frame_and_named_columns_give_the_same_bits(fitted):
    frame, clean = as_frame(DAX.read_text()), fitted(DAX)
    frame.to_csv("bare.csv", header=False)
    assert fitted("bare.csv", "--columns=-,maturity,strike,vol,r,spot") == clean
    rows = sdecli.run({"experiment": "calibration", "quotes": frame}, threads=1)
    assert_same_bits(rows, read_results("results/dax"))
    # openpyxl writes 16 digits, so the workbook and its text form get numbers that fit in them.
    frame.round(12).to_excel("book.xlsx")
    frame.round(12).to_csv("book.csv", index=False)
    assert fitted("book.xlsx") == fitted("book.csv")


def test_python_may_give_the_date_as_a_date():
    text = io.StringIO(table("expiry,K,iv", "{expiry},{k},{vol}"))
    config = {"quotes": pd.read_csv(text), "model": "gbm", "spot": SPOT, "date": TODAY}
    assert set(sdecli.run(config).maturity) == {53 / 365, 116 / 365, 298 / 365}


def test_junk_is_skipped_with_its_reason_and_weights_count(cli):
    lines = ["1,90,0.3,3", "1,100,0.2,1", "1,110,0.0001,1", "0.001,100,0.9,1", ",100,0.9,1"]
    Path("q.csv").write_text("\n".join(["T,K,iv,weight", *lines]))
    ran = cli("calibrate", "q.csv", "--spot", 100, "--model", "gbm", "--no-plots")
    rows = read_results("results/q").set_index("line").sort_index()
    assert rows.status.tolist() == ["ok"] * 2 + ["skipped"] * 3
    assert rows.sigma.tolist() == pytest.approx([0.275] * 5, rel=1e-5)
    assert rows.note[2:].nunique() == 3
    assert all(note in " ".join(ran.out.split()) for note in rows.note.dropna())
    assert "q taken as 0" in ran.err


def test_loose_parameters_are_named_with_the_flag_that_holds_them(cli, fitted):
    ran = cli("calibrate", ONE_MONTH, *ONE_MONTH_MARKET, "--no-plots")
    assert "kappa: at its upper bound" in ran.out
    assert "theta: not pinned down" in ran.out
    assert "--fix kappa=2" in ran.out
    held = fitted(ONE_MONTH, *ONE_MONTH_MARKET, "--fix", "kappa=2")
    assert held["parameters"]["theta"] == pytest.approx(0.164, abs=0.002)
    assert (held["parameters"]["v0"], held["parameters"]["kappa"]) == (0, 2)
    assert (held["std_errors"]["v0"], held["std_errors"]["kappa"]) == (None, None)


@pytest.mark.parametrize("flags", [["κ=2,5", "--fix", "Rho = -50%"], ["kappa=2.5,rho=-0.5"]])
def test_forms_of_fix(fitted, flags):
    parameters = fitted(DAX, "--fix", *flags)["parameters"]
    assert (parameters["kappa"], parameters["rho"]) == (2.5, -0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.csv"], "no file 'nowhere.csv'"),
        ([ONE_MONTH], "--spot"),
        ([DAX, "--model", "cir"], "gbm, heston, merton, bates"),
        ([DAX, "--fix", "kappa"], "name=value"),
        ([DAX, "--fix", "kapa=2"], "Did you mean kappa"),
        ([DAX, "--fix", "rho=3"], "from -1 to 1"),
        ([DAX, "--fix", "r=3%"], "--r"),
        ([DAX, "--r", "3"], "write 3%"),
        ([DAX, "--q", "{1y: 2}"], "write 2%"),
        ([DAX, "--date", "03/04/2026"], "ambiguous"),
        ([DAX, "--set", "parameters=set3"], "no starting guess"),
        (["four.csv"], "too few for 5 parameters"),
        (["heston_set3"], "quotes: is missing"),
    ],
)
def test_refusals(cli, arguments, cause):
    Path("four.csv").write_text("\n".join(DAX.read_text().splitlines()[:5]))
    refused = cli("calibrate", *arguments)
    assert (refused.status, refused.out) == (2, "")
    assert cause in refused.err
    assert not Path("results").exists()


def test_the_folder_alone_gives_the_tables_and_the_report(cli):
    Path("mine.csv").write_bytes(DAX.read_bytes())
    ran = cli("calibrate", "mine.csv")
    Path("mine.csv").unlink()
    assert "The Feller ratio is 0.207" in ran.out
    assert cli("show", "results/mine").out == ran.out
    page = cli("show", "results/mine", "--format", "html").out
    assert page == Path("results/mine/report.html").read_text(encoding="utf-8")
    assert "Read 104 quotes" in page
    assert Path("results/mine/smile.png").exists()


def test_other_quotes_under_the_same_name_are_another_run(tmp_path):
    """The stored config names the checkpoint, so it must change with the file."""
    (path := tmp_path / "q.csv").write_text(DAX.read_text())
    before = load({"quotes": path}).resolved
    assert load(before).resolved == before
    path.write_text(DAX.read_text().replace("0.6625", "0.6626"))
    assert load(before).resolved != before
