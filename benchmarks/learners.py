"""What the learners reach at their defaults. These train for many minutes, so they run by name."""

import math
import statistics
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium

from agents.agent import Agent, torch_threads
from agents.curve import read_curve
from agents.settings import TrainSettings
from agents.training import train
from benchmarks.ceilings import SLOW
from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_bench.processes import in_processes, worker_count
from relay_bench.scoring.adapters import adapt_all
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.scores import score
from relay_bench.scoring.suites import SUITES
from relay_gym import Scenario
from relay_gym.common.streams import Stream
from relay_gym.tasks.table import all_ids

_NONE = float("-inf")
Job = tuple[Scenario, TrainSettings]


class Trained(NamedTuple):
    agent: Agent
    seconds: float
    steps: int


def _train(job: Job) -> Trained:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        agent = train(*job, Path(folder))
        return Trained(agent, time.perf_counter() - began, read_curve(Path(folder))[-1].step)


def train_all(jobs: Sequence[Job]) -> Mapping[Job, Trained]:
    """On one thread each, with as many at a time as there are cores."""
    trained = dict(in_processes(_train, {job: job for job in jobs}, worker_count(None)))
    for result in trained.values():
        if isinstance(result, Exception):
            raise result
    return trained


def _gains(
    targets: Mapping[tuple[Scenario, str, bool], float], rules: list[str], steps: int, most: float
) -> Iterator[Figure]:
    """Over the better of `rules`: the median of 3 seeds, or one seed where there is no target."""
    groups = {
        (scenario, algo, memory): [
            (scenario, TrainSettings(algo=algo, memory=memory, seed=seed))
            for seed in range(1 if least == _NONE else 3)
        ]
        for (scenario, algo, memory), least in targets.items()
    }
    trained = train_all([job for jobs in groups.values() for job in jobs])
    for (scenario, algo, memory), jobs in groups.items():
        policies: list[Any] = [trained[job].agent for job in jobs]
        rows = evaluate([*policies, *rules], scenario, realizations=steps).rows[
            -len(jobs) - len(rules) :
        ]
        shares = [100 * (row.share or 0) for row in rows]
        ours, rule = statistics.median(shares[: len(jobs)]), max(shares[len(jobs) :])
        what = f"{scenario_label(scenario.describe())}: {algo}{' with memory' * memory}"
        yield Figure(f"{what}, % of optimal", ours)
        yield Figure(
            f"  % over the rule's {rule:.2f}",
            100 * (ours / rule - 1),
            targets[scenario, algo, memory],
        )
        yield Figure("  seconds", max(trained[job].seconds for job in jobs), most=most)


def batteries() -> Iterator[Figure]:
    plain, slow = Scenario(task="battery"), Scenario(task="battery", channel=SLOW)
    rivals = [(plain, "dynamic-programming", 2.0), (slow, "dynamic-programming", _NONE)]
    for scenario, rival, least in [*rivals, (slow, "markov-dp", 7.0)]:
        policies = [rival, "fixed-fraction"]
        _, ours, rule = (
            row.share or 0 for row in evaluate(policies, scenario, realizations=32_000).rows
        )
        yield Figure(
            f"{scenario_label(scenario.describe())}: {policies[0]}, % of optimal", 100 * ours
        )
        yield Figure(f"  % over the rule's {100 * rule:.2f}", 100 * (ours / rule - 1), least)
    targets = {
        (plain, "direct", False): 1.5,
        (slow, "direct", True): 12.0,
        **{(plain, algo, False): _NONE for algo in ("stock-ppo", "sac", "td3")},
    }
    yield from _gains(targets, ["fixed-fraction"], 32_000, most=300)


def tracking() -> Iterator[Figure]:
    scenario = Scenario(channel="rayleigh:doppler_hz=20", csi_error=0.3, episode_length=32)
    for place, steps in ((Scenario(csi_error=0.3), 10_000), (scenario, 16_000)):
        share = evaluate("mmse", place, realizations=steps).rows[-1].share or 0
        yield Figure(f"{scenario_label(place.describe())}: mmse, % of optimal", 100 * share)
    targets = {
        (scenario, "direct", True): 0.0,
        (scenario, "direct", False): _NONE,
    }
    yield from _gains(targets, ["smoothed"], 16_000, most=300)


def sources() -> Iterator[Figure]:
    places: list[tuple[Any, int]] = [("asf", 10), ("asf", 20), ("asf", 30), ("af", 10), ("af", 20)]
    scenarios = [Scenario(task="source", relaying=each, snr_db=snr_db) for each, snr_db in places]
    floors = {"direct": (13, 5, 2, -0.3, -0.3)}
    rules = ["paper-equal", "paper-waterfilling"]
    for scenario, least in zip(scenarios, floors["direct"], strict=True):
        rows = evaluate(["pretrained", *rules], scenario, realizations=10_000).rows
        _, ours, *others = (row.share or 0 for row in rows)
        what = f"{scenario_label(scenario.describe())}: pretrained, % over the rule"
        yield Figure(what, 100 * (ours / max(others) - 1), least)
    targets = {
        (scenario, algo, False): least
        for algo, each in floors.items()
        for scenario, least in zip(scenarios, each, strict=True)
    }
    targets |= {(scenarios[1], algo, False): _NONE for algo in ("stock-ppo", "sac", "td3")}
    yield from _gains(targets, rules, 10_000, most=180)


