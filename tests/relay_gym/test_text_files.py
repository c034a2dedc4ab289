import numpy as np
import pytest

from relay_gym import load_channels
from tests.helpers import rayleigh

G, H = rayleigh(4, 3).round(5)
CELLS = [(m, n) for m in range(4) for n in range(3)]


def number(value):
    return f"{value.real}{value.imag:+}j"


LAYOUTS = {
    "long": [
        ["realization", "subchannel", "g", "h"],
        *([m, n, number(G[m, n]), number(H[m, n])] for m, n in CELLS[::-1]),
    ],
    "parts": [
        ["subchannel", "realization", "g_re", "g_im", "h_re", "h_im"],
        *([n + 1, m + 1, G[m, n].real, G[m, n].imag, H[m, n].real, H[m, n].imag] for m, n in CELLS),
    ],
    "wide": [
        ["h0", "h1", "h2", "g0", "g1", "g2"],
        *(list(map(number, row)) for row in np.hstack([H, G])),
    ],
    "matrix": [list(map(number, row)) for row in G],
    "headed matrix": [["sc0", "sc1", "sc2"], *(list(map(number, row)) for row in G)],
    "numbered matrix": [[0, 1, 2], *(list(map(number, row)) for row in G)],
}


def table(rows, separator=",", cell=str):
    return "".join(separator.join(cell(str(each)) for each in row) + "\n" for row in rows)


def indexed(rows, name):
    if "j" in str(rows[0][0]):
        return [[index, *row] for index, row in enumerate(rows)]
    return [[name, *rows[0]], *([index, *row] for index, row in enumerate(rows[1:]))]


