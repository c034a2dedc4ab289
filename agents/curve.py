"""The learning curve: an agent's share of the optimum as it trains. Nothing is selected on it."""

import contextlib
import csv
import operator
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from agents.agent import Agent
from baselines.playing import play
from baselines.registry import optimal_for
from relay_gym.common.storage import reading, write_file
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

CURVE = "curve.csv"
CURVE_LINKS = 20_000


class Point(NamedTuple):
    step: int
    seconds: float
    mean_rate: float
    share_of_optimal: float | None  # None where a task has no `optimal`


Report = Callable[[Point], None]


class EvalCallback:
    """Fixed episodes, with their optimum."""

    def __init__(self, scenario: Scenario, seed: int, *, in_episodes: bool) -> None:
        rng, task = generator(Stream.LEARNING_CURVE, seed), scenario.task_model
        self._scenario, count = scenario, max(8, CURVE_LINKS // scenario.n_links)
        episodes = max(2, 2 * count // scenario.episode_length) if in_episodes else count
        draw = FixedEpisodes.drawn if in_episodes else FixedEpisodes.single_steps
        self._fixed = draw(task, rng, episodes)
        self._optimum = None
        if optimal_for(scenario):
            best = play("optimal", scenario, self._fixed, rng).outcome
            self._optimum = float(best.sum_rate.mean())

    def measure(self, agent: Agent, step: int, seconds: float) -> Point:
        agent = agent.prepared_for(self._scenario)
        outcome, _ = self._fixed.play_policy(agent.predict, in_order=agent.remembers)
        rate = float(outcome.sum_rate.mean())
        share = None if self._optimum is None else rate / self._optimum if self._optimum else 1.0
        return Point(step, round(seconds, 3), rate, share)


def write_curve(folder: Path, curve: list[Point]) -> None:
    rows = [Point._fields, *(["" if x is None else x for x in point] for point in curve)]
    write_file(folder / CURVE, "".join(",".join(map(str, row)) + "\n" for row in rows))


def read_curve(folder: Path) -> list[Point]:
    with (folder / CURVE).open(encoding="utf-8-sig", newline="") as file, reading(folder / CURVE):
        rows = map(operator.itemgetter(*Point._fields), csv.DictReader(file))
        return [
            Point(int(step), float(seconds), float(rate), float(share) if share else None)
            for step, seconds, rate, share in rows
        ]


@contextlib.contextmanager
def tensorboard_log(folder: Path, so_far: list[Point]) -> Iterator[Report]:
    """Logs points for TensorBoard. It starts anew from the checkpoint's, so none is doubled."""
    from torch.utils.tensorboard import SummaryWriter

    for stale in (folder / "tensorboard").glob("events.out.tfevents.*"):
        stale.unlink()
    with SummaryWriter(str(folder / "tensorboard")) as writer:

        def log(point: Point) -> None:
            if point.share_of_optimal is not None:
                writer.add_scalar("share_of_optimal", point.share_of_optimal, point.step)
            writer.add_scalar("mean_rate", point.mean_rate, point.step)
            writer.flush()

        for point in so_far:
            log(point)
        yield log
