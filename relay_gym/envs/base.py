"""What the single, vector and Stable-Baselines3 environments share."""

import dataclasses
from typing import Any

from relay_gym.envs.episodes import Episodes
from relay_gym.envs.viewer import Viewer
from relay_gym.scenario import Scenario, all_keywords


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
