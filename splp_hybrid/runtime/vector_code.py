"""Pieces of LLVM vector code, from which the operations in ``simd`` are put together."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .build import CHECKED

I8, I32, I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> Any:
    """Of a vector within an array. Every access goes through here, so the checked build sees them all."""
    record = context.make_array(kind)(context, builder, array)
    if CHECKED:
        beyond = builder.icmp_signed(">", builder.add(start, I64(vector.count)), record.nitems)
        with builder.if_then(builder.or_(beyond, builder.icmp_signed("<", start, I64(0))), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("a vector lies outside its array",))
    return builder.bitcast(builder.gep(record.data, [start]), vector.as_pointer())


def load(context: Any, builder: Any, kind: Any, array: Any, start: Any, lanes: int) -> Any:
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.load(_address(context, builder, kind, array, start, vector), align=1)


def store(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> None:
    builder.store(vector, _address(context, builder, kind, array, start, vector.type), align=1)


def load_index(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    return builder.zext(builder.extract_element(load(context, builder, kind, array, place, 1), I32(0)), I64)


def length_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.extract_value(context.make_array(kind)(context, builder, array).shape, 0)


def shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    vector = arguments[0].type
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    full_name = f"llvm.{name}.v{vector.count}i{vector.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), arguments)


def extremes(kind: Any) -> tuple[str, str]:
    return ("smax", "smin") if kind.dtype.signed else ("umax", "umin")


def accumulator(builder: Any, kind: Any) -> Any:
    """A variable that is zero from here on."""
    variable = cgutils.alloca_once(builder, kind)
    builder.store(ir.Constant(kind, None), variable)
    return variable


def add_to(builder: Any, variable: Any, value: Any) -> None:
    builder.store(builder.add(builder.load(variable), value), variable)


def add_pairs(builder: Any, vector: Any) -> Any:
    """Add unsigned neighbours into lanes of twice the width."""
    bits = vector.type.element.width
    kind = ir.VectorType(ir.IntType(2 * bits), vector.type.count // 2)
    pairs = builder.bitcast(vector, kind)
    low = builder.and_(pairs, ir.Constant(kind, [2**bits - 1] * kind.count))
    return builder.add(low, builder.lshr(pairs, ir.Constant(kind, [bits] * kind.count)))


def sum_octets(context: Any, builder: Any, octets: Any) -> Any:
    """The sums of each eight of 32 bytes. AVX2 has one instruction for it, which LLVM does not find."""
    sums = ir.VectorType(I64, 4)
    if "+avx2" in context.codegen().magic_tuple()[2].split(","):
        kind = ir.FunctionType(sums, [octets.type] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.psad.bw")
        return builder.call(function, [octets, ir.Constant(octets.type, None)])
    return add_pairs(builder, add_pairs(builder, add_pairs(builder, octets)))
