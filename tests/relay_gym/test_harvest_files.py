import re
from pathlib import Path

import numpy as np
import pytest

from relay_bench import Results
from relay_gym import Scenario, load_harvest
from tests.helpers import outside

SUN = np.tile(np.maximum(0, 700 * np.sin((np.arange(24) - 6) * np.pi / 12)).round(1), 2)
WIND = 1.0 + np.arange(48) * 7 % 5


def lines(template):
    rows = enumerate(zip(SUN, WIND, strict=True))
    return "".join(
        template.format(i=i, hour=i % 24, sun=sun, wind=wind) + "\n" for i, (sun, wind) in rows
    )


def trace(*columns):
    return Scenario(task="battery", harvest=np.transpose(columns)).harvest


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "sun.csv").write_text(text, newline="")
        return tmp_path / "sun.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Site: roof\nHeight: 12\n\nstamp,temp,GHI\n" + lines("day-{i},-2.5,{sun}") + "\nGHI: light",
        "time,GHI\ns,W/m2\n" + lines("{i},{sun}"),
        "GHI,time\n" + lines("{sun},{i}"),
        "Hour,Minute,GHI\n" + lines("{hour},30,{sun}"),
        "GHI\ntime,GHI\n" + lines("{i},{sun}") + "Total,10634\n",
        "Source,GHI Units,Zone\nNSRDB,w/m2,-7\nYear,Hour,GHI,,\n" + lines("2017,{hour},{sun},,"),
        "7231,NC,-5.0\n" * 70 + "Time;GHI;flag\n" + lines("{hour}:00;{sun};A").replace(".", ","),
        "# t ghi\n" + lines("{i} {sun}"),
        ("GHI\n" + lines("{sun}")).replace("\n", "\r\r\n"),
    ],
    ids=range(9),
)
def test_naming_the_column_settles_the_layout(file, text):
    assert load_harvest(file(text), "GHI") == trace(SUN)


def test_a_pair_is_the_sources_and_the_relays(file, tmp_path):
    path = file("a,t,b\n" + lines("{wind},{i},{sun}"))
    assert load_harvest(path, ("b", "a")) == trace(SUN, WIND)
    np.savez(tmp_path / "a.npz", t=np.arange(48), a=WIND, b=SUN)
    assert load_harvest(tmp_path / "a.npz", ("b", "a")) == trace(SUN, WIND)


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("GHI,time\n" + lines("{sun},{i}"), "'time' .* may be one.*'GHI', 'time'", "GHI"),
        ("Hour,Minute,GHI\n" + lines("{hour},30,{sun}"), "'Minute'.*'Hour', 'Minute'", "GHI"),
        (lines("{sun},{hour}"), "'column 2' only rises", "column 1"),
        ("source,relay\n" + lines("{sun},"), "'relay' is empty", "source"),
        ("a,b,c\n" + lines("{wind},{sun},{wind}"), "one column or two.*'a', 'b', 'c'", "b"),
        ("time,GHI\ns,W/m2\n" + lines("{i},{sun}") + "\nend", "'time', 'GHI'", "GHI"),
    ],
    ids=range(6),
)
def test_a_refusal_lists_the_columns_and_its_way_out_works(file, text, cause, column):
    with pytest.raises(ValueError, match=f"{cause}.*column=.*--harvest-column"):
        Scenario(task="battery", harvest=file(text))
    assert load_harvest(file(text), column) == trace(SUN)


def test_an_array_file_with_a_time_is_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", np.c_[3600 * np.arange(48), SUN])
    with pytest.raises(ValueError, match="'column 1' only rises"):
        load_harvest(path)
    assert load_harvest(path, "column 2") == trace(SUN)


@pytest.mark.parametrize("column", [None, "GHI"])
@pytest.mark.parametrize(
    "text",
    [
        "GHI\n1\n5\n\n2\n",
        "hour,GHI\n0,1\n1,5\n,\n3,2\n",
        "hour,GHI\n0,1\n1,5\n2,\n3,2\n",
        "hour,GHI\n0,1\n1,5\n2,\n",
        "GHI\n1\n5\nn/a\n",
        "Site\n\ntime,GHI\n00:00,\n01:00,5\n02:00,3\n",
        "Site\n\ntime,GHI\n00:00,about 2\n01:00,5\n02:00,3\n",
    ],
)
def test_a_missing_value_is_refused_by_its_row(file, text, column):
    with pytest.raises(ValueError, match="row 4"):
        load_harvest(file(text), column)


@pytest.mark.parametrize("code", [-7999, -9900, -9999, -999, -99.9, -32768, 9999, -1e30])
@pytest.mark.parametrize("clip", [False, True])
def test_a_code_for_a_missing_value_is_no_darkness(file, code, clip):
    path = file(f"t,GHI\n0,-7.7\n1,500\n2,{code}\n3,800\n")
    with pytest.raises(ValueError, match="row 4, which is a code for a missing value"):
        load_harvest(path, "GHI", clip)


