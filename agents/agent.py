"""A trained policy."""

from typing import Any

import numpy as np
import torch

from agents.networks.head import Head
from agents.networks.memory import Remembering
from agents.networks.mlp import MlpActor
from agents.threads import torch_threads
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import check_observation, running_state
from relay_gym.tasks.table import TASKS

Actor = Head | MlpActor


class Agent:
    """A network with Stable-Baselines3's `predict`. It calls no solver.

    `record` is what policy.json says of it: its task, its settings and how it was trained.
    """

    def __init__(self, actor: Actor, record: dict[str, Any]) -> None:
        self._actor, self.record = actor, record
        self._task = TASKS[record["task"]]
        self.remembers = isinstance(actor, Remembering)
        self._device = next(actor.parameters()).device
        self._n = None
        if isinstance(actor, MlpActor):
            self._n = self._task.observation_layout.subchannels(actor.config["sizes"][0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Array | None]:
        """The action for one observation or a batch. It is always deterministic.

        An agent with memory also returns a `state`, to be passed back with the next observation.
        """
        batch, single = check_observation(observation, self._task.observation_layout, self._n)
        inputs = torch.from_numpy(batch.astype(np.float32)).to(self._device)
        with torch_threads(1), torch.inference_mode():
            if isinstance(self._actor, Remembering):
                state = running_state(state, episode_start, len(batch))
                memory = None if state is None else inputs.new_tensor(state)
                inputs, memory = self._actor.recall(inputs[:, None], memory)
                inputs, state = inputs[:, 0], memory.cpu().numpy()
            chunks = row_chunks(len(batch), batch.shape[1], 2**14)
            action = torch.cat([self._actor(inputs[rows]) for rows in chunks]).clamp(-1, 1)
        return (action[0] if single else action).cpu().numpy(), state if self.remembers else None

    def check_fits(self, scenario: Scenario) -> None:
        """Raise unless this agent can act in `scenario`. AF and ASF share their spaces."""
        if scenario.rules.name != self._task.name:
            raise ValueError(
                f"the agent was trained for {self._task.title}, and {scenario.env_id} is for "
                f"{scenario.rules.title}"
            )
        if self._n not in (None, scenario.n):
            raise ValueError(f"the agent is an MLP for {self._n} subchannels, not {scenario.n}")
