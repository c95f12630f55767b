"""Names for machine code, which change whenever the code would.

numba builds constants, record layouts and called functions into a function's machine code, but
checks only the function's own file before it reuses that code. It names cache files after the
function's `__qualname__`, so we put a hash of all the rest into that name.

Each name stands for one piece of code: one function, for one list of argument types, on one kind
of processor. So even after a failed write, a cache file cannot hold any other code.
"""

import hashlib
import os
import platform
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, EnumMeta
from functools import cache, update_wrapper
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import llvmlite.binding as llvm
import numba
import numpy as np

PROCESS = uuid.uuid4().hex[:8]
"""Goes into the names of callees, to keep them apart from those inside code loaded from disk."""

_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}  # their versions are hashed
_CODE_SETTINGS = (
    *("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML"),
    *("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS"),
    *("DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_JIT", "DEBUG_NRT", "JIT_COVERAGE"),
)
_HARMLESS_VARIABLES = ("CACHE", "THREAD", "CUDA", "WARNINGS", "DISABLE_JIT")  # parts of names
_first_seen: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class CodeName(NamedTuple):
    """The name of one piece of machine code."""

    text: str
    """The function's name, and then the hash."""
    storable: bool
    """Whether the code may be kept on disk."""


def code_name(function: Any, options: dict[str, Any], argument_types: tuple[Any, ...]) -> CodeName:
    """Name the machine code that numba would make now.

    Args:
        function: The Python function.
        options: numba's options for it.
        argument_types: numba's type of each argument.
    """
    settings, functions, storable = _settings(), [function], True
    parts = [_installation(), _describe(options, (), []), *map(describe_type, argument_types)]
    calls: dict[int, list[int]] = {}
    for index, each in enumerate(functions):  # the list grows as callees are found
        callees: list[Any] = []
        description = digest(settings + _describe_function(each, callees))
        # If a constant has changed since, this process may hold a callee with the old value.
        storable &= _first_seen.setdefault(each, description) == description
        functions += [callee for callee in dict.fromkeys(callees) if callee not in functions]
        calls[index] = [functions.index(callee) for callee in callees]
        parts.append(description)
    try:
        TopologicalSorter(calls).prepare()
    except CycleError:  # numba cannot load functions that call each other
        storable = False
    return CodeName(f"{function.__code__.co_qualname}_{digest(repr([parts, calls]))}", storable)


def renamed(function: Any, name: str) -> Any:
    """Return a copy of a function.

    Args:
        function: The Python function.
        name: The copy's `__qualname__`.
    """
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    update_wrapper(copy, function).__qualname__ = name
    return copy


def digest(text: str) -> str:
    """Return a hash of 16 hexadecimal digits.

    Args:
        text: What to hash.
    """
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def describe_type(kind: Any) -> str:
    """Describe a numba type with the field names of its named tuples, which `str` leaves out.

    Args:
        kind: The type.
    """
    return str(kind) + _describe(list(_classes_in(kind)), (), [])


def _classes_in(part: Any) -> Iterator[type]:
    if isinstance(part, type):
        yield part
    elif isinstance(part, numba.types.Type):
        yield from _classes_in(part.key)
    elif isinstance(part, tuple):
        for member in part:
            yield from _classes_in(member)


def _describe_function(function: Any, callees: list[Any]) -> str:
    """Describe the bytecode and each value that it reads. Add what it calls to `callees`."""
    names = tuple(dict.fromkeys(_names_in(function.__code__)))
    read = {name: function.__globals__[name] for name in names if name in function.__globals__}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return _describe([function.__code__, function.__defaults__, closure, read], names, callees)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe(value: Any, names: tuple[str, ...], callees: list[Any]) -> str:
    """Describe a value alike in every process. Of a module, only the attributes in `names` count.

    A function is only named, and added to `callees`.
    """

    def each(values: Any) -> str:
        return "(" + ",".join(_describe(member, names, callees) for member in values) + ")"

    match value:
        case Enum():
            return each([type(value), value.name])
        case None | int() | float() | complex() | str() | bytes() | slice() | np.dtype():
            return repr(value)
        case np.ndarray() | np.generic():
            return each([value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()])
        case tuple() | list():
            return each([type(value), *value])
        case dict():
            return each(value.items())
        case set() | frozenset():
            return each(sorted(value, key=repr))
        case CodeType():
            return each([value.co_code, value.co_consts, value.co_names, value.co_varnames])
        case ModuleType() if _is_library(value.__name__):
            return value.__name__
        case ModuleType():
            used = {name: vars(value)[name] for name in names if name in vars(value)}
            return "".join(
                name + _describe(member, tuple(n for n in names if n != name), callees)
                for name, member in used.items()
            )
        case EnumMeta():
            return each((key, getattr(value, key).value) for key in value.__members__)
        case type():
            fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
            return f"{value.__module__}.{value.__qualname__}{each(fields) if any(fields) else ''}"
        case numba.types.Type():
            return describe_type(value)
    function = getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)
    if not isinstance(function, FunctionType):
        return each([type(value), getattr(value, "__name__", None)])
    name = f"{function.__module__}.{function.__code__.co_qualname}"
    if _is_library(function.__module__):
        return name
    callees.append(function)
    if hasattr(value, "py_func"):
        return name + each([getattr(value, "targetoptions", None)])
    # numba compiles an `overload` in the place of a plain function. That is usually in its file.
    return name + _file_digest(function.__code__.co_filename)


def _is_library(module: str | None) -> bool:
    name = module or "builtins"  # a function made by `exec` may have either
    known = name.partition(".")[0] in _LIBRARIES or name.startswith(f"{__package__}.")
    return known and name not in ("builtins", "__main__")


def _file_digest(path: str | Path) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # typed in a notebook
        return ""


def _settings() -> str:
    """numba's settings, from its own file or from environment variables, that can change code."""
    variables = [
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and not any(part in name for part in _HARMLESS_VARIABLES)
    ]
    return repr([sorted(variables), [getattr(numba.config, name, None) for name in _CODE_SETTINGS]])


@cache
def _installation() -> str:
    """The processor, the versions of the libraries, and this folder's source."""
    parts = [sys.platform, platform.machine(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        parts.append(llvm.get_host_cpu_features().flatten())
    parts += [numba.__version__, np.__version__, str(llvm.llvm_version_info)]
    return repr(parts + [_file_digest(path) for path in sorted(Path(__file__).parent.glob("*.py"))])
