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
