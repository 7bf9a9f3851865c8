"""Deaths within a season: natural mortality, and the ways in which fleets take their catch.

A harvest has `by_season`, whose first axis is the seasons. Called with the numbers, their natural
mortality and one season's part of that, it gives the survivors and its record of the season.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxshark.dynamics.pointwise import pointwise
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    Numbers: TypeAlias = Float[Array, "area morph age *draw"]
    ByFleet: TypeAlias = Float[Array, "fleet"]

# A pulse is exact up to this share of the fish, and bends smoothly toward the ceiling beyond it.
LARGEST_EXACT_PULSE = 0.9
PULSE_CEILING = 0.99
MOST_UNROLLED = 3  # of the hybrid method's iterations: a loop within a loop costs more than they do


def mean_survival(z: Float[Array, "..."]) -> Float[Array, "..."]:
    """A season's mean numbers, as a share of those at its start."""
    return pointwise(lambda z: (1 - jnp.exp(-z)) / z)(z)


class Continuous(NamedTuple):
    """Natural mortality over one season, beside fishing that goes on all through it (Baranov)."""

    m: Float[Array, "#area morph age *draw"]

    def fished(self, numbers: Numbers, f: Numbers) -> tuple[Numbers, Numbers]:
        """The survivors, and the numbers of which `f` times as many are killed."""
        z = self.m + f
        return numbers * jnp.exp(-z), numbers * mean_survival(z)


class Pulsed(NamedTuple):
    """Natural survival within one season, before and after a pulse of fishing (Pope)."""

    before: Float[Array, "#area morph age *draw"]
    after: Float[Array, "#area morph age *draw"]

    def fished(self, numbers: Numbers, share: Numbers) -> tuple[Numbers, Numbers]:
        """The survivors, and the numbers of which this share is killed."""
        exposed = numbers * self.before
        return exposed * (1 - share) * self.after, exposed


class GivenF(NamedTuple):
    """All fleets as one. Its record is the numbers that are exposed to them."""

    by_season: Float[Array, "season area morph age *draw"]  # what a unit of F kills
    f: Float[Array, "*draw"]

    def __call__(
        self, numbers: Numbers, natural: Continuous | Pulsed, pattern: Numbers
    ) -> tuple[Numbers, Numbers]:
        return natural.fished(numbers, pattern * self.f[None, None, None])

    def survival(self, natural: Continuous | Pulsed, pattern: Numbers, _: Any) -> Numbers:
        return self(jnp.ones_like(pattern), natural, pattern)[0]


class Fleets(NamedTuple):
    """What they are to take, and what a unit of each one's F takes of a fish in the season."""

    catch: Float[Array, "*season fleet"]  # the landings
    dead: Float[Array, "*season fleet cell"]  # cells are an area's morphs by ages
    landed: Float[Array, "*season fleet cell"]
    f: Float[Array, "*season fleet"] | None = None  # of those whose F is given
    duration: Float[Array, "*season"] | None = None  # in years, if it is not one


class Taken(NamedTuple):
    """The record of a season."""

    f: ByFleet
    z: Numbers  # the total mortality over it
    cut: Float[Array, ""] | None = None  # the squares by which Pope's harvest rates were cut


def _in_each_area(
    take: Callable[[Fleets, Float[Array, "cell"]], Any],
    fleets: Fleets,
    numbers: Numbers,
    areas: Float[Array, "area fleet"] | None,
) -> Any:
    """What `take` gives, with a first axis for the areas."""
    if areas is None:
        return jax.tree.map(lambda leaf: leaf[None], take(fleets, numbers.ravel()))

    def in_one(here: ByFleet, cells: Float[Array, "morph age"]) -> Any:
        f = None if fleets.f is None else fleets.f * here
        return take(fleets._replace(catch=fleets.catch * here, f=f), cells.ravel())

    return jax.vmap(in_one)(areas, numbers)


class Hybrid(NamedTuple):
    """Each fleet's F by Stock Synthesis's hybrid method (Methot and Wetzel 2013).

    Pope's approximation is refined a fixed number of times, not to convergence, and smooth joins
    keep it below `max_f`.
    """

    by_season: Fleets
    max_f: Float[Array, ""]
    iterations: int
    added: float  # to the landings by which it divides
    multiplier: ByFleet | None = None  # the recorded landings over the true ones
    is_given: Bool[Array, "fleet"] | None = None
    areas: Float[Array, "area fleet"] | None = None  # 1 where each fleet fishes

    def __call__(
        self, numbers: Numbers, natural: Continuous, fleets: Fleets
    ) -> tuple[Numbers, Taken]:
        m = jnp.broadcast_to(natural.m, numbers.shape)
        take = partial(self.f_for, m=m[0].ravel())
        f = _in_each_area(take, fleets, numbers, self.areas)
        fishing = (f[0] @ fleets.dead if len(f) == 1 else f @ fleets.dead).reshape(numbers.shape)
        return natural.fished(numbers, fishing)[0], Taken(f.sum(0), m + fishing)

    def survival(self, _natural: Any, _fleets: Fleets, taken: Taken) -> Numbers:
        return jnp.exp(-taken.z)

    def f_for(
        self, fleets: Fleets, numbers: Float[Array, "cell"], m: Float[Array, "cell"]
    ) -> ByFleet:
        (catch, dead, landed, given, duration), max_f = fleets, self.max_f
        years = 1.0 if duration is None else duration
        available = landed @ (numbers * jnp.exp(-m / 2)) / years
        harvest_rate = catch / jnp.where(catch > 0, available + 0.1 * catch, 1.0)
        f = -jnp.log1p(-joined_to_cap(harvest_rate, 0.95, 0.95)) / years
        if self.multiplier is not None:
            landed = landed * self.multiplier[:, None]
        if self.is_given is not None:
            catch, landed = catch * ~self.is_given, landed * ~self.is_given[:, None]

        def unless_given(f: ByFleet) -> ByFleet:
            return (
                f if given is None or self.is_given is None else jnp.where(self.is_given, given, f)
            )

        def refine(f: ByFleet, _: None) -> tuple[ByFleet, None]:
            fishing = f @ dead
            taken = (f @ landed) @ (numbers * mean_survival(m + fishing))
            z = m + fishing * (catch.sum() / (taken + self.added))
            needed = catch / (landed @ (numbers * mean_survival(z)) + self.added)
            capped = jnp.where(catch > 0, joined_to_cap(needed, 0.95 * max_f, max_f), needed)
            return unless_given(capped), None

        f = unless_given(f if self.areas is None else f * (catch > 0))
        return jax.lax.scan(refine, f, length=self.iterations - 1, unroll=MOST_UNROLLED)[0]


