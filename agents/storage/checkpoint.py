"""A checkpoint: weights, optimizers and the curve in one safetensors file, replaced atomically."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from agents.curve import Point
from agents.learners.library import Learner
from relay_gym.common.storage import from_json, reading, to_json, write_file

CHECKPOINT = "checkpoint.safetensors"
_FORMAT = "relay-gym checkpoint"


def save(folder: Path, learner: Learner, curve: list[Point], record: dict[str, Any]) -> None:
    tensors = {f"policy/{key}": value for key, value in learner.weights().state_dict().items()}
    for index, optimizer in enumerate(learner.optimizers()):
        for parameter, state in optimizer.state_dict()["state"].items():
            tensors |= {f"{index}/{parameter}/{key}": value for key, value in state.items()}
    copies = {key: value.detach().cpu().contiguous().clone() for key, value in tensors.items()}
    state = to_json(_FORMAT, {**record, "curve": curve}, indent=None)
    write_file(folder / CHECKPOINT, safetensors.torch.save(copies, {"state": state}))


def restore(folder: Path, learner: Learner, record: dict[str, Any]) -> list[Point]:
    """Put the checkpoint into `learner`, and return its curve: empty if there is none yet.

    One that was trained with the model marks the `record` so, however it goes on.
    """
    path = folder / CHECKPOINT
    if not path.exists():
        return []
    try:
        with safetensors.safe_open(path, "pt") as file:
            text = (file.metadata() or {}).get("state", "")
            names = file.keys()
            tensors = {key: file.get_tensor(key).clone() for key in names}
    except safetensors.SafetensorError as error:
        raise ValueError(f"{path} is damaged ({error}); delete it to train from step 0") from None
    state = from_json(text, _FORMAT, path)
    if any(state.get(key) != record[key] for key in ("algo", "task", "seed", "timesteps")):
        raise ValueError(f"{path} is from a run with other settings")
    with reading(path):
        weights: dict[str, Tensor] = {}
        moments: dict[int, dict[int, dict[str, Tensor]]] = defaultdict(lambda: defaultdict(dict))
        for key, tensor in tensors.items():
            owner, name = key.split("/", 1)
            if owner == "policy":
                weights[name] = tensor
            else:
                parameter, name = name.split("/")
                moments[int(owner)][int(parameter)][name] = tensor
        if state["model_based"]:
            record.update(model_based=True, shared_draws=False)
        if state["format_version"] < 3:  # until then, ppo's critic saw other features
            fresh = learner.weights().state_dict()
            weights |= {key: each for key, each in fresh.items() if key.startswith("critic.")}
            if any(key.startswith("critic.") for key in fresh):
                moments[1].clear()
        try:
            learner.weights().load_state_dict(weights)
        except RuntimeError:
            raise ValueError("its weights do not match the run's network") from None
        for index, optimizer in enumerate(learner.optimizers()):
            optimizer.load_state_dict({**optimizer.state_dict(), "state": dict(moments[index])})
        return [Point(*point) for point in state["curve"]]
