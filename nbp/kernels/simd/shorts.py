"""Operations on SIMD vectors of int16 ("shorts") that fixed-point kernels need beyond vectors.py.

A mask is a vector with -1 in the lanes where a condition holds and 0 in the others. The results are
bit-identical on every CPU.
"""

from typing import Any

from llvmlite import ir
from numba import types

from nbp.jit import routine
from nbp.kernels.simd.vectors import (
    SHORT_LANES,
    SHORTS,
    Lanes,
    call_llvm,
    item,
    load,
    primitive,
    store,
    widen,
)
from nbp.values import Array

_WIDE = ir.VectorType(ir.IntType(32), SHORT_LANES)


def _all(kind: Any, value: int) -> Any:
    return ir.Constant(kind, [value] * kind.count)


def _negative(builder: Any, value: Any) -> Any:
    return builder.icmp_signed("<", value, _all(SHORTS.ir, 0))


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    pairs = zip(args, signature.args, strict=True)
    return [widen(context, builder, value, given, SHORTS) for value, given in pairs]


@primitive
def fill(_: Any, value: Any) -> Any:
    """Returns a vector with the int16 `value` in every lane."""
    return SHORTS(value), lambda *call: _widened(*call)[0]


@primitive
def absolute(_: Any, shorts: Any) -> Any:
    """Returns the absolute value of each lane."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        name = f"llvm.abs.v{SHORT_LANES}i16"
        return call_llvm(builder, name, SHORTS.ir, [args[0], ir.IntType(1)(0)])

    return SHORTS(shorts), lower


@primitive
def equal(_: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes that are equal."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = _widened(context, builder, signature, args)
        return builder.sext(builder.icmp_signed("==", *sides), SHORTS.ir)

    return SHORTS(left, right), lower


@primitive
def choose(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` where the mask holds, else `no`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        holds, first, second = _widened(context, builder, signature, args)
        return builder.select(_negative(builder, holds), first, second)

    return SHORTS(mask, yes, no), lower


@primitive
def negative_bits(_: Any, shorts: Any) -> Any:
    """An integer whose bit i is set if lane i is negative."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(_negative(builder, args[0]), ir.IntType(SHORT_LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(shorts), lower


@primitive
def fraction_of(_: Any, shorts: Any, fraction: Any) -> Any:
    """shorts · fraction / 2^15, rounded. It is one instruction on x86."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = _widened(context, builder, signature, args)
        if SHORT_LANES == 32:
            return call_llvm(builder, "llvm.x86.avx512.pmul.hr.sw.512", SHORTS.ir, [left, right])
        if "+avx2" in context.codegen().magic_tuple()[2].split(","):
            return call_llvm(builder, "llvm.x86.avx2.pmul.hr.sw", SHORTS.ir, [left, right])
        product = builder.mul(builder.sext(left, _WIDE), builder.sext(right, _WIDE))
        rounded = builder.ashr(builder.add(product, _all(_WIDE, 1 << 14)), _all(_WIDE, 15))
        return builder.trunc(rounded, SHORTS.ir)

    return SHORTS(shorts, fraction), lower


@primitive
def saturating_add(_: Any, left: Any, right: Any) -> Any:
    """Returns the sum in each lane, clamped to the range of int16."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = _widened(context, builder, signature, args)
        return call_llvm(builder, f"llvm.sadd.sat.v{SHORT_LANES}i16", SHORTS.ir, sides)

    return SHORTS(left, right), lower


@routine
def gather_stages(table: Array, stages: Lanes, out: Array) -> None:
    """Sets lane i of out[row] to table[stages[i], row], for every row of the table.

    A stage is the set of weights of one iteration, so each lane gets the weights of the iteration
    that its shot has reached.
    """
    rows = table.shape[1]
    for stage in range(len(table)):
        here = equal(stages, stage)
        if negative_bits(here):
            for row in range(rows):
                store(out, row, choose(here, item(table, stage * rows + row), load(out, row)))
