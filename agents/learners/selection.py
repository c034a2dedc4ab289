"""What the model of the relay tells a learner about priorities."""

import numpy as np
import torch
from torch import Tensor

from agents.learners.batch import Batch, relative
from agents.learners.steps import anneal
from relay_gym.common.arrays import Array
from relay_gym.model.selection import select

_ORDERS = 8
_TEMPERATURE = (0.1, 0.01)


def objective(batch: Batch, action: Tensor, progress: float) -> Tensor:
    """The selection is discrete, so this is REINFORCE on a Plackett-Luce model of the priorities.

    Each of several orders is weighed by its gain over the others on the same channel.
    """
    logits = (action / anneal(*_TEMPERATURE, progress)).expand(_ORDERS, -1, -1)
    drawn = logits.detach() - torch.empty_like(logits).exponential_().log()
    rising = logits.gather(-1, drawn.argsort(dim=-1))
    log_probability = (rising - rising.logcumsumexp(dim=-1)).sum(dim=-1)
    assert batch.links.targets is not None
    _, gamma, cost = batch.links.targets
    selected = select(np.broadcast_to(cost, drawn.shape), drawn.cpu().numpy(), skip=True)
    rates = batch.tensor((gamma * selected).sum(axis=-1))
    gain = ((rates - rates.mean(dim=0)) * log_probability).sum(dim=0) / (_ORDERS - 1)
    return relative(gain, rates)


def advantages(batch: Batch, action: Array, usual: Array) -> Array:
    """All links share the gain over the `usual` action."""
    gain = batch.replay(action)[1] - batch.replay(usual)[1]
    return np.broadcast_to(gain.sum(axis=-1, keepdims=True), gain.shape)
