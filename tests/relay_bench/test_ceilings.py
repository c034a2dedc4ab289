import csv
from dataclasses import replace

import numpy as np
import pytest

from relay_bench import Results, evaluate
from relay_bench.ceilings import first_piece
from relay_bench.cli import main
from relay_bench.output.figures import loss_against_snr, loss_distributions
from relay_bench.processes import ProcessPool
from relay_bench.scoring.ceilings import bound_for, team_bound_for
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.suites import SUITES, shipped
from relay_gym import Scenario


def scored(scenario, **keywords):
    return evaluate([], scenario, realizations=64, **keywords).scores[0]


def test_without_a_better_bound_the_ceiling_is_the_certificate():
    assert scored(Scenario()).ceiling is None
    assert scored(Scenario(), ceiling=True).ceiling.share == pytest.approx(1, abs=1e-6)
    noisy = scored(Scenario(csi_error=0.3), ceiling=True)
    assert 1.1 < noisy.rows[0].share < noisy.ceiling.share < noisy.rows[0].share * (1 + 1e-6)
    trace = scored(Scenario(task="battery", harvest=np.arange(9), episode_length=8), ceiling=True)
    assert 1 < trace.ceiling.share <= 1 + trace.certified_gap
    assert "a harvest trace cannot be drawn afresh" in trace.ceiling.knows
    with pytest.raises(ValueError, match="ceiling must be True or False"):
        scored(Scenario(), ceiling="yes")


def test_every_output_shows_the_ceiling_and_each_policys_share_of_it(tmp_path, capsys):
    flags = "--env RelayASFSource-v0 --n-subchannels 8 --realizations 20 --baseline random"
    assert main(["benchmark", *flags.split(), "--ceiling", "--out", str(tmp_path)]) == 0
    results = Results.load(tmp_path)
    ceiling, rows = results.scores[0].ceiling, results.rows
    assert [row.policy for row in rows] == ["optimal", "pretrained", "random"]
    share = rows[1].share / ceiling.share
    pages = [(tmp_path / name).read_text() for name in ("results.tex", "report.html")]
    for text in (capsys.readouterr().out, *pages):
        for part in (
            "of ceiling",
            f"{100 * ceiling.share:.2f}",
            f"{100 * share:.2f}",
            ceiling.knows,
        ):
            assert part in text
    with (tmp_path / "results.csv").open() as file:
        assert float(list(csv.DictReader(file))[1]["share_of_ceiling"]) == pytest.approx(share)
    assert loss_distributions(results).axes[0].lines[-1].get_xdata()[0] == 1 - ceiling.share
    assert any(1 - ceiling.share in x.get_ydata() for x in loss_against_snr(results).axes[0].lines)


def test_every_slow_ceiling_of_a_suite_is_shipped_and_shown(monkeypatch):
    for name, suite in SUITES.items():
        slow = [each for each in suite.scenarios if bound_for(each) or team_bound_for(each)]
        labels = [scenario_label(each.describe()) for each in slow]
        assert list(shipped().get(name, ())) == labels
    suite = SUITES["open"]
    monkeypatch.setitem(
        SUITES, "open", suite._replace(realizations=8, scenarios=suite.scenarios[6:8])
    )
    tracking, source = evaluate([], suite="open").scores
    assert tracking.ceiling.share == pytest.approx(tracking.rows[0].share, rel=1e-6)
    assert source.ceiling.share == shipped()["open"][source.scenario]["ceiling"]["share"]


def test_the_shipped_ceilings_are_what_the_code_gives():
    suite, stored = SUITES["open"], shipped()["open"]
    jobs = [(replace(suite.scenarios[i]), suite.counts[i], suite.stream) for i in (1, 5, 7, 9)]
    # Copies in a new process, since both may remember the coarse plans of the manual's examples.
    with ProcessPool(1) as pool:
        for job in jobs:
            expected = stored[scenario_label(job[0].describe())]["first_piece"]
            assert pool.submit(first_piece, *job).result() == pytest.approx(expected, rel=1e-3)