def leaderboard() -> Iterator[Figure]:
    """The open suite's columns for agents that train on the scenario that they are scored on."""
    suite = SUITES["open"]
    jobs = {
        scenario: [
            (scenario, TrainSettings(algo="stock-ppo")),
            (scenario, TrainSettings(algo="td3")),
            (scenario, TrainSettings(algo="direct", memory=not scenario.hops.memoryless)),
        ]
        for scenario in suite.scenarios
    }
    trained = train_all([job for each in jobs.values() for job in each])
    for (scenario, each), steps in zip(jobs.items(), suite.counts, strict=True):
        adapters = adapt_all([trained[job].agent for job in each])
        scores = score(adapters, EvalEnv(scenario), steps, suite.stream, 0, lambda _: None)
        for row in scores.rows[-len(each) :]:
            yield Figure(f"{scores.scenario}: {row.policy}", 100 * (row.share or 0))


def _medians(
    scenario: Scenario, groups: Mapping[str, list[Trained]], count: int, stream: Stream
) -> Iterator[tuple[str, float]]:
    """Each group's median percent of `optimal`, after `local-best`'s."""
    adapters = adapt_all(["local-best", *(each.agent for x in groups.values() for each in x)])
    rows = iter(score(adapters, EvalEnv(scenario), count, stream, 0, lambda _: None).rows[1:])
    for name, size in {"local-best": 1, **{key: len(x) for key, x in groups.items()}}.items():
        yield name, statistics.median(100 * (next(rows).share or 0) for _ in range(size))


def _seeds(scenario: Scenario, count: int, **settings: Any) -> list[Job]:
    return [(scenario, TrainSettings(seed=seed, **settings)) for seed in range(count)]


def network_learners() -> Iterator[Figure]:
    """At the defaults. `direct` is in the suite below."""
    job = Scenario(task="network"), TrainSettings(algo="stock-ppo")
    yield Figure(
        "stock-ppo, % of optimal", 100 * (evaluate(_train(job).agent, job[0]).rows[1].share or 0)
    )


def model_free() -> Iterator[Figure]:
    """`ppo` with its default budget. Its hyperparameters were chosen on other realizations."""
    tracked = Scenario(channel="rayleigh:doppler_hz=20", csi_error=0.3, episode_length=32)
    targets: list[tuple[Scenario, dict[str, bool], float]] = [
        (Scenario(), {}, 99.8),
        (Scenario(relaying="df"), {}, 99.5),
        (Scenario(csi="local"), {}, 99.65),
        (Scenario(task="network"), {}, 99),
        (Scenario(task="network"), {"decentralized": True}, 80.5),
        (tracked, {"memory": True}, 108),
        (Scenario(task="source", relaying="asf", snr_db=10), {}, 89.2),
        (Scenario(task="battery"), {}, 87.3),
        (Scenario(task="battery", snr_db=10), {}, 85),
        (Scenario(task="battery", channel=SLOW), {"memory": True}, 83),
    ]
    groups = [_seeds(scenario, 3, **own) for scenario, own, _ in targets]
    trained = train_all([job for jobs in reversed(groups) for job in jobs])
    for (scenario, own, least), jobs in zip(targets, groups, strict=True):
        steps = 25_600 if scenario.episode_length > 1 else 10_000
        agents = [trained[job].agent for job in jobs]
        rows = evaluate(agents, scenario, realizations=steps, seed=1).rows[-3:]
        lowest, median, _ = sorted(100 * (row.share or 0) for row in rows)
        yield Figure(" --".join([scenario_label(scenario.describe()), *own]), median, least)
        yield Figure("  the lowest seed", lowest)
        yield Figure("  thousand steps", trained[jobs[0]].steps / 1000, most=1000)
        yield Figure("  seconds", max(trained[job].seconds for job in jobs), most=300)


def network_leaderboard() -> Iterator[Figure]:
    """`direct` on each scenario of the suite, whose first has the defaults."""
    suite = SUITES["networks"]
    for scenario, count in zip(suite.scenarios, suite.counts, strict=True):
        jobs = {
            each: _seeds(scenario, 3, algo="direct", decentralized=each) for each in (False, True)
        }
        trained = train_all([*jobs[False], *jobs[True]])
        groups = {str(key): [trained[job] for job in each] for key, each in jobs.items()}
        rule, central, team = dict(_medians(scenario, groups, count, suite.stream)).values()
        usual = scenario == Scenario(task="network")
        label = scenario_label(scenario.describe())
        yield Figure(f"{label}: direct", central, 99.2 if usual else _NONE)
        yield Figure("  direct --decentralized", team)
        yield Figure("  its % over local-best", 100 * (team / rule - 1), 6 if usual else _NONE)
        for decentralized, most in ((False, 120), (True, 180)):
            slowest = max(trained[job].seconds for job in jobs[decentralized])
            yield Figure("  seconds", slowest, most=most if usual else math.inf)


def _first_try(name: str) -> float:
    from stable_baselines3 import PPO

    with torch_threads(1):
        model = PPO("MlpPolicy", gymnasium.make(name), seed=0).learn(50_000)
    return 100 * (evaluate(model, realizations=10_000).rows[1].share or 0)


def first_try() -> Iterator[Figure]:
    names = {
        name: name
        for name, case in all_ids().items()
        if "csi" in case and name.startswith("RelayA")
    }
    for name, share in in_processes(_first_try, names, worker_count(None)):
        yield Figure(f"{name}: PPO('MlpPolicy', env).learn(50_000), % of optimal", share)
