"""A problem's objective as a function of two arrays: its fixed effects and its random effects."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import By, HasCostlyHessian, HasEulerStates
from jaxshark.core.problem import Problem
from jaxshark.core.space import Blocks, Space, Values, named
from jaxshark.inference.laplace import banded
from jaxshark.inference.laplace.differences import first_differences
from jaxshark.inference.linear_algebra import by_columns, restricted

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.space import Vector

    Fixed: TypeAlias = Float[Array, "fixed"]
    # Where the Hessian is dense, all the states are one kind.
    States: TypeAlias = Float[Array, "kind time"]
    # A band, or a square matrix.
    Entries: TypeAlias = Float[Array, "state _"]
    Scalar: TypeAlias = Float[Array, ""]

TYPICAL_STATE_SD = 0.1  # of a deviation on the log scale


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Joint:
    """Calling it gives the negative log density of the data, random effects and priors."""

    problem: Problem
    fixed_space: Space
    random_space: Space
    # Which observations of each block count, if not all.
    counted: Mapping[By, Array] | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        parts = [
            jax.tree.map(functools.partial(_part, problem, random=random), problem.space)
            for random in (False, True)
        ]
        return cls(replace(problem, model=problem.model.normalised()), *parts)

    @jax.jit  # these are met many times in a fit, and are then traced once
    def __call__(self, fixed: Fixed, states: States) -> Scalar:
        model, p = self.problem.model, self.values(fixed, states)
        terms = model.negative_log_likelihood(p), model._penalties(p)
        total = sum(map(jnp.sum, jax.tree.leaves(terms))) - self.fixed_space.log_prior(fixed).sum()
        for name, counted in (self.counted or {}).items():
            each = model.observations(p)[name].negative_log_likelihood()
            total -= jnp.where(counted, 0.0, each).sum()
        if isinstance(model, HasEulerStates):
            return total
        return total - self.random_space.log_prior(states.ravel()).sum()

    def values(self, fixed: Fixed, states: States) -> Values:
        random: Vector = states.ravel()
        if not isinstance(self.problem.model, HasEulerStates):
            random = self.random_space.values(random)
        p = named(self.fixed_space.values(fixed), _blocks(self.problem, random=False))
        return p | named(random, _blocks(self.problem, random=True))

    def split(self, x: Vector) -> tuple[Fixed, States]:
        fixed, random = (_part(self.problem, x, random) for random in (False, True))
        return fixed, random.reshape(self.shape)

    def joined(self, fixed: Fixed, states: States) -> Float[Array, "parameter"]:
        parts = named(fixed, _blocks(self.problem, random=False))
        parts |= named(states.ravel(), _blocks(self.problem, random=True))
        return jnp.concatenate([parts[name].ravel() for name, _ in self.problem.blocks])

    @property
    def shape(self) -> tuple[int, int]:
        shapes = [shape for _, shape in _blocks(self.problem, random=True)]
        size, ends = sum(map(math.prod, shapes)), {shape[-1:] for shape in shapes}
        if self.problem.model.state_lag is None or len(ends) > 1 or ends == {()}:
            return 1, size
        return size // shapes[0][-1], shapes[0][-1]

    @property
    def bandwidth(self) -> int | None:
        """Of the Hessian, with the states in order of time. None if it is dense."""
        model, (kinds, times) = self.problem.model, self.shape
        if isinstance(model, HasEulerStates):
            return model.bandwidth
        shapes = [shape for _, shape in _blocks(self.problem, random=True)]
        if self.by_differences or model.state_lag is None:
            return None
        if any(shape[-1:] != (times,) for shape in shapes):
            return None
        return max(kinds * (model.state_lag + 1) - 1, 1)

    @property
    def by_differences(self) -> bool:
        """Whether second and third derivatives are central differences of the exact gradient."""
        return isinstance(self.problem.model, HasCostlyHessian)

    def along(self, gradient: Callable[[Array], Array], point: Array, change: Array) -> Array:
        """The derivative of one of its gradients, along a change of about a standard error."""
        if self.by_differences:
            return first_differences(gradient, point, change[None])[0]
        return jax.jvp(gradient, (point,), (change,))[1]

    @property
    def integrated(self) -> Bool[Array, "kind time"]:
        """The other states are fixed, or do not exist."""
        return jnp.reshape(self.random_space.free, self.shape)

    def basis(self, states: States, direction: States) -> States:
        """The change of the states along a direction of the basis that `hessian` uses."""
        if isinstance(model := self.problem.model, HasEulerStates):
            return model.state_basis(states, direction)
        return jnp.where(self.integrated, direction, 0.0)

    def displaced(self, states: States, change: States) -> States:
        """Their sum, to the first order."""
        if isinstance(model := self.problem.model, HasEulerStates):
            return model.displaced(states, change)
        return states + change

    @jax.jit
    def hessian(self, fixed: Fixed, states: States) -> Entries:
        """From Hessian-vector products, whose number for a band does not grow with the years.

        A state that is not integrated has a row of the identity.
        """
        if isinstance(model := self.problem.model, HasEulerStates):
            return model.state_hessian(self.values(fixed, states), self.counted)
        if self.by_differences:
            gradient = jax.grad(lambda flat: self(fixed, by_kind(flat, self.shape)))
            directions = TYPICAL_STATE_SD * jnp.eye(states.size)
            rows = first_differences(gradient, in_time_order(states), directions) / TYPICAL_STATE_SD
            return restricted((rows + rows.T) / 2, in_time_order(self.integrated))
        change = jax.linearize(jax.grad(lambda states: self(fixed, states)), states)[1]

        def product(flat: Float[Array, "state"]) -> Float[Array, "state"]:
            direction = by_kind(flat, self.shape)
            curved = change(self.basis(states, direction))
            return in_time_order(jnp.where(self.integrated, curved, direction))

        if self.bandwidth is None:
            # A reverse pass then holds one batch of directions at a time.
            return by_columns(jax.checkpoint(product), jnp.eye(states.size))
        colours = banded.colours(states.size, self.bandwidth)
        return banded.from_products(by_columns(product, jnp.asarray(colours)))


def in_time_order(states: States) -> Float[Array, "state"]:
    return states.T.ravel()


def by_kind(flat: Float[Array, "state"], shape: tuple[int, ...]) -> States:
    return flat.reshape(shape[::-1]).T


def is_random(problem: Problem) -> Bool[np.ndarray, "parameter"]:
    sizes = [math.prod(shape) for _, shape in problem.blocks]
    return np.repeat([name in problem.random for name, _ in problem.blocks], sizes)


def _blocks(problem: Problem, random: bool) -> Blocks:
    return tuple(block for block in problem.blocks if (block[0] in problem.random) == random)


def _part(problem: Problem, vector: Vector, random: bool) -> Array:
    """By slices, whose derivatives cost less than those of a gather."""
    pieces, start = [], 0
    for kind, run in itertools.groupby(problem.blocks, lambda block: block[0] in problem.random):
        size = sum(math.prod(shape) for _, shape in run)
        if kind == random:
            pieces.append(vector[start : start + size])
        start += size
    return jnp.concatenate(pieces)
