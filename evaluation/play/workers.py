"""Where pieces are played: in this process, in local processes, or on a Ray cluster."""

import sys
import uuid
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from threadpoolctl import threadpool_limits

from cacheenv.evaluation.play.cluster import on_cluster
from cacheenv.evaluation.play.fingerprint import file_digests, fingerprint
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.processes import ANY_RUN, in_processes
from cacheenv.evaluation.play.task import AgentTask, Outcome, Piece, work
from cacheenv.support.checking import check
from cacheenv.support.progress import progress_bar

Arrivals = Generator[tuple[int, Outcome], None, None]
"""Outcomes as they are finished, each with the index of its piece."""


@dataclass(frozen=True)
class Workers:
    """Where episodes are played.

    Args:
        jobs: The number of local processes; -1 is one for each core.
        ray: The address of a Ray cluster to use instead.
        strict: Whether an agent's error is raised. Otherwise it fails that episode alone.
        progress: Whether to show a progress bar.
        title: The words before the bar.
        run: Names this evaluation. Workers that hold a user's code serve only one.
    """

    jobs: int = 1
    ray: str | None = None
    strict: bool = False
    progress: bool = True
    title: str = "Evaluating"
    run: str = field(default_factory=lambda: uuid.uuid4().hex, repr=False, compare=False)

    def __post_init__(self) -> None:
        if check("jobs", self.jobs, int) < 1 and self.jobs != -1:
            raise ValueError(f"jobs must be at least 1, or -1 for every core, not {self.jobs}")
        if self.ray is not None and self.jobs != 1:
            raise ValueError("jobs has no effect with ray, which uses the whole cluster")

    def play(
        self, tasks: Sequence[AgentTask], seeds: Sequence[int], store: EpisodeStore | None = None
    ) -> list[list[Outcome]]:
        """Outcomes, tasks x seeds. Those in `store` are reused, and new ones are put there.

        Args:
            tasks: Agents, each with its environment.
            seeds: The episodes' seeds.
            store: Keeps finished episodes, so that they are not played again.
        """
        pieces = [Piece(task, seed) for task in tasks for seed in seeds]
        outcomes = self._play_stored(pieces, store) if store else self.play_pieces(pieces)
        return [outcomes[k : k + len(seeds)] for k in range(0, len(pieces), len(seeds))]

    def play_pieces(self, pieces: Sequence[Piece]) -> list[Outcome]:
        """An outcome for each piece, in their order.

        Args:
            pieces: The episodes to play.
        """
        arrived = dict(self._arrivals(pieces, done=0))
        return [arrived[index] for index in range(len(pieces))]

    def _play_stored(self, pieces: Sequence[Piece], store: EpisodeStore) -> list[Outcome]:
        tasks = list(dict.fromkeys(piece.task for piece in pieces))
        digests = file_digests(tasks)
        keys = {task: key for task in tasks if (key := fingerprint(task, digests))}
        outcomes = {}
        for piece in pieces:
            if piece.task in keys and (stored := store.get(keys[piece.task], piece.seed)):
                outcomes[piece] = stored
        if outcomes and self.progress:
            reused = f"{len(outcomes):,} of {len(pieces):,} episodes are already stored"
            print(f"{self.title}: {reused}.", file=sys.stderr)

        left = [piece for piece in pieces if piece not in outcomes]
        with closing(self._arrivals(left, done=len(outcomes))) as arrivals:
            for index, outcome in arrivals:
                piece = left[index]
                outcomes[piece] = outcome
                if piece.task in keys and not outcome.error:
                    store.put(keys[piece.task], piece.seed, outcome)

        now = file_digests(tasks)
        if changed := [path for path in digests if digests[path] != now[path]]:
            store.forget(key for task, key in keys.items() if key != fingerprint(task, now))
            raise ValueError(f"{changed[0]} changed during the run; run the command again")
        if not any(outcome.error for outcome in outcomes.values()):
            # A user's code may read files that we cannot see, so its pieces only serve to resume.
            store.transient |= {key for task, key in keys.items() if not task.known}
        return [outcomes[piece] for piece in pieces]

    def _arrivals(self, pieces: Sequence[Piece], done: int) -> Arrivals:
        if not pieces:
            return
        if self.ray is not None:
            source = on_cluster(pieces, self.ray)
        elif self.jobs == 1:
            source = self._here(pieces)
        else:
            run = ANY_RUN if all(piece.task.known for piece in pieces) else self.run
            source = in_processes(partial(work, strict=self.strict), pieces, self.jobs, run)
        bar = progress_bar(self.title, done + len(pieces), self.progress, done)
        with bar as advance, closing(source):
            for arrival in source:
                yield arrival
                advance(1)

    def _here(self, pieces: Sequence[Piece]) -> Arrivals:
        # One thread, as in a worker: the order of a sum, and so its last digits, depends on it.
        with threadpool_limits(1):
            for index, piece in enumerate(pieces):
                yield index, work(piece, self.strict)
