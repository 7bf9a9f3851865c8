"""The fitting methods and their options. Checking them does not import the methods."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxshark.errors import InputError, listed, suggest
from jaxshark.inference.search import MAX_STEPS
from jaxshark.models.base import Model
from jaxshark.settings import Positive, Probability, Seed, Settings, Whole

MOST_IMPORTANCE_DRAWS = 500_000_000
MOST_NUTS_DRAWS = 10_000_000  # over all chains, whose draws are held in memory


class Options(Settings):
    seed: Seed = 0

    def check_against(self, model: Model) -> None:
        """Raise InputError if these options do not suit the model."""


class ModeOptions(Options):
    max_steps: Annotated[Whole, Field(ge=0, le=100_000)] = MAX_STEPS


class SirOptions(Options):
    importance: Literal["adaptive", "prior", "t"] = "adaptive"
    draws: Annotated[Whole, Field(ge=100, le=MOST_IMPORTANCE_DRAWS)] | None = None
    target_ess: Annotated[Whole, Field(ge=400, le=MOST_IMPORTANCE_DRAWS)] = 10_000
    max_draws: Annotated[Whole, Field(ge=100, le=10**10)] = 10_000_000  # a ceiling, not a request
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

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        for key in ("warmup", "draws"):
            if (total := self.chains * (getattr(self, key) or 0)) > MOST_NUTS_DRAWS:
                raise ValueError(
                    f"chains times {key} is {total:,}, and the limit is {MOST_NUTS_DRAWS:,}. "
                    "Lower one of them."
                )
        return self


METHODS: dict[str, type[Options]] = {"mode": ModeOptions, "sir": SirOptions, "nuts": NutsOptions}


def options_for(method: object, given: dict[str, Any]) -> Options:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f'inference.method: there is no method "{method}". {suggest(method, METHODS)}'
        )
    return METHODS[method].parse(given, "inference")
