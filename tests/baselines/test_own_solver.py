from pathlib import Path

import numpy as np
import pytest

import baselines
from relay_bench import evaluate
from relay_gym import Scenario
from tests.helpers import budgets

EVEN = np.full(20, 0.05)


def around_optimal(scenario):
    source, relays = budgets(scenario.snr_db, scenario.tau)

    def optimal(a, b, d=None):
        direct = {} if d is None or not d.any() else {"d": np.sqrt(d / source)}
        g, h = np.sqrt(a / source), np.sqrt(b / relays * (1 if d is None else len(b)))
        solution = baselines.solve("optimal", scenario, g, h, **direct)
        return solution.alpha, solution.beta

    return baselines.Solver(optimal)


@pytest.mark.parametrize(
    "keywords",
    [
        {"tau": 0.5},
        {"relaying": "asf"},
        {"relaying": "df", "episode_length": 3},
        {"relaying": "asf", "csi_error": 0.3},
        {"task": "network", "direct_db": -10},
        {"task": "network", "relaying": "df", "n_relays": 1},
    ],
)
def test_around_optimal_it_scores_100_percent(keywords):
    scenario = Scenario(**keywords)
    row = evaluate(around_optimal(scenario), scenario, realizations=30).rows[-1]
    assert (row.policy, row.kind, row.error) == ("optimal (2)", "user", None)
    assert row.share == pytest.approx(1, abs=1e-6)


def test_it_cannot_change_the_channel_or_gain_from_the_tolerance():
    def greedy(a, b):
        assert (a.dtype, a.shape) == (np.float64, (20,))
        a *= 100
        return EVEN * (1 + 9e-5), list(EVEN)

    _, ours, equal = evaluate([baselines.Solver(greedy), "equal"], realizations=20).rows
    assert ours.mean_rate == pytest.approx(equal.mean_rate, rel=1e-12)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((EVEN, EVEN * 1.01), "beta sum to 1.01"),
        ((EVEN - np.eye(20)[0] * 0.06, EVEN), "alpha has a negative share"),
        ((EVEN, EVEN * np.nan), "beta holds NaN"),
        ((EVEN[1:], EVEN), "alpha must have shape (20,)"),
        ((None, None), "alpha is None"),
        (EVEN, "must return alpha and beta"),
        (None, "must return alpha and beta"),
    ],
)
def test_an_infeasible_answer_fails_its_row_with_the_cause(answer, cause):
    _, ours, equal = evaluate([baselines.Solver(lambda a, b: answer), "equal"], realizations=9).rows
    assert cause in ours.error
    assert equal.share > 0.5


@pytest.mark.parametrize("name", ["RelayAFBattery-v0", "RelayAFLocalCSI-v0", "RelayAFSource-v0"])
def test_other_tasks_are_refused(name):
    with pytest.raises(ValueError, match=f"a Solver is for .* not for {name}"):
        evaluate(baselines.Solver(print), name)


def test_the_commands_take_it(command):
    Path("mine.py").write_text(
        "import baselines\nsolver = baselines.Solver(lambda a, b: (a / a.sum(), b / b.sum()))"
    )
    code, _, _ = command(
        "solve", "--agent", "mine.py:solver", "--realizations", 3, "--out", "a.csv"
    )
    assert (code, len(Path("a.csv").read_text().splitlines())) == (0, 4)
