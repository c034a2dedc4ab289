"""Cases II and IV from the source's side: choose powers and rates without knowing h.

Action `(2N,)`: the source's weights as in Case I, then each link's `delta = (x + 1) / 2`. It sends
at `delta * log2(1 + u)`, and the relay forwards by falling rate per cost, skipping what does not
fit. A decision is `[M, 2, N]`: the shares, and the deltas.
Observation `(2N,)`: the first hop's SNR under equal power, and the second hop's mean of the same.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from relay_gym.common.arrays import ONE, Array, operand
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import Targets
from relay_gym.model.sampling import Realizations
from relay_gym.model.selection import efficiency
from relay_gym.tasks.base import Display, State, Task
from relay_gym.tasks.layout import Layout, encode_fractions, encode_shares

_HALF, _INFINITY = operand(0.5), operand(np.inf)


class Source(Task):
    name = "source"
    title = "the source task"
    ids = "Relay{}Source-v0"
    selector: ClassVar[Mapping[str, str]] = {"task": "source"}
    protocols = ("amplify",)
    defaults: ClassVar[Mapping[str, Any]] = {"csi": "local"}
    action_layout = Layout(2)
    weight_blocks = 1
    differentiable = True  # by `differentiable.stages`, since its relay makes a hard choice

    @cached_property
    def _mean_gains(self) -> Array:
        """Of the second hop. ASF lists the largest first, since the pairing would tell of h."""
        means = self.settings.mean_power[1]
        return np.sort(means)[::-1] if self.settings.sorts else means

    @cached_property
    def _mean_full_snr(self) -> Array:
        return self.settings.budgets[1] * self._mean_gains

    def pair(self, draw: Realizations) -> Links:
        true, _, order, _ = super().pair(draw)
        seen, budgets = true.copy(), draw.budgets
        seen[:, 1] = self._mean_full_snr if budgets is None else budgets[:, 1] * self._mean_gains
        return Links(true, seen, order)

    def decode(self, links: Links, state: State, action: Array) -> Array:
        # Each block whole in memory, since they are used apart.
        blocks = np.empty((2, len(action), self.n))
        blocks[0], blocks[1] = self.stages.decode_shares(action[:, : self.n]), action[:, self.n :]
        deltas = blocks[1]
        deltas += ONE
        deltas *= _HALF
        return blocks.swapaxes(0, 1)

    def rates_of(self, links: Links, decision: Array) -> tuple[Array, Array]:
        return self._answered(self.targets(links, decision))

    def targets(self, links: Links, decision: Array) -> Targets:
        alpha, delta = decision[:, 0], decision[:, 1]
        targets = self.stages.targets_at(links.true, alpha, delta)
        # Rounding may leave a hop that is sent at its capacity a hair to spare.
        np.putmask(targets.cost, delta >= ONE, _INFINITY)
        return targets

    def deliver(self, links: Links, state: State, decision: Array) -> Outcome:
        """`info` adds the rates that were `sent`, in the order of g."""
        targets = self.targets(links, decision)
        outcome = self.stages.outcome_of(links, *self._answered(targets))
        return outcome.adding(sent=self.stages.in_g_order(links, targets.gamma))

    def encode(self, state: State, decision: Array) -> Array:
        return np.hstack([encode_shares(decision[:, 0]), encode_fractions(decision[:, 1])])

    def display(self, step: Outcome | None, state: State) -> Display:
        return Display(sent=step.extra["sent"] if step and step.extra else np.zeros(self.n))

    def _answered(self, targets: Targets) -> tuple[Array, Array]:
        priority = efficiency(targets.gamma, targets.cost)
        return self.stages.forward(targets, self.stages.select(targets.cost, priority, skip=True))
