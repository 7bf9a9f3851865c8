"""`solve`: a fit by mode as one pure function, with derivatives through it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from jaxshark.core.equations import HasCostlyHessian, HasEulerStates
from jaxshark.core.problem import Problem
from jaxshark.core.solution import Solution
from jaxshark.errors import InputError, listed
from jaxshark.inference.laplace.joint import is_random
from jaxshark.inference.laplace.search import Start, marginal_search
from jaxshark.inference.laplace.solution import differentiable_marginal_mode
from jaxshark.inference.linear_algebra import times
from jaxshark.inference.optimise.search import ADAM_STEPS, MAX_STEPS, Effort, Search, search
from jaxshark.runtime.roots import with_implicit_derivatives
from jaxshark.runtime.scope import require_float64

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.newton import Matrix, Vector


def solve(
    problem: Problem,
    *,
    method: str | None = None,
    start: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    profile: bool = True,
) -> Solution:
    """Find a problem's mode, as `fit` does by "mode". It needs JAX in float64.

    It works under `jit`, `grad`, `hessian` and `vmap`, nested in any order. Derivatives follow
    from the implicit function theorem, and are exact up to the third. Nothing is raised for a fit
    that fails: read `converged`.

    Args:
        method: "mode"; or "laplace", which integrates out the deviations or states, and has exact
            derivatives up to the second. That is the default for a model in continuous time.
        start: a vector like `problem.start`, such as the solution of nearly the same data. The
            search then takes Newton steps from there alone.
        max_steps: the most Newton steps to take.
        profile: whether to look along the stock's scale for a better optimum, as `fit` does.

    Returns:
        The mode, its covariance and the quantities there, as arrays.

    Examples:
        >>> import jax
        >>> with jax.enable_x64():
        ...     print(f"{js.solve(model.problem()).quantities['msy']:.0f} t")
        726 t
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs model.problem(), not {type(problem).__name__}.")
    require_float64()
    if problem.space.free.ndim != 1:
        raise InputError("solve takes one problem. For a stack of them, use jax.vmap(solve).")
    x = None if start is None else problem._checked(start)
    if _is_laplace(problem, method):
        return _solve_marginal(problem, Start.of(problem, x), max_steps)
    return _solve(problem, x, Effort(max_steps, ADAM_STEPS if x is None else 0, profile))


@jax.jit
def _solve(problem: Problem, start: Vector | None, effort: Effort) -> Solution:
    held, start = jax.lax.stop_gradient((problem, start))
    point, curvature, _ = search_from(held, held.best_start() if start is None else start, effort)
    factor, interior = curvature.covariance_factor, curvature.interior
    x = differentiable_mode(problem, point.x, factor, interior, curvature.converged)
    return Solution(
        x=x,
        objective=problem(x),
        converged=curvature.converged,
        quantities=problem.quantities(x),
        covariance=_without_a_derivative(factor @ factor.T, x),
        largest_gradient=curvature.largest_gradient,
        positive_definite=curvature.positive_definite,
        at_bound=~interior & problem.space.free,
        steps=point.steps,
    )


def _is_laplace(problem: Problem, method: str | None) -> bool:
    fine = isinstance(problem.model, HasEulerStates)
    allowed = ["laplace"] if fine else ["mode", "laplace"] if problem.random else ["mode"]
    if (method := method or allowed[0]) not in allowed:
        raise InputError(f'solve: the method is "{method}". This model takes {listed(allowed)}.')
    if method == "laplace" and (closed := problem.model.closed_form_parameters):
        raise InputError(
            f'solve: "laplace" needs {listed(closed)} as parameters, not as closed forms. Give the '
            f"model priors for them, which may be flat: priors={ {name: {} for name in closed} }."
        )
    return method == "laplace"


@jax.jit
def _solve_marginal(problem: Problem, start: Start, max_steps: int) -> Solution:
    found = marginal_search(*jax.lax.stop_gradient((problem, start)), max_steps)
    point, curvature = found.point, found.curvature
    factor, interior = curvature.covariance_factor, curvature.interior
    x, objective = differentiable_marginal_mode(
        problem, point.x, found.states, factor, interior, curvature.converged
    )
    pressed = jnp.zeros(len(x), bool).at[~is_random(problem)].set(~interior)
    return Solution(
        x=x,
        objective=objective,
        converged=curvature.converged,
        quantities=problem.quantities(x),
        covariance=_without_a_derivative(factor @ factor.T, x),
        largest_gradient=curvature.largest_gradient,
        positive_definite=curvature.positive_definite,
        at_bound=pressed & problem.space.free,
        steps=point.steps,
    )


def search_from(problem: Problem, start: Vector, effort: Effort) -> Search:
    """Compiled. The search within the problem's bounds, with the profile of its scale."""
    space, scale = jax.tree.map(jnp.asarray, problem.space), problem.scale_position
    by_bfgs = isinstance(problem.model, HasCostlyHessian)
    slope = 0.0 if scale is None else space.log_jacobian_slope[scale]
    return search(problem, start, space.lower, space.upper, effort, scale, slope, by_bfgs)


def differentiable_mode(
    problem: Problem,
    mode: Float[Numeric, "parameter"],
    covariance_factor: Float[Numeric, "parameter parameter"],
    interior: Bool[Numeric, "parameter"],
    converged: Bool[Array, ""],
) -> Vector:
    """Compiled. The mode, which has been found already, as a function of the problem's leaves."""
    moving, space = interior & converged, problem.space
    factor = jnp.where(moving[None, :], covariance_factor, 0.0)
    at_bound = space.free & ~interior & converged
    x = jnp.where(at_bound, jnp.where(mode <= space.lower, space.lower, space.upper), mode)
    return with_implicit_derivatives(
        x, lambda x: times(factor, times(factor.T, jnp.where(moving, jax.grad(problem)(x), 0.0)))
    )


@jax.custom_jvp
def _without_a_derivative(covariance: Matrix, x: Vector) -> Matrix:
    """Its true derivative would add an order to every trace; a silent zero would be wrong."""
    return covariance


_without_a_derivative.defjvps(None, lambda change, covariance, *_: covariance * jnp.nan * change[0])
