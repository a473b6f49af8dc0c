import logging
import tracemalloc

import numpy as np
import pytest
from boards import (
    as_bytes,
    chirps,
    four_lanes,
    frames_of,
    opened,
    packets,
    two_lanes,
    write_profile,
)
from support import recording

from exp_radar import InputError

FRAME_BYTES = 24 * 4 * 32 * 4


def counts(n_frames=3, n_rx=4, is_complex=True):
    shape = (2, n_frames, 24, n_rx, 32)
    real, imaginary = np.random.default_rng(0).integers(-2048, 2048, shape)
    return real + 1j * imaginary if is_complex else real.astype(float)


SAMPLES = counts()
STREAM = as_bytes(two_lanes(SAMPLES))


def read(folder, stream, board_keys=None, **changes):
    (folder / "adc.bin").write_bytes(stream)
    profile = write_profile(folder, **changes)
    return frames_of(folder / "adc.bin", "xwr1843", board_keys=board_keys, profile=profile)


def assert_same(frames, expected, numbers=None):
    assert list(frames) == list(numbers or range(len(expected)))
    for number, frame in frames.items():
        np.testing.assert_array_equal(frame, expected[number])


@pytest.mark.parametrize(("bits", "q_first", "mask"), [(16, 1, 15), (14, 0, 5), (12, 1, 8)])
@pytest.mark.parametrize("is_complex", [True, False])
def test_two_lanes(tmp_path, bits, q_first, mask, is_complex):
    samples = counts(2, mask.bit_count(), is_complex)
    lines = {
        "channelCfg": f"{mask} 7 0",
        "adcCfg": f"{(bits - 12) // 2} {is_complex:d}",
        "adcbufCfg": f"-1 {not is_complex:d} {q_first} 1 1",
    }
    for stored_bits in {bits, 16}:  # with the sign as the card leaves it, and extended
        stream = as_bytes(two_lanes(samples, q_first), stored_bits)
        assert_same(read(tmp_path, stream, **lines), samples)


@pytest.mark.parametrize(("mask", "lanes"), [(15, [0, 1, 2, 3]), (5, [0, 1]), (5, [1, 2])])
@pytest.mark.parametrize("is_complex", [True, False])
def test_four_lanes(tmp_path, mask, lanes, is_complex):
    samples = counts(1, len(lanes), is_complex)
    stream, real = as_bytes(four_lanes(samples, lanes)), int(not is_complex)
    lines = {"channelCfg": f"{mask} 7 0", "adcCfg": f"2 {is_complex:d}"}
    assert_same(read(tmp_path, stream, adcbufCfg=f"{real} 0 0 1", **lines), samples)
    assert_same(read(tmp_path, stream, {"lanes": 4}, adcbufCfg=f"{real} 0 1 1", **lines), samples)


def test_an_awr2944_interleaved_or_with_filler(tmp_path):
    samples = counts(2, 2, is_complex=False)
    lines = {"channelCfg": "3 7 0", "adcCfg": "2 0", "frameCfg": "0 2 8 2 32 100 1 0"}
    stream = as_bytes(two_lanes(samples.swapaxes(-1, -2)))
    assert_same(read(tmp_path, stream, adcbufCfg="-1 1 0 0 1", **lines), samples)
    pairs = np.reshape(two_lanes(samples), (-1, 2))
    stale = np.where(np.arange(pairs.size).reshape(-1, 2) % 7, -1, pairs)
    for filler, keys in (
        (stale, None),
        (stale, {"lanes": 4}),
        (pairs[::-1], {"filler_words": True}),
    ):
        stream = as_bytes(np.hstack([pairs, filler]).ravel().tolist())
        assert_same(read(tmp_path, stream, keys, adcbufCfg="-1 1 0 1 1", **lines), samples)


@pytest.mark.parametrize("stream", [STREAM, b"".join(packets(STREAM))], ids=["plain", "headers"])
def test_split_files_are_joined_in_numeric_order(tmp_path, stream):
    for number, start in enumerate(range(0, len(stream), 2917)):
        (tmp_path / f"a+b_Raw_{number}.bin").write_bytes(stream[start : start + 2917])
    (tmp_path / "other_Raw_1.bin").write_bytes(b"not of this capture")
    profile = write_profile(tmp_path, frameCfg="0 2 8 3 100 1 0")
    assert_same(frames_of(tmp_path / "a+b_Raw_0.bin", profile=profile), SAMPLES)
    (tmp_path / "a+b_Raw_4.bin").unlink()
    with pytest.raises(InputError, match=r"_Raw_4\.bin is missing"):
        frames_of(tmp_path / "a+b_Raw_0.bin", profile=profile)


