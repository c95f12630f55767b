"""Which of the user's own modules a piece of code imports, and whether they have been edited."""

import ast
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_first_seen: dict[str, tuple[Any, bytes]] = {}
"""By a module's name: its spec, which each reload replaces, and its source when first seen."""


def user_modules(name: str, file: Path) -> dict[str, Path]:
    """A module and the user's modules that it imports, directly or not, with their files.

    It reads `import` statements, those in functions too, and runs nothing. Python's own modules,
    installed libraries and cacheenv are left out.

    Args:
        name: The module's name, as in `sys.modules`.
        file: Its source file.
    """
    found, waiting = {name: file}, [name]
    while waiting:
        module = waiting.pop()
        if found[module].suffix != ".py" or _is_installed(found[module]):
            continue
        package = module if found[module].stem == "__init__" else module.rpartition(".")[0]
        for imported in _imported_names(found[module].read_bytes(), package):
            for each, source in _sources(imported):
                if each not in found:
                    found[each] = source
                    waiting.append(each)
    return found


def spec_of(name: str) -> Any:
    """An object that is replaced whenever a module is reloaded; None if it is not imported.

    Args:
        name: The module's name.
    """
    return getattr(sys.modules.get(name), "__spec__", None)


def is_stale(name: str, file: Path) -> bool:
    """Whether a module's file has changed since an earlier call, with no reload in between.

    Args:
        name: The module's name.
        file: Its source file.
    """
    if (spec := spec_of(name)) is None:
        return False
    source = file.read_bytes()
    if _first_seen.get(name, (None,))[0] is not spec:
        _first_seen[name] = spec, source
    return _first_seen[name][1] != source


@lru_cache(maxsize=1024)
def _imported_names(source: bytes, package: str) -> list[str]:
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):  # importing it will say so
        return []
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
    return names


def _sources(dotted: str) -> Iterator[tuple[str, Path]]:
    """The user's modules that `import a.b.c` runs: those of a, a.b and a.b.c that exist."""
    name, *parts = dotted.split(".")
    try:
        spec = None if name == "cacheenv" else importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    if spec.has_location and spec.origin:
        if _is_installed(Path(spec.origin)) or not Path(spec.origin).is_file():
            return
        yield name, Path(spec.origin)
    folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
    for part in parts:
        name, folders = f"{name}.{part}", [folder / part for folder in folders]
        files = [f for at in folders for f in (at / "__init__.py", at.with_name(f"{part}.py"))]
        if file := next((f for f in files if f.is_file() and not _is_installed(f)), None):
            yield name, file


def _is_installed(file: Path) -> bool:
    return any(file.is_relative_to(folder) for folder in _library_folders())


@cache
def _library_folders() -> list[str]:
    own = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    others = [folder for folder in sys.path if Path(folder).name.endswith("-packages")]
    return [*own, *others, site.getusersitepackages()]
