"""Files that other tools wrote. They are not part of the repository, and skip where absent."""

import numpy as np
import pytest
from scipy.io import loadmat

from relay_gym import load_channels
from tests.helpers import outside

REAL = {"values": "amplitude"}
OWN = {"g_name": "Hsr", "h_name": "Hrd"}
ONE_HOP = {
    "long_one_hop.csv": REAL,
    "long_one_hop_complex.csv": {},
    "frequency_response.csv": REAL,
    "counter_as_floats.csv": REAL,
    "counter_as_complex.csv": {},
    "time_column.csv": REAL | {"index_column": True},
    "frequency_header.csv": REAL | {"header": True},
    "taps_and_response.mat": {"g_name": "Hf", "h_name": "Hf"},
    "scalar_named_g.mat": REAL,
    "comment_title.txt": REAL,
    "comment_footer.txt": REAL,
    "empty_first_column.csv": REAL,
    "matrix.dat": REAL,
}
BOTH = {
    "h_and_f.mat": {"g_name": "h", "h_name": "f"},
    "column_vectors.mat": {"transpose": True},
    "plain.h5": {},
    "plain_hdf5_named.mat": {},
    "hyphenated_names.csv": REAL,
    "own_names_long.csv": {"g_name": "h_sr", "h_name": "h_rd"},
    "own_names_wide.csv": OWN,
    "own_names_parts.mat": OWN,
    "packet_column.csv": {},
    "unit_axes.npz": {},
    "both_hops_in_h.npz": {},
    "real_imaginary_axis.npz": {"values": "complex"},
    "struct.mat": {"g_name": "ch.g", "h_name": "ch.h"},
    "workspace_with_string.mat": {},
    "workspace_with_table.mat": {},
}


def load(name, options):
    paths = [outside(f"files/{name}")] * (1 + (name in ONE_HOP))
    return load_channels(*paths, normalize=False, **options)


@pytest.mark.parametrize(("name", "options"), (ONE_HOP | BOTH).items())
def test_it_gives_the_right_gains(name, options):
    channel, truth = load(name, options), loadmat(outside("files/truth.mat"))
    rows = 1 if name in ("frequency_response.csv", "column_vectors.mat") else 12
    expected = np.array([truth["g"], truth["g" if name in ONE_HOP else "h"]])[:, :rows]
    assert abs(np.array([channel.g, channel.h])) == pytest.approx(abs(expected))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("time_column.csv", REAL, "index_column"),
        ("frequency_header.csv", REAL, "header"),
        ("taps_and_response.mat", {}, r"h \(12x4.*Hf \(12x8.*g_name"),
        ("h_and_f.mat", {"g_name": "h"}, "h_name"),
        ("column_vectors.mat", {}, "transpose"),
        ("real_imaginary_axis.npz", {}, 'values="complex"'),
        ("octave_text.mat", {}, "save -v7"),
    ],
)
def test_it_asks_where_two_readings_remain(name, options, message):
    with pytest.raises((ValueError, UserWarning), match=message):
        load(name, options)
