"""Makes sense of an engine's arrays: which is which state, which way round, and at what times."""

import logging
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdecli.config.audit.files import MATRIX, TIMES, Arrays
from sdecli.config.names import fold
from sdecli.experiments.audit.engine import TheirPaths
from sdecli.experiments.spec import Case
from sdecli.formulas.evaluation import value_of
from sdecli.models.base import Model
from sdecli.quotes.refusal import Refusal

LEAST_PATHS, MOST_STEPS = 30, 20_000
_FIRST_STATE = (MATRIX, "value", "spot", "price", "paths", "s", "x", "arr0", "stock")
_OTHER_NAMES = {"v": ("variance", "var")}
_MISTAKEN = {"v": ("vol", "volatility", "sigma"), "s": ("logs", "lns", "logspot", "logprice")}
_SAME_TIME = 1e-5  # of the last

Matrix = NDArray[Any]
log = logging.getLogger("sdecli")


def times_in(arrays: Arrays) -> Matrix | None:
    name = next((name for wanted in TIMES for name in arrays if fold(name) == wanted), None)
    if name is None or not arrays[name].ndim:
        return None
    times = np.atleast_1d(arrays[name].squeeze())
    is_sound = times.ndim == 1 and times.size and times.dtype.kind in "fiu"
    if not (is_sound and np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) > 0).all()):
        raise Refusal(f"{name} must be one list of times in years, rising from 0 or later")
    return times.astype(float)  # type: ignore[no-any-return]


def _by_state(arrays: Arrays, model: Model) -> dict[str, Matrix]:
    left = {
        name: x for name, x in arrays.items() if name in model.states or fold(name) not in TIMES
    }
    found = {state: left.pop(state) for state in model.states if state in left}
    for state in (state for state in model.states if state not in found):
        own = (fold(state), f"state{fold(state)}", *_OTHER_NAMES.get(state, ()))
        names = (*own, *_FIRST_STATE) if state == model.states[0] else own
        others = {fold(other) for other in model.states if other != state}
        fitting = (
            n for wanted in names for n in left if fold(n) == wanted and wanted not in others
        )
        if (name := next(fitting, None)) is not None:
            found[state] = left.pop(name)
        elif wrong := next((name for name in left if fold(name) in _MISTAKEN.get(state, ())), None):
            what = "the variance, not the volatility" if state == "v" else "levels, not logarithms"
            raise Refusal(f"it has {wrong} but no {state}; give {what}, as {state}")
    if not found:
        raise Refusal(
            f"it has {', '.join(arrays) or 'nothing'}, but none of the model's states; name the "
            f"arrays or columns {', '.join(model.states)}"
        )
    if unused := [name for name, x in left.items() if x.ndim == 2 and name != "row"]:
        log.info("passing over %s, which the model has no state for", ", ".join(unused)[:200])
    for state, x in found.items():
        if x.ndim != 2 or x.dtype.kind not in "fiu" or not x.size:
            raise Refusal(
                f"{state} must be numbers by path and time, but is {x.dtype} of shape {x.shape}"
            )
    if len({x.shape for x in found.values()}) > 1:
        shapes = " and ".join(f"{state} is {x.shape}" for state, x in found.items())
        raise Refusal(f"the states must have one shape, but {shapes}")
    ordered = {state: found[state] for state in model.states if state in found}
    return {s: x if x.dtype.kind == "f" else x.astype(float) for s, x in ordered.items()}


def _is_constant(values: Matrix) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite)) and bool((finite == finite[0]).all())


def _is_an_axis(values: Matrix, start: float | None) -> bool:
    """Whether these are row numbers or times, and not a path that happens to rise."""
    gaps = np.diff(values)
    if len(values) < 3 or values[0] not in (0, 1) or not (gaps > 0).all():
        return False
    is_even = len(values) > 5 and np.allclose(gaps, gaps.mean(), 0.05, 0)
    return bool(is_even or (gaps == 1).all() or (values[0] == 0 and start))


def _without_axes(x: Matrix, start: float | None) -> tuple[Matrix, Matrix | None]:
    """A matrix without the row numbers or times that are written round it, and any such times."""
    axes = []
    if len(x) > 2 and (_is_an_axis(x[0], start) or _is_an_axis(x[0, 1:], start)):
        axes, x = [x[0]], x[1:]
    if x.shape[1] > 2 and _is_an_axis(x[:, 0], start):
        axes, x = [*(axis[1:] for axis in axes), x[:, 0]], x[:, 1:]
    times = (axis for axis in axes if axis[0] == 0 and (np.diff(axis) != 1).any())
    return x, next(times, None)


