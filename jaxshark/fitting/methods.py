"""The fitting methods and their options. Checking them does not import the methods."""

import importlib
from typing import Annotated, Any, Literal

from pydantic import Field

from jaxshark.errors import InputError, listed, suggest
from jaxshark.models.base import Model
from jaxshark.settings import Positive, Probability, Seed, Settings, Whole

MAX_STEPS = 300


class Options(Settings):
    seed: Seed = 0

    def check_against(self, model: Model) -> None:
        """Raise InputError if these options do not suit the model."""


class ModeOptions(Options):
    max_steps: Annotated[Whole, Field(ge=0, le=100_000)] = MAX_STEPS


class SirOptions(Options):
    importance: Literal["adaptive", "prior", "t"] = "adaptive"
    draws: Annotated[Whole, Field(ge=100, le=10**10)] | None = None
    target_ess: Annotated[Whole, Field(ge=400, le=10**9)] = 10_000
    max_draws: Annotated[Whole, Field(ge=100, le=10**10)] = 10_000_000
    variance_expansion: Positive = 2.0

    def check_against(self, model: Model) -> None:
        if self.importance == "prior" and (improper := model.parameters.without_a_prior):
            raise InputError(
                f"inference.importance: there is no prior to draw from for {listed(improper, 4)}. "
                'Use "adaptive", or give each a prior.'
            )


class NutsOptions(Options):
    chains: Annotated[Whole, Field(ge=1, le=1024)] = 4
    warmup: Annotated[Whole, Field(ge=0, le=1_000_000)] = 500
    draws: Annotated[Whole, Field(ge=8, le=1_000_000)] | None = None
    target_ess: Annotated[Whole, Field(ge=400, le=1_000_000)] = 1000
    target_accept: Probability | None = None
    max_tree_depth: Annotated[Whole, Field(ge=1, le=12)] = 10


# Each has a module fitting/by_<method>.py, with `run(model, options)` and `UNCERTAINTY`.
METHODS: dict[str, type[Options]] = {"mode": ModeOptions, "sir": SirOptions, "nuts": NutsOptions}


def options_for(method: object, given: dict[str, Any]) -> Options:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f'inference.method: there is no method "{method}". {suggest(method, METHODS)}'
        )
    return METHODS[method].parse(given, "inference")


def implementation(method: str) -> Any:
    return importlib.import_module(f"jaxshark.fitting.by_{method}")
