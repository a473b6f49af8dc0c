"""Unsigned counts, HDF5's links and MATLAB's objects."""

import logging
import struct

import h5py
import numpy as np
import pytest
from boards import frames_of
from scipy.io import savemat
from support import recording

from exp_radar import InputError
from exp_radar.recordings.files.opening import open_variable

TONE = np.exp(2j * np.pi * np.arange(4 * 16 * 32) * 0.1537).reshape(4, 16, 32)
ONE_TX = {"n_tx": 1}


def pairs(amplitude):
    return np.round(amplitude * np.stack([TONE.real, TONE.imag], axis=-1)).astype(np.int64)


def assert_read_as(source, signed, axes, **flags):
    (frame,) = frames_of(source, radar=ONE_TX, axes=axes, **flags).values()
    np.testing.assert_array_equal(frame.swapaxes(0, 1), signed @ [1, 1j])


@pytest.mark.parametrize(
    ("dtype", "bits", "amplitude"),
    [("u2", 16, 100), (">u2", 16, 28000), ("u2", 12, 900), ("u1", 8, 50), ("u4", 32, 7)],
)
def test_unsigned_counts_of_either_kind(tmp_path, caplog, dtype, bits, amplitude):
    caplog.set_level(logging.INFO)
    signed = pairs(amplitude)
    for stored, note in (
        (signed % 2**bits, f"{bits}-bit two's complement"),
        (signed + 2 ** (bits - 1), "offset binary"),
    ):
        assert_read_as(stored.astype(dtype), signed, "rx,pulse,sample,iq")
        assert note in caplog.text
        with h5py.File(tmp_path / "records.h5", "w") as file:
            file["adc"] = stored.astype(dtype).view([("I", dtype), ("Q", dtype)])[..., 0]
        assert_read_as(tmp_path / "records.h5", signed, "rx,pulse,sample")


def test_clipped_offset_binary_is_not_taken_for_twos_complement():
    signed = pairs(40000).clip(-32768, 32767)
    assert_read_as((signed + 32768).astype("u2"), signed, "rx,pulse,sample,iq")


def test_swapping_i_and_q():
    swapped = pairs(100)[..., ::-1]
    assert_read_as(swapped, pairs(100), "rx,pulse,sample,iq", swap_iq=True)
    assert_read_as(swapped @ [1, 1j], pairs(100), "rx,pulse,sample", swap_iq=True)
    with pytest.raises(InputError, match="--swap-iq needs complex samples"):
        frames_of(TONE.real, radar=ONE_TX, axes="rx,pulse,sample", swap_iq=True)


def read(path, name=None):
    with open_variable(path, name) as variable:
        return variable.read((slice(None),) * len(variable.shape))


def test_links_are_listed_and_followed(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["run/adc"] = TONE
        file["latest"], file["run/top"] = h5py.SoftLink("/run"), h5py.SoftLink("/")
        file["same"] = file["run/adc"]
    for name in (None, "run/adc", "latest/adc", "same"):  # one array, whatever its names
        np.testing.assert_array_equal(read(tmp_path / "data.h5", name), TONE)
    with h5py.File(path := tmp_path / "links.h5", "w") as file:
        file["dark"], file["run"] = 0 * TONE, h5py.ExternalLink("data.h5", "run")
    with pytest.raises(InputError, match=r"dark \(4×16×32\), run/adc \(4×16×32\)"):
        read(path)
    np.testing.assert_array_equal(read(path, "run/adc"), TONE)


def test_a_broken_link_is_not_passed_over(tmp_path):
    with h5py.File(path := tmp_path / "links.h5", "w") as file:
        file["dark"], file["adc"] = TONE, h5py.ExternalLink("gone.h5", "adc")
        file["circle"] = h5py.SoftLink("/circle")
    for name in (None, "adc"):
        with pytest.raises(InputError, match=r"a broken link to gone\.h5:adc"):
            read(path, name)
    np.testing.assert_array_equal(read(path, "dark"), TONE)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_mat_file_that_also_holds_a_string(tmp_path, is_compressed):
    long = np.random.default_rng(0).standard_normal((200, 300))
    savemat(path := tmp_path / "x.mat", {"adc": long}, do_compression=is_compressed)
    # An object has class 17, three names, and a matrix that locates its content.
    flags = [element(6, struct.pack("<II", kind, 0)) for kind in (17, 13)]
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    matrix = element(5, struct.pack("<ii", 2, 1)) + element(1, b"") + element(6, bytes(8))
    string, saved = (
        element(14, flags[0] + names + element(14, flags[1] + matrix)),
        path.read_bytes(),
    )
    path.write_bytes(saved[:128] + string + saved[128:])
    np.testing.assert_array_equal(read(path), long)


def test_a_string_that_matlab_wrote():
    path = recording("mat/matjl_v7_varnames.mat")
    assert [read(path, name).ravel().tolist() for name in "ad"] == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(("bits", "offset"), [(16, 0), (12, 0), (12, 2048)])
def test_a_clipped_adc_is_named_once(caplog, bits, offset):
    half = 2 ** (bits - 1)
    for amplitude, n_warnings in ((0.99 * half, 0), (half / 2, 0), (1.05 * half, 1)):
        counts = (pairs(amplitude).clip(-half, half - 1) + offset).astype("u2" if offset else "i2")
        frames_of(np.stack([counts] * 2), radar=ONE_TX, axes="frame,rx,pulse,sample,iq")
        assert caplog.text.count("is clipped") == n_warnings
