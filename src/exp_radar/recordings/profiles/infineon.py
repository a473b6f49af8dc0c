"""The config.json that Infineon's software saves beside radar.npy."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, ValidationError

from exp_radar import limits
from exp_radar.errors import InputError, require
from exp_radar.model.codes import Tdm
from exp_radar.recordings.profiles.profile import Chirp, Profile


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):  # Pydantic would take true for 1
        raise ValueError("should be a number")
    return value


_Count = Annotated[int, Field(gt=0, le=limits.FRAME_SAMPLES), BeforeValidator(_no_flag)]
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_no_flag)]


class _Shape(BaseModel):
    """The keys of `fmcw_single_shape` that bear on the samples' meaning."""

    rx_antennas: list[_Count] = Field(min_length=1)
    tx_antennas: list[_Count] = Field(min_length=1)
    num_chirps_per_frame: _Count
    num_samples_per_chirp: _Count
    chirp_repetition_time_s: _Positive
    sample_rate_hz: _Positive = Field(validation_alias="sample_rate_Hz")
    start_hz: _Positive = Field(
        validation_alias=AliasChoices("start_frequency_Hz", "lower_frequency_Hz")
    )
    end_hz: _Positive = Field(
        validation_alias=AliasChoices("end_frequency_Hz", "upper_frequency_Hz")
    )
    mimo_mode: str | None = "off"


def infineon_profile(path: Path, text: str) -> Profile:
    """The sweep from the start to the end frequency is taken to span the sampled time."""
    shape = _shape(path, text)
    require(
        len(shape.tx_antennas) == 1 and (shape.mimo_mode or "off").strip().lower() == "off",
        f"{path}: several tx_antennas, or a mimo_mode other than off, are not supported",
    )
    require(
        shape.start_hz < shape.end_hz,
        f"{path}: the end frequency is not above the start; a falling chirp is not supported",
    )
    require(
        len(set(shape.rx_antennas)) == len(shape.rx_antennas), f"{path}: rx_antennas repeats one"
    )
    return Profile(
        Chirp(
            carrier_hz=(shape.start_hz + shape.end_hz) / 2,
            prf_hz=1 / shape.chirp_repetition_time_s,
            sample_rate_hz=shape.sample_rate_hz,
            bandwidth_hz=shape.end_hz - shape.start_hz,
            pulse_duration_s=shape.num_samples_per_chirp / shape.sample_rate_hz,
        ),
        n_samples=shape.num_samples_per_chirp,
        n_pulses=shape.num_chirps_per_frame,
        transmitters=tuple(shape.tx_antennas),
        receivers=tuple(sorted(shape.rx_antennas)),  # the device takes them as a mask
        code=Tdm(),
        code_name="tdm",
        axes=("frame", "rx", "pulse", "sample"),
    )


def _shape(path: Path, text: str) -> _Shape:
    def without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        for key, value in pairs:
            require(entries[key] is value or entries[key] == value, f"{path} sets {key} twice")
        return entries

    try:
        tree = json.loads(text, object_pairs_hook=without_conflicts)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: its nesting or one of its numbers is too long") from None
    require(isinstance(tree, dict), f"{path} must hold keys and values, not a list")
    require(
        "mmWaveDevices" not in tree,
        f"{path}: mmWave Studio's JSON is not read; write its values as a .cfg (docs/boards.md)",
    )
    device = tree.get("device_config")
    require(isinstance(device, dict), f"{path} has no device_config, as Infineon's config.json has")
    require(
        isinstance(device.get("fmcw_single_shape"), dict),
        f"{path}: only device_config.fmcw_single_shape is supported, "
        f"and it has {', '.join(device)[:100] or 'nothing'}",
    )
    try:
        return _Shape.model_validate(device["fmcw_single_shape"])
    except ValidationError as error:
        problem = error.errors()[0]
        key = f"fmcw_single_shape.{problem['loc'][0]}"
        if problem["type"] == "missing":
            raise InputError(f"{path} has no {key}") from None
        raise InputError(f"{path}: {key} is {problem['input']!r:.60}; {problem['msg']}") from None
