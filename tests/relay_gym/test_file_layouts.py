"""Layouts that researchers' tools write: each gives the right gains, or a question."""

import io

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from relay_gym import Scenario, load_channels
from relay_gym.files import numpy_files, text_files, text_table
from relay_gym.files.text_numbers import parse_number, parse_plain
from tests.helpers import rayleigh

G, H = rayleigh(10, 5)
A, B = abs(G), abs(H)
DOWN, ACROSS = (each.ravel() for each in np.indices(G.shape))
TIMES, FREQUENCIES = 0.02 * np.arange(10), 2412 + 0.3125 * np.arange(5)
JITTERED = np.cumsum(abs(H[:, 0]))


def table(*columns, header=None, **options):
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), delimiter=",", **options)
    return (f"{header}\n" if header else "") + text.getvalue()


def numbered(pattern, first=1):
    return ",".join(pattern.format(each) for each in range(first, first + 5))


def dated(text):
    return "".join(f"2024-05-{10 + day} 12:00,{line}\n" for day, line in enumerate(text.split()))


@pytest.fixture
def load(tmp_path):
    def read(content, hops=1, ending=".csv", **options):
        path = tmp_path / f"channel{ending}"
        if isinstance(content, str):
            path.write_text(content)
        else:
            {".mat": savemat, ".npz": lambda path, arrays: np.savez(path, **arrays)}[ending](
                path, content
            )
        return load_channels(
            *[path] * hops, **{"normalize": False, "values": "amplitude"} | options
        )

    return read


ONE_HOP = {
    "float counter": (table(np.arange(1, 11), A), {}),
    "complex counter": (table(np.arange(10), G), {}),
    "time beside complex": (table(TIMES, G), {}),
    "counter and time": (table(np.arange(10), TIMES, A), {"index_column": True}),
    "named time": (table(JITTERED, A, header="time," + numbered("sc{}")), {}),
    "dates": (dated(table(A)), {}),
    "frequencies": (table(np.vstack([FREQUENCIES, A])), {"header": True}),
    "both axes": (
        table(np.r_[0, TIMES], np.vstack([FREQUENCIES, A])),
        {"header": True, "index_column": True},
    ),
    "pandas axes": (table(TIMES, A, header="," + ",".join(map(str, FREQUENCIES))), {}),
    "names in hertz": (table(A, header=",".join(f"{each} MHz" for each in FREQUENCIES)), {}),
    "comments": ("# five words in this 1\n" + table(A).replace(",", " ") + "# end\n% really\n", {}),
    "empty columns": ("".join(f",,{line}\n" for line in table(A).split()), {}),
    "long": (table(DOWN, ACROSS, A.ravel(), header="frame,tone,gain"), {}),
    "long, unknown names": (table(DOWN, ACROSS, G.ravel(), header="m,k,csi"), {}),
    "long, no header": (table(DOWN, ACROSS, A.ravel()), {}),
    "long, by axes": (
        table(FREQUENCIES[ACROSS], TIMES[DOWN], A.ravel(), header="freq_mhz,t,x"),
        {},
    ),
    "long, parts": (
        table(DOWN, ACROSS, G.real.ravel(), G.imag.ravel(), header="packet,sc,re,im"),
        {},
    ),
    "long, polar": (
        table(DOWN, ACROSS, A.ravel(), B.ravel(), header="packet,sc,mag,phase_deg"),
        {},
    ),
    "long, indexed": (table(np.arange(50), DOWN, ACROSS, A.ravel(), header=",packet,sc,gain"), {}),
    "a row per subchannel": (
        table(FREQUENCIES, A.T, header="freq," + ",".join("klmnopqrst")),
        {"transpose": True},
    ),
}


@pytest.mark.parametrize(("text", "options"), ONE_HOP.values(), ids=ONE_HOP)
def test_labels_are_told_from_one_hops_data(load, text, options):
    assert abs(load(text, 2, **options).g) == pytest.approx(A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(TIMES, A), "index_column"),
        (table(JITTERED, A), "index_column"),
        (table(A, TIMES), "column 6 could be labels"),
        (table(TIMES, A[:, 1:], header=numbered("Var{}")), "index_column"),
        (table(np.vstack([FREQUENCIES, A])), "header"),
        (table(ACROSS, DOWN, A.ravel()), "name them realization and subchannel"),
        (table(DOWN, ACROSS, A.ravel(), B.ravel(), header="packet,sc,up,down"), "g_name"),
        (table(FREQUENCIES, A.T[:, :5], header="freq," + numbered("run{}")), "transpose"),
        (dated(table(A)) + "Total,1,2,3,4,5\n", "'Total' in column 1 is no realization"),
        (table(A).replace(table(A[:1, :1]).strip(), "", 1), "row 1, column 1: the cell is empty"),
        ("# g\n" + table(A) + "# h\n" + table(B), "two tables"),
    ],
    ids=lambda each: each[:25],
)
def test_two_readings_give_a_question(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text, 2)


