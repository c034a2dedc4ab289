"""Scores on files: what is held out, what rules are tuned on, and how wide the intervals are."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.signal import lfilter

import baselines
from agents.settings import TrainSettings
from agents.training import train
from relay_bench import evaluate
from relay_bench.scoring.intervals import paired_ratio
from relay_bench.scoring.own_data import hold_out
from relay_gym import Scenario, load_channels
from relay_gym.channels.replay import ReplayChannel
from tests.helpers import Script, rayleigh


def agent_on(scenario, folder):
    return train(hold_out(scenario)[0], TrainSettings(algo="direct", timesteps=1), folder)


def recorded(g, h):
    return Scenario(channel=ReplayChannel(np.stack([g, h], axis=1), "made up"), snr_db=10)


def test_rules_are_tuned_on_the_training_rows_and_an_odd_held_out_part_is_noted(tmp_path):
    keywords = {"n_subchannels": 4, "episode_length": 12, "channel": Script(), "battery": 4}
    day = Scenario(task="battery", harvest=[*[3.0] * 16, *[0.0] * 4], **keywords)
    rules = ["fixed-fraction", "dynamic-programming"]
    scores = evaluate([agent_on(day, tmp_path), *rules], day, realizations=12).scores[0]
    training, night = hold_out(day)
    env = gym.make("RelayAFBattery-v0", harvest=night.harvest, **keywords)
    for name, row in zip(rules, scores.rows[2:], strict=True):
        policy, (observation, _), total = baselines.as_policy(name, training), env.reset(), 0
        for _ in range(12):
            observation, rate, *_ = env.step(policy.predict(observation)[0])
            total += rate
        assert row.mean_rate == pytest.approx(total / 12, rel=1e-4)
    assert "has 4 rows, which is shorter than an episode" in " ".join(scores.notes)
    assert "mean far from the rest's" in " ".join(scores.notes)
    assert "Tuned on the rows that are scored: fixed-fraction" in str(
        evaluate(rules[0], day, realizations=12)
    )


def test_a_file_is_known_by_its_content(tmp_path):
    def saved(name, g, h, **options):
        Path(tmp_path, name).parent.mkdir(exist_ok=True)
        np.savez(tmp_path / name, g=g, h=h)
        return Scenario(channel=load_channels(tmp_path / name, **options))

    (g, h), more = rayleigh(100, 8), rayleigh(100, 8, seed=1)
    agent = agent_on(saved("day1/capture.npz", g, h), tmp_path / "run")
    for scenario, rows in [
        (saved("day2/capture.npz", *more), 100),
        (saved("copy.npz", g, h), 20),
        (saved("copy.npz", g, h, subcarriers="0:4", normalize=False), 20),
        (saved("longer.npz", *np.hstack([(g, h), more])), 40),
    ]:
        scores = evaluate(agent, scenario).scores[0]
        notes = [note for note in scores.notes if "over budget" not in note]  # of one step
        assert (scores.realizations, len(notes)) == (rows, rows < 100)
    assert "trained on rows that it is" in str(evaluate(agent, saved("cut.npz", g[:80], h[:80])))


def shadowed(rows, seed):
    """3 dB of shadowing, whose correlation falls to 1/e in 100 rows."""
    pole, noise = np.exp(-1 / 100), np.random.default_rng(seed).normal(size=(2, 500 + rows, 1))
    shadow_db = 3 * lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise, axis=1)[:, 500:]
    return rayleigh(rows, 4, seed=seed) * 10 ** (shadow_db / 20)


def test_intervals_cover_the_mean_under_shadowing():
    truth = evaluate("equal", recorded(*shadowed(300_000, 1000))).rows[1].share
    rows = [evaluate("equal", recorded(*shadowed(1000, seed))).rows[1] for seed in range(150)]
    assert np.mean([row.share_low <= truth <= row.share_high for row in rows]) >= 0.85


def test_independent_rows_keep_their_plain_interval():
    for seed in range(30):
        scenario = recorded(*(hops := rayleigh(300, 4, seed=seed)))
        rates = (baselines.solve(name, scenario, *hops).sum_rate for name in ("equal", "optimal"))
        row = evaluate("equal", scenario).rows[1]
        assert (row.share, row.share_low, row.share_high) == pytest.approx(paired_ratio(*rates))
