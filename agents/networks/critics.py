"""Set critics. The sum rate is a sum over links, so each predicts a value per link and adds."""

import torch
from torch import Tensor, nn

from agents.learners import twin
from agents.networks.actors import SetLayers, link_inputs
from relay_gym.tasks.observations import OBSERVATION_BLOCKS


class StateValue(nn.Module):
    def __init__(self, csi: str) -> None:
        super().__init__()
        self.csi = csi
        self.layers = SetLayers(OBSERVATION_BLOCKS[csi], 1, width=16, depth=1)

    def forward(self, observation: Tensor) -> Tensor:
        return self.layers(link_inputs(observation, self.csi)).sum(dim=1)


class ActionValue(nn.Module):
    """Takes an observation and an action joined, as Stable-Baselines3's critics do."""

    def __init__(self, csi: str, observation_size: int, width: int) -> None:
        super().__init__()
        self.csi, self.observation_size = csi, observation_size
        self.layers = SetLayers(6, 1, width, depth=1 if csi == "global" else 2)

    def forward(self, joined: Tensor) -> Tensor:
        logs = link_inputs(joined[:, : self.observation_size], self.csi)
        action = joined[:, self.observation_size :]
        if self.csi == "local":
            chosen = [action[..., None], 4 * (action - action.mean(dim=1, keepdim=True))[..., None]]
        else:  # each hop's SNR under the action, on the observation's scale
            snr = twin.shares(action).transpose(1, 2) * logs.shape[1] * 10**logs
            chosen = [torch.log1p(snr), torch.log10(snr + 0.1)]
        return self.layers(torch.cat([logs, *chosen], dim=-1)).sum(dim=1)
