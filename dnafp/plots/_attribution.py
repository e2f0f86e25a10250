"""The observed regional mean, and what each forcing accounts for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dnafp._errors import known_keywords
from dnafp._results.results import EIVFingerprintResults
from dnafp.plots._arguments import chosen, one_fit
from dnafp.plots._canvas import (
    GREY,
    LITERAL,
    finish,
    label_time,
    panels,
    percent,
    style,
    with_units,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@known_keywords
def attribution(
    results: EIVFingerprintResults,
    reference: tuple[float, float] | None = None,
    *,
    weights: Any = None,
    combine: Mapping[str, Sequence[str]] | None = None,
    forcings: Sequence[str] | None = None,
    alpha: float = 0.05,
    units: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the observed regional mean, and the attributed series with their bands.

    The bands hold at each time step by itself. The observations have error bars if the model has
    an ``obs_ensemble``.

    Parameters
    ----------
    results : EIVFingerprintResults
        A fit that still has its data, with time in its row labels.
    reference, weights, combine
        As in `dnafp.EIVFingerprintResults.attribute_series`.
    forcings : sequence of str, optional
        What to draw, from the forcings, the keys of `combine` and "total". The default is all
        but the total.
    alpha : float
        One minus the confidence level.
    units : str, optional
        The units of the observations.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    table = one_fit(results).attribute_series(
        reference, weights=weights, combine=combine, alpha=alpha
    )
    available = list(table.index.unique("forcing").drop("observed"))
    names = available[:-1] if forcings is None else chosen(forcings, available)
    quantity = "Anomaly"
    if reference is not None:
        quantity = "Change from {:g}–{:g}".format(*map(float, reference))
    y_label = with_units(quantity, units)

    (ax,) = panels(ax)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    observed = table.xs("observed", level="forcing")
    times = observed.index.to_numpy()
    dots = ax.errorbar(
        times,
        observed["estimate"],
        observed["upper"] - observed["estimate"] if observed["std_err"].any() else None,
        fmt="o",
        color="black",
        markersize=4.5 if len(times) <= 40 else 2.5,
        elinewidth=0.8,
        zorder=3,
    )
    entries: list[tuple[str, Any]] = [("Observed", dots)]
    for name in names:
        # A forcing keeps its style whichever others are drawn.
        series, look = table.xs(name, level="forcing"), style(available.index(name))
        band = ax.fill_between(
            times, series["lower"], series["upper"], color=look.colour, alpha=0.2, linewidth=0
        )
        (line,) = ax.plot(times, series["estimate"], color=look.colour, ls=look.dashes, lw=1.8)
        entries.append((name, (band, line)))
    label_time(ax, times)
    ax.set_ylabel(y_label, **LITERAL)
    return finish(ax, entries, f"{percent(1 - alpha)} intervals")
