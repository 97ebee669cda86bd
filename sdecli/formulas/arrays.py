"""Works formulas out at many points at once, with NumPy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdecli.formulas.evaluation import COMPARISONS, ON_FLOATS, evaluate
from sdecli.formulas.expression import Expression


def _comparing(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "pow": np.power,
    "negate": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sign", "floor")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: np.vectorize(function, otypes=[float]) for name, function in ON_FLOATS.items()},
    **NUMPY_FUNCTIONS,
    **{sign: _comparing(compare) for sign, compare in COMPARISONS.items()},
    "if": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)),
}


def values_at(expressions: Sequence[Expression], names: Mapping[str, Any]) -> NDArray[np.float64]:
    """The values by expression and point. Each name is a number or an array of points."""
    with np.errstate(all="ignore"):
        values = evaluate(expressions, names, ON_ARRAYS)
    return np.array(np.broadcast_arrays(*values, *names.values())[: len(values)], dtype=float)
