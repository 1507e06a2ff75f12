"""Explicit SIMD vector types for Numba.

A vector holds 16 float32, int32 or boolean values, 16 or 32 int16 values ("shorts"), or 8 uint64
values ("words"). Each position in a vector is a lane, and usually belongs to one shot.

The compiler does not auto-vectorise loops that read through an edge list. These types map directly
to LLVM vectors, which LLVM splits to fit the registers of any CPU, so a kernel reads like scalar
code and works on 16 shots at once. The arithmetic and comparison operators accept two vectors, or a
vector and a scalar in either order.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from nbp.kernels.simd.pointers import element_pointer
from nbp.values import Array


def _has_wide_shorts() -> bool:
    """Returns whether Numba compiles for AVX-512BW, whose registers hold 32 int16 values."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return "+avx512bw" in features.split(",")


LANES = 16
SHORT_LANES = 32 if _has_wide_shorts() else 16
WORDS = 8
Lanes: TypeAlias = Any


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any, count: int) -> None:
        self.scalar, self.count = scalar, count
        super().__init__(f"{scalar}x{count}")

    @property
    def ir(self) -> Any:
        if self.scalar == types.float32:
            return ir.VectorType(ir.FloatType(), self.count)
        return ir.VectorType(ir.IntType(getattr(self.scalar, "bitwidth", 1)), self.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.ir)


_FLOATS = Vector(types.float32, LANES)
_INTS = Vector(types.int32, LANES)
_FLAGS = Vector(types.boolean, LANES)
_WORDS = Vector(types.uint64, WORDS)
SHORTS = Vector(types.int16, SHORT_LANES)
_OF_ARRAY = {vector.scalar: vector for vector in (_FLOATS, _INTS, _WORDS, SHORTS)}
_FAST_MATH = ["contract", "nnan", "nsz"]  # Not reassociation, which would undo rounding tricks.
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


