"""The Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded

from relay_gym.common.arrays import Array
from relay_gym.envs.base import RENDER_FPS, BaseEnv
from relay_gym.envs.episodes import Episodes
from relay_gym.envs.keywords import scenario_from


class RelayEnv(BaseEnv, gymnasium.Env[Array, Array]):
    """Power allocation in a two-hop relay over N orthogonal subchannels.

    One step is one channel realization. A link is a subchannel of each hop: the same one for
    amplify-and-forward (AF) and decode-and-forward (DF); the k-th strongest of each for their
    sorting variants ASF and DSF, whose links are listed strongest first. CSI is channel state
    information.

    Action:
        In `Box(-1, 1)`; finite values outside it are clipped.

        - Global CSI, `(2N,)`: the source's weights, then the relay's. With `w = (action + 1) / 2`
          a node's shares are `w / max(1, sum(w))`, so -1 is no power and all zeros is equal power.
        - Local CSI, `(N,)`: priorities. The relay selects links from the highest down and skips
          those it cannot afford. A link at -1 is never selected.
        - Battery, `(2N + 2,)`: the weights, then how much of its level each node draws on.
        - Source, `(2N,)`: the source's weights, then each link's delta.
        - Network, `((K + 1) N,)`: the source's weights, then each relay's.

    Observation:
        Blocks of N base-10 logarithms within +-15: each hop's signal-to-noise ratio under equal
        power. Local CSI adds each link's rate, and N times its cost. The source sees only the
        second hop's mean. Batteries add both levels, both last harvests and the steps left, as
        plain numbers. A network has K first hops, K second hops and the direct link.

    Reward:
        The sum rate in bits/s/Hz. `info` has `sum_rate`, `rates`, `alpha`, `beta`, `pairing`;
        with batteries also `battery` and `harvest`, for the source `sent`, and in a network
        `relay`, with `beta` as `(K, N)`.

    Episode:
        It terminates after `episode_length` steps, and repeats the last observed channel.
        `reset(options={"g": g, "h": h})` sets the first realization, or with batteries a whole
        episode, which may have its `harvest`. A network takes `(K, N)` each, and `d` `(N,)` if it
        has a direct link.

    Args:
        render_mode: None, "human", "rgb_array" or "ansi". Or a dict of all keywords, as RLlib
            passes its `env_config`.
        **keywords: Those of `Scenario`.

    Examples:
        >>> env = gymnasium.make("relay_gym:RelayAF-v0", n_subchannels=4, snr_db=10)
        >>> observation, _ = env.reset(seed=0)
        >>> _, sum_rate, terminated, _, info = env.step(env.action_space.sample())
    """

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, render_mode: Any = None, **keywords: Any) -> None:
        if isinstance(render_mode, Mapping):  # RLlib's `env_config`
            for key in render_mode.keys() & keywords.keys():
                raise TypeError(f"{key} is given twice: in the config dict, and as a keyword")
            keywords = {**render_mode, **keywords}
            render_mode = keywords.pop("render_mode", None)
        scenario = scenario_from(keywords, render_mode, self.metadata["render_modes"])
        self._attach(Episodes(scenario, 1), render_mode)
        self.action_space = scenario.task_model.action_space()
        self.observation_space = scenario.task_model.observation_space()
        self._ended = self._just_stepped = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode, and return its first observation and an empty `info`."""
        episodes = self._episodes
        given = episodes.given(options)
        super().reset(seed=seed)
        episodes.start(self.np_random, given=given)
        # A vector wrapper resets before anyone can render the step that ended the episode.
        if not self._just_stepped or seed is not None or options:
            self._viewer.record(episodes, None)
        self._ended = self._just_stepped = False
        return episodes.observe()[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play `action` on the realization last observed, and move on to the next."""
        episodes = self._episodes
        if not episodes.started:
            raise ResetNeeded("Call reset() before step()")
        if self._ended:
            if episodes.task.stateful:
                raise ResetNeeded("The episode has ended. Call reset().")
            gymnasium.logger.warn("The episode has ended, so step() replays it. Call reset().")
        outcome = episodes.play(episodes.check(action, ()))
        self._viewer.record(episodes, outcome)
        self._ended = bool(episodes.advance(self.np_random, outcome)[0])
        self._just_stepped = True
        info: dict[str, Any] = {key: values[0] for key, values in outcome.info().items()}
        info["sum_rate"] = sum_rate = float(info["sum_rate"])
        return episodes.observe()[0], sum_rate, self._ended, False, info

    def render(self) -> Any:
        return self._viewer.render(0)

    def close(self) -> None:
        self._viewer.close()
