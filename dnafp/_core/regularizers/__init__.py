"""Shrinkage functions f, and families from which one is selected."""

from dnafp._core.regularizers.analytic import ContourShrinkage, PowerShrinkage
from dnafp._core.regularizers.base import Regularizer
from dnafp._core.regularizers.polynomial import LedoitWolf, LinearShrinkage, PolynomialShrinkage

__all__ = [
    "ContourShrinkage",
    "LedoitWolf",
    "LinearShrinkage",
    "PolynomialShrinkage",
    "PowerShrinkage",
    "Regularizer",
]
