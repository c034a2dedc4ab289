"""A baseline as a policy that acts on an environment's observations."""

from typing import Any

from baselines.registry import check_name
from baselines.solving import decide
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario, scenario_of
from relay_gym.tasks.actions import encode_funding, encode_shares
from relay_gym.tasks.observations import check_observation, links_in

# A float32 observation blurs costs by less than this, and the optimum fills the budget tightly.
_COST_MARGIN = 1 + 3e-7


class BaselinePolicy:
    def __init__(self, name: str, scenario: Scenario, seed: int) -> None:
        check_name(name, scenario)
        self.name, self._scenario = name, scenario
        self._rng = generator(Stream.RANDOM_BASELINE, check_integer("seed", seed, 0))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for one observation or a batch, as in Stable-Baselines3."""
        scenario = self._scenario
        batch, single = check_observation(observation, scenario.csi, scenario.n)
        links = links_in(batch, scenario.csi)
        if links.offer is not None and self.name == "optimal":
            links = links._replace(offer=links.offer._replace(cost=links.offer.cost * _COST_MARGIN))
        decision = decide(self.name, scenario, links, self._rng).decision
        action = encode_shares(decision) if links.offer is None else encode_funding(decision)
        return action[0] if single else action, None


def as_policy(name: str, env: Any, *, seed: int = 0) -> BaselinePolicy:
    """The baseline `name` with Stable-Baselines3's `predict`, for `env`'s raw observations.

    `env` is a single or vector environment, or a `Scenario`. `seed` is for "random".
    """
    return BaselinePolicy(name, scenario_of(env), seed)
