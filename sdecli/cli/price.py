"""`price`: flags become a config, and the cheapest sound method prices it."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sdecli.cli.feedback import feedback
from sdecli.cli.price_flags import SIMULATION, as_overrides
from sdecli.config.reader import Overrides, load, read_threads
from sdecli.decoding import printable
from sdecli.errors import ConfigError
from sdecli.experiments.references import closed_forms
from sdecli.experiments.registry import kind_named
from sdecli.experiments.spec import Spec
from sdecli.output.run_data import input_keys, method_name
from sdecli.output.tables.table import duration, grid_of, to_precision
from sdecli.rows import Row
from sdecli.runner import execute

_TOP_KEYS = ("model", "parameters", "maturity", "tolerance", "seed", "budget")
_METHODS = {"analytic": "the closed form", "pde": "the PDE", "pricing": "simulation"}
_ERROR_KINDS = {
    "analytic": "the formula's accuracy",
    "pde": "estimated from coarser grids",
    "pricing": "estimated: one standard error and the bias together",
}
_DEFAULT_TOLERANCE = 1e-4  # of the product's scale
_FIRST_SHARE = 0.25  # of the budget; the slower of the PDE and a simulation then gets its turn
_MANY_DATES = 100


def _read(flags: Mapping[str, Any], settings: Overrides) -> Spec:
    overrides = as_overrides(flags, (*_TOP_KEYS, *SIMULATION))
    given = {flag: text for flag, text in flags.items() if text is not None}
    if {"steps", "paths"} & set(given) and "scheme" not in given and not settings:
        raise ConfigError("--steps and --paths need a --scheme; `sdecli list schemes` shows them")
    if not (overrides or settings):
        raise ConfigError("give a named set (--parameters set3) or the parameters; see --help")
    # The stand-in tolerance is displaced by --tol, or by --steps and --paths.
    # A set or a file names its own model.
    model = {"model": "heston"} if "{" in given.get("parameters", "{") else {}
    spec = load({**model, "tolerance": 1e12}, [*overrides, *settings])
    sweeps = (spec.cases, spec.cases[0].products, spec.cases[0].steps, spec.paths, spec.tolerance)
    if any(len(values) > 1 for values in (*sweeps, spec.schemes, spec.estimators)):
        raise ConfigError("price gives one price; put a sweep in a config for `sdecli run`")
    if spec.tolerance == (1e12,):
        scale = spec.cases[0].products[0].hints(spec.cases[0].model).scale
        spec = replace(spec, tolerance=(_DEFAULT_TOLERANCE * scale,))
    return spec


def _is_quicker_simulated(spec: Spec) -> bool:
    """Each date restarts a PDE's steps, which in two factors costs more than a few paths do."""
    model, (product,) = spec.cases[0].model, spec.cases[0].products
    is_loose = spec.tolerance[0] >= _DEFAULT_TOLERANCE / 2 * product.hints(model).scale
    is_long = model.variance is not None and len(product.timeline.times) >= _MANY_DATES
    return is_loose and is_long and not spec.greeks


def _attempts(spec: Spec, simulate: bool) -> Iterator[Spec]:
    """The methods that apply, cheapest first."""
    model, (product,) = spec.cases[0].model, spec.cases[0].products
    if simulate or spec.schemes or spec.estimators or spec.dual or spec.experiment != "pricing":
        yield spec
        return
    if closed_forms(model, (product,))[0] is not None:
        yield replace(spec, experiment="analytic")
    from sdecli.pde import pricing as pde

    dynamics, conditions = model.dynamics, product.conditions
    solved = replace(spec, experiment="pde", methods=pde.METHODS[:1])
    if not (dynamics and conditions) or pde.why_not(dynamics, conditions):
        yield spec
    elif product.exercise != "european":  # A fitted rule's shortfall is not counted.
        yield from (solved, spec)
    else:
        first, second = (spec, solved) if _is_quicker_simulated(spec) else (solved, spec)
        yield from (replace(first, budget=_FIRST_SHARE * spec.budget), second)