def test_made_up_data_that_all_rise_evenly_are_data(load):
    ramp = np.arange(50).reshape(10, 5) + 0.5
    assert load(table(ramp), 2).g == pytest.approx(ramp)


def test_one_frequency_response_is_one_realization(load):
    assert load(table(FREQUENCIES, A[0], header="Frequency (Hz),gain"), 2).g == pytest.approx(A[:1])


PARTS = (G.real, G.imag, H.real, H.imag)
BOTH = {
    "hyphens": (table(A, B, header=f"{numbered('g-{}')},{numbered('h-{}')}"), ".csv", None, None),
    "signs": (
        table(A, B, header=f"{numbered('g{}', -2)},{numbered('h{}', -2)}"),
        ".csv",
        None,
        None,
    ),
    "families": (
        table(A, B, header=f"{numbered('h1_{}')},{numbered('h2_{}')}"),
        ".csv",
        "h1",
        "h2",
    ),
    "families of parts": (
        table(
            *PARTS, header=",".join(numbered(f"{x}_{{}}_{y}") for x in "ab" for y in ("re", "im"))
        ),
        ".csv",
        "a",
        "B",
    ),
    "numbered columns": (
        table(DOWN, ACROSS, G.ravel(), H.ravel(), header="packet,sc,h1,h2"),
        ".csv",
        "h1",
        "h2",
    ),
    "no header": (table(DOWN, ACROSS, A.ravel(), B.ravel()), ".csv", "column 3", "column 4"),
    "parts": (
        dict(zip(["h1_re", "h1_im", "h2Real", "h2Imag"], PARTS, strict=True)),
        ".mat",
        "h1",
        "h2",
    ),
    "struct": (
        {"run": {"note": "text", "ch": {"up": G, "down": H}}},
        ".mat",
        "run.ch.up",
        "run.ch.down",
    ),
    "struct of g and h": ({"ch": {"g": G, "h": H}, "fc": 5e9}, ".mat", None, None),
    "unit axes": ({"g": G[:, None, None], "h": H[None]}, ".npz", None, None),
    "stacked": ({"H": np.stack([G, H])}, ".npz", None, None),
    "antennas": ({"H": np.stack([H, G, H], axis=1)}, ".npz", "H[:, 1, :]", "H[:,2]"),
}


@pytest.mark.parametrize(("content", "ending", "g_name", "h_name"), BOTH.values(), ids=BOTH)
def test_names_reach_everything(load, content, ending, g_name, h_name):
    channel = load(content, 1, ending, g_name=g_name, h_name=h_name)
    assert abs(np.array([channel.g, channel.h])) == pytest.approx(np.array([A, B]))


def test_hdf5_is_transposed_only_where_matlab_or_octave_wrote_it(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/plain"], file["octave/value"], file["ch/matlab"] = G, G.T, G.T
        file["octave"].attrs["OCTAVE_NEW_FORMAT"] = 1
        file["ch"].attrs["MATLAB_class"], file["ch/matlab"].attrs["MATLAB_class"] = (
            "struct",
            "double",
        )
        file["run/loop"] = file["run"]
    for name in ("/run/plain", "octave", "ch.matlab"):
        channel = load_channels(tmp_path / "a.h5", g_name=name, h_name=name, normalize=False)
        assert channel.g == pytest.approx(G)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"g": G[:, :2], "h": H[:, :2], "Gf": G, "Hf": H}, {}, "which variable is g.*Gf"),
        ({"h": G, "f": H}, {"g_name": "h"}, "both hops would be h.*h_name"),
        ({"g": G[:, :1], "h": H[:, :1]}, {}, "transpose"),
        ({"g": np.dstack([A, B]), "h": H}, {}, r'g_name="g\[:,:,0\]".*values="complex"'),
        ({"g": G, "h": H}, {"g_name": "g[99]"}, "does not fit its shape"),
        ({"g_taps": G, "h": H}, {"g_name": "g_taps"}, "taps=N"),
        ({"g_db": A, "h": H}, {"taps": 8}, "need their phases"),
    ],
)
def test_arrays_with_two_readings_give_a_question(load, arrays, options, message):
    with pytest.raises((ValueError, UserWarning), match=message):
        load(arrays, 1, ".mat", **options)


