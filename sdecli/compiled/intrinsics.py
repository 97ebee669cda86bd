"""The operations that Python lacks, for traced stages and for kernels alike."""

from collections.abc import Sequence
from typing import cast

from sdecli.compiled import jit
from sdecli.compiled.jit import Floats, Floats2, Function
from sdecli.compiled.tracing import BOOL, FLOAT, INT, WORD, Lanes, lifted, operation, reinterpreted


def _primitive(traced: Function) -> Function:
    """In the compiler's process, `numba_backend` has the function of the same name."""
    return cast(Function, getattr(jit.backend, traced.__name__)) if jit.backend else traced


@_primitive
def select(condition: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """`chosen if condition else otherwise`, without a branch."""
    kind = getattr(chosen, "kind", None) or getattr(otherwise, "kind", FLOAT)
    both = lifted(chosen, kind), lifted(otherwise, kind)
    return operation("select", kind, lifted(condition, BOOL), *both)


@_primitive
def sqrt(x: Lanes) -> Lanes:
    return operation("sqrt", kind := getattr(x, "kind", FLOAT), lifted(x, kind))


@_primitive
def floor(x: Lanes) -> Lanes:
    return operation("floor", FLOAT, lifted(x))


@_primitive
def bits_of(x: Lanes) -> Lanes:
    return reinterpreted(lifted(x), INT)


@_primitive
def from_bits(bits: Lanes) -> Lanes:
    return reinterpreted(lifted(bits, INT), FLOAT)


@_primitive
def word(bits: Lanes) -> Lanes:
    """An integer as 64 bits without a sign."""
    return reinterpreted(lifted(bits, WORD), WORD)


@_primitive
def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """From a tuple, highest power first, as two chains that run side by side."""
    square, rising = x * x, coefficients[::-1]

    def horner(terms: Sequence[float]) -> Lanes:
        total = terms[-1]
        for term in terms[-2::-1]:
            total = total * square + term
        return total

    return horner(rising[1::2]) * x + horner(rising[::2])


# The rest exist only inside kernels.


@_primitive
def scratch(length: int) -> Floats:
    """A literal number of uninitialised floats on the stack, which must not outlive the call."""
    raise TypeError("only a kernel has a stack")


@_primitive
def allocate(size: int) -> int:
    """C's malloc. `rows_at` views the memory as floats, and `release` frees it."""
    raise TypeError("only a kernel allocates")


@_primitive
def rows_at(address: int, rows: int, columns: int) -> Floats2:
    raise TypeError("only a kernel allocates")


@_primitive
def release(address: int) -> None:
    raise TypeError("only a kernel allocates")


@_primitive
def call_stage(address: int, tile: int, rows: int, constants: int, turn: int, number: int) -> int:
    """Call a stage, given its address and those of its arrays."""
    raise TypeError("only a kernel calls a stage")
