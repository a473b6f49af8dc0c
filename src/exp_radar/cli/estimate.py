"""exp-radar estimate"""

import json
import logging
import math
from argparse import Namespace
from typing import Any

import pandas as pd

from exp_radar.api.recording import estimate_capture
from exp_radar.report import digits
from exp_radar.report.plain_formats import to_csv
from exp_radar.report.tables import Cell, Table
from exp_radar.report.terminal import print_tables

log = logging.getLogger(__name__)

_COLUMNS = {
    "frame": ("frame", ".0f"),
    "range_bin": ("bin", ".0f"),
    "range_m": ("range (m)", ".2f"),
    "dod_deg": ("DOD (deg)", ".2f"),
    "dod_std_deg": ("±", ".2g"),
    "doa_deg": ("DOA (deg)", ".2f"),
    "doa_std_deg": ("±", ".2g"),
    "doppler": ("Doppler", "z.4f"),
    "velocity_mps": ("m/s", "z.2f"),
    "snr_db": ("SNR (dB)", ".1f"),
    "unexplained": ("unexplained", ".1%"),
}


def main(arguments: Namespace) -> None:
    options = dict(vars(arguments))
    for own in ("command", "version", "file", "overrides", "format"):
        del options[own]
    overrides = list(arguments.overrides)
    if "=" in options.get("plot", ""):  # `--plot code=tdm` is a bare flag and an override
        overrides.append(options["plot"])
        options["plot"] = ""
    if options.get("plot") == "":
        options["plot"] = f"{arguments.file.stem}.png"
    targets = estimate_capture(arguments.file, *overrides, **options)
    if arguments.format == "json":
        records = [
            {key: _json(value) for key, value in row.items()} for row in targets.to_dict("records")
        ]
        print(json.dumps({"targets": records}, indent=1, allow_nan=False))
    elif arguments.format == "csv":
        print(to_csv(targets), end="")
    elif targets.empty:
        print("No targets.")
    else:
        print_tables([_table(arguments.file.name, targets.astype(float))])
    if "plot" in options:
        log.info("picture: %s", options["plot"])


def _json(value: Any) -> Any:
    return None if pd.isna(value) or not math.isfinite(value) else value


def _table(caption: str, targets: pd.DataFrame) -> Table:
    shown = {name: column for name, column in _COLUMNS.items() if targets[name].notna().any()}
    rows = [
        [
            Cell(digits.MISSING if pd.isna(row[n]) else format(row[n], spec))
            for n, (_, spec) in shown.items()
        ]
        for _, row in targets.iterrows()
    ]
    note = (
        "±: the Cramér-Rao bound's standard deviation; an array's own errors come on top. "
        "Doppler is in cycles per pulse."
    )
    return Table("targets", caption, [title for title, _ in shown.values()], rows, [note])
