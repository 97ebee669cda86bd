"""What numba needs: the entries of kernels, and its form of each function in `intrinsics`.

Only the compiler's process imports this.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from sdecli.compiled.jit import RAISED, is_record, parts_of
from sdecli.compiled.tracing import LANES

# Fused multiply-add only: full fastmath would hide NaNs.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INT, _FLOAT = ir.IntType(64), ir.DoubleType()
_MANY = 1 << 40  # A stage indexes from the front, and never asks for a length.


def inline(function: Callable[..., Any]) -> Any:
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)


def _numba_type(annotation: Any) -> Any:
    if is_record(annotation):
        return types.BaseTuple.from_types(
            [*map(_numba_type, parts_of(annotation).values())], annotation
        )
    if metadata := getattr(annotation, "__metadata__", None):
        return types.Array(getattr(types, metadata[0]), metadata[1], "C")
    return {float: types.float64, int: types.int64, bool: types.boolean}[annotation]


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A view of memory that numba does not own."""
    pointer = types.CPointer(kind.dtype)
    sizes = types.UniTuple(types.int64, len(shape))
    arguments = [
        builder.inttoptr(data, context.get_value_type(pointer)),
        context.make_tuple(builder, sizes, shape),
    ]
    return context.compile_internal(builder, _view, kind(pointer, sizes), arguments)


def _view(pointer: Any, shape: Any) -> Any:
    return carray(pointer, shape)


def _kernel_entry(function: Any) -> Any:
    kinds = types.Tuple([*map(_numba_type, parts_of(function.py_func).values())])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slots: Iterator[Any] = (builder.load(builder.gep(arguments[0], [_INT(i)])) for i in count())

        def take(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [take(part) for part in kind])
            if isinstance(kind, types.Array):
                data = next(slots)
                return _array(context, builder, kind, data, [next(slots) for _ in range(kind.ndim)])
            if kind == types.float64:
                return builder.bitcast(next(slots), _FLOAT)
            return context.cast(builder, next(slots), types.int64, kind)

        return take(kinds)

    unpack = intrinsic(lambda typing_context, frame: (kinds(frame), generate))
    has_result = function.py_func.__annotations__["return"] is not None

    def entry(frame: Any) -> float:
        try:
            result = function(*unpack(frame))
        except Exception:
            return RAISED
        return _as_float(result) if has_result else 0.0

    return numba.cfunc(types.float64(types.CPointer(types.int64)), **_OPTIONS)(entry)


@intrinsic
def _as_float(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if value == types.none:
            return _FLOAT(0.0)
        return context.cast(builder, arguments[0], value, types.float64)

    return types.float64(value), generate


def _stage_entry(function: Any) -> Any:
    def entry(tile: Any, rows: Any, constants: Any, turn: int, tile_number: int) -> int:
        try:
            whole, numbers = carray(tile, (_MANY, LANES)), carray(rows, _MANY)
            return int(function(whole, numbers, carray(constants, _MANY), tile_number))
        except Exception:
            return 1

    floats, integers = types.CPointer(types.float64), types.CPointer(types.int64)
    signature = types.int64(floats, integers, floats, types.int64, types.int64)
    return numba.cfunc(signature, **_OPTIONS)(entry)


ENTRIES = {"kernel": _kernel_entry, "stage": _stage_entry}

sqrt, floor, word = math.sqrt, np.floor, np.uint64
allocate = types.ExternalFunction("malloc", types.int64(types.int64))
release = types.ExternalFunction("free", types.void(types.int64))


@intrinsic
def rows_at(typing_context: Any, address: Any, rows: Any, columns: Any) -> Any:
    kind = types.float64[:, ::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _array(context, builder, kind, arguments[0], arguments[1:])

    return kind(types.int64, types.int64, types.int64), generate


def _bit_cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def bits_of(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _bit_cast


@intrinsic
def from_bits(typing_context: Any, bits: Any) -> Any:
    return (types.float64(bits), _bit_cast) if bits in (types.int64, types.uint64) else None


@intrinsic
def select(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate


@intrinsic
def polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        def horner(terms: list[Any]) -> Any:
            total = terms[0]
            for term in terms[1:]:
                total = multiply_add(total, square, term)
            return total

        square = builder.fmul(arguments[0], arguments[0])
        rising = [builder.extract_value(arguments[1], i) for i in range(len(coefficients))][::-1]
        return multiply_add(horner(rising[1::2][::-1]), arguments[0], horner(rising[::2][::-1]))

    return types.float64(types.float64, coefficients), generate


@intrinsic(prefer_literal=True)
def scratch(typing_context: Any, length: Any) -> Any:
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            memory = builder.alloca(_FLOAT, length.literal_value)
        memory.align = 64
        data = builder.ptrtoint(memory, _INT)
        return _array(context, builder, kind, data, [_INT(length.literal_value)])

    return (kind(length), generate) if isinstance(length, types.IntegerLiteral) else None


@intrinsic
def call_stage(
    typing_context: Any, address: Any, tile: Any, rows: Any, constants: Any, turn: Any, number: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_INT, [_INT] * 5)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.int64(*[types.int64] * 6), generate
