"""A verdict or a plot claims no more than the run shows."""

import numpy as np

import sdecli
from sdecli.config.reader import load
from sdecli.output.plots.pricing import levels_plot
from sdecli.output.views import tables_of, verdict_of
from sdecli.runner import execute
from tests.output.made_up import priced, run_of
from tests.support import GBM


def test_implicit_milstein_is_not_called_stable_for_all_parameters():
    study = {"experiment": "stability", "model": "gbm", "maturity": 100, "steps": 1, "paths": 256}
    study["schemes"] = {"name": "milstein", "implicitness": 1}
    calm, wild = ({"parameters": {"s0": 1, "mu": -3, "sigma": sigma}} for sigma in (1, 2.4))
    assert "for these parameters" in verdict_of(execute(load(study | calm), None, 1, plots=False))
    row = sdecli.run(study | wild).iloc[0]
    assert (row.equation_stable, row.stable) == (True, False)


def test_a_levels_mean_within_its_noise_is_drawn_as_a_bound():
    config = GBM | {"schemes": "euler", "estimators": "mlmc", "steps": 16, "paths": 1024}
    run = execute(load(config), None, 1, plots=False)
    count = len(run.tables["levels"]["mean"])
    run.tables["levels"] |= {"variance": [1.0] * count, "level_paths": [100] * count}
    run.tables["levels"]["mean"] = [*[1.0] * (count - 1), 0.05]
    ((_, figure),) = levels_plot(run)
    panel = figure.axes[0]
    assert np.isnan(panel.containers[0].lines[0].get_ydata().astype(float)[-1])
    (hollow,) = (line for line in panel.lines if line.get_fillstyle() == "none")
    assert list(hollow.get_ydata()) == [0.05 + 2 * 0.1]


def test_a_payoffs_weak_error_is_not_said_to_be_a_states():
    study = {"experiment": "convergence", "parameters": "set3", "payoff": "call", "states": "all"}
    study |= {"schemes": ["full-truncation", "qe"], "steps": 2, "paths": 512}
    verdict = sdecli.run(study).attrs["verdict"]
    assert "strong error in s at 2 steps" in verdict
    assert "weak error at 2 steps" in verdict


def test_a_mark_is_explained_only_where_it_is_shown():
    rows = [priced("a", 4, 0.001, reference_error=0.002, tolerance=0.01, error_estimate=0.008)]
    assert "~" not in " ".join(tables_of(run_of("pricing", rows))[0].notes)


def crossed(methods):
    rows = [
        priced(scheme, 2**k, 0.1, estimator=estimator, paths=paths)
        for scheme, estimator, paths in methods
        for k in range(7)
    ]
    table = tables_of(run_of("pricing", rows))[0]
    return table.title[-1], [line[0] for line in table.cells]


def test_paths_that_an_estimator_rounds_up_do_not_name_the_lines():
    sizes = [("plain", 1000), ("sobol", 1024)]
    title, names = crossed([(scheme, *size) for scheme in "ab" for size in sizes])
    assert names == ["a, plain", "a, sobol", "b, plain", "b, sobol"]
    assert title == "paths 1000 (1024 for sobol)"
    title, names = crossed([("a", *sizes[0]), *((scheme, *sizes[1]) for scheme in "bcd")])
    assert names == [*"abcd"]
    assert title == "paths 1024 (1000 for a), estimator sobol (plain for a)"


def test_an_estimate_of_quadrature_is_not_called_a_standard_error():
    quadrature = {"estimator": "sparse-grid", "std_error": None, "error_estimate": 0.2}
    table, *_ = tables_of(run_of("pricing", [priced("a", 4, 0), priced("a", 4, 0, **quadrature)]))
    assert "± error" in table.headers


def test_a_typed_scheme_without_an_order_still_has_its_line():
    rows = [priced(s, n, 0, weak_theory=None) for s in ("mine", "exact") for n in (2, 4, 8)]
    config = {"schemes": [{"name": "mine", "update": "x' = x"}, "exact"]}
    orders = tables_of(run_of("pricing", rows, config=config))[-1]
    assert [line[:2] for line in orders.cells] == [["mine", "cannot tell"]]
