"""The decorators that every compiled function uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sdecli.compiled.cache import cache_for

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Words = NDArray[np.uint64]
Complexes = NDArray[np.complex128]
Floats2 = Floats3 = Floats
Integers2 = Integers
Complexes2 = Complexes
Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: full fastmath would hide NaNs.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    dispatcher._cache = cache_for(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A helper that is merged into its callers, so that their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_NO_WRAPPERS, **OPTIONS)(function))
