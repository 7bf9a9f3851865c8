"""How a procedure learns of the stock: from the truth with error, or by fitting a model again."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.inference.linear_algebra import restricted, solve_positive
from jaxshark.inference.optimise.search import Effort
from jaxshark.inference.solve import differentiable_mode, search_from, start_for
from jaxshark.mse.rules import Estimate

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.kernels import Scalar, Vector

NEWTON_STEPS = 60
# How far the log of the scale is raised, in turn, while the stock cannot give its catches.
FIRST_RISE, MOST_RISES = 0.02, 10


class Evidence(NamedTuple):
    """What there is to go on in one future. The arrays cover every simulated year."""

    now: Int[Numeric, ""]
    known: Int[Numeric, ""]  # how many years have data
    catch: Float[Numeric, "year"]  # in the years since the data, the advice
    indices: Float[Numeric, "series year"]
    truth: Estimate
    error: Float[Numeric, ""]  # the shortcut's estimate over the truth


class Assessment(NamedTuple):
    stock: Estimate
    succeeded: Bool[Array, ""]
    memory: Vector | None  # where the next one starts


class Shortcut(NamedTuple):
    """The true stock times an error. With none, this is perfect knowledge."""

    log_sd: Float[Numeric, ""]

    def first_memory(self) -> None:
        return None

    def assess(self, evidence: Evidence, memory: Vector | None) -> Assessment:
        truth, error = evidence.truth, evidence.error
        stock = truth._replace(
            b=truth.b * error,
            catch_at=lambda f: truth.catch_at(f) * error,
            log_sd=lambda: jnp.asarray(self.log_sd),
        )
        return Assessment(stock, jnp.array(True), None)


class Refit(NamedTuple):
    """A production model whose years run to the end of the simulation, with no data there yet."""

    problem: Problem
    fitted: Bool[Numeric, "series"]  # the series that it goes on to fit

    def first_memory(self) -> Vector:
        return start_for(self.problem)

    def assess(self, evidence: Evidence, memory: Vector | None) -> Assessment:
        assert memory is not None
        years = np.arange(len(evidence.catch))
        past, has_data = self.problem.catch.shape[-1] - len(years), years < evidence.known

        def extended(before: Array, later: Array) -> Array:
            return jnp.concatenate([before[..., :past], later], axis=-1)

        catch = jnp.where(has_data, evidence.catch, 0.0)
        indices = jnp.where(self.fitted[:, None] & has_data[None], evidence.indices, 0.0)
        problem = self.problem.replace(
            catch=extended(self.problem.catch, catch),
            indices=extended(self.problem.indices, indices),
        )
        x, converged, interior = mode_from(problem, memory)
        assumed = jnp.where(years < evidence.now, evidence.catch, 0.0)
        forecast = problem.replace(catch=extended(self.problem.catch, assumed))
        estimate = functools.partial(_estimate, forecast, past + evidence.now)

        def log_sd() -> Scalar:
            """By the delta method."""
            slope = jax.grad(lambda x: jnp.log(estimate(x).catch_at(estimate(x).fmsy)))(x)
            slope = jnp.where(interior, slope, 0.0)
            hessian = restricted(jax.hessian(problem)(x), interior)
            return jnp.sqrt(slope @ solve_positive(hessian, slope[:, None])[:, 0] + 1e-30)

        return Assessment(estimate(x)._replace(log_sd=log_sd), converged, jax.lax.stop_gradient(x))


def mode_from(
    problem: Problem, start: Vector
) -> tuple[Vector, Bool[Array, ""], Bool[Array, "parameter"]]:
    """The mode, with its first derivative in the data; or `start`, if the search fails."""
    held, effort = jax.lax.stop_gradient(problem), Effort(NEWTON_STEPS, adam_steps=0)
    point, curvature, *_ = search_from(held, _surviving(held, start), effort, profiled=False)
    converged, interior = curvature.converged, curvature.interior
    x = jnp.where(converged, point.x, start)
    x = differentiable_mode(problem, x, curvature.covariance_factor, interior, converged, order=1)
    return x, converged, interior & converged


def _surviving(problem: Problem, start: Vector) -> Vector:
    """The last estimates, with a larger stock if the catches since then would have killed it."""
    is_scale = np.arange(len(start)) == problem.scale_position

    def raised(rises: Int[Array, ""]) -> Vector:
        return jnp.minimum(start + is_scale * FIRST_RISE * (2.0**rises - 1), problem.space.upper)

    def dies(rises: Int[Array, ""]) -> Bool[Array, ""]:
        return ~jnp.isfinite(problem(raised(rises))) & (rises < MOST_RISES)

    return raised(jax.lax.while_loop(dies, lambda rises: rises + 1, jnp.array(0)))


def _estimate(problem: Problem, year: Int[Numeric, ""], x: Vector) -> Estimate:
    model, p = problem.model, problem.values(x)
    outlook, points = model.outlook(p), model.reference_points(p)
    # The model's state is its stock alone, so any state can be scaled to that of this year.
    b = outlook.b[year]
    state = model.perturb(outlook.state, b / model.step(outlook.stock, outlook.state, 0 * b)[1])

    def catch_at(f: ArrayLike) -> Scalar:
        return model.step(outlook.stock, state, jnp.minimum(f, outlook.max_f))[2]

    return Estimate(b, points["b0"], points["bmsy"], points["fmsy"], catch_at, lambda: 0 * b)
