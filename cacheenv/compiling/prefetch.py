"""Ask the processor to load an environment's arrays before they are needed.

One environment stays in the processor's cache from step to step, but hundreds do not. A step would
then wait for each of its many small arrays in turn. Large arrays are read in order, which is quick.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cacheenv.compiling.batch import row_address

_SMALL, _LINE = 8192, 64  # bytes


def _prefetch(typing_context: Any, batch: Any, index: Any) -> Any:
    """In compiled code, start to load `batch[index]`: the small arrays of a tuple in a `Batch`, or
    the start of an array's row. It changes nothing."""

    def for_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(batch)(context, builder, values[0])
        offset = builder.mul(values[1], builder.extract_value(array.strides, 0))
        _fetch_line(builder, cgutils.pointer_add(builder, array.data, offset, cgutils.voidptr_t))
        return context.get_dummy_value()

    def for_tuple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, row = cgutils.intp_t, row_address(context, builder, batch, *values)
        paths = list(_arrays(batch.target, (0,)))
        kind = types.Array(types.uint8, 1, "C")  # all arrays begin alike
        pointer = context.get_value_type(kind).as_pointer()
        table = cgutils.alloca_once(builder, pointer, len(paths))
        for place, path in enumerate(paths):
            array = builder.bitcast(cgutils.gep_inbounds(builder, row, *path), pointer)
            builder.store(array, builder.gep(table, [word(place)]))
        with cgutils.for_range(builder, word(len(paths))) as loop:
            reference = builder.load(builder.gep(table, [loop.index]))
            array = context.make_array(kind)(context, builder, ref=reference)
            size = builder.mul(array.nitems, array.itemsize)
            size = builder.select(builder.icmp_signed("<", size, word(_SMALL)), size, word(0))
            with cgutils.for_range_slice(builder, word(0), size, word(_LINE)) as (offset, _):
                _fetch_line(builder, builder.gep(array.data, [offset]))
        return context.get_dummy_value()

    return types.none(batch, types.intp), for_row if isinstance(batch, types.Array) else for_tuple


def _arrays(kind: Any, path: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    if isinstance(kind, types.Array):
        yield path
    members: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for i, member in enumerate(members):
        yield from _arrays(member, (*path, i))


def _fetch_line(builder: Any, address: Any) -> None:
    arguments = [address, *map(cgutils.int32_t, (0, 2, 1))]  # to read, into level 2, as data
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch"), arguments)


prefetch: Any = intrinsic(_prefetch)
