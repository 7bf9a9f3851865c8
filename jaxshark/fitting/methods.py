"""Find a method's code, which is imported only when it is needed.

Its module has `run(model, options)` or, if it fits many models together, `run_many`.
"""

import importlib
import pkgutil
from collections.abc import Sequence

from jaxshark.errors import InputError
from jaxshark.fitting.options import Options
from jaxshark.fitting.outcome import Outcome, Uncertainty
from jaxshark.models.base import Model

# Within this package: the module, and the class of the uncertainty.
_CODE = {
    "mode": ("by_optimum", "around_optimum:AroundMode"),
    "laplace": ("by_optimum", "around_optimum:AroundMarginalMode"),
    "posterior": ("draws.by_posterior", "draws.sample:Sample"),
    "sir": ("draws.by_sir", "draws.sample:Sample"),
    "nuts": ("draws.by_nuts", "draws.sample:Sample"),
}


def uncertainty_class(method: str) -> type[Uncertainty]:
    return pkgutil.resolve_name(f"{__package__}.{_CODE[method][1]}")


def outcomes(method: str, models: Sequence[Model], options: Options) -> list[Outcome | InputError]:
    """One for each model. A model that the method cannot fit stops no other."""
    module = importlib.import_module(f"{__package__}.{_CODE[method][0]}")
    if hasattr(module, "run_many"):
        return module.run_many(models, options)

    def attempt(model: Model) -> Outcome | InputError:
        try:
            return module.run(model, options)
        except InputError as error:
            return error

    return list(map(attempt, models))