HABITS = {
    "clean": table,
    "bom": lambda rows: table(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: table(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: table(rows).encode("utf-16-be"),
    "code page": lambda rows: ("Messung für Kanäle\n" + table(rows)).encode("cp1252"),
    "shift-jis": lambda rows: ("測定\n" + table(rows)).encode("shift_jis"),
    "decimal commas": lambda rows: table(rows, ";", lambda cell: cell.replace(".", ",")),
    "quoted commas": lambda rows: table(rows, ",", lambda cell: f'"{cell.replace(".", ",")}"'),
    "declared separator": lambda rows: "sep=;\n" + table(rows, ";"),
    "matlab i": lambda rows: table(rows).replace("j", "i"),
    "spaced signs": lambda rows: table(rows).replace("+", " + "),
    "brackets": lambda rows: table(rows, ",", lambda cell: f"({cell})" if "j" in cell else cell),
    "upper case": lambda rows: table(rows).upper(),
    "stray spaces": lambda rows: table(rows, ",", lambda cell: f" {cell}\xa0 "),
    "spaces": lambda rows: table(rows, "  "),
    "minus sign": lambda rows: table(rows).replace("-", "\u2212"),
    "empty rows": lambda rows: "\n" + table(rows).replace("\n", "\n,,\n\n"),
    "trailing separator": lambda rows: table(rows).replace("\n", ",\n"),
    "title": lambda rows: "Capture of room B, 2024\n\n" + table(rows),
    "title that names a hop": lambda rows: "g\n" + table(rows),
    "title of words": lambda rows: "channel g measured\n" + table(rows, " "),
    "pandas index": lambda rows: table(indexed(rows, "")),
    "named index": lambda rows: table(indexed(rows, "Index")),
    "crlf": lambda rows: table(rows).replace("\n", "\r\n"),
    "cr": lambda rows: table(rows).replace("\n", "\r"),
}


@pytest.fixture
def load(tmp_path):
    def read(content, hops=1, **options):
        path = tmp_path / "channel.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_channels(*[path] * hops, normalize=False, **options)

    return read


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("habit", HABITS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, layout, habit):
    alone = "matrix" in layout
    channel = load(HABITS[habit](LAYOUTS[layout]), 1 + alone)
    assert np.array_equal([channel.g, channel.h], [G, G if alone else H])


@pytest.mark.parametrize(
    ("text", "g"),
    [
        ("g0_db,g1_db,h0_db,h1_db\n20,-inf,0,0\n", [[10, 0]]),
        ("subchannel;G (dB);H (dB)\n1;-20,0;0\n2;40;0\n", [[0.1, 100]]),
        ("g10,g9,h10,h9\n1+0j,2+0j,1j,1j\n", [[2, 1]]),
        ("2024\ng0_db,h0_db\n20,0\n", [[10]]),
        ("# g0_power h0_power\n4 9\n", [[2]]),
        ('"g0_amp","h0_amp"\n"1",2.5,3\n"2",4.5,5\n', [[2.5], [4.5]]),
    ],
)
def test_column_names_give_order_and_kind(load, text, g):
    assert load(text).g == pytest.approx(np.array(g))


@pytest.mark.parametrize(
    ("text", "hops", "message"),
    [
        ("", 1, "empty"),
        ("g0,h0\n", 1, "no row of numbers"),
        ("g0,h0\n1,2\n3,x\n", 1, "row 3, column 2: 'x' is not a number"),
        ("g0,h0\nx,y\n1,2\n", 1, "row 2, column 1"),
        ("g0,h0\n1,2\n\n3,\n", 1, "row 4, column 2: the cell is empty"),
        ("g0,h0\n1,nan\n", 1, "row 2, column 2: 'nan' is not a finite"),
        ("g0,h0\n1,(2)\n", 1, "row 2, column 2"),
        ("g0,h0\n1,1_0\n", 1, "row 2, column 2"),
        ("g0,h0\n0,5,0,25\n", 1, "row 2, column 3.*decimal commas"),
        ("g0;h0\n1,5;2.5\n", 1, "row 2, column 2.*mixed"),
        ("g0\th0\n1,234\t7\n", 1, "row 2, column 1.*thousands"),
        ("g0,g0,h0\n1,2,3\n", 1, "row 1, column 2.*repeats"),
        ("g0,g1,h0,h2\n1,2,3,4\n", 1, "no column for subchannel"),
        ("g,h\n1,2\n", 1, "realization and subchannel"),
        ("realization,subchannel,g,h\n0,0,1,1\n0,0,2,2\n", 1, "row 3, column 2 repeats.*row 2"),
        (
            "realization,subchannel,g,h\n0,0,1,1\n0,1,1,1\n1,0,1,1\n",
            1,
            "realization 1.*subchannel 1",
        ),
        ("1.5,2.5\n3.5,4.5\n", 1, "two files"),
        ("1.5,2.5,3\n3.5,4.5\n", 2, "row 2, column 3"),
        ("1.5,oops\n3.5,4.5\n", 2, "row 1, column 2"),
        ("oops,2.5\n3.5,4.5\n", 2, "row 1, column 1"),
        ("1.5,2.5\n3.5,4.5\ntotal,7\n", 2, "row 3, column 1"),
        ("1,7,5\n2,9,4\n3,8,8\n", 2, "labels or data.*index_column"),
        ("-1,1,2\n0.5,0.2,0.1\n", 2, "labels or data.*header"),
        ("1,2,3\n0.5,0.2,0.1\n", 2, "labels or data.*header"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_located(load, text, hops, message):
    with pytest.raises(ValueError, match=message):
        load(text, hops, values="amplitude")


@pytest.mark.parametrize(
    ("text", "options", "g"),
    [
        ("1,234\t7\n", {"decimal": ","}, [[1.234, 7]]),
        ("1,234\t7\n", {"decimal": "."}, [[1234, 7]]),
        ("1,7,5\n2,9,4\n", {"index_column": True}, [[7, 5], [9, 4]]),
        ("1,7,5\n2,9,4\n", {"index_column": False}, [[1, 7, 5], [2, 9, 4]]),
        ("1,2\n0.5,0.2\n", {"header": False}, [[1, 2], [0.5, 0.2]]),
        ("-1,1\n0.5,0.2\n", {"header": True}, [[0.5, 0.2]]),
    ],
)
def test_an_option_settles_each_ambiguity(load, text, options, g):
    assert load(text, 2, values="amplitude", **options).g.tolist() == g


@pytest.mark.parametrize("header", ["sc10,sc2,sc9", "sc-3,sc-1,sc-2", "k1,k-2,k-1"])
def test_a_matrixs_numbered_columns_are_put_in_order(load, header):
    assert load(f"{header}\n3j,1j,2j\n", 2).g.tolist() == [[1j, 2j, 3j]]


def test_a_matrixs_column_names_can_give_its_kind(load):
    assert load(",sc0_dB,sc1_dB\n0,20,40\n", 2).g == pytest.approx(np.array([[10, 100]]))


def test_an_unused_column_is_announced(load):
    with pytest.warns(UserWarning, match="not used: 'rssi'"):
        assert load("g0,rssi,h0\n1j,-40,2j\n").h == 2j
