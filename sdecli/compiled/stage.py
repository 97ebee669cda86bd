"""Stages: the compiled pieces that a path walker calls once a step, such as a scheme's step.

Paths move in tiles of LANES. A tile's state has one row a variable, with the path innermost, so
a stage is a plain loop over lanes that LLVM vectorises. Stages are called by address: each is
compiled and cached alone, and one walker serves every scheme and payoff.
"""

import inspect
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numba import carray, types
from numba.core.ccallback import CFunc

from sdecli.compiled.cache import cache_for
from sdecli.compiled.jit import OPTIONS, Floats, Words, inline

LANES = 256

# The rows of a tile's state.
LEVEL = 0  # what payoffs read, or its logarithm
SPREAD = 1  # the variance of LEVEL's latest move, for barrier crossings
RESIDUAL = 2  # the variance of LEVEL that is left, given the variance's path
UNDERLYING = 3  # what the payoff compares with the strike
WEIGHT = 4  # what multiplies the payoff: the probability of having met no barrier
CONTROL = 5  # a second summary, whose expected payoff is known
PREVIOUS = 6  # LEVEL at an earlier time
OWN = 7  # the first of the scheme's own rows, such as the variance

Step = Callable[[Floats, Floats, Floats, Words, int], int]

_FLOATS = types.CPointer(types.float64)
_ARGUMENTS = (_FLOATS, _FLOATS, _FLOATS, types.CPointer(types.uint64), types.int64)
_MANY = 1 << 20  # Stages index from the front and never ask for a length.
_compiling = threading.Lock()


class StageKernel:
    """Decorates `step(state, normals, constants, stream, index)`, to be compiled on first use.

    `index` counts the steps already taken. The step returns how many lanes it could not advance.
    """

    def __init__(self, step: Step, name: str | None = None) -> None:
        self._step = step
        # Closures of one function are told apart by what they close over.
        captured = inspect.getclosurevars(step).nonlocals.values()
        parts = [step.__qualname__.split(".")[0], *(getattr(c, "__name__", c) for c in captured)]
        self._name = name or "_".join(map(str, parts))
        self._compiled: Any = None

    @property
    def address(self) -> int:
        with _compiling:
            if self._compiled is None:
                self._compiled = self._compile()
        return int(self._compiled.address)

    def _compile(self) -> Any:
        step = inline(self._step)

        def entry(state: Any, normals: Any, constants: Any, stream: Any, index: int) -> int:
            return step(
                carray(state, (_MANY, LANES)),
                carray(normals, (_MANY, LANES)),
                carray(constants, _MANY),
                carray(stream, (4, LANES)),
                index,
            )

        entry.__module__, entry.__qualname__ = self._step.__module__, self._name
        compiled = CFunc(entry, (_ARGUMENTS, types.int64), {}, dict(OPTIONS))
        compiled._cache = cache_for(entry)
        compiled.compile()
        return compiled


@dataclass(frozen=True)
class Stage:
    """A kernel with its constants, called after every `every`-th step."""

    kernel: StageKernel
    constants: Sequence[float] = ()
    every: int = 1
