"""Time and place, as far as the labels of the rows tell them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dnafp._core import Array

_TIME_NAMES = ("time", "year", "years", "date", "period", "decade", "pentad", "t")


class Coordinates(NamedTuple):
    """Each row's time and the number of its place, and the places' labels. Any may be None."""

    times: Array | None
    places: NDArray[np.intp] | None
    place_labels: pd.Index | None


def _as_years(level: pd.Index) -> Array | None:
    """Return numbers as they are, and dates of any calendar in years."""
    if isinstance(level, pd.IntervalIndex):
        level = level.mid
    if pd.api.types.is_numeric_dtype(level):
        return level.to_numpy(dtype=float)
    if hasattr(level[0], "year") and hasattr(level[0], "month"):
        codes, dates = pd.factorize(level)
        if all(date.month == dates[0].month for date in dates):
            return np.array([float(date.year) for date in dates])[codes]
        return np.array([date.year + (date.month - 1) / 12 for date in dates])[codes]
    numbers = pd.to_numeric(np.asarray(level, dtype=object), errors="coerce")
    return numbers.astype(float) if np.isfinite(numbers).all() else None


def coordinates(index: pd.Index) -> Coordinates:
    """Take a level named for time, or holding dates, as time, and all others as the place."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    named = [i for name in _TIME_NAMES for i, n in enumerate(index.names) if str(n).lower() == name]
    dated = [i for i, level in enumerate(levels) if hasattr(level[0], "month")]
    for i in named + dated:
        times = _as_years(levels[i])
        if times is None:
            continue
        if index.nlevels == 1:
            return Coordinates(times, None, None)
        rest = index.droplevel(i)
        places, labels = rest.factorize()
        return Coordinates(times, places, labels.set_names(rest.names))
    return Coordinates(None, None, None)
