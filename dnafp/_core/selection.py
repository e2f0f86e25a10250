"""The criterion by which a shrinkage function is selected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dnafp._core import Array
from dnafp._core.functionals import Residues, linear_functionals
from dnafp._core.spectrum import Spectrum
from dnafp._core.tls import Estimator

DEFAULT_MAX_CONDITION = 1e6
_LINEAR_CONDITIONS = np.geomspace(0.1, DEFAULT_MAX_CONDITION, 15)


def _score(variances: Array, forcing: int | None) -> Array:
    return np.log(variances.sum(axis=1) if forcing is None else variances[:, forcing])


def best_linear_score(spectrum: Spectrum, estimator: Estimator, forcing: int | None) -> float:
    """Return a quick and rough value of the criterion at the best linear weight."""
    weights = _LINEAR_CONDITIONS / spectrum.upper
    if spectrum.misses_data:
        weights = np.minimum(weights, spectrum.ledoit_wolf)
    return float(_score(estimator.variances(linear_functionals(spectrum, weights)), forcing).min())


@dataclass(frozen=True, eq=False)
class Criterion:
    """The logarithm of the total variance, or of one forcing's, for candidate functions."""

    residues: Residues
    estimator: Estimator
    forcing: int | None = None

    def __call__(self, values: Array, slopes: Array) -> Array:
        """Score candidates, one a row, given f at the nodes and f′ at the poles."""
        variances = self.estimator.variances(self.residues.evaluate(values, slopes))
        return _score(variances, self.forcing)

    def max_condition(self, requested: float | None) -> float:
        """Return ψ₂, the largest f(ψ₁)/f(0) that a search may reach."""
        limit = requested or DEFAULT_MAX_CONDITION
        spectrum = self.residues.spectrum
        if spectrum.misses_data:
            # A steep f would take the directions that the controls miss to be free of noise.
            return min(limit, 1.001 + spectrum.ledoit_wolf * spectrum.upper)
        return limit
