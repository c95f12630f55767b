"""Turning our own training runs into the track's results that ship with the package."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from cacheenv.evaluation.board import track
from cacheenv.evaluation.board.protocol import SHIFTED, SHIFTS, Protocol
from cacheenv.evaluation.board.rounds import Round
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.plan import short_id, synthetic_ids
from cacheenv.evaluation.play.seeds import seeds_record, training_seeds
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import errors
from cacheenv.registration import full_id


def ship(paths: Sequence[str], protocol: Protocol, workers: Workers, folder: Path) -> None:
    """Evaluate training runs in the environments that they were trained on, and store the results.

    Args:
        paths: Folders from `train --seeds`, or folders that hold them.
        protocol: The episodes and settings that everyone plays.
        workers: Where episodes are played.
        folder: Where finished episodes are kept.
    """
    work = [each for path in paths for run in _runs(Path(path)) for each in _rounds(run, protocol)]
    folder.mkdir(parents=True, exist_ok=True)
    with closing(EpisodeStore(folder)) as store:
        for learner, played, curves in work:
            played.play(workers, store)
            if failed := errors(played.rows):
                raise ValueError(f"on {played.name}, {failed[0]}")
            track.save_shipped(played.name, played.rows, curves, learner)
            print(f"{learner} on {played.name}: {played.rows['reward'].mean():.4g}", flush=True)
    print(f"Saved in {track.PATH.parent}")


def _runs(path: Path) -> list[Path]:
    runs = [each for each in [path, *sorted(path.glob("*"))] if seeds_record(each)]
    if not runs:
        raise ValueError(f"{path} holds no runs from `cacheenv train --seeds`")
    return runs


def _rounds(run: Path, protocol: Protocol) -> list[tuple[str, Round, list[track.Curve]]]:
    record, agents = seeds_record(run) or {}, {track.SHIPPED: str(run)}
    env, (episodes, shift_episodes, settings, seed) = record["env"], protocol
    if env not in synthetic_ids():
        raise ValueError(f"{run} was not trained on an environment of the leaderboard")
    entry = track.read_entry(env, training_seeds(str(run)) or {})
    over_budget = track.OVER_BUDGET in entry.breaches
    names = {kind: name for name, kind in track.LEARNERS.items()}
    learner = names.get(track.ShippedLearner(record["algo"], entry.reads, entry.long, over_budget))
    expected = [track.OVER_BUDGET] if learner and over_budget else []
    if entry.breaches != expected or not entry.curves:
        why = ", ".join(entry.breaches) or "its curves are on other validation episodes"
        raise ValueError(f"{run} is outside the track: {why}")
    if not learner:
        raise ValueError(f"{run} is none of the learners that ship: {', '.join(track.LEARNERS)}")
    shifts = SHIFTS if env == full_id(SHIFTED) else {}
    return [
        (learner, Round(short_id(env), env, agents, episodes, seed, settings), entry.curves)
    ] + [
        (learner, Round(name, env, agents, shift_episodes, seed, settings | changes), [])
        for name, changes in shifts.items()
    ]
