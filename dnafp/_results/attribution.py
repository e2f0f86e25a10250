"""Attributed change, trends and series: regional summaries of what each forcing explains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dnafp._core import Array
from dnafp._core.contributions import contributions
from dnafp._core.estimate import Estimate
from dnafp._core.weights import Weight
from dnafp._errors import FingerprintError, check_alpha, preview
from dnafp._inputs.coordinates import coordinates
from dnafp._inputs.dataset import Dataset
from dnafp._inputs.forcings import by_name, check_distinct_names
from dnafp._inputs.tables import as_table

Period = tuple[float, float]
Groups = Mapping[str, Sequence[str]]


class RegionalMeans:
    """Contrasts over the rows that give area-weighted summaries.

    Each place is compared with itself, so that gaps cannot turn the difference between two
    places into a change in time.
    """

    def __init__(self, dataset: Dataset, weights: Any) -> None:
        index = dataset.rows.index
        times, places, _ = coordinates(index)
        if times is None:
            raise FingerprintError(
                "obs has no time in its labels, which attribution needs. Give it an index with a "
                'level named "time" or "year" that holds numbers or dates.'
            )
        self.times = times
        self._places = np.zeros(len(times), dtype=np.intp) if places is None else places
        if weights is not None:
            self._areas = dataset.rows.take(as_table(weights, "weights"))[:, 0]
        elif latitudes := [n for n in index.names if str(n).lower() in ("lat", "latitude")]:
            self._areas = np.cos(np.radians(index.get_level_values(latitudes[0]).to_numpy(float)))
        else:
            self._areas = np.ones(len(times))
        if (self._areas < 0).any() or not self._areas.any() or np.ndim(weights) > 1:
            raise FingerprintError(
                "weights must be one vector, not negative and not all zero. Give each row's area."
            )

    def _within(self, period: Any, argument: str) -> NDArray[np.bool_]:
        try:
            first, last = (float(year) for year in period)
        except (TypeError, ValueError):
            raise FingerprintError(
                f"{argument}={period!r} is not a period. Give its first and last year."
            ) from None
        steps = np.unique(self.times)
        reach = np.diff(steps).min(initial=np.ptp(steps)) + 1e-9
        inside = (self.times >= first) & (self.times < np.floor(last) + 1) & (self._areas > 0)
        if not inside.any() or first < steps[0] - reach or last > steps[-1] + reach:
            raise FingerprintError(
                f"{argument}={period!r} holds no time step or reaches beyond the data, whose "
                f"times run from {steps[0]:g} to {steps[-1]:g}. Choose a period within them."
            )
        return inside

    def _by_place(self, values: NDArray[Any]) -> Array:
        """Sum over each row's place."""
        return np.bincount(self._places, weights=values)[self._places]

    def _difference(self, later: NDArray[np.bool_], earlier: NDArray[np.bool_] | None) -> Array:
        shares = later / np.maximum(self._by_place(later), 1)
        areas = self._by_place(shares * self._areas)
        if earlier is None:
            return shares * areas / (shares @ areas)
        areas *= self._by_place(earlier) > 0
        if not areas.any():
            raise FingerprintError(
                "No place is observed in both reference and period. Choose a longer reference."
            )
        return (
            (shares - earlier / np.maximum(self._by_place(earlier), 1)) * areas / (shares @ areas)
        )

    def change(self, reference: Period, period: Period) -> Array:
        return self._difference(
            self._within(period, "period"), self._within(reference, "reference")
        )

    def trend(self, period: Period | None) -> Array:
        """Return the least-squares slope, with an intercept for each place."""
        areas = self._areas * (1 if period is None else self._within(period, "period"))
        centres = self._by_place(areas * self.times) / np.maximum(self._by_place(areas), 1e-300)
        offsets = self.times - centres
        if not (areas * np.abs(offsets) > 1e-9 * areas.max()).any():
            raise FingerprintError(f"period={period!r} has one time step. A trend needs two.")
        return areas * offsets / (areas @ offsets**2)

    def series(self, reference: Period | None) -> tuple[Array, Array]:
        """Return the time steps, and a contrast for each."""
        earlier = None if reference is None else self._within(reference, "reference")
        usable = (self._areas > 0) & (True if earlier is None else self._by_place(earlier) > 0)
        steps = np.unique(self.times[usable])
        return steps, np.column_stack([self._difference(self.times == t, earlier) for t in steps])


def _groups(names: list[str], combine: Groups | None) -> tuple[list[str], Array]:
    groups = [(name, [name]) for name in names] + list(by_name(combine, "combine").items())
    groups.append(("total", names))
    for label, members in groups:
        if isinstance(members, str) or not members or not set(members) <= set(names):
            raise FingerprintError(
                f"combine[{label!r}] is {members!r}. Give a list from {preview(names, 8)}."
            )
    labels = [label for label, _ in groups] + ["observed"]
    check_distinct_names(labels, 'combine, with the forcings, "total" and "observed",')
    return labels, np.array([[name in members for name in names] for _, members in groups], float)


def attribution_table(
    dataset: Dataset,
    estimate: Estimate,
    weight: Weight,
    contrasts: Array,
    combine: Groups | None,
    alpha: float,
) -> pd.DataFrame:
    """Return a row for each contrast and, within it, each forcing, group and the observations."""
    labels, groups = _groups(dataset.labels.names, combine)
    values, errors = contributions(dataset.problem, estimate, weight, contrasts, groups)
    reach = estimate.critical_value(check_alpha(alpha)) * errors
    columns = {
        "estimate": values,
        "std_err": errors,
        "lower": values - reach,
        "upper": values + reach,
    }
    return pd.DataFrame(
        {name: column.ravel() for name, column in columns.items()},
        index=pd.Index(labels * len(values), name="forcing"),
    )
