import pytest

from sdecli.config.reader import load
from sdecli.output import doubts
from sdecli.output.views import verdict_of
from sdecli.runner import execute
from tests.output.made_up import priced, run_of
from tests.support import GBM, ROOT

WRITERS = "".join(
    path.read_text(encoding="utf-8")
    for path in (ROOT / "sdecli").rglob("*.py")
    if "output" not in path.relative_to(ROOT).parts
)


@pytest.mark.parametrize("phrase", [*doubts.OF_THE_ROW, *doubts.OF_A_FIGURE, doubts.OF_THE_STEP])
def test_some_note_says_each_phrase(phrase):
    assert any(phrase.format(figure) in WRITERS for figure in ("{name}", "variance"))


@pytest.mark.parametrize("strike", [290, 1000], ids=["a few paths pay", "none does"])
def test_a_verdict_gives_no_error_bar_that_the_row_disowns(strike):
    config = GBM | {"payoff": {"strike": strike}, "schemes": "exact", "steps": 1, "paths": 1e4}
    run = execute(load(config), None)
    assert "1 with no sound error bar" in (text := verdict_of(run))
    assert "±" not in text


def test_a_doubt_about_one_greek_leaves_the_price_and_the_others():
    row = priced("euler", 4, 0, note="a few paths carry gamma, so its error bar is unreliable")
    trusted = [doubts.is_trusted(row, figure) for figure in (None, "delta", "gamma")]
    assert trusted == [True, True, False]
    assert "no sound error bar" not in verdict_of(run_of("pricing", [row]))
