"""What the single, vector and Stable-Baselines3 environments share: a scenario and a viewer."""

import dataclasses
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.common.arrays import Array
from relay_gym.envs.episodes import Episodes
from relay_gym.envs.rendering import Frame, Moment, as_text, draw_frame, frame_of
from relay_gym.model.links import Outcome
from relay_gym.scenario import Scenario, all_keywords

RENDER_FPS = 4
_FIGURE: dict[str, Any] = {"figsize": (8, 6.4), "dpi": 100}


class Viewer:
    """Remembers each copy's last step, and shows it when asked."""

    def __init__(self, mode: str | None, count: int) -> None:
        self._mode = mode
        self._last = np.full(count if mode else 0, None)
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def record(
        self, episodes: Episodes, outcome: Outcome | None, mask: Array | None = None
    ) -> None:
        """Call it after a start, or with the `outcome` before the episodes advance."""
        if self._mode is None:
            return
        moment = Moment(episodes.scenario, episodes.links, episodes.state, outcome)
        self._last[slice(None) if mask is None else mask] = moment
        if self._mode == "human":
            self.render(0)

    def render(self, row: int) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("render() needs a render_mode, such as render_mode='rgb_array'")
            return None
        if self._last[row] is None:
            raise ResetNeeded("Call reset() before render()")
        frame = frame_of(self._last[row], row)
        if self._mode == "ansi":
            return as_text(frame)
        return self._picture(frame) if self._mode == "rgb_array" else self._show(frame)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _picture(self, frame: Frame) -> Array:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        canvas = FigureCanvasAgg(Figure(**_FIGURE))
        draw_frame(canvas.figure, frame)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _show(self, frame: Frame) -> None:
        from matplotlib import pyplot

        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure(**_FIGURE)
        draw_frame(self._window, frame)
        if self._window.canvas.required_interactive_framework:
            pyplot.pause(1 / RENDER_FPS)


class ScenarioHolder:
    """Has a `scenario`, each of whose keywords is an attribute too."""

    scenario: Scenario


class BaseEnv(ScenarioHolder):
    """Joins the episodes of a scenario with a viewer.

    A new `scenario` with the same spaces may be assigned, and takes effect at the next reset.
    Assigning one of its keywords, such as `snr_db`, does the same.
    """

    render_mode: str | None

    def _attach(self, episodes: Episodes, render_mode: str | None) -> None:
        self._episodes, self.render_mode = episodes, render_mode
        self._viewer = Viewer(render_mode, episodes.count)

    @property
    def group_size(self) -> int:
        """How many copies in a row share their draws."""
        return self._episodes.group_size

    @property
    def scenario(self) -> Scenario:
        return self._episodes.upcoming

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._episodes.switch_to(scenario)


def expose_keyword(name: str) -> None:
    """Make a keyword of the scenario an attribute of every environment."""

    def assign(env: ScenarioHolder, value: Any) -> None:
        env.scenario = dataclasses.replace(env.scenario, **{name: value})

    setattr(ScenarioHolder, name, property(lambda env: getattr(env.scenario, name), assign))


def assign_shared(env: BaseEnv, name: str, value: Any) -> None:
    """`set_attr` of a vector environment, whose copies share one scenario."""
    if name not in ("scenario", *all_keywords()):
        raise AttributeError(f"cannot set {name}: only scenario and its keywords can be set")
    setattr(env, name, value)
