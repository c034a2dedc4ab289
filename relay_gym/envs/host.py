"""What the single, vector and Stable-Baselines3 environments share."""

import dataclasses
from typing import Any

from relay_gym.envs.episodes import Episodes
from relay_gym.envs.viewer import Viewer
from relay_gym.scenario import Scenario


class Host:
    """Joins the episodes of a scenario with a viewer.

    A new `scenario` with the same spaces may be assigned, and takes effect at the next reset.
    Assigning one of its keywords, such as `snr_db`, does the same.
    """

    render_mode: str | None

    def _host(self, episodes: Episodes, render_mode: str | None) -> None:
        self._episodes, self.render_mode = episodes, render_mode
        self._viewer = Viewer(render_mode, episodes.count)

    @property
    def scenario(self) -> Scenario:
        return self._episodes.upcoming

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._episodes.switch_to(scenario)


def _keyword_property(name: str) -> property:
    def assign(host: Host, value: Any) -> None:
        host.scenario = dataclasses.replace(host.scenario, **{name: value})

    return property(lambda host: getattr(host.scenario, name), assign)


KEYWORDS = tuple(field.name for field in dataclasses.fields(Scenario))
for _name in KEYWORDS:
    setattr(Host, _name, _keyword_property(_name))


def assign_shared(host: Host, name: str, value: Any) -> None:
    """`set_attr` of a vector environment, whose copies share one scenario."""
    if name not in ("scenario", *KEYWORDS):
        raise AttributeError(f"cannot set {name}: only scenario and its keywords can be set")
    setattr(host, name, value)