def joined_to_cap(value: ByFleet, join: Array | float, cap: Array | float) -> ByFleet:
    return cap + jax.nn.sigmoid(30 * (join - value)) * (value - cap)


class Pope(NamedTuple):
    """All fleets take their catches in one pulse, as shares of the fish that they select.

    No fleet takes more than `max_rate`, nor do they all of any age. Those rates are its F.
    """

    by_season: Fleets
    max_rate: Float[Array, ""]
    added: float
    multiplier: ByFleet | None = None
    areas: Float[Array, "area fleet"] | None = None

    def __call__(self, numbers: Numbers, natural: Pulsed, fleets: Fleets) -> tuple[Numbers, Taken]:
        def take(fleets: Fleets, exposed: Float[Array, "cell"]) -> tuple[Array, Array, Array]:
            available = (
                fleets.landed @ exposed * (1 if self.multiplier is None else self.multiplier)
            )
            rate, of_fleets = _below(fleets.catch / (available + self.added), self.max_rate)
            wanted = rate @ fleets.dead * exposed / (exposed + self.added)
            share, of_ages = _below(wanted, self.max_rate)
            return rate, share, of_fleets + of_ages

        rate, share, cut = _in_each_area(take, fleets, numbers * natural.before, self.areas)
        survival = natural.before * (1 - share.reshape(numbers.shape)) * natural.after
        return numbers * survival, Taken(rate.sum(0), -jnp.log(survival), cut.sum())

    def survival(self, _natural: Any, _fleets: Fleets, taken: Taken) -> Numbers:
        return jnp.exp(-taken.z)


def _below(value: Array, cap: Array) -> tuple[Array, Array]:
    """ADMB's `posfun` of the room below the cap, with the sum of the squared excesses."""
    least = 1e-6
    excess = jnp.maximum(value - cap + least, 0.0)
    return jnp.where(excess > 0, cap - least**2 / (least + excess), value), (excess**2).sum()


class Pulses(NamedTuple):
    """The record of `InTurn`."""

    f: ByFleet
    catch: ByFleet
    total_catch: Float[Array, ""]
    indexed: Float[Array, "series"]


class InTurn(NamedTuple):
    """A pulse for each fleet, of what the fleets before it have left."""

    by_season: Float[Array, "season fleet"]  # each fleet's F; or its catch, if that is `exact`
    exact: bool
    selectivity: Float[Array, "fleet area morph age"]
    # What one fish adds to its fleet's catch, to the total, and to each index.
    measure: Float[Array, "fleet #area morph age"]
    total_measure: Float[Array, "#area morph age"]
    index_measure: Float[Array, "series area morph age"]

    def __call__(
        self, numbers: Numbers, natural: Pulsed, wanted: ByFleet
    ) -> tuple[Numbers, Pulses]:
        numbers = numbers * natural.before
        indexed = jnp.tensordot(self.index_measure, numbers, 3)
        rates, catches, total = [], [], jnp.zeros(())
        for rate, selected, measure in zip(wanted, self.selectivity, self.measure, strict=True):
            if self.exact:
                rate = rate / ((numbers * (selected * measure)).sum() + 1e-100)
                pulse = jnp.minimum(rate, LARGEST_EXACT_PULSE) * selected
            else:
                pulse = capped(rate * selected)
            rates.append(rate)
            catches.append((numbers * pulse * measure).sum())
            total += (numbers * pulse * self.total_measure).sum()
            numbers = numbers * (1 - pulse)
        return numbers * natural.after, Pulses(jnp.stack(rates), jnp.stack(catches), total, indexed)


def capped(pulse: Float[Array, "..."]) -> Float[Array, "..."]:
    """Keep a pulse below 1 with continuous curvature, so that an optimiser meets no NaN."""
    room = PULSE_CEILING - LARGEST_EXACT_PULSE
    bent = LARGEST_EXACT_PULSE + room * jnp.tanh((pulse - LARGEST_EXACT_PULSE) / room)
    return jnp.where(pulse > LARGEST_EXACT_PULSE, bent, pulse)


def fish_in_turn(
    pulses: Iterable[Float[Array, "*rest"]],
) -> tuple[list[Float[Array, "*rest"]], Float[Array, "*rest"]]:
    """The share of the fish that each fleet's pulse takes, and the share that escapes them all.

    It is a list, since XLA's derivative of a stack does not use vector lanes.
    """
    escaped: Any = 1.0
    taken = []
    for pulse in map(pointwise(capped), pulses):
        taken.append(escaped * pulse)
        escaped = escaped - taken[-1]
    return taken, escaped


Harvest: TypeAlias = GivenF | Hybrid | Pope | InTurn
