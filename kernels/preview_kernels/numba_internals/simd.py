"""Short vectors for numba, as LLVM vector types, which map to SSE, AVX or NEON alike.

numba's own vectoriser gives up on table look-ups and short loops, and may round a loop's tail
differently from its body. With explicit vectors every pixel takes the same instructions.

Loads and stores index the flat data of a C-contiguous array and check no bound. The operators +, -,
*, /, << and >> work lane by lane, and a scalar beside a vector is converted and repeated. Each
`@intrinsic` is given the types of its arguments, and returns its signature and the `build` that
emits its instructions. Kernels call it without the first parameter.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Vector(types.Type):
    """numba's type for `lanes` values of `dtype` in a register."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}x{lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba that a `Vector` is an LLVM vector."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    """Emit a vector of the lanes of `value` that `order` lists."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(value, value, mask)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Emit a scalar of type `kind` repeated in every lane. A vector is returned as it is."""
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    return _shuffle(
        builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * vector.lanes
    )


def _pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    """Emit the address of a vector at element args[1] of the array args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    at = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [at]), context.get_value_type(vector).as_pointer())


def _call(builder: Any, name: str, *args: Any) -> Any:
    """Emit a call of the LLVM function `name`, on vectors that are all of one type."""
    kind = args[0].type
    element = "f32" if kind.element == ir.FloatType() else f"i{kind.element.width}"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * len(args)), f"{name}.v{kind.count}{element}"
    )
    return builder.call(function, args)


def _loader(lanes: int) -> Any:
    """Return the intrinsic load(array, at) for vectors of so many lanes."""

    @intrinsic
    def load(typer: Any, array: Any, at: Any) -> Any:
        vector = Vector(array.dtype, lanes)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, args, vector), align=1)

        return vector(array, at), build

    return load


def _filler(lanes: int) -> Any:
    """Return the intrinsic fill(scalar) for vectors of so many lanes."""

    @intrinsic
    def fill(typer: Any, value: Any) -> Any:
        vector = Vector(value, lanes)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _as_vector(context, builder, args[0], value, vector)

        return vector(value), build

    return fill


load4, load16, load32, load64 = map(_loader, (4, 16, 32, 64))
fill4, fill16, fill32, fill64 = map(_filler, (4, 16, 32, 64))


@intrinsic
def load_like(typer: Any, array: Any, at: Any, like: Any) -> Any:
    """Load a vector of the same type as `like`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, like), align=1)

    return like(array, at, like), build


@intrinsic
def item(typer: Any, array: Any, at: Any) -> Any:
    """Load one element of the flat data, without numba's test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.load(builder.gep(data, [context.cast(builder, args[1], at, types.intp)]))

    return array.dtype(array, at), build


@intrinsic
def store(typer: Any, array: Any, at: Any, value: Any) -> Any:
    """Store a vector from element `at` on, in an array of the same element type."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, value), align=1)

    return (types.void(array, at, value), build) if array.dtype == value.dtype else None


@intrinsic
def prefetch(typer: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line of an element. It cannot fault, wherever that is."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, signature, args, Vector(types.uint8, 16))
        pointer, word = builder.bitcast(pointer, cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, to be kept in all caches, and of data rather than instructions.
        builder.call(function, [pointer, word(0), word(3), word(1)])

    return types.void(array, at), build


@intrinsic
def lane(typer: Any, vector: Any, index: Any) -> Any:
    """Return one lane of a vector as a scalar."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return vector.dtype(vector, index), build


def _binary_builder(emit: Callable[[Any, Any, Any, bool], Any]) -> Callable[..., Any]:
    """Return a `build` that makes both operands vectors and calls emit(builder, a, b, is_real)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type
        a, b = (
            _as_vector(context, builder, *operand, vector)
            for operand in zip(args, signature.args, strict=True)
        )
        return emit(builder, a, b, vector.dtype == types.float32)

    return build


def _binary(emit: Callable[[Any, Any, Any, bool], Any]) -> Any:
    """Return an intrinsic of two operands, of which at least one is a vector."""

    @intrinsic
    def operation(typer: Any, left: Any, right: Any) -> Any:
        return (left if isinstance(left, Vector) else right)(left, right), _binary_builder(emit)

    return operation


def _operator(functions: tuple[Any, ...], integer: str, real: str = "") -> None:
    """Define Python operators on vectors, by LLVM's instruction for integers and for floats."""

    def typing(context: Any) -> Callable[..., Any]:
        def typer(left: Any, right: Any) -> Any:
            return next((side for side in (left, right) if isinstance(side, Vector)), None)

        return typer

    build = _binary_builder(
        lambda builder, a, b, is_real: getattr(builder, real if is_real else integer)(a, b)
    )
    for function in functions:
        type_callable(function)(typing)
        for sides in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *sides)(build)


_operator((operator.add, operator.iadd), "add", "fadd")
_operator((operator.sub,), "sub", "fsub")
_operator((operator.mul, operator.imul), "mul", "fmul")
_operator((operator.truediv,), "udiv", "fdiv")
_operator((operator.lshift,), "shl")
_operator((operator.rshift,), "lshr")

# Of integers. numba reserves the operator & for its own types.
bit_and = _binary(lambda builder, a, b, _: builder.and_(a, b))
bit_xor = _binary(lambda builder, a, b, _: builder.xor(a, b))
# Of floats. A NaN on the left gives the value on the right.
maximum = _binary(lambda builder, a, b, _: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda builder, a, b, _: builder.select(builder.fcmp_ordered("<", a, b), a, b))
# 1 where a is greater than b, and 0 elsewhere.
greater = _binary(lambda builder, a, b, _: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))


