"""The set network for shares, on a channel that it tracks through noisy estimates."""

import torch
from torch import Tensor, nn

from agents.networks.allocation import AllocationActor
from agents.networks.features import bounded
from agents.networks.memory import Remembering


class TrackingActor(Remembering):
    """Refines each gain from its running means, and allocates as if that were the channel."""

    rates = (0.5, 0.25, 0.1)

    def _build(self, width: int, depth: int) -> None:
        self.refine = nn.Sequential(nn.Linear(7, 16), nn.SiLU(), nn.Linear(16, 1))
        self.shares = AllocationActor(*self.arguments)

    def signal(self, observation: Tensor) -> Tensor:
        return 10**observation

    def forward(self, inputs: Tensor) -> Tensor:
        size = (inputs.shape[1] - 1) // (2 + len(self.rates))
        now, seen, earlier = inputs.split([size, 1, inputs.shape[1] - size - 1], dim=1)
        last, fast, middle, slow = earlier.clamp(min=1e-15).log10().split(size, dim=1)
        # An estimate near zero says little, so a fall counts only so far.
        changes = [(each - middle).clamp(min=-1) for each in (now, last, fast, slow)]
        # How far estimates stray from their mean shows how noisy they are.
        noise = changes[0].abs().mean(dim=1, keepdim=True)
        relative = bounded(middle) - bounded(middle).mean(dim=1, keepdim=True)
        features = torch.broadcast_tensors(
            *(2 * each for each in changes), relative, 3 * noise, 1 / seen
        )
        return self.shares(middle + 0.3 * self.refine(torch.stack(features, dim=-1))[..., 0])
