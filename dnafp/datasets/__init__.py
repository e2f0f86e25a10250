"""Synthetic data with known truth, and a real global data set."""

from dnafp.datasets._global_boxes import GlobalBoxes, load_global_boxes
from dnafp.datasets._synthetic import SyntheticClimate, make_climate

__all__ = ["GlobalBoxes", "SyntheticClimate", "load_global_boxes", "make_climate"]
