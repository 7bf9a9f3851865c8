"""The figure that sets a batch's runs side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxshark.plots import style
from jaxshark.plots.stock import quadrants
from jaxshark.report.overview import Overview

MOST_NAMED = 40
_LABELS = {"b_over_bmsy": "Stock / stock at MSY", "f_over_fmsy": "F / F at MSY"}


def comparison(overviews: Sequence[Overview]) -> Axes | None:
    """Estimates and 95% limits by name; or, for many runs, one point each on a Kobe plot."""
    runs = [run for run in overviews if run.converged and _LABELS.keys() <= run.estimates.keys()]
    if len(runs) < 2:
        return None
    b, f = (
        np.array([row[1:] for run in runs for row in run.summary if row[0] == name], float)
        for name in _LABELS
    )
    if len(runs) > MOST_NAMED:
        ax = style.new_axes((6, 4))
        quadrants(ax, *np.fmax(2, [1.08 * np.nanmax(ratio[:, 0]) for ratio in (b, f)]))
        ax.plot(b[:, 0], f[:, 0], ".", color="black", alpha=0.5, markersize=4)
        ax.set(xlabel=_LABELS["b_over_bmsy"], ylabel=_LABELS["f_over_fmsy"])
        return ax
    panels = Figure(style.WIDE, layout="constrained").subplots(1, 2, sharey=True)
    for ax, label, (estimate, _, lower, _, upper) in zip(
        panels, _LABELS.values(), (b.T, f.T), strict=True
    ):
        ax.hlines(range(len(runs)), lower, upper, color=style.BLUE)
        ax.plot(estimate, range(len(runs)), "o", color=style.BLUE, markersize=4)
        ax.axvline(1, color="black", linestyle="--", linewidth=1)
        ax.set(xlabel=label, xlim=(0, None))
    style.row_names(panels[0], [run.name for run in runs])
    return panels[0]
