"""The Laplace approximation to a marginal likelihood, and its exact gradient.

With J the joint negative log density, u its mode in the d random effects and H its Hessian there:

    objective = J(u) + log det(H) / 2 - d log(2 pi) / 2
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp

from jaxshark.inference.laplace.differences import value_and_laplacian
from jaxshark.inference.laplace.state_hessian import StateHessian, factorised
from jaxshark.runtime.roots import with_implicit_derivatives

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.inference.laplace.joint import Fixed, Joint, Scalar, States

# Of the squared Newton decrement. One more step follows, which squares the error.
INNER_TOLERANCE = 1e-9
MOST_INNER_STEPS = 200
LEAST_DAMPING, MOST_HALVINGS = 1e-3, 12


class InnerMode(NamedTuple):
    states: States
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


class _Search(NamedTuple):
    mode: InnerMode
    damping: Scalar
    hopeless: Bool[Array, ""]


@jax.jit
def inner_mode(
    joint: Joint, fixed: Fixed, start: States, most_steps: Int[Array, ""] | int = MOST_INNER_STEPS
) -> InnerMode:
    """Newton's method in the states, damped where the Hessian is not positive definite."""

    def iterate(search: _Search) -> _Search:
        states, damping = search.mode.states, search.damping
        value, gradient = jax.value_and_grad(joint, argnums=1)(fixed, states)
        hessian = factorised(joint, states, joint.hessian(fixed, states), damping)
        white = hessian.whiten(joint, gradient)
        step, decrement = -hessian.colour(joint, white), white @ white
        usable = hessian.positive_definite(joint) & jnp.isfinite(decrement)
        # So near the mode the gain is lost in rounding, and the whole step is safe.
        near = usable & (decrement < 1e-5)
        length = _line_search(
            lambda length: joint(fixed, states + length * step) - value, decrement, usable & ~near
        )
        length = jnp.where(near, 1.0, length)
        relaxed = jnp.where(near | (damping <= LEAST_DAMPING), 0.0, damping / 10)
        raised = jnp.maximum(10 * damping, 100 * LEAST_DAMPING)
        mode = InnerMode(
            jnp.where(length > 0, states + length * step, states),
            usable & (damping == 0) & (decrement < INNER_TOLERANCE),
            search.mode.steps + 1,
        )
        following = jnp.select([length == 1, length > 0], [relaxed, damping], raised)
        return _Search(mode, following, ~jnp.isfinite(value))

    def unfinished(search: _Search) -> Bool[Array, ""]:
        return ~search.mode.converged & ~search.hopeless & (search.mode.steps < most_steps)

    first = InnerMode(start, jnp.array(False), jnp.array(0))
    return jax.lax.while_loop(unfinished, iterate, _Search(first, jnp.zeros(()), first[1])).mode


def _line_search(
    change: Callable[[Scalar], Scalar], decrement: Scalar, wanted: Bool[Array, ""]
) -> Scalar:
    """The first of 1, 1/2, 1/4, ... that meets Armijo's condition; 0 if none does."""

    def halve(trial: tuple[Scalar, Bool[Array, ""]]) -> tuple[Scalar, Bool[Array, ""]]:
        length = trial[0] / 2
        return length, change(length) < -1e-4 * length * decrement

    length, found = jax.lax.while_loop(
        lambda trial: wanted & ~trial[1] & (trial[0] > 2.0**-MOST_HALVINGS),
        halve,
        (jnp.array(2.0), jnp.array(False)),
    )
    return jnp.where(found, length, 0.0)


def objective_and_hessian(
    joint: Joint, fixed: Fixed, states: States
) -> tuple[Scalar, StateHessian]:
    """Given the states' mode."""
    hessian = factorised(joint, states, joint.hessian(fixed, states))
    return objective(joint, joint(fixed, states), hessian), hessian


def objective_and_gradient(
    joint: Joint, fixed: Fixed, states: States
) -> tuple[Scalar, Fixed, StateHessian]:
    """Given the states' mode. The gradient allows for the mode's moving with the fixed effects."""
    partials = _partials_by_differences if joint.by_differences else _partials
    value, direct, through_states, hessian = partials(joint, fixed, states)
    adjoint = hessian.solve(joint, through_states)
    indirect = joint.along(lambda u: jax.grad(joint)(fixed, u), states, adjoint)
    return objective(joint, value, hessian), direct - indirect, hessian


def _partials(
    joint: Joint, fixed: Fixed, states: States
) -> tuple[Scalar, Fixed, States, StateHessian]:
    """J, the gradients of J + log det(H) / 2 in the fixed effects and in the states, and H.

    The log determinant's derivative needs the inverse Hessian only within the band, so one reverse
    pass over the band's entries gives it.
    """
    (value, entries), pull_back = jax.vjp(
        lambda fixed, states: (joint(fixed, states), joint.hessian(fixed, states)), fixed, states
    )
    hessian = factorised(joint, states, entries)
    direct, through_states = pull_back((jnp.ones(()), hessian.log_determinant_gradient(joint) / 2))
    return value, direct, through_states, hessian


def _partials_by_differences(
    joint: Joint, fixed: Fixed, states: States
) -> tuple[Scalar, Fixed, States, StateHessian]:
    """With H^-1 = S S', d log det(H) is the sum of s' dH s over the columns s of S. So the gradient
    of the log determinant is the sum of the second derivatives of J's gradient along them."""
    hessian = factorised(joint, states, joint.hessian(fixed, states))
    columns = jax.vmap(functools.partial(hessian.colour, joint))(jnp.eye(states.size))
    (value, of_joint), (_, of_determinant) = value_and_laplacian(
        functools.partial(jax.value_and_grad(joint, (0, 1)), fixed), states, columns
    )
    direct, through_states = jax.tree.map(lambda a, b: a + b / 2, of_joint, of_determinant)
    return value, direct, through_states, hessian


def objective(joint: Joint, value: Scalar, hessian: StateHessian) -> Scalar:
    """From J's `value` at the states' mode."""
    constant = joint.integrated.sum() * math.log(2 * math.pi)
    return value + (hessian.log_determinant(joint) - constant) / 2


@jax.jit
def mode_change(joint: Joint, fixed: Fixed, hessian: StateHessian, change: Fixed) -> States:
    """How the states' mode moves with the fixed effects, to the first order."""
    gradient = functools.partial(_state_gradient, joint, states=hessian.states)
    return -hessian.solve(joint, joint.along(gradient, fixed, change))


def _state_gradient(joint: Joint, fixed: Fixed, states: States) -> States:
    return jax.grad(joint, argnums=1)(fixed, states)


def differentiable_states(joint: Joint, fixed: Fixed, hessian: StateHessian) -> States:
    """The states' mode, which has been found already, as a function of the first two arguments."""
    return with_implicit_derivatives(
        hessian.states, lambda states: hessian.solve(joint, _state_gradient(joint, fixed, states))
    )


def band_error(joint: Joint, fixed: Fixed, hessian: StateHessian) -> Scalar:
    """Near 0, unless the Hessian has entries outside the band that the model declared."""
    if joint.by_differences:  # its Hessian is dense
        return jnp.zeros(())
    white: Float[Array, "state"] = jnp.sin(jnp.arange(hessian.states.size) ** 2 + 1.0)
    direction = hessian.colour(joint, white)
    gradient = functools.partial(_state_gradient, joint, fixed)
    product = jax.jvp(gradient, (hessian.states,), (direction,))[1]
    error = hessian.whiten(joint, product) - white
    return jnp.abs(jnp.where(joint.integrated.T.ravel(), error, 0.0)).max()
