"""Linear constraints as matrices, read the same way under every formula engine."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError

from dnafp._core import Array
from dnafp._errors import FingerprintError, preview


def _spellings(names: list[str]) -> dict[str, int]:
    """Map each way to write a name, quoted or not, to its position."""
    spellings = {}
    for position, name in enumerate(names):
        quoted = re.fullmatch(r"""Q\((["'])(.*)\1\)""", name)
        plain = quoted[2] if quoted else name
        double = json.dumps(plain, ensure_ascii=False)
        for spelling in (plain, f"Q({double})", f"Q({plain!r})", f"`{plain}`"):
            spellings[spelling] = position
        if name.startswith("I("):
            spellings[name.replace(" ", "")] = position
    return spellings | {name: position for position, name in enumerate(names)}


def constraint_matrices(constraints: Any, names: list[str]) -> tuple[Array, Array]:
    """Return B and b of Bβ = b, from text, a dict, a matrix or a pair of them."""
    spellings = _spellings(names)
    has_text = isinstance(constraints, str | dict) or (
        isinstance(constraints, list | tuple) and all(isinstance(c, str) for c in constraints)
    )
    try:
        if isinstance(constraints, pd.Series):
            constraints = constraints.to_frame().T
        if isinstance(constraints, pd.DataFrame) and not isinstance(
            constraints.columns, pd.RangeIndex
        ):
            constraints = constraints[names]
        if has_text:
            constraints = list(constraints) if isinstance(constraints, tuple) else constraints
            parsed = DesignInfo(list(spellings)).linear_constraint(constraints)
            matrix = parsed.coefs @ np.eye(len(names))[list(spellings.values())]
        else:
            parsed = DesignInfo(names).linear_constraint(constraints)
            matrix = parsed.coefs
        if not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
            raise ValueError("a constraint is empty or not finite")
    except (PatsyError, ValueError, TypeError, KeyError) as error:
        raise FingerprintError(
            f"r_matrix={constraints!r} is not a linear constraint on {preview(names, 8)}: "
            f"{getattr(error, 'message', error)}. Write it like '{names[0]} = 1', or give a "
            "matrix with one column for each forcing."
        ) from error
    return matrix, parsed.constants[:, 0]
