import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdecli.doubts import remarks
from sdecli.estimators.tails import _HIDDEN_TAIL, INFINITE_VARIANCE
from sdecli.output.files import read_run
from sdecli.output.verdicts.wording import sentences_of
from sdecli.output.views import PRINTED_TABLES, tables_of, verdict_of
from tests.output import made_up
from tests.output.made_up import inputs, priced, run_of
from tests.support import ROOT

STORED = [*(ROOT / "tests/data/format1").iterdir(), *(ROOT / "results/reference").glob("*/")]


def said(rows, experiment="pricing", **more):
    return " ".join(sentences_of(verdict_of(run_of(experiment, rows, **more))))


def ladder(scheme, biases, **more):
    return [priced(scheme, 2 ** (k + 1), bias, **more) for k, bias in enumerate(biases)]


def assert_fits(verdict):
    assert 1 <= len(verdict.splitlines()) <= 5
    assert max(map(len, verdict.splitlines())) <= 80


def test_the_cheapest_way_to_each_accuracy_and_what_to_avoid():
    verdict = said(ladder("good", [0.05, 0.02, 0.005]) + ladder("bad", [2, 1, 0.5]))
    assert "within 0.1: good, 2 steps, 1000 paths, 20 ms." in verdict
    assert "within 0.01: good, 8 steps" in verdict
    assert "Avoid bad: the bias is 0.5 at 8 steps" in verdict
    assert "tie" not in verdict and "as fast" not in verdict


@given(st.lists(st.floats(1, 1.3), min_size=8, max_size=8))
def test_the_clocks_jitter_does_not_choose_the_cheapest(jitters):
    """Both schemes take about 10 ms a step, on top of 30 ms for a row."""
    rows = ladder("a", [0.04, 0.005, 0.002, 0]) + ladder("b", [0.003, 0.015, 0.004, 0.002])
    for row, jitter in zip(rows, jitters, strict=True):
        row["seconds"] = (0.03 + row["seconds"]) * jitter
    verdict = re.sub(r"\d+ ms", "", said(rows))
    assert "within 0.1: b, 2 steps, 1000 paths, ; a is about as fast." in verdict
    assert "within 0.01: a, 4 steps" in verdict


def test_a_row_that_was_held_up_does_not_lose_to_more_steps_of_its_own_method():
    rows = ladder("a", [0.05, 0.02, 0.015])
    rows[0]["seconds"] = 0.5
    assert "within 0.1: a, 2 steps" in said(rows)


def test_a_clearly_quicker_method_is_the_cheapest_though_it_takes_more_steps():
    slow = [row | {"seconds": 4 * row["seconds"]} for row in ladder("slow", [0.05, 0.02])]
    assert "within 0.1: quick, 4 steps, 1000 paths, 40 ms." in said(
        slow + ladder("quick", [1, 0.05])
    )


def test_no_accuracy_is_claimed_below_the_noise():
    verdict = said(ladder("a", [0, 0, 0], se=0.02) + ladder("b", [0.03, 0.01, -0.03], se=0.02))
    assert "within 0.1" in verdict
    assert "within 0.01" not in verdict
    assert "a and b tie in bias at 8 steps, within the noise." in verdict
    assert "Avoid" not in verdict


def test_a_bias_that_only_crosses_zero_wins_nothing():
    verdict = said(ladder("lucky", [0, 0.05, 0.02, 0.005]) + ladder("other", [1, 1, 1, 1]))
    assert "within 0.01: lucky, 16 steps" in verdict


def test_a_biased_scheme_is_not_to_be_avoided_if_it_is_much_quicker():
    assert "Avoid" not in said([priced("quick", 4, 0.05), priced("slow", 4, 0, seconds=9.0)])


def test_several_problems_are_judged_by_the_worst():
    easy, hard = inputs({"sigma": 0.1}), inputs({"sigma": 0.9})
    rows = ladder("a", [0, 0], problem=easy) + ladder("a", [0.4, 0.3], problem=hard)
    rows += ladder("b", [0.3, 0.02], problem=easy) + ladder("b", [0.3, 0.03], problem=hard)
    assert "worst of 2 problems with a reference: Cheapest within 0.1: b, 4 steps" in said(rows)


def test_the_error_of_a_reference_counts_and_it_is_not_called_exact():
    sharp, blunt = ([priced("a", 4, 0.01, reference_error=error)] for error in (None, 0.02))
    assert "is clear of the noise" in said(sharp)
    assert "cannot be told from zero" in said(blunt)
    assert "exact price 10" in tables_of(run_of("pricing", sharp))[0].title[0]
    assert "10.000 ± 0.02 (estimated error)" in tables_of(run_of("pricing", blunt))[0].title[0]


