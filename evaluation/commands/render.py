"""`cacheenv render`: an episode as a GIF, or its last slot as a PNG."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter
from PIL import Image

from cacheenv.agents import make_agent
from cacheenv.drawing.picture import Picture
from cacheenv.evaluation.commands.options import Assignments
from cacheenv.evaluation.tuning.shipped import with_tuned
from cacheenv.registration import make
from cacheenv.support.arrays import Array
from cacheenv.support.assignments import parse_assignments
from cacheenv.support.checking import About, Count, check
from cacheenv.support.progress import progress_bar
from cacheenv.support.storage import replacing

_MOST_FRAMES = 150
_FRAME_MS, _LAST_FRAME_MS = 120, 2000


def render(
    env: str,
    /,
    *,
    agent: Annotated[list[str], Parameter(json_list=False)],
    out: Path,
    settings: Assignments = None,
    seed: int = 0,
    slots: int | None = None,
    tuned: bool = False,
) -> None:
    """Draw an episode as a GIF or PNG.

    Parameters
    ----------
    env
        The environment, such as DynamicCity, file.py:Class or module:Class.
    agent
        An agent. Give two to see them side by side on the same requests.
    out
        A .gif for the episode, in at most 150 frames, or a .png for its last slot.
    settings
        A setting of the environment, as key=value.
    seed
        The episode's seed.
    slots
        Stop after this many slots. By default the whole episode is played.
    tuned
        Give bare agent names the parameters that were tuned for this environment's defaults.
    """
    kind = out.suffix.lower()
    if kind not in (".gif", ".png"):
        raise ValueError(f"--out must end in .gif or .png, not {out.name!r}")
    if out.is_dir():
        raise ValueError(f"--out must be a file, but {str(out)!r} is a folder")
    if len(agent) not in (1, 2):
        raise ValueError(f"give --agent once or twice, not {len(agent)} times")
    check("--seed", seed, Annotated[int, About(least=0)])
    check("--slots", slots, Count | None)
    given = parse_assignments(settings or ())
    players = [_Player(env, given, name, seed, tuned) for name in agent]
    horizon = players[0].env.scenario.horizon
    if slots and slots > horizon:
        raise ValueError(f"--slots is {slots:,}, but the episode's horizon is {horizon:,}")

    frames = _frames(players, slots or horizon, _MOST_FRAMES if kind == ".gif" else 1)
    with replacing(out) as file:
        if kind == ".png":
            (last,) = frames
            Image.fromarray(last).save(file, "PNG", optimize=True)
        else:
            first, *rest = (_paletted(frame) for frame in frames)
            durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
            first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    print(f"Wrote {out}")


class _Player:
    """An agent in its own copy of the episode."""

    def __init__(
        self, env: str, settings: dict[str, Any], name: str, seed: int, tuned: bool
    ) -> None:
        self.env: Any = make(env, settings | {"render_mode": "rgb_array"}).unwrapped
        self.rewards: list[float] = []
        agent = with_tuned(env, {"agent": name})["agent"] if tuned else name
        self._name = name if agent == name else f"{name}, tuned"
        self._agent = make_agent(agent, self.env, seed)
        self._play_to = self._agent._by_request(seed)
        if not self._play_to:
            self._observation, _ = self.env.reset(seed=seed)
            self._agent.reset()

    @property
    def title(self) -> str:
        return f"{self._name} (oracle)" if self._agent.oracle else self._name

    def step(self) -> float:
        if self._play_to:
            reward = float(self._play_to(len(self.rewards) + 1).rewards[len(self.rewards)])
            self.env._simulator.observe([0])
        else:
            self._observation, reward, *_ = self.env.step(self._agent.act(self._observation))
        self.rewards.append(reward)
        return reward


def _frames(players: list[_Player], slots: int, most: int) -> Iterator[Array]:
    """Evenly spaced frames that end with the last slot. All players' rewards share one scale."""
    every = -(-slots // most)
    pictures: list[Picture] = []
    span = [0.0, 0.0]
    with progress_bar("Rendering", slots) as advance:
        for left in reversed(range(slots)):
            seen = span + [player.step() for player in players]
            span = [min(seen), max(seen)]
            advance(1)
            if left % every == 0:
                # Titles wait for the first frame, since an agent becomes an oracle by acting.
                pictures = pictures or [Picture(player.title, slots) for player in players]
                yield np.hstack(
                    [
                        picture.draw(player.env._simulator, player.rewards, span)
                        for picture, player in zip(pictures, players, strict=True)
                    ]
                )


def _paletted(frame: Array) -> Image.Image:
    return Image.fromarray(frame).quantize(256, Image.Quantize.FASTOCTREE)
