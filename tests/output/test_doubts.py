import re

import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.doubts import Code, Doubt, is_trusted, remarks
from sdecli.output.files import with_doubts
from sdecli.output.views import verdict_of
from sdecli.runner import execute
from tests.output.made_up import priced, run_of
from tests.support import GBM, ROOT

ONE_STEP = {"schemes": "exact", "steps": 1, "paths": 1e4}


def test_the_manual_lists_every_code_and_no_other():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    section = page.partition("## Doubts")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `([\w-]+)` \|", section, re.MULTILINE)) == set(Code)


@pytest.mark.parametrize(("strike", "code"), [(290, "few-paths"), (1000, "no-scatter")])
def test_a_verdict_gives_no_error_bar_that_the_row_disowns(strike, code):
    run = execute(load(GBM | ONE_STEP | {"payoff": {"strike": strike}}), None)
    assert run.rows[0]["doubts"] == code
    assert "1 with no sound error bar" in (text := verdict_of(run))
    assert "±" not in text


def test_a_sound_row_has_no_doubts():
    assert sdecli.run(GBM | ONE_STEP).doubts.isna().all()


def test_replicates_pool_their_doubts():
    frame = sdecli.run(GBM | ONE_STEP | {"payoff": {"strike": 1000}, "replications": 3})
    assert frame.doubts.tolist() == ["no-scatter"]


def test_a_doubt_about_one_greek_leaves_the_price_and_the_others():
    row = priced("euler", 4, 0, **remarks([Doubt(Code.FEW_PATHS, "words", "gamma")]))
    assert [is_trusted(row, figure) for figure in ("", "delta", "gamma")] == [True, True, False]
    assert "no sound error bar" not in verdict_of(run_of("pricing", [row]))


def test_trust_follows_codes_and_never_words():
    assert is_trusted(priced("euler", 4, 0, doubts=None, note="some paths blow up"))
    assert is_trusted(priced("euler", 4, 0, doubts="long-step"))
    assert not is_trusted(priced("euler", 4, 0, doubts="long-step of-a-later-release"))


@pytest.mark.parametrize(
    ("note", "doubts"),
    [
        ("paths were rounded up to whole pairs", None),
        ("a few paths carry the variance, so the error bar is unreliable", "few-paths"),
        ("a few paths carry vega, so; the bump may bias rho by 1", "few-paths:vega bump-bias:rho"),
        ("so the variance and its error are likely too low", "heavy-tail:variance"),
        (
            "so the standard errors mean nothing",
            "infinite-variance",
        ),
    ],
)
def test_a_row_stored_without_doubts_gets_them_from_its_note(note, doubts):
    assert with_doubts({"note": note})["doubts"] == doubts


@pytest.mark.parametrize("owner", ["parameters", "constants"])
def test_a_users_own_name_hides_the_column_and_a_doubt_still_counts(owner):
    own = {owner: {"doubts": 50}}
    payoff = {"pays": "x > doubts"} | (own if owner == "constants" else {})
    config = {"model": {"state": {"x": 0}, "equations": "dx = dW"}, "maturity": 1, "payoff": payoff}
    config |= {"schemes": "euler", "steps": 1, "paths": 1000} | (
        own if owner == "parameters" else {}
    )
    (row,) = execute(load(config), None).rows
    assert row["doubts"] == 50
    assert not is_trusted(row)
