"""Draw the README's figure from synthetic data, into docs/images/attribution.png."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from dnafp import datasets, plots


def draw() -> Figure:
    """Draw the warming that each forcing accounts for."""
    results = datasets.make_climate(seed=0).model().fit()
    figure = plots.attribution(results, (1951, 1960), alpha=0.1, units="K")
    figure.axes[0].set_title("Attributed warming in synthetic data", loc="left")
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).resolve().parents[1] / "docs/images/attribution.png", dpi=150)
