"""Gradient ascent on the sum rate itself, using the model of the link instead of rewards."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from agents.learners import twin
from agents.learners.base import anneal, ascend
from agents.learners.ppo import PPOLearner
from agents.networks.actors import Actor
from relay_gym.model.funding import fund
from relay_gym.model.links import Links, pair_up
from relay_gym.model.sampling import draw_independent
from relay_gym.tasks.observations import observe

_ORDERS = 8
_TEMPERATURE = (0.1, 0.01)


def objective(actor: Actor, links: Links, progress: float) -> Tensor:
    """A number whose gradient is that of the mean sum rate.

    It is divided by the batch's mean rate, which makes the step independent of the SNR.
    """
    tensor = partial(torch.tensor, dtype=torch.float32, device=next(actor.parameters()).device)
    action = actor(tensor(observe(links)))
    if links.offer is None:
        gain = rates = twin.sum_rate(tensor(links.true), action)
    else:
        # Funding is discrete, so draw several orders from a Plackett-Luce model of the priorities
        # and weigh each one's log-probability by its gain over the others on the same channel.
        logits = (action / anneal(*_TEMPERATURE, progress)).expand(_ORDERS, -1, -1)
        drawn = logits.detach() - torch.empty_like(logits).exponential_().log()
        rising = logits.gather(-1, drawn.argsort(dim=-1))
        log_probability = (rising - rising.logcumsumexp(dim=-1)).sum(dim=-1)
        _, gamma, cost = links.offer
        funded = fund(np.broadcast_to(cost, drawn.shape), drawn.cpu().numpy(), skip=True)
        rates = tensor((gamma * funded).sum(axis=-1))
        gain = ((rates - rates.mean(dim=0)) * log_probability).sum(dim=0) / (_ORDERS - 1)
    return (gain / rates.detach().mean().clamp(min=1e-30)).mean()


class DirectLearner(PPOLearner):
    """Trains the actor of a PPO model, so that its model.zip opens like any other."""

    links_per_step = 5_120
    default_links = 8_000_000

    def _learn(self, steps: int, progress: float) -> None:
        for _ in range(steps // self.env.num_envs):
            realizations = draw_independent(self.scenario, self.env.np_random, self.env.num_envs)
            links = pair_up(self.scenario, *realizations)
            ascend(self.model.policy.optimizer, objective(self.actor, links, progress))