def _is_by_columns(x: Matrix, times: Matrix | None) -> bool:
    if times is not None and (x.shape[0] == len(times)) != (x.shape[1] == len(times)):
        return bool(x.shape[0] == len(times))
    if _is_constant(x[:, 0]) or _is_constant(x[0]) or min(x.shape) < 2:
        return not _is_constant(x[:, 0]) and x.shape[1] > 1
    # A path moves less in a step than it differs from the next path.
    corner = np.nan_to_num(x[:200, :200], posinf=0.0, neginf=0.0)
    down, across = (np.median(np.abs(np.diff(corner, axis=axis))) for axis in (0, 1))
    return bool(down < 0.8 * across and x.shape[0] < x.shape[1])


def _starts(model: Model) -> dict[str, float]:
    """The start of each state that does not start at random."""
    flat = model.diffusion.schedule.over(0.0, 0.0)
    values: Any = flat.parameters
    if not (equation := flat.equation):
        return {model.states[0]: model.initial}
    pairs = zip(equation.states, equation.starts, strict=True)
    random = model.randomness.random_starts
    return {state: value_of(x, values) for state, x in pairs if state not in random}


def _refuse_other_units(state: str, x: Matrix, start: float, has_start: bool, model: Model) -> None:
    """Refuse a state whose first values are near its start's logarithm, return or root."""
    first = x[:1000, 0][np.isfinite(x[:1000, 0])]
    is_signed = not (state in model.signs.non_negative or model.signs.is_positive)
    if not len(first) or start <= 0 or (is_signed and not has_start):
        return
    found = float(first.mean())
    readings = [(math.log(start), "its logarithm", "exp of it")]
    if state == model.states[0] and model.signs.is_positive:
        readings.append((0.0, "its log return", f"{start:g} times exp of it"))
    else:
        readings.append((math.sqrt(start), "a volatility and not a variance", "its square"))
    for value, what, remedy in readings:
        slack = (1e-4 if has_start else 0.25) * abs(start - value)
        if abs(found - value) < slack - (0 if has_start else 4 * first.std() / len(first) ** 0.5):
            raise Refusal(
                f"{state} starts at {found:.6g} and not at {start:g}, so the file likely holds "
                f"{what}; give {remedy}"
            )


def _in_years(times: Matrix, maturity: float) -> Matrix:
    """The times in years, made even where only rounding makes them uneven."""
    counts = np.arange(len(times))
    if abs(times[-1] - maturity) > 0.1 * maturity and len(times) > 2:
        if (times == counts).all():
            log.info("the times are read as the numbers of equal steps up to the maturity")
            return counts * (maturity / counts[-1])
        if any(abs(times[-1] / maturity / days - 1) < 0.01 for days in (252, 360, 365)):
            raise Refusal(f"the times run to {times[-1]:g}, so they are likely days; give years")
    last = maturity if abs(times[-1] - maturity) <= _SAME_TIME * maturity else times[-1]
    even = counts * (last / counts[-1])
    is_even = np.allclose(times, even, 0, min(100 * _SAME_TIME * last, 0.05 * even[1]))
    return even if is_even else np.append(times[:-1], last)


def read_paths(arrays: Arrays, case: Case) -> TheirPaths:
    model, times = case.model, times_in(arrays)
    states, starts = _by_state(arrays, model), _starts(model)
    if MATRIX in arrays:
        (name,) = states
        states[name], times = _without_axes(states[name], starts.get(name))
    name, first = next(iter(states.items()))
    if _is_by_columns(first, times):
        log.warning("the paths are by columns and not by rows, so the arrays are transposed")
        states, first = {state: x.T for state, x in states.items()}, first.T
    paths, columns = first.shape
    if times is not None and len(times) != columns:
        raise Refusal(f"there are {len(times):,} times, but {name} has the shape {first.shape}")
    is_start = name not in starts or (_is_constant(first[:, 0]) and columns > 1)
    if times is not None and times[0] == 1 and times[-1] == columns and is_start:
        times = times - 1  # Steps are counted from 1, as in R.
    if not (has_start := is_start if times is None else bool(times[0] == 0)):
        if unknown := [state for state in states if state not in starts]:
            raise Refusal(f"{unknown[0]} starts at random, so the file must have the time 0")
        log.info("the file lacks the start, so the model's is put before each path")
    steps = columns - has_start
    if paths < LEAST_PATHS or not 0 < steps <= MOST_STEPS:
        raise Refusal(
            f"it has {paths:,} paths of {steps:,} steps, but needs {LEAST_PATHS} or more, of 1 to "
            f"{MOST_STEPS:,} steps; if that is the wrong way round, put each path in a row"
        )
    for state in states.keys() & starts.keys():
        _refuse_other_units(state, states[state], starts[state], has_start, model)
    if times is None:
        times = np.linspace(0, case.maturity, steps + 1)
    times = _in_years(times if len(times) > steps else np.append(0.0, times), case.maturity)
    return TheirPaths(tuple(times.tolist()), states, has_start)
