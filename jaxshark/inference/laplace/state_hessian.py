"""The factorised Hessian of a joint density in its random effects: a band, or a dense matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.inference.laplace import banded
from jaxshark.inference.laplace.joint import by_kind, in_time_order
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.inference.laplace.joint import Entries, Joint, Scalar, States


class StateHessian(NamedTuple):
    """The Hessian H at `states`. `factor` is of H in the joint's basis, in order of time."""

    states: States
    factor: Entries

    @classmethod
    def identity(cls, joint: Joint, states: States) -> StateHessian:
        if joint.bandwidth is None:
            return cls(states, jnp.eye(states.size))
        return cls(states, jnp.zeros((states.size, joint.bandwidth + 1)).at[:, 0].set(1.0))

    def pivots(self, joint: Joint) -> Float[Array, "state"]:
        return jnp.diag(self.factor) ** 2 if joint.bandwidth is None else self.factor[:, 0]

    def positive_definite(self, joint: Joint) -> Bool[Array, ""]:
        return (self.pivots(joint) > 0).all()

    def log_determinant(self, joint: Joint) -> Scalar:
        return jnp.log(self.pivots(joint)).sum()

    def log_determinant_gradient(self, joint: Joint) -> Entries:
        """In the entries that this was factorised from."""
        if joint.bandwidth is None:
            return jax.scipy.linalg.cho_solve((self.factor, True), jnp.eye(len(self.factor)))
        return banded.band_of_inverse(self.factor) * np.array([[1.0] + [2.0] * joint.bandwidth])

    def in_basis(self, joint: Joint, gradient: States) -> Float[Array, "state"]:
        transposed = jax.linear_transpose(lambda v: joint.basis(self.states, v), self.states)
        return in_time_order(transposed(gradient)[0])

    def whiten(self, joint: Joint, gradient: States) -> Float[Array, "state"]:
        """A vector whose squared length is gradient' H^-1 gradient."""
        right = self.in_basis(joint, gradient)
        if joint.bandwidth is None:
            return jax.scipy.linalg.solve_triangular(self.factor, right, lower=True)
        return banded.forward_substitution(self.factor, right) / jnp.sqrt(self.factor[:, 0])

    def colour(self, joint: Joint, white: Float[Array, "state"]) -> States:
        """The transpose of `whiten`: it gives standard normal draws the covariance H^-1."""
        if joint.bandwidth is None:
            solved = jax.scipy.linalg.solve_triangular(self.factor, white, lower=True, trans="T")
        else:
            solved = banded.back_substitution(self.factor, white / jnp.sqrt(self.factor[:, 0]))
        return joint.basis(self.states, by_kind(solved, self.states.shape))

    def solve(self, joint: Joint, gradient: States) -> States:
        return self.colour(joint, self.whiten(joint, gradient))


def factorised(
    joint: Joint, states: States, entries: Entries, damping: Scalar | float = 0.0
) -> StateHessian:
    """`entries` are those of `joint.hessian`. `damping` is added to the diagonal."""
    if joint.bandwidth is None:
        return StateHessian(states, jnp.linalg.cholesky(entries + damping * jnp.eye(states.size)))
    damped = entries + damping * np.eye(1, joint.bandwidth + 1)
    return StateHessian(states, banded.factorise(damped))
