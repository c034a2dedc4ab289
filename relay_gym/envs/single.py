"""The Gymnasium environment."""

from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded

from relay_gym.common.arrays import Array
from relay_gym.envs.episodes import Episodes
from relay_gym.envs.keywords import scenario_from
from relay_gym.envs.rendering import RENDER_FPS, Viewer
from relay_gym.tasks.actions import action_space, check_action
from relay_gym.tasks.observations import observation_space


class RelayEnv(gymnasium.Env[Array, Array]):
    """Power allocation in a two-hop relay over N orthogonal subchannels.

    One step is one channel realization. A link is a subchannel of each hop: the same one for
    AF, and the k-th strongest of each for ASF, whose links are listed strongest first.

    Action, in `Box(-1, 1)`; finite values outside it are clipped:
        Global CSI, `(2N,)`: the source's weights, then the relay's. With `w = (action + 1) / 2`
        a node's shares are `w / max(1, sum(w))`, so -1 is no power and all zeros is equal power.
        Local CSI, `(N,)`: priorities. The relay funds links from the highest down and skips
        those it cannot afford. A link at -1 is never funded.

    Observation, blocks of N base-10 logarithms within +-15:
        Each hop's SNR under equal power. Local CSI adds each link's rate, and N times its cost.

    Reward:
        The sum rate in bits/s/Hz. `info` has `sum_rate`, `rates`, `alpha`, `beta`, `pairing`.

    Episode end:
        Termination after `episode_length` steps, which repeats the last observation.

    Arguments:
        `render_mode`, and the keywords of `Scenario`. `reset(options={"g": g, "h": h})` sets
        the first realization.

    Example:
        >>> env = gymnasium.make("relay_gym:RelayAF-v0", n_subchannels=4, snr_db=10)
        >>> observation, _ = env.reset(seed=0)
        >>> _, sum_rate, terminated, _, info = env.step(env.action_space.sample())
    """

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self.scenario = scenario_from(keywords, render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.action_space = action_space(self.scenario.csi, self.scenario.n)
        self.observation_space = observation_space(self.scenario.csi, self.scenario.n)
        self._action_shape = self.action_space.shape
        self._episodes = Episodes(self.scenario, 1)
        self._viewer = Viewer(self.scenario, render_mode)
        self._ended = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        first = self._episodes.first_realization(options)
        super().reset(seed=seed)
        self._episodes.start(self.np_random, first=first)
        self._ended = False
        self._viewer.record(self._episodes.links, None)
        return self._episodes.observation[0].copy(), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        if not episodes.started:
            raise ResetNeeded("Call reset() before step()")
        if self._ended:
            gymnasium.logger.warn("The episode has ended, so step() replays it. Call reset().")
        outcome = episodes.play(check_action(action, self._action_shape)[None])
        self._viewer.record(episodes.links, outcome)
        self._ended = self.scenario.episode_length == 1 or bool(episodes.advance(self.np_random)[0])
        sum_rate = float(outcome.sum_rate[0])
        info = {
            "sum_rate": sum_rate,
            "rates": outcome.rates[0],
            "alpha": outcome.alpha[0],
            "beta": outcome.beta[0],
            "pairing": outcome.pairing[0],
        }
        return episodes.observation[0].copy(), sum_rate, self._ended, False, info

    def render(self) -> Any:
        return self._viewer.render(0)

    def close(self) -> None:
        self._viewer.close()
