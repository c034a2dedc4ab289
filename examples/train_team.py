"""A team that learns model-free by TorchRL's MAPPO: each node acts alone, and a critic sees all.

relay-gym train --env RelayAFNetwork-v0 --algo examples/train_team.py:train
relay-gym sweep examples/train_team.toml
"""

import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.modules import IndependentNormal, ProbabilisticActor
from torchrl.objectives.multiagent import MAPPOLoss

from relay_bench import Team

COPIES, MINIBATCH, EPOCHS = 1000, 500, 2


def features(own, is_source):
    """`[..., N, 5]`, from one node's blocks of its observation `[..., blocks, N]`."""
    # The source's last block is the direct link, and a relay's its second hop.
    logs = torch.stack([own[..., :-1, :].amax(-2), own[..., -1, :]], -1).clamp(min=-3)
    flag = torch.full_like(logs[..., :1], is_source)
    return torch.cat([logs / 3, 2 * (logs - logs.mean(-2, keepdim=True)), flag], -1)


class Actor(nn.Module):
    """One small network serves every node and every subchannel."""

    def __init__(self):
        super().__init__()
        self.link = nn.Sequential(nn.Linear(5, 16), nn.ReLU(), nn.Linear(16, 1))
        self.spread = 0.5

    def forward(self, observation):
        mean = self.link(observation)[..., 0] - 0.5
        return mean, torch.full_like(mean, self.spread)


class Critic(nn.Module):
    """The sum over the subchannels of what the best relay's weaker hop is worth."""

    def __init__(self):
        super().__init__()
        self.link = nn.Sequential(nn.Linear(4, 16), nn.ReLU(), nn.Linear(16, 1))

    def forward(self, state):
        first, second = state[:, :-1].chunk(2, 1)
        weaker = torch.minimum(first, second)
        logs = [weaker.amax(1), weaker.mean(1), first.amax(1), state[:, -1].clamp(min=-3)]
        value = self.link(torch.stack(logs, -1)).sum(1)
        return value[:, None].expand(-1, 1 + first.shape[1], 1)


def train(job):
    n, relays, actor = job.scenario.n, job.scenario.n_relays, Actor()
    agents = {key: ("agents", key) for key in ("observation", "loc", "scale", "action", "value")}
    parameters = [agents["loc"], agents["scale"]]
    policy = ProbabilisticActor(
        TensorDictModule(actor, [agents["observation"]], parameters),
        in_keys=parameters,
        out_keys=[agents["action"]],
        distribution_class=IndependentNormal,
        default_interaction_type="random",
        return_log_prob=True,
    )
    critic = TensorDictModule(Critic(), ["state"], [agents["value"]])
    loss = MAPPOLoss(policy, critic, entropy_bonus=False, functional=False)
    loss.set_keys(action=agents["action"], value=agents["value"])
    optimizer = torch.optim.Adam(loss.parameters())
    env = job.make_vec(COPIES, autoreset_mode="SAME_STEP")
    observation, updates = env.reset()[0], max(1, job.timesteps // COPIES)
    for update in range(updates):
        left = 1 - update / updates
        optimizer.param_groups[0]["lr"], actor.spread = 1e-2 * left, 0.1 + 0.4 * left
        state = torch.tensor(observation).reshape(COPIES, -1, n)
        nodes = [features(state[:, [*range(relays), -1]], True)]
        nodes += [features(state[:, [k, relays + k]], False) for k in range(relays)]
        group = TensorDict(observation=torch.stack(nodes, 1), batch_size=[COPIES, 1 + relays])
        with torch.no_grad():
            batch = critic(policy(TensorDict(state=state, agents=group, batch_size=[COPIES])))
        observation, reward, *_ = env.step(batch[agents["action"]].flatten(1).numpy())
        # No action affects a later step, so a step's return is its reward.
        value = batch[agents["value"]]
        batch["value_target"] = torch.tensor(reward).float()[:, None, None].expand_as(value)
        batch["advantage"] = batch["value_target"] - value
        for part in batch.split(MINIBATCH) * EPOCHS:
            losses = loss(part)
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()

    def member(is_source):
        @torch.no_grad()
        def act(own):
            blocks = torch.tensor(own).reshape(len(own), -1, n)
            return actor(features(blocks, is_source))[0].clamp(-1, 1)

        act.batched = True
        return act

    return Team({"source": member(True), "relay": member(False)}, job.scenario)
