"""Shrinkage targets, as a multiplier for each row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import zeta

from dnafp._core import Array


@dataclass(frozen=True, eq=False)
class Target:
    """A multiplier for each row of every input, and a gain for S alone."""

    multipliers: Array
    gain: float = 1.0


def identity_target(n_rows: int) -> Target:
    return Target(np.ones(n_rows))


def diagonal_target(variances: Array, n_samples: int) -> Target:
    """Even out the rows' variances, as far as they differ by more than sampling noise.

    The mean variance is kept, so that S stays in the data's units.
    """
    varying = variances > 1e-14 * variances.max()
    logs = np.log(variances[varying])
    # The variance of a log chi-square is the trigamma function.
    sampling_noise = float(zeta(2, n_samples / 2))
    weight = 1 - sampling_noise / max(float(logs.var()), sampling_noise)
    squared = np.ones_like(variances)
    squared[varying] = np.exp(-weight * (logs - logs.mean()))
    squared *= variances.sum() / (squared @ variances)
    # Scaled by their own spread, Gaussian controls look quieter than new noise by this factor.
    return Target(np.sqrt(squared), n_samples / (n_samples - 2 * weight))
