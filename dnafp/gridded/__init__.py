"""From gridded fields and series to the labelled inputs of a fingerprint analysis."""

from dnafp.gridded._reduction import Reduction
from dnafp.gridded._regions import REGIONS

__all__ = ["REGIONS", "Reduction"]
