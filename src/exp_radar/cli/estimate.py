"""exp-radar estimate"""

import logging
from argparse import Namespace

from exp_radar.api.recording import estimate_capture
from exp_radar.cli.target_printers import PRINTERS

log = logging.getLogger(__name__)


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
    printer = PRINTERS[arguments.format](arguments.file.name)
    estimate_capture(arguments.file, *overrides, on_frame=printer.add, **options)
    printer.close()
    if "plot" in options:
        log.info("picture: %s", options["plot"])
