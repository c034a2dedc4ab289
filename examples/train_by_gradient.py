"""Train your own torch network by the gradient of the sum rate."""

import torch
from torch import nn

from relay_bench import evaluate
from relay_gym import torch_env


class Allocator(nn.Module):
    """One small network for every link, which sees the others through their mean and maximum."""

    def __init__(self, width=32):
        super().__init__()
        self.first, self.last = nn.Linear(3, width), nn.Linear(width, 3)
        self.own = nn.ModuleList(nn.Linear(width, width) for _ in range(3))
        self.others = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(3))

    def shares(self, observation):
        hops = observation.unflatten(-1, (2, -1)).mT  # [..., N, 2]
        hidden = self.first(torch.cat([hops, hops.amin(-1, keepdim=True)], -1))
        for own, others in zip(self.own, self.others, strict=True):
            context = torch.cat([hidden.mean(-2, keepdim=True), hidden.amax(-2, keepdim=True)], -1)
            hidden = hidden + nn.functional.silu(own(hidden) + others(context))
        output = self.last(hidden)
        switch = nn.functional.logsigmoid(8 * output[..., 2:] + 2)  # turns a weak link off
        return (output[..., :2] + switch).softmax(dim=-2).mT.flatten(-2)

    def forward(self, observation):
        return 2 * self.shares(observation) - 1


UPDATES = 400
torch.manual_seed(0)
torch.set_num_threads(1)  # the network is too small to gain from more
env, network = torch_env("RelayAF-v0", num_envs=128), Allocator()
optimizer = torch.optim.Adam(network.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, UPDATES, pct_start=0.1)
observation, _ = env.reset(seed=0)
for _ in range(UPDATES):
    observation, sum_rate, *_ = env.step(network(observation))
    optimizer.zero_grad()
    (-sum_rate.mean()).backward()
    nn.utils.clip_grad_norm_(network.parameters(), 1)
    optimizer.step()
    schedule.step()

network.batched = network.model_based = True  # tables must say that it used the gradient
results = evaluate(network, "RelayAF-v0")
print(results)
