"""Compiled: what closed loops need of each draw of a fit, besides its projection's start.

As in `kernels.starts`, results are [chunk, ..., draw].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp

from jaxshark.core.equations import By, HasLengths, Quantities, Stock, Survey
from jaxshark.core.problem import Problem
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.devices import each_chunk

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Vector

    Chunks = Float[Array, "chunk draw parameter"]

# With fewer points, residuals say too little of a series' error, and the fitted sd stands in.
LEAST_POINTS = 5
HIGHEST_RHO = 0.9


class IndexErrors(NamedTuple):
    """On the log scale."""

    sd: Float[Numeric, "*draw series"]
    rho: Float[Numeric, "*draw series"]
    last_residual: Float[Numeric, "*draw series"]
    years_since: Float[Numeric, "*draw series"]  # from that residual to the end of the data


def _index_errors(problem: Problem, x: Vector, years: int) -> IndexErrors:
    """From each year's first value."""
    block = problem.observations(x)[By("index", "series")]
    every = block.seen, block.residuals, block.variance  # type: ignore[attr-defined]
    seen, residuals, variances = (grid[:, :years] for grid in jnp.broadcast_arrays(*every))
    residuals = jnp.where(seen, residuals, 0.0)
    points, pairs = seen.sum(axis=1), (seen[:, 1:] & seen[:, :-1]).sum(axis=1)
    variance, fitted = (
        jnp.where(seen, squares, 0.0).sum(axis=1) / jnp.maximum(points, 1)
        for squares in (residuals**2, variances)
    )
    covariance = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / jnp.maximum(pairs, 1)
    rho = jnp.clip(covariance / jnp.maximum(variance, 1e-200), 0.0, HIGHEST_RHO)
    last = jnp.where(seen, jnp.arange(seen.shape[1])[None], 0).max(axis=1)
    return IndexErrors(
        sd=jnp.sqrt(jnp.where(points < LEAST_POINTS, fitted, variance)),
        rho=jnp.where(pairs < LEAST_POINTS - 1, 0.0, rho),
        last_residual=jnp.take_along_axis(residuals, last[:, None], axis=1)[:, 0],
        years_since=seen.shape[1] - 1.0 - last,
    )


def _of_each(function: Callable[..., PyTree], common: PyTree, x: Chunks) -> PyTree:
    return each_chunk(jax.vmap(function, (None, 0), -1), common, x)


@compiled
def surveys(problem: Problem, x: Chunks) -> tuple[Survey, IndexErrors, Array]:
    """Also the indices expected in the first year, which are NaN where they cannot be made."""

    def of_one(problem: Problem, x: Vector) -> tuple[Survey, IndexErrors, Array]:
        model, p = problem.model, problem.values(x)
        survey, outlook = model.survey(p), model.outlook(p)
        first = model.expected_indices(survey, outlook.stock, outlook.state, jnp.zeros(()))
        return survey, _index_errors(problem, x, len(outlook.b)), first

    return _of_each(of_one, problem, x)


@compiled
def with_productivity(problem: Problem, x: Chunks, factor: float) -> tuple[Stock, Quantities]:
    def of_one(common: tuple[Problem, Array], x: Vector) -> tuple[Stock, Quantities]:
        problem, factor = common
        stock, points = problem.model.with_productivity(problem.values(x), factor)
        return stock, {name: points[name] for name in ("b0", "bmsy", "msst", "fmsy", "msy")}

    return _of_each(of_one, (problem, factor), x)


@compiled
def length_surveys(problem: Problem, x: Chunks, weights: Float[Numeric, "sum length"]) -> Survey:
    def of_one(common: tuple[Problem, Array], x: Vector) -> Survey:
        problem, weights = common
        assert isinstance(problem.model, HasLengths)
        return problem.model.length_survey(problem.values(x), weights)

    return _of_each(of_one, (problem, weights), x)


@compiled
def caught_lengths(problem: Problem, x: Vector) -> tuple[Array, Array]:
    """At one vector of the parameters."""
    assert isinstance(problem.model, HasLengths)
    return problem.model.caught_lengths(problem.values(x))
