"""Every value of a parameter table as one vector, in which compiled code looks them up by slot.

The vector holds 0 and 1; the parameters; each varying parameter by year; and then the links.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jaxshark.core.time import Change, Process, Trend, vary
from jaxshark.runtime.backend import jnp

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

    def at(self, vector: Slots, scale: Float[Array, "row 1"] | float = 1.0) -> Change:
        amount = vector[self.slots]
        if self.adds_up is not None:
            amount = jnp.where(self.adds_up, jnp.cumsum(amount, axis=-1), amount)
        return Change(amount * self.factors * scale, self.multiplies)


class Deviations(NamedTuple):
    changes: Changes
    scale: Int[Numeric, "row 1"]  # the sd of those that are standardised, whose own `sd` is 1
    process: Process
    sd: Int[Numeric, "row 1"]
    rho: Int[Numeric, "row 1"]


class Varying(NamedTuple):
    """Its columns are the year before the first, each year, and the future."""

    base: Int[Numeric, "row column"]  # or the block that replaces it
    years: Float[Numeric, "column"]  # within those in use
    blocks: Changes | None
    trends: Int[Numeric, "3 row column"] | None  # a row with none ends at its base
    covariates: Changes | None
    deviations: Deviations | None

    def by_year(self, vector: Slots) -> Float[Array, "row column"]:
        trend = None
        if self.trends is not None:
            final, midpoint, sd = vector[self.trends]
            midpoint = jnp.where(self.trends[1] == ZERO, self.years[0], midpoint)
            trend = Trend(final, midpoint, jnp.maximum(sd, 1e-3), self.years[None])
        deviations = self.deviations
        return vary(
            vector[self.base],
            blocks=self.blocks and self.blocks.at(vector),
            trend=trend,
            covariate=self.covariates and self.covariates.at(vector),
            deviations=deviations and deviations.changes.at(vector, vector[deviations.scale]),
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
        values, sd, rho = (vector[s] for s in (deviations.changes.slots, *deviations[-2:]))
        return {"parameter_deviations": deviations.process.penalty(values, sd**2, rho).sum()}
