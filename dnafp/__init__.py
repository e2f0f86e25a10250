"""Climate change detection and attribution by adaptable fingerprinting."""

from dnafp._errors import FingerprintError, FingerprintWarning, WeakSignalWarning

__all__ = ["FingerprintError", "FingerprintWarning", "WeakSignalWarning"]
