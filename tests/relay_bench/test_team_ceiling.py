import csv
import dataclasses

import pytest

from relay_bench import Results, evaluate
from relay_bench.scoring.ceilings import team_ceiling
from relay_bench.scoring.suites import SUITES, shipped_ceiling
from relay_gym import Scenario
from tests.helpers import Script


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    monkeypatch.setattr("baselines.ceilings.team._WORK", 5e6)
    monkeypatch.setattr("baselines.ceilings.team._TUNING_WORK", 5e6)
    monkeypatch.setattr("relay_bench.scoring.ceilings._TEAM_LINKS", 40_000)


def network(**keywords):
    return Scenario(task="network", **keywords)


def test_decentralized_rows_are_taken_against_the_team_ceiling_in_every_output(tmp_path):
    policies = {"rule": "local-best", "team": "pretrained-decentralized", "max-min": "max-min"}
    results = evaluate(policies, network(), realizations=100, ceiling=True)
    (scores,), rows = results.scores, {row.policy: row for row in results.rows}
    team = scores.team_ceiling
    assert rows["team"].share < team.share_low < team.share < team.share_high < 0.94
    assert scores.ceiling.share > 1
    results.save(tmp_path / "out")
    assert Results.load(tmp_path / "out") == results
    with (tmp_path / "out/results.csv").open() as file:
        for line in csv.DictReader(file):
            ceiling = team if line["policy"] in ("rule", "team") else scores.ceiling
            assert float(line["share_of_ceiling"]) == rows[line["policy"]].share / ceiling.share
            assert float(line["team_ceiling_share"]) == team.share
    for text in (str(results), *(x.read_text() for x in tmp_path.glob("out/*.[th][et]*"))):
        assert "Taken against it: rule, team." in text
    assert f"{rows['rule'].share / team.share:.2%}" in str(results)


@pytest.mark.parametrize(
    ("keywords", "why"),
    [
        ({"channel": "rayleigh:doppler_hz=20", "episode_length": 2}, "earlier rewards tell"),
        ({"channel": Script(), "n_subchannels": 3, "episode_length": 4}, "a model of your own"),
        ({"snr_db": (10, 30)}, "drawn from a range"),
        ({"snr_db": 5}, "passes 100%"),
        ({"n_relays": 1}, "passes 100%"),
    ],
)
def test_where_no_lower_bound_is_proven_it_is_optimals_and_says_why(keywords, why):
    results = evaluate([], network(**keywords), realizations=8, ceiling=True)
    team, central = results.scores[0].team_ceiling, results.scores[0].ceiling
    assert dataclasses.replace(team, knows=central.knows) == central
    assert why in team.knows
    assert why in " ".join(str(results).split())


@pytest.mark.parametrize(
    "keywords",
    [
        {"channel": "rayleigh:doppler_hz=20"},
        {"episode_length": 3, "channel": "tdl-a:subcarrier_spacing=5e6"},
        {"relaying": "df", "mean_gains_db": [[0, 0], [3, -3], [-2, 4], [0, -3000]]},
    ],
)
def test_it_applies_away_from_the_defaults(keywords):
    scores = evaluate("local-waterfilling", network(**keywords), realizations=60, ceiling=True)
    assert scores.rows[1].share < scores.scores[0].team_ceiling.share < 1


def test_only_a_network_has_one_and_only_if_asked():
    assert evaluate([], network(), realizations=2).scores[0].team_ceiling is None
    assert evaluate([], realizations=2, ceiling=True).scores[0].team_ceiling is None


def test_the_suite_ships_what_the_code_gives_on_a_finer_grid():
    for scores, scenario in zip(
        evaluate([], suite="networks").scores, SUITES["networks"].scenarios, strict=True
    ):
        assert scores.team_ceiling == shipped_ceiling("networks", scenario, "team_ceiling")
        if scenario.direct_db is None:
            fresh = team_ceiling(scenario, scores.ceiling)
            assert fresh.share == pytest.approx(scores.team_ceiling.share, abs=0.015)
            assert fresh.knows == scores.team_ceiling.knows
