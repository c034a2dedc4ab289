"""Rules that select relays without a search."""

import numpy as np

from baselines.method import Answer, Problem
from baselines.network.certified import best_allocation
from relay_gym.common.arrays import Array
from relay_gym.model.physics import split_channels
from relay_gym.scenario import Scenario

_GAP, _WORK_LIMIT = 1e-5, 200  # for the powers


def max_min(problem: Problem) -> Answer:
    """Each subchannel's relay is the one whose weaker hop is best. The powers are optimised."""
    chosen = _max_min_selection(problem.scenario, problem.full_snr)
    protocol = problem.scenario.protocol
    return Answer(best_allocation(protocol, problem.full_snr, _GAP, _WORK_LIMIT, chosen).decision)


def max_min_equal(problem: Problem) -> Answer:
    return Answer(equal_shares(_max_min_selection(problem.scenario, problem.full_snr)))


def single_relay(problem: Problem) -> Answer:
    """The relay that does best alone, with its own budget and optimal powers."""
    full_snr, task = problem.full_snr, problem.scenario.task_model
    relays, links = full_snr.shape[1] // 2, problem.links._replace(true=full_snr)
    best, most = np.zeros((len(full_snr), relays + 1, task.n)), np.full(len(full_snr), -1.0)
    for k in range(relays):
        own = full_snr[:, [k, relays + k, *range(2 * relays, full_snr.shape[1])]]
        shares = np.zeros(best.shape)
        shares[:, [0, 1 + k]] = best_allocation(task.settings.protocol, own, _GAP, _WORK_LIMIT)[0]
        rates = task.rates_of(links, shares)[1].sum(axis=-1)
        best[rates > most], most = shares[rates > most], np.maximum(rates, most)
    return Answer(best)


def equal_shares(chosen: Array) -> Array:
    """The source's over all subchannels, and a relay's over those it has `chosen` `[M, K, N]`."""
    used = np.concatenate([np.ones_like(chosen[:, :1]), chosen], axis=1)
    return used / np.maximum(used.sum(axis=-1, keepdims=True), 1)


def weaker_gains(scenario: Scenario, full_snr: Array) -> Array:
    """The power gain of each relay's weaker hop, `[M, K, N]`, times the total power."""
    first, second, _ = split_channels(full_snr)
    source, relay = scenario.budget_split[[0, first.shape[1]], 0]
    return np.minimum(first / source, second / relay)


def _max_min_selection(scenario: Scenario, full_snr: Array) -> Array:
    gains = weaker_gains(scenario, full_snr)
    return gains.argmax(axis=1)[:, None] == np.arange(gains.shape[1])[:, None]
