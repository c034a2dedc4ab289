import io
import re
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from relay_gym import load_channels
from relay_gym.files import matlab_files
from tests.helpers import measured, rayleigh

G, H = rayleigh(6, 4)


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")


SAVERS = {
    "plain.npz": lambda path: np.savez(path, g=G, h=H),
    "upper.npz": lambda path: np.savez_compressed(path, G=G, H=H, note="text"),
    "parts.npz": lambda path: np.savez(path, g_re=G.real, g_im=G.imag, h_re=H.real, h_im=H.imag),
    "named.npz": lambda path: np.savez(path, g_db=20 * np.log10(abs(G)), h_power=abs(H) ** 2),
    "stacked.npy": lambda path: np.save(path, [G, H]),
    "fields.npy": lambda path: np.save(path, np.rec.fromarrays([G, H], names="g,h")),
    "v4.mat": lambda path: savemat(path, {"g": G, "h": H}, format="4"),
    "v5.mat": lambda path: savemat(path, {"fc": 5e9, "g": G, "h": H}, do_compression=True),
    "v73.mat": lambda path: save_v73(path, g=G, h=H),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_gains(tmp_path, name):
    SAVERS[name](tmp_path / name)
    channel = load_channels(tmp_path / name, normalize=False)
    assert abs(np.array([channel.g, channel.h])) == pytest.approx(abs(np.array([G, H])))


@pytest.mark.parametrize("name", SAVERS)
def test_a_cut_file_is_named(tmp_path, name):
    SAVERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    for size in (0, 50, len(content) // 2, len(content) - 30):
        (tmp_path / name).write_bytes(content[:size])
        with pytest.raises(ValueError, match=name):
            load_channels(tmp_path / name)


def test_options(tmp_path):
    savemat(tmp_path / "a.mat", {"up": G.T, "down": 7 * H.T})
    for keep in ("3,0:2", [3, 0, 1]):
        channel = load_channels(
            tmp_path / "a.mat", g_name="up", h_name="down", transpose=True, subcarriers=keep
        )
        kept = H[:, [3, 0, 1]]
        assert channel.h == pytest.approx(kept / np.sqrt(np.mean(abs(kept) ** 2)))
    for keep in ("2:9", [4], [1, 1], "a", [-1], [0.5], []):
        with pytest.raises(ValueError, match="subcarriers must be"):
            load_channels(
                tmp_path / "a.mat", g_name="up", h_name="down", transpose=True, subcarriers=keep
            )


@pytest.mark.parametrize(("values", "stored"), [("amplitude", 10), ("power", 100), ("db", 20)])
def test_real_values_need_their_kind(tmp_path, values, stored):
    np.save(tmp_path / "hop.npy", np.full((2, 3), stored, np.int8))
    paths = [tmp_path / "hop.npy"] * 2
    assert load_channels(*paths, values=values, normalize=False).g == pytest.approx(10)
    with pytest.raises(ValueError, match=r"real values.*values=.*--values"):
        load_channels(*paths)


@pytest.mark.parametrize(
    ("arrays", "values", "message"),
    [
        ({"g": G, "h": H[1:]}, None, "same shape"),
        ({"g": G, "x": H}, None, r"which variable is h.*x \(6x4 complex128\).*Needed"),
        ({"g": G, "h": np.where(H[2, 1] == H, np.nan, H)}, None, "realization 2, subchannel 1"),
        ({"g": G, "h": -abs(H)}, "power", "not negative"),
        ({"g": G, "h_db": abs(H)}, "power", "contradicts"),
        ({"g": np.stack([G] * 3), "h": H}, None, r"realizations x subchannels.*g\[0,:,:\]"),
        ({"g": G, "h": np.array([print], object)}, None, "pickled objects"),
        ({"g": np.ones((1, 70_000), complex), "h": H}, None, "limit.*transpose"),
    ],
)
def test_what_cannot_be_used_is_explained(tmp_path, arrays, values, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        load_channels(tmp_path / "a.npz", values=values)


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    header = io.BytesIO()
    declared = {"descr": "<c16", "fortran_order": False, "shape": (10**7, 10**4)}
    np.lib.format.write_array_header_1_0(header, declared)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("g.npy", header.getvalue())
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("g", (10**7, 10**4), "f8", chunks=(10, 10), compression="gzip")
    savemat(tmp_path / "c.mat", {"g": G})
    content = (tmp_path / "c.mat").read_bytes()
    packed = zlib.compress(
        content[128:].replace(struct.pack("<ii", 6, 4), struct.pack("<ii", 10**7, 10**4))
    )
    (tmp_path / "c.mat").write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    for name in ("a.npz", "b.mat", "c.mat"):
        with pytest.raises(ValueError, match="10000000 x 10000 values; the limit is"):
            load_channels(tmp_path / name)


def test_a_compressed_variable_is_measured_before_it_is_read(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"x": G, "g": np.zeros((100, 100))}, do_compression=True)
    monkeypatch.setattr(matlab_files, "MAX_VALUES", 100)
    with pytest.raises(ValueError, match="g unpacks to more than"):
        load_channels(tmp_path / "a.mat")


def test_links_to_other_files_are_not_followed(tmp_path):
    save_v73(tmp_path / "other.mat", g=G)
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["g"] = h5py.ExternalLink(tmp_path / "other.mat", "g")
    with pytest.raises(ValueError, match="never followed"):
        load_channels(tmp_path / "a.mat")


def test_a_raw_capture_loads_as_a_hop_with_its_zero_rows():
    path = measured("nexmon_43455c0.mat")
    with pytest.warns(UserWarning, match='0:3,125:132 are constant.*93%.*"3:125,132,134:256"'):
        load_channels(path, path)
    channel = load_channels(path, path, subcarriers="6:123,134:251")
    assert channel.g.shape == (566, 234)
    assert not channel.g[-18:].any()


def test_bins_that_hold_no_channel_are_named_with_the_way_to_leave_them_out(tmp_path):
    g, h = rayleigh(40, 16)
    g[:, 2], h[:, 8:10], g[:, 15] = 3, 100 * h[:, 8:10], 1e-4 * g[:, 15]
    np.savez(path := tmp_path / "a.npz", g=g, h=h)
    found = '2 are constant and 8:10,15 are far out of scale.*subcarriers="1,3:8,10:15"'
    with pytest.warns(UserWarning, match=found):
        load_channels(path, subcarriers="1:")
    assert load_channels(path, subcarriers="1,3:8,10:15").g.shape == (40, 11)


@pytest.mark.parametrize("files", [1, 2])
def test_the_hint_for_many_axes_leads_to_both_hops(tmp_path, files):
    array = rayleigh(9, 1, 2, 1, 2, 3, 5)[0]
    np.savez(path := tmp_path / "a.npz", H=array)
    for given in ({}, {"g_name": "H[:,0,0,0,0,0,:]"}):
        with pytest.raises(ValueError, match="h_name=") as error:
            load_channels(*[path] * files, **given)
        names = dict(re.findall(r'(._name)="(.*?)"', str(error.value)))
        channel = load_channels(*[path] * files, **names, normalize=False)
        assert (channel.h == array[:, 0, 0, 0, 0, 1]).all()


def test_cell_arrays_are_listed():
    with pytest.raises(ValueError, match=r"holds .*cell.*Needed"):
        load_channels(measured("intel_cells.mat"))
