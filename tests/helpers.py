import json
import time
from pathlib import Path

import numpy as np
import pytest

from relay_gym import ChannelModel, Scenario
from relay_gym.envs.layers import scenario_of

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
IDS = ["RelayAF-v0", "RelayAFLocalCSI-v0", "RelayASF-v0", "RelayASFLocalCSI-v0"]
IDS += [f"Relay{each}{task}-v0" for task in ("Battery", "Source") for each in ("AF", "ASF")]
IDS += [f"Relay{each}{task}-v0" for task in ("", "Battery") for each in ("DF", "DSF")]
IDS += ["RelayAFNetwork-v0", "RelayDFNetwork-v0"]
UNSORTED_IDS = [name for name in IDS if "SF" not in name]
CASES = [{"relaying": each, "csi": csi} for each in ("af", "asf") for csi in ("global", "local")]
CASES += [{"relaying": each, "csi": "global"} for each in ("df", "dsf")]


def own_keywords(name, **by_task):
    return by_task.get(scenario_of(name).task_model.name, {})


def rayleigh(*shape, seed=0):
    """Complex g and h, drawn without the project's code."""
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(2, *shape)) + 1j * rng.normal(size=(2, *shape))) / np.sqrt(2)


def as_options(name, g, h):
    """For `reset`. A network's relays each get them, turned by their index."""
    hops = {"g": g, "h": h}
    if "Network" in name:
        return {key: np.stack([np.roll(x, k, -1) for k in range(4)], -2) for key, x in hops.items()}
    return hops


def budgets(snr_db, tau):
    source = 10 ** (snr_db / 10) / (1 + tau)
    return source, tau * source


def link_rates(scenario, g, h, alpha, beta, pairing):
    """The protocols' formulas, written apart from the project's."""
    source, relay = budgets(scenario.snr_db, scenario.tau)
    u = alpha * source * np.abs(g) ** 2
    v = np.take_along_axis(beta * relay * np.abs(h) ** 2, pairing, axis=-1)
    snr = np.minimum(u, v) if scenario.relaying in ("df", "dsf") else u * v / (u + v + 1)
    return np.log1p(snr) / np.log(2)


def network_rates(scenario, alpha, beta, g, h, d=0.0):
    """The same for several relays and a direct link."""
    source, relays = budgets(scenario.snr_db, scenario.tau)
    u, v = alpha[..., None, :] * source * abs(g) ** 2, beta * relays / g.shape[-2] * abs(h) ** 2
    w = (alpha * source * abs(d) ** 2)[..., None, :]
    decoded = np.maximum(w, np.minimum(u, w + v))
    snr = decoded if scenario.relaying == "df" else w + u * v / (u + v + 1)
    return np.log1p(snr.max(axis=-2)) / np.log(2)


def reference_cases(csi):
    """Each reference case as (scenario, g, h, its known rates)."""
    for line in (DATA / "reference_cases.jsonl").read_text().splitlines():
        case = json.loads(line)
        keywords = {key: case[key] for key in ["snr_db", "tau", *["delta"] * (csi == "local")]}
        for relaying in ("af", "asf"):
            scenario = Scenario(
                relaying=relaying, csi=csi, n_subchannels=len(case["g"]), **keywords
            )
            yield scenario, np.array(case["g"]), np.array(case["h"]), case[relaying]


def outside(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("other people's data files are not part of the repository")
    return path


def measured(name):
    return outside(f"measured/{name}")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


class Script(ChannelModel):
    """The same channel in every episode, different at each step."""

    def __init__(self, seed=0):
        self.seed = seed

    def sample(self, rng, shape):
        return np.broadcast_to(rayleigh(*shape[1:], seed=int(self.seed))[0], shape)
