"""Writes one channel in many layouts."""

import io
import struct

import h5py
import numpy as np
from scipy.io import savemat

from tests.helpers import rayleigh

G, H = rayleigh(12, 8, seed=3)
MHZ = 2412 + 0.3125 * np.arange(8)


def table(rows, header="", footer="", cell=str, separator=","):
    lines = [separator.join(map(cell, row)) for row in rows]
    return "\n".join(filter(None, [header, *lines, footer])) + "\n"


def long(header, *hops):
    return table([(*at, *(hop[at] for hop in hops)) for at in np.ndindex(G.shape)], header)


def numbered(*stems):
    return ",".join(f"{stem}{each}" for stem in stems for each in range(1, 9))


def as_matlab(value):
    return f"{value.real:.16g}{value.imag:+.16g}i"


def texts():
    real, in_full = abs(G), "{:.18e}".format
    spaced = {"cell": in_full, "separator": " "}
    return {
        "long_one_hop.csv": long("realization,subchannel,gain", real),
        "long_one_hop_complex.csv": long("realization,subchannel,csi", G),
        "own_names_long.csv": long("realization,subchannel,h_sr,h_rd", G, H),
        "packet_column.csv": long("packet,subcarrier,g,h", G, H),
        "frequency_response.csv": table(np.c_[MHZ, real[0]], "freq_mhz,magnitude"),
        "counter_as_floats.csv": table(np.c_[np.arange(12), real], cell=in_full),
        "counter_as_complex.csv": table(np.c_[np.arange(1, 13), G], cell=as_matlab),
        "time_column.csv": table(np.c_[np.arange(12) / 100, real], cell=in_full),
        "frequency_header.csv": table([MHZ, *real]),
        "comment_title.txt": table(real, "# Gains of N=8 subcarriers at 20 dB", **spaced),
        "comment_footer.txt": table(real, footer="# end", **spaced),
        "empty_first_column.csv": table([("", *row) for row in real], "," * 8),
        "matrix.dat": table(G, cell=as_matlab),
        "hyphenated_names.csv": table(abs(np.c_[G, H]), numbered("g-", "h-")),
        "own_names_wide.csv": table(np.c_[G, H], numbered("Hsr_", "Hrd_"), cell=as_matlab),
        "octave_text.mat": table(real, "# Created by Octave\n# name: g", separator=" "),
    }


def matlab_object(kind):
    """A variable of class 17, as MATLAB stores a string or a table."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    savemat(inner := io.BytesIO(), {"x": np.array([[0xDD000000], [2], [1], [1]], np.uint32)})
    names = b"".join(element(1, each) for each in (b"note", b"MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + inner.getvalue()[128:])


def write_samples(folder):
    for name, text in texts().items():
        (folder / name).write_text(text)
    parts = {"Hsr_re": G.real, "Hsr_im": G.imag, "Hrd_re": H.real, "Hrd_im": H.imag}
    for name, variables in {
        "taps_and_response": {"h": H[:, :4], "Hf": G},
        "scalar_named_g": {"Hsr": abs(G), "G": 2.0},
        "h_and_f": {"h": G, "f": H},
        "column_vectors": {"g": G[0, :, None], "h": H[0, :, None]},
        "own_names_parts": parts,
        "struct": {"ch": {"g": G, "h": H}},
    }.items():
        savemat(folder / f"{name}.mat", variables)
    for kind in ("string", "table"):
        savemat(path := folder / f"workspace_with_{kind}.mat", {"g": G, "h": H})
        path.write_bytes(path.read_bytes() + matlab_object(kind.encode()))
    for name in ("plain.h5", "plain_hdf5_named.mat"):
        with h5py.File(folder / name, "w") as file:
            file.update(g=G, h=H)
    np.savez(folder / "unit_axes.npz", g=G[:, None, None, None], h=H[:, None, None, None])
    np.savez(folder / "both_hops_in_h.npz", H=[G, H])
    g, h = (np.stack([each.real, each.imag], axis=-1) for each in (G, H))
    np.savez(folder / "real_imaginary_axis.npz", g=g, h=h)
