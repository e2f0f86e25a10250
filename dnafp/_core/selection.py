"""The criterion by which a shrinkage function is selected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dnafp._core import Array
from dnafp._core.functionals import Residues
from dnafp._core.tls import Estimator

DEFAULT_MAX_CONDITION = 1e6


@dataclass(frozen=True, eq=False)
class Criterion:
    """The logarithm of the total variance, or of one forcing's, for candidate functions."""

    residues: Residues
    estimator: Estimator
    forcing: int | None = None

    def __call__(self, values: Array, slopes: Array) -> Array:
        """Score candidates, one a row, given f at the nodes and f′ at the poles."""
        variances = self.estimator.variances(self.residues.evaluate(values, slopes))
        return np.log(variances.sum(axis=1) if self.forcing is None else variances[:, self.forcing])

    def max_condition(self, requested: float | None) -> float:
        """Return ψ₂, the largest f(ψ₁)/f(0) that a search may reach."""
        limit = requested or DEFAULT_MAX_CONDITION
        spectrum = self.residues.spectrum
        if spectrum.misses_data:
            # A steep f would take the directions that the controls miss to be free of noise.
            return min(limit, 1.001 + spectrum.ledoit_wolf * spectrum.upper)
        return limit
