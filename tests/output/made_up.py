"""Runs made of chosen figures, so that the right answer is known."""

import math

from sdecli.output.run_data import RunData
from sdecli.rows import as_columns

PAYOFF = {"payoff": "call", "strike": 100.0} | dict.fromkeys(
    ["average", "lower", "upper", "knock", "monitoring", "dates", "start"]
)


def inputs(parameters=None, terms=None, exercise="european"):
    model = {"model": "custom", "parameter_set": None, "sigma": 0.2, **(parameters or {})}
    return model | {"maturity": 1.0} | PAYOFF | (terms or {}) | {"exercise": exercise}


def priced(scheme, steps, bias, se=0.001, seconds=None, problem=None, reference=10.0, **more):
    """A row of `pricing`. By default a step takes 10 ms."""
    price = 10.0 + bias
    return {
        **(problem or inputs()),
        "seed": 1,
        "scheme": scheme,
        "scheme_options": None,
        "estimator": "plain",
        "estimator_options": None,
        "steps": steps,
        "paths": 1000,
        "tolerance": None,
        "replications": 1,
        "price": price,
        "std_error": se,
        "ci_low": price - 1.96 * se,
        "ci_high": price + 1.96 * se,
        "reference": reference,
        "bias": None if reference is None else price - reference,
        "weak_theory": 1,
        **dict.fromkeys(["sd", "rmse", "error_estimate", "weak_order"]),
        "seconds": seconds or 0.01 * steps,
        "status": "ok",
        "note": None,
    } | more


def run_of(experiment, rows, tables=None, config=None, **record):
    config = {"experiment": experiment} | (config or {})
    return RunData(as_columns(rows), tables or {}, {"name": "study", "config": config} | record)


def table_of(lines):
    return {key: [line[key] for line in lines] for key in lines[0]}


def early_exercise():
    """Greeks, a dual bound, a reference from a PDE, and a boundary at three variances."""
    more = {"reference_error": 0.002, "discount": "r = 0.05", "dual_price": 10.02, "dual_se": 0.004}
    more |= {"delta": -0.41, "delta_se": 0.001, "delta_reference": -0.4}
    more |= {"d_rho": 1.001, "d_rho_se": 0.01, "d_rho_reference": 1.0}
    problem = inputs(terms={"payoff": "put", "dates": "0.25 0.6 1"}, exercise="bermudan")
    edge = [
        {"row": 0, "time": t / 10, "spot": 100 - 60 * math.sqrt(v * (1 - t / 10)), "variance": v}
        for v in (0.01, 0.04, 0.09)
        for t in range(11)
    ]
    rows = [priced("euler", 12, -0.003, problem=problem, **more)]
    return run_of("pricing", rows, {"boundary": table_of(edge)})


def one_factor_pde():
    row = inputs(exercise="american") | {"method": "adi", "boundary": None, "tolerance": 1e-3}
    row |= {"spot_steps": 200, "variance_steps": None, "time_steps": 50, "price": 6.0903}
    row |= {"reference": None, "error": None, "error_estimate": 2e-4}
    row |= {"delta": -0.41, "gamma": 0.023, "vega": 37.5, "seconds": 0.01}
    edge = [{"row": 0, "time": t / 40, "spot": 100 - 19 * (1 - t / 40) ** 0.4} for t in range(41)]
    return run_of("pde", [row | {"status": "ok", "note": None}], {"boundary": table_of(edge)})


def two_states():
    """A point that circles the origin."""
    times, curves = [k / 8 for k in range(41)], {"x": math.cos, "y": math.sin}
    shared = {"model": "custom", "parameter_set": None, "maturity": 5.0, "seed": 1}
    shared |= {"scheme": "euler", "scheme_options": None, "steps": 40, "paths": 100}
    rows = [
        shared
        | {"state": state, "time": t, "mean": curve(t), "mean_se": 0.01, "exact_mean": None}
        | {"variance": 0.01 * t, "variance_se": 0.001, "exact_variance": None}
        | {key: curve(t) + k / 10 for k, key in enumerate(["q05", "q25", "median", "q75", "q95"])}
        | {"negative_share": None, "seconds": 0.1, "status": "ok", "note": None}
        for t in times
        for state, curve in curves.items()
    ]
    samples = [
        {"row": 0, "path": n, "time": t, "value": size * math.cos(t), "state_y": size * math.sin(t)}
        for n, size in enumerate([0.8, 1.3])
        for t in times
    ]
    bins = [
        {"row": 0, "state": state, "low": low, "high": low + 1, "density": 0.5}
        | {"exact_density": None}
        for state, lows in {"x": (0, 1), "y": (-7, -6)}.items()
        for low in lows
    ]
    return run_of("paths", rows, {"samples": table_of(samples), "histogram": table_of(bins)})


def calibration():
    """Every error is 0.2 points in size, but for one of 1 point."""
    rows = []
    for maturity in (0.25, 0.5, 1.0, 2.0, 3.0):
        for strike in range(80, 125, 5):
            model = 0.2 + (strike - 108) ** 2 / 2e4 / math.sqrt(maturity)
            error = 0.01 if (maturity, strike) == (0.5, 90) else 0.002 * (-1) ** strike
            rows.append(
                {"model": "heston", "parameter_set": None, "kappa": 2.0, "xi": 0.6}
                | {"maturity": maturity, "strike": strike, "r": 0.03, "q": 0.0, "weight": 1.0}
                | {"market_vol": model - error, "model_vol": model, "error": error}
                | {"seconds": 0.1, "status": "ok", "note": None}
            )
    blank = dict.fromkeys(["market_vol", "model_vol", "error"])
    rows += 2 * [rows[0] | blank | {"status": "skipped", "note": "below intrinsic value"}]
    fit = [
        {"parameter": "kappa", "value": 2.04, "std_error": 31.0, "note": "not pinned down"},
        {"parameter": "xi", "value": 0.6123, "std_error": 0.012, "note": None},
        {"parameter": "rho", "value": -0.7, "std_error": None, "note": "fixed"},
    ]
    record = {"rmse": 0.00248, "feller_ratio": 0.44, "reading": "one quote a line"}
    return run_of("calibration", rows, {"fit": table_of(fit)}, fit=record)
