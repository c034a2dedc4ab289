import csv

import numpy as np
import pytest

import baselines
from baselines.oracle import certified
from relay_bench import Results, evaluate
from relay_bench.scoring.intervals import interquartile_mean, paired_ratio
from relay_bench.scoring.suites import SUITES
from relay_gym import Scenario, load_channels
from relay_gym.common.streams import Stream, generator
from tests.helpers import measured, rayleigh

# The mean optimum of each scenario, as released.
# fmt: off
SUITE_RATES = [
    3.511254, 17.910154, 58.093792, 1.286285, 13.436849, 50.416797, 4.755591, 21.587038,
    63.083752, 1.899509, 16.792484, 57.77917, 16.920488, 54.591555, 14.761041,
]
# fmt: on


def by_name(results):
    return {row.policy: row for row in results.rows}


@pytest.fixture
def recording(tmp_path):
    def save(g, h):
        np.savez(tmp_path / "trace.npz", g=g, h=h)
        return load_channels(tmp_path / "trace.npz")

    return save


def test_a_row_holds_what_solve_gives(recording):
    channel = recording(*rayleigh(300, 8))
    scenario = Scenario(csi="local", channel=channel, tau=3)
    results = evaluate("paper-greedy", scenario)
    best, greedy = (
        baselines.solve(name, scenario, channel.g, channel.h)
        for name in ("optimal", "paper-greedy")
    )
    row = by_name(results)["paper-greedy"]
    assert row.share == pytest.approx(greedy.sum_rate.mean() / best.sum_rate.mean())
    assert row.share_low < row.share < row.share_high
    assert row.p5_rate == pytest.approx(np.percentile(greedy.sum_rate, 5))
    assert row.unused_power == pytest.approx(0.75 * (1 - greedy.beta.sum(axis=1).mean()))
    assert results.scores[0].notes == []


def test_a_users_policy_may_take_one_observation_or_a_batch():
    class Model:
        def predict(self, observation, deterministic=False):
            assert deterministic
            return np.tanh(observation - observation.max(axis=-1, keepdims=True)), None

    policies = {
        "either": Model(),
        "mixes a batch": lambda observation: np.tanh(observation - observation.max()),
        "one only": lambda observation: [np.tanh(each - max(observation)) for each in observation],
        "batch only": lambda batch: np.tanh(batch - batch.max(axis=1)[:, None]),
    }
    rates = [row.mean_rate for row in evaluate(policies, realizations=30).rows[1:]]
    assert rates == pytest.approx([rates[0]] * 4)


def test_a_failing_policy_loses_only_its_own_row():
    def vandal(observation):
        observation[:] = 0
        return observation

    policies = {
        "raises": lambda _: 1 / 0,
        "nan": lambda x: x * np.nan,
        "short": lambda _: [0],
        "vandal": vandal,
        "equal": "equal",
    }
    rows = by_name(evaluate(policies, realizations=20))
    assert "ZeroDivisionError" in rows["raises"].error
    assert "NaN" in rows["nan"].error
    assert "shape" in rows["short"].error
    assert rows["vandal"].mean_rate == pytest.approx(rows["equal"].mean_rate)


def test_a_users_policy_cannot_pose_as_the_optimum():
    rows = by_name(evaluate({"optimal": np.zeros_like}, realizations=20))
    assert rows["optimal"].share == 1
    assert rows["optimal (2)"].share < 0.9


def test_a_grid_scores_each_policy_where_it_applies():
    results = evaluate(
        ["equal", "greedy-fill"], [Scenario(), Scenario(csi="local")], realizations=5
    )
    assert [row.policy for row in results.rows] == ["optimal", "equal", "optimal", "greedy-fill"]
    with pytest.raises(ValueError, match="does not apply"):
        evaluate("greedy-fill")


def test_imperfect_csi_adds_the_ceiling():
    rows = by_name(evaluate("equal", Scenario(relaying="asf", csi_error=0.3)))
    perfect = evaluate([], Scenario(relaying="asf")).rows[0].mean_rate
    assert rows["optimal, perfect CSI"].mean_rate == pytest.approx(perfect, rel=0.01)
    assert rows["optimal"].mean_rate < 0.9 * perfect


def test_tables_say_when_the_oracle_stopped_short(monkeypatch):
    monkeypatch.setattr(certified, "_WORK_LIMIT", 1)
    assert "work limit" in str(evaluate([], Scenario(snr_db=10), realizations=100))


