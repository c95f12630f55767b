"""Tuples of many arrays, which compiled code reaches through a pointer.

numba passes a tuple by value, as seven or more words for each array, and counts references to each.
For a network's state that is slow to compile, and takes as long to run as a small step.
"""

import hashlib
import operator
from functools import cache
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, config, imputils, types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import NativeValue, intrinsic, lower_builtin, models, register_model, unbox

from cacheenv.compiling.dispatch import two_sided

T = TypeVar("T")


class Batch(Generic[T]):
    """`n` places for tuples of one type, which all hold `first` at the start.

    Python fills the places, and must hold the batch while compiled code reads them. There,
    `batch[i]` costs nothing, and its named tuples have their attributes but cannot be unpacked.
    """

    def __init__(self, first: T, n: int) -> None:
        self._numba_type_, size, self._put = _layout(numba.typeof(first))
        self._rows = np.zeros((n, size), np.uint8)
        self.address = self._rows.ctypes.data
        self._owners = [first] * n
        self[0] = first
        self._rows[1:] = self._rows[0]

    def __getitem__(self, index: int) -> T:
        return self._owners[index]

    def __setitem__(self, index: int, value: T) -> None:
        self._owners[index] = value
        if not config.DISABLE_JIT:
            self._put(self, index, value)

    def __reduce__(self) -> Any:
        raise TypeError("a Batch holds addresses, so it cannot be copied; make a new one")


@cache
def _layout(kind: Any) -> tuple[Any, int, Any]:
    """A batch's type, the bytes of a row, and the function that writes one."""
    context, rows = cpu_target.target_context, _Rows(kind)
    # With one cache file for all types, opening it would import the modules of all.
    put = two_sided(_place, rows.name, _nrt=False)
    return rows, context.get_abi_sizeof(context.get_value_type(kind)), put


class _Pointer(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(target.name.encode()).hexdigest()[:12]
        self.instance_class = getattr(target, "instance_class", tuple)
        super().__init__(f"{type(self).__name__}_{self.instance_class.__name__}_{digest}")

    @property
    def key(self) -> Any:
        return self.target


class _Rows(_Pointer):
    """A batch."""


class _Lent(_Pointer):
    """A named tuple in a batch."""


register_model(_Rows)(models.OpaqueModel)
register_model(_Lent)(models.OpaqueModel)


@unbox(_Rows)
def _unbox(kind: Any, batch: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(batch, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(address)


def _seen(kind: Any) -> Any:
    """The type that compiled code gets for a value in a batch."""
    if isinstance(kind, types.BaseNamedTuple):
        return _Lent(kind)
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([_seen(member) for member in kind])
    return kind


def _read(context: Any, builder: Any, kind: Any, pointer: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return builder.bitcast(pointer, cgutils.voidptr_t)
    if isinstance(kind, types.BaseTuple):
        places = (cgutils.gep_inbounds(builder, pointer, 0, i) for i in range(len(kind)))
        members = [_read(context, builder, *each) for each in zip(kind, places, strict=True)]
        return context.make_tuple(builder, _seen(kind), members)
    value = builder.load(pointer)
    # Only `_place` writes a batch. Knowing that, LLVM can move these loads out of loops.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return _uncounted(context, builder, kind, value)


def row_of(context: Any, builder: Any, kind: Any, address: Any, index: Any) -> Any:
    first = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    return builder.gep(first, [index])


@templates.infer_global(operator.getitem)
class _Item(templates.AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], _Rows):
            return _seen(args[0].target)(args[0], types.intp)
        return None


@lower_builtin(operator.getitem, _Rows, types.intp)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    return _read(context, builder, kind.target, row_of(context, builder, kind, *values))


@templates.infer_getattr
class _Attribute(templates.AttributeTemplate):
    key = _Lent

    def generic_resolve(self, kind: Any, name: str) -> Any:
        fields = kind.target.fields
        return _seen(kind.target[fields.index(name)]) if name in fields else None


@imputils.lower_getattr_generic(_Lent)
def _attribute(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    whole = row_of(context, builder, kind, address, ir.Constant(cgutils.intp_t, 0))
    place = cgutils.gep_inbounds(builder, whole, 0, index)
    return _read(context, builder, kind.target[index], place)


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        place = context.data_model_manager[kind].get_field_position("meminfo")
        return builder.insert_value(value, value.type.elements[place](None), place)
    members: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for i, member in enumerate(members):
        stripped = _uncounted(context, builder, member, builder.extract_value(value, i))
        value = builder.insert_value(value, stripped, i)
    return value


def _borrowed(typing_context: Any, kind: Any) -> Any:
    """In compiled code, the same nested tuples of arrays, but without their reference counts.
    Somebody else must keep the arrays alive."""
    return kind(kind), lambda context, builder, _, args: _uncounted(context, builder, kind, *args)


def _write(typing_context: Any, batch: Any, index: Any, value: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], row_of(context, builder, batch, *values[:2]))
        return context.get_dummy_value()

    return types.none(batch, types.intp, batch.target), write


borrowed: Any = (lambda value: value) if config.DISABLE_JIT else intrinsic(_borrowed)
_store: Any = intrinsic(_write)


def _place(batch: Any, index: int, value: Any) -> None:
    _store(batch, index, value)
