"""The lagged recruitment, survival and growth model of Hilborn and Mangel (1997), state-space."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Annotated, cast

from pydantic import Field

from jaxshark.core.equations import Quantities
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import uniform
from jaxshark.core.space import Values
from jaxshark.dynamics.biomass import LaggedRecruitment
from jaxshark.dynamics.recruitment import scaled_steepness
from jaxshark.models.biomass.base import BiomassStock
from jaxshark.models.biomass.states import StateSpaceModel, StateSpaceSettings
from jaxshark.runtime.backend import jnp
from jaxshark.settings import Whole

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class DelayDifferenceSettings(StateSpaceSettings):
    lag: Annotated[Whole, Field(ge=0, le=50)]


class DelayDifference(StateSpaceModel):
    """Next year's stock is `survival` times this year's, less the catch, plus recruits that were
    born `lag` years ago; `b` is in the unit of the catches.

    `DelayDifference(data, priors=..., lag=..., **settings)` takes the keys of a scenario's `model`
    section, which docs/production.md lists.

    Examples:
        >>> model = js.DelayDifference(data, lag=4, priors={"survival": js.fixed(0.8)})
    """

    type_name = "delay_difference"
    settings_class = DelayDifferenceSettings

    @property
    def lag(self) -> int:
        return cast(int, self.structure.options)

    def prepare_growth(self) -> tuple[Hashable, list[Parameter]]:
        # At a steepness of 0.2 or a survival of 1 there is no surplus, and F_MSY is zero.
        return self.settings.lag, [
            Parameter(
                "steepness", uniform(0.2, 0.9), 0.55, on_log=False, limits=(0.2 + 1e-6, 0.999)
            ),
            Parameter("survival", uniform(0.6, 0.95), 0.8, on_log=False, limits=(0.0, 1 - 1e-6)),
        ]

    def growth(self, p: Values) -> LaggedRecruitment:
        return LaggedRecruitment(p["survival"], 4 * p["steepness"] / (1 - p["steepness"]))

    def surplus(
        self, growth: LaggedRecruitment, depletion: Float[Array, "..."], lagged: Float[Array, "..."]
    ) -> Float[Array, "..."]:
        return growth.surplus(depletion, lagged)

    def with_productivity(
        self, p: Values, factor: Float[Array, ""]
    ) -> tuple[BiomassStock, Quantities]:
        changed = p | {"steepness": scaled_steepness(p["steepness"], factor)}
        return self.outlook(changed).stock, self.reference_points(changed)

    def peak(self, p: Values) -> tuple[Float[Array, ""], Float[Array, ""]]:
        root = jnp.sqrt(self.growth(p).alpha)
        return 1 / (root + 1), (1 - p["survival"]) * (root - 1)
