"""`solve`: a fit by mode as one pure function, with derivatives through it."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import HasCostlyHessian, HasEulerStates, HasPhases
from jaxshark.core.problem import Problem
from jaxshark.core.solution import Solution
from jaxshark.errors import InputError, listed
from jaxshark.inference.laplace.joint import is_random
from jaxshark.inference.laplace.search import marginal_search
from jaxshark.inference.laplace.solution import differentiable_marginal_mode
from jaxshark.inference.linear_algebra import times
from jaxshark.inference.optimise.kernels import value_at
from jaxshark.inference.optimise.phases import through_phases
from jaxshark.inference.optimise.search import ADAM_STEPS, MAX_STEPS, Effort, Optimum, search
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.host import each, namespace
from jaxshark.runtime.roots import ORDER, with_implicit_derivatives
from jaxshark.runtime.scope import require_float64

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.kernels import Matrix, Vector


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
    that fails: read `converged`. It makes none of the further searches for other modes that `fit`
    may make, so give a `start` if there are several.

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
    effort = Effort(max_steps, ADAM_STEPS if x is None else 0, profile)
    return _solve(problem, x, effort, _is_laplace(problem, method))


@functools.partial(jax.jit, static_argnames="laplace")
def _solve(problem: Problem, start: Vector | None, effort: Effort, laplace: bool) -> Solution:
    held, start = jax.lax.stop_gradient((problem, start))
    start = jnp.asarray(start_for(held, laplace)) if start is None else start
    point, curvature, _, states = search_from(held, start, effort, laplace)
    factor, interior = curvature.covariance_factor, curvature.interior
    found = factor, interior, curvature.converged
    if laplace:
        x, objective = differentiable_marginal_mode(problem, point.x, states.hessian, *found)
        interior = jnp.ones(len(x), bool).at[~is_random(problem)].set(interior)
    else:
        x = differentiable_mode(problem, point.x, *found)
        objective = problem(x)
    return Solution(
        x=x,
        objective=objective,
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


# The stages, of which `fit`, `fit_many` and a closed loop's assessments are made too.


def start_for(problem: Problem, laplace: bool = False) -> Vector:
    """NaN leaves it to the search, as Laplace's may need several."""
    return np.full(len(problem.space.free), np.nan) if laplace else problem.best_start()  # type: ignore[return-value]


def start_on_host(problem: Problem) -> Vector:
    candidates = np.asarray(_candidates(problem)).T
    values = each(functools.partial(value_at, problem), candidates)
    return candidates[np.argmin(np.where(np.isnan(values), np.inf, values))]


@compiled
def _candidates(problem: Problem) -> Float[Array, "parameter candidate"]:
    return problem.candidates()


def search_from(
    problem: Problem, start: Vector, effort: Effort, laplace: bool = False, profiled: bool = True
) -> Optimum:
    """Within the problem's bounds. Unless `profiled`, the profile is not even compiled."""
    if laplace:
        return marginal_search(problem, start, effort.max_steps)
    xp, scale = namespace(start), problem.scale_position if profiled else None
    space = jax.tree.map(xp.asarray, problem.space)
    by_bfgs = isinstance(problem.model, HasCostlyHessian)
    if xp is np and isinstance(problem.model, HasPhases) and effort.adam_steps and effort.max_steps:
        start = through_phases(problem, start, space.lower, space.upper, problem.model.phases)
    slope = 0.0 if scale is None else space.log_jacobian_slope[scale]
    return search(problem, start, space.lower, space.upper, effort, scale, slope, by_bfgs)


def differentiable_mode(
    problem: Problem,
    mode: Float[Numeric, "parameter"],
    covariance_factor: Float[Numeric, "parameter parameter"],
    interior: Bool[Numeric, "parameter"],
    converged: Bool[Array, ""],
    order: int = ORDER,
) -> Vector:
    """Compiled. The mode, which has been found already, as a function of the problem's leaves."""
    moving, space = interior & converged, problem.space
    factor = jnp.where(moving[None, :], covariance_factor, 0.0)
    at_bound = space.free & ~interior & converged
    x = jnp.where(at_bound, jnp.where(mode <= space.lower, space.lower, space.upper), mode)
    return with_implicit_derivatives(
        x,
        lambda x: times(factor, times(factor.T, jnp.where(moving, jax.grad(problem)(x), 0.0))),
        order,
    )


@jax.custom_jvp
def _without_a_derivative(covariance: Matrix, x: Vector) -> Matrix:
    """Its true derivative would add an order to every trace; a silent zero would be wrong."""
    return covariance


_without_a_derivative.defjvps(None, lambda change, covariance, *_: covariance * jnp.nan * change[0])
