"""No policy passes a ceiling, whatever it remembers and whatever the channel is."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from relay_bench import evaluate
from relay_gym import ChannelModel, Rayleigh, Scenario
from tests.baselines.test_network import channels, exhaustive, network


def test_a_rule_that_passes_optimal_stays_under_its_proven_bound():
    flat = {"channel": "rician:k_factor=1e6", "n_subchannels": 2, "snr_db": 0, "battery": 4}
    scenario = Scenario(task="battery", harvest="constant", episode_length=32, **flat)
    results = evaluate("dynamic-programming", scenario, realizations=320, ceiling=True)
    assert 1.003 < results.rows[1].share < results.scores[0].ceiling.share
    assert f"{results.scores[0].ceiling.share:.2%}" in str(results)


def sent_at(first, second):
    """The source's action for one link, at the rate that SNRs `first` and `second` just carry."""
    delta = np.log1p(0.999 * first * second / (first + second + 1)) / np.log1p(first)
    return np.array([1, 2 * delta - 1])


class ShowsSecondHop(gym.Wrapper):
    """Adds what the last `info` told of the second hop's SNR, or 0."""

    def reset(self, **keywords):
        seen, info = self.env.reset(**keywords)
        self.second = 0.0
        return np.r_[seen, 0.0], info

    def step(self, action):
        seen, *rest, info = self.env.step(action)
        if info["beta"][0]:
            first, carried = 10.0 ** seen[0], 2 ** info["rates"][0] - 1
            self.second = carried * (1 + first) / (first - carried) / info["beta"][0]
        return np.r_[seen, self.second], *rest, info


class Peeking(ChannelModel):
    """Draws what the next model will."""

    def sample(self, rng, shape):
        return Rayleigh().sample(copy.deepcopy(rng), shape)


@pytest.mark.parametrize(
    ("keywords", "policy", "wrapper", "cause"),
    [
        (
            {"channel": "rayleigh:doppler_hz=0", "episode_length": 32},
            lambda seen: sent_at(10.0 ** seen[0], seen[2] or 0.01),
            [ShowsSecondHop],
            "earlier rewards tell of the second hop",
        ),
        (
            {"channel": (Peeking(), Rayleigh())},
            lambda seen: sent_at(10.0 ** seen[0], 10.0 ** seen[0]),
            [],
            "not known to be independent",
        ),
    ],
    ids=["feedback", "h is g"],
)
def test_a_source_that_learns_of_the_second_hop_is_still_bounded(keywords, policy, wrapper, cause):
    scenario = Scenario(task="source", n_subchannels=1, **keywords)
    scores = evaluate(policy, scenario, realizations=320, ceiling=True, wrapper=wrapper).scores[0]
    assert 0.95 < scores.rows[1].share < scores.ceiling.share
    assert cause in scores.ceiling.knows


def test_doppler_on_the_first_hop_alone_keeps_the_sources_own_ceiling():
    hops = ("rayleigh:doppler_hz=0", "rayleigh")
    scenario = Scenario(task="source", n_subchannels=2, channel=hops, episode_length=4)
    assert evaluate([], scenario, realizations=40, ceiling=True).scores[0].ceiling.share < 0.99


CHANNELS = ["rayleigh", "rician:k_factor=1e6", "rayleigh:doppler_hz=0", "tdl-a:doppler_hz=50"]
COMMON = {
    "n_subchannels": st.integers(1, 3),
    "snr_db": st.sampled_from([-10, 0, 10, 25]),
    "tau": st.sampled_from([0.2, 1, 3]),
    "channel": st.sampled_from(CHANNELS),
}
OWN = {
    "battery": {
        "relaying": st.sampled_from(["af", "asf", "df"]),
        "episode_length": st.integers(2, 6),
        "battery": st.sampled_from([1, 4]),
        "harvest": st.sampled_from(["bursty", "constant", "none"]),
    },
    "source": {"relaying": st.sampled_from(["af", "asf"]), "episode_length": st.integers(1, 3)},
    "network": {
        "relaying": st.sampled_from(["af", "df"]),
        "n_relays": st.integers(1, 3),
        "direct_db": st.sampled_from([None, -10, 3]),
    },
}


@pytest.fixture(scope="module")
def coarse_team_grid():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("baselines.ceilings.team._WORK", 2e6)
        patch.setattr("baselines.ceilings.team._TUNING_WORK", 2e6)
        patch.setattr("relay_bench.scoring.ceilings._TEAM_LINKS", 4000)
        yield


@pytest.mark.usefixtures("coarse_team_grid")
@pytest.mark.parametrize("task", OWN)
@settings(max_examples=8)
@given(data=st.data())
def test_no_policy_is_above_a_ceilings_interval(task, data):
    scenario = Scenario(task=task, **data.draw(st.fixed_dictionaries(COMMON | OWN[task])))
    slow_to_tune = {"markov-dp", "fixed-fraction"}
    policies = ["pretrained", *(x for x in baselines.names(scenario) if x not in slow_to_tune)]
    scores = evaluate(policies, scenario, realizations=120, ceiling=True).scores[0]
    sampled = "optimal" not in scores.ceiling.knows
    for row in scores.rows[1:]:
        assert (row.share_low if sampled else row.share) <= scores.ceiling.share_high, row.policy
        assert not row.decentralized or row.share_low <= scores.team_ceiling.share_high, row.policy


@settings(max_examples=8)
@given(
    st.fixed_dictionaries({"snr_db": st.integers(-40, 30), **OWN["network"]}), st.integers(0, 99)
)
def test_no_exhaustive_search_passes_the_networks_bound(keywords, seed):
    scenario = network(k=keywords.pop("n_relays"), n=2, **keywords)
    hops = {key: each[0] for key, each in channels(scenario, 1, seed).items()}
    bound = baselines.solve("optimal", scenario, **hops).upper_bound
    assert 0.7 * bound < exhaustive(scenario, np.random.default_rng(seed), **hops) <= bound