def aligned(shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
    """Returns a zeroed array that starts on a cache line, so that no vector spans two lines."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return np.asarray(raw[start : start + size].view(dtype).reshape(shape))


def shuffle(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_I32, len(lanes)), lanes))


def call_llvm(builder: Any, name: str, result: Any, args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def widen(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(vector.ir, ir.Undefined)
    scalar = context.cast(builder, value, given, vector.scalar)
    return shuffle(
        builder, builder.insert_element(empty, scalar, _I32(0)), empty, [0] * vector.count
    )


def _define(operation: Any, on_floats: Any, on_ints: Any, result: Vector | None = None) -> None:
    def typer(left, right):  # type: ignore[no-untyped-def]  # Numba inspects this signature.
        vectors = {side for side in (left, right) if isinstance(side, Vector)}
        return (result or vectors.pop()) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = next(side for side in signature.args if isinstance(side, Vector))
        sides = zip(args, signature.args, strict=True)
        left, right = (widen(context, builder, value, given, vector) for value, given in sides)
        return (on_floats if vector == _FLOATS else on_ints)(builder, left, right)

    type_callable(operation)(lambda _: typer)
    for sides in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *sides)(lower)


def _instruction(name: str, **options: Any) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, **options)


def _compare(how: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.fcmp_ordered(how, left, right)


def _extreme(how: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(how, a, b), a, b)


def _int_extreme(how: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.icmp_signed(how, a, b), a, b)


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller of each pair of lanes."""
    return np.minimum(left, right)


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger of each pair of lanes."""
    return np.maximum(left, right)


for _name, _float, _int in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", "sdiv"),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "ashr"),
):
    for _operation in (getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")):
        _define(_operation, _instruction(_float, flags=_FAST_MATH), _instruction(_int))
for _operation, _how in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">")):
    _define(_operation, _compare(_how), None, _FLAGS)
_define(minimum, _extreme("<"), _int_extreme("<"))
_define(maximum, _extreme(">"), _int_extreme(">"))


def primitive(typer: Callable[..., Any]) -> Callable[..., Lanes]:
    compiled: Callable[..., Lanes] = intrinsic(typer)
    return compiled


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.mul(row, row.type(vector.count))
    pointer = element_pointer(context, builder, signature.args[0], args[0], first, vector.count)
    return builder.bitcast(pointer, vector.as_pointer())


@primitive
def load(_: Any, array: Any, row: Any) -> Any:
    """Returns vector number `row` of a contiguous array, which is read as a sequence of vectors."""
    vector = _OF_ARRAY[array.dtype]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector.ir), align=4)

    return vector(array, row), lower


@primitive
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a vector, or a scalar in every lane, as vector number `row`."""
    vector = _OF_ARRAY[array.dtype]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        wide = widen(context, builder, args[2], value, vector)
        builder.store(wide, _address(context, builder, signature, args, vector.ir), align=4)

    return types.none(array, row, value), lower


@primitive
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Prefetches vector number `row` into the cache, ahead of reading and writing it."""
    vector = _OF_ARRAY[array.dtype]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, vector.ir)
        byte = builder.bitcast(address, cgutils.voidptr_t)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [byte, _I32(0), _I32(3), _I32(1)])

    return types.none(array, row), lower


@primitive
def item(_: Any, array: Any, index: Any) -> Any:
    """Returns array.flat[index] of a contiguous array, with no wraparound for negative indices."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flat = context.cast(builder, args[1], index, types.intp)
        place = element_pointer(context, builder, array, args[0], flat)
        return context.unpack_value(builder, array.dtype, place)

    return array.dtype(array, index), lower


@primitive
def splat(_: Any, value: Any) -> Any:
    """A float in every lane."""
    return _FLOATS(value), lambda c, b, _s, args: widen(c, b, args[0], value, _FLOATS)


@primitive
def splat_word(_: Any, value: Any) -> Any:
    """Returns a vector with the 64-bit word `value` in every lane."""
    return _WORDS(value), lambda c, b, _s, args: widen(c, b, args[0], value, _WORDS)


@primitive
def where(_: Any, flags: Any, yes: Any, no: Any) -> Any:
    """Floats from `yes` where the flag is set, else from `no`."""

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = widen(context, builder, args[1], yes, _FLOATS)
        return builder.select(args[0], first, widen(context, builder, args[2], no, _FLOATS))

    return _FLOATS(flags, yes, no), lower


@primitive
def bits_of(_: Any, floats: Any) -> Any:
    """The bit patterns of floats."""
    return _INTS(floats), lambda _c, builder, _s, args: builder.bitcast(args[0], _INTS.ir)


@primitive
def from_bits(_: Any, ints: Any) -> Any:
    """The floats with these bit patterns."""
    return _FLOATS(ints), lambda _c, builder, _s, args: builder.bitcast(args[0], _FLOATS.ir)


@primitive
def to_float(_: Any, ints: Any) -> Any:
    """The values of ints as floats."""
    return _FLOATS(ints), lambda _c, builder, _s, args: builder.sitofp(args[0], _FLOATS.ir)


@primitive
def to_int(_: Any, floats: Any) -> Any:
    """Floats rounded towards zero."""
    return _INTS(floats), lambda _c, builder, _s, args: builder.fptosi(args[0], _INTS.ir)


@primitive
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Returns a · b + c, as a fused multiply-add where the CPU has one.

    If c is a product too, the compiler could fuse either product with the sum. This function fixes
    the choice, and with it the rounding.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        wide = [widen(context, builder, value, given, _FLOATS) for value, given in pairs]
        return call_llvm(builder, f"llvm.fmuladd.v{LANES}f32", _FLOATS.ir, wide)

    return _FLOATS(a, b, c), lower


@primitive
def lane_bits(_: Any, flags: Any) -> Any:
    """An integer whose bit i is the flag of lane i."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(flags), lower


@primitive
def lane_sum(_: Any, floats: Any) -> Any:
    """The total of the lanes."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total = args[0]
        while (half := total.type.count // 2) > 0:
            low = shuffle(builder, total, total, list(range(half)))
            total = builder.fadd(low, shuffle(builder, total, total, list(range(half, 2 * half))))
        return builder.extract_element(total, _I32(0))

    return types.float32(floats), lower


@primitive
def gather(_: Any, array: Any, places: Any, row: Any) -> Any:
    """Returns the vector whose lane i is array.flat[places[row, i]]."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.mul(context.cast(builder, args[2], row, types.intp), _I64(LANES))
        indices = element_pointer(context, builder, places, args[1], first, LANES)
        result = ir.Constant(_FLOATS.ir, ir.Undefined)
        for lane in range(LANES):
            index = builder.zext(builder.load(builder.gep(indices, [_I64(lane)])), _I64)
            value = builder.load(element_pointer(context, builder, array, args[0], index))
            result = builder.insert_element(result, value, _I32(lane))
        return result

    return _FLOATS(array, places, row), lower


@primitive
def any_bit(_: Any, words: Any) -> Any:
    """Whether any word is non-zero."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total = call_llvm(builder, f"llvm.vector.reduce.or.v{WORDS}i64", ir.IntType(64), args)
        return builder.icmp_unsigned("!=", total, total.type(0))

    return types.boolean(words), lower


@primitive
def permute(_: Any, floats: Any, source: Any) -> Any:
    """Returns the vector whose lane i is floats[source[i]].

    LLVM has no portable permutation with variable indices that stays in registers, so AVX-512 and
    AVX2 each have their own code.
    """

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        features = context.codegen().magic_tuple()[2].split(",")
        if "+avx512f" in features:
            return call_llvm(builder, "llvm.x86.avx512.permvar.sf.512", _FLOATS.ir, args)
        if "+avx2" in features:
            halves = list(range(8)), list(range(8, 16))
            parts = []
            for half in halves:
                lanes = shuffle(builder, args[1], args[1], half)
                tables = [shuffle(builder, args[0], args[0], table) for table in halves]
                low, high = (
                    call_llvm(builder, "llvm.x86.avx2.permps", t.type, [t, lanes]) for t in tables
                )
                is_low = builder.icmp_signed("<", lanes, ir.Constant(lanes.type, [8] * 8))
                parts.append(builder.select(is_low, low, high))
            return shuffle(builder, parts[0], parts[1], list(range(LANES)))
        result = ir.Constant(_FLOATS.ir, ir.Undefined)
        for lane in range(LANES):
            value = builder.extract_element(args[0], builder.extract_element(args[1], _I32(lane)))
            result = builder.insert_element(result, value, _I32(lane))
        return result

    return _FLOATS(floats, source), lower


@primitive
def add_totals(_: Any, array: Any, row: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Adds the sums over the lanes of a, b, c and d to array.flat[4 * row : 4 * row + 4]."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def fold(left: Any, right: Any, run: int, count: int) -> Any:
            low = [i for i in range(count) if not i // run % 2]
            high = [i + run for i in low]
            return builder.fadd(
                shuffle(builder, left, right, low), shuffle(builder, left, right, high)
            )

        quads = fold(fold(args[2], args[3], 8, 32), fold(args[4], args[5], 8, 32), 4, 32)
        pairs = fold(quads, quads, 2, 16)
        totals = fold(pairs, pairs, 1, 8)
        address = _address(context, builder, signature, args, totals.type)
        builder.store(builder.fadd(builder.load(address, align=4), totals), address, align=4)

    return types.none(array, row, a, b, c, d), lower
