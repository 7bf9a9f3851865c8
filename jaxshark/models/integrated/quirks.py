"""Where Stock Synthesis departs from the textbook equations, so that its objective comes back.

The smooth joins of its hybrid F and of its double-normal curve are part of those methods, in
dynamics/harvest.py and biology/selectivity.py.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from jaxshark.dynamics.recruitment import Survivorship
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric

Numbers = TypeVar("Numbers", np.ndarray, "Array")

# The five that are added have units, so they make a model depend on its own. Under other rules than
# Stock Synthesis's they are multiplied by NEGLIGIBLE, and only keep a division by zero away.
NEGLIGIBLE = 1e-20
ADDED_TO_SPAWNERS = 0.1  # in the stock-recruit curve, but not in its unfished point
ADDED_TO_LANDINGS = 1e-4  # in the hybrid method
ADDED_BEFORE_LOGS = 1e-6  # to an index, to the ballpark F, and to the moments of size at age
ADDED_TO_FRACTION_BASE = 1e-7  # to the catch of which discards are a fraction
ADDED_TO_EXPOSED = 1e-7  # in Pope's method
AGE_KNEE_SHIFT = 1e-5  # a dogleg over ages bends so much sooner
EARLIEST_SAMPLE = 1e-5  # as a share of the year
LEAST_SD = 0.001
SOFT_BOUND_WEIGHT = 0.001
CENTRING_WEIGHT = 1e4
BETA_MARGIN = 1e-4  # keeps a beta penalty finite at the bounds


def normal_cdf(x: Numbers) -> Numbers:
    """Abramowitz and Stegun's 26.2.17, good to 1e-7. The exact one moves totals by 2e-4."""
    xp = np if isinstance(x, np.ndarray) else jnp
    u = 1 / (1 + 0.2316419 * xp.where(x < 0, -x, x))
    series = 0.319381530 + u * (
        -0.356563782 + u * (1.781477937 + u * (-1.821255978 + u * 1.330274429))
    )
    tail = xp.exp(-x * x / 2) * u * series / np.sqrt(2 * np.pi)
    return xp.where(x < 0, tail, 1 - tail)


def plus_group_growth(plus_age: int) -> float:
    """How much of the way to the asymptote the plus group is, if its fish die at a rate of 0.2."""
    ages = np.arange(plus_age + 1)
    return float(np.average(ages / plus_age, weights=np.exp(-0.2 * ages)))


def binning_by_turns(limits: np.ndarray, edges: np.ndarray, omit_smaller: bool) -> np.ndarray:
    """The share of each population bin, between `limits`, in each bin of a sample.

    Each population bin moves on by one bin at most, and is shared between two at most. So where
    the sample's bins are the narrower the shares lag behind, and may leave the range 0 to 1.
    """
    shares, last = np.zeros((len(limits) - 1, len(edges))), len(edges) - 1
    first = int((limits[1:-1] < edges[0]).sum()) * omit_smaller
    place, top = -1, 0.0
    for at in range(first, len(shares)):
        low, high = limits[at : at + 2]
        place += place < last and low >= top
        top = edges[place + 1] if place < last else np.inf
        if place == last or (high <= top and (place == 0 or low >= edges[place])):
            shares[at, place] = 1.0
        else:
            above = (high - top) / (high - low)
            shares[at, place : place + 2] = 1 - above, above
    return shares


def length_binning(limits: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """As `binning_by_turns`, but the first bin loses its part of one that it shares."""
    shares = binning_by_turns(limits, edges, omit_smaller=False)
    shares[shares[:, 1] != 0, 0] = 0.0
    return shares


def crash_penalty(squares: Float[Array, ""]) -> Float[Array, ""]:
    """From the squares by which Pope's harvest rates were cut."""
    return (1 + 10 * squares / (1000 + squares / 100)) ** 2 - 1


def catch_residual(
    observed: Float[Numeric, "..."], expected: Float[Array, "..."]
) -> Float[Array, "..."]:
    """The log ratio, with a tenth of the observation added to both. Zero with no catch."""
    caught = observed > 0
    return -jnp.log(
        jnp.where(caught, expected / jnp.where(caught, observed, 1.0), 1.0) / 1.1 + 1 / 11
    )


class SurvivorshipBefore33024(Survivorship):
    def equilibrium(self, output_per_recruit: Array) -> tuple[Array, Array]:
        """The curve gives a depletion of (1 - lost_z / most_z) ** (1 / beta): the same at 1."""
        lost_z = self.unfished_z - jnp.log(output_per_recruit)
        spawning = self.b0 * (1 - lost_z / (self.unfished_z * self.z_fraction) ** (1 / self.z_beta))
        return spawning * self.survival(jnp.where(spawning > 0, spawning, self.b0)), spawning


class EasedPulse(NamedTuple):
    """As `Pulsed`, but a share near `max_rate` or beyond is eased, as in its equilibria."""

    before: Array
    after: Array
    max_rate: Array

    def fished(self, numbers: Array, share: Array) -> tuple[Array, Array]:
        large, cap = jnp.maximum(share, 0.2), self.max_rate
        kept = jax.nn.sigmoid(40 * (cap - large))
        most = jax.nn.sigmoid(-jnp.log(1 / cap - 1) / (cap - 0.2) * (large - 0.2))
        exposed = (
            numbers * self.before * jnp.where(share > 0.2, kept + (1 - kept) * most / large, 1.0)
        )
        return (numbers * self.before - exposed * share) * self.after, exposed
