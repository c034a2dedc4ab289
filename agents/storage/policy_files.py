"""A policy on disk: policy.json and policy.safetensors. Nothing is unpickled or imported."""

import hashlib
import os
import warnings
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from agents.agent import Actor, Agent
from agents.networks.actor import MlpActor
from agents.registry import networks_for
from agents.shipped import shipped_for, trial_notes
from relay_gym.common.checks import check_choice, check_integer
from relay_gym.common.storage import read_json, reading, write_file, write_json
from relay_gym.envs.layers import scenario_of
from relay_gym.scenario import Scenario
from relay_gym.tasks.table import TASKS

RECORD, WEIGHTS = "policy.json", "policy.safetensors"
PRETRAINED = Path(__file__).parents[1] / "weights"
_FORMAT = "relay-gym policy"


def save(folder: Path, actor: Actor, record: dict[str, Any]) -> None:
    """`record` has `task`, `csi`, `algo`, `model_based`, `settings` and `seed`."""
    tensors = {key: value.cpu() for key, value in actor.state_dict().items()}
    weights = safetensors.torch.save(tensors)
    write_file(folder / WEIGHTS, weights)
    digest = hashlib.sha256(weights).hexdigest()
    write_json(folder / RECORD, _FORMAT, {**record, "network": actor.config, "sha256": digest})


def load(path: str | os.PathLike[str], env: Any = None) -> Agent:
    """Load a trained policy. Nothing is unpickled, so it is safe to load a stranger's.

    Args:
        path: A run folder.
        env: An environment, an id or a `Scenario`. A policy that cannot act there is refused.
            A network's agent needs it to act for another number of relays than it trained with.

    Returns:
        The agent, with Stable-Baselines3's `predict`.
    """
    folder = Path(path).expanduser()
    if not (folder / RECORD).is_file():
        unfinished = (folder / "run.json").is_file()
        hint = f"; finish it with relay-gym train --resume {folder}" if unfinished else ""
        if (folder / "files").is_dir():
            raise FileNotFoundError(
                f"{folder} is a run of your own method, whose policy is not stored. Its scores "
                "open with relay_bench.Results.load; load the policy yourself, from its files/"
            )
        raise FileNotFoundError(f"{folder} is not a finished run folder: it has no {RECORD}{hint}")
    record, weights = read_json(folder / RECORD, _FORMAT), (folder / WEIGHTS).read_bytes()
    if isinstance(task := record.get("task"), str) and task not in TASKS:
        raise ValueError(f"{folder} is for the task {task!r}; import the module that registers it")
    with reading(folder / RECORD):
        actor, digest = _empty_actor(record["task"], record["network"]), record["sha256"]
        _ = record["algo"] + "", record["model_based"], record["settings"].keys()
    if hashlib.sha256(weights).hexdigest() != digest:
        raise ValueError(f"{folder / WEIGHTS} is damaged or from another run: its checksum differs")
    try:
        tensors = {key: value.float() for key, value in safetensors.torch.load(weights).items()}
        actor.load_state_dict(tensors, assign=True)
    except (safetensors.SafetensorError, RuntimeError):
        raise ValueError(f"{folder / WEIGHTS} does not match the network in {RECORD}") from None
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise ValueError(f"{folder / WEIGHTS} is damaged: it holds NaN or infinity")
    agent = Agent(actor, record)
    return agent if env is None else agent.prepared_for(scenario_of(env))


def pretrained(env: Any, *, decentralized: bool = False) -> Agent:
    """The shipped agent for an environment. It warns outside what that agent was trained on.

    Args:
        env: An environment, an id or a `Scenario`.
        decentralized: In a network, the agent in which each node acts on its own observation.

    Returns:
        The agent, with Stable-Baselines3's `predict`. It is model-based, and calls no solver.
    """
    if not isinstance(decentralized, bool):
        raise ValueError(f"decentralized must be True or False, got {decentralized!r}")
    agent, caveats = pretrained_with_caveats(scenario_of(env), decentralized)
    for caveat in caveats:
        warnings.warn(f"pretrained: {caveat}", stacklevel=2)
    return agent


def pretrained_with_caveats(
    scenario: Scenario, decentralized: bool = False
) -> tuple[Agent, list[str]]:
    name, caveats = shipped_for(scenario, decentralized)
    agent = load(PRETRAINED / name, scenario)
    return agent, caveats or trial_notes(agent, scenario)


def _empty_actor(task: str, network: dict[str, Any]) -> Actor:
    check_choice("task", task, TASKS)
    networks = {each.kind: each for each in networks_for(task) if each}
    check_choice("kind", network["kind"], [*networks, "mlp"])
    # On the meta device a declared size costs no memory until real weights are seen to match it.
    with torch.device("meta"):
        if network["kind"] in networks:
            width = check_integer("width", network["width"], 1, 2**16)
            depth = check_integer("depth", network["depth"], 0, 256)
            actor = networks[network["kind"]](width, depth, network.get("balanced") is True)
            actor.observe_in(check_integer("blocks", network.get("blocks", actor.blocks), 1, 2**8))
            return actor
        check_integer("the number of layer sizes", len(network["sizes"]), 2, 256)
        sizes = [check_integer("sizes", size, 1, 2**24) for size in network["sizes"]]
        if not TASKS[task].layouts_for(sizes[0], sizes[-1]):
            raise ValueError(f"its layer sizes do not fit {TASKS[task].title}")
        return MlpActor(sizes, network["activation"], network["squash"])
