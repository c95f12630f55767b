"""Optimise a function and all that it calls once, together.

numba optimises each function with its callees inside it, and makes machine code for it, even if
only compiled code will ever call it. A kernel five calls deep goes through LLVM five times.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.compiler import Flags
from numba.core.registry import cpu_target

NOT_INLINED = "_not_inlined"
"""A function with this in its name is never inlined."""
_DEFAULTS = Flags().values()


@contextmanager
def linking_once() -> Iterator[None]:
    """Apply to all that is compiled in the block. The caller must hold numba's compiler lock."""
    codegen: Any = cpu_target.target_context.codegen()
    usual, collecting = (codegen._library_class, Flags.values), gc.isenabled()
    try:
        codegen._library_class, Flags.values = _Deferred, _values
        gc.disable()  # most of what the compiler allocates stays alive, and would be searched often
        yield
    finally:
        codegen._library_class, Flags.values = usual
        if collecting:
            gc.enable()


def _values(flags: Any) -> dict[str, Any]:
    """A faster `Flags.values`, which type inference calls very often."""
    return _DEFAULTS | flags._values


class _Deferred(JITCodeLibrary):
    """A function's LLVM code, which is not optimised until Python needs to call it."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._wrappers: list[Any] = []
        self._part: Any = None

    def add_ir_module(self, module: Any) -> None:
        if module.name.endswith("wrapper"):  # for calls from Python or C
            self._wrappers.append(module)
        else:
            super().add_ir_module(module)

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Deferred):
            self._linking_libraries.append(library)
        else:
            super().add_linking_library(library)

    def get_pointer_to_function(self, name: str) -> int:
        wrapped = any(name in module.globals for module in self._wrappers)
        if wrapped or self._finalized or name in _defined(self._final_module):
            return super().get_pointer_to_function(name)
        # numba goes on to store the function's environment, which needs an address.
        cells = [str(g) for g in self._final_module.global_variables if "NumbaEnv" in g.name]
        self._codegen._add_module(llvm.parse_assembly("\n".join(cells)))
        return 0

    def finalize(self) -> None:
        while self._wrappers:
            super().add_ir_module(self._wrappers.pop())
        module, finished = self._final_module, []
        own = _defined(module)
        for library in reversed(list(_callees_first(self, {}))[:-1]):
            if library._finalized:
                finished.append(library)
            else:
                module.link_in(library._as_part(), preserve=True)
        # Functions that call each other find their callees by name, at run time.
        named = {g.name.removeprefix(RuntimeLinker.PREFIX) for g in module.global_variables}
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "weak_odr" if function.name in named else "internal"
        self._linking_libraries = finished
        super().finalize()

    def _as_part(self) -> Any:
        """A copy of its functions, which LLVM links into a module only if they are called."""
        if self._part is None:
            part = self._final_module.clone()
            for function in part.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "linkonce_odr"
                    if NOT_INLINED in function.name:
                        function.add_function_attribute("noinline")
            self._part = part
        return self._part

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # numba's own first pass would inline each function before it is simplified.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _callees_first(library: Any, seen: dict[Any, None]) -> dict[Any, None]:
    """List the libraries that `library` needs, and then itself. A finished one needs none."""
    if library not in seen:
        for callee in () if library._finalized else library._linking_libraries:
            _callees_first(callee, seen)
        seen[library] = None
    return seen


def _defined(module: Any) -> set[str]:
    return {function.name for function in module.functions if not function.is_declaration}
