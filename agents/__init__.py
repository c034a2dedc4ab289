"""Learned policies: set networks for Stable-Baselines3, training, and safe loading.

Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING

from relay_gym.common.lazy import lazy_exports

if TYPE_CHECKING:
    from agents.policies import SetPPOPolicy, SetSACPolicy, SetTD3Policy
    from agents.storage.policy_files import load, pretrained
    from agents.vec_env import RelayVecEnv

__all__ = ["RelayVecEnv", "SetPPOPolicy", "SetSACPolicy", "SetTD3Policy", "load", "pretrained"]

_HOMES = {
    "policies": ["SetPPOPolicy", "SetSACPolicy", "SetTD3Policy"],
    "storage.policy_files": ["load", "pretrained"],
    "vec_env": ["RelayVecEnv"],
}
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
