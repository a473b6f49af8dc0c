import json
import pickle
import tracemalloc
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from support import SEPARATED

from exp_radar import Radar, estimate_capture
from exp_radar.recordings.files import numpy_files
from exp_radar.recordings.files.opening import open_variable
from exp_radar.recordings.frames.layout import Frames
from exp_radar.simulation.simulator import Simulator

PULSES = Simulator(Radar(), SEPARATED).simulate([0], 10)[1].pulses[0]
CELL = np.round(PULSES * 500)  # whole numbers, which int16 holds exactly


def unit(array):
    return array / np.abs(array).max()


def hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["capture/adc"], file["rate"] = array, 1e6


def matlab_7_3(path, array):
    if np.iscomplexobj(array):
        array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["s/adc"] = array.T
        file["s/adc"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def with_file(save):
    def write(path, array):
        with path.open("wb") as file:
            save(file, array)

    return write


WRITERS = {
    "c.npy": with_file(lambda file, array: np.save(file, np.ascontiguousarray(array))),
    "fortran.NPY": with_file(lambda file, array: np.save(file, np.asfortranarray(array))),
    "big_endian.npy": with_file(
        lambda file, array: np.save(file, array.astype(array.dtype.newbyteorder(">")))
    ),
    "cell.npz": with_file(lambda file, array: np.savez_compressed(file, adc=array, rate=1e6)),
    "v5.mat": with_file(lambda file, array: savemat(file, {"adc": array, "note": "text"})),
    "v7 struct é.MAT": with_file(
        lambda file, array: savemat(file, {"s": {"t": {"adc": array}}}, do_compression=True)
    ),
    "v73.mat": matlab_7_3,
    "cell.H5": hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_and_axis_order_gives_the_same_angles(tmp_path, name):
    expected = estimate_capture(CELL, axes="rx,pulse", targets=2)
    assert sorted(expected.dod_deg) == pytest.approx([-30, 25], abs=0.1)
    path, integers = tmp_path / name, np.stack([CELL.real, CELL.imag], axis=-1).astype(np.int16)
    for order in permutations(range(3)):
        WRITERS[name](path, integers.transpose(order))
        with open_variable(path, None) as variable:
            ((_, frame),) = Frames.named(variable, [["rx", "pulse", "iq"][i] for i in order])
        np.testing.assert_array_equal(unit(frame[0, ..., 0]), unit(CELL))
    WRITERS[name](path, CELL.T[None, :, None])
    found = estimate_capture(path, axes="pulse,rx", targets=2)
    np.testing.assert_allclose(
        found[["dod_deg", "doa_deg"]], expected[["dod_deg", "doa_deg"]], atol=1e-9
    )


@pytest.mark.parametrize(
    "name", [name for name in WRITERS if name not in ("fortran.NPY", "big_endian.npy")]
)
def test_a_truncated_file(cli, name):
    WRITERS[name](path := Path(name), CELL)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "truncated" in cli.error("estimate", path, "--axes", "rx,pulse")


@pytest.mark.parametrize(
    ("array", "arguments", "words"),
    [
        (np.where(np.arange(80) == 3, np.nan, CELL), "--axes rx,pulse", "10 NaN"),
        (0 * CELL, "--axes rx,pulse", "all zeros"),
        (CELL.real, "--axes rx,pulse", "is real"),
        (CELL[:, :10], "", "ambiguous; name them in order, as in --axes rx,pulse"),
        (CELL, "--axes rx,puls", "did you mean 'pulse'"),
        (CELL, "--axes rx", "names 1 axes, but the array is 10×80"),
        (CELL, "--axes tx,rx,pulse", "names 3 axes, but the array is 10×80"),
        (CELL, "--axes rx,iq", "length 2"),
        (CELL, "--axes rx,pulse radar.n_rx=12", "n_rx=12, but the file has 10"),
        (CELL, "--axes rx,pulse radar.rx_positions=[0,1]", "n_rx=2, but the file has 10"),
        (CELL[:, :4], "--axes rx,pulse", "4 pulses cannot separate 8 transmitters"),
        (CELL, "--targets 0", "at least 1"),
        (CELL, "--targets many", "a number or auto"),
        (CELL, "--targets 11 estimator=esprit", "at most 10 targets"),
        (CELL, "--range-bin 2", "needs a sample or range axis"),
        (
            CELL.reshape(8, 10, 10),
            "--axes tx,rx,pulse --targets 1 estimator=polyphase",
            "no raw pulses",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_names_its_cause(cli, array, arguments, words):
    np.save("cell.npy", array)
    assert words in cli.error("estimate", "cell.npy", *arguments.split())


def test_several_variables_are_listed_and_matching_sizes_name_the_axes(cli):
    np.savez("two.npz", first=CELL.T, second=CELL[:5])
    assert "first (80×10), second (5×80)" in cli.error("estimate", "two.npz")
    outcome = cli("estimate", "two.npz", "--var", "first", "--json")
    assert "taking --axes pulse,rx" in outcome.err
    assert len(json.loads(outcome.out)["targets"]) == 2


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_nothing_is_unpickled(cli):
    np.save("a.npy", np.array([Trap(), Trap()]))
    np.savez("b.npz", x=np.array([Trap(), Trap()]))
    Path("c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        assert "pickle" in cli.error("estimate", name, "--axes", "rx")
    assert not Path("sprung").exists()


def test_a_huge_frame_is_refused_from_the_header(cli):
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("adc", (1000, 10**5, 10**5), complex, chunks=(1, 10, 10))
    assert "above the limit" in cli.error("estimate", "huge.h5", "--axes", "rx,pulse,sample")


@pytest.mark.parametrize("name", ["c.npy", "fortran.NPY", "cell.H5"])
def test_frames_stream(tmp_path, monkeypatch, name):
    monkeypatch.setattr(numpy_files, "_MAPPED_BYTES", 2**18)
    frames = np.arange(100)[:, None, None] + np.tile(CELL, 4)
    WRITERS[name](tmp_path / name, frames)
    with open_variable(tmp_path / name, None) as variable:
        tracemalloc.start()
        for (_, frame), expected in zip(
            Frames.named(variable, ["frame", "rx", "pulse"]), frames, strict=True
        ):
            assert np.array_equal(unit(frame[0, ..., 0]), unit(expected))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < frames.nbytes / 8
