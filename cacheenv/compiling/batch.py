"""Tuples of many arrays, which compiled code reaches through a pointer.

numba passes a tuple by value, as seven or more words for each array, and counts references to each.
For a network's state that is slow to compile, and takes as long to run as a small step.

This module uses only numba's documented extension API, so it serves every version.
"""

import operator
from functools import cache
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import create_struct_proxy

from cacheenv.compiling.backend import STAGE_OPTIONS, jit
from cacheenv.compiling.mode import INTERPRETED, USES_INTERNALS
from cacheenv.compiling.naming import describe_type, digest

T = TypeVar("T")
_INT32, _ADDRESS = ir.IntType(32), ir.IntType(8).as_pointer()


class Batch(Generic[T]):
    """A list of tuples of one type, which compiled code takes as a single pointer.

    Python sets the entries, and must keep the batch alive while compiled code reads them. There,
    `batch[i]` copies nothing. Its named tuples have their attributes, but cannot be unpacked.

    Args:
        first: The tuple that every entry holds at the start.
        n: The number of entries.
    """

    def __init__(self, first: T, n: int) -> None:
        self._entries = [first] * n
        if not INTERPRETED:
            self._numba_type_ = _batch_type(numba.typeof(first))
            self.address = 0
            self._rows = np.zeros((n, _row_size(self)), np.uint8)
            self.address = self._rows.ctypes.data
            self[0] = first
            self._rows[1:] = self._rows[0]

    def __getitem__(self, index: int) -> T:
        return self._entries[index]

    def __setitem__(self, index: int, value: T) -> None:
        self._entries[index] = value
        if not INTERPRETED:
            _write_row(self, index, value)

    def __reduce__(self) -> Any:
        raise TypeError("a Batch holds addresses, so it cannot be copied; make a new one")


class _Pointer(types.Type):
    """The numba type of a pointer to values of the type `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self.instance_class = getattr(target, "instance_class", tuple)
        names = type(self).__name__, self.instance_class.__name__, digest(describe_type(target))
        super().__init__("_".join(names))

    @property
    def key(self) -> Any:
        return self.target


class _BatchType(_Pointer):
    """The numba type of a batch."""


class TuplePointer(_Pointer):
    """The numba type of a named tuple in a batch."""


extending.register_model(_BatchType)(extending.models.OpaqueModel)
extending.register_model(TuplePointer)(extending.models.OpaqueModel)
extending.typeof_impl.register(Batch)(lambda batch, _: batch._numba_type_)


@cache
def _batch_type(entry: Any) -> Any:
    if not USES_INTERNALS:  # else `fields` serves every name
        _declare_fields(entry)
    return _BatchType(entry)


@extending.unbox(_BatchType)
def _unbox(kind: Any, batch: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(batch, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return extending.NativeValue(address)


@cache
def _type_when_read(kind: Any) -> Any:
    """The type that compiled code gets for a value in a batch."""
    if isinstance(kind, types.BaseNamedTuple):
        return TuplePointer(kind)
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([_type_when_read(member) for member in _members(kind)])
    return kind


def _members(kind: Any) -> Any:
    """The types in a tuple's type. Any other type has none."""
    return kind if isinstance(kind, types.BaseTuple) else ()


def _member_address(builder: Any, pointer: Any, index: int) -> Any:
    return builder.gep(pointer, [_INT32(0), _INT32(index)], inbounds=True)


def _read(context: Any, builder: Any, kind: Any, pointer: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return builder.bitcast(pointer, _ADDRESS)
    if isinstance(kind, types.BaseTuple):
        members = [
            _read(context, builder, member, _member_address(builder, pointer, i))
            for i, member in enumerate(_members(kind))
        ]
        return context.make_tuple(builder, _type_when_read(kind), members)
    value = builder.load(pointer)
    # Only `_write_row` changes a batch. Knowing that, LLVM can move these loads out of loops.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return _uncounted(context, builder, kind, value)


def row_address(context: Any, builder: Any, kind: Any, address: Any, index: Any) -> Any:
    """Emit the code that finds an entry of a batch.

    Args:
        context: numba's target context.
        builder: The LLVM builder.
        kind: The batch's numba type.
        address: The batch, as an LLVM value.
        index: The entry's index, as an LLVM value.
    """
    first = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    return builder.gep(first, [index])


@extending.type_callable(operator.getitem)
def _entry_type(context: Any) -> Any:
    def typer(batch: Any, index: Any) -> Any:
        if isinstance(batch, _BatchType):
            return _type_when_read(batch.target)(batch, types.intp)
        return None

    return typer


@extending.lower_builtin(operator.getitem, _BatchType, types.intp)
def _read_entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    return _read(context, builder, kind.target, row_address(context, builder, kind, *values))


def field_type(kind: Any, name: str) -> Any:
    """Return the numba type of a named tuple's field, or None if it has no such field.

    Args:
        kind: The tuple's type, a `TuplePointer`.
        name: The field's name.
    """
    fields = kind.target.fields
    return _type_when_read(kind.target[fields.index(name)]) if name in fields else None


def read_field(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    """Emit the code that reads a named tuple's field.

    Args:
        context: numba's target context.
        builder: The LLVM builder.
        kind: The tuple's type, a `TuplePointer`.
        address: The tuple, as an LLVM value.
        name: The field's name.
    """
    index = kind.target.fields.index(name)
    whole = row_address(context, builder, kind, address, _INT32(0))
    return _read(context, builder, kind.target[index], _member_address(builder, whole, index))


def _declare_fields(kind: Any) -> None:
    """Declare the fields of all the named tuples in `kind`. The public API takes them by name."""
    for name in kind.fields if isinstance(kind, types.BaseNamedTuple) else ():
        _declare_field(name)
    for member in _members(kind):
        _declare_fields(member)


@cache
def _declare_field(name: str) -> None:
    @extending.intrinsic
    def read(typing_context: Any, kind: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return read_field(context, builder, kind, values[0], name)

        return field_type(kind, name)(kind), emit

    @extending.overload_attribute(TuplePointer, name, strict=False)
    def attribute(kind: Any) -> Any:
        return (lambda kind: read(kind)) if name in kind.target.fields else None


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = create_struct_proxy(kind)(context, builder, value=value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()  # as in numba's guide to extensions
    for i, member in enumerate(_members(kind)):
        stripped = _uncounted(context, builder, member, builder.extract_value(value, i))
        value = builder.insert_value(value, stripped, i)
    return value


def _borrowed(typing_context: Any, kind: Any) -> Any:
    """In compiled code, the same nested tuples of arrays, but without their reference counts.
    The caller must keep the arrays alive."""
    return kind(kind), lambda context, builder, _, args: _uncounted(context, builder, kind, *args)


borrowed: Any = (lambda value: value) if INTERPRETED else extending.intrinsic(_borrowed)


@extending.intrinsic
def _store(typing_context: Any, batch: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], row_address(context, builder, batch, *values[:2]))
        return context.get_dummy_value()

    return types.none(batch, types.intp, batch.target), emit


@extending.intrinsic
def _measure(typing_context: Any, batch: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        second = row_address(context, builder, batch, _ADDRESS(None), _INT32(1))
        return builder.ptrtoint(second, ir.IntType(64))

    return types.int64(batch), emit


_write_row = jit(lambda batch, index, value: _store(batch, index, value), STAGE_OPTIONS)
_row_size = jit(lambda batch: _measure(batch), STAGE_OPTIONS)  # in bytes
