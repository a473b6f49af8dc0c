"""Sizes past which input is refused before anything is allocated (see docs/configuration.md)."""

from exp_radar.errors import require

ELEMENTS = 4096
APERTURE_WAVELENGTHS = 100_000
TRIAL_SAMPLES = 2**25
SEARCH_CELLS = 2**26
CLUTTER_PULSES = 4096
LEARNT_SERIES = 512
TARGETS = 256
TRIALS = 10_000_000
TRIAL_SECONDS = 1_000_000
SNR_POINTS = 1000
LEVEL_DB = 300
WORKERS = 1024
SWEEP_JOBS = 10_000
RANGE_VALUES = 10_000
LOADED_BYTES = 2**31
FRAME_SAMPLES = 2**26
ENTRIES = 1_000_000
CONFIG_BYTES = 2**20
CONFIG_VALUES = 50_000
CONFIG_DEPTH = 32


def check_count(name: str, count: int, most: int, least: int = 1) -> None:
    require(count >= least, f"{name} must be at least {least}, not {count}")
    require(count <= most, f"{name} is {count:,}, above the limit of {most:,}")
