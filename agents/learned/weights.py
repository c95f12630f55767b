"""The file format of weights and checkpoints: NumPy arrays with a JSON header, and no pickles."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cacheenv.support.arrays import Array
from cacheenv.support.storage import replacing

FORMAT = 1
_HEADER = "header"


def save_arrays(path: Path, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Write a weights file, whole or not at all.

    Args:
        path: The .npz file.
        header: JSON values that describe the arrays.
        arrays: The arrays, by name.
    """
    entries: dict[str, Any] = {_HEADER: json.dumps({"format": FORMAT, **header}), **arrays}
    with replacing(path) as file:
        np.savez(file, **entries)


def load_arrays(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Read a weights file, and return its header and its arrays.

    Args:
        path: The .npz file.
    """
    if path.is_dir():  # such as the current folder, when an agent was given no `weights`
        raise ValueError(f"weights must name an .npz file, not the folder {str(path)!r}")
    try:
        with path.open("rb") as raw, np.load(raw, allow_pickle=False) as file:
            arrays = dict(file)
        header = json.loads(str(arrays.pop(_HEADER)))
        version = int(header["format"])
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged, or is not a cacheenv weights file") from error
    if version > FORMAT:
        raise ValueError(f"{path} has format {version}, and needs a newer release of cacheenv")
    return header, arrays
