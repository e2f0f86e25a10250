"""Figures of fits, comparisons and validations. Drawing needs the ``plot`` extra.

Each function draws on `ax`, or else on a new figure, and returns the figure.
"""

from dnafp.plots._attribution import attribution
from dnafp.plots._factors import eof_sweep, scaling_factors
from dnafp.plots._region import confidence_region
from dnafp.plots._residuals import residuals
from dnafp.plots._spectrum import spectrum
from dnafp.plots._validation import validation

__all__ = [
    "attribution",
    "confidence_region",
    "eof_sweep",
    "residuals",
    "scaling_factors",
    "spectrum",
    "validation",
]
