"""The command that adds an optional extra to cacheenv, as it was installed here."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

EXTRAS = {
    "torch": "train",
    "stable_baselines3": "train",
    "sb3_contrib": "train",
    "tensorboard": "train",
    "filelock": "train",
    "pettingzoo": "multiagent",
    "ray": "ray",
}


@contextmanager
def needing_extras() -> Iterator[None]:
    """Put this around imports. If an extra's package is missing, the error says how to get it."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (words := advice(error)) is None:
            raise
        raise ModuleNotFoundError(words, name=error.name) from None


def advice(error: ModuleNotFoundError) -> str | None:
    """A message that says which extra to install, or None if no extra has the package.

    Args:
        error: The error of a failed import.
    """
    package = (error.name or "").partition(".")[0]
    if package not in EXTRAS:
        return None
    extra = EXTRAS[package]
    return (
        f"cacheenv's `{extra}` extra is not installed, and this needs {package}; "
        f"run: {install_command(extra)}"
    )


def install_command(extra: str) -> str:
    """The command that adds an extra. The installer's record (PEP 610) says where cacheenv came
    from.

    Args:
        extra: The extra's name, such as "train".
    """
    try:
        installed = _installed()
    except metadata.PackageNotFoundError:
        return f'pip install -e "{Path(__file__).parents[2]}[{extra}]"'
    pip = "uv pip" if (installed.read_text("INSTALLER") or "").strip() == "uv" else "pip"
    if pip == "pip" and sys.prefix != sys.base_prefix:  # the environment may not be activated
        pip = f"{_quoted(sys.executable)} -m pip"
    with suppress(ValueError, KeyError, TypeError):
        origin = json.loads(installed.read_text("direct_url.json") or "")
        if source := _source(origin, extra):
            return f"{pip} install {source}"
    # A wheel need not be at hand, nor on any index: name what the extra itself asks for.
    lines = [line.partition(";") for line in installed.requires or []]
    needs = [need.strip() for need, _, marker in lines if f'"{extra}"' in marker.replace("'", '"')]
    return " ".join([pip, "install", *(f'"{need}"' for need in needs)])


def _installed() -> metadata.Distribution:
    """A build leaves metadata in a checkout too, and that knows of no installer."""
    found = sorted(metadata.distributions(name="cacheenv"), key=lambda d: not d.read_text("RECORD"))
    if not found:
        raise metadata.PackageNotFoundError("cacheenv")
    return found[0]


def _source(origin: dict[str, Any], extra: str) -> str | None:
    from urllib.request import url2pathname  # slow to import

    url = origin["url"]
    if vcs := origin.get("vcs_info"):
        url = url.replace("file:///", "file://localhost/")  # an old pip wants a host
        return f'"cacheenv[{extra}] @ {vcs["vcs"]}+{url}@{vcs["commit_id"]}"'
    if "dir_info" in origin and (folder := Path(url2pathname(urlsplit(url).path))).is_dir():
        return f'{"-e " * origin["dir_info"].get("editable", False)}"{folder}[{extra}]"'
    return None


def _quoted(path: str) -> str:
    return f'"{path}"' if " " in path else path
