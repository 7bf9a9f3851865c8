"""The fitting methods and their options. Checking them does not import the methods."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxshark.core.equations import HasEulerStates
from jaxshark.core.priors import Prior
from jaxshark.errors import InputError, listed, suggest
from jaxshark.inference.optimise.search import MAX_STEPS
from jaxshark.models.base import Model
from jaxshark.observations.weighted_indices import LEAST_SD
from jaxshark.settings import Positive, Probability, Seed, Settings, Whole

MOST_IMPORTANCE_DRAWS = 500_000_000
TARGET_ESS = 1000
MOST_NUTS_DRAWS = 10_000_000  # over all chains, whose draws are held in memory
# With more parameters than this, importance weights can look sound and miss a part of the mass.
FEW_PARAMETERS = 12


def is_small(model: Model) -> bool:
    """Whether "posterior" first tries importance sampling, which takes about a second."""
    few = len(model.parameters.estimated) <= FEW_PARAMETERS
    return few and not isinstance(model, HasEulerStates)


class Options(Settings):
    seed: Seed = 0

    def check_against(self, model: Model) -> None:
        """Raise InputError if these options do not suit the model."""

    def prepared(self, model: Model) -> Model:
        """The model in the form that the method fits."""
        return model


class ModeOptions(Options):
    max_steps: Annotated[Whole, Field(ge=0, le=100_000)] = MAX_STEPS

    def check_against(self, model: Model) -> None:
        _forbid_fine_states(model, "mode")


class LaplaceOptions(Options):
    max_steps: Annotated[Whole, Field(ge=0, le=100_000)] = MAX_STEPS

    def check_against(self, model: Model) -> None:
        both = zip(model.parameters.elements, model.parameters.space.free, strict=True)
        if not any(free and element.parameter.random for element, free in both):
            raise InputError(
                'inference.method: "laplace" integrates over deviations or states, and this model '
                'estimates none. Use "mode", which is then the same.'
            )

    def prepared(self, model: Model) -> Model:
        """A closed form is best for given states, and not for the integral over them."""
        if not (closed := model.closed_form_parameters):
            return model
        flat = {"q": Prior(), "observation_variance": Prior(bounds=(LEAST_SD**2, None))}
        return model.with_data(model.data, model.stated_priors | {key: flat[key] for key in closed})


class _SamplerOptions(Options):
    def prepared(self, model: Model) -> Model:
        return model.for_sampling()


class PosteriorOptions(_SamplerOptions):
    target_ess: Annotated[Whole, Field(ge=400, le=15_000)] = TARGET_ESS
    max_gradients: Annotated[Whole, Field(ge=1000, le=10**12)] | None = None


class SirOptions(_SamplerOptions):
    importance: Literal["adaptive", "prior", "t"] = "adaptive"
    draws: Annotated[Whole, Field(ge=100, le=MOST_IMPORTANCE_DRAWS)] | None = None
    target_ess: Annotated[Whole, Field(ge=400, le=MOST_IMPORTANCE_DRAWS)] = 10_000
    max_draws: Annotated[Whole, Field(ge=100, le=10**10)] = 10_000_000  # a ceiling, not a request
    variance_expansion: Positive = 2.0

    def check_against(self, model: Model) -> None:
        _forbid_fine_states(model, "sir")
        if self.importance == "prior" and (improper := model.parameters.without_a_prior):
            raise InputError(
                f"inference.importance: there is no prior to draw from for {listed(improper, 4)}. "
                'Use "adaptive", or give each a prior.'
            )


class NutsOptions(_SamplerOptions):
    chains: Annotated[Whole, Field(ge=1, le=1024)] = 4
    warmup: Annotated[Whole, Field(ge=0, le=1_000_000)] = 500
    draws: Annotated[Whole, Field(ge=8, le=1_000_000)] | None = None
    target_ess: Annotated[Whole, Field(ge=400, le=1_000_000)] = 1000
    target_accept: Probability | None = None
    max_tree_depth: Annotated[Whole, Field(ge=1, le=12)] | None = None

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        for key in ("warmup", "draws"):
            if (total := self.chains * (getattr(self, key) or 0)) > MOST_NUTS_DRAWS:
                raise ValueError(
                    f"chains times {key} is {total:,}, and the limit is {MOST_NUTS_DRAWS:,}. "
                    "Lower one of them."
                )
        return self


METHODS: dict[str, type[Options]] = {
    "mode": ModeOptions,
    "laplace": LaplaceOptions,
    "posterior": PosteriorOptions,
    "sir": SirOptions,
    "nuts": NutsOptions,
}


def _forbid_fine_states(model: Model, method: str) -> None:
    if isinstance(model, HasEulerStates):
        raise InputError(
            f'inference.method: "{method}" cannot fit {model.type_name}, whose many states must be '
            'integrated out. Use "laplace" or "posterior".'
        )


def options_for(method: object, given: dict[str, Any]) -> Options:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f'inference.method: there is no method "{method}". {suggest(method, METHODS)}'
        )
    return METHODS[method].parse(given, "inference")
