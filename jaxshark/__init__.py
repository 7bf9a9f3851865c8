"""Fish stock assessment in JAX: from catches and indices to stock status and catch advice.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxshark.version import __version__

if TYPE_CHECKING:
    from jaxshark import plots
    from jaxshark.biology.life_history import life_history
    from jaxshark.biology.mortality import natural_mortality
    from jaxshark.cli.main import main
    from jaxshark.data.stock_data import Data, read_data
    from jaxshark.diagnostics.influence import influence
    from jaxshark.diagnostics.jitter import jitter
    from jaxshark.diagnostics.mcmc import mcmc
    from jaxshark.diagnostics.parameters import correlations, prior_posterior
    from jaxshark.diagnostics.peels import hindcast, retrospective
    from jaxshark.diagnostics.profile import profile
    from jaxshark.diagnostics.refits import cross_check, leave_one_out
    from jaxshark.diagnostics.residuals import posterior_predictive, residuals
    from jaxshark.diagnostics.simulation import self_test, simulate
    from jaxshark.diagnostics.suite import checklist
    from jaxshark.errors import InputError
    from jaxshark.fitting.api import fit, load
    from jaxshark.fitting.result import Fit
    from jaxshark.management.catch_advice import Advice, advise
    from jaxshark.management.ensemble import Ensemble, ensemble
    from jaxshark.management.projection import Projection, project
    from jaxshark.models.age_structured import AgeStructured
    from jaxshark.models.catch_free import CatchFree
    from jaxshark.models.delay_difference import DelayDifference
    from jaxshark.models.parameters import Parameter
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
    from jaxshark.preparation.catch_at_age import age_length_key, catch_curve, fit_selectivity
    from jaxshark.preparation.from_samples import Curve, fit_growth, fit_maturity
    from jaxshark.preparation.life_table import LifeTable, life_table
    from jaxshark.preparation.standardize import StandardizedIndex, standardize

__all__ = [
    "Advice",
    "AgeStructured",
    "CatchFree",
    "Curve",
    "Data",
    "DelayDifference",
    "Ensemble",
    "Fit",
    "InputError",
    "LifeTable",
    "Parameter",
    "Parrack",
    "Projection",
    "StandardizedIndex",
    "StateSpaceProduction",
    "SurplusProduction",
    "__version__",
    "advise",
    "age_length_key",
    "bounded",
    "catch_curve",
    "checklist",
    "correlations",
    "cross_check",
    "ensemble",
    "fit",
    "fit_growth",
    "fit_maturity",
    "fit_selectivity",
    "fixed",
    "hindcast",
    "influence",
    "inverse_gamma",
    "jitter",
    "leave_one_out",
    "life_history",
    "life_table",
    "load",
    "lognormal",
    "loguniform",
    "main",
    "mcmc",
    "natural_mortality",
    "normal",
    "plots",
    "posterior_predictive",
    "prior_posterior",
    "profile",
    "project",
    "read_data",
    "residuals",
    "retrospective",
    "self_test",
    "simulate",
    "standardize",
    "uniform",
]

_HOMES = {
    "errors": "InputError",
    "cli.main": "main",
    "models.parameters": "Parameter",
    "data.stock_data": "Data read_data",
    "models.priors": "bounded fixed inverse_gamma lognormal loguniform normal uniform",
    "models.age_structured": "AgeStructured",
    "models.delay_difference": "DelayDifference",
    "models.parrack": "Parrack",
    "models.state_space_production": "StateSpaceProduction",
    "models.surplus_production": "SurplusProduction",
    "models.catch_free": "CatchFree",
    "biology.life_history": "life_history",
    "biology.mortality": "natural_mortality",
    "preparation.from_samples": "Curve fit_growth fit_maturity",
    "preparation.catch_at_age": "age_length_key catch_curve fit_selectivity",
    "preparation.life_table": "LifeTable life_table",
    "preparation.standardize": "StandardizedIndex standardize",
    "diagnostics.residuals": "posterior_predictive residuals",
    "diagnostics.parameters": "correlations prior_posterior",
    "diagnostics.mcmc": "mcmc",
    "diagnostics.peels": "hindcast retrospective",
    "diagnostics.profile": "profile",
    "diagnostics.jitter": "jitter",
    "diagnostics.refits": "cross_check leave_one_out",
    "diagnostics.simulation": "self_test simulate",
    "diagnostics.influence": "influence",
    "diagnostics.suite": "checklist",
    "management.ensemble": "Ensemble ensemble",
    "fitting.result": "Fit",
    "fitting.api": "fit load",
    "management.projection": "Projection project",
    "management.catch_advice": "Advice advise",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("jaxshark.plots")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"jaxshark.{module}"), name)
    raise AttributeError(f"module 'jaxshark' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
