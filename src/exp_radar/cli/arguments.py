"""Every command's flags. Imports nothing heavy, so that `--help` is quick."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from exp_radar.config.notation import plain_minus


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def parse(argv: Sequence[str]) -> Namespace:
    parser = _Parser(
        prog="exp-radar", description="Compare angle estimators for MIMO radars and passive arrays."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (summary, declare) in _COMMANDS.items():
        declare(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    if argv and argv[0] in _COMMANDS:
        # Intermixed, so that a flag may stand between two overrides.
        start = Namespace(command=argv[0], version=False)
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:], start)
    arguments = parser.parse_args(argv)
    if not arguments.version:
        parser.print_help()
        parser.exit(2)
    return arguments


def _config_dir(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-cd", "--config-dir", metavar="DIR", help="a folder of your own YAML and plugins"
    )


def _config(parser: ArgumentParser) -> None:
    _config_dir(parser)
    parser.add_argument(
        "overrides", nargs="*", default=[], metavar="OVERRIDE", help="key=value, as in trials=1000"
    )


def _named_config(parser: ArgumentParser) -> None:
    _config(parser)
    parser.add_argument(
        "-cn", "--config-name", metavar="NAME", help="start from NAME.yaml in --config-dir"
    )


def _stored(parser: ArgumentParser) -> None:
    parser.add_argument("studies", nargs="*", default=[], metavar="STUDY", help="default: all")
    _runs_dir(parser)


def _runs_dir(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--runs-dir", type=Path, default=Path("runs"), metavar="DIR", help="default: runs"
    )


def _style(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--style", type=Path, metavar="FILE", help="your labels, order, colours, axes and size"
    )


def _run(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="sweep over comma-separated values"
    )
    _named_config(parser)
    add = parser.add_argument_group("showing the config instead of running").add_argument
    add("-c", "--cfg", choices=["job", "hydra", "all"], help="print this part of the config")
    add("--resolve", action="store_true", help="work out its interpolations")
    add("-p", "--package", metavar="KEY", help="print only what lies under this key")


def _report(parser: ArgumentParser) -> None:
    _stored(parser)
    add = parser.add_argument
    add("--format", choices=["table", "csv", "markdown", "latex"], default="table")
    add("--out", type=Path, metavar="DIR", help="also write every table and figure here")
    add(
        "--where",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="keep these results; repeatable",
    )
    add("--x", metavar="KEY", help="the key on the rows and the x axis")
    add("--y", metavar="KEY", help="the heat map's second key")
    add("--hue", metavar="KEY", help="put every value of this key on one figure")
    add(
        "--metric",
        action="append",
        metavar="NAME",
        help="the table and figure of this metric, or a picture such as estimates; repeatable",
    )
    _style(parser)
    _config_dir(parser)
    add(
        "--tolerance-deg",
        type=float,
        default=1.0,
        metavar="DEG",
        help="the largest error of a trial that p_success counts (default: 1)",
    )
    add(
        "--gate-cells",
        type=float,
        metavar="CELLS",
        help="under targets=auto, how near an estimate must be to find a target, in resolution "
        "cells (default: 0.5)",
    )
    add("--gate-deg", type=float, metavar="DEG", help="the same gate in degrees instead")
    add("--superseded", action="store_true", help="include the results of superseded code")


def _targets(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _estimate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a DCA1000 .bin, .npy, .npz, .mat or HDF5"
    )
    _config(parser)
    parser.add_argument("--format", choices=["table", "json", "csv"], default="table")
    parser.add_argument(
        "--json", dest="format", action="store_const", const="json", help="--format json"
    )
    # Flags left out take the defaults of `estimate_capture`.
    add = parser.add_argument_group("processing", argument_default=SUPPRESS).add_argument
    add("--profile", type=Path, metavar="FILE", help="the board's .cfg (TI) or .json (Infineon)")
    add("--swap-iq", action="store_true", help="exchange I and Q")
    add("--var", metavar="NAME", help="the variable, as in adc or capture.adc")
    add("--axes", metavar="A,B,…", help="in order, from tx, rx, pulse, sample, range, frame, iq")
    add("--targets", type=_targets, metavar="K|auto", help="targets per range cell (default: auto)")
    add(
        "--max-targets",
        type=int,
        metavar="K",
        help="the most that auto finds in a cell (default: counting.most, 6)",
    )
    add(
        "--dynamic-range-db",
        type=float,
        metavar="DB",
        help="auto ignores what is this much weaker than a cell's strongest (default: 20)",
    )
    add(
        "--array-error",
        type=float,
        metavar="RMS",
        help="relative error of an element's gain that auto allows for; 0 is exact (default: 0.3)",
    )
    add("--range-bin", type=int, metavar="N", help="this range cell only, with no detection")
    add("--waveform", choices=["fmcw", "pulse"], help="range FFT (default) or matched filter")
    add("--false-alarm", type=float, metavar="P", help="CFAR's rate per map cell (default: 1e-6)")
    add("--remove-static", action="store_true", help="remove returns at zero Doppler")
    add("--steering-sign", type=int, choices=[-1, 1], help="s in exp(s·j2πx·sin θ) (default: -1)")
    add(
        "--calibration",
        type=Path,
        metavar="FILE",
        help="complex gains, (rx) or (tx, rx), to divide by",
    )
    add("--calibration-var", metavar="NAME", help="the variable that holds those gains")
    add(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="draw the first frame (default: NAME.png)",
    )


def _track(parser: ArgumentParser) -> None:
    _stored(parser)
    _config_dir(parser)


def _ui(parser: ArgumentParser) -> None:
    _track(parser)
    parser.add_argument(
        "--port", type=int, default=5000, metavar="N", help="default: 5000; 0 picks a free one"
    )


def number(text: str) -> float:
    return float(plain_minus(text))


def _replay(parser: ArgumentParser) -> None:
    _named_config(parser)
    parser.add_argument("--trial", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument(
        "--snr-db", type=number, metavar="DB", help="needed if the config has several"
    )
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the trial's data as .npz")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="DIR",
        help="draw the trial's spatial spectra and convergence here",
    )
    _style(parser)


def _delete(parser: ArgumentParser) -> None:
    parser.add_argument("studies", nargs="+", metavar="STUDY")
    _runs_dir(parser)
    parser.add_argument("--yes", action="store_true", help="do not ask")


_COMMANDS = {
    "run": ("Run a study or a sweep, computing only what is not stored yet.", _run),
    "report": ("Make tables and figures from stored trials.", _report),
    "estimate": ("Estimate the targets in a recording.", _estimate),
    "ui": ("Open the studies in MLflow's UI, on 127.0.0.1.", _ui),
    "list": ("List the experiments, plugins and boards.", _config_dir),
    "check": (
        "Run the contract suite on plugins: those named, else the folder's, else the built-ins.",
        _named_config,
    ),
    "replay": ("Rebuild one trial of a run in this process, with tracebacks.", _replay),
    "track": ("Bring MLflow up to date with the stored trials, or rebuild it.", _track),
    "delete": ("Remove a study's trials, reports and MLflow runs.", _delete),
}
