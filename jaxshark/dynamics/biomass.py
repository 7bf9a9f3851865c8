"""Stocks without ages, followed through their catches."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.production import Production, theta_for
from jaxshark.dynamics.recruitment import beverton_holt
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    Share = Float[Array, "..."]

# Of the carrying capacity. A stock that is fished out stays a number that has a logarithm.
GONE = 1e-12


class Biomass(NamedTuple):
    """A stock's history, in the unit of its catches."""

    b: Float[Array, "year"]  # at the start of each year
    f: Float[Array, "year"]  # the catch over `b`
    following: Float[Array, ""]  # expected for the start of the year after
    survived: Bool[Array, ""]  # whether it could give every catch


class LaggedRecruitment(NamedTuple):
    """Hilborn and Mangel's (1997) growth. `survival` includes the growth of those that survive."""

    survival: Float[Array, "*draw"]
    alpha: Float[Array, "*draw"]

    def surplus(self, depletion: Share, lagged: Share) -> Share:
        return (1 - self.survival) * (beverton_holt(lagged, self.alpha) - depletion)


def after_catch(depletion: Share, surplus: Share, catch: Share) -> Share:
    """Next year's stock. All are shares of the carrying capacity."""
    return jnp.maximum(depletion + surplus - catch, GONE)


def surplus_production(
    catch: ArrayLike,
    *,
    k: ArrayLike,
    r: ArrayLike,
    bmsy_over_k: ArrayLike | None = None,
    initial_depletion: ArrayLike = 1.0,
    deviations: ArrayLike | None = None,
) -> Biomass:
    """A stock that gains r B (1 - (B / k)^theta) / theta a year, and loses its catch.

    Args:
        catch: one a year.
        k: the carrying capacity, in the unit of the catch.
        r: the rate of growth. F_MSY is r / (1 + theta).
        bmsy_over_k: where production peaks, which gives theta. By default 1/2, as Schaefer's.
        initial_depletion: B / k at the start of the first year.
        deviations: one a year; the stock at the start of that year is multiplied by its exp.
    """
    theta = None if bmsy_over_k is None else theta_for(jnp.asarray(bmsy_over_k, float))
    growth = Production(jnp.asarray(r), theta)
    return _followed(lambda now, _: growth.surplus(now), 0, catch, k, initial_depletion, deviations)


def delay_difference(
    catch: ArrayLike,
    *,
    k: ArrayLike,
    survival: ArrayLike,
    steepness: ArrayLike,
    lag: int,
    initial_depletion: ArrayLike = 1.0,
    deviations: ArrayLike | None = None,
) -> Biomass:
    """A stock that keeps `survival` of itself a year, gains recruits, and loses its catch.

    Recruitment is Beverton and Holt's, of this `steepness`, from the stock `lag` years before.
    Before the first year, the stock stood at `initial_depletion`. The other arguments are those
    of `surplus_production`.
    """
    steepness = jnp.asarray(steepness)
    growth = LaggedRecruitment(jnp.asarray(survival), 4 * steepness / (1 - steepness))
    return _followed(growth.surplus, lag, catch, k, initial_depletion, deviations)


def _followed(
    surplus: Callable[[Share, Share], Share],
    lag: int,
    catch: ArrayLike,
    k: ArrayLike,
    initial_depletion: ArrayLike,
    deviations: ArrayLike | None,
) -> Biomass:
    def year(
        recent: Float[Array, "lag"], own: tuple[Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        taken, deviation = own
        recent = recent.at[-1].multiply(jnp.exp(deviation))
        following = after_catch(recent[-1], surplus(recent[-1], recent[0]), taken)
        return jnp.append(recent[1:], following), (recent[-1], following)

    shares = jnp.asarray(catch, float) / k
    errors = jnp.zeros_like(shares) if deviations is None else jnp.asarray(deviations, float)
    first = jnp.full(lag + 1, initial_depletion, float)
    depletion, following = jax.lax.scan(year, first, (shares, errors))[1]
    return Biomass(depletion * k, shares / depletion, following[-1] * k, following.min() > GONE)
