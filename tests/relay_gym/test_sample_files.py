"""Files laid out as researchers' tools save them."""

import numpy as np
import pytest

from relay_gym import load_channels
from tests.relay_gym.sample_files import G, H, write_samples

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


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    write_samples(folder := tmp_path_factory.mktemp("samples"))
    return lambda name, options: load_channels(
        *[folder / name] * (1 + (name in ONE_HOP)), normalize=False, **options
    )


@pytest.mark.parametrize(("name", "options"), (ONE_HOP | BOTH).items())
def test_it_gives_the_right_gains(load, name, options):
    channel = load(name, options)
    rows = 1 if name in ("frequency_response.csv", "column_vectors.mat") else 12
    expected = np.array([G, G if name in ONE_HOP else H])[:, :rows]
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
def test_it_asks_where_two_readings_remain(load, name, options, message):
    with pytest.raises((ValueError, UserWarning), match=message):
        load(name, options)
