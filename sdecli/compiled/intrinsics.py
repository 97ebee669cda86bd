"""The few operations that need LLVM directly."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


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
    """`chosen if condition else otherwise`, for a value that is about to be stored.

    LLVM turns the plain form into a conditional store, whose alias check can send the whole
    loop down its scalar path.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate


@intrinsic
def polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial from a tuple, highest power first, as two chains that run side by side."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        def horner(terms: list[Any]) -> Any:
            total = terms[0]
            for term in terms[1:]:
                total = multiply_add(total, square, term)
            return total

        square = builder.fmul(arguments[0], arguments[0])
        rising = cgutils.unpack_tuple(builder, arguments[1])[::-1]
        return multiply_add(horner(rising[1::2][::-1]), arguments[0], horner(rising[::2][::-1]))

    return types.float64(types.float64, coefficients), generate


@intrinsic(prefer_literal=True)
def scratch(typing_context: Any, length: Any) -> Any:
    """Uninitialised floats on the caller's stack. The array must not outlive that call."""
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.DoubleType(), length.literal_value)
        memory.align = 64
        count, size = (context.get_constant(types.intp, n) for n in (length.literal_value, 8))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=memory, shape=[count], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return (kind(length), generate) if isinstance(length, types.IntegerLiteral) else None


@intrinsic
def call_stage(
    typing_context: Any,
    address: Any,
    state: Any,
    normals: Any,
    constants: Any,
    stream: Any,
    index: Any,
) -> Any:
    """Call the compiled stage at an address, passing each array as a bare pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1:5], arguments[1:5], strict=True)
        ]
        values.append(arguments[5])
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return types.int64(types.int64, state, normals, constants, stream, types.int64), generate
