"""What the model of the relay tells a learner about the source's powers and rates."""

import numpy as np
import torch
from torch import Tensor

from agents.learners.batch import Batch, relative
from agents.learners.steps import anneal
from agents.networks.source import targets
from relay_gym.common.arrays import Array
from relay_gym.model.physics import targets_at

_SOFTNESS = (0.1, 0.02)
_NUDGE = 1e-3
_FEW_LINKS = 40


def objective(batch: Batch, action: Tensor, progress: float) -> Tensor:
    """The rate under a softened greedy relay: a link fades out as the budget is passed."""
    nats, cost = targets(batch.tensor(batch.links.true).transpose(1, 2), action)
    cost, softness = cost.clamp(1e-30, 1e6), anneal(*_SOFTNESS, progress)
    ahead = _paid_ahead((nats + 1e-30).log() - cost.log(), cost * (cost < 1), softness)
    rates = (nats * torch.sigmoid(-(ahead + cost + 1e-9).log() / softness)).sum(dim=1)
    return relative(rates, rates)


def _paid_ahead(efficiency: Tensor, cost: Tensor, softness: float) -> Tensor:
    """What the relay has spent when it comes to each link."""
    if cost.shape[1] <= _FEW_LINKS:  # which of them comes first matters, so soften the order too
        before = torch.sigmoid((efficiency[:, None] - efficiency[:, :, None]) / softness)
        return ((before @ cost[..., None])[..., 0] - cost / 2).clamp(min=0)
    order = efficiency.argsort(dim=1, descending=True)
    queue = cost.gather(1, order)
    return torch.zeros_like(cost).scatter(1, order, queue.cumsum(dim=1) - queue)


def advantages(batch: Batch, action: Array, usual: Array) -> Array:
    """The whole gain over the `usual` action, less what the other links' noise explains of it.

    A link's part is its change of profit, at the prices that the usual action puts on the relay's
    power (the best rate per cost that it turns down) and on the source's (found by a replay).
    """
    full_snr, n = batch.links.true, batch.task.n
    alpha, delta = batch.task.decode(batch.links, None, usual).swapaxes(0, 1)
    _, gamma, cost = targets_at(full_snr, alpha, delta)
    rates = batch.replay(usual)[1]
    relay_price = (gamma / np.maximum(cost, 1e-300) * (rates == 0)).max(axis=1, keepdims=True)

    def profit(alpha: Array, delta: Array) -> Array:
        _, gamma, cost = targets_at(full_snr, alpha, delta)
        return np.maximum(gamma - relay_price * np.minimum(cost, 1e100), 0) * (cost <= 1)

    before, total = profit(alpha, delta), (usual[:, :n] + 1.0).sum(axis=1, keepdims=True) / 2
    source_price = (before - profit(alpha * (1 - _NUDGE), delta)).sum(
        axis=1, keepdims=True
    ) / _NUDGE
    tried_weights, tried_delta = np.split((action + 1.0) / 2, 2, axis=1)
    tried = tried_weights / np.maximum(total, 1)
    parts = profit(tried, tried_delta) - before - source_price * (total >= 1) * (tried - alpha)
    return parts + (batch.replay(action)[1] - rates - parts).sum(axis=1, keepdims=True)
