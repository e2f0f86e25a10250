"""Estimates of the inflation factors from the residual."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtr

from dnafp._core import Array
from dnafp._core.tls import largest_root, quadratic, residual_energy
from dnafp._errors import FingerprintError

NOT_IDENTIFIED = (
    "The inflation factors are not identified: the residual is no larger than the fingerprints' "
    "own noise would make it."
)
_REMEDY = " Give sigma2_z, or check ensemble_sizes and that obs is independent of the fingerprints."


def implausibly_low(energy_ratio: float, dof: float) -> bool:
    """Whether an energy is too far below that of its noise alone to have come by chance."""
    return bool(chdtr(dof, dof * max(energy_ratio, 0)) < 1e-6)


def whitened_sigma2_z(residual_variance: float, noise_share: float, dof: float) -> float | None:
    """Solve Q = 0, that is s = 1/σ_Z² + ρβᵀDβ. Return None if chance left it no solution."""
    if residual_variance < 1e-12 or (
        noise_share > 0 and implausibly_low(residual_variance / noise_share, dof)
    ):
        raise FingerprintError(NOT_IDENTIFIED + _REMEDY)
    return 1 / (residual_variance - noise_share) if residual_variance > noise_share else None


def unweighted_sigma2_x(
    moments: Array, unweighted: Array, fingerprint_noise: Array, member_variance: float
) -> float:
    """Find the first zero of the paper's loss L, as in its Algorithm 2.

    TLS at σ² is β = (M_xx − λD)⁻¹M_xy for a λ that grows with σ². In λ, the loss is
    λ‖Y − X̃β‖²/(N vᵀMv) − V_X, and no eigenproblem is left to solve.
    """

    def params_at(shift: float) -> Array:
        return np.linalg.solve(moments[:-1, :-1] - shift * fingerprint_noise, moments[:-1, -1])

    def loss(shift: float) -> float:
        params = params_at(shift)
        energies = residual_energy(unweighted, params) / residual_energy(moments, params)
        return float(shift * energies / member_variance - 1)

    padded = np.pad(fingerprint_noise, (0, 1))
    fingerprints_root = largest_root(fingerprint_noise, moments[None, :-1, :-1])[0].item()
    infinite_root = largest_root(padded, moments[None])[0].item()
    if np.isnan(infinite_root):
        raise FingerprintError(NOT_IDENTIFIED + _REMEDY)
    # The search ends at the paper's Υ, or where σ² is infinite. As f ≥ 1, a zero is below V_X.
    end = 1 / max(fingerprints_root / 0.95, infinite_root * (1 + 1e-9), 0.5 / member_variance)
    start = 0.0
    for stop in end * np.geomspace(1e-6, 1, 40):
        if loss(stop) > 0:
            shift = brentq(loss, start, stop, xtol=1e-14 * stop)
            params = params_at(shift)
            own = residual_energy(moments, params) - shift * quadratic(fingerprint_noise, params)
            return float(shift / own)
        start = stop
    raise FingerprintError(
        "The inflation factors are not identified: the signal is too weak for the paper's loss "
        'to reach zero. Give sigma2_z, or use inflation="whitened".'
    )