@pytest.mark.parametrize("length", [1456, 1462])
def test_packets_out_of_order_repeated_lost_and_cut(tmp_path, caplog, length):
    sent = packets(STREAM, length)
    shuffled = [sent[1], sent[0], *sent[2:9], sent[4], *sent[:8:-1]]
    assert_same(read(tmp_path, b"".join(shuffled)), SAMPLES)
    assert "WARNING" not in caplog.text
    assert_same(read(tmp_path, b"".join(sent[:11] + sent[12:])), SAMPLES, [0, 2])
    assert "skipping 1 frame(s) with lost packets: 1" in caplog.text
    assert_same(read(tmp_path, b"".join(sent[2:])[:-900]), SAMPLES, [1])
    with pytest.raises(InputError, match="is damaged"):
        read(tmp_path, b"".join(sent[:5]) + b"".join(sent[5:])[3:])


def test_a_packet_filled_with_zeros_is_reported(tmp_path, caplog):
    read(tmp_path, STREAM[:14560] + bytes(1456) + STREAM[16016:])
    assert "frame 1 has a long run of zeros" in caplog.text


@pytest.mark.parametrize("stated", [0, 3])
def test_a_cut_last_frame_is_dropped(tmp_path, caplog, stated):
    assert_same(read(tmp_path, STREAM[:-1001], frameCfg=f"0 2 8 {stated} 100 1 0"), SAMPLES[:2])
    assert f"cut: it has {FRAME_BYTES - 1001:,} of {FRAME_BYTES:,} bytes" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"frameCfg": "0 2 8 2 100 1 0"}, "36,864 bytes .* 2 frames take 24,576"),
        ({"frameCfg": "0 2 8 6 100 1 0"}, "36,864 bytes .* 6 frames take 73,728"),
        ({"frameCfg": "0 2 32 0 100 1 0"}, "36,864 bytes .* one frame .* 49,152"),
        ({"lvdsStreamCfg": "-1 1 1 0"}, "lvdsStreamCfg .* adds headers"),
        ({"channelCfg": "3 7 0", "adcbufCfg": "-1 0 0 0 1"}, "4 lanes .* has 2 receivers"),
        ({"profileCfg": "0 77 60 7 40 0 0 30 1 31 1000 0 0 30"}, "in pairs"),
        ({"profileCfg": "0 77 60 7 40 0 0 30 1 999998 1e9 0 0 30"}, "above the limit"),
    ],
)
def test_a_capture_that_contradicts_its_profile(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, STREAM, **changes)


def test_sixteen_bits_are_not_taken_for_twelve(tmp_path):
    with pytest.raises(InputError, match="12 bits cannot give"):
        read(tmp_path, as_bytes(two_lanes(4 * SAMPLES[0])), adcCfg="0 1")


def test_overrides_change_the_frame_and_the_order_of_i_and_q(tmp_path):
    (path := tmp_path / "adc.bin").write_bytes(STREAM)
    profile = write_profile(tmp_path, frameCfg="0 2 8 3 100 1 0")
    frames = frames_of(path, "xwr1843", {"n_pulses": 36, "n_rx": 2}, profile=profile, swap_iq=True)
    assert_same(frames, 1j * SAMPLES.conj().reshape(4, 36, 2, 32))


@pytest.mark.parametrize("has_headers", [False, True])
def test_memory_does_not_grow_with_the_frames(tmp_path, has_headers):
    def peak(repeats):
        stream = STREAM * repeats
        (tmp_path / "adc.bin").write_bytes(b"".join(packets(stream)) if has_headers else stream)
        tracemalloc.start()
        with opened(tmp_path / "adc.bin", "xwr1843", profile=profile) as found:
            assert sum(1 for _ in found.frames) == 3 * repeats
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    profile = write_profile(tmp_path)
    peak(1)  # imports and caches
    assert peak(30) - peak(3) < 27 * len(STREAM) / 3


def test_a_real_capture(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    path = recording("dca1000_one_frame.bin")
    profile = write_profile(
        tmp_path,
        channelCfg="1 1 0",
        profileCfg="0 77 429 7 57.14 0 0 70 1 256 5209 0 0 30",
        chirpCfg=chirps(1),
        frameCfg="0 0 16 1 100 1 0",
    )
    (frame,) = frames_of(path, "xwr1843", profile=profile).values()
    assert frame.ravel()[[4065, 415]].tolist() == [223 + 120j, -88 + 193j]
    assert (np.abs(np.fft.fft(frame)) ** 2).sum(axis=(0, 1)).argmax() == 59
    assert "2 lanes, 16 bits, complex, Q before I" in caplog.text
    with pytest.raises(InputError, match=r"16,384 bytes .* 131,072"):
        frames_of(path, "xwr1843", profile=recording("xwr18xx_profile.cfg"))
