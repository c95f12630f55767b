"""Finished pieces on disk, so that the same command goes on after a kill."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from cacheenv.evaluation.play.task import Outcome

FORMAT = 1
_TABLE = f"pieces_{FORMAT}"


class EpisodeStore:
    """Outcomes by a task's fingerprint and a seed. While open, it keeps other runs out.

    Args:
        folder: The result folder, in which it keeps pieces.sqlite.
    """

    def __init__(self, folder: Path) -> None:
        self.transient: set[str] = set()
        """Tasks to forget once the whole run is written."""
        path = self._path = folder / "pieces.sqlite"
        try:
            self._open(path)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise FileExistsError(f"another run is at work in {folder}") from None
            if isinstance(error, sqlite3.OperationalError):
                raise OSError(f"cannot store results in {folder}: {error}") from None
            path.unlink()  # damaged, and all that it held can be played again
            self._open(path)

    def _open(self, path: Path) -> None:
        path.touch()
        self._db = sqlite3.connect(path, timeout=0, isolation_level=None)
        try:
            self._prepare()
        except sqlite3.DatabaseError:
            self.close()
            raise

    def _prepare(self) -> None:
        self._db.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = OFF; BEGIN EXCLUSIVE;"
            f"CREATE TABLE IF NOT EXISTS {_TABLE} (task, seed, outcome, PRIMARY KEY (task, seed));"
            "COMMIT;"
        )
        if self._db.execute("PRAGMA quick_check").fetchone() != ("ok",):
            error = sqlite3.DatabaseError("damaged")
            error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise error

    def get(self, task: str, seed: int) -> Outcome | None:
        """A stored outcome, or None.

        Args:
            task: The task's fingerprint.
            seed: The episode's seed.
        """
        query = f"SELECT outcome FROM {_TABLE} WHERE task = ? AND seed = ?"
        row = self._db.execute(query, (task, seed)).fetchone()
        return Outcome(*json.loads(row[0])) if row else None

    def put(self, task: str, seed: int, outcome: Outcome) -> None:
        """Store an episode's outcome.

        Args:
            task: The task's fingerprint.
            seed: The episode's seed.
            outcome: What the episode gave.
        """
        try:
            self._db.execute(
                f"REPLACE INTO {_TABLE} VALUES (?, ?, ?)", (task, seed, json.dumps(outcome))
            )
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot store a finished episode in {self._path}: {error}") from None

    def forget(self, tasks: Iterable[str]) -> None:
        """Delete all the episodes of some tasks.

        Args:
            tasks: Their fingerprints.
        """
        try:
            self._db.executemany(f"DELETE FROM {_TABLE} WHERE task = ?", [(t,) for t in tasks])
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot write {self._path}: {error}") from None

    def close(self) -> None:
        self._db.close()
