"""Write an array past the processor's cache.

An ordinary store first reads its line from memory. For observations that are too large to stay in
the cache anyway, that doubles the time.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_LINE = 64  # bytes


def _stream(typing_context: Any, target: Any, source: Any) -> Any:
    """In compiled code, copy `source` to the start of `target`, which is flat and must have
    room. Both are contiguous and of one dtype."""

    def copy(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, line = cgutils.intp_t, ir.VectorType(ir.IntType(64), _LINE // 8).as_pointer()
        to = context.make_array(target)(context, builder, values[0]).data
        array = context.make_array(source)(context, builder, values[1])
        size = builder.mul(array.nitems, array.itemsize)
        head = builder.and_(builder.neg(builder.ptrtoint(to, word)), word(_LINE - 1))
        head = builder.select(builder.icmp_signed("<", head, size), head, size)
        tail = builder.add(head, builder.and_(builder.sub(size, head), word(-_LINE)))

        def both(offset: Any, kind: Any) -> list[Any]:
            return [cgutils.pointer_add(builder, p, offset, kind) for p in (to, array.data)]

        cgutils.raw_memcpy(builder, to, array.data, head, 1)
        with cgutils.for_range_slice(builder, head, tail, word(_LINE)) as (offset, _):
            here, there = both(offset, line)
            store = builder.store(builder.load(there, align=1), here, align=_LINE)
            store.set_metadata("nontemporal", builder.module.add_metadata([cgutils.int32_t(1)]))
        cgutils.raw_memcpy(builder, *both(tail, cgutils.voidptr_t), builder.sub(size, tail), 1)
        return context.get_dummy_value()

    return types.none(target, source), copy


stream: Any = intrinsic(_stream)
