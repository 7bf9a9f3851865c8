"""One-step-ahead residuals, which are independent and standard normal if the model is right."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtr, wrightomega

from jaxshark.core.equations import By, HasEulerStates
from jaxshark.core.problem import Problem
from jaxshark.diagnostics.common import judged, verdict
from jaxshark.diagnostics.settings import OneStep
from jaxshark.errors import InputError, listed
from jaxshark.fitting.compiled import observations_at
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.inference.laplace.one_step import ByBlock, objectives_so_far
from jaxshark.models.base import problem_of
from jaxshark.observations.blocks import Lognormal
from jaxshark.observations.outliers import LognormalWithOutliers
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.space import Vector

LEVEL, LAGS, LEAST_POINTS = 0.05, 4, 5
FEW_STATES = 60
FAULTS = {"bias_p": "biased", "autocorrelation_p": "autocorrelated", "normality_p": "not normal"}


@compiled
def _objectives(
    problem: Problem, x: Vector, ranks: ByBlock, values: ByBlock, first: int
) -> tuple[Array, Array]:
    return objectives_so_far(problem, x, ranks, values, first)


@jax_scope()
def one_step_residuals(fit: Fit, *, by: Literal["series", "year"] = "series") -> pd.DataFrame:
    """How each catch and index value differs from its prediction by the earlier data alone.

    The fit must be by "laplace". Unlike `residuals`, these are not shrunk or correlated by the
    states' following the data, so the usual tests hold.

    Args:
        by: "series" gives each one's p-values for bias (a t test), autocorrelation (Box and
            Pierce, 4 lags) and normality (Shapiro and Wilk). "year" gives every residual, in sds.

    Examples:
        >>> priors = {"n": js.fixed(2), "r": js.lognormal(median=0.25, sd=0.5)}
        >>> spict = js.fit(js.ContinuousProduction(data, priors=priors))
        >>> table = js.one_step_residuals(spict)
    """
    OneStep.checked("one_step_residuals", fit)
    if by not in ("series", "year"):
        raise InputError(f'one_step_residuals: by is "{by}". Give "series" or "year".')
    points = one_step_points(fit)
    return flagged(points, fit.converged) if by == "year" else tested_by_series(fit, points)


def are_cheap(fit: Fit) -> bool:
    """Whether they exist, too. With a large, dense Hessian they cost far more than the fit."""
    few = fit.model.state_lag is not None or fit.diagnostics["random_effects"] <= FEW_STATES
    return few and bool(_lognormal_blocks(fit))


def _lognormal_blocks(fit: Fit) -> dict[By, Lognormal | LognormalWithOutliers]:
    blocks = observations_at(fit.model, fit._uncertainty.best)
    return {
        name: block
        for name, block in sorted(blocks.items(), reverse=True)
        if isinstance(block, Lognormal | LognormalWithOutliers) and np.any(block.seen)
    }


def one_step_points(fit: Fit) -> pd.DataFrame:
    model, x, blocks = fit.model, fit._uncertainty.best, _lognormal_blocks(fit)
    if not blocks:
        raise InputError(
            f"one_step_residuals: {model.type_name} has none of the plain lognormal series that "
            "they are for. Use residuals."
        )
    if not fit.diagnostics["inner_converged"]:
        raise InputError("one_step_residuals: this needs a mode of the states, and there is none.")
    fine = isinstance(model, HasEulerStates)
    known = model.observation_times() if isinstance(model, HasEulerStates) else {}
    parts = []
    for name, block in blocks.items():
        kind, axis, (row, column) = name.quantity, name.dimension, np.nonzero(block.seen)
        columns = {
            "kind": kind,
            "series": np.array(model.setup.labels[axis], object)[row],
            "year": (year := np.array(model.setup.years_of(name))[column]),
            "time": np.asarray(known[name])[row, column] if fine else year - model.setup.years[0],
        }
        parts.append(pd.DataFrame(columns))
    points = pd.concat(parts, ignore_index=True)
    rank = np.asarray(points["time"].rank(method="first"), np.int64)
    ranks, values = {}, {}
    ends = np.cumsum(list(map(len, parts)))[:-1]
    for (name, block), own_rank in zip(blocks.items(), np.split(rank, ends), strict=True):
        ranks[name] = np.zeros(block.seen.shape, int)
        ranks[name][np.asarray(block.seen)] = own_rank
        values[name] = np.where(block.seen, np.exp(block.observed), np.nan)
    # Fine states have no start but a vague one, which the first year's data pin down.
    given = int((points["time"] < 1).sum()) if fine else 0
    objective, slope = map(np.asarray, _objectives(problem_of(model), x, ranks, values, given))

    # For a normal prediction, r^2 exp(r^2) = slope^2 exp(2 rise) / (2 pi).
    rise, slope = objective[rank] - objective[rank - 1], slope[rank]
    with np.errstate(divide="ignore"):
        squares = wrightomega(np.log(slope**2 / (2 * math.pi)) + 2 * rise)
    points = points.drop(columns="time").assign(residual=np.sign(slope) * np.sqrt(squares))
    return points[rank > given].reset_index(drop=True)


def tested_by_series(fit: Fit, points: pd.DataFrame) -> pd.DataFrame:
    groups = points.dropna().groupby(["kind", "series"], sort=False)["residual"]
    rows = [
        (*key, len(scores), scores.mean(), scores.std(), *p_values(scores.to_numpy()))
        for key, scores in groups
    ]
    table = pd.DataFrame(rows, columns=["kind", "series", "points", "mean", "sd", *FAULTS])
    names = table["kind"] + " " + table["series"]
    failed = {fault: list(names[table[column] < LEVEL]) for column, fault in FAULTS.items()}
    missing = int(points["residual"].isna().sum())
    faults = {
        **{
            f"The one-step-ahead residuals of {listed(series)} are {fault} (p < {LEVEL}).": series
            for fault, series in failed.items()
        },
        f"{missing} of them are missing, since the states had no mode there.": missing,
        "No series has enough of them to test.": table["bias_p"].isna().all(),
    }
    passed = "They show no bias, autocorrelation or departure from normality."
    remedy = (
        "Look at them by year. For an outlier, check the value; for bias or autocorrelation, look "
        "for a change in catchability or productivity. One test in 20 fails by chance."
    )
    return judged(table, fit, verdict("one_step_residuals", faults, remedy, passed))


def p_values(residuals: Float[np.ndarray, "point"]) -> tuple[float, float, float]:
    """Of no bias, no autocorrelation and normality. As in SPiCT, one lag's freedom is spent."""
    from scipy.stats import shapiro  # slow to import

    if (n := len(residuals)) < LEAST_POINTS or not residuals.std():
        return math.nan, math.nan, math.nan
    t = residuals.mean() / residuals.std(ddof=1) * math.sqrt(n)
    centred = residuals - residuals.mean()
    lagged = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, LAGS + 1)])
    statistic = n * np.sum((lagged / (centred @ centred)) ** 2)
    return 2 * stdtr(n - 1, -abs(t)), chdtrc(LAGS - 1, statistic), shapiro(residuals).pvalue
