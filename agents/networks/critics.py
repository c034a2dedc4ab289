"""Set critics. The sum rate is a sum over links, so each predicts a value per link and adds."""

from torch import Tensor, nn

from agents.networks.actor import DeepSetsActor
from agents.networks.layers import SetLayers


class StateValue(nn.Module):
    def __init__(self, network: type[DeepSetsActor]) -> None:
        super().__init__()
        self.network = network
        self.layers = SetLayers(network.value_inputs, 1, width=16, depth=1)

    def forward(self, observation: Tensor) -> Tensor:
        per_step = self.layers(self.network.value_features(observation)).sum(dim=1)
        return per_step * self.network.horizon(observation)


class ActionValue(nn.Module):
    """Takes an observation and an action joined, as Stable-Baselines3's critics do."""

    def __init__(self, network: type[DeepSetsActor], observation_size: int, width: int) -> None:
        super().__init__()
        self.network, self.observation_size = network, observation_size
        self.layers = SetLayers(network.critic_inputs, 1, width, network.critic_depth)

    def forward(self, joined: Tensor) -> Tensor:
        observation, action = joined[:, : self.observation_size], joined[:, self.observation_size :]
        per_step = self.layers(self.network.critic_features(observation, action)).sum(dim=1)
        return per_step * self.network.horizon(observation)
