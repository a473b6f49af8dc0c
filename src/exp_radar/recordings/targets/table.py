"""The targets of every frame, one to a row."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from exp_radar.errors import require
from exp_radar.frontend.observation import Observation
from exp_radar.recordings.detection import cfar
from exp_radar.recordings.detection.cells import Cube
from exp_radar.recordings.detection.ranging import Ranging
from exp_radar.recordings.frames.recording import Recording
from exp_radar.recordings.options import Options
from exp_radar.recordings.targets.solver import CellSolver

COLUMNS = [
    "frame", "range_bin", "dod_deg", "doa_deg", "doppler", "snr_db",
    "dod_std_deg", "doa_std_deg", "doppler_std", "unexplained", "range_m", "velocity_mps",
]  # fmt: skip


def find_targets(recording: Recording, options: Options) -> Iterator[pd.DataFrame]:
    frames, radar, range_bin = recording.frames, recording.radar, options.range_bin
    is_cube = frames.has("sample") or frames.has("range")
    require(is_cube or range_bin is None, "--range-bin needs a sample or range axis")
    ranging = Ranging(radar, recording.waveform, recording.n_samples)
    solver = CellSolver(
        recording.estimator_name,
        recording.estimator,
        n_targets=None if options.targets == "auto" else int(options.targets),
        max_targets=options.max_targets,
        dynamic_range_db=options.dynamic_range_db,
        is_only_cell=frames.size("frame") == 1 and (not is_cube or range_bin is not None),
    )
    records, first_map = [], None
    for index, frame in frames:
        frame = frame * 2.0 ** -np.frexp(np.abs(frame).max())[1]
        nearest = 0 if np.iscomplexobj(frame) else 2  # a real ADC's offset fills two bins
        restored = Observation(radar, restored=frame[..., 0]) if recording.is_restored else None
        frame = restored.channels[..., None] if restored else ranging.compress(frame)
        cube = Cube.of(frame, radar, recording.window, recording.gains, options.remove_static)
        first_map = first_map or ((index, *cube.power_map()) if options.plot else None)
        if range_bin is None:
            cells = [c for c in _detect(cube, ranging, options.false_alarm, solver) if c >= nearest]
        else:
            cells, last = [range_bin], len(cube.samples) - 1
            require(0 <= range_bin <= last, f"--range-bin must lie between 0 and {last}")
        for cell in (cell for cell in cells if cube.samples[cell].any()):
            place = {"frame": index, "range_bin": cell if is_cube else None}
            found = solver.targets(restored or cube.observation(cell))
            records += [list(map((place | target).get, COLUMNS)) for target in found]
    solver.warn()

    table = pd.DataFrame(records, columns=COLUMNS, dtype=float)
    table[["dod_deg", "doa_deg"]] *= -options.steering_sign
    table["range_m"] = table.range_bin * ranging.metres_per_bin - recording.range_bias_m
    table["velocity_mps"] = table.doppler * ranging.speed_per_doppler
    if options.plot and first_map:
        # Matplotlib is slow to import.
        from exp_radar.recordings.targets.picture import plot_recording

        index, power_map, doppler = first_map
        plot_recording(Path(options.plot), power_map, doppler, table[table.frame == index], radar)
    yield table.astype({"frame": int, "range_bin": "Int64"})


def _detect(cube: Cube, ranging: Ranging, false_alarm: float, solver: CellSolver) -> list[int]:
    n_bins, step = len(cube.samples), ranging.independent_step
    if n_bins == 1:
        return [0]
    power_map = cube.power_map()[0]
    if cfar.is_applicable(n_bins, step):
        threshold = cfar.thresholds(power_map, cube.looks, false_alarm, step)
        return cfar.detected_bins(power_map, threshold, step, ranging.sidelobes(n_bins))
    solver.doubts["CFAR had too few range bins, so a target may repeat in its neighbours"] += n_bins
    return list(range(n_bins))
