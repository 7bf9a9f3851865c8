"""Every value of a parameter table as one vector, in which compiled code looks them up by slot.

The vector holds 0 and 1; the parameters; each varying parameter by year; and then the links.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jaxshark.core.time import Change, Process, Trend, shifted_logit, vary
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Values

    Slots: TypeAlias = Float[Array, "slot"]

ZERO, ONE, FIRST_PARAMETER = 0, 1, 2


class Changes(NamedTuple):
    """One stage of every varying row. A row without that stage has the slot ZERO."""

    slots: Int[Numeric, "row #column"]
    multiplies: Bool[Numeric, "row 1"]
    factors: Float[Numeric, "row #column"]  # such as a covariate's values
    adds_up: Bool[Numeric, "row 1"] | None = None  # as the steps of a walk do
    logit: tuple[Bool[Numeric, "row column"], Float[Numeric, "2 row 1"]] | None = None
    centres: Int[Numeric, "row 1"] | None = None  # of covariates whose effect is logistic

    def at(self, vector: Slots, amount: Float[Array, "row column"] | None = None) -> Change:
        amount = vector[self.slots] if amount is None else amount
        if self.adds_up is not None:
            amount = jnp.where(self.adds_up, jnp.cumsum(amount, axis=-1), amount)
        change = amount * self.factors
        if self.centres is not None:
            logistic = jax.nn.log_sigmoid(change - amount * vector[self.centres]) + jnp.log(2.0)
            change = jnp.where(self.centres == ZERO, change, logistic)
        return Change(change, self.multiplies, self.logit)


class Reverting(NamedTuple):
    """Walks that keep `rho` of their distance from the base, and whose steps have it too."""

    rows: Bool[Numeric, "row 1"]
    steps: Bool[Numeric, "row column"]

    def paths(self, steps: Float[Array, "row column"], rho: Float[Array, "row 1"]) -> Array:
        def onward(last: Array, given: tuple[Array, Numeric]) -> tuple[Array, Array]:
            now = jnp.where(given[1], rho[:, 0] * last + given[0], last)
            return now, now

        paths = jax.lax.scan(onward, jnp.zeros(len(steps)), (steps.T, self.steps.T))[1]
        return jnp.where(self.rows, paths.T, steps)

    def penalty(self, steps: Float[Array, "row column"], rho: Float[Array, "row 1"]) -> Array:
        innovations = steps - rho * jnp.roll(steps * self.steps, 1, axis=1)
        return (self.steps * innovations**2 / (2 * (1 - rho**2))).sum()


class Deviations(NamedTuple):
    changes: Changes
    scale: Int[Numeric, "row 1"]  # the sd of those that are standardised, whose own `sd` is 1
    process: Process
    sd: Int[Numeric, "row 1"]
    rho: Int[Numeric, "row 1"]
    reverting: Reverting | None = None

    def at(self, vector: Slots) -> Change:
        amount = vector[self.changes.slots] * vector[self.scale]
        if self.reverting:
            amount = self.reverting.paths(amount, vector[self.rho])
        return self.changes.at(vector, amount)

    def penalty(self, vector: Slots) -> Float[Array, ""]:
        values, sd, rho = (vector[slots] for slots in (self.changes.slots, self.sd, self.rho))
        penalty = self.process.penalty(values, sd**2, rho).sum()
        return penalty + self.reverting.penalty(values, rho) if self.reverting else penalty


class Trends(NamedTuple):
    slots: Int[Numeric, "3 row column"]  # a row with none ends at its base
    # Which rows have the form "offsets", which "shares", and the bounds of both.
    forms: tuple[Bool[Numeric, "2 row 1"], Float[Numeric, "2 row 1"]] | None

    def at(self, vector: Slots, base: Array, years: Float[Numeric, "column"]) -> Trend:
        final, midpoint, sd = vector[self.slots]
        if self.forms is not None:
            (offsets, shares), (low, high) = self.forms
            inside = jnp.where(offsets, base, (low + high) / 2)
            moved = shifted_logit(inside, 2 * final, low, high)
            final = jnp.where(offsets, moved, jnp.where(shares, low + (high - low) * final, final))
            share = jnp.where(offsets, jax.nn.sigmoid(2 * midpoint + jnp.log(2.0)), midpoint)
            year = years[0] + share * (years[-1] - years[0])
            midpoint = jnp.where(offsets | shares, year, midpoint)
        midpoint = jnp.where(self.slots[1] == ZERO, years[0], midpoint)
        return Trend(final, midpoint, jnp.maximum(sd, 1e-3), years[None])


class Varying(NamedTuple):
    """Its columns are the year before the first, each year, and the future."""

    base: Int[Numeric, "row column"]  # or the block that replaces it
    years: Float[Numeric, "column"]  # within those of the trends
    blocks: Changes | None
    trends: Trends | None
    covariates: Changes | None
    deviations: Deviations | None

    def by_year(self, vector: Slots) -> Float[Array, "row column"]:
        base = vector[self.base]
        return vary(
            base,
            blocks=self.blocks and self.blocks.at(vector),
            trend=self.trends and self.trends.at(vector, base, self.years),
            covariate=self.covariates and self.covariates.at(vector),
            deviations=self.deviations and self.deviations.at(vector),
        )


class Links(NamedTuple):
    """Values that are another's with an offset, such as a male's. The other may be a link too."""

    base: Int[Numeric, "link"]
    offset: Int[Numeric, "link"]
    multiplies: Bool[Numeric, "link"]


class Lookup(NamedTuple):
    varying: Varying | None
    links: tuple[Links, ...]  # once for each step of the longest chain

    def vector(self, p: Values, names: Sequence[str], only: Collection[str] | None = None) -> Slots:
        """Compiled. With zeros, which have no derivatives, for any names that `only` leaves out."""
        parts = [
            jnp.ravel(p[name]) if only is None or name in only else jnp.zeros(jnp.size(p[name]))
            for name in names
        ]
        unlinked = vector = jnp.concatenate([jnp.arange(2.0), *parts])
        if self.varying is not None:
            unlinked = vector = jnp.concatenate([vector, self.varying.by_year(vector).ravel()])
        for base, offset, multiplies in self.links:  # a slot beyond the end gives a stand-in
            change = Change(vector.at[offset].get(mode="clip"), multiplies)
            linked = change.applied_to(vector.at[base].get(mode="clip"))
            vector = jnp.concatenate([unlinked, linked])
        return vector

    def penalties(self, vector: Slots) -> dict[str, Float[Array, ""]]:
        """Compiled. The negative log density of any deviations."""
        if self.varying is None or (deviations := self.varying.deviations) is None:
            return {}
        return {"parameter_deviations": deviations.penalty(vector)}
