import multiprocessing

import pytest

from relay_bench.scoring.evaluation import Evaluation
from relay_bench.scoring.worker_pool import WorkerPool
from relay_gym import Scenario
from tests.helpers import wait_until


def test_a_worker_gives_the_serial_scores_and_is_never_restarted(monkeypatch):
    monkeypatch.setattr("relay_bench.scoring.worker_pool.worker_count", lambda _: 2)
    monkeypatch.setattr("relay_bench.scoring.worker_pool._LINKS_PER_PIECE", 40)
    evaluation = Evaluation("paper-convex", [Scenario(), Scenario(snr_db=10)], 60)
    before = set(multiprocessing.active_children())
    with WorkerPool() as pool:
        evaluation.work_ahead(pool)
        wait_until(lambda: set(multiprocessing.active_children()) - before)
        workers, given = set(multiprocessing.active_children()) - before, [*pool._futures.values()]
        shared = evaluation.run(pool=pool)
        assert [each.is_alive() for each in workers] == [True]
        assert given[0].result().seconds > 0
        assert not pool._futures  # every piece was found again by its key
    assert [row.mean_rate for row in shared.rows] == pytest.approx(
        [row.mean_rate for row in evaluation.run().rows], rel=1e-12
    )
