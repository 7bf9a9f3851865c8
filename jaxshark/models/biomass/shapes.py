"""The shapes of a surplus production curve, as parameters of a biomass model."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from jaxshark.dynamics.production import Production, theta_for
from jaxshark.core.parameters import Parameter
from jaxshark.models.biomass.base import BiomassModel, BiomassSettings
from jaxshark.core.priors import Prior, lognormal
from jaxshark.core.space import Values
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

FOX_PEAK = math.exp(-1)


class ShapeSettings(BiomassSettings):
    shape: Literal["schaefer", "fox", "pella_tomlinson", "theta_logistic"] = "schaefer"


class Growth(NamedTuple):
    shape: str
    continuous: bool = False


class ProductionModel(BiomassModel):
    """A biomass model whose growth depends on this year's stock alone."""

    def prepare_growth(self) -> tuple[Hashable, list[Parameter]]:
        shape = self.settings.shape
        default = lognormal(median=0.2, sd=0.8, bounds=(0.001, 2))
        parameters = [Parameter("r", default, 0.2, limits=(1e-6, math.inf))]
        if shape == "pella_tomlinson":
            peak, limits, why = 0.4, (0.1, 0.95), ""
        else:
            peak, limits = 0.6, (0.37, 0.95)
            why = " for a theta-logistic curve; pella_tomlinson can peak lower"
        if shape not in ("schaefer", "fox"):
            parameters.append(
                Parameter("bmsy_over_k", Prior(fixed=peak), peak, limits=limits, why_limited=why)
            )
        return Growth(shape, getattr(self.settings, "time", None) == "continuous"), parameters

    def growth(self, p: Values) -> Production:
        shape = self.structure.growth.shape
        if shape in ("schaefer", "fox"):
            return Production(p["r"], None if shape == "schaefer" else jnp.zeros(()))
        theta = theta_for(p["bmsy_over_k"])
        return Production(p["r"] * (theta if shape == "theta_logistic" else 1.0), theta)

    def surplus(
        self, growth: Any, depletion: Float[Array, "..."], lagged: Float[Array, "..."]
    ) -> Float[Array, "..."]:
        return growth.surplus(depletion)

    def peak(self, p: Values) -> tuple[Float[Array, ""], Float[Array, ""]]:
        fixed = jnp.asarray(FOX_PEAK if self.structure.growth.shape == "fox" else 0.5)
        return p.get("bmsy_over_k", fixed), self.growth(p).fmsy
