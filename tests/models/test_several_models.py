"""Several models in one table, and the verdict on their spread."""

import pytest
import yaml

from sdecli.config.reader import load
from sdecli.errors import ConfigError
from sdecli.output.run_data import RunData
from sdecli.output.verdicts.spread import spread_sentences
from sdecli.rows import as_columns
from tests.models.configs import GBM, HESTON, JUMPS, run

ANALYTIC = {"experiment": "analytic", "maturity": 1}


def verdict(rows):
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    experiment = "pricing" if "scheme" in rows else "analytic"
    return " ".join(
        spread_sentences(RunData(as_columns(records), {}, {"config": {"experiment": experiment}}))
    )


def test_each_model_takes_its_own_part_of_one_mapping():
    config = ANALYTIC | {"payoff": {"strike": [90, 110]}}
    parts = {"gbm": GBM, "heston": HESTON, "bates": HESTON | JUMPS}
    rows = run(config, model=[*parts], parameters=GBM | HESTON | JUMPS)
    alone = [run(config, model=name, parameters=own).price for name, own in parts.items()]
    assert [*rows.price] == [price for prices in alone for price in prices]
    assert rows.jump_rate.isna().sum() == 4 and rows.sigma.notna().sum() == 2
    spreads = rows.groupby("strike").price.agg(lambda prices: prices.max() - prices.min())
    assert f"2 of 2 problems, most by {spreads.max():.4g} (strike {spreads.idxmax():g})" in verdict(
        rows
    )


@pytest.fixture
def fits(tmp_path):
    for name, parameters in (("heston", HESTON), ("bates", HESTON | JUMPS | {"xi": 0.2})):
        (tmp_path / f"{name}.yaml").write_text(yaml.dump({"model": name, "parameters": parameters}))
    return [str(tmp_path / f"{name}.yaml") for name in ("heston", "bates")]


def test_fits_bring_their_models_and_local_vol_takes_hestons(fits):
    assert [*run(ANALYTIC, parameters=fits).model] == ["heston", "bates"]
    spec = load(ANALYTIC | {"model": ["local-vol", "bates", "heston"], "parameters": fits})
    found = [(case.model.name, case.model.xi) for case in spec.cases]
    assert found == [("local-vol", 0.4), ("bates", 0.2), ("heston", 0.4)]
    assert load(spec.resolved).cases == spec.cases


def test_models_that_agree_are_said_to():
    rows = run(ANALYTIC, model=["heston", "local-vol"], parameters="set3")
    assert "The models agree" in verdict(rows)


def test_models_on_different_spots_have_no_spread():
    rows = run(ANALYTIC, model=["gbm", "heston"], parameters=[GBM, HESTON | {"s0": 90}])
    assert verdict(rows) == "The models differ in s0 and strike, so their prices are not compared."


def test_a_scheme_of_one_model_is_skipped_for_another():
    rows = run(
        model=["heston", "gbm"],
        parameters=[HESTON, GBM],
        maturity=1,
        payoff={"pays": "max(s - 100, 0)"},
        schemes=["qe", "exact"],
        steps=8,
        paths=40_000,
        greeks="delta",
    )
    assert [*rows.status] == ["ok", "skipped", "skipped", "ok"]
    assert "exact is not a scheme of heston" in rows.note[1]
    assert "The models differ by" in verdict(rows) and "leaves out the schemes' bias" in verdict(
        rows
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": ["heston", "bates"], "parameters": "set3"}, "bates; add jump_rate"),
        ({"parameters": [HESTON, GBM, {"s0": 1}]}, "entry 3 is used by none"),
        ({"parameters": HESTON | GBM | {"mu": 0.1}}, "mu"),
        ({"greeks": "vega"}, "gbm lacks heston's vega"),
        ({"experiment": "paths"}, "several models need"),
        ({"model": ["gbm", "ou"]}, "cannot share its payoffs"),
        (
            {"model": ["heston", "local-vol"], "parameters": HESTON | {"cash_dividends": {0.5: 1}}},
            "cannot be given to local-vol",
        ),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(ConfigError, match=words):
        load(ANALYTIC | {"model": ["heston", "gbm"], "parameters": HESTON | GBM} | changes)
