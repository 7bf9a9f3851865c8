"""A stock with ages, followed through its years of fishing in monthly pulses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.life_table import births_per_recruit, numbers_per_recruit
from jaxshark.dynamics.calendar import MONTHS, Calendar, Season, calendar_for
from jaxshark.dynamics.harvest import fish_in_turn
from jaxshark.dynamics.monthly import grow_older, pass_year
from jaxshark.dynamics.recruitment import BevertonHolt, StockRecruit
from jaxshark.errors import InputError
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Float

    Numeric = np.ndarray | Array
    AtAge = Float[Array, "year age"]


class Ages(NamedTuple):
    """A stock's history. Ages start at 1, and the last is a plus group."""

    numbers: AtAge  # at the start of each year
    spawners: Float[Array, "year"]  # the pups born in each year
    catch: Float[Array, "fleet year age"]  # in numbers
    following: Float[Array, "age"]  # expected for the start of the year after
    unfished_spawners: Float[Array, ""]


class MonthlyHarvest(NamedTuple):
    """For each regime of the calendar, a month's share to each fleet and the share that escapes."""

    taken: tuple[list[AtAge], ...]
    escaped: tuple[AtAge, ...]
    f: Float[Array, "year"]  # at the most fished age

    @classmethod
    def of(
        cls,
        fleet_f: Float[Array, "fleet year"],
        selectivity: Float[Array, "fleet age"],
        fleet_months: Float[Numeric, "fleet regime"],
    ) -> MonthlyHarvest:
        by_regime = (
            fish_in_turn(
                f[:, None] @ selected[None]
                for f, selected in zip(months[:, None] * fleet_f, selectivity, strict=True)
            )
            for months in fleet_months.T
        )
        taken, escaped = zip(*by_regime, strict=True)
        return cls(taken, escaped, (fleet_f.T @ selectivity).max(axis=1))


class Cohorts(NamedTuple):
    numbers: AtAge
    following: Float[Array, "age"]
    spawners: Float[Array, "year"]
    caught: list[AtAge]  # by fleet
    exposed: list[AtAge]  # for each stretch of the calendar, the sum of its months' numbers


def follow_cohorts(
    first: Float[Array, "age"],
    m: Float[Array, "*year age"],
    pups: Float[Numeric, "age"],
    harvest: MonthlyHarvest,
    recruitment_factor: Float[Array, "year"],
    curve: StockRecruit,
    calendar: Calendar,
) -> Cohorts:
    """The factor multiplies each year's recruits, in the first year too."""
    passage = pass_year(jnp.atleast_2d(jnp.exp(-m / MONTHS)), harvest.escaped, calendar)
    spawning_output = passage.to_spawning * pups[None]

    def year(
        expected: Float[Array, "age"], rates: tuple[Float[Array, "age"], ...]
    ) -> tuple[Float[Array, "age"], Float[Array, "age"]]:
        survival, output, factor = rates
        numbers = expected * factor
        return grow_older(numbers * survival, curve.recruits((numbers * output).sum())), numbers

    factor = jnp.where(jnp.arange(len(first))[None] == 0, recruitment_factor[:, None], 1.0)
    following, numbers = jax.lax.scan(year, first, (passage.survival, spawning_output, factor))
    exposed = [exposure * numbers for exposure in passage.exposure]
    in_regime = [
        sum(one for one, its in zip(exposed, calendar.regimes, strict=True) if its == regime)
        for regime in range(len(harvest.escaped))
    ]
    caught = [
        jnp.asarray(
            sum(own[fleet] * one for own, one in zip(harvest.taken, in_regime, strict=True))
        )
        for fleet in range(len(harvest.taken[0]))
    ]
    return Cohorts(numbers, following, (numbers * spawning_output).sum(axis=1), caught, exposed)


def age_structured(
    f: ArrayLike,
    *,
    selectivity: ArrayLike,
    m: ArrayLike,
    pups: ArrayLike,
    r0: ArrayLike,
    pup_survival: ArrayLike,
    spawning_month: int = 0,
    seasons: Sequence[Season] | None = None,
    deviations: ArrayLike | None = None,
) -> Ages:
    """A stock that starts unfished. Each month brings natural deaths, and then the fleets in turn.

    Args:
        f: [fleet, year]. In each month of its season, a fleet takes f over the season's length,
            times its selectivity, of the fish.
        selectivity: [fleet, age].
        m: natural mortality at each age, a year.
        pups: maturity times fecundity at each age.
        r0: unfished recruits at age 1.
        pup_survival: to age 1, in a sparse stock. Recruitment is Beverton and Holt's.
        spawning_month: pups are born at its end; 0 is the start of the year.
        seasons: each fleet's first and last month. By default, all year.
        deviations: one a year; that year's recruits are multiplied by its exp.
    """
    f, selectivity, m, pups, r0 = (jnp.asarray(one, float) for one in (f, selectivity, m, pups, r0))
    if f.ndim != 2 or selectivity.shape != (len(f), len(m)):
        raise InputError(
            f"age_structured: f has the shape {f.shape} and selectivity {selectivity.shape}. Give "
            f"[fleet, year] and [fleet, age], with the {len(m)} ages of m."
        )
    seasons = seasons or [(1, MONTHS)] * len(f)
    calendar = calendar_for(seasons, [], spawning_month)
    months = np.array([calendar.share_by_regime(season) for season in seasons])
    births = births_per_recruit(m, pups, spawning_month / MONTHS)
    curve = BevertonHolt.of_alpha(r0, r0 * births, pup_survival * births)
    factor = jnp.ones(f.shape[1]) if deviations is None else jnp.exp(jnp.asarray(deviations))
    first, harvest = (
        r0 * numbers_per_recruit(jnp.exp(-m)),
        MonthlyHarvest.of(f, selectivity, months),
    )
    past = follow_cohorts(first, m, pups, harvest, factor, curve, calendar)
    return Ages(past.numbers, past.spawners, jnp.stack(past.caught), past.following, curve.b0)
