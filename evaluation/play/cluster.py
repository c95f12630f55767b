"""Calls on a Ray cluster that is already running. The user's files travel with them."""

import itertools
import logging
import os
import socket
import tempfile
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import cacheenv
from cacheenv.evaluation.play.fingerprint import user_files
from cacheenv.evaluation.play.task import Outcome, Piece, work
from cacheenv.support.extras import needing_extras

_IN_FLIGHT = 500
_RETRIES = 3
_CONNECT_SECONDS = 10


class Lost(NamedTuple):
    """Stands for a result that the cluster could not give."""

    reason: str


def on_cluster(pieces: Sequence[Piece], address: str) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each piece's index and outcome, as they are finished.

    Args:
        pieces: The episodes to play.
        address: The Ray cluster's address: HOST:PORT or auto.
    """
    files = user_files(dict.fromkeys(piece.task for piece in pieces))
    with closing(on_nodes(work, pieces, files, address)) as arrivals:
        for index, result in arrivals:
            yield index, Outcome(error=result.reason) if isinstance(result, Lost) else result


def on_nodes(
    function: Callable[..., Any], items: Sequence[Any], files: dict[str, list[Path]], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Call a function on the cluster, and yield each item's index and result.

    An item whose worker is lost is tried again, and at last gives `Lost`.

    Args:
        function: Called as `function(item, fetch=...)`, where `fetch` turns a path in `files` into
            that of its copy on the node.
        items: One for each call.
        files: For each path that the user named, the files to send.
        address: The Ray cluster's address: HOST:PORT or auto.
    """
    with joined(address) as ray:
        parcels = {path: ray.put(_pack(path, members)) for path, members in files.items()}
        # Ray's own retries have no limit for a task that its memory monitor kills.
        remote = ray.remote(num_cpus=1, max_retries=0)(_work_remotely)
        common = function, parcels, cacheenv.__version__
        losses: Counter[int] = Counter()
        waiting = enumerate(items)
        running: dict[Any, int] = {}
        while True:
            for index, item in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[remote.remote(item, *common)] = index
            if not running:
                return
            (finished,), _ = ray.wait(list(running))
            index = running.pop(finished)
            try:
                result = ray.get(finished)
            except ray.exceptions.RayError as error:
                losses[index] += 1
                if losses[index] <= _RETRIES:
                    running[remote.remote(items[index], *common)] = index
                    continue
                last_line = str(error).strip().rpartition("\n")[2]
                result = Lost(f"on the cluster: {last_line}")
            yield index, result


@contextmanager
def joined(address: str | None) -> Iterator[Any]:
    """Stay connected to a Ray cluster inside this block, since connecting takes seconds.

    Args:
        address: The cluster's address; with None this does nothing.
    """
    if address is None:
        yield None
        return
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    with needing_extras():
        import ray
    _check_address(address)

    if ray.is_initialized():
        yield ray
        return
    ray.init(address=address, logging_level=logging.ERROR)
    try:
        yield ray
    finally:
        ray.shutdown()


def _check_address(address: str) -> None:
    """Given "local" or nothing, Ray would start a cluster; given a dead port, it waits minutes."""
    if address == "auto" and os.environ.get("RAY_ADDRESS") != "local":
        return
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise ValueError(
            f"ray must be the address of a running cluster (HOST:PORT or auto), not {address!r}"
        )
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise ConnectionError(f"no Ray cluster answers at {address}: {error}") from None


def _pack(path: str, members: list[Path]) -> tuple[str, dict[str, bytes]]:
    """The name that stands for `path`, and the files by name. Readers go by those names."""
    place = Path(path).expanduser()
    root, name = (place, "") if place.is_dir() else (place.parent, place.name)
    return name, {file.relative_to(root).as_posix(): file.read_bytes() for file in members}


def _work_remotely(
    item: Any, function: Callable[..., Any], parcels: dict[str, Any], version: str
) -> Any:
    import ray

    if cacheenv.__version__ != version:
        return Lost(f"on the cluster: a worker has cacheenv {cacheenv.__version__}, not {version}")
    with tempfile.TemporaryDirectory(prefix="cacheenv-") as scratch:

        def fetch(path: str) -> str:
            name, members = ray.get(parcels[path])
            root = Path(tempfile.mkdtemp(dir=scratch))
            for member, content in members.items():
                (root / member).parent.mkdir(parents=True, exist_ok=True)
                (root / member).write_bytes(content)
            return str(root / name)

        return function(item, fetch=fetch)
