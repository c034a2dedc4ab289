"""Rules in which each node sees only its own channels, and uses the subchannels that rank best.

A relay ranks by its link's SNR under equal powers, and the source by the best first hop. Relays
that pick one subchannel waste all but the best one's power. So each rule is tuned for the scenario,
on realizations that nothing is scored on, and starts from the simpler one before it.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.method import Answer, Problem
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.physics import split_channels
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario

_LINKS, _COUNTS, _ROUNDS = 200_000, 40, 4
_LEAST = 1e-100  # of a gain, so that a dead hop has a ratio


class Rule(NamedTuple):
    relay_count: int  # of a relay's subchannels
    source_count: int
    floor: float = 0.0  # a weight is 1 - floor * threshold / merit, as in water-filling
    source_floor: float = 0.0
    tilt: float = 0.0  # and times (first hop / second hop) ** tilt, to even them out
    second_hop: float = 1.0  # a factor on that hop, in a relay's merit
    direct: float = 0.0  # the same on the direct link, in the source's
    turn: float = 1.0  # and on relay k's merit, for every K-th subchannel from k on


_CHOICES: dict[str, Sequence[float]] = {
    "tilt": (0, 0.25, 0.5, 0.75, 1),
    "floor": (0, 0.3, 0.6, 0.9),
    "source_floor": (0, 0.3, 0.6, 0.9),
    "second_hop": (1, 0.25, 0.5, 2, 4),
    "direct": (1, 0, 4),
    "turn": (1, 1.5, 4),
}


def best(problem: Problem) -> Answer:
    """Equal powers, and the source uses every subchannel."""
    return _play(problem, best_rule(problem.scenario))


def best_both(problem: Problem) -> Answer:
    """Equal powers, and the source too uses only its best."""
    return _play(problem, both_rule(problem.scenario))


def waterfilling(problem: Problem) -> Answer:
    """More power the further a subchannel lies above the node's threshold, with turns."""
    return _play(problem, waterfilling_rule(problem.scenario))


@once_per_scenario
def best_rule(scenario: Scenario) -> Rule:
    return _tuned(scenario, Rule(1, scenario.n), ["relay_count"], _LINKS)


@once_per_scenario
def both_rule(scenario: Scenario) -> Rule:
    return _tuned(scenario, best_rule(scenario), ["source_count", "relay_count"], _LINKS)


@once_per_scenario
def waterfilling_rule(scenario: Scenario) -> Rule:
    keys = [*_CHOICES, "relay_count", "source_count"]
    return _tuned(scenario, both_rule(scenario), keys, _LINKS // 4)


def _tuned(scenario: Scenario, rule: Rule, keys: list[str], size: int) -> Rule:
    """By coordinate ascent, on about `size` links."""
    task, rows = scenario.task_model, max(2, size // scenario.n_links)
    links = task.pair(draw_independent(scenario, generator(Stream.TUNING), rows))
    counts = np.unique(np.geomspace(1, scenario.n, _COUNTS).round().astype(int)).tolist()

    @functools.cache
    def earned(rule: Rule) -> float:
        return task.rates_of(links, _shares(scenario, links.seen, rule))[1].sum()

    for key in keys * _ROUNDS:
        changes: Any = ({key: value} for value in _CHOICES.get(key, counts))
        rule = max((rule._replace(**change) for change in changes), key=earned)
    return rule


def _play(problem: Problem, rule: Rule) -> Answer:
    return Answer(_shares(problem.scenario, problem.full_snr, rule))


def _shares(scenario: Scenario, full_snr: Array, rule: Rule) -> Array:
    first, second, direct = split_channels(np.maximum(full_snr, _LEAST))
    relays, n = first.shape[1:]
    turns = np.where((np.arange(n) - np.arange(relays)[:, None]) % relays, 1, rule.turn)
    heard = (first * turns).max(axis=1, keepdims=True) + rule.direct * direct
    merit = scenario.protocol.snr(first / n, rule.second_hop * second / rule.relay_count) * turns
    source = _weights(heard, rule.source_count, rule.source_floor)
    relay = _weights(merit, rule.relay_count, rule.floor) * (first / second) ** rule.tilt
    weights = np.hstack([source, relay])
    return weights / weights.sum(axis=-1, keepdims=True)


def _weights(merit: Array, count: int, floor: float) -> Array:
    """Zero but for the `count` best of each row, the last of which is the threshold."""
    order = (-merit).argsort(axis=-1, kind="stable")[..., :count]
    weights, chosen = np.zeros(merit.shape), np.take_along_axis(merit, order, -1)
    np.put_along_axis(weights, order, 1 - floor * chosen[..., -1:] / chosen, -1)
    return weights
