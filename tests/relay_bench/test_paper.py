import csv
import json
from pathlib import Path

import pytest

import baselines
from relay_bench.paper.claims import Claim, Finding
from relay_bench.paper.curves import Sample
from relay_gym import Scenario


@pytest.mark.parametrize(
    ("intervals", "verdict"),
    [
        ([(1, 2)], "holds"),
        ([(-2, -1)], "fails"),
        ([(-1, 1), (1, 2)], "inconclusive"),
        ([(1, 2), (6, 7)], "partly holds"),
    ],
)
def test_a_verdict_follows_from_the_intervals(intervals, verdict):
    findings = [Finding("", low, low, high, least=0, most=5, style="") for low, high in intervals]
    assert Claim("", findings).verdict == verdict


@pytest.mark.draws
def test_reproduce_draws_every_figure_and_judges_every_claim(command, cells_here, monkeypatch):
    for module in ("claims", "curves", "learned_source", "plots", "reproduction"):
        monkeypatch.setattr(f"relay_bench.paper.{module}.SNRS_DB", (0, 10, 20, 30, 40))
    assert (
        command("reproduce", "--realizations", 12, "--channel", "rician", "--out", "paper")[0] == 0
    )
    for name in [*(f"figure{number}" for number in range(2, 9)), "high_snr", "learned_source"]:
        assert Path(f"paper/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"paper/{name}.pdf").read_bytes().startswith(b"%PDF")
    rows = csv.DictReader(Path("paper/figure5.csv").read_text().splitlines())
    drawn = next(row for row in rows if (row["curve"], row["snr_db"]) == ("Case I", "20"))
    expected = baselines.solve(
        "paper-convex", Scenario(tau=0.5), *Sample(12, 0, "rician").channels(20)
    )
    assert float(drawn["mean_rate"]) == pytest.approx(expected.sum_rate.mean())
    claims = json.loads(Path("paper/verdicts.json").read_text())["claims"]
    verdicts = {each["claim"]: each["verdict"] for each in claims}
    assert len(verdicts) == 13
    assert (
        verdicts["The problem is convex"] == verdicts["Theorem 1 holds at the optimum"] == "fails"
    )
    assert verdicts["The rate grows with N, from 4 to 20"] == "holds"
    asf, *_ = claims[-1]["findings"]
    assert asf["what"].startswith("ASF, 10 dB")
    assert asf["low"] < asf["value"] < asf["high"]
