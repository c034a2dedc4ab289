"""The layers of a Deep Sets network (Zaheer et al., 2017)."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class SetLayers(nn.Module):
    """One network for every link `[M, N, inputs]`; links meet through their mean and maximum."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.pooled = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.last = nn.Linear(width, outputs)
        with torch.no_grad():  # start out treating all links nearly alike
            self.last.weight.mul_(0.1)
            self.last.bias.zero_()

    def forward(self, links: Tensor) -> Tensor:
        hidden = functional.silu(self.first(links))
        for own, pooled in zip(self.own, self.pooled, strict=True):
            context = pooled(torch.cat([hidden.mean(dim=1), hidden.amax(dim=1)], dim=-1))
            hidden = hidden + functional.silu(own(hidden).add_(context[:, None]))
        return self.last(hidden)
