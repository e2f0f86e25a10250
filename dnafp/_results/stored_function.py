"""The selected shrinkage function as plain data, from which no code is run."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from dnafp._core.regularizers import (
    LinearShrinkage,
    PolynomialShrinkage,
    PowerShrinkage,
    Regularizer,
)
from dnafp._errors import FingerprintError

_TERMS = 256
# The series resolves f down to this share of its range, below which an admissible f is straight.
_FINEST = 1e-6


class StoredShrinkage(Regularizer):
    """A user's f, as a Chebyshev series for log f in log(1 + x/(10⁻⁶ψ₁))."""

    def __init__(self, description: str, upper: float, series: list[float]) -> None:
        self.description, self.upper, self.series = str(description), float(upper), series

    def __call__(self, x: ArrayLike) -> Any:
        share = np.asarray(x) / self.upper
        if np.any((share.real < 0) | (share.real > 1.0001)):
            raise FingerprintError(
                f"{self!r} was loaded from a file, which holds its values on [0, {self.upper:.4g}] "
                "only. Build it again from its function to use it beyond."
            )
        position = 2 * np.log(1 + share / _FINEST) / np.log1p(1 / _FINEST) - 1
        return np.exp(chebyshev.chebval(position, self.series))

    def __repr__(self) -> str:
        return self.description


def encode_function(function: Regularizer | None, upper: float) -> dict[str, Any] | None:
    if function is None:
        return None
    if type(function) is LinearShrinkage:
        return {"kind": "linear", "weight": function.weight}
    if type(function) is PolynomialShrinkage:
        return {"kind": "polynomial", "coefficients": function.coefficients}
    if type(function) is PowerShrinkage:
        return {"kind": "power", "weight": function.weight, "power": function.power}

    def logarithm(position: Any) -> Any:
        x = upper * _FINEST * np.expm1((position + 1) / 2 * np.log1p(1 / _FINEST))
        return np.log(np.broadcast_to(function(x), x.shape))

    series = chebyshev.chebinterpolate(logarithm, _TERMS - 1)
    return {"kind": "series", "description": repr(function), "upper": upper, "series": series}


def decode_function(fields: dict[str, Any] | None) -> Regularizer | None:
    if fields is None:
        return None
    kinds: dict[str, Any] = {
        "linear": LinearShrinkage,
        "polynomial": PolynomialShrinkage,
        "power": PowerShrinkage,
        "series": StoredShrinkage,
    }
    return kinds[fields["kind"]](**{key: value for key, value in fields.items() if key != "kind"})
