"""Stock-recruit curves. Beverton and Holt's takes alpha, the maximum lifetime reproductive rate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

# The hockey stick's corner is rounded, so that it has derivatives. At this sharpness the curve is
# at most 1.4% below the two straight lines.
HOCKEY_STICK_SHARPNESS = 50.0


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


def scaled_steepness(steepness: Float[Array, ""], factor: Float[Array, ""]) -> Float[Array, ""]:
    """The steepness at which alpha - 1, the surplus of a spawner, is multiplied by `factor`."""
    surplus = factor * (5 * steepness - 1)
    return (1 - steepness + surplus) / (5 * (1 - steepness) + surplus)


def hockey_stick(
    relative_spawners: Float[Array, "..."],
    alpha: Float[Array, "..."],
    sharpness: Float[Array, "..."],
) -> Float[Array, "..."]:
    """alpha s / (1 + (alpha^n - 1) s^n)^(1 / n), for relative spawners s and a sharpness n.

    It is Beverton and Holt's curve at n = 1, and tends to min(alpha s, 1) as n grows.
    """
    linear = alpha * jnp.maximum(relative_spawners, 1e-100)
    crowding = sharpness * jnp.log(linear) + _log_share_kept(alpha, sharpness)
    return linear * jnp.exp(-jnp.logaddexp(0.0, crowding) / sharpness)


def hockey_stick_spawners(
    spr: Float[Array, ""], alpha: Float[Array, ""], sharpness: Float[Array, ""]
) -> Float[Array, ""]:
    """As `equilibrium_spawners`, for `hockey_stick`."""
    sustained = alpha * spr > 1
    kept = _log_share_kept(jnp.where(sustained, alpha * spr, 2.0), sharpness)
    spawners = spr * jnp.exp((kept - _log_share_kept(alpha, sharpness)) / sharpness)
    return jnp.where(sustained, spawners, equilibrium_spawners(spr, alpha))


def _log_share_kept(rate: Float[Array, "..."], sharpness: Float[Array, "..."]) -> Array:
    """log(1 - rate^-n), which does not overflow as rate^n would."""
    return jnp.log(-jnp.expm1(-sharpness * jnp.log(rate)))


def pup_survival(
    relative_pups: Float[Array, "..."],
    unfished_z: Float[Array, "..."],
    z_fraction: Float[Array, "..."],
    beta: Float[Array, "..."],
) -> Float[Array, "..."]:
    """Taylor et al. (2013): the mortality of pups falls by `z_fraction` as they become few."""
    return jnp.exp(-unfished_z * (1 - z_fraction * (1 - relative_pups**beta)))
