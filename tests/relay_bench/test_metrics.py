import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure

import agents
import baselines
from relay_bench import Results, evaluate
from relay_bench.output.saving import write_pdfs
from relay_gym import Scenario, load_channels
from tests.helpers import rayleigh

METRICS = {
    "outage": lambda info: info["sum_rate"] < 7,
    "idle": lambda info: np.mean(info["alpha"] < 1e-4),
    "weakest": lambda info: info["rates"][info["pairing"] % 2 == 0].sum(),
}


@pytest.mark.filterwarnings("ignore:pretrained")
@pytest.mark.parametrize(
    ("keywords", "rule"),
    [
        ({"relaying": "asf"}, "waterfilling"),
        ({"task": "battery", "harvest": "constant", "episode_length": 8}, "steady"),
    ],
)
def test_a_mean_equals_a_loop_played_by_hand(tmp_path, keywords, rule):
    g, h = rayleigh(48, 20)
    np.savez(tmp_path / "rows.npz", g=g, h=h)
    channel = load_channels(tmp_path / "rows.npz", normalize=False)
    scenario = Scenario(channel=channel, snr_db=14, **keywords)
    metrics = METRICS | ({"level": lambda info: info["battery"][0]} if "task" in keywords else {})
    env, steps = gym.make(scenario.env_id, **scenario.keywords()), scenario.episode_length
    policies = [baselines.as_policy(rule, env), agents.pretrained(env)]
    rows = evaluate([rule, policies[1]], scenario, metrics=metrics).rows[1:]
    for policy, row in zip(policies, rows, strict=True):
        infos = []
        for hops in zip(*(each.reshape(-1, steps, 20).squeeze() for each in (g, h)), strict=True):
            observation, state = env.reset(options=dict(zip("gh", hops, strict=True)))[0], None
            for _ in range(steps):
                action, state = policy.predict(observation, state)
                observation, *_, info = env.step(action)
                infos.append(info)
        for name, function in metrics.items():
            assert row.metrics[name] == pytest.approx(np.mean([*map(function, infos)]), rel=1e-4)
        low, high = row.metric_intervals["weakest"]
        assert low < row.metrics["weakest"] < high


def test_one_that_fails_is_named_and_all_else_is_kept():
    def scribbles(info):
        info["rates"][:] = info["alpha"][:] = 0
        return 1

    broken = {
        "raises": lambda info: info["nothing"],
        "nan": lambda _: np.nan,
        "text": lambda _: "1",
    }
    metrics = {"scribbles": scribbles, **broken, "sum": lambda info: info["rates"].sum()}
    (scores,) = evaluate("equal", realizations=20, metrics=metrics).scores
    for row, plain in zip(scores.rows, evaluate("equal", realizations=20).rows, strict=True):
        assert (row.mean_rate, row.unused_power) == (plain.mean_rate, plain.unused_power)
        expected = {"scribbles": 1, **dict.fromkeys(broken), "sum": pytest.approx(row.mean_rate)}
        assert row.metrics == expected
    for name in broken:
        assert f"equal: the metric {name} failed" in " ".join(scores.notes)
    with pytest.raises(TypeError, match="metrics must be a dict"):
        evaluate("equal", metrics=[scribbles])


def test_its_name_stays_text_in_every_output(tmp_path):
    name = "=<b>[/x]_%"
    results = evaluate("equal", realizations=9, metrics={name: lambda _: 2, "share": lambda _: 3})
    results.save(tmp_path)
    assert name in repr(results)
    assert "optimal is the optimum of the sum rate" in repr(results)
    assert "=&lt;b&gt;" in (tmp_path / "report.html").read_text()
    assert r"{[}/x{]}\_\%" in (tmp_path / "results.tex").read_text()
    first, _ = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert (first[f"'{name}"], first["share"], first["metric_share_high"]) == ("2.0", "1.0", "3.0")
    assert Results.load(tmp_path) == results


@pytest.mark.draws
def test_benchmark_takes_it_and_writes_its_figures_as_pdf(command):
    Path("mine.py").write_text("def used(info): return (info['alpha'] > 0).sum()")
    flags = ["--baseline", "equal", "--agent", "random", "--realizations", 9, "--out", "out"]
    assert command("benchmark", "--metric", "mine.py:used", *flags)[0] == 0
    rows = json.loads(Path("out/results.json").read_text())["scores"][0]["rows"]
    assert rows[-1]["metrics"] == {"used": 20}
    figure = Path("out/figures/rate-cdf.pdf").read_bytes()
    assert figure.startswith(b"%PDF")
    assert b"Type3" not in figure
    assert "--metric must be module:name" in command("benchmark", "--metric", "used")[2]


def test_figures_whose_titles_differ_by_a_sign_get_a_file_each(tmp_path):
    write_pdfs(tmp_path, {"At 10 dB": Figure(), "At -10 dB": Figure(), "Not drawn": None})
    assert sorted(x.name for x in tmp_path.glob("figures/*")) == ["at-10-db.pdf", "at-10-db_2.pdf"]
