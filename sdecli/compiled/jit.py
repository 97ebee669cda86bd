"""Kernels: loops in Python that numba compiles, in another process and only on a cache miss.

A kernel's annotations fix its types. It creates no array, and returns None, an int or a float.
It works in its caller's arrays, on the stack (`scratch`), or in memory that it takes with
`allocate` and must `release`. In a kernel's file, import with `from sdecli... import ...`, since
the cache follows only that form to see whether the code is stale.
"""

import ctypes
import functools
import struct
import typing
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sdecli.compiled import cache, clock, native
from sdecli.compiled.sources import module_digest

# To a kernel, each is C-contiguous and has this many dimensions.
Floats = Annotated[NDArray[np.float64], "float64", 1]
Floats2 = Annotated[NDArray[np.float64], "float64", 2]
Floats3 = Annotated[NDArray[np.float64], "float64", 3]
Integers = Annotated[NDArray[np.int64], "int64", 1]
Integers2 = Annotated[NDArray[np.int64], "int64", 2]
Words = Annotated[NDArray[np.uint64], "uint64", 1]
Words2 = Annotated[NDArray[np.uint64], "uint64", 2]
Words3 = Annotated[NDArray[np.uint64], "uint64", 3]
Complexes = Annotated[NDArray[np.complex128], "complex128", 1]
Complexes2 = Annotated[NDArray[np.complex128], "complex128", 2]

Function = TypeVar("Function", bound=Callable[..., Any])

backend: Any = None  # The compiler's process sets this before it imports any kernel.

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_char_p)
_kernels: list["Kernel"] = []


def inline(function: Function) -> Function:
    """A helper of kernels. Written without `if`, it can serve a traced stage too."""
    return cast(Function, backend.inline(function)) if backend else function


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    return cast(Function, backend.inline(function) if backend else Kernel(function))


def parts_of(annotation: Any) -> dict[str, Any]:
    """The annotations of a function's arguments, or of a NamedTuple's fields."""
    hints = typing.get_type_hints(annotation, include_extras=True)
    return {name: hint for name, hint in hints.items() if name != "return"}


def is_record(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, tuple)


class Compiled:
    """A function of this package that numba turns into native code with this kind of entry."""

    entry = ""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"{function.__module__}:{function.__name__}"

    @functools.cached_property
    def key(self) -> str:
        source = module_digest(self.function.__module__, "sdecli.compiled.compiler")
        return native.key_of(self.name, source, _numba_version())

    def companions(self) -> list["Compiled"]:
        """Others that will soon be wanted, to be compiled on the spare cores."""
        return []

    @functools.cached_property
    def address(self) -> int:
        with clock.compiling():
            if address := native.recall(self.key):
                return address
            from sdecli.compiled.workshop import compile_now

            missing = [other for other in self.companions() if cache.read(other.key) is None]
            wanted, *soon_wanted = ((x.name, x.entry, x.key) for x in (self, *missing))
            return compile_now(wanted, soon_wanted)


@functools.cache
def _numba_version() -> str:
    """The name of its metadata's folder has it, and is far quicker to read than the metadata."""
    package = find_spec("numba")
    beside = [*Path(package.origin or "").parents[1].glob("numba-*.dist-info")] if package else []
    if len(beside) == 1:
        return beside[0].stem.removeprefix("numba-")
    from importlib.metadata import version

    return version("numba")


def _leaves(annotation: Any) -> Iterator[Any]:
    for part in parts_of(annotation).values():
        yield from _leaves(part) if is_record(part) else [part]


def _flattened(arguments: tuple[Any, ...]) -> list[Any]:
    leaves = []
    for argument in arguments:
        leaves += _flattened(argument) if isinstance(argument, tuple) else [argument]
    return leaves


def address_of(array: Any) -> int:
    """Where a contiguous array's data start. `array.ctypes` takes four times as long."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    return int(array.ctypes.data)


class Kernel(Compiled):
    """Arguments travel as eight-byte slots: a number, or an array's address and then its shape."""

    entry = "kernel"

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _kernels.append(self)

    def companions(self) -> list[Compiled]:
        package = self.name.rpartition(".")[0]
        return [other for other in _kernels if other.name.rpartition(".")[0] == package]

    @functools.cached_property
    def _signature(self) -> tuple[list[tuple[np.dtype[Any], int] | None], struct.Struct]:
        arrays: list[tuple[np.dtype[Any], int] | None] = []
        slots = ""
        for leaf in _leaves(self.function):
            dtype, dimensions = getattr(leaf, "__metadata__", (None, 0))
            arrays.append((np.dtype(dtype), dimensions) if dtype else None)
            slots += "d" if leaf is float else "q" * (1 + dimensions)
        return arrays, struct.Struct(slots)

    @functools.cached_property
    def _call(self) -> Callable[[bytes], float]:
        return _ENTRY(self.address)

    def __call__(self, *arguments: Any) -> Any:
        arrays, frame = self._signature
        slots = []
        for wanted, value in zip(arrays, _flattened(arguments), strict=True):
            if wanted is None:
                slots.append(value)
            elif wanted == (value.dtype, value.ndim) and value.flags.c_contiguous:
                slots += (address_of(value), *value.shape)
            else:
                raise TypeError(f"{self.name} needs a contiguous {wanted}, not {value!r:.80}")
        result = self._call(frame.pack(*slots))
        if result == RAISED:
            raise ArithmeticError(f"{self.name} divided by zero or overflowed")
        returns = self.function.__annotations__["return"]
        return returns and returns(result)


RAISED = -(2.0**1023)  # what an entry returns in place of an exception
