"""Dynamic programming on a finite-state Markov channel, the textbook model of slow fading.

A hop's quality is its mean SNR over the subchannels, quantised into equally likely classes. Each
hop's chain of classes is counted on training episodes, and the hops are taken to be independent.
The state is both levels, the steps left and both classes.

Fading swings back sooner than a chain that is counted from step to step expects. So the chain is
also counted over two steps, and the one that earns more on the training episodes is kept.
"""

from typing import NamedTuple

import numpy as np

from baselines.battery.grid import LevelGrid, Resolution
from baselines.battery.rules import amounts_by, iterate_values, spend, spread
from baselines.method import ROUGH, Answer, Problem
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Links
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.battery import Charge
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_CLASSES = 10
_RESOLUTION = Resolution(knots=6, reach=4)  # a fade leaves very little to spend
_MEMBERS = 3  # the channels that stand for a pair of classes
_LINKS, _TRIED_LINKS = 1_000_000, 130_000


class _Plan(NamedTuple):
    grid: LevelGrid
    edges: Array  # [2, classes - 1]
    kept: Array

    def amounts(self, full_snr: Array, state: Charge) -> Array:
        first, second = _classes(full_snr, self.edges).T
        pair = first * (self.edges.shape[1] + 1) + second
        return amounts_by(self.grid, self.kept, full_snr, state, pair)


def allocate(problem: Problem) -> Answer:
    return spend(problem, _plan(problem.scenario).amounts(problem.full_snr, problem.state))


@once_per_scenario
def _plan(scenario: Scenario) -> _Plan:
    rng, steps = generator(Stream.TUNING), scenario.episode_length
    grid, links = LevelGrid(scenario, rng, _RESOLUTION), steps * max(scenario.n, 20)
    episodes = FixedEpisodes.drawn(scenario.task_model, rng, max(2, _LINKS // links))
    full_snr, tried = episodes.links.seen, episodes.subset(slice(max(2, _TRIED_LINKS // links)))
    edges = np.quantile(full_snr.mean(axis=-1), np.arange(1, _CLASSES) / _CLASSES, axis=0).T
    paths = _classes(full_snr, edges).T.reshape(2, -1, steps)
    rates = grid.planned_rates(_members(full_snr, rng))

    def planned(lag: int) -> _Plan:
        transitions = np.kron(_chain(paths[0], lag), _chain(paths[1], lag))
        return _Plan(grid, edges, iterate_values(grid, rates, transitions, steps))

    def earned(plan: _Plan) -> float:
        def decide(links: Links, state: Charge, _: int) -> Array:
            return spread(scenario.protocol, links.seen, plan.amounts(links.seen, state), **ROUGH)

        return tried.play(decide).sum_rate.mean()

    return max(map(planned, (1, 2)), key=earned)


def _members(full_snr: Array, rng: np.random.Generator) -> Array:
    """Channels `[pairs of classes, members, 2, N]` that lie evenly over each class's qualities."""
    places = (np.arange(_CLASSES * _MEMBERS) + 0.5) / (_CLASSES * _MEMBERS)
    ranks = (places * len(full_snr)).astype(int).reshape(_CLASSES, _MEMBERS)
    first, second = np.broadcast_arrays(ranks[:, None], ranks)
    order = full_snr.mean(axis=-1).argsort(axis=0)
    hops = [full_snr[order[first, 0], 0], full_snr[order[rng.permuted(second, axis=-1), 1], 1]]
    return np.stack(hops, axis=-2).reshape(_CLASSES**2, _MEMBERS, 2, -1)


def _classes(full_snr: Array, edges: Array) -> Array:
    return (full_snr.mean(axis=-1)[..., None] > edges).sum(axis=-1)


def _chain(paths: Array, lag: int) -> Array:
    """Transition probabilities from classes `[episodes, steps]`. An unseen class stays as it is."""
    counts = 1e-9 * np.eye(_CLASSES)
    np.add.at(counts, (paths[:, :-lag], paths[:, lag:]), 1)
    return counts / counts.sum(axis=1, keepdims=True)
