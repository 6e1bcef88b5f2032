"""Vector operations that numba cannot express, as portable LLVM vector code.

LLVM lowers them to whatever the CPU has. Arrays are contiguous and padded to a multiple of ``WORD``.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import inlined, uint32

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


def _store(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> None:
    data = context.make_array(kind)(context, builder, array).data
    builder.store(vector, builder.bitcast(builder.gep(data, [start]), vector.type.as_pointer()), align=1)


def _index(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    return builder.zext(builder.extract_element(_load(context, builder, kind, array, place, 1), _I32(0)), _I64)


def _length(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.extract_value(context.make_array(kind)(context, builder, array).shape, 0)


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
        width = _length(context, builder, totals, values[0])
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
            _store(context, builder, totals, values[0], start, builder.add(total, builder.sext(change, total.type)))
        return context.get_dummy_value()

    return types.void(totals, matrix, rows, old, new), generate


@intrinsic
def count_below(_: Any, counts: Any, prices: Any, matrix: Any, rows: Any, n_rows: Any) -> Any:
    """counts[j] = how many r in rows[:n_rows] have matrix[r, j] < prices[j]."""
    lanes = 1024 // matrix.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = _length(context, builder, prices, values[1])
        with cgutils.for_range_slice(builder, _I64(0), width, _I64(lanes)) as (start, _count):
            price = _load(context, builder, prices, values[1], start, lanes)
            total = cgutils.alloca_once(builder, price.type)
            builder.store(ir.Constant(price.type, None), total)
            with cgutils.for_range(builder, values[4]) as loop:
                row = _index(context, builder, rows, values[3], loop.index)
                place = builder.add(builder.mul(row, width), start)
                less = builder.icmp_signed("<", _load(context, builder, matrix, values[2], place, lanes), price)
                builder.store(builder.sub(builder.load(total), builder.sext(less, price.type)), total)
            _store(context, builder, counts, values[0], start, builder.load(total))
        return context.get_dummy_value()

    return types.void(counts, prices, matrix, rows, types.intp), generate


@intrinsic
def surpluses(_: Any, prices: Any, matrix: Any, rows: Any) -> Any:
    """For each r of the tuple ``rows``, the exact sum over j of max(0, prices[j] - matrix[r, j]).

    No entry is negative. 16-bit entries must be below 2^14, so that four of them add up within a
    lane, and their rows shorter than 2^17, so that the total fits in 31 bits.
    """
    bits = prices.dtype.bitwidth
    lanes, vectors = 256 // bits, 2 if bits == 8 else 4
    sums = ir.VectorType(_I32, 8) if bits == 16 else ir.VectorType(_I64, 4)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = _length(context, builder, prices, values[0])
        offsets = [builder.mul(builder.zext(row, _I64), width) for row in cgutils.unpack_tuple(builder, values[2])]
        totals = [cgutils.alloca_once_value(builder, ir.Constant(sums, None)) for _ in offsets]
        with cgutils.for_range_slice(builder, _I64(0), width, _I64(vectors * lanes)) as (start, _count):
            places = [builder.add(start, _I64(k * lanes)) for k in range(vectors)]
            loaded = [_load(context, builder, prices, values[0], place, lanes) for place in places]
            for offset, total in zip(offsets, totals, strict=True):
                parts = []
                for place, price in zip(places, loaded, strict=True):
                    cost = _load(context, builder, matrix, values[1], builder.add(offset, place), lanes)
                    part = _call(builder, "usub.sat", price.type, price, cost)
                    parts.append(_sum_octets(context, builder, part) if bits == 8 else part)
                part = reduce(builder.add, parts)
                builder.store(
                    builder.add(builder.load(total), _add_pairs(builder, part) if bits == 16 else part), total
                )
        results = (_call(builder, "vector.reduce.add", sums.element, builder.load(total)) for total in totals)
        return context.make_tuple(builder, signature.return_type, [builder.zext(each, _I64) for each in results])

    return types.UniTuple(types.int64, len(rows))(prices, matrix, rows), generate


def _add_pairs(builder: Any, vector: Any) -> Any:
    """Add unsigned neighbours into lanes of twice the width."""
    bits = vector.type.element.width
    kind = ir.VectorType(ir.IntType(2 * bits), vector.type.count // 2)
    pairs = builder.bitcast(vector, kind)
    low = builder.and_(pairs, ir.Constant(kind, [2**bits - 1] * kind.count))
    return builder.add(low, builder.lshr(pairs, ir.Constant(kind, [bits] * kind.count)))


def _sum_octets(context: Any, builder: Any, octets: Any) -> Any:
    """The sums of each eight of 32 bytes. AVX2 has one instruction for it, which LLVM does not find."""
    sums = ir.VectorType(_I64, 4)
    if "+avx2" in context.codegen().magic_tuple()[2].split(","):
        kind = ir.FunctionType(sums, [octets.type] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.psad.bw")
        return builder.call(function, [octets, ir.Constant(octets.type, None)])
    return _add_pairs(builder, _add_pairs(builder, _add_pairs(builder, octets)))


@intrinsic
def two_smallest(_: Any, first: Any, second: Any, top: Any, matrix: Any, rows: Any, n_rows: Any) -> Any:
    """Per column, the two smallest of ``top``, ``top`` again, and the entries in rows[:n_rows]."""
    lanes = 1024 // matrix.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = _length(context, builder, top, values[2])
        with cgutils.for_range_slice(builder, _I64(0), width, _I64(lanes)) as (start, _count):
            initial = _load(context, builder, top, values[2], start, lanes)
            least, next_least = (cgutils.alloca_once_value(builder, initial) for _ in range(2))
            with cgutils.for_range(builder, values[5]) as loop:
                place = builder.add(builder.mul(_index(context, builder, rows, values[4], loop.index), width), start)
                cost, old = _load(context, builder, matrix, values[3], place, lanes), builder.load(least)
                loser = _call(builder, "smax", cost.type, old, cost)
                builder.store(_call(builder, "smin", cost.type, builder.load(next_least), loser), next_least)
                builder.store(_call(builder, "smin", cost.type, old, cost), least)
            for k, result in enumerate((least, next_least)):
                _store(context, builder, first, values[k], start, builder.load(result))
        return context.get_dummy_value()

    return types.void(first, second, top, matrix, rows, types.intp), generate


@inlined
def append_bits(target: Any, count: int, start: int, mask: int) -> int:
    """Append ``start + k`` to ``target[:count]`` for each set bit k. Returns the new count."""
    while mask:
        target[uint32(count)] = start + lowest_bit(mask)
        mask &= mask - 1
        count += 1
    return count


@inlined
def copy_to(target: Any, source: Any) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@intrinsic
def bit_count(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate
