"""Metropolis moves of blocks of parameters whose density has cliffs, such as selectivity curves.

With the costly part of the model frozen, each block has a cheap density of its own, and many moves
are made against that. The whole density then accepts or rejects where they end: a surrogate
transition (Liu 2001). It is exact because the model is frozen with every block at a fixed
reference, so no block's surrogate depends on where any block is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from jaxshark.inference.sampling.unbounded import Unbounded
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.hoisting import hoisted

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int, PyTree

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.kernels import Scalar, Vector

POOL, MOST_SWEEPS = 8192, 256
# A normal density's gradient has a kurtosis of 3, and one with cliffs has hundreds.
SMOOTH_KURTOSIS = 6.0


class Blocks(NamedTuple):
    """`objective.frozen(x)` gives a function of the parameters: a negative log likelihood for each
    source of data. Each source depends on one block at most."""

    members: Float[Numeric, "block parameter"]  # 1 or 0
    sources: Float[Numeric, "block source"]

    @classmethod
    def of(
        cls, target: Unbounded, groups: Sequence[Sequence[int]], draws: Float[np.ndarray, "draw _"]
    ) -> Self | None:
        """A few draws show which sources each group moves. Groups that share one are joined."""
        members = np.array([np.isin(np.arange(draws.shape[1]), group) for group in groups], bool)

        def moved_by(group: Bool[np.ndarray, "parameter"]) -> Bool[np.ndarray, "source"]:
            points = np.where(group, draws, draws[0])
            values = np.array([_by_source(target, draws[0], point) for point in points])
            return (values != values[0]).any(axis=0)

        sources = np.array(list(map(moved_by, members)), bool)
        if not sources.any():
            return None
        label = connected_components(sources @ sources.T)[1]
        joined = label == np.unique(label[sources.any(axis=1)])[:, None]
        return cls(1.0 * (joined @ members), 1.0 * (joined @ sources))


@compiled
def _by_source(target: Unbounded, at: Numeric, u: Numeric) -> Float[Array, "source"]:
    frozen = target.objective.frozen(target.bounded(jnp.asarray(at))[0])
    return jnp.nan_to_num(frozen(target.box.constrain(jnp.asarray(u))[0]))


class BlockMoves(NamedTuple):
    blocks: Blocks
    reference: Float[Numeric, "parameter"]  # unbounded, as are the steps
    steps: Float[Numeric, "step parameter"]
    in_use: Bool[Numeric, "block"]
    sweeps: Int[Numeric, ""]

    @classmethod
    def of(
        cls,
        blocks: Blocks,
        draws: Float[np.ndarray, "draw parameter"],
        held: Bool[np.ndarray, "parameter"],
        sweeps: int,
        rng: np.random.Generator,
    ) -> Self:
        """Steps are differences of draws (ter Braak and Vrugt 2008), at many scales: of a whole
        block, of some of its parameters, or of one."""
        members = np.asarray(blocks.members) > 0
        first, second = rng.integers(len(draws), size=(2, POOL))
        steps, reference = np.zeros((POOL, draws.shape[1])), draws.mean(axis=0)
        for block in filter(np.any, members):
            own, size = draws[:, block], block.sum()
            share = rng.choice([0.0, 0.4, 1.0], (POOL, 1))
            chosen = rng.random((POOL, size)) < share
            chosen[np.arange(POOL), rng.integers(size, size=POOL)] = True
            scale = np.exp(rng.normal(-0.3, 0.8, (POOL, 1))) * 1.7 / np.sqrt(chosen.sum(1))[:, None]
            steps[:, block] = (own[first] - own[second]) * chosen * scale
            ranks = np.argsort(np.argsort(own, axis=0), axis=0) / len(own)
            reference[block] = own[((ranks - 0.5) ** 2).sum(axis=1).argmin()]
        in_use = (members & held).any(axis=1)
        return cls(blocks, reference, steps, in_use, np.asarray(sweeps * in_use.any()))

    def moved(
        self, target: Unbounded, u: Vector, value: Scalar, key: Array
    ) -> tuple[Vector, Float[Array, "block"]]:
        """Compiled. From a point and its value: the next point, and each block's acceptance."""
        members, (for_steps, for_signs, for_tests) = self.blocks.members, jax.random.split(key, 3)
        in_a_block = members.sum(0) > 0
        frozen = target.objective.frozen(
            target.bounded(jnp.where(in_a_block, self.reference, u))[0]
        )

        def unhoisted(u: Vector) -> Float[Array, "block"]:
            x, log_slope = target.box.constrain(u)
            of_priors = jnp.where(in_a_block, target.objective.space.log_prior(x) + log_slope, 0.0)
            return self.blocks.sources @ jnp.nan_to_num(frozen(x), nan=1e300) - members @ of_priors

        surrogate = hoisted(unhoisted, u)
        rows = jax.random.randint(for_steps, (MOST_SWEEPS + 1,), 0, POOL)
        signs = jax.random.rademacher(for_signs, rows.shape, float).at[0].set(0.0)
        slack = jax.random.exponential(for_tests, (len(rows) + 1, len(members)))

        def sweep(at: int, carried: PyTree) -> PyTree:
            here, values, first = carried
            there = here + signs[at] * self.steps[rows[at]]
            proposed = surrogate(there)
            accepted = self.in_use & (proposed < values + slack[at])
            here = jnp.where((1.0 * accepted) @ members > 0, there, here)
            return here, jnp.where(accepted, proposed, values), jnp.where(at == 0, proposed, first)

        unknown = jnp.full(len(members), jnp.inf)  # so that the first sweep only finds the values
        end, last, first = jax.lax.fori_loop(0, self.sweeps + 1, sweep, (u, unknown, unknown))
        order = jnp.argsort(~self.in_use, stable=True)

        def judge(at: int, carried: PyTree) -> PyTree:
            here, value, chances = carried
            block = order[at]
            there = jnp.where(members[block] > 0, end, here)
            rise = (proposed := target(there)) - value - (last - first)[block]
            accepted = rise < slack[-1, block]
            chances = chances.at[block].set(jnp.exp(-jnp.maximum(rise, 0.0)))
            return jnp.where(accepted, there, here), jnp.where(accepted, proposed, value), chances

        start = u, value, jnp.ones(len(members))
        u, _, chances = jax.lax.fori_loop(0, self.in_use.sum(), judge, start)
        return u, chances


def is_rough(gradient: Float[np.ndarray, "draw coordinate"]) -> Bool[np.ndarray, "coordinate"]:
    squares = (gradient - gradient.mean(axis=0)) ** 2
    return ~((squares**2).mean(axis=0) < SMOOTH_KURTOSIS * squares.mean(axis=0) ** 2)
