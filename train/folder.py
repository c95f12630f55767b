"""A run folder: its record, its checkpoint, its best weights and its learning curve."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cacheenv.agents.learned.runs import BEST
from cacheenv.agents.learned.weights import load_arrays, save_arrays
from cacheenv.evaluation.board import track
from cacheenv.evaluation.play.plan import short_id
from cacheenv.evaluation.play.records import read_run
from cacheenv.evaluation.report.canvas import canvas, saved, styled
from cacheenv.evaluation.report.learning import Curve, draw_learning
from cacheenv.evaluation.report.ranking import reward_label
from cacheenv.evaluation.results.folder import replace, run_record
from cacheenv.support.storage import FileLockedError
from cacheenv.train.learner import Arrays, under
from cacheenv.train.order import Order

KIND = "training run"
_CHECKPOINT = Path("checkpoint", "last.npz")
_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")
Validations = list[tuple[int, float, float]]
"""Steps, seconds and reward at each validation."""
_STEP_UNITS: dict[str | None, str] = {"evict": "Misses", "discrete": "Rounds"}


@dataclass
class RunProgress:
    """How far a run has come."""

    steps: int = 0
    seconds: float = 0.0
    curve: Validations = field(default_factory=list)
    baselines: dict[str, float] = field(default_factory=dict)

    @property
    def best(self) -> tuple[int, float, float]:
        return max(self.curve, key=lambda point: point[2])


class RunFolder:
    """A training run's files. The checkpoint is one file, and the others can be made from it.

    Args:
        path: The folder, which need not exist yet.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._warned: set[str] = set()

    def is_empty(self) -> bool:
        return not self.path.exists() or not any(self.path.glob("[!.]*"))

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Lock the folder against other processes. The lock ends when this process does."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise FileExistsError(f"another process is training in {self.path}") from None
        with lock:
            yield

    def clear(self) -> None:
        """Prepare for a new run. Raise an error unless the folder is empty, or holds a run that
        made no step."""
        try:
            free = self.is_empty() or (self.read_record() and self.load()[0].steps == 0)
        except (ValueError, OSError):
            free = False
        if not free:
            raise self.taken()
        for name in (BEST, _CHECKPOINT):
            (self.path / name).unlink(missing_ok=True)

    def taken(self) -> FileExistsError:
        """The error for a folder that already holds something."""
        return FileExistsError(
            f"{self.path} is not empty; choose another folder, or use `cacheenv train --resume`"
        )

    def read_record(self) -> dict[str, Any]:
        return read_run(self.path, KIND)

    def write_record(self, kind: str = KIND, **facts: Any) -> None:
        """Write run.json, with the libraries' versions.

        Args:
            kind: What the folder holds: one run, or several seeds.
            **facts: The other entries.
        """
        record = run_record(kind, **facts)
        record["versions"] |= {name: version(name) for name in _LIBRARIES}
        replace(self.path / "run.json", f"{json.dumps(record, indent=2)}\n".encode())

    def load(self) -> tuple[RunProgress, Arrays, Arrays]:
        """The progress, the learner's state and the best weights; empty before any checkpoint."""
        if not (self.path / _CHECKPOINT).exists():
            if (self.path / BEST).exists():
                raise FileNotFoundError(f"{self.path} cannot go on without its {_CHECKPOINT}")
            return RunProgress(), {}, {}
        header, arrays = load_arrays(self.path / _CHECKPOINT)
        return RunProgress(**header["progress"]), under("state", arrays), under("best", arrays)

    def save(self, progress: RunProgress, kind: str, state: Arrays, best: Arrays) -> None:
        """Write the checkpoint, best.npz and curve.csv.

        Args:
            progress: How far the run has come.
            kind: The learner's `kind`.
            state: The learner's networks and optimisers.
            best: The weights that did best in validation.
        """
        arrays = {f"state/{key}": a for key, a in state.items()}
        arrays |= {f"best/{key}": a for key, a in best.items()}
        save_arrays(self.path / _CHECKPOINT, {"progress": vars(progress)}, arrays)
        steps, _, reward = progress.best
        save_arrays(self.path / BEST, {"kind": kind, "steps": steps, "validation": reward}, best)
        rows = ["steps,seconds,reward\n", *as_csv(progress.curve)]
        self.write_copy("curve.csv", "".join(rows).encode())

    def write_copy(self, name: str, content: bytes) -> None:
        """Write a file that can be made again from the checkpoint. If another program holds it
        open, the content goes into a file beside it, and there is one warning and no error.

        Args:
            name: The file's name in this folder.
            content: All of the file.
        """
        try:
            replace(self.path / name, content)
        except FileLockedError as error:
            if name not in self._warned:
                self._warned.add(name)
                warnings.warn(f"{error}. Training goes on.", stacklevel=2)

    def draw(
        self,
        order: Order,
        curves: list[Validations],
        baselines: dict[str, float],
        imitated: int = 0,
    ) -> None:
        """Draw curve.png.

        Args:
            order: The run's task and recipe.
            curves: Each training seed's validations.
            baselines: Each baseline's mean reward, by name.
            imitated: The number of first steps that were imitation.
        """
        points = [[(steps, reward) for steps, _, reward in curve] for curve in curves]
        with styled():
            figure, axes = canvas(3.4, 6.8)
            draw_learning(axes, {Path(order.algo).stem: points} | _shipped_curves(order), baselines)
            if 0 < imitated < points[0][-1][0]:
                axes.axvspan(0, imitated, color="#eeeeee", label="imitation", zorder=0)
            reward = reward_label(order.task.scenario().as_dict())
            if order.recipe.mixes_scenarios:
                reward = "mean over the recipe's scenarios"
            unit = _STEP_UNITS.get(order.recipe.actions, "Slots")
            axes.set(xlabel=f"{unit} of experience", ylabel=f"Validation reward\n({reward})")
            figure.legend(loc="outside right upper")
            self.write_copy("curve.png", saved(figure, "png"))


def as_csv(curve: Validations) -> list[str]:
    """The lines of curve.csv, without its header.

    Args:
        curve: One run's validations.
    """
    return [f"{steps},{seconds:.1f},{reward!r}\n" for steps, seconds, reward in curve]


def _shipped_curves(order: Order) -> dict[str, list[Curve]]:
    """The shipped curves of the run's own algorithm, or of `bid-ppo` if it has none. They are left
    out unless they were measured as this run's are."""
    env, recipe = order.task.env, order.recipe
    learner = track.nearest_learner(order.algo, recipe.as_dict())
    played = track.read_shipped(learner).get(short_id(env))
    if played and track.comparable(env, env, order.task.given, recipe.as_dict()):
        return {track.label_of(learner): played["curves"]}
    return {}
