"""What each built-in estimator assumes of a scene; docs/estimators.md lists the same."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array
from exp_radar.metrics.caveats.caveat import Caveat, in_trials
from exp_radar.metrics.caveats.reach import Reach, wrapped
from exp_radar.model.geometry import DOD

# Maximum likelihood scatters by 0.39/√SNR Rayleigh widths, and has outliers below an SNR of 35.
THRESHOLD_WIDTHS = 0.065


@dataclass(frozen=True)
class Clash:
    """`count` targets that are closer than the given gaps in all three parameters.

    Angles are in Rayleigh widths and Doppler in bins. A `count` of None is one per receiver.
    """

    text: str
    dod: float = np.inf
    doa: float = np.inf
    doppler: float = np.inf
    count: int | None = 2


@dataclass(frozen=True)
class Assumptions:
    """`filtered` methods work behind the front end. `decimated` ones read its `channels`.

    Outliers begin where the estimates scatter by `threshold_widths` Rayleigh widths.
    A `bistatic` method fits DOD and DOA apart, on a monostatic radar too.
    """

    clashes: tuple[Clash, ...]
    filtered: bool = True
    decimated: bool = True
    bistatic: bool = True
    threshold_widths: float = THRESHOLD_WIDTHS


# Gaps below which errors are tens of times the bound or more, at 10 dB on the default radar.
_ANGLE, _DOPPLER, _JOINT = 0.01, 0.05, 0.1

_SAME_DOPPLER = Clash("two targets share a Doppler", doppler=_DOPPLER)
_SAME_DOD = Clash("two targets share a DOD", dod=_ANGLE)
_SAME_DOA = Clash("two targets share a DOA", doa=_ANGLE)
_SAME_ANGLES = Clash("two targets share both angles", dod=_ANGLE, doa=_ANGLE)
_ANY_SHARED = (_SAME_DOD, _SAME_DOA, _SAME_DOPPLER)

#: By the name of the class.
ASSUMPTIONS = {
    "Beamformer": Assumptions((Clash("two targets share a beam", dod=1, doa=1),), bistatic=False),
    "Music": Assumptions((_SAME_ANGLES, _SAME_DOPPLER), bistatic=False),
    "Esprit": Assumptions((_SAME_ANGLES, _SAME_DOPPLER)),
    "UnitaryEsprit": Assumptions(
        (_SAME_ANGLES, Clash("three targets share a Doppler", doppler=_DOPPLER, count=3))
    ),
    "Propagator": Assumptions((_SAME_DOA, _SAME_DOPPLER)),
    "Parafac": Assumptions(_ANY_SHARED),
    "MaskedParafac": Assumptions(_ANY_SHARED, decimated=False),
    "Polyphase": Assumptions(
        (
            Clash("two targets share both DOA and Doppler", doa=_JOINT, doppler=_JOINT),
            Clash("as many targets as receivers share a Doppler", doppler=_DOPPLER, count=None),
        ),
        filtered=False,
        threshold_widths=0.04,
    ),
    "MaximumLikelihood": Assumptions((), filtered=False, decimated=False, bistatic=False),
}


def broken(
    clashes: Sequence[Clash], reach: Reach, true_deg: Array, doppler: Array, doppler_period: float
) -> list[Caveat]:
    """The clashes that occur. The method sees Dopplers that differ by `doppler_period` as one."""
    true_sines = reach.sines(true_deg)
    # Sines wrap where the steering vector repeats; 4 is beyond any difference of two.
    periods = np.array([[2 * axis.limit if axis.periodic else 4] for axis in reach.axes])
    is_bistatic = DOD in reach.geometry.measured
    affected = np.zeros((len(clashes), len(doppler)), dtype=bool)
    for target in range(doppler.shape[1]):
        widths = np.abs(wrapped(true_sines - true_sines[..., [target]], periods)) / reach.widths
        bins = np.abs(wrapped(doppler - doppler[:, [target]], doppler_period)) * reach.n_pulses
        for index, clash in enumerate(clashes):
            gaps = [[clash.dod], [clash.doa]] if is_bistatic else min(clash.dod, clash.doa)
            close = (widths < gaps).all(axis=1) & (bins < clash.doppler)
            affected[index] |= close.sum(axis=1) >= (clash.count or len(reach.geometry.rx))
    found = []
    for clash, trials in zip(clashes, affected, strict=True):
        text = (
            clash.text if is_bistatic else re.sub("a DO[AD]|both angles", "a direction", clash.text)
        )
        found += in_trials(trials, f"{text}, or nearly, against the method's assumptions")
    return list(dict.fromkeys(found))
