"""The one loop that plays policies on the benchmark's realizations, a chunk at a time."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from relay_bench.processes import worker_count
from relay_bench.scoring.adapters import PolicyAdapter, Session
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.metrics import Metrics
from relay_bench.scoring.realizations import evaluation_episodes
from relay_bench.scoring.user_policy import MisfitError
from relay_gym.common.streams import Stream, generator


def play_all(
    adapters: Sequence[PolicyAdapter],
    eval_env: EvalEnv,
    count: int,
    stream: Stream,
    seed: int,
    advance: Callable[[float], None],
    *,
    keep: bool = False,
) -> list[Metrics]:
    """Each policy's metrics over `count` steps, which also `keep` every allocation if asked to.

    `advance` hears of each part of the work done; the parts sum to 1.
    """
    all_metrics = [
        Metrics(each.name, each.kind, each.access, eval_env.scenario, keep) for each in adapters
    ]
    rngs = [generator(Stream.RANDOM_BASELINE, seed) for _ in adapters]
    sessions: dict[str, Session] = {}
    coming = evaluation_episodes(eval_env.scenario, count, stream, seed)
    cores = worker_count(None) if keep else 1  # a score's time per decision is on one thread
    with ThreadPoolExecutor(cores) as threads:
        while chunks := list(itertools.islice(coming, cores)):
            for adapter, metrics, rng in zip(adapters, all_metrics, rngs, strict=True):
                # The oracle releases the GIL, and alone keeps nothing from chunk to chunk.
                each: Any = threads.map if adapter.is_reference and keep else map
                try:
                    if not metrics.error:
                        if adapter.name not in sessions:
                            sessions[adapter.name] = adapter.enter(eval_env).warmed_up(chunks[0])
                        played = each(sessions[adapter.name].play, chunks, itertools.repeat(rng))
                        for pair in zip(chunks, played, strict=True):
                            metrics.add(*pair)
                except Exception as error:  # a user's policy may raise anything
                    if adapter.is_reference:
                        raise
                    kind = "" if isinstance(error, MisfitError) else f"{type(error).__name__}: "
                    metrics.error = f"{kind}{error}"
                advance(sum(x.count * x.steps for x in chunks) / count / len(adapters))
    for metrics in (each for each in all_metrics if not each.error):
        metrics.review = sessions[metrics.name].review()
    return all_metrics