def test_without_a_reference_no_accuracy_is_claimed():
    rows = ladder("a", [0.4, 0.2], reference=None) + ladder("b", [0.1, 0], reference=None, se=5e-4)
    verdict = said(rows)
    assert "Price 10.0000 ± 0.0010 (95%, noise only), by b at 4 steps." in verdict
    assert "Going beyond 2 steps moved the price by -0.1000 ± 0.0014 (95%)" in verdict
    assert "At the most steps, a stayed 0.2 from the most accurate row." in verdict
    assert "Cheapest" not in verdict


def test_a_typed_scheme_is_not_taken_for_an_exact_one():
    rows = [
        priced("mine", 8, 1, reference=None, weak_theory=None),
        priced("qe", 8, 0, reference=None),
    ]
    assert "by mine" in said(rows)
    assert "by qe" in said(rows, config={"schemes": [{"name": "mine", "update": "x' = x"}, "qe"]})


@pytest.mark.parametrize("note", [INFINITE_VARIANCE, _HIDDEN_TAIL])
def test_a_disowned_error_bar_supports_no_claim(note):
    verdict = said(ladder("a", [0, 0], **remarks([note])))
    assert verdict.startswith("The sample gives 10, but the payoff's")
    assert "±" not in verdict
    assert "2 with no sound error bar" in verdict


def test_a_race_names_the_fastest_honest_method_and_its_ties():
    def entry(scheme, seconds, bias=0.0):
        return priced(scheme, 8, bias, seconds=seconds, tolerance=0.01, error_estimate=0.008)

    verdict = said([entry("a", 1.0), entry("b", 1.1), entry("c", 2.0), entry("wrong", 0.1, 0.5)])
    assert "Fastest to 0.01: a, 1.0 s; b is about as fast." in verdict
    assert "wrong missed the reference by over 3 times the tolerance." in verdict


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((0.9, 1.1), "1 of 1 fitted orders match theory"),
        ((0.4, 0.6), "intervals. Below theory: a's weak order is 0.50 (0.40, 0.60), not 1."),
        ((0.9412, 0.9972), "is 0.969 (0.941, 0.997), not 1."),
        ((1.9, 2.1), "0 of 1 fitted orders match theory, within their 95% intervals. Above theory"),
    ],
)
def test_orders_are_judged_by_their_intervals(interval, words):
    low, high = interval
    row = inputs() | {"scheme": "a", "steps": 8, "paths": 100, "strong_error": None}
    row |= {"weak_error": 0.1, "weak_se": 0.01, "weak_theory": 1, "weak_order": (low + high) / 2}
    row |= {"weak_order_low": low, "weak_order_high": high, "status": "ok", "note": None}
    assert words in said([row], "convergence")


def test_early_exercise_greeks_and_calibration():
    verdict = " ".join(sentences_of(verdict_of(made_up.early_exercise())))
    assert "biased low; an upper bound is 10.0200 ± 0.0080 (95%)" in verdict
    assert "1 of 2 Greeks agreed with their references, within the noise; delta did not" in verdict
    verdict = verdict_of(made_up.calibration())
    assert "45 quotes with an RMSE of 0.248 volatility points" in verdict
    assert "off by +1 points, at maturity 0.5, strike 90" in verdict
    assert "kappa: not pinned down" in verdict
    assert "2 skipped" in verdict


@pytest.mark.parametrize("folder", sorted(STORED), ids=lambda folder: folder.name)
def test_a_stored_folder_gets_a_verdict_from_its_rows(folder):
    run = read_run(folder, PRINTED_TABLES)
    run.record.pop("verdict", None)
    assert_fits(verdict_of(run))
    assert "No row" not in verdict_of(run)
    assert not re.search(r"± \S+ (?!\(|or less \()", " ".join(verdict_of(run).split()) + " ")


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a", "b", "c", "long name " * 12, "two\nlines"]),
            st.sampled_from([1, 4, 16, 64]),
            st.sampled_from([0.1, 0.2]),
        ),
        min_size=1,
        max_size=30,
        unique=True,
    ),
    st.sampled_from([None, 0.0, 10.0]),
    st.randoms(),
)
def test_any_comparison_gets_tables_and_a_verdict_that_fits(cells, reference, random):
    rows = []
    for scheme, steps, sigma in cells:
        bias, se = (random.choice([0, 1e-12, 0.01, 1e9]) for _ in range(2))
        row = priced(scheme, steps, bias, se, problem=inputs({"sigma": sigma}), reference=reference)
        blank = dict.fromkeys(["price", "std_error", "bias", "reference", "seconds"])
        rows.append(row | blank | {"status": "failed"} if random.random() < 0.2 else row)
    run = run_of("pricing", rows)
    assert_fits(verdict_of(run))
    assert tables_of(run)[0].cells
