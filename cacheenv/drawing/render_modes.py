"""Gymnasium's render modes: a picture as an array, or in a window."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from gymnasium.error import ResetNeeded

from cacheenv.drawing.picture import DPI, HEIGHT, WIDTH, Picture
from cacheenv.engine.simulator import Simulator
from cacheenv.support.arrays import Array


class Viewer:
    """Renders an environment's episodes.

    Args:
        render_mode: "human" opens a window, and "rgb_array" does not.
        fps: The most frames that the window shows in a second.
    """

    def __init__(self, render_mode: str, fps: float) -> None:
        self._picture = Picture()
        self._window = _Window(fps) if render_mode == "human" else None

    def render(self, simulator: Simulator, rewards: Sequence[float]) -> Array | None:
        """Height x width x 3 bytes, or nothing where the picture goes to a window."""
        if not simulator.states:
            raise ResetNeeded("call reset() before render()")
        if self._window is None:
            return self._picture.draw(simulator, rewards)
        if self._window.is_open():
            self._window.show(self._picture.draw(simulator, rewards))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()


class _Window:
    """Shows at most `fps` frames a second. Once it is closed, the episode runs at full speed."""

    def __init__(self, fps: float) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._period = 1 / fps
        self._due = 0.0
        self._figure: Any = pyplot.figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow([[(1.0, 1.0, 1.0)]], extent=(0, WIDTH, 0, HEIGHT))
        canvas: Any = self._figure.canvas
        if canvas.required_interactive_framework:
            canvas.manager.set_window_title("cacheenv")
            self._figure.show()
        else:
            self.close()
            logging.getLogger(__name__).warning(
                "matplotlib's backend %r has no windows, so render_mode='human' shows nothing; "
                "use render_mode='rgb_array' or `cacheenv render`",
                pyplot.get_backend(),
            )

    def is_open(self) -> bool:
        if self._figure is not None and not self._pyplot.fignum_exists(self._figure.number):
            self._figure = None
        return self._figure is not None

    def show(self, frame: Array) -> None:
        self._image.set_data(frame)
        canvas = self._figure.canvas
        canvas.draw()
        canvas.flush_events()
        canvas.start_event_loop(max(self._due - time.monotonic(), 0.001))
        self._due = time.monotonic() + self._period

    def close(self) -> None:
        if self.is_open():
            self._pyplot.close(self._figure)
        self._figure = None