def _method_and_error(spec: Spec, row: Row) -> tuple[str, float | None]:
    if spec.experiment == "analytic":
        model, (product,) = spec.cases[0].model, spec.cases[0].products
        form = product.closed_form(model)
        return f"closed form ({row['formula']})", form and form.accuracy * (abs(model.initial) or 1)
    if spec.experiment == "pde":
        return f"PDE ({row['method']}) on a {grid_of(row)} grid", row["error_estimate"]
    names = f"{method_name(row, 'scheme')} with {method_name(row, 'estimator')}"
    sizes = f", steps {row['steps']}, paths {row['paths']}" if row["price"] is not None else ""
    error = row["std_error"] if row["error_estimate"] is None else row["error_estimate"]
    return f"simulation ({names}{sizes})", error


def _fault(spec: Spec, row: Row) -> str | None:
    if row["status"] != "ok":
        return f"no sound price: {row['note']}"
    missing = [greek.name for greek in spec.greeks if row[greek.name] is None]
    return f"no {', '.join(missing)}" if missing else None


def _as_json(spec: Spec, row: Row) -> str:
    """Every method gives the same keys, in the same order."""
    kinds = [*map(kind_named, _METHODS)]
    keys = [*input_keys(row), *(key for kind in kinds for key in kind.all_columns)]
    keys += (key for kind in kinds for key in kind.greek_columns(spec.greeks))
    method, error = _method_and_error(spec, row)
    return json.dumps(dict.fromkeys(keys) | row | {"method": method, "error": error})


def _with_error(value: float, error: float) -> str:
    return f"{to_precision(value, error)} ± {error:.2g}"


def _greek_text(row: Row, name: str) -> str:
    if row[name] is None:
        return "unknown"
    if (error := row.get(f"{name}_se") or row.get(f"{name}_error_estimate")) is None:
        return f"{row[name]:.6g}"
    kind = "one standard error" if f"{name}_se" in row else "estimated"
    return f"{_with_error(row[name], error)} ({kind})"


def _as_text(spec: Spec, row: Row) -> str:
    method, error = _method_and_error(spec, row)
    kind = _ERROR_KINDS[spec.experiment]
    if spec.experiment == "pricing" and row["error_estimate"] is None:
        kind = "one standard error; the bias is not included"
    lines = {
        "price": to_precision(row["price"], error),
        "error": "unknown" if error is None else f"{error:.2g} ({kind})",
    }
    if spec.dual and row["dual_price"] is not None:
        bound = _with_error(row["dual_price"], row["dual_se"])
        lines["dual"] = f"{bound} (an upper bound, and one standard error)"
    lines |= {greek.name: _greek_text(row, greek.name) for greek in spec.greeks}
    lines |= {"method": method, "time": duration(row["seconds"])}
    width = max(map(len, lines))
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines.items())


def print_price(
    flags: Mapping[str, Any],
    settings: Overrides,
    simulate: bool,
    threads: str | None,
    as_json: bool,
) -> int:
    """Returns the exit status: 1 unless the price is sound, and has every Greek that was asked."""
    tried = []
    with feedback(as_json, "Interrupted.") as report:
        for spec in _attempts(_read(flags, settings), simulate):
            (row,) = execute(spec, None, read_threads(threads), report=report).rows
            tried.append((spec, row))
            if not _fault(spec, row):
                break
    if as_json:
        print(_as_json(spec, row))
    elif row["price"] is not None:
        print(_as_text(spec, row))
    for earlier in tried[:-1]:
        print(f"note: {_METHODS[earlier[0].experiment]} gave {_fault(*earlier)}", file=sys.stderr)
    if row["note"]:
        kind = "note" if row["status"] == "ok" else row["status"]
        print(f"{kind}: {printable(row['note'])}", file=sys.stderr)
    return 1 if _fault(spec, row) else 0
