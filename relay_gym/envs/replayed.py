"""Makes an environment play given episodes, and keeps what they earned."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.batches import each_array, join_steps
from relay_gym.envs.episodes import Episodes, Randomness
from relay_gym.envs.keywords import Given
from relay_gym.model.links import Outcome
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes


class ReplayedEpisodes(Episodes):
    """Every start replays the cued episodes. Only its first playing is kept."""

    # Hears each batch of actions as it arrives, before it is clipped.
    overhear: Callable[[Array], None]

    def cue(self, episodes: FixedEpisodes) -> None:
        self._fixed = episodes
        self._kept: list[Outcome] = []

    @property
    def finished(self) -> bool:
        return len(self._kept) == self._fixed.steps

    def outcome(self) -> Outcome:
        return join_steps(self._kept)

    def switch_to(self, scenario: Scenario) -> None:
        raise ValueError("a wrapper assigns the scenario, but a score is for one fixed scenario")

    def given(self, options: Mapping[str, Any] | None) -> Given:
        if options:
            raise ValueError(
                f"a wrapper sets {', '.join(options)} at reset, but a score is on the benchmark's "
                "realizations; give your own as a channel file"
            )
        return super().given(None)

    def start(self, rng: Randomness, mask: Array | None = None, given: Any = None) -> None:
        if self._kept and not self.finished:
            raise ValueError("a wrapper resets in mid-episode, but episodes are scored whole")
        self._begin(None, self._fixed.realizations, self._fixed.state)

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        checked = super().check(action, shape)
        if not self.finished:
            self.overhear(np.reshape(action, (self.count, -1)))
        return checked

    def advance(self, rng: Randomness, outcome: Outcome, mask: Array | None = None) -> Array:
        if not self.finished:
            # Copies, because a wrapper may change `info` in place.
            self._kept.append(each_array(np.copy, outcome))
        if self.steps[0] == self._fixed.steps - 1 < self.scenario.episode_length - 1:
            return np.ones(self.count, dtype=bool)  # a file's last rows make a short episode
        return super().advance(rng, outcome, mask)
