"""Set critics. The sum rate is a sum over links, so each predicts a value per link and adds."""

from torch import Tensor, nn

from agents.networks.actor import Head
from agents.networks.layers import SetLayers


class StateValue(nn.Module):
    def __init__(self, head: type[Head]) -> None:
        super().__init__()
        self.head = head
        self.layers = SetLayers(head.value_inputs, 1, width=16, depth=1)

    def forward(self, observation: Tensor) -> Tensor:
        per_step = self.layers(self.head.value_features(observation)).sum(dim=1)
        return per_step * self.head.horizon(observation)


class ActionValue(nn.Module):
    """Takes an observation and an action joined, as Stable-Baselines3's critics do."""

    def __init__(self, head: type[Head], observation_size: int, width: int) -> None:
        super().__init__()
        self.head, self.observation_size = head, observation_size
        self.layers = SetLayers(head.critic_inputs, 1, width, head.critic_depth)

    def forward(self, joined: Tensor) -> Tensor:
        observation, action = joined[:, : self.observation_size], joined[:, self.observation_size :]
        per_step = self.layers(self.head.critic_features(observation, action)).sum(dim=1)
        return per_step * self.head.horizon(observation)
