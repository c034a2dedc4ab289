"""What tables say of a user's channel model, and of wrappers that only one policy plays through."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import baselines
from relay_bench import evaluate
from relay_gym import ChannelModel, Rayleigh, Scenario


class Holding(ChannelModel):
    def __init__(self, held, key="held"):
        setattr(self, key, held)

    def sample(self, rng, shape):
        self.last = Rayleigh().sample(rng, shape)  # what it keeps of a draw is no setting
        return self.last


def notes_of(*arguments, **keywords):
    return " ".join(evaluate(*arguments, realizations=4, **keywords).scores[0].notes)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: Holding((1, 2, 3, x)),
        lambda x: Holding(np.r_[np.ones(999), x]),
        lambda x: Holding(torch.tensor([x, np.nan])),
        lambda x: Holding(np.float32(x)),
        lambda x: Holding({"taps": [1j * x]}),
        lambda x: Holding(Rayleigh(variance=x)),
        lambda x: Holding(lambda: x),
        lambda x: Holding(f"UM{x}", "model"),
    ],
    ids=range(8),
)
def test_models_that_differ_in_any_attribute_are_two_scenarios(make):
    places = [Scenario(channel=make(x)) for x in (1, 2, 1)]
    results = evaluate([baselines.as_policy("equal", each) for each in places], realizations=2)
    assert [len(each.rows) for each in results.scores] == [3, 2]
    assert len({each.scenario for each in results.scores}) == 2
    json.dumps(results.scores[0].settings, allow_nan=False)

    def copies(*values):
        makers = [lambda x=x: gym.make("RelayAF-v0", channel=make(x)) for x in values]
        (env := gym.vector.SyncVectorEnv(makers)).reset(seed=0)
        return env

    assert evaluate([], copies(1, 1), realizations=2).rows[0].share == 1
    with pytest.raises(ValueError, match="different scenarios"):
        evaluate([], copies(1, 2))


def test_a_sweep_keeps_its_cells_from_before_tuples_were_told_apart(command, monkeypatch):
    Path("tilted.py").write_text(
        "import relay_gym\n"
        "class Tilted(relay_gym.ChannelModel):\n"
        "    def __init__(self, gains): self.gains = gains\n"
        "    def sample(self, rng, shape): return rng.random(shape) * self.gains\n"
    )
    grid = "timesteps = 1\nrealizations = 2\nn_subchannels = 2\nchannel = [{}]"
    Path("grid.toml").write_text(grid.format('"tilted:Tilted:gains=1/2"'))
    monkeypatch.setattr(
        "relay_bench.sweep.cells.in_processes",
        lambda function, jobs, _: ((name, function(job)) for name, job in jobs.items()),
    )
    with monkeypatch.context() as patch:
        patch.setattr("relay_gym.channels.hops.settings_of", lambda _: {})
        assert command("sweep", "grid.toml")[0] == 0
    (old,) = Path("results/grid/cells").iterdir()
    Path("grid.toml").write_text(
        grid.format('"tilted:Tilted:gains=1/2", "tilted:Tilted:gains=1/3"')
    )
    assert command("sweep", "grid.toml")[0] == 0
    groups = json.loads(Path("results/grid/sweep.json").read_text())["groups"]
    assert [old.name in each["shares"] for each in groups] == [True, False]
    assert len(list(old.parent.iterdir())) == 2


class OwnGenerator(ChannelModel):
    def sample(self, rng, shape):
        return torch.randn(shape).numpy()


class Faint(ChannelModel):
    def sample(self, rng, shape):
        return 1e-5 * Rayleigh().sample(rng, shape)


def test_a_model_that_ignores_rng_or_is_out_of_scale_is_noted():
    assert "no seed repeats" in notes_of([], Scenario(channel=OwnGenerator()))
    for channel in (Faint(), Rayleigh(path_loss_db=100)):
        notes = notes_of([], Scenario(channel=("rayleigh", channel)))
        assert all(each in notes for each in ("1.0e-10", "snr_db", "path_loss_db"))
    assert not notes_of([], Scenario(channel=Faint(), snr_db=120))
    assert not notes_of([], Scenario(snr_db=-40))


class HalfPower(gym.ActionWrapper):
    def action(self, action):
        return np.minimum(action, -0.95)


def test_the_table_says_who_played_without_a_wrapper():
    env, policies = HalfPower(gym.make("RelayAF-v0")), {"mine": np.zeros_like, "equal": "equal"}
    expected = "optimal, equal played without HalfPower"
    assert expected in notes_of(policies, env)
    assert expected in notes_of(policies, "RelayAF-v0", wrapper=HalfPower)
    assert expected in notes_of("equal", env)
    assert "played without" not in notes_of(policies, env.env)
