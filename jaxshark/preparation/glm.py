"""Generalised linear models, with random effects by penalised quasi-likelihood."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, xlogy

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

Family = Literal["binomial", "normal", "poisson"]
# It keeps a coefficient finite where a level is never or always positive, and moves no other.
FAINT_RIDGE = 1e-7


class Regression(NamedTuple):
    """`deviance` is that of the single records; `covariance` is scaled by the `dispersion`."""

    coefficients: Float[np.ndarray, "column"]
    covariance: Float[np.ndarray, "column column"]
    fitted: Float[np.ndarray, "cell"]
    deviance: float
    residual_df: float
    dispersion: float
    converged: bool


class Within(NamedTuple):
    """What is lost when records become their cells' means. The binomial family needs none of it."""

    records: int
    deviance: float
    squares: Float[np.ndarray, "cell"]  # weighted, about the cell's mean


def poisson_deviance(rate: np.ndarray, expected: np.ndarray, effort: np.ndarray) -> float:
    return float(2 * effort @ (xlogy(rate, rate / expected) - rate + expected))


def regress(
    design: sparse.csc_matrix | Float[np.ndarray, "cell column"],
    mean: Float[np.ndarray, "cell"],
    count: Float[np.ndarray, "cell"],
    family: Family,
    within: Within | None = None,
    ridge: Float[np.ndarray, "column"] | float = 0.0,
    start: Float[np.ndarray, "column"] | None = None,
) -> Regression:
    """Fit the means of cells of like records, which gives the same answer as the records do.

    Args:
        count: of records; for the Poisson family their effort, which acts as an offset does.
        within: by default, the records of a cell are all alike.
        ridge: each coefficient's prior precision, times the dispersion.
    """
    matrix = sparse.csc_matrix(design)
    penalty = np.maximum(np.broadcast_to(ridge, design.shape[1]), FAINT_RIDGE)
    if family == "poisson":
        coefficients = _poisson_coefficients(matrix, mean, count, penalty)
    else:
        coefficients = _coefficients(matrix, mean, count, family, penalty, start)
    fitted = matrix @ coefficients
    weight, within = count, within or Within(count.sum(), 0.0, np.zeros(len(count)))
    if family == "binomial":
        fitted = expit(np.clip(fitted, -35, 35))
        weight = count * (fitted * (1 - fitted))
    elif family == "poisson":
        fitted = np.exp(fitted)
        weight = count * fitted
    information = (matrix.T @ matrix.multiply(weight[:, None])).toarray()
    inverse = np.linalg.inv(information + np.diag(penalty))
    gradient = matrix.T @ (count * (mean - fitted)) - penalty * coefficients
    shrunk = np.where(penalty > FAINT_RIDGE, penalty * np.diag(inverse), 0.0).sum()
    residual_df = within.records - design.shape[1] + shrunk
    squares = within.squares + count * (mean - fitted) ** 2
    if family == "binomial":
        deviance = -2 * count @ (xlogy(mean, fitted) + xlogy(1 - mean, 1 - fitted))
        dispersion = 1.0
    elif family == "poisson":  # Pearson's dispersion, as catches vary more than a Poisson count
        deviance = within.deviance + poisson_deviance(mean, fitted, count)
        dispersion = (squares / fitted).sum() / max(residual_df, 1e-9)
    else:
        deviance = squares.sum()
        dispersion = deviance / max(residual_df, 1e-9)
    converged = bool(gradient @ inverse @ gradient < 1e-3 * dispersion + 1e-12)
    return Regression(
        coefficients,
        inverse * dispersion,
        fitted,
        float(deviance),
        float(residual_df),
        dispersion,
        converged,
    )


def _coefficients(
    design: sparse.csc_matrix,
    mean: np.ndarray,
    count: np.ndarray,
    family: Family,
    penalty: np.ndarray,
    start: np.ndarray | None,
) -> Float[np.ndarray, "column"]:
    from glum import GeneralizedLinearRegressor  # slow to import

    # glum can leave the coefficient of a sparse column of ones at zero, so it gets that apart.
    intercept = int((design[:, 0].toarray() == 1).all())
    if design.shape[1] == intercept:
        level = np.average(mean, weights=count)
        return np.array(
            [logit(np.clip(level, 1e-12, 1 - 1e-12)) if family == "binomial" else level]
        )
    model = GeneralizedLinearRegressor(
        family=family,
        alpha=1 / count.sum(),
        l1_ratio=0,
        P2=penalty[intercept:],
        fit_intercept=bool(intercept),
        solver="irls-ls",
        gradient_tol=1e-9,
        start_params=start,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `regress` checks the gradient itself
        model.fit(design[:, intercept:], mean, sample_weight=count)
    return np.r_[model.intercept_, model.coef_] if intercept else model.coef_


def _poisson_coefficients(
    design: sparse.csc_matrix, rate: np.ndarray, effort: np.ndarray, penalty: np.ndarray
) -> Float[np.ndarray, "column"]:
    """By iteratively reweighted least squares, because glum's steps overflow on small rates."""
    linear = np.log(rate)
    for _ in range(100):
        fitted, before = np.exp(linear), linear
        weighted = design.multiply((effort * fitted)[:, None]).T
        information = (weighted @ design).toarray() + np.diag(penalty)
        coefficients = np.linalg.solve(information, weighted @ (linear + rate / fitted - 1))
        linear = design @ coefficients
        if np.abs(linear - before).max() < 1e-9:
            break
    return coefficients


def regress_mixed(
    design: sparse.csc_matrix,
    mean: Float[np.ndarray, "cell"],
    count: Float[np.ndarray, "cell"],
    family: Family,
    within: Within,
    ridge: Float[np.ndarray, "column"],
    random: Sequence[Bool[np.ndarray, "column"]],
) -> tuple[Regression, list[float]]:
    """The fit, and the variance of each group of random columns, after Schall (1991)."""
    fit = regress(design, mean, count, family, within, ridge + sum(random, start=0.0) * 10)
    variances = [fit.dispersion / 10] * len(random)
    for _ in range(200 if random else 0):
        before, variances = (
            variances,
            [
                max(
                    (fit.coefficients[group] ** 2).sum()
                    / max(group.sum() - np.diag(fit.covariance)[group].sum() / variance, 1e-6),
                    1e-8,
                )
                for group, variance in zip(random, variances, strict=True)
            ],
        )
        precision = sum(group / variance for group, variance in zip(random, variances, strict=True))
        fit = regress(
            design,
            mean,
            count,
            family,
            within,
            ridge + fit.dispersion * precision,
            fit.coefficients,
        )
        if np.allclose(variances, before, rtol=1e-4, atol=1e-6):
            break
    return fit, variances


def independent_columns(design: sparse.csc_matrix) -> Bool[np.ndarray, "column"]:
    """Those that are no combination of the columns before them."""
    rest = (design.T @ design).toarray()
    size, kept = np.diag(rest).copy(), np.zeros(len(rest), bool)
    for at in range(len(rest)):
        if rest[at, at] > 1e-8 * size[at]:
            kept[at] = True
            later = at + 1 + np.flatnonzero(rest[at, at + 1 :])
            rest[np.ix_(later, later)] -= np.outer(rest[later, at], rest[at, later] / rest[at, at])
    return kept
