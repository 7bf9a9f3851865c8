"""Numbers at age from one year to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.recruitment import (
    beverton_holt,
    equilibrium_spawners,
    hockey_stick,
    hockey_stick_spawners,
)
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class StockRecruit(NamedTuple):
    r0: Float[Array, "*draw"]
    b0: Float[Array, "*draw"]
    alpha: Float[Array, "*draw"]
    sharpness: Float[Array, "*draw"] | None = None  # of a hockey stick; None is Beverton-Holt

    def recruits(self, spawners: Float[Array, "*draw"]) -> Float[Array, "*draw"]:
        if self.sharpness is None:
            return self.r0 * beverton_holt(spawners / self.b0, self.alpha)
        return self.r0 * hockey_stick(spawners / self.b0, self.alpha, self.sharpness)

    def depletion_at(self, spr: Float[Array, ""]) -> Float[Array, ""]:
        """The share of unfished spawners that this spawning potential ratio sustains."""
        if self.sharpness is None:
            return equilibrium_spawners(spr, self.alpha)
        return hockey_stick_spawners(spr, self.alpha, self.sharpness)


def grow_older(
    survivors: Float[Array, "age *draw"], recruits: Float[Array, "*draw"]
) -> Float[Array, "age *draw"]:
    """Next year's numbers: recruits enter, and the plus group keeps its survivors."""
    if len(survivors) == 1:
        return survivors + recruits[None]
    return jnp.concatenate([recruits[None], survivors[:-2], survivors[-2:-1] + survivors[-1:]])


def numbers_by_year(
    first: Float[Array, "age"],
    survival: Float[Array, "year age"],
    spawning_output: Float[Array, "year age"],
    recruitment_factor: Float[Array, "year"],
    curve: StockRecruit,
) -> tuple[Float[Array, "year age"], Float[Array, "age"]]:
    """Numbers at the start of every year, and those expected for the year after.

    `spawning_output` is per fish alive at the start of the year. The factor multiplies the
    year's recruits, in the first year too.
    """

    def year(
        expected: Float[Array, "age"], rates: tuple[Float[Array, "age"], ...]
    ) -> tuple[Float[Array, "age"], Float[Array, "age"]]:
        survival, spawning_output, factor = rates
        numbers = expected * factor
        recruits = curve.recruits((numbers * spawning_output).sum())
        return grow_older(numbers * survival, recruits), numbers

    is_recruit = jnp.arange(len(first)) == 0
    factor = jnp.where(is_recruit[None], recruitment_factor[:, None], 1.0)
    following, numbers = jax.lax.scan(year, first, (survival, spawning_output, factor))
    return numbers, following
