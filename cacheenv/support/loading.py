"""A user's code by name: `file.py:Name` or `module:Name`."""

import hashlib
import importlib.util
import pkgutil
import sys
from pathlib import Path
from typing import Any, Self

from cacheenv.support.checking import unknown
from cacheenv.support.imports import spec_of, user_modules

_imported: dict[str, dict[str, Any]] = {}
"""For each loaded file, the specs that the user's modules had when it imported them."""


def load(what: str, name: str) -> Any:
    """Import and return an object of the user's.

    Args:
        what: What the error calls it, such as "agent".
        name: `file.py:Name` or `module:Name`.
    """
    source, _, attributes = name.rpartition(":")
    try:
        found = load_source(source)
    except (ModuleNotFoundError, AttributeError) as error:
        raise ValueError(f"cannot load the {what} {name!r}: {error}") from error
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            public = [key for key in vars(found) if not key.startswith("_")]
            raise ValueError(f"in {source}: {unknown('name', attribute, public)}")
        found = getattr(found, attribute)
    return found


def file_in(name: str) -> str | None:
    """The file in a name, or None if it has none.

    Args:
        name: `file.py:Name` or `module:Name`.
    """
    source = name.rpartition(":")[0]
    return source if source.endswith(".py") else None


def load_source(source: str) -> Any:
    """Import a module.

    Args:
        source: `file.py`, or the module's name.
    """
    is_file = source.endswith(".py")
    if source.partition(".")[0] != "cacheenv" or is_file:
        # The `cacheenv` command does not look in the user's folders, as `python` does.
        folder = str(Path(source).resolve().parent if is_file else Path.cwd())
        if folder not in sys.path:
            sys.path.append(folder)
    return load_file(Path(source)) if is_file else pkgutil.resolve_name(source)


def load_file(path: Path) -> Any:
    """Import a user's file. It runs again only if it changes, or a module that it imports is
    reloaded.

    Args:
        path: A Python file.
    """
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {str(path)!r}")
    content = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(content).hexdigest()[:12]}"
    reloaded = any(spec_of(each) is not spec for each, spec in _imported.get(name, {}).items())
    if name not in sys.modules or reloaded:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            # Python's own loader would trust bytecode of the same second and size.
            exec(spec.loader.source_to_code(content, spec.origin), vars(sys.modules[name]))
        except BaseException:
            del sys.modules[name]
            raise
        _imported[name] = {each: old for each in user_modules(name, path) if (old := spec_of(each))}
    return sys.modules[name]


class NamedClass(str):
    """A class's name, which is all that JSON keeps. A copy or a pickle keeps the class too."""

    kind: type

    @classmethod
    def of(cls, kind: type) -> Self:
        """A name from which `load` can get the class again.

        Args:
            kind: The class.
        """
        module = sys.modules.get(kind.__module__)
        file = getattr(module, "__file__", None) or ""
        importable = kind.__module__.rpartition(".")[2] in (Path(file).stem, Path(file).parent.name)
        by_file = file.endswith(".py") and (kind.__module__ == "__main__" or not importable)
        name = cls(f"{Path(file).resolve() if by_file else kind.__module__}:{kind.__qualname__}")
        name.kind = kind
        return name
