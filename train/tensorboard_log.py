"""A run's TensorBoard log. TensorBoard's own errors, as on a full disk, name no file."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from cacheenv.support.storage import naming


@contextmanager
def open_log(folder: Path) -> Iterator[Logger]:
    """Yield a logger that writes to `folder/tensorboard`, and close it afterwards.

    Args:
        folder: The run folder.
    """
    with closing(Logger(None, [_Output(folder / "tensorboard")])) as log:
        yield log


class _Output(TensorBoardOutputFormat):
    def __init__(self, path: Path) -> None:
        self._path = path
        with naming(path):
            super().__init__(str(path))

    def write(self, *args: Any, **kwargs: Any) -> None:
        with naming(self._path):
            super().write(*args, **kwargs)

    def close(self) -> None:
        with naming(self._path):
            super().close()
