"""A trained policy."""

from typing import Any

import numpy as np
import torch

from agents.networks.head import Head
from agents.networks.mlp import MlpActor
from agents.threads import torch_threads
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import check_observation
from relay_gym.tasks.table import TASKS

Actor = Head | MlpActor


class Agent:
    """A network with Stable-Baselines3's `predict`. It calls no solver.

    `record` is what policy.json says of it: its task, its settings and how it was trained.
    """

    def __init__(self, actor: Actor, record: dict[str, Any]) -> None:
        self._actor, self.record = actor, record
        self._task = TASKS[record["task"]]
        self.remembers = False
        self._n = None
        if isinstance(actor, MlpActor):
            self._n = self._task.observation_layout.subchannels(actor.config["sizes"][0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for one observation or a batch. It is always deterministic."""
        batch, single = check_observation(observation, self._task.observation_layout, self._n)
        device = next(self._actor.parameters()).device
        with torch_threads(1), torch.inference_mode():
            parts = [
                self._actor(torch.tensor(batch[rows].astype(np.float32), device=device))
                for rows in row_chunks(len(batch), batch.shape[1], 2**14)
            ]
        action = torch.cat(parts).clamp(-1, 1).cpu().numpy()
        return action[0] if single else action, None

    def check_fits(self, scenario: Scenario) -> None:
        """Raise unless this agent can act in `scenario`. AF and ASF share their spaces."""
        if scenario.rules.name != self._task.name:
            raise ValueError(
                f"the agent was trained for {self._task.title}, and {scenario.env_id} is for "
                f"{scenario.rules.title}"
            )
        if self._n not in (None, scenario.n):
            raise ValueError(f"the agent is an MLP for {self._n} subchannels, not {scenario.n}")