def test_real_and_imaginary_parts_along_an_axis(load):
    arrays = {"g": np.dstack([G.real, G.imag]), "h": np.stack([H.real, H.imag])}
    channel = load(arrays, 1, ".npz", values="complex")
    assert np.array_equal([channel.g, channel.h], [G, H])


@pytest.mark.parametrize("n", [3, 16])
def test_taps_become_a_frequency_response(load, n):
    response = G @ np.exp(-2j * np.pi * np.outer(np.arange(5), np.arange(n)) / n)
    assert load({"g": G, "h": H}, 1, ".npz", taps=n, subcarriers="1:").g == pytest.approx(
        response[:, 1:]
    )


def test_matlabs_ascii_loads_and_octaves_text_says_how(load):
    assert load(table(A).replace(",", "   "), 2, ".mat").g == pytest.approx(A)
    with pytest.raises(ValueError, match="save -v7"):
        load("# Created by Octave\n# name: g\n1 2\n", 1, ".mat")
    with pytest.raises(ValueError, match="save the sheet as CSV"):
        load("PK", 1, ".xlsx")


def test_running_out_of_memory_is_not_called_damage(load, monkeypatch):
    monkeypatch.setattr(numpy_files.npy, "read_array", lambda *_, **__: np.empty(2**60, "u1"))
    with pytest.raises(MemoryError, match=r"out of memory reading .*channel\.npz"):
        load({"g": G, "h": H}, 1, ".npz")


def test_an_oversized_text_file_is_refused_before_it_is_parsed(load, monkeypatch):
    for module in (text_files, text_table):
        monkeypatch.setattr(module, "MAX_VALUES", 1000)
    monkeypatch.setattr(text_files, "Table", None)
    with pytest.raises(ValueError, match="limit of 1,000 values"):
        load(table(A) * 30, 2)


@pytest.mark.parametrize(
    "cell",
    ["1+2i", "(1-2J)", "1 + 2j", "1,5+-2,5I", "-2e-3j", "j", "1+j", "(2)", "1 2", "1e999", "1+2ii"],
)
def test_the_fast_parser_agrees_with_the_careful_one_or_stands_back(cell):
    values = parse_plain(["3j", cell], f"3j\n{cell}")
    assert (values is not None) == (cell not in ("j", "1+j", "(2)", "1 2", "1e999", "1+2ii"))
    assert values is None or values[1] == parse_number(cell)


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve"],
        ["benchmark", "--baseline", "equal"],
        ["train", "--timesteps", 1],
        ["sweep", "grid.toml"],
    ],
)
def test_every_command_says_what_it_took(command, tmp_path, arguments, monkeypatch):
    monkeypatch.setattr("relay_bench.sweep.cells.in_processes", lambda *_: [])
    header = f"packet,{numbered('g{}')},{numbered('h{}')}"
    (tmp_path / "a.csv").write_text(table(np.arange(10), G, H, header=header))
    (tmp_path / "grid.toml").write_text('channel = "a.csv"\ntaps = 4')
    flags = [] if arguments[0] == "sweep" else ["--channel", "a.csv", "--taps", 4]
    assert (
        "Read a.csv: g from g1 to g5, h from h1 to h5; dropped as labels: column 1 (packet); "
        "10 realizations x 4 subchannels, from taps"
    ) in command(*arguments, *flags)[1]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("ghi\n0\n3\n1\n", [[0], [3], [1]]),
        ("0\n3\n1\n", [[0], [3], [1]]),
        ("ghi\n0\n0,5\n2\n", [[0], [0.5], [2]]),
        (",0\n0,0.5\n1,1.5\n", [[0.5], [1.5]]),
        ("hour,ghi\n1,0\n2,4\n3,2\n", [[0], [4], [2]]),
        ("date;ghi\n1 May;0,5\n2 May;1\n", [[0.5], [1]]),
        ("0,4\n0.5,0\n2,1\n", [[0, 4], [0.5, 0], [2, 1]]),
        ("relay,source,note\n3,4,ok\n1,0,ok\n", [[4, 3], [0, 1]]),
        ("node1,node2\n3,4\n1,0\n", [[3, 4], [1, 0]]),
    ],
)
def test_a_harvest_file_gives_its_columns(tmp_path, text, rows):
    (tmp_path / "sun.csv").write_text(text)
    assert Scenario(task="battery", harvest=tmp_path / "sun.csv") == Scenario(
        task="battery", harvest=rows
    )
