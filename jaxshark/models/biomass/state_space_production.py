"""The surplus production model with process and observation error (Meyer and Millar 1999)."""

from jaxshark.models.biomass.shapes import ProductionModel, ShapeSettings
from jaxshark.models.biomass.states import StateSpaceModel, StateSpaceSettings


class StateSpaceProductionSettings(StateSpaceSettings, ShapeSettings):
    pass


class StateSpaceProduction(StateSpaceModel, ProductionModel):
    """A state-space surplus production model; `b` is in the unit of the catches.

    `StateSpaceProduction(data, priors=..., **settings)` takes the keys of a scenario's `model`
    section, which docs/production.md lists.

    Examples:
        >>> process = js.inverse_gamma(sd_quantiles=(0.02, 0.1))
        >>> model = js.StateSpaceProduction(data, priors=priors | {"process_variance": process})
    """

    type_name = "state_space_production"
    settings_class = StateSpaceProductionSettings
