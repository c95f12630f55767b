"""Reading run.json, the record of an evaluation or of a training run."""

import json
from pathlib import Path
from typing import Any

FORMAT = 1
"""The version of run.json and of the CSV files beside it."""


def read_run(folder: Path, kind: str) -> dict[str, Any]:
    """The content of a folder's run.json.

    Args:
        folder: The folder.
        kind: The kind of run that it must hold, such as "evaluation".
    """
    path = folder / "run.json"
    if not path.is_file():
        raise FileNotFoundError(f"{folder} is not a finished result folder: it has no run.json")
    try:
        run = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(run, dict) or run.get("kind") != kind:
        raise ValueError(f"{folder} does not hold the results of one {kind}")
    if run.get("format") != FORMAT:
        raise ValueError(
            f"{path} has format {run.get('format')!r}, and this cacheenv reads {FORMAT}; upgrade it"
        )
    return run
