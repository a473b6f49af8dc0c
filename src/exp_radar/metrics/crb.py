"""The Cramér-Rao bound: deterministic, or hybrid where the elements have random errors."""

from collections.abc import Sequence

import numpy as np

from exp_radar.arrays import Array, adjoint
from exp_radar.model.response import Response, correlate, gram, superpose
from exp_radar.model.scene import Scene

# Below this eigenvalue of the scaled Fisher matrix, its inverse has under three good digits.
_SINGULAR = 1e-13


def cramer_rao_std(
    response: Response,
    scene: Scene,
    noise_power: float | Array,
    covariance: tuple[Array | None, Array | None] | None = None,
    element_error_std: tuple[float, float] = (0.0, 0.0),
) -> Array:
    """Least standard deviations (..., 3, K) of DOD and DOA in degrees, and of Doppler.

    Unknown: each target's DOD, DOA, Doppler and complex gain. Known: the Gaussian noise's
    covariance C, `noise_power` times the Kronecker product of `covariance` across receivers and
    pulses (None is the identity). With D the samples' derivatives, the variances are the
    diagonal of the inverse of F = 2·Re(DᴴC⁻¹D).

    `element_error_std` makes it the hybrid bound, for independent Gaussian errors in each
    element's gain (dB) and phase (degrees).

    The result is NaN for a parameter that the radar does not measure, such as DOD with one
    transmitter. It is infinite for a scene that it cannot identify, and for an angle of ±90°.
    """
    angles_deg = np.stack([scene.dod_deg, scene.doa_deg], axis=-2)
    angles = np.radians(angles_deg)
    parameters = np.concatenate([np.sin(angles), scene.doppler[..., None, :]], axis=-2)
    noise_power = np.broadcast_to(noise_power, scene.gain.shape[:-1])
    whiteners = [
        None if matrix is None else np.linalg.inv(np.linalg.cholesky(matrix)).T
        for matrix in covariance or (None, None)
    ]
    receive, slow = map(_whiten, response.factors_with_slopes(parameters), whiteners)

    # Columns: the gains' real parts, their imaginary parts, then the three parameters. They are
    # taken at unit gain, so that a deep fade does not spoil the matrix's condition.
    k = parameters.shape[-1]
    columns = np.r_[:k, : 4 * k]
    phases = np.exp(1j * np.angle(scene.gain))
    weights = np.concatenate([phases, 1j * phases, phases, phases, phases], axis=-1)
    fisher = _information(weights, gram(receive, slow)[..., columns[:, None], columns], weights)

    unmeasured = np.repeat([False, False, *(axis.limit == 0 for axis in response.axes)], k)
    fisher += np.diag(unmeasured)
    scale = np.sqrt(np.maximum(np.diagonal(fisher, axis1=-2, axis2=-1), 1e-300))
    values, vectors = np.linalg.eigh(fisher / scale[..., :, None] / scale[..., None, :])
    identified = values[..., 0] > _SINGULAR
    values = np.maximum(values, _SINGULAR)[..., None, :]
    variances = (vectors**2 / values).sum(axis=-1) / scale**2 * noise_power[..., None]

    if any(element_error_std):
        # An error of x dB and y° multiplies an element by exp(x·ln(10)/20 + j·y·π/180).
        gain_std_db, phase_std_deg = element_error_std
        steps = [gain_std_db * np.log(10) / 20, 1j * np.radians(phase_std_deg)]
        errors = np.repeat(steps, len(response.rx) + len(response.tx))
        roots = vectors / np.sqrt(values) / scale[..., None]
        for trial in np.ndindex(identified.shape):
            if identified[trial]:
                products = _element_products(
                    response, parameters[trial], scene.gain[trial], whiteners
                )
                of_targets, of_elements = products[columns], products[4 * k :]
                variances[trial] += _variance_from_errors(
                    roots[trial],
                    _information(weights[trial], np.tile(of_targets, 2), errors),
                    _information(errors, np.tile(of_elements, (2, 2)), errors),
                    float(noise_power[trial]),
                )

    variances = np.where(identified[..., None], variances, np.inf)
    variances = np.where(unmeasured, np.nan, variances)[..., 2 * k :].reshape(parameters.shape)
    # At endfire the sine is stationary, but cos(π/2) rounds to 6e-17.
    cosines = np.where(np.abs(angles_deg) == 90, 0.0, np.cos(angles))
    with np.errstate(divide="ignore", invalid="ignore"):
        std = np.sqrt(variances) / np.abs(scene.gain)[..., None, :]
        std[..., :2, :] = np.degrees(std[..., :2, :] / cosines)
    return std


def _whiten(factor: Array, whitener: Array | None) -> Array:
    return factor if whitener is None else factor @ whitener


def _information(left: Array, products: Array, right: Array) -> Array:
    """2·Re(DᴴD') for derivatives that are `left` and `right` times vectors of these products."""
    return 2 * (left.conj()[..., :, None] * products * right[..., None, :]).real


def _element_products(
    response: Response, parameters: Array, gains: Array, whiteners: Sequence[Array | None]
) -> Array:
    """Whitened inner products with the derivatives in each element's log gain, for one trial.

    Such a derivative is the part of the echo that passed through the element. The columns are
    the receivers, then the transmitters; the rows are the 4K responses and slopes, then those.
    """
    k = len(gains)
    receive, slow = response.factors_with_slopes(parameters)
    slow = _whiten(slow, whiteners[1])
    # A receiver's part is an outer product like the others: its unit vector and its own pulses.
    slow = np.vstack([slow, superpose(receive[:k], slow[:k], gains)])
    receive = _whiten(np.vstack([receive, np.eye(len(response.rx))]), whiteners[0])
    terms = _whiten(response.slow_by_transmitter(parameters), whiteners[1])
    by_transmitter = superpose(receive[:k], terms, gains)

    with_rx = gram(receive, slow)[:, 4 * k :]
    with_tx = correlate(receive, slow, by_transmitter).T
    flat = by_transmitter.reshape(len(response.tx), -1)
    return np.block([[with_rx, with_tx], [adjoint(with_tx[4 * k :]), flat.conj() @ flat.T]])


def _variance_from_errors(root: Array, cross: Array, own: Array, noise_power: float) -> Array:
    """What nuisance parameters with a standard normal prior add to each variance.

    At unit noise the Fisher matrix is [[F, B], [Bᵀ, C]], with F⁻¹ = root·rootᵀ, B = `cross` and
    C = `own`. The prior adds I to C/σ², and the inverse's first block is then

        σ²F⁻¹ + F⁻¹B·(I + (C − BᵀF⁻¹B)/σ²)⁻¹·BᵀF⁻¹

    Some errors look exactly like a change of angle or gain. In this form they are zero
    eigenvalues of C − BᵀF⁻¹B, which rounding cannot turn into information at a high SNR.
    """
    mimicked = root.T @ cross
    values, vectors = np.linalg.eigh(own - mimicked.T @ mimicked)
    values[values < _SINGULAR * np.trace(own)] = 0
    return (root @ mimicked @ vectors) ** 2 @ (noise_power / (noise_power + values))
