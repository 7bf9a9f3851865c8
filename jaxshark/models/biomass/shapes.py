"""The shapes of a surplus production curve, as parameters of a biomass model."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior, lognormal
from jaxshark.core.space import Values
from jaxshark.dynamics.production import Production, theta_for
from jaxshark.models.biomass.base import BiomassModel
from jaxshark.models.one_stock import StockSettings
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

FOX_PEAK = math.exp(-1)
DEFAULT_R = lognormal(median=0.2, sd=0.8, bounds=(0.001, 2))


class ShapeSettings(StockSettings):
    shape: Literal["schaefer", "fox", "pella_tomlinson", "theta_logistic"] = "schaefer"


class ProductionOptions(NamedTuple):
    shape: str
    continuous: bool = False


class ProductionModel(BiomassModel):
    """A biomass model whose growth depends on this year's stock alone."""

    @property
    def options(self) -> ProductionOptions:
        return cast(ProductionOptions, self.structure.options)

    def prepare_growth(self) -> tuple[Hashable, list[Parameter]]:
        shape = self.settings.shape
        parameters = [Parameter("r", DEFAULT_R, 0.2, limits=(1e-6, math.inf))]
        if shape == "pella_tomlinson":
            peak, limits, why = 0.4, (0.1, 0.95), ""
        else:
            peak, limits = 0.6, (0.37, 0.95)
            why = " for a theta-logistic curve; pella_tomlinson can peak lower"
        if shape not in ("schaefer", "fox"):
            parameters.append(
                Parameter("bmsy_over_k", Prior(fixed=peak), peak, limits=limits, why_limited=why)
            )
        return ProductionOptions(
            shape, getattr(self.settings, "time", None) == "continuous"
        ), parameters

    def growth(self, p: Values) -> Production:
        shape = self.options.shape
        if shape in ("schaefer", "fox"):
            return Production(p["r"], None if shape == "schaefer" else jnp.zeros(()))
        theta = theta_for(p["bmsy_over_k"])
        return Production(p["r"] * (theta if shape == "theta_logistic" else 1.0), theta)

    def surplus(
        self, growth: Production, depletion: Float[Array, "..."], lagged: Float[Array, "..."]
    ) -> Float[Array, "..."]:
        return growth.surplus(depletion)

    def peak(self, p: Values) -> tuple[Float[Array, ""], Float[Array, ""]]:
        fixed = jnp.asarray(FOX_PEAK if self.options.shape == "fox" else 0.5)
        return p.get("bmsy_over_k", fixed), self.growth(p).fmsy
