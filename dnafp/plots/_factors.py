"""Scaling factors: by region and method, and by the number of EOFs."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dnafp._errors import FingerprintError, check_alpha, check_choice, check_number, known_keywords
from dnafp._results.results import EIVFingerprintResults
from dnafp.plots._arguments import (
    check_rows_differ,
    keep_forcings,
    labelled_fits,
    nominal_level,
    tidy,
)
from dnafp.plots._canvas import finish, mark_zero_and_one, percent, whole_ticks
from dnafp.plots._intervals import Limits, draw_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = ["forcing", "estimate", "lower", "upper", "nominal"]


@known_keywords
def scaling_factors(
    results: EIVFingerprintResults | Mapping[str, EIVFingerprintResults] | pd.DataFrame,
    *,
    alpha: float = 0.05,
    interval: str = "wald",
    forcings: Sequence[str] | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw scaling factors and their intervals, with lines at 0 and 1.

    An open marker is a weak signal. An interval that leaves the axes ends in an arrow, and is
    dotted if it is unbounded.

    Parameters
    ----------
    results : EIVFingerprintResults, mapping or pandas.DataFrame
        One fit, fits by label, or a table from `dnafp.compare` or `dnafp.compare_methods`.
    alpha : float
        One minus the confidence level. A table brings its own.
    interval : {"wald", "inverted"}
        The method of ``conf_int``. A table brings its own.
    forcings : sequence of str, optional
        The forcings to draw, in order. The default is all.
    limits : (float, float), optional
        The range of the y axis. The default holds every value but the far outliers.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure of regions has a panel for each forcing.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    alpha = check_alpha(alpha)
    check_choice("interval", interval, ("wald", "inverted"))
    if isinstance(results, pd.DataFrame):
        table = tidy(results, "results", _COLUMNS, "compare or compare_methods")
        level = nominal_level(table, "results")
        if interval != "wald" or not (alpha == 0.05 or np.isclose(1 - alpha, level)):
            raise FingerprintError(
                f"alpha and interval cannot change a table, whose {percent(level)} intervals are "
                "already computed. Pass them to compare or compare_methods."
            )
    else:
        verdicts = {
            label: fit.verdicts(alpha, method=interval)
            for label, fit in labelled_fits(results).items()
        }
        table, level = pd.concat(verdicts, names=["method"]).reset_index(), 1 - alpha
    check_rows_differ(table, "results", ["region", "method", "forcing"])
    table = table.drop(columns="truncation", errors="ignore")
    axes, entries = _draw(keep_forcings(table, forcings), limits, ax)
    return finish(axes[0], entries, f"{percent(level)} intervals")


@known_keywords
def eof_sweep(
    table: pd.DataFrame,
    *,
    forcings: Sequence[str] | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw scaling factors against the number of EOFs kept.

    Truncations are shaded where the residual test rejects at the table's alpha. The marks are
    those of `scaling_factors`.

    Parameters
    ----------
    table : pandas.DataFrame
        From `dnafp.EIVFingerprint.sweep_eof`.
    forcings, limits
        As in `scaling_factors`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure has a panel for each forcing.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    table = tidy(table, "table", ["truncation", *_COLUMNS, "residual_pvalue"], "sweep_eof")
    check_rows_differ(table, "table", ["truncation", "method", "forcing"])
    level = nominal_level(table, "table")
    axes, entries = _draw(keep_forcings(table, forcings), limits, ax)
    rejected = table.loc[table["residual_pvalue"] <= 1 - level, "truncation"].unique()
    shades = [
        panel.axvspan(truncation - 0.5, truncation + 0.5, color="0.87", linewidth=0, zorder=0)
        for panel in axes
        for truncation in rejected
    ]
    if shades:
        entries.append((f"Residual test\nrejects at {percent(1 - level)}", shades[0]))
    axes[-1].set_xlim(table["truncation"].min() - 1, table["truncation"].max() + 1)
    axes[-1].set_xlabel("Number of EOFs kept")
    whole_ticks(axes[-1])
    return finish(axes[0], entries, f"{percent(level)} intervals")


def _draw(table: pd.DataFrame, limits: Any, ax: Any) -> tuple[list[Axes], list[tuple[str, Any]]]:
    if limits is not None:
        if np.shape(limits) != (2,):
            raise FingerprintError(f"limits={limits!r} is not a range. Give one such as (-1, 3).")
        low = check_number("limits[0]", limits[0])
        limits = low, check_number("limits[1]", limits[1], above=low)
    axes, entries = draw_groups(table, ax, "Scaling factor", functools.partial(_view, limits))
    mark_zero_and_one(*(panel.axhline for panel in axes))
    return axes, entries


def _view(limits: Limits | None, rows: pd.DataFrame) -> Limits:
    """Hold 0, 1 and the intervals, without letting a few wild ones flatten the rest."""
    if limits is not None:
        return limits
    values = rows[["estimate", "lower", "upper"]].to_numpy(float)
    values = np.r_[values[np.isfinite(values)], 0, 1]
    values = values[np.abs(values) <= 4 * max(np.quantile(np.abs(values), 0.75), 1)]
    margin = 0.08 * np.ptp(values)
    return values.min() - margin, values.max() + margin
