"""What the two ways of passing a year take and give: `MonthlyYear` and `SteppedYear`."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Quantities
    from jaxshark.dynamics.recruitment import StockRecruit


class Biology(NamedTuple):
    """At one draw of the parameters."""

    m: Float[Array, "age"]  # of females, from age 1
    estimated_m: Float[Array, ""] | None  # for both sexes and all ages
    curve: StockRecruit
    selectivity: Float[Array, "gear age"]
    m_multiplier: Float[Array, ""] | float = 1.0  # where its random walk has taken M


class History(NamedTuple):
    numbers: Float[Array, "year age"]
    biomass: Float[Array, "year"]
    following: Float[Array, "... age"]
    spawners: Float[Array, "year"]
    fleet_f: Float[Array, "fleet year"]
    f: Float[Array, "year"]
    catch: Float[Array, "fleet year"]
    total_catch: Float[Array, "year"]
    indexed: Float[Array, "series year"]  # what each index sees, before its catchability
    survived: Bool[Array, ""]
    by_sex_and_area: Quantities

    def in_weights_of_the_year(
        self, growth: Float[Array, "year"], heavier: Float[Array, "gear+1 year"]
    ) -> History:
        """`heavier` is `growth` for each gear, and then the total catch, in weight; else 1."""
        fleets = len(self.catch)
        return self._replace(
            biomass=self.biomass * growth,
            catch=self.catch * heavier[:fleets],
            indexed=self.indexed * heavier[fleets:-1],
            total_catch=self.total_catch * heavier[-1],
        )
