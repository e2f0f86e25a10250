"""Read back what a figure shows."""

import io
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def legend_title(ax):
    return ax.get_legend().get_title().get_text()


def tick_names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def data_lines(ax):
    return [line for line in ax.lines if line.get_transform() is ax.transData]


def horizontal_levels(ax):
    across = ax.get_yaxis_transform()
    return [line.get_ydata()[0] for line in ax.lines if line.get_transform() is across]


def intervals(ax):
    """The bars and their markers, from left to right."""
    bars = {
        start[0]: {"lower": start[1], "upper": end[1], "dotted": dashes is not None}
        for lines in ax.collections
        for (start, end), (_, dashes) in zip(
            lines.get_segments(), lines.get_linestyle(), strict=True
        )
    }
    for line in data_lines(ax):
        look = {"marker": line.get_marker(), "colour": line.get_color()}
        for x, y in line.get_xydata():
            bars[x] |= {"estimate": y, "open": line.get_markerfacecolor() == "white", **look}
    return pd.DataFrame.from_dict(bars, orient="index").sort_index()


def arrows(ax, direction):
    return sorted(
        x for line in ax.lines if line.get_marker() == direction for x in line.get_xdata()
    )


def assert_intervals(ax, table):
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(intervals(ax)[columns], table[columns])


def rendered_text(figure):
    """The strings as they are typeset. Mathtext would break one into several."""
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg")
    texts = ElementTree.fromstring(buffer.getvalue()).iter("{http://www.w3.org/2000/svg}text")
    return [text.text for text in texts]


def coverage_table(coverage=(0.8, 1.0), nominal=0.9):
    columns = {"coverage": coverage, "inverted_coverage": 0.95, "nominal": nominal, "fits": 100}
    return pd.DataFrame(columns, index=pd.Index(["ANT", "NAT"], name="forcing"))
