"""Functions that make one row of an image, and that compiled code can call by their addresses.

So any chain of stages runs in one call without the GIL, though each is compiled only once.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from preview_kernels.contract import Array
from preview_kernels.jit import cached, inlined

ROOM = 2048  # bytes for a stage's arguments
# Takes the arguments, the rooms and a room's number. Returns the address of the stage.
Stage = Callable[[tuple[Any, ...], Array, int], int]
_ENTRY = (types.voidptr, types.intp)
# Without numba's run-time, an array is a plain pointer, which stays good while Python holds it.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _room(context: Any, builder: Any, kind: Any, rooms: Any, number: Any) -> Any:
    data = context.make_array(kind)(context, builder, rooms).data
    return builder.gep(data, [builder.mul(number, number.type(ROOM))])


def stage(function: Callable[..., None]) -> Stage:
    """`function` takes a row's number and then its arguments, and must allocate nothing."""
    row = inlined(function, _nrt=False)

    @intrinsic
    def keep(typer: Any, arguments: Any, rooms: Any, number: Any) -> Any:
        callee = types.Dispatcher(row)
        called = typer.resolve_function_type(callee, (types.intp, *arguments), {})

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kept = args[0].type
            assert context.get_abi_sizeof(kept) <= ROOM
            room = _room(context, builder, rooms, args[1], args[2])
            builder.store(args[0], builder.bitcast(room, kept.as_pointer()), align=1)
            kind = context.call_conv.get_function_type(types.none, _ENTRY)
            entry = ir.Function(builder.module, kind, f"{builder.function.name}.entry")
            entry.linkage = "internal"
            inner = ir.IRBuilder(entry.append_basic_block())
            room, j = context.call_conv.get_arguments(entry)
            values = inner.load(inner.bitcast(room, kept.as_pointer()), align=1)
            context.get_function(callee, called)(inner, [j, *cgutils.unpack_tuple(inner, values)])
            context.call_conv.return_native_none(inner)
            return builder.ptrtoint(entry, context.get_value_type(types.intp))

        return types.intp(arguments, rooms, types.intp), build

    def bind(arguments: tuple[Any, ...], rooms: Array, number: int) -> int:
        return keep(arguments, rooms, number)

    bind.__qualname__ = f"{function.__module__}.{function.__qualname__}.bind"
    return cached(numba.njit(**_OPTIONS)(bind), function)


@intrinsic
def call(typer: Any, address: Any, rooms: Any, number: Any, j: Any) -> Any:
    """Runs the stage at `address` for row j, with the arguments in a room."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = context.call_conv.get_function_type(types.none, _ENTRY)
        entry = builder.inttoptr(args[0], kind.as_pointer())
        values = [_room(context, builder, rooms, args[1], args[2]), args[3]]
        status, _ = context.call_conv.call_function(builder, entry, types.none, _ENTRY, values)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)

    return types.void(types.intp, rooms, types.intp, types.intp), build


@inlined
def row_at(image: Array, j: int) -> int:
    """Where row j starts in an image's flat data. An image may hold only its latest rows."""
    return j % image.shape[0] * image.shape[1] * image.shape[2]


@intrinsic
def array_at(typer: Any, address: Any, length: Any, like: Any) -> Any:
    """A flat array with the items of `like`, so that one table can list any number of arrays."""
    flat = types.Array(like.dtype, 1, "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(flat)(context, builder)
        size = context.get_constant(types.intp, like.dtype.bitwidth // 8)
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[args[1]], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()  # noqa: SLF001 (numba has no public way)

    return flat(types.intp, types.intp, like), build
