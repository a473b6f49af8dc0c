"""Stored values as signed numbers: records of two parts, and an ADC's counts."""

import logging
from typing import Any

import numpy as np

from exp_radar.arrays import Array

log = logging.getLogger(__name__)

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_ADC_BITS = (8, 10, 12, 14, 16)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc" or _parts(dtype) is not None


def as_numbers(array: Array) -> Array:
    """Join the fields of a record of real and imaginary parts."""
    parts = _parts(array.dtype)
    return array[parts[0]] + 1j * array[parts[1]] if parts else array


def as_samples(array: Array) -> tuple[Array, str | None]:
    """As `as_numbers`, with unsigned counts centred on zero; and a note of how, if they were."""
    parts = _parts(array.dtype)
    if parts and all(array.dtype[part].kind == "u" for part in parts):
        pairs, note = _centred(np.stack([array[part] for part in parts]))
        return pairs[0] + 1j * pairs[1], note
    return _centred(array) if array.dtype.kind == "u" else (as_numbers(array), None)


def clipped_share(samples: Array) -> float:
    """The share of signed counts at either end of the smallest ADC's scale that holds them all."""
    parts = np.stack([samples.real, samples.imag]) if np.iscomplexobj(samples) else samples
    lowest, highest = float(parts.min()), float(parts.max())
    for half in (2 ** (bits - 1) for bits in _ADC_BITS):
        if -half <= lowest and highest < half:
            return float(np.mean((parts == -half) | (parts == half - 1)))
    return 0.0


def _centred(counts: Array) -> tuple[Array, str | None]:
    """Offset binary gathers about mid-scale, and two's complement at both ends of the scale."""
    values, bits = counts.astype(float), int(counts.max()).bit_length()
    if not bits:
        return values, None
    wrapped = np.where(values >= 2.0 ** (bits - 1), values - 2.0**bits, values)
    if np.ptp(wrapped) < 0.9 * np.ptp(values):
        # In integers, since a float would round away the small negatives of 64 bits.
        spare = 64 - bits
        signed = (counts.astype(np.uint64) << np.uint64(spare)).view(np.int64) >> spare
        return signed.astype(float), f"taking the unsigned values as {bits}-bit two's complement"
    offset = 2 ** np.round(np.log2(values.mean()))
    return values - offset, f"taking the unsigned values as offset binary, about {offset:g}"


def _parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _PART_NAMES:
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None
