"""Checks on sets of model runs: that they are distinct, and that controls are noise."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dnafp._core.noise import NoiseSample
from dnafp._errors import FingerprintError, preview, warn
from dnafp._inputs.tables import Rows, Table

_ANOMALY_REMEDY = "Subtract the baseline mean from each run, exactly as for the observations."


def distinct_runs(sample: NoiseSample, table: Table) -> NDArray[np.intp]:
    """Return the columns that repeat no earlier one, warning of those that do."""
    energies = sample.column_energies
    order = np.argsort(energies, kind="stable")
    ties = np.diff(energies[order]) <= 1e-12 * energies[order][1:]
    if not ties.any():
        return np.arange(len(energies))
    # Equal energies only mark suspects, as with a run and its negative.
    suspects = np.union1d(order[1:][ties], order[:-1][ties])
    groups = np.zeros(len(suspects), dtype=np.intp)
    for _, block in sample.choose(suspects).blocks():
        keys = np.column_stack([groups, block.T + 0.0])
        groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    repeats = np.delete(suspects, np.unique(groups, return_index=True)[1])
    if len(repeats) == len(energies) - 1:
        raise FingerprintError(
            f"{table.argument} has no variance between its runs: all are identical. Give "
            "independent runs, one in each column."
        )
    if len(repeats):
        warn(
            f"{table.argument} repeats {len(repeats)} run(s): {_names(table, repeats)}. The copies "
            "are left out, as they would make the intervals too narrow."
        )
    return np.delete(np.arange(len(energies)), repeats)


def _names(table: Table, columns: NDArray[np.intp]) -> str:
    return "column " + preview(columns if table.columns is None else table.columns[columns])


def check_controls(sample: NoiseSample, table: Table, rows: Rows) -> None:
    """Refuse controls that are not finite, have no variance, or are plainly not anomalies."""
    variances, energies = sample.row_variances, sample.column_energies
    rows.check_finite(table.argument, np.isfinite(variances))
    if not energies.all():
        raise FingerprintError(
            f"{table.argument} has no variance in {_names(table, np.flatnonzero(energies == 0))}: "
            "every value is zero. Leave out those runs."
        )
    if not 1e-40 < variances.mean() < 1e40:
        raise FingerprintError(
            f"{table.argument} has a mean square of {variances.mean():.3g}, too extreme for "
            "double precision. Check for fill values, or change the units of every input."
        )
    count = sample.n_samples
    share = float(sample.row_means @ sample.row_means / variances.sum())
    if count > 1 and share > 1 - 1e-13:
        raise FingerprintError(
            f"{table.argument} has no variance between its runs: all are identical. Give "
            "independent runs of anomalies, one in each column."
        )
    # An F statistic for the runs' common mean, which chance keeps near 1.
    excess = (count - 1) * share / max(1 - share, 1e-13)
    finding = (
        f"{share:.1%} of their mean square is common to all runs, around "
        f"{sample.row_means.mean():.4g}"
    )
    if share > 0.9 and excess > 100:
        raise FingerprintError(
            f"{table.argument} are not anomalies: {finding}, as with absolute temperatures in "
            f"kelvin. {_ANOMALY_REMEDY}"
        )
    if share > 0.2 and excess > 25:
        warn(f"{table.argument} may not be anomalies: {finding}. {_ANOMALY_REMEDY}")
    outliers = np.flatnonzero(energies > 1e3 * np.quantile(energies, 0.25))
    if len(outliers) and count > 3 and sample.n_rows > 4:
        warn(
            f"{table.argument} has runs over 30 times the size of the others: "
            f"{_names(table, outliers)}. They may be in absolute kelvin and not anomalies, in "
            "other units, or labels that belong in the index."
        )
