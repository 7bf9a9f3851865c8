"""The equilibrium of any yearly step, and the F that maximises its yield."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxshark.dynamics.solvers import maximise
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.roots import with_implicit_derivatives

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    State: TypeAlias = Any
    Stock: TypeAlias = Any
    Scalar = Float[Array, ""]
    Flat = Float[Array, "state"]

# Plain years first, so that Newton's steps start where they lead to the stable equilibrium.
YEARS_UNFISHED, YEARS_FISHED = 500, 40
MOST_NEWTON_STEPS, PRECISION = 40, 1e-11


class Settled(NamedTuple):
    state: Flat
    b: Scalar
    catch: Scalar


class Equilibria:
    """Of `step(stock, state, f)`, which gives the next state, and this year's `b` and catch.

    `stock` and `state` are pytrees. A stock that has no equilibrium has a `b` and a catch of zero.
    """

    def __init__(
        self, step: Callable[..., tuple[State, Scalar, Scalar]], stock: Stock, state: State
    ) -> None:
        from jax.flatten_util import ravel_pytree

        first, unravel = ravel_pytree(state)

        def flat_step(stock: Stock, x: Flat, f: Scalar) -> Settled:
            following, b, catch = step(stock, unravel(x), f)
            return Settled(ravel_pytree(following)[0], b, catch)

        self._step, self._stock = flat_step, stock
        self.unfished = self._settled(stock, jnp.zeros(()), first, YEARS_UNFISHED)

    def at(self, f: Scalar) -> Settled:
        return self._settled(self._stock, f, self.unfished.state, YEARS_FISHED)

    def fmsy(self, max_f: Scalar) -> Scalar:
        start = self.unfished.state
        return maximise(
            lambda stock, f: self._settled(stock, f, start, YEARS_FISHED).catch, self._stock, max_f
        )

    def _settled(self, stock: Stock, f: Scalar, start: Flat, years: int) -> Settled:
        held, held_f, start = jax.lax.stop_gradient((stock, f, start))
        size = jnp.abs(start).max()

        def change(x: Flat) -> Flat:
            return self._step(held, x, held_f).state - x

        def newton(search: tuple[Flat, Int[Array, ""]]) -> tuple[Flat, Int[Array, ""]]:
            x, count = search
            aim = x - jnp.linalg.solve(jax.jacfwd(change)(x), change(x))
            return jnp.where(x > 0, jnp.maximum(aim, x / 100), aim), count + 1

        def moving(x: Flat) -> Bool[Array, ""]:
            return jnp.abs(change(x)).max() > PRECISION * size

        x = jax.lax.fori_loop(0, years, lambda _, x: x + change(x), start)
        x = jax.lax.while_loop(
            lambda search: moving(search[0]) & (search[1] < MOST_NEWTON_STEPS),
            newton,
            (x, jnp.array(0)),
        )[0]
        found = jnp.isfinite(x).all() & ~moving(x)
        x = jnp.where(found, x, start)
        inverse = jnp.where(found, jnp.linalg.inv(jax.jacfwd(change)(x)), 0.0)
        x = with_implicit_derivatives(x, lambda x: inverse @ (self._step(stock, x, f).state - x))
        _, b, catch = self._step(stock, x, f)
        return Settled(x, jnp.where(found, b, 0.0), jnp.where(found, catch, 0.0))
