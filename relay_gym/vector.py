"""The vector entry point that stored Gymnasium specs name."""

from relay_gym.envs.vector import RelayVectorEnv

__all__ = ["RelayVectorEnv"]
