"""`price`: flags become a config, and the cheapest sound method prices it."""

import json
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sdecli.cli.feedback import feedback
from sdecli.config import payoff
from sdecli.config.reader import Overrides, load, read_threads
from sdecli.errors import ConfigError
from sdecli.experiments.references import references
from sdecli.experiments.spec import Spec
from sdecli.models.builtin import Heston
from sdecli.models.registry import MODELS
from sdecli.output.run_data import Row, method_name
from sdecli.output.tables.table import duration, to_precision
from sdecli.runner import execute

_PARAMETERS = dict.fromkeys(key for kind in MODELS.values() for key in kind.rules)
_SIMULATION = ("scheme", "estimator", "steps", "paths")
_KEYS = {
    **{flag: flag for flag in ("model", "parameters", "maturity", "tolerance", "seed", "budget")},
    **{flag: flag for flag in _SIMULATION},
    **{flag: f"parameters.{flag}" for flag in _PARAMETERS},
    **{flag: f"payoff.{flag}" for flag in payoff.KEYS},
    "kind": "payoff.type",
}
_DEFAULT_TOLERANCE = 1e-4  # of the spot, or of 1 where that is what is paid
_CLOSED_FORM_ERROR = 1e-10  # of the spot
_ASIAN_FORM_ERROR = 1e-7


def _read(flags: Mapping[str, Any], settings: Overrides) -> Spec:
    given = {flag: flags[flag] for flag in _KEYS if flags.get(flag) is not None}
    overrides = [
        (f"{_KEYS[f]}={text}", f"--{_KEYS[f].split('.')[-1]}") for f, text in given.items()
    ]
    if {"xi", "sigma"} <= set(given):
        raise ConfigError("--xi and --sigma say the same thing twice; keep one")
    if {"steps", "paths"} & set(given) and "scheme" not in given and not settings:
        raise ConfigError("--steps and --paths need a --scheme; `sdecli list schemes` shows them")
    if not (given or settings):
        raise ConfigError("give a named set (--parameters set3) or the parameters; see --help")
    # The stand-in tolerance is displaced by --tol, or by --steps and --paths.
    spec = load({"model": "heston", "tolerance": 1e12}, [*overrides, *settings])
    sweeps = (spec.cases, spec.cases[0].contracts, spec.cases[0].steps, spec.paths, spec.tolerance)
    if any(len(values) > 1 for values in (*sweeps, spec.schemes, spec.estimators)):
        raise ConfigError("price gives one price; put a sweep in a config for `sdecli run`")
    if spec.tolerance == (1e12,):
        model, contract = spec.cases[0].model, spec.cases[0].contracts[0]
        pays_one = contract.is_digital or contract.type == "bond"
        scale = 1.0 if pays_one else max(abs(model.initial), abs(contract.strike)) or 1.0
        spec = replace(spec, tolerance=(_DEFAULT_TOLERANCE * scale,))
    return spec


def _choose(spec: Spec, simulate: bool) -> Spec:
    model, contract = spec.cases[0].model, spec.cases[0].contracts[0]
    if simulate or spec.schemes or spec.estimators or spec.experiment != "pricing":
        return spec
    if references(model, (contract,))[0] is not None:
        return replace(spec, experiment="analytic")
    is_continuous_barrier = contract.has_barrier and not (contract.dates or contract.average)
    if isinstance(model, Heston) and (contract.exercise == "american" or is_continuous_barrier):
        return replace(spec, experiment="pde", methods=("adi",))
    return spec


def _method_and_error(spec: Spec, row: Row) -> tuple[str, float | None]:
    if spec.experiment == "analytic":
        share = (
            _ASIAN_FORM_ERROR if row["average"] and row["model"] == "heston" else _CLOSED_FORM_ERROR
        )
        return f"closed form ({row['formula']})", share * (abs(spec.cases[0].model.initial) or 1)
    if spec.experiment == "pde":
        grid = "×".join(str(row[f"{axis}_steps"]) for axis in ("spot", "variance", "time"))
        return f"PDE (adi) on a {grid} grid", row["error_estimate"]
    names = f"{method_name(row, 'scheme')} with {method_name(row, 'estimator')}"
    sizes = f", steps {row['steps']}, paths {row['paths']}" if row["price"] is not None else ""
    error = row["std_error"] if row["error_estimate"] is None else row["error_estimate"]
    return f"simulation ({names}{sizes})", error


def print_price(
    flags: Mapping[str, Any],
    settings: Overrides,
    simulate: bool,
    threads: str | None,
    as_json: bool,
) -> int:
    """Returns the exit status: 1 unless the price is sound."""
    spec = _read(flags, settings)
    with feedback(as_json, "Interrupted.") as report:
        spec = _choose(spec, simulate)
        (row,) = execute(spec, None, read_threads(threads), report=report).rows
    method, error = _method_and_error(spec, row)
    if as_json:
        print(json.dumps(row | {"method": method, "error": error}))
    elif row["price"] is not None:
        is_noise_only = spec.experiment == "pricing" and row["error_estimate"] is None
        kind = " (one standard error; the bias is not included)" if is_noise_only else ""
        print(f"price   {to_precision(row['price'], error)}")
        print(f"error   {error:.2g}{kind}" if error is not None else "error   unknown")
        print(f"method  {method}")
        print(f"time    {duration(row['seconds'])}")
    if row["note"]:
        print(
            f"{'note' if row['status'] == 'ok' else row['status']}: {row['note']}", file=sys.stderr
        )
    return 0 if row["status"] == "ok" else 1