@intrinsic
def fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c for a vector a, in one instruction where the processor has it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return _call(builder, "llvm.fmuladd", *(_as_vector(context, builder, *p, a) for p in pairs))

    return a(a, b, c), build


def _unary(dtype: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    """Return an intrinsic of one vector, whose result has lanes of `dtype`, or of the same type."""

    @intrinsic
    def operation(typer: Any, value: Any) -> Any:
        output_type = Vector(dtype or value.dtype, value.lanes)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(builder, args[0], context.get_value_type(output_type))

        return output_type(value), build

    return operation


# The set bits of each lane of integers, and the root of each lane of floats.
popcount = _unary(None, lambda builder, value, _: _call(builder, "llvm.ctpop", value))
square_root = _unary(None, lambda builder, value, _: _call(builder, "llvm.sqrt", value))
# Conversions of value: from unsigned to int32 or uint16, to the low byte, to float32, and towards
# zero to int32.
widen = _unary(types.int32, lambda builder, value, kind: builder.zext(value, kind))
widen_to_uint16 = _unary(types.uint16, lambda builder, value, kind: builder.zext(value, kind))
narrow = _unary(types.uint8, lambda builder, value, kind: builder.trunc(value, kind))
to_float = _unary(types.float32, lambda builder, value, kind: builder.sitofp(value, kind))
truncate = _unary(types.int32, lambda builder, value, kind: builder.fptosi(value, kind))
# The same bits, read as the other type.
float_bits = _unary(types.int32, lambda builder, value, kind: builder.bitcast(value, kind))
bits_float = _unary(types.float32, lambda builder, value, kind: builder.bitcast(value, kind))


@intrinsic
def where_bits(typer: Any, array: Any, at: Any, value: Any) -> Any:
    """Return 32 lanes of uint16 for the four bytes at `at`: `value` where a bit is set, or else 0.

    A byte's lowest bit comes first. With AVX-512, the bytes go straight into a mask register.
    """
    vector = Vector(types.uint16, 32)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, signature, args, vector)
        word = builder.load(builder.bitcast(pointer, ir.IntType(32).as_pointer()), align=1)
        is_set = builder.bitcast(word, ir.VectorType(ir.IntType(1), 32))
        values = _as_vector(context, builder, args[2], value, vector)
        return builder.select(is_set, values, values.type(None))

    return vector(array, at, value), build


@intrinsic
def reverse_eights(typer: Any, vector: Any) -> Any:
    """Reverse each group of eight lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], [i ^ 7 for i in range(vector.lanes)])

    return vector(vector), build


@intrinsic
def interleave(typer: Any, a: Any, b: Any) -> Any:
    """Return a[0], b[0], a[1], b[1] and so on, in a vector of twice the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [i + side for i in range(a.lanes) for side in (0, a.lanes)]
        return builder.shuffle_vector(*args, ir.VectorType(ir.IntType(32), len(order))(order))

    return Vector(a.dtype, 2 * a.lanes)(a, b), build


