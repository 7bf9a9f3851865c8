"""The report's figures. Each takes a fit and optional matplotlib axes, and returns the axes."""

from jaxshark.plots.fits import (
    index_fit,
    one_step_residuals,
    prior_posterior,
    profile,
    residuals,
    retrospective,
)
from jaxshark.plots.inputs import at_age, coverage, fishing, indices, selectivity
from jaxshark.plots.stock import kobe, numbers_at_age, projection, trajectory, yield_curve

__all__ = [
    "at_age",
    "coverage",
    "fishing",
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
    "selectivity",
    "trajectory",
    "yield_curve",
]
