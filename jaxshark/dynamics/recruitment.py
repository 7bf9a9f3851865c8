"""Beverton-Holt recruitment, in terms of the maximum lifetime reproductive rate, alpha."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxtyping import Array, Float


def beverton_holt(
    relative_spawners: Float[Array, "..."], alpha: Float[Array, "..."]
) -> Float[Array, "..."]:
    """Recruits as a share of unfished recruits."""
    return alpha * relative_spawners / (1 + (alpha - 1) * relative_spawners)


def equilibrium_spawners(spr: Float[Array, ""], alpha: Float[Array, ""]) -> Float[Array, ""]:
    """The share of unfished spawners that a spawning potential ratio sustains; below 0, none."""
    return (alpha * spr - 1) / (alpha - 1)


def steepness(alpha: Float[Array, ""]) -> Float[Array, ""]:
    """Recruits at a fifth of unfished spawners, as a share of unfished recruits."""
    return alpha / (alpha + 4)
