"""Models without ages: surplus production, its state-space form, and delay-difference."""

from jaxshark.models.biomass.delay_difference import DelayDifference
from jaxshark.models.biomass.state_space_production import StateSpaceProduction
from jaxshark.models.biomass.surplus_production import SurplusProduction

__all__ = ["DelayDifference", "StateSpaceProduction", "SurplusProduction"]