@intrinsic
def deinterleave(typer: Any, a: Any, b: Any) -> Any:
    """Return two vectors: the even lanes of `a` and then of `b`, and their odd lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), a.lanes)
        halves = [
            builder.shuffle_vector(*args, order(list(range(first, 2 * a.lanes, 2))))
            for first in range(2)
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(a, 2)(a, b), build


@intrinsic
def sums_of_fours(typer: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return, for each of four vectors of 16 floats in turn, the sum of its four groups of four."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def halved(left: Any, right: Any) -> Any:
            order = ir.VectorType(ir.IntType(32), 16)
            even, odd = (
                builder.shuffle_vector(
                    left, right, order([i for i in range(32) if i // 4 % 2 == k])
                )
                for k in range(2)
            )
            return builder.fadd(even, odd)

        return halved(halved(*args[:2]), halved(*args[2:]))

    return a(a, b, c, d), build


@intrinsic
def broadcast_in_fours(typer: Any, vector: Any, place: Any) -> Any:
    """Fill each group of four lanes with that group's lane `place`, which must be a constant."""
    if not isinstance(place, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [i - i % 4 + place.literal_value for i in range(vector.lanes)]
        return _shuffle(builder, args[0], order)

    return vector(vector, place), build


@intrinsic
def lane_count(typer: Any, vector: Any) -> Any:
    """Return the number of lanes of a vector, as a constant."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, vector.lanes)

    return types.intp(vector), build


@intrinsic
def store_partial(typer: Any, array: Any, at: Any, value: Any, count: Any) -> Any:
    """Store the first `count` lanes, or all if there are no more than that."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, signature, args, value)
        limit = context.cast(builder, args[3], count, types.intp)
        whole = builder.icmp_signed(">=", limit, limit.type(value.lanes))
        with builder.if_else(whole, likely=True) as (all_lanes, fewer_lanes):
            with all_lanes:
                builder.store(args[2], pointer, align=1)
            with fewer_lanes:
                spare = cgutils.alloca_once(builder, args[2].type)
                builder.store(args[2], spare)
                cgutils.raw_memcpy(builder, pointer, spare, limit, value.dtype.bitwidth // 8)

    return (types.void(array, at, value, count), build) if array.dtype == value.dtype else None


@intrinsic
def load_partial(typer: Any, array: Any, at: Any, count: Any) -> Any:
    """Load 16 lanes, of which those after the first `count` are zero and are not read."""
    vector = Vector(array.dtype, 16)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, signature, args, vector)
        limit, kind = context.cast(builder, args[2], count, types.intp), pointer.type.pointee
        spare = cgutils.alloca_once(builder, kind)
        with builder.if_then(part := builder.icmp_signed("<", limit, limit.type(16)), likely=False):
            builder.store(kind(None), spare)
            cgutils.raw_memcpy(builder, spare, pointer, limit, array.dtype.bitwidth // 8)
        return builder.load(builder.select(part, spare, pointer), align=1)

    return vector(array, at, count), build


@intrinsic
def all_equal(typer: Any, vector: Any, value: Any) -> Any:
    """Return whether every lane of a vector of integers equals `value`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        other = _as_vector(context, builder, args[1], value, vector)
        lanes = builder.bitcast(
            builder.icmp_unsigned("!=", args[0], other), ir.IntType(vector.lanes)
        )
        return builder.icmp_unsigned("==", lanes, lanes.type(0))

    return types.boolean(vector, value), build


@intrinsic
def load_strided(typer: Any, array: Any, at: Any, step: Any) -> Any:
    """Load 16 elements that lie `step` apart."""
    vector = Vector(array.dtype, 16)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        value = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for i in range(16):
            element = builder.load(builder.gep(data, [builder.mul(args[2], args[2].type(i))]))
            value = builder.insert_element(value, element, ir.IntType(32)(i))
        return value

    return vector(array, types.intp, types.intp), build


@intrinsic
def gather(typer: Any, array: Any, places: Any, offset: Any) -> Any:
    """Load array[places + offset] lane by lane, since some processors' own gather is slower."""
    vector = Vector(array.dtype, places.lanes)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[2]])
        value = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for i in map(ir.IntType(32), range(places.lanes)):
            place = builder.zext(builder.extract_element(args[1], i), args[2].type)
            value = builder.insert_element(value, builder.load(builder.gep(data, [place])), i)
        return value

    return vector(array, places, types.intp), build


@intrinsic
def first_four(typer: Any, vector: Any) -> Any:
    """Return the first four lanes as a vector."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], [0, 1, 2, 3])

    return Vector(vector.dtype, 4)(vector), build


@intrinsic
def leading_zeros(typer: Any, word: Any) -> Any:
    """Return the zeros above the highest set bit of a uint64, which is a vector of 64 pixels.

    The search for specks in noise takes 5 to 8% longer with a table in place of this instruction.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctlz(args[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), build