def test_a_dead_channel_has_rates_but_no_shares(recording, tmp_path):
    results = evaluate(
        None, Scenario(channel=recording(np.zeros((3, 2), complex), rayleigh(3, 2)[0]))
    )
    assert {(row.mean_rate, row.share) for row in results.rows} == {(0, None)}
    results.save(tmp_path / "out")


def test_intervals_cover_the_truth_95_times_in_100():
    g, h = rayleigh(200_000, 4)
    scenario = Scenario(n_subchannels=4, snr_db=12)
    rates, best = (baselines.solve(name, scenario, g, h).sum_rate for name in ("equal", "optimal"))
    truth = rates.mean() / best.mean()
    estimates = map(paired_ratio, rates.reshape(2000, -1), best.reshape(2000, -1))
    assert np.mean([low <= truth <= high for _, low, high in estimates]) == pytest.approx(
        0.95, abs=0.015
    )


def test_the_interquartile_mean_ignores_an_outlier():
    value, low, high = interquartile_mean(np.array([0, 4, 5, 5, 6, 6, 7, 90]))
    assert low < value == 5.5 < high


def test_a_nearly_static_trace_is_called_so(recording, tmp_path):
    g, h = rayleigh(1, 20) + 0.1 * rayleigh(100, 20, seed=1)
    evaluate("equal", Scenario(channel=recording(g, h))).save(tmp_path / "out")
    assert "not independent" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("name", ["intel5300_30.npz", "atheros_56.npz", "nexmon_104.npz"])
def test_measured_traces_are_called_dependent(name):
    assert "not independent" in str(evaluate([], Scenario(channel=measured(name))))


def test_no_two_purposes_share_a_stream():
    generators = [generator(stream, seed) for stream in Stream for seed in range(9)]
    firsts = [rng.random() for rng in [*generators, *map(np.random.default_rng, range(9))]]
    assert len(set(firsts)) == len(firsts)


def test_the_standard_suite_never_changes():
    suite = SUITES["standard"]
    rates = [
        row.mean_rate for row in evaluate([], suite="standard").rows if row.policy == "optimal"
    ]
    assert (suite.version, suite.realizations) == (1, 2000)
    assert rates == pytest.approx(SUITE_RATES, rel=1e-5)


def test_results_come_back_whole_and_are_never_overwritten(tmp_path):
    results = evaluate(
        "equal", Scenario(snr_db=(0, 9), channel="rician:variance=1/2"), realizations=1
    )
    results.save(tmp_path)
    assert Results.load(tmp_path) == results
    with pytest.raises(FileExistsError):
        results.save(tmp_path)


def test_names_stay_text_in_every_format(tmp_path):
    names = ["=1+1", "<script>x</script>", r"_$\bad{$ & 5%", "[/red]\x1b[2J", "日本"]
    results = evaluate(dict.fromkeys(names, np.zeros_like), realizations=5)
    results.save(tmp_path)
    assert "[/red] [2J" in str(results)
    assert "&lt;script&gt;x" in (tmp_path / "report.html").read_text("utf-8")
    assert r"\_\$\textbackslash{}bad\{\$ \& 5\%" in (tmp_path / "results.tex").read_text("utf-8")
    table = csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines())
    assert [row["policy"] for row in table][1:3] == ["'=1+1", names[1]]
    assert [row.policy for row in Results.load(tmp_path).rows][1:] == names


def test_a_notebook_shows_the_table_with_names_as_text():
    results = evaluate({"<b>": np.zeros_like}, realizations=5)
    assert '<td class="text">&lt;b&gt;</td>' in results._repr_html_()
    assert repr(results) == str(results)


def test_the_loss_is_taken_realization_by_realization(recording):
    channel = recording(*rayleigh(101, 4))
    scenario = Scenario(channel=channel)
    ours, best = (
        baselines.solve(name, scenario, channel.g, channel.h) for name in ("equal", "optimal")
    )
    row = evaluate("equal", scenario).rows[1]
    assert row.loss_percentiles == pytest.approx(np.sort(1 - ours.sum_rate / best.sum_rate))


def test_episodes_are_whole_and_the_table_says_how_many_steps_that_makes():
    scores = evaluate("equal", Scenario(episode_length=7), realizations=10).scores[0]
    assert (scores.realizations, "10 became 14" in scores.notes[0]) == (14, True)