def test_readings_that_only_look_like_codes_are_kept(file):
    path = file("t,net\n0,-99\n1,9999\n2,-140\n3,8000\n")
    assert load_harvest(path, "net", True) == trace([0, 9999, 0, 8000])


def test_a_header_with_fewer_names_than_cells(file):
    path = file("Unnamed: 0,Year,GHI,temp\n" + lines("0,2019,{sun},{wind},7,0.5"))
    loaded = load_harvest(path, "GHI")
    assert (loaded, "last 2 column(s)" in loaded.account) == (trace(SUN), True)
    with pytest.raises(ValueError, match="2 names, and the rows below it have 3 cells"):
        load_harvest(file("GHI,temp\n" + lines("{i},{sun},{wind}")), "GHI")
    with pytest.raises(ValueError, match="decimal commas"):
        load_harvest(file("time,GHI\n" + lines("{i},{sun}").replace(".", ",")), "GHI")


@pytest.mark.parametrize(
    ("head", "row", "last", "column"),
    [
        ("time,GHI", "{hour}:00,{sun}", ",{}", "GHI"),
        ("time,GHI", "{hour}:00,{sun}", ",{}", None),
        ("time,GHI", "{i},{sun}", "Gesamt,{}", "GHI"),
        ("GHI,time", "{sun},{i}", "{},", "GHI"),
    ],
)
def test_a_last_row_without_a_time_is_no_step(file, head, row, last, column):
    text = f"{head}\n{lines(row)}{last}\n"
    for summary in (SUN.sum(), SUN.mean()):
        loaded = load_harvest(file(text.format(round(summary))), column)
        assert (loaded, "row 50, a summary" in loaded.account) == (trace(SUN), True)
    with pytest.raises(ValueError, match="row 50 has no time"):
        load_harvest(file(text.format(123)), column)
    with pytest.raises(ValueError, match="row 50 is the sum of the rows above"):
        load_harvest(file(f"GHI\n{lines('{sun}')}{SUN.sum():.1f}"), column)


def test_negative_values_and_decimal_marks_are_the_users_to_settle(file):
    with pytest.raises(ValueError, match=r"-7 in row 3.*clip_negative"):
        load_harvest(file("GHI\n2\n-7\n4\n"))
    assert load_harvest(file("GHI\n2\n-7\n4\n"), clip_negative=True) == trace([2, 0, 4])
    path = file("t;GHI\n0;1.500\n1;20\n")
    with pytest.raises(ValueError, match="decimal="):
        load_harvest(path, "GHI")
    assert load_harvest(path, "GHI", decimal=",") == trace([1500, 20])
    assert load_harvest(path, "GHI", decimal=".") == trace([1.5, 20])
    for wrong, cause in (("DNI", "no line names .*'t', 'GHI'"), (3, "column must be a name")):
        with pytest.raises(ValueError, match=cause):
            load_harvest(path, wrong)


@pytest.mark.parametrize(
    ("name", "column", "steps", "total"),
    [
        ("tmy3_week.csv", "GHI (W/m^2)", 168, 12_062),
        ("nsrdb_week.csv", "GHI", 336, 19_642),
        ("midc_day.txt", "Global PSP [W/m^2]", 1440, 185_418.09),
    ],
)
def test_the_standard_solar_downloads_load_as_they_come(name, column, steps, total):
    path = outside(f"harvest/{name}")
    with pytest.raises(ValueError, match=f"{re.escape(repr(column))}.*--harvest-column"):
        load_harvest(path)
    rows = [line.split(",") for line in path.read_text().splitlines()]
    place = rows[-steps - 1].index(column)
    expected = np.array([row[place] for row in rows[-steps:]], float).clip(min=0)
    assert expected.sum() == pytest.approx(total)
    assert load_harvest(path, column, clip_negative=True) == trace(expected)


def test_a_run_stores_the_options_and_resumes_with_them(command, rough_rules):
    Path("sun.csv").write_text("t;a;b\n" + lines("{i};{wind};{sun}").replace(";0.0", ";-1"))
    flags = ["--env", "RelayAFBattery-v0", "--n-subchannels", 2, "--episode-length", 4]
    flags += ["--harvest", "sun.csv", "--harvest-column", "b", "a", "--harvest-clip-negative"]
    flags += ["--decimal", ".", "--realizations", 8]
    assert command("train", *flags, "--algo", "direct", "--timesteps", 1, "--out", "run")[0] == 0
    before = Results.load("run").rows[1].mean_rate
    Path("run/results.json").unlink()
    code, out, _ = command("train", "--resume", "run", "--harvest-column", "b", "a")
    assert (code, "harvests from b and a" in out) == (0, True)
    assert Results.load("run").rows[1].mean_rate == before
    assert "harvest_column is" in command("train", "--resume", "run", "--harvest-column", "a")[2]
    out = command("benchmark", *flags, "--agent", "run", "--baseline", "steady")[1]
    assert out.count("last fifth alone") == 1
    assert "harvest files only" in command("benchmark", "--harvest-column", "a")[2]
