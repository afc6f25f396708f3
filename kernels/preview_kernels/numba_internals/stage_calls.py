"""Calls from compiled code to a stage by its address, and arrays that are given by theirs.

A stage's arguments are stored once in a slot of a byte buffer. Every stage then has the same entry
point, (slot, row number), whatever the types of its arguments, and one loop can call them all.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from preview_kernels.numba_internals import ARGUMENT_BYTES

_ENTRY = (types.voidptr, types.intp)  # the parameters of every stage's entry point


def _slot_pointer(context: Any, builder: Any, kind: Any, arg_buffer: Any, slot: Any) -> Any:
    """Emit the address of a slot of the argument buffer, whose numba type is `kind`."""
    data = context.make_array(kind)(context, builder, arg_buffer).data
    return builder.gep(data, [builder.mul(slot, slot.type(ARGUMENT_BYTES))])


def argument_storer(row: Any) -> Any:
    """Return the intrinsic that prepares a call of the compiled function row(j, *arguments).

    That intrinsic takes (arguments, arg_buffer, slot), and returns the entry point's address.
    """

    @intrinsic
    def store_arguments(typer: Any, arguments: Any, arg_buffer: Any, slot: Any) -> Any:
        callee = types.Dispatcher(row)
        row_signature = typer.resolve_function_type(callee, (types.intp, *arguments), {})

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            tuple_type = args[0].type
            assert context.get_abi_sizeof(tuple_type) <= ARGUMENT_BYTES
            pointer = _slot_pointer(context, builder, arg_buffer, args[1], args[2])
            builder.store(args[0], builder.bitcast(pointer, tuple_type.as_pointer()), align=1)
            kind = context.call_conv.get_function_type(types.none, _ENTRY)
            entry = ir.Function(builder.module, kind, f"{builder.function.name}.entry")
            entry.linkage = "internal"
            inner = ir.IRBuilder(entry.append_basic_block())
            pointer, j = context.call_conv.get_arguments(entry)
            values = inner.load(inner.bitcast(pointer, tuple_type.as_pointer()), align=1)
            context.get_function(callee, row_signature)(
                inner, [j, *cgutils.unpack_tuple(inner, values)]
            )
            context.call_conv.return_native_none(inner)
            return builder.ptrtoint(entry, context.get_value_type(types.intp))

        return types.intp(arguments, arg_buffer, types.intp), build

    return store_arguments


@intrinsic
def call_stage(typer: Any, address: Any, arg_buffer: Any, slot: Any, j: Any) -> Any:
    """Run the stage at `address` for row j, with the arguments in a slot."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = context.call_conv.get_function_type(types.none, _ENTRY)
        entry = builder.inttoptr(args[0], kind.as_pointer())
        values = [_slot_pointer(context, builder, arg_buffer, args[1], args[2]), args[3]]
        status, _ = context.call_conv.call_function(builder, entry, types.none, _ENTRY, values)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)

    return types.void(types.intp, arg_buffer, types.intp, types.intp), build


@intrinsic
def array_at(typer: Any, address: Any, length: Any, like: Any) -> Any:
    """Return the memory at `address` as a flat array with the element type of `like`.

    One table of integers can thus list any number of arrays. The caller keeps them alive.
    """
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
