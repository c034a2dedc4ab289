"""The shipped agents and the tuned rules, away from the defaults."""

import os
import subprocess
import sys

import numpy as np
import pytest

import agents
from agents.shipped import COVERAGE, shipped_for, step_change
from agents.storage.policy_files import PRETRAINED
from baselines.playing import play
from benchmarks.pretrained import any_one_step, on_the_way
from relay_bench import evaluate
from relay_gym import Rayleigh, Scenario
from relay_gym.channels.replay import ReplayChannel
from relay_gym.tasks.fixed_episodes import FixedEpisodes
from tests.helpers import rayleigh


@pytest.mark.parametrize(
    "keywords",
    [
        {"harvest": "none"},
        {"battery": 1000},
        {"battery": 1, "harvest": "constant", "relaying": "df"},
        {"battery": 1, "harvest": "constant", "relaying": "asf"},
        {"battery": 1, "harvest": "constant", "episode_length": 8},
        {"battery": 1, "harvest": "none", "episode_length": 8},
        {"battery": 100, "harvest": "exponential", "episode_length": 8},
        {"battery": 1000, "harvest": "none", "episode_length": 512},
    ],
    ids=str,
)
def test_pretrained_keeps_up_with_fixed_fraction(keywords):
    scenario = Scenario(task="battery", **keywords)
    _, agent, rule = evaluate(["pretrained", "fixed-fraction"], scenario, realizations=1024).rows
    assert agent.share > rule.share - 0.03


@pytest.mark.parametrize("relaying", ["df", "dsf"])
def test_pretrained_serves_decoding(relaying):
    scenarios = [Scenario(relaying=relaying, snr_db=each) for each in (10, 20, 30)]
    assert (
        min(row.share for row in evaluate("pretrained", scenarios, realizations=500).rows) > 0.995
    )
    battery = Scenario(task="battery", relaying=relaying)
    _, agent, rule = evaluate(["pretrained", "fixed-fraction"], battery, realizations=2560).rows
    assert agent.share > rule.share


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"task": "battery", "battery": 5000}, "battery is 5000, and was 1 to 1000"),
        ({"task": "battery", "harvest": [1, 2]}, "harvest is"),
        ({"snr_db": (0, 90)}, "SNR per subchannel in dB is 73.98"),
        ({"task": "battery", "channel": ("rayleigh", "rayleigh:path_loss_db=9")}, "in dB is -9"),
        ({"task": "network", "mean_gains_db": [[30, 0], [0, 30]] * 2}, "in dB is 30"),
        ({"csi_error": 0.6, "snr_db": 50}, "less than waterfilling"),
        ({"channel": Rayleigh(path_loss_db=80)}, "SNR per subchannel"),
        ({"task": "source", "tau": 10}, "tau is 10"),
    ],
)
def test_outside_its_training_it_warns_and_tables_say_so(keywords, cause):
    scenario = Scenario(**keywords)
    with pytest.warns(UserWarning, match=cause):
        agents.pretrained(scenario)
    assert cause in " ".join(evaluate("pretrained", scenario, realizations=1).scores[0].notes)


@pytest.mark.parametrize("relaying", ["af", "asf", "df", "dsf"])
def test_pretrained_serves_a_relay_anywhere_on_the_way(relaying):
    scenarios = [on_the_way(part, relaying=relaying) for part in (0.05, 0.1, 0.3, 0.7, 0.95)]
    for scores in evaluate("pretrained", scenarios, realizations=200).scores:
        assert (scores.rows[1].share > 0.99, scores.notes) == (True, [])


def test_pretrained_is_never_far_behind_waterfilling_without_a_note():
    rng = np.random.default_rng(0)
    scenarios = [any_one_step(rng) for _ in range(40)]
    tables = evaluate(["pretrained", "waterfilling"], scenarios, realizations=200).scores
    quiet = [each.rows for each in tables if "pretrained:" not in " ".join(each.notes)]
    assert len(quiet) > 20
    assert min(rows[-2].share - rows[-1].share for rows in quiet) > -0.01


def test_every_shipped_folder_says_what_it_covers():
    assert {folder.name for folder in PRETRAINED.iterdir()} == set(COVERAGE)


def test_the_tracking_agent_is_chosen_by_what_a_step_tells_of_the_next():
    def noisy(channel):
        return Scenario(channel=channel, csi_error=0.1, snr_db=10, episode_length=32)

    fast, hops = noisy("rayleigh:doppler_hz=300"), rayleigh(200, 20).swapaxes(0, 1)
    assert step_change(fast) == pytest.approx(1 - 0.2906**2, rel=0.05)  # J0(2 pi 0.3)
    assert evaluate("pretrained", fast, realizations=320).rows[2].share > 0.99
    channels = ["rayleigh:doppler_hz=20", *(ReplayChannel(x, "") for x in (hops[[0] * 9], hops))]
    assert [shipped_for(noisy(each))[0] for each in channels] == ["tracking", "tracking", "global"]


@pytest.mark.parametrize(
    "keywords",
    [
        {"harvest": "none", "initial_charge": 1, "battery": 2000, "episode_length": 2000},
        {"harvest": "exponential", "initial_charge": 0, "battery": 1e6},
    ],
    ids=str,
)
def test_dynamic_programming_keeps_up_with_fixed_fraction(keywords, monkeypatch):
    monkeypatch.setattr("baselines.battery.grid._CHANNELS", 32)
    monkeypatch.setattr("baselines.tuning._LINKS", 1)
    scenario, rng = Scenario(task="battery", **keywords), np.random.default_rng(0)
    script = FixedEpisodes.drawn(scenario.task_model, rng, 2000 // scenario.episode_length)
    ours, rule = (
        play(name, scenario, script, rng).outcome.sum_rate.mean()
        for name in ("dynamic-programming", "fixed-fraction")
    )
    assert ours > 0.995 * rule


def test_large_batches_run_without_numbas_compiler():
    code = """
import agents, gymnasium, relay_bench
for name in ("RelayASF-v0", "RelayASFLocalCSI-v0", "RelayAFBattery-v0"):
    env = gymnasium.make_vec(f"relay_gym:{name}", 64)
    print(env.step(agents.pretrained(env).predict(env.reset(seed=0)[0])[0])[1].mean())
print(relay_bench.evaluate("pretrained", realizations=60).rows[1].share)
"""
    plain, compiled = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": x}
        )
        for x in "10"
    )
    assert np.array(plain.split(), float) == pytest.approx(
        np.array(compiled.split(), float), rel=1e-4
    )
