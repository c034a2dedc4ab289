import functools
import itertools

import numpy as np
import pytest

from baselines.ceilings import battery, source
from baselines.ceilings.battery import causal, knowing_channels, penalty_along
from baselines.playing import play
from relay_bench import evaluate
from relay_gym import ChannelModel, Rayleigh, Scenario
from relay_gym.model.links import Links
from relay_gym.tasks.fixed_episodes import FixedEpisodes

GAINS = (0.3, 2.0)


class TwoStates(ChannelModel):
    def sample(self, rng, shape):
        return np.sqrt(rng.choice(GAINS, shape))


def drawn(scenario, count):
    return FixedEpisodes.drawn(scenario.task_model, np.random.default_rng(0), count)


def totals(name, scenario, episodes):
    outcome = play(name, scenario, episodes, np.random.default_rng(1)).outcome
    return outcome.sum_rate.reshape(episodes.count, -1).sum(axis=1), outcome


def error_of_mean(values):
    return values.std() / np.sqrt(len(values))


def exact_value(scenario, gains, points=41):
    """Backward induction for one link whose hops take each of `gains`, on a fine grid of levels."""
    levels, power = np.linspace(0, scenario.battery, points), 10 ** (scenario.snr_db / 10) / 2
    refilled = np.minimum(np.arange(points) + round(4 / levels[1]), points - 1)
    kept = np.zeros((points, points))
    for _ in range(scenario.episode_length):
        value = np.zeros((points, points))
        for g, h in itertools.product(gains, repeat=2):
            u, v = levels[:, None] * g * power, levels * h * power
            snr = np.minimum(u, v) if scenario.relaying == "df" else u * v / (u + v + 1)
            rate = np.log2(1 + snr)
            for i, j in np.ndindex(value.shape):
                value[i, j] += (rate[: i + 1, : j + 1] + kept[i::-1, j::-1]).max() / len(gains) ** 2
        kept = 0.75 * value + 0.25 * value[refilled]
        kept = 0.75 * kept + 0.25 * kept[:, refilled]
    return value[points // 2, points // 2]


def spoiled(reference, rng):
    """A policy that hoards at random, and slopes that are twice too steep and noisy."""
    values = 2 * reference.values * rng.uniform(0.9, 1.1, reference.values.shape[1:])
    fresh = values if reference.fresh_values is reference.values else None
    return reference._replace(kept=5 * reference.kept, values=values, fresh_values=fresh)


@pytest.mark.parametrize("relaying", ["af", "df"])
def test_the_batterys_ceiling_is_above_the_exact_value_also_with_a_bad_reference(relaying):
    small = {"n_subchannels": 1, "episode_length": 4, "battery": 4, "snr_db": 15}
    scenario = Scenario(task="battery", relaying=relaying, channel=TwoStates(), **small)
    episodes, rng = drawn(scenario, 400), np.random.default_rng(2)
    exact, reference = exact_value(scenario, GAINS), knowing_channels(scenario, episodes)
    good, bad = (
        battery.penalised_bounds(scenario, episodes, penalty_along(each, scenario, episodes, rng))
        for each in (reference, spoiled(reference, rng))
    )
    assert exact < good.mean() + 2 * error_of_mean(good) < 1.1 * exact
    assert good.mean() < bad.mean()


@functools.cache
def priced():
    scenario = Scenario(task="battery", n_subchannels=2, episode_length=8, battery=4, snr_db=15)
    episodes, rng = drawn(scenario, 400), np.random.default_rng(2)
    penalty = penalty_along(causal(scenario, episodes, rng), scenario, episodes, rng)
    return scenario, episodes, penalty, battery.penalised_bounds(scenario, episodes, penalty)


@pytest.mark.parametrize("name", ["random", "steady", "spend-all", "fixed-fraction", "optimal"])
def test_only_foresight_pays_the_penalty_and_passes_the_ceiling(name):
    scenario, episodes, penalty, bounds = priced()
    rates, outcome = totals(name, scenario, episodes)
    after = outcome.extra["battery"].reshape(episodes.count, -1, 2)
    levels = np.concatenate([episodes.state.level[:, None], after[:, :-1]], axis=1)
    spent = np.stack([outcome.alpha.sum(-1), outcome.beta.sum(-1)], -1).reshape(levels.shape)
    paid = penalty.charge((levels - spent)[:, :-1, :, None]).sum(axis=(1, 2, 3))
    assert (rates - paid <= bounds).all()
    if name == "optimal":
        assert paid.mean() > 5 * error_of_mean(paid)
        assert (rates - bounds).mean() > 5 * error_of_mean(rates - bounds)
    else:
        assert abs(paid.mean()) < 3 * error_of_mean(paid) < 0.05 * rates.mean()
        assert rates.mean() < bounds.mean()


@pytest.mark.parametrize(
    "keywords",
    [
        {"relaying": "dsf", "harvest": "exponential", "battery": 1000},
        {"relaying": "asf", "harvest": "constant", "snr_db": (0, 30), "initial_charge": 0},
        {"harvest": "none", "snr_db": -60},
        {"harvest": "none", "initial_charge": 0},
        {"battery": 0.01, "snr_db": 100, "tau": 5},
        {"channel": Rayleigh(doppler_hz=30, variance=(1, 0))},
        {"episode_length": 1},
    ],
    ids=str,
)
def test_odd_batteries_get_a_ceiling_that_the_best_rule_does_not_pass(keywords):
    scenario = Scenario(task="battery", **{"n_subchannels": 2, "episode_length": 6} | keywords)
    scores = evaluate("dynamic-programming", scenario, realizations=180, ceiling=True).scores[0]
    if scores.rows[1].share is None:
        assert scores.ceiling.share is None
    else:
        assert scores.rows[1].share_low - 1e-3 <= scores.ceiling.share_high
        assert scores.ceiling.share <= 1 + scores.certified_gap


@pytest.mark.parametrize(
    ("n", "relaying", "snr_db"), [(1, "af", 0), (1, "af", 20), (2, "af", 10), (2, "asf", 25)]
)
def test_the_sources_bound_is_above_brute_force(n, relaying, snr_db):
    scenario = Scenario(task="source", relaying=relaying, n_subchannels=n, snr_db=snr_db)
    true, task = drawn(scenario, 48).links.true, scenario.task_model
    deltas = np.linspace(0.02, 0.98, 400 if n == 1 else 17)
    splits = [(1.0,)] if n == 1 else [(x, 1 - x) for x in np.linspace(0, 1, 11)]
    actions = np.array(list(itertools.product(splits, itertools.product(deltas, repeat=n))))
    for first in true[:3, 0]:
        both = np.stack(np.broadcast_arrays(first, true[:, 1]), axis=1)
        every = np.tile(both, (len(actions), 1, 1))
        rates = task.rates_of(Links(every, every), np.repeat(actions, len(both), axis=0))[1]
        best = rates.reshape(len(actions), -1).sum(axis=1).max() / len(both)
        assert best <= source.sample_bound(first, true[:, 1], best) < 3 * best
        assert best <= source.sample_bound(first, true[:, 1], 1000 * best)


def test_the_sources_ceiling_lies_between_the_agent_and_optimal():
    scenario = Scenario(task="source", relaying="asf", snr_db=(5, 15), episode_length=2)
    scores = evaluate("pretrained", scenario, realizations=60, ceiling=True).scores[0]
    assert scores.rows[1].share_high < scores.ceiling.share_low < scores.ceiling.share_high < 0.96
