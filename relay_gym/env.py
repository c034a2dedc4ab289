"""The entry point that stored Gymnasium specs name."""

from relay_gym.envs.single import RelayEnv

__all__ = ["RelayEnv"]
