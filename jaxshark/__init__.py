"""Fish stock assessment in JAX: from catches and indices to stock status and catch advice.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxshark.version import __version__

if TYPE_CHECKING:
    from jaxshark.advice.catch_advice import Advice, advise
    from jaxshark.advice.projection import Projection, project
    from jaxshark.data.stock_data import Data, read_data
    from jaxshark.errors import InputError
    from jaxshark.fitting.api import fit, load
    from jaxshark.fitting.result import Fit
    from jaxshark.models.age_structured import AgeStructured
    from jaxshark.models.catch_free import CatchFree
    from jaxshark.models.delay_difference import DelayDifference
    from jaxshark.models.parrack import Parrack
    from jaxshark.models.priors import (
        bounded,
        fixed,
        inverse_gamma,
        lognormal,
        loguniform,
        normal,
        uniform,
    )
    from jaxshark.models.state_space_production import StateSpaceProduction
    from jaxshark.models.surplus_production import SurplusProduction

__all__ = [
    "Advice",
    "AgeStructured",
    "CatchFree",
    "Data",
    "DelayDifference",
    "Fit",
    "InputError",
    "Parrack",
    "Projection",
    "StateSpaceProduction",
    "SurplusProduction",
    "__version__",
    "advise",
    "bounded",
    "fit",
    "fixed",
    "inverse_gamma",
    "load",
    "lognormal",
    "loguniform",
    "normal",
    "project",
    "read_data",
    "uniform",
]

_HOMES = {
    "errors": "InputError",
    "data.stock_data": "Data read_data",
    "models.priors": "bounded fixed inverse_gamma lognormal loguniform normal uniform",
    "models.age_structured": "AgeStructured",
    "models.delay_difference": "DelayDifference",
    "models.parrack": "Parrack",
    "models.state_space_production": "StateSpaceProduction",
    "models.surplus_production": "SurplusProduction",
    "models.catch_free": "CatchFree",
    "fitting.result": "Fit",
    "fitting.api": "fit load",
    "advice.projection": "Projection project",
    "advice.catch_advice": "Advice advise",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"jaxshark.{module}"), name)
    raise AttributeError(f"module 'jaxshark' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
