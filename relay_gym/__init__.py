"""Gymnasium environments for power allocation in a two-hop relay over N subchannels.

Importing the package registers its ids. Only the names in `__all__` are public.
"""

from relay_gym import env as env  # RLlib and stored specs name `relay_gym.env.RelayEnv`
from relay_gym.channels.base import ChannelModel
from relay_gym.channels.fading import Rayleigh, Rician
from relay_gym.channels.tdl import TDL
from relay_gym.envs.makers import parallel_env, torch_env
from relay_gym.envs.registration import register_built_in, register_task
from relay_gym.files.loading import load_channels
from relay_gym.model.harvest import load_harvest
from relay_gym.scenario import Scenario
from relay_gym.tasks.base import Task
from relay_gym.tasks.layout import Layout
from relay_gym.units import link_budget
from relay_gym.version import __version__ as __version__

__all__ = [
    "TDL",
    "ChannelModel",
    "Layout",
    "Rayleigh",
    "Rician",
    "Scenario",
    "Task",
    "link_budget",
    "load_channels",
    "load_harvest",
    "parallel_env",
    "register_task",
    "torch_env",
]

register_built_in()
