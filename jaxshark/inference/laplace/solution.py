"""A fit by "laplace" as one pure function, with derivatives through it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from jaxshark.core.problem import Problem
from jaxshark.inference.laplace import marginal
from jaxshark.inference.laplace.joint import Joint
from jaxshark.inference.laplace.state_hessian import StateHessian
from jaxshark.inference.linear_algebra import times
from jaxshark.runtime.roots import with_implicit_derivatives

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.laplace.joint import Fixed, Scalar


def differentiable_marginal_mode(
    problem: Problem,
    mode: Fixed,
    hessian: StateHessian,
    covariance_factor: Float[Numeric, "fixed fixed"],
    interior: Bool[Numeric, "fixed"],
    converged: Bool[Array, ""],
) -> tuple[Float[Array, "parameter"], Scalar]:
    """Compiled. The estimates, which have been found already, and the objective there, as
    functions of the problem's leaves. Their derivatives are exact up to the second."""
    joint = Joint.of(problem)
    moving, space = interior & converged, joint.fixed_space
    factor = jnp.where(moving[None, :], covariance_factor, 0.0)
    at_bound = space.free & ~interior & converged
    held = jnp.where(at_bound, jnp.where(mode <= space.lower, space.lower, space.upper), mode)

    @jax.checkpoint  # keeping its many intermediate arrays would double the time to compile
    def newton_step(fixed: Fixed) -> Fixed:
        states = marginal.differentiable_states(joint, fixed, hessian)
        gradient = marginal.objective_and_gradient(joint, fixed, states)[1]
        return times(factor, times(factor.T, jnp.where(moving, gradient, 0.0)))

    fixed = with_implicit_derivatives(held, newton_step)
    states = marginal.differentiable_states(joint, fixed, hessian)
    states = jnp.where(converged, states, jax.lax.stop_gradient(states))
    return joint.joined(fixed, states), marginal.objective_and_hessian(joint, fixed, states)[0]
