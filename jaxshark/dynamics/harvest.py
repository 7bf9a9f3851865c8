"""Survival and catch within a year: each month, natural deaths and then the fleets in turn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxshark.dynamics.calendar import MONTHS, Calendar
from jaxshark.dynamics.pointwise import pointwise
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

# A pulse is exact up to this share of the fish, and bends smoothly toward the ceiling beyond it.
LARGEST_EXACT_PULSE = 0.9
PULSE_CEILING = 0.99


def capped(pulse: Float[Array, "..."]) -> Float[Array, "..."]:
    """Keep a pulse below 1 with continuous curvature, so that an optimiser meets no NaN."""
    room = PULSE_CEILING - LARGEST_EXACT_PULSE
    bent = LARGEST_EXACT_PULSE + room * jnp.tanh((pulse - LARGEST_EXACT_PULSE) / room)
    return jnp.where(pulse > LARGEST_EXACT_PULSE, bent, pulse)


def fish_in_turn(
    pulses: Iterable[Float[Array, "*rest"]],
) -> tuple[list[Float[Array, "*rest"]], Float[Array, "*rest"]]:
    """The share of the month's fish that each fleet takes, and the share that escapes them all.

    These and the stretches below are lists: XLA's derivative of a stack does not use vector lanes.
    """
    escaped: Any = 1.0
    taken = []
    for pulse in map(pointwise(capped), pulses):
        taken.append(escaped * pulse)
        escaped = escaped - taken[-1]
    return taken, escaped


class Passage(NamedTuple):
    """What becomes of one fish that is alive at the start of the year."""

    exposure: list[Float[Array, "*rest"]]  # alive when fishing starts, summed over each stretch
    to_spawning: Float[Array, "*rest"]
    survival: Float[Array, "*rest"]


def pass_year(
    monthly_survival: Float[Array, "*#rest"],
    escaped: Float[Array, "regime *rest"] | Sequence[Float[Array, "*rest"]],
    calendar: Calendar,
) -> Passage:
    """The twelve monthly steps in closed form."""
    alive = [jnp.ones_like(escaped[0])]
    exposure = []
    for months, regime in zip(calendar.lengths, calendar.regimes, strict=True):
        summed, power = pointwise(partial(_geometric, terms=months))(
            monthly_survival * escaped[regime]
        )
        exposure.append(alive[-1] * monthly_survival * summed)
        alive.append(alive[-1] * power)
    return Passage(exposure, alive[calendar.stretches_before_spawning], alive[-1])


def _geometric(
    ratio: Float[Array, "*rest"], terms: int
) -> tuple[Float[Array, "*rest"], Float[Array, "*rest"]]:
    """1 + ratio + ... and ratio ** terms, by doubling: no division, so no 0 / 0 at a ratio of 1."""
    if terms == 1:
        return jnp.ones_like(ratio), ratio
    if terms % 2:
        summed, power = _geometric(ratio, terms - 1)
        return summed + power, power * ratio
    summed, power = _geometric(ratio, terms // 2)
    return summed * (1 + power), power * power


def catch_polynomial(
    monthly_survival: Float[Array, "age"], pattern: Float[Array, "regime age"], calendar: Calendar
) -> Float[Array, "power age"]:
    """The coefficients of F, F**2, ... F**12 in the year's catch from one fish of each age.

    A month takes F * pattern of the fish, so the polynomial is exact. With it, solving for the F
    that takes a catch needs one sum over ages rather than one for every iteration.
    """
    alive = jnp.zeros((MONTHS, len(monthly_survival))).at[0].set(1.0)
    caught = jnp.zeros_like(alive)
    for months, regime in zip(calendar.lengths, calendar.regimes, strict=True):
        for _ in range(months):
            alive = alive * monthly_survival[None]
            taken_per_f = alive * pattern[regime][None]
            caught = caught + taken_per_f
            alive = alive - jnp.pad(taken_per_f[:-1], ((1, 0), (0, 0)))
    return caught
