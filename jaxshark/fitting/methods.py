"""Find a method's code. Each has a module by_<method>.py, with its `UNCERTAINTY`, and with either
`run(model, options)` or, if it fits many models together, `run_many(models, options)`."""

import importlib
from collections.abc import Sequence
from types import ModuleType

from jaxshark.errors import InputError
from jaxshark.fitting.options import Options
from jaxshark.fitting.outcome import Outcome, Uncertainty
from jaxshark.models.base import Model


def _module(method: str) -> ModuleType:
    folder = "draws." if method in ("sir", "nuts") else ""
    return importlib.import_module(f"jaxshark.fitting.{folder}by_{method}")


def uncertainty_class(method: str) -> type[Uncertainty]:
    return _module(method).UNCERTAINTY


def outcomes(method: str, models: Sequence[Model], options: Options) -> list[Outcome | InputError]:
    """One for each model. A model that the method cannot fit stops no other."""
    module = _module(method)
    if hasattr(module, "run_many"):
        return module.run_many(models, options)

    def attempt(model: Model) -> Outcome | InputError:
        try:
            return module.run(model, options)
        except InputError as error:
            return error

    return list(map(attempt, models))
