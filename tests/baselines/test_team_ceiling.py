import itertools
from typing import NamedTuple

import numpy as np
import pytest

from baselines.ceilings.team import Gain, Subchannel, dual, tuned_prices
from baselines.method import COUPLINGS
from relay_gym import Scenario
from relay_gym.common.streams import Stream, generator
from relay_gym.model.sampling import draw_independent


class Few(NamedTuple):
    """A gain with a few values, all equally likely."""

    values: tuple

    @property
    def mean(self):
        return np.mean(self.values)

    def on_grid(self, fineness):
        places = np.ceil(fineness * np.log(self.values)).astype(int)
        odds = np.bincount(places - places.min()) / len(places)
        return np.exp((places.min() + np.arange(len(odds))) / fineness), odds


def rate(protocol, u, v, w):
    if protocol == "amplify":
        return np.log1p(w + u * v / (u + v + 1))
    return np.log1p(np.maximum(w, np.minimum(u, w + v)))


def splits(n, count):
    return np.ones((1, 1)) if n == 1 else np.linspace([0, 1], [1, 0], count)


def best_teams(protocol, relays, direct, n):
    """The most that two relays earn with a source that knows all; and that if both act alike.

    Every policy of the first relay is tried. The second's best answer is found for each of its
    states alone, which is exact.
    """
    states = [
        np.array(list(itertools.product(*[a] * n, *[b] * n))).reshape(-1, 2, n) for a, b in relays
    ]
    alpha, beta = splits(n, 21), splits(n, 3 if len(states[0]) > 4 else 9)
    beta = beta[::2] if len(states[0]) > 9 else beta
    w = np.array(list(itertools.product(direct or [0], repeat=n)))[:, None] * alpha
    # [state, beta, direct, alpha, subchannel]
    first, second = (
        rate(
            protocol,
            each[:, None, None, None, 0] * alpha,
            (each[:, None, 1] * beta)[:, :, None, None],
            w,
        )
        for each in states
    )
    earned = np.maximum(first[:, :, None, None], second).sum(-1).max(-1).mean(-1)
    policies = np.array(list(itertools.product(range(len(beta)), repeat=len(first))))
    answers = sum(earned[state, policies[:, state]] for state in range(len(first))) / len(first)
    alike = np.take_along_axis(answers, policies[..., None], -1) if relays[0] == relays[1] else 0
    return answers.max(-1).mean(-1).max(), np.mean(
        alike, axis=(1, 2) if np.ndim(alike) else None
    ).max()


def bound(protocol, relays, direct, n, optimum, grids=(64,)):
    pairs = tuple((Few(a), Few(b)) for a, b in relays)
    subchannels = {Subchannel(pairs, direct and Few(direct)): n}
    prices = tuned_prices(COUPLINGS[protocol], subchannels, optimum)
    return [dual(COUPLINGS[protocol], subchannels, prices, each) for each in grids]


@pytest.fixture(autouse=True)
def quick_tuning(monkeypatch):
    monkeypatch.setattr("baselines.ceilings.team._TUNING_WORK", 5e6)


@pytest.mark.parametrize("protocol", COUPLINGS)
@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize(
    ("relays", "direct"),
    [
        ([((30,), (3, 40))] * 2, None),
        ([((2, 50), (20,))] * 2, None),
        ([((4, 60), (5, 30))] * 2, None),
        ([((0.5, 3), (0.4, 2))] * 2, None),
        ([((100,), (1, 9)), ((6, 20), (200,))], None),
        ([((30,), (3, 40))] * 2, (0.5, 8)),
        ([((2, 50), (20,)), ((9,), (1, 90))], (4,)),
    ],
)
def test_no_team_passes_the_bound_and_no_finer_grid_a_coarser(protocol, n, relays, direct):
    best, _ = best_teams(protocol, relays, direct, n)
    bounds = bound(protocol, relays, direct, n, best, (8, 16, 32, 64))
    assert bounds == sorted(bounds, reverse=True)
    assert best <= bounds[-1] < 1.7 * best  # loosest at a low SNR


@pytest.mark.parametrize("protocol", COUPLINGS)
def test_the_bound_allows_for_relays_that_take_turns(protocol):
    relays = [((400,), (90, 110))] * 2
    best, alike = best_teams(protocol, relays, None, 2)
    assert alike < 0.97 * best
    assert best <= bound(protocol, relays, None, 2, best)[0] < 1.02 * best


@pytest.mark.parametrize(
    "channel", ["rayleigh:doppler_hz=50", "rician:k_factor=5", "tdl-a", "tdl-d:path_loss_db=7"]
)
def test_the_grid_lies_just_above_the_models_own_gains(channel):
    scenario = Scenario(task="network", channel=channel, n_relays=1, n_subchannels=4)
    drawn = draw_independent(scenario, generator(Stream.TUNING), 20_000)
    gains = np.sort(scenario.task_model.pair(drawn).true[:, 1, 2])
    mean = (scenario.mean_power * scenario.budgets)[1, 2]
    values, odds = Gain(mean, scenario.hops.line_of_sight(1)).on_grid(16)
    # Each point holds all that lies between it and the point below.
    assert odds.cumsum() == pytest.approx(np.searchsorted(gains, values) / len(gains), abs=0.012)
