"""Explicit vectors for numba, as portable LLVM IR.

The auto-vectoriser will not keep a running sum per channel in registers across a loop over
time, which is what every kernel here needs. LLVM lowers these fixed-width vectors to whatever
the processor has: AVX-512, AVX2, SSE or NEON. Nothing is bounds-checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.extending import models, overload, register_model
from numpy.typing import DTypeLike

from affectscope.realtime.core.arrays import Array


def _has_avx512() -> bool:
    chosen = getattr(config, "CPU_FEATURES", None)
    return "+avx512f" in (codegen.get_host_cpu_features() if chosen is None else chosen)


LANES = 32 if _has_avx512() else 16
"""32-bit values in a vector. Two registers hide each other's latency, and more would not fit."""
NARROW_LANES = 32
"""8-bit or 16-bit values in a vector."""

_CACHE_LINE = 64

intrinsic: Any = extending.intrinsic  # Its annotations keep the typing context as an argument.


def padded(count: int, lanes: int = LANES) -> int:
    """Round `count` up to whole vectors."""
    return -(-count // lanes) * lanes


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    """The numba type of a vector of `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = LANES if dtype.bitwidth >= 32 else NARROW_LANES
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    indices = list(lanes)
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)
    return builder.shuffle_vector(vector, vector, mask)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    element = "f32" if isinstance(kind.element, ir.FloatType) else str(kind.element)
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    symbol = f"llvm.{name}.v{kind.count}{element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), vectors)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """Read the vector that starts `offset` elements into a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write `vector` at `offset` elements into a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, Vector(array.dtype)), generate


def _repeat(context: Any, builder: Any, result: Vector, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(result), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * result.lanes)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Repeat a scalar in every lane."""
    result = Vector(value)
    return result(value), lambda context, builder, _, args: _repeat(context, builder, result, *args)


@intrinsic
def spread(typing: Any, array: Any, offset: Any) -> Any:
    """Repeat in every lane the scalar that is `offset` elements into a contiguous array."""
    result = Vector(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return _repeat(context, builder, result, builder.load(builder.gep(data, [args[1]])))

    return result(array, types.intp), generate


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """Turn unsigned bytes into 16-bit values."""
    result = Vector(types.uint16)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(args[0], context.get_value_type(result))

    return result(vector), generate


def _unary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(typing: Any, a: Any) -> Any:
        return a(a), lambda context, builder, signature, args: emit(builder, *args)

    return operation


def _binary(emit: Callable[..., Any], dtype: Any = None) -> Any:
    @intrinsic
    def operation(typing: Any, a: Any, b: Any) -> Any:
        result = Vector(dtype) if dtype else a
        return result(a, a), lambda context, builder, signature, args: emit(builder, *args)

    return operation


def _emit_absolute(builder: Any, a: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, a.type(None)), builder.neg(a), a)


def _emit_pack(builder: Any, low: Any, high: Any) -> Any:
    words = ir.VectorType(ir.IntType(32), LANES)
    low, high = (builder.fptosi(_call(builder, "rint", half), words) for half in (low, high))
    low = builder.and_(low, words([0xFFFF] * LANES))
    return builder.or_(low, builder.shl(high, words([16] * LANES)))


def _emit_dot(builder: Any, a: Any, b: Any) -> Any:
    halves, words = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    product = builder.mul(*(builder.sext(builder.bitcast(x, halves), words) for x in (a, b)))
    even, odd = (_shuffle(builder, product, range(k, 2 * LANES, 2)) for k in (0, 1))
    return builder.add(even, odd)


sqrt = _unary(lambda builder, a: _call(builder, "sqrt", a))
popcount = _unary(lambda builder, a: _call(builder, "ctpop", a))
absolute = _unary(_emit_absolute)
maximum = _binary(lambda builder, a, b: _call(builder, "smax", a, b))
minimum = _binary(lambda builder, a, b: _call(builder, "smin", a, b))
zero_unless_above = _binary(
    lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, a.type(None))
)
pack_pairs = _binary(_emit_pack, types.int32)
"""Round two float vectors to 16 bits, and hold each pair in one 32-bit lane."""
dot_pairs = _binary(_emit_dot)
"""Per lane, the dot product of two packed pairs: one instruction on x86."""


def _define_operator(symbol: Any, on_integers: str, on_floats: str = "") -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.FloatType):
            return getattr(builder, on_floats)(a, b, flags=("contract",))
        return getattr(builder, on_integers)(a, b)

    operation = _binary(emit)

    @overload(symbol)
    def implementation(a: Any, b: Any) -> Any:
        if isinstance(a, Vector) and a == b:

            def apply(a: Any, b: Any) -> Any:
                return operation(a, b)

            return apply
        return None


_define_operator(operator.add, "add", "fadd")
_define_operator(operator.sub, "sub", "fsub")
_define_operator(operator.mul, "mul", "fmul")
_define_operator(operator.truediv, "sdiv", "fdiv")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl")
_define_operator(operator.rshift, "lshr")
