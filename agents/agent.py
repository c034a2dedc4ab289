"""A trained policy, and the threads that torch runs it on."""

import contextlib
import copy
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from agents.networks.actor import DeepSetsActor, MlpActor, Remembering
from agents.networks.team import TeamActor
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import check_observation, running_state
from relay_gym.tasks.table import TASKS

Actor = DeepSetsActor | MlpActor
_ENTRIES_AT_ONCE = 4096  # so that a layer stays in the cache
# Up to this many links, calls cost more than arithmetic, and NumPy's BLAS keeps to one thread.
_FEW_LINKS = 100


class Agent:
    """A network with Stable-Baselines3's `predict`. It calls no solver.

    `record` is what policy.json says of it: its task, its settings and how it was trained.
    """

    batched = True

    def __init__(self, actor: Actor, record: dict[str, Any]) -> None:
        self._actor, self.record = actor, record
        self._task = TASKS[record["task"]]
        self.remembers = isinstance(actor, Remembering)
        self.decentralized = isinstance(actor, TeamActor)
        self._device = next(actor.parameters()).device
        self._quick = None
        if isinstance(actor, DeepSetsActor) and self._device.type == "cpu":
            self._quick = actor.quick_forward()  # which keeps the weights as they are now
        self._n: int | None = None
        if isinstance(actor, MlpActor):
            inputs, *_, outputs = actor.config["sizes"]
            layouts = self._task.layouts_for(inputs, outputs)
            assert layouts
            self._layout, self._n = layouts[0], layouts[0].subchannels(inputs)
        else:
            self._layout = self._task.observation_layout._replace(blocks=actor.blocks)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Array | None]:
        """The action for one raw observation `(size,)`, or for a batch `(M, size)`.

        Args:
            observation: As the environment gives it, without normalising.
            state: What the last call returned, or None at the start of an episode.
            episode_start: One flag for each observation. It clears that row's `state`.
            deterministic: Accepted for Stable-Baselines3's sake; it changes nothing.

        Returns:
            The action in [-1, 1], and the next `state`, which is None without memory.
        """
        batch, single = check_observation(observation, self._layout, self._n)
        batch = batch.astype(np.float32, copy=False)
        if self._quick and len(batch) == 1 and batch.size <= _FEW_LINKS * self._layout.blocks:
            action = self._quick(batch[0])
            return action if single else action[None], None
        action, state = self._by_torch(batch, state, episode_start)
        return action[0] if single else action, state

    def _by_torch(self, batch: Array, state: Any, episode_start: Any) -> tuple[Array, Array | None]:
        inputs, memory = torch.tensor(np.ascontiguousarray(batch), device=self._device), None
        # One thread, because several wait on each other whenever the cores are busy.
        with torch_threads(1), torch.inference_mode():
            if isinstance(self._actor, Remembering):
                state = running_state(state, episode_start, len(batch))
                memory = None if state is None else inputs.new_tensor(state)
                inputs, memory = self._actor.recall(inputs, memory)
            chunks = row_chunks(len(batch), batch.shape[1], _ENTRIES_AT_ONCE)
            action = torch.cat([self._actor(inputs[rows]) for rows in chunks]).clamp(-1, 1)
        return action.cpu().numpy(), None if memory is None else memory.cpu().numpy()

    def reads(self, scenario: Scenario) -> bool:
        """Whether it parts an observation into the blocks that `scenario` makes it of."""
        return self._layout == scenario.task_model.observation_layout

    def prepared_for(self, scenario: Scenario) -> "Agent":
        """A copy that is told what its network needs to know of `scenario`."""
        self.check_fits(scenario)
        actor = copy.deepcopy(self._actor)
        if isinstance(actor, DeepSetsActor):
            actor.prepare_for(scenario)
        return Agent(actor, self.record)

    def check_fits(self, scenario: Scenario) -> None:
        """Raise unless this agent can act in `scenario`. All relayings share their spaces."""
        if scenario.task_model.name != self._task.name:
            raise ValueError(
                f"the agent was trained for {self._task.title}, and {scenario.env_id} is for "
                f"{scenario.task_model.title}"
            )
        if self._n not in (None, scenario.n):
            raise ValueError(f"the agent is an MLP for {self._n} subchannels, not {scenario.n}")
        if self._n and not self.reads(scenario):
            raise ValueError(f"the agent is an MLP for n_relays = {self._layout.blocks // 2}")


@contextlib.contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    before = torch.get_num_threads()
    flushed = sys.float_info.min / 2 == 0  # torch has no getter, but Python obeys the same switch
    torch.set_num_threads(threads)
    # Links that are switched off have gradients too small for the processor's fast path.
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(flushed)
        torch.set_num_threads(before)
