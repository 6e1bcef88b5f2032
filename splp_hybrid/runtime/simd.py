"""Vector operations that numba cannot express, as portable LLVM vector code.

LLVM lowers them to whatever the CPU has. Arrays are contiguous and padded to a multiple of ``WORD``.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WORD = 64  # lanes that one bit mask covers
_I32, _I64 = ir.IntType(32), ir.IntType(64)


def padded(count: int, multiple: int = WORD) -> int:
    return max(1, -(-count // multiple)) * multiple


def aligned(shape: int | tuple[int, ...], dtype: Any, fill: Any = 0) -> Any:
    """An array that starts on a cache line and shares its last one with nothing."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    start = -raw.ctypes.data % 64
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill:
        array.fill(fill)
    return array


def _load(context: Any, builder: Any, kind: Any, array: Any, start: Any, lanes: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.load(builder.bitcast(builder.gep(data, [start]), vector.as_pointer()), align=1)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_I32, len(lanes)), lanes))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    vector = arguments[0].type
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    full_name = f"llvm.{name}.v{vector.count}i{vector.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), arguments)


def _comparison(operator: str) -> Any:
    @intrinsic
    def compare(_: Any, left: Any, right: Any, start: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = _load(context, builder, left, values[0], values[2], WORD)
            if isinstance(right, types.Array):
                second = _load(context, builder, right, values[1], values[2], WORD)
            else:
                scalar = context.cast(builder, values[1], right, left.dtype)
                second = _shuffle(builder, builder.insert_element(first, scalar, _I32(0)), [0] * WORD)
            icmp = builder.icmp_signed if left.dtype.signed else builder.icmp_unsigned
            return builder.bitcast(icmp(operator, first, second), _I64)

        return types.int64(left, right, types.intp), generate

    return compare


# `below(a, b, start)` has bit k set where a[start + k] < b[start + k]. `b` may be a scalar.
below = _comparison("<")
equal = _comparison("==")


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a mask that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def add_cost_changes(_: Any, totals: Any, matrix: Any, rows: Any, old: Any, new: Any) -> Any:
    """For each r in ``rows``: totals[i] += max(old[r], matrix[r, i]) - max(new[r], matrix[r, i]).

    ``rows`` is a tuple, short enough for its sum to fit in a lane of the matrix.
    """
    lanes = 512 // matrix.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = context.make_array(totals)(context, builder, values[0])
        width = builder.extract_value(target.shape, 0)
        terms = []
        for row in cgutils.unpack_tuple(builder, values[2]):
            row = builder.zext(row, _I64)
            before, after = (_load(context, builder, old, values[k], row, 1) for k in (3, 4))
            terms.append((builder.mul(row, width), *(_shuffle(builder, v, [0] * lanes) for v in (before, after))))
        with cgutils.for_range_slice(builder, _I64(0), width, _I64(lanes)) as (start, _count):
            change = ir.Constant(terms[0][1].type, None)
            for offset, before, after in terms:
                cost = _load(context, builder, matrix, values[1], builder.add(offset, start), lanes)
                change = builder.add(change, _call(builder, "smax", cost.type, before, cost))
                change = builder.sub(change, _call(builder, "smax", cost.type, after, cost))
            total = _load(context, builder, totals, values[0], start, lanes)
            builder.store(builder.add(total, builder.sext(change, total.type)), total.operands[0], align=1)
        return context.get_dummy_value()

    return types.void(totals, matrix, rows, old, new), generate


@intrinsic
def surplus(_: Any, prices: Any, matrix: Any, row: Any) -> Any:
    """The exact sum over j of max(0, prices[j] - matrix[row, j]), for entries that are not negative.

    16-bit entries must be below 2^14, so that four of them add up within a lane, and rows shorter
    than 2^17, so that the total fits in 31 bits.
    """
    narrow = prices.dtype.bitwidth == 16
    lanes = 16 if narrow else 4

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = builder.extract_value(context.make_array(prices)(context, builder, values[0]).shape, 0)
        offset = builder.mul(values[2], width)
        sums = ir.VectorType(_I32, 8) if narrow else ir.VectorType(_I64, 4)
        total = cgutils.alloca_once_value(builder, ir.Constant(sums, None))
        with cgutils.for_range_slice(builder, _I64(0), width, _I64(4 * lanes)) as (start, _count):
            parts = []
            for k in range(4):
                place = builder.add(start, _I64(k * lanes))
                price = _load(context, builder, prices, values[0], place, lanes)
                cost = _load(context, builder, matrix, values[1], builder.add(offset, place), lanes)
                parts.append(_call(builder, "usub.sat", price.type, price, cost))
            part = builder.add(builder.add(parts[0], parts[1]), builder.add(parts[2], parts[3]))
            if narrow:  # widen by adding the two halves of each 32-bit lane
                pairs = builder.bitcast(part, sums)
                low = builder.and_(pairs, ir.Constant(sums, [0xFFFF] * 8))
                part = builder.add(low, builder.lshr(pairs, ir.Constant(sums, [16] * 8)))
            builder.store(builder.add(builder.load(total), part), total)
        return builder.zext(_call(builder, "vector.reduce.add", sums.element, builder.load(total)), _I64)

    return types.int64(prices, matrix, types.intp), generate
