"""A baseline as a policy that acts on an environment's observations."""

from typing import Any

from baselines.method import Problem
from baselines.registry import baseline_for, resolve
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.envs.layers import scenario_of
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import check_observation, running_state


class BaselinePolicy:
    batched = True

    def __init__(self, name: str, scenario: Scenario, seed: int) -> None:
        baseline = baseline_for(name, scenario)
        if baseline.knows:
            raise ValueError(
                f"{name} cannot act as a policy in {scenario.env_id}: it {baseline.knows}. "
                "Use baselines.solve or relay_bench.evaluate"
            )
        self.name, self.scenario = name, scenario
        self._method = baseline.as_policy or baseline.method
        self.remembers = baseline.remembers
        self._rng = generator(Stream.RANDOM_BASELINE, check_integer("seed", seed, 0))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Array | None]:
        """The action for a raw observation or a batch, and the next state, as an agent's."""
        task = self.scenario.task_model
        batch, single = check_observation(observation, task.observation_layout, task.n)
        links, observed = task.read(batch)
        memory = running_state(state, episode_start, len(batch)) if self.remembers else None
        answer = resolve(self._method)(Problem(self.scenario, links, self._rng, observed, memory))
        action = task.encode(observed, answer.decision)
        return action[0] if single else action, answer.memory


def as_policy(name: str, env: Any, *, seed: int = 0) -> BaselinePolicy:
    """A baseline as a policy that acts in an environment.

    Args:
        name: One of `names(env)`. One that knows more than an observation holds is refused.
        env: A single or vector environment, an id or a `Scenario`.
        seed: For "random".

    Returns:
        A policy with Stable-Baselines3's `predict`, for `env`'s raw observations.
    """
    return BaselinePolicy(name, scenario_of(env), seed)
