"""The report's figures, drawn with matplotlib.

Each function takes a fit or an evaluation. It draws on the axes `ax`, or on new ones if you give
none, and returns the axes. A notebook shows them by itself.

Examples:
    >>> axes = js.plots.trajectory(fit, "b_over_bmsy")
    >>> axes.figure.savefig("status.pdf")
"""

from jaxshark.plots.fits import (
    index_fit,
    one_step_residuals,
    prior_posterior,
    profile,
    residuals,
    retrospective,
)
from jaxshark.plots.inputs import at_age, coverage, fishing, indices, selectivity
from jaxshark.plots.procedures import futures, trade_off
from jaxshark.plots.samples import (
    composition_fit,
    composition_residuals,
    growth,
    sample_means,
    size_selectivity,
)
from jaxshark.plots.stock import kobe, numbers_at_age, projection, trajectory, yield_curve

__all__ = [
    "at_age",
    "composition_fit",
    "composition_residuals",
    "coverage",
    "fishing",
    "futures",
    "growth",
    "index_fit",
    "indices",
    "kobe",
    "numbers_at_age",
    "one_step_residuals",
    "prior_posterior",
    "profile",
    "projection",
    "residuals",
    "retrospective",
    "sample_means",
    "selectivity",
    "size_selectivity",
    "trade_off",
    "trajectory",
    "yield_curve",
]
