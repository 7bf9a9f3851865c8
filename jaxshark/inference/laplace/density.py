"""The marginal density of the fixed effects away from its mode, and draws of the states there."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import jax
import jax.numpy as jnp

from jaxshark.core.problem import Problem
from jaxshark.inference.laplace import marginal
from jaxshark.inference.laplace.joint import Joint, in_time_order
from jaxshark.inference.laplace.state_hessian import StateHessian, factorised

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree

    from jaxshark.core.space import Vector
    from jaxshark.inference.laplace.joint import Fixed, Scalar, States

MOST_STEPS = 60
# The states of a draw are one of so many from their normal approximation, chosen by weight.
CANDIDATES = 8
CHORD_STEPS = 4


class JointDraw(NamedTuple):
    x: Float[Array, "parameter"]
    objective: Scalar  # Laplace's, which is infinite if the states have no mode
    log_correction: Scalar  # an estimate of the true marginal density over Laplace's


class MarginalDensity(NamedTuple):
    """Calling it gives the objective. Each search for the states sets out from those at `mode`."""

    joint: Joint
    mode: Fixed
    hessian: StateHessian

    @classmethod
    def around(cls, problem: Problem, x: Vector) -> Self:
        """Compiled. `x` has the states at their mode."""
        joint = Joint.of(problem)
        fixed, states = joint.split(x)
        return cls(joint, fixed, factorised(joint, states, joint.hessian(fixed, states)))

    def __call__(self, fixed: Fixed) -> Scalar:
        return _objective(self, fixed)

    def inner_mode(self, fixed: Fixed) -> marginal.InnerMode:
        joint, unmoved = self.joint, self.hessian.states
        moved = unmoved + marginal.mode_change(joint, self.mode, self.hessian, fixed - self.mode)
        start = jnp.where(joint(fixed, moved) < joint(fixed, unmoved), moved, unmoved)
        return marginal.inner_mode(joint, fixed, start, MOST_STEPS)

    def near_mode(self, fixed: Fixed) -> marginal.InnerMode:
        """By Newton steps that keep the Hessian at `mode`. A step that climbs is halved."""
        joint, first = self.joint, self.hessian.states

        def chord(carried: tuple[States, Scalar, States], _: None) -> tuple[PyTree, None]:
            states, least, step = carried
            value, gradient = jax.value_and_grad(joint, argnums=1)(fixed, states + step)
            lower = (states + step, value, -self.hessian.solve(joint, gradient))
            halved = (states, least, step / 2)
            return jax.tree.map(partial(jnp.where, value < least), lower, halved), None

        start = (first, jnp.array(jnp.inf), jnp.zeros_like(first))
        (states, least, _), _ = jax.lax.scan(chord, start, length=CHORD_STEPS + 1)
        return marginal.InnerMode(states, jnp.isfinite(least), jnp.array(CHORD_STEPS))

    def draw(self, fixed: Fixed, key: Array) -> JointDraw:
        """The weights are right for any centre and Hessian, so a costly one is not taken again."""
        joint = self.joint
        if joint.by_differences:
            mode, hessian = self.near_mode(fixed), self.hessian
        else:
            mode = self.inner_mode(fixed)
            hessian = factorised(joint, mode.states, joint.hessian(fixed, mode.states))
        space, least = joint.random_space, joint(fixed, mode.states)
        objective = marginal.objective(joint, least, hessian)

        def candidate(white: Float[Array, "state"]) -> tuple[States, Scalar]:
            white = jnp.where(in_time_order(joint.integrated), white, 0.0)
            states = joint.displaced(mode.states, hessian.colour(joint, white))
            flat = states.ravel()
            inside = (((flat >= space.lower) & (flat <= space.upper)) | ~space.free).all()
            log_weight = least - joint(fixed, states) + white @ white / 2
            return states, jnp.where(inside & ~jnp.isnan(log_weight), log_weight, -jnp.inf)

        for_states, for_choice = jax.random.split(key)
        half = jax.random.normal(for_states, (CANDIDATES // 2, mode.states.size))
        states, log_weight = jax.lax.map(candidate, jnp.concatenate([half, -half]))
        chosen = states[jax.random.categorical(for_choice, log_weight)]
        return JointDraw(
            joint.joined(fixed, chosen),
            jnp.where(mode.converged & jnp.isfinite(objective), objective, jnp.inf),
            jax.nn.logsumexp(log_weight) - jnp.log(CANDIDATES),
        )


def _with_gradient(density: MarginalDensity, fixed: Fixed) -> tuple[Scalar, Fixed]:
    mode = density.inner_mode(fixed)
    value, gradient, _ = marginal.objective_and_gradient(density.joint, fixed, mode.states)
    sound = mode.converged & jnp.isfinite(value) & jnp.isfinite(gradient).all()
    return jnp.where(sound, value, jnp.inf), jnp.where(sound, gradient, 0.0)


def _objective(density: MarginalDensity, fixed: Fixed) -> Scalar:
    """With its first derivative in `fixed`, and no other."""
    held = jax.lax.stop_gradient(fixed)
    value, gradient = _with_gradient(density, held)
    return value + gradient @ (fixed - held)
