"""The integrated model, fitted to catches, indices and compositions."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from jaxshark.core.equations import (
    By,
    HasConstants,
    HasCostlyHessian,
    HasDiscards,
    HasLengths,
    Outlook,
    Quantities,
    Scale,
    StepsManyDraws,
)
from jaxshark.core.space import Values
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.baranov import mean_survival, survivors
from jaxshark.dynamics.recruitment import scaled_steepness
from jaxshark.errors import listed
from jaxshark.models.base import Model
from jaxshark.models.integrated import future_samples, objective
from jaxshark.models.integrated.equilibrium import (
    Fishery,
    equilibrium,
    f_at_msy,
    fished_year,
    fishery,
)
from jaxshark.models.integrated.expected import Sampler
from jaxshark.models.integrated.inputs import (
    GROWTH,
    IntegratedInputs,
    IntegratedStructure,
    parameter_vector,
)
from jaxshark.models.integrated.population import Population, deviations, population
from jaxshark.models.integrated.resampled import with_samples
from jaxshark.models.integrated.settings import IntegratedSettings
from jaxshark.models.integrated.setup import prepare
from jaxshark.models.setup import Setup
from jaxshark.models.with_samples import HasSamples
from jaxshark.observations.pooled import Origin, Pooled
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

_R0_OVER_CATCH = np.arange(-6.0, 7.0)  # on the log scale: the candidates for a start
_CATCH_TOLERANCE = 0.01


class January(NamedTuple):
    """Before the year's recruits are added."""

    numbers: Float[Array, "sex age *draw"]
    deviation_factor: Float[Array, "*draw"]


class Integrated(
    Model, StepsManyDraws, HasConstants, HasCostlyHessian, HasDiscards, HasLengths, HasSamples
):
    """An age-structured model with growth, in the manner of Stock Synthesis.

    `Integrated(data, priors=..., **settings)` takes the keys of a scenario's `model` section,
    which docs/integrated.md lists. `b` is spawning output, and `f` the sum of the fleets' F.

    Examples:
        The shipped scenario `simulated_shark` sets one up by hand.

        >>> isinstance(js.read_stock_synthesis("stock_synthesis"), js.Integrated)
        True
    """

    type_name = "integrated"
    scale_parameter, scale_is_log = "log_r0", True
    settings_class = IntegratedSettings
    scales: ClassVar[Mapping[str, Scale]] = {
        **dict.fromkeys(("recruits", "biomass", "catch", "r0"), "log"),
        **dict.fromkeys(("exploitation_rate", "exploitation_rate_msy"), "log"),
        "spr_msy": "logit",
    }

    settings: IntegratedSettings
    inputs: IntegratedInputs
    structure: IntegratedStructure

    def prepare(self) -> Setup:
        return prepare(self.data, self.settings, self.stated_priors, self.in_use)

    @property
    def constants(self) -> list[str]:
        structure = self.structure
        return [kind for kind in structure.kinds if structure.growth_is_fixed and kind in GROWTH]

    @property
    def sample_origins(self) -> dict[str, Origin]:
        return self.inputs.origins

    @property
    def sample_multipliers(self) -> dict[tuple[str, str], float]:
        multipliers, origins = dict[tuple[str, str], float](), self.inputs.origins
        for kind in [kind for kind in ("lengths", "ages") if kind in origins]:
            for source in np.unique(origins[kind].fleet[origins[kind].weight > 0]):
                name = self.setup.labels["source"][source]
                if (own := getattr(self.settings.fleets[name], kind)).error == "multinomial":
                    multipliers[kind, name] = own.sample_size_multiplier
        return multipliers

    def with_sample_multipliers(self, multipliers: Mapping[tuple[str, str], float]) -> Self:
        settings, other = self.settings.plain(), copy.copy(self)
        for (kind, name), multiplier in multipliers.items():
            settings["fleets"][name][kind]["sample_size_multiplier"] = multiplier
        other.settings = IntegratedSettings.parse(settings, "model")
        return other.with_data(self.data)

    def __repr__(self) -> str:
        """With what reading the data found, such as whether a folder's objective matches."""
        notes = self.data.notes if "data" in vars(self) else ()
        heading, *priors = super().__repr__().splitlines()
        return "\n".join([heading, *notes[:1], *priors])

    def data_with(self, observed: Mapping[str, np.ndarray]) -> Data:
        return with_samples(super().data_with(observed), self.inputs, observed)

    def review(self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]) -> list[str]:
        warnings, setup = [], self.setup
        for fleet, recorded in zip(setup.labels["fleet"], self.inputs.fishing.catch, strict=True):
            landed = yearly.get(f"landings_{fleet}", recorded)
            missed = (
                np.abs(landed - recorded[: len(landed)])
                > _CATCH_TOLERANCE * recorded[: len(landed)] + 1e-9
            )
            if missed.any():
                warnings.append(
                    f"The fit misses the catch of {fleet} in "
                    f"{listed([setup.years[at] for at in np.flatnonzero(missed)])}: F is near "
                    "model.fishing.max_f, or needs more iterations."
                )
        if estimates.get("fmsy", 0.0) >= self.settings.fishing.max_f * (1 - 1e-6):
            warnings.append("Yield still rises at model.fishing.max_f, so F_MSY is that limit.")
        if np.isnan(estimates.get("bmsy", 0.0)) and np.isfinite(estimates.get("b", np.nan)):
            warnings.append(
                "Under the regime of the last year the stock cannot replace itself even unfished, "
                "so it has no MSY."
            )
        return warnings

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        if self.structure.start_is_stated:
            return jax.tree.map(lambda value: value[None], typical)
        size = jnp.log(self.inputs.fishing.catch.sum(0).max() + 1e-9)
        return jax.vmap(lambda log_r0: typical | {"log_r0": log_r0})(size + _R0_OVER_CATCH)

    def population(self, p: Values) -> Population:
        return population(self.inputs, self.structure, p)

    def negative_log_likelihood(self, p: Values) -> Quantities:
        return objective.data_terms(self.inputs, self.population(p), p)

    def process_penalty(self, p: Values) -> Quantities:
        return objective.parameter_terms(self.inputs, parameter_vector(self.structure, p), p)

    def normalised(self) -> Self:
        recruitment = self.inputs.recruitment
        recruitment = recruitment._replace(log_sd_terms=recruitment.normalising_terms)
        return self.with_inputs(self.inputs._replace(recruitment=recruitment))

    def observations(self, p: Values) -> dict[By, Pooled]:
        inputs, index = self.inputs, self.inputs.indices
        sampler = Sampler(inputs, self.population(p))
        shape = len(inputs.shown_gears), inputs.fishing.catch.shape[1]
        points = objective.index_fit(inputs, sampler)
        return {By("index", "series"): Pooled.of_grid(points, index.seen, index.weight)} | {
            By(kind, "source"): Pooled.of(fit, origin, shape)
            for kind, (fit, origin) in objective.sample_fits(inputs, sampler).items()
        }

    def yearly(self, p: Values) -> Quantities:
        return self._yearly(self.population(p))

    def reference_points(self, p: Values) -> Quantities:
        return self._reference_points(self.population(p))

    def results(self, p: Values) -> tuple[Quantities, Quantities]:
        stock = self.population(p)
        return self._yearly(stock), self._reference_points(stock)

    def _yearly(self, stock: Population) -> Quantities:
        inputs, biomass = self.inputs, (stock.numbers * stock.biology.weight[None]).sum(1)
        dead = stock.caught(stock.per_fish.dead_weight).sum(1)
        indices = Sampler(inputs, stock).indices(inputs.indices)
        return {
            "b": stock.spawning,
            "f": stock.f.sum(1),
            "catch": dead,
            "recruits": stock.recruits,
            "biomass": biomass.sum(1),
            "exploitation_rate": dead / (biomass @ inputs.fishing.exploited_ages),
            By("f", "fleet"): stock.f.T,
            By("landings", "fleet"): stock.caught(stock.per_fish.landed).T,
            By("predicted_index", "series"): jnp.exp(indices.log_value),
        }

    def _reference_points(self, stock: Population) -> Quantities:
        fished = fishery(self.inputs, self.structure, stock)
        f = f_at_msy(self.structure, fished, self.inputs.fishing.max_f)
        peak, bio = equilibrium(self.structure, fished, f), stock.biology
        mature_m = bio.m[0] @ bio.spawning_output[0] / bio.spawning_output[0].sum()
        bmsy = jnp.where(peak.spawning > 0, peak.spawning, jnp.nan)
        return {
            "r0": stock.stock_recruit.r0,
            "b0": stock.stock_recruit.b0,
            "msy": peak.catch,
            "bmsy": bmsy,
            "fmsy": f,
            "msst": jnp.maximum(1 - mature_m, 0.5) * bmsy,
            "spr_msy": peak.spr,
            "exploitation_rate_msy": peak.exploitation_rate,
        }

    def curves(self, p: Values) -> Quantities:
        inputs, stock = self.inputs, self.population(p)
        fished, bio, shown = (
            fishery(inputs, self.structure, stock),
            stock.biology,
            inputs.shown_gears,
        )
        fmsy = f_at_msy(self.structure, fished, inputs.fishing.max_f)
        steady = jax.vmap(partial(equilibrium, self.structure, fished))(
            fmsy * np.linspace(0, 2, 101) ** 2
        )
        alive = steady.spawning > 0
        at_length = stock.selection.at_length[shown]
        at_age = jnp.einsum("gsl,sal->gsa", at_length, bio.keys[0]) * stock.selection.at_age[shown]
        return {
            "depletion": jnp.where(alive, steady.spawning / stock.stock_recruit.b0, 0.0),
            "yield": jnp.where(alive, steady.catch, 0.0),
            "length": jnp.asarray(inputs.biology.midpoints),
            "selectivity_at_length": at_length,
            "selectivity_at_age": at_age,
            "mean_length": bio.mean_length[0],
            "sd_length": bio.sd_length[0],
        }

    def outlook(self, p: Values) -> Outlook:
        stock, last, sigma = self.population(p), self.last, p["sigma_r"]
        # With no deviations in the fit, the curve is followed exactly.
        sigma *= jnp.asarray(self.inputs.recruitment.deviation_weight).any()
        numbers = survivors(stock.numbers[last] * jnp.exp(-stock.z[last]))
        return Outlook(
            stock=fishery(self.inputs, self.structure, stock),
            state=January(numbers, jnp.ones(())),
            b=stock.spawning,
            f=stock.f.sum(1),
            max_f=jnp.asarray(self.inputs.fishing.max_f),
            process_sd=sigma,
            process_rho=jnp.zeros(()),
            last_deviation=deviations(self.inputs, stock.vector)[-len(stock.f) :][last],
        )

    def perturb(self, state: January, factor: Float[Array, "*draw"]) -> January:
        return state._replace(deviation_factor=state.deviation_factor * factor)

    def step(
        self, stock: Fishery, state: January, f: Float[Array, "*draw"]
    ) -> tuple[January, Float[Array, "*draw"], Float[Array, "*draw"]]:
        numbers, spawning, _ = self._recruited(stock, state)
        numbers, catch = fished_year(stock, numbers, f)
        return January(numbers, jnp.ones_like(state.deviation_factor)), spawning, catch

    def _recruited(self, stock: Fishery, state: January) -> tuple[Array, Array, Array]:
        """The numbers with the year's recruits, its spawning output, and those recruits."""
        spawning = (state.numbers * stock.spawning_output).sum((0, 1))
        factor = stock.regime_factor * state.deviation_factor
        recruits = stock.stock_recruit.recruits(self.structure, spawning, factor)
        return state.numbers + recruits[None, None] * stock.recruit, spawning, recruits

    def survey(self, p: Values) -> future_samples.Survey:
        return future_samples.Survey.of(self.inputs, self.population(p))

    def expected_indices(
        self, survey: future_samples.Survey, stock: Fishery, state: January, f: Float[Array, ""]
    ) -> Float[Array, "series"]:
        numbers, _, recruits = self._recruited(stock, state)
        return survey.expected(stock, numbers, recruits, f)

    def caught_lengths(self, p: Values) -> tuple[Array, Array]:
        counts = future_samples.caught_lengths(self.inputs, self.population(p))
        return jnp.asarray(self.inputs.biology.lower_edges), counts

    def length_survey(self, p: Values, weights: Float[Array, "sum length"]) -> Array:
        return future_samples.length_sums_per_fish(self.inputs, self.population(p), weights)

    def length_sums(
        self, survey: Array, stock: Fishery, state: January, f: Float[Array, ""]
    ) -> Float[Array, "sum"]:
        alive = mean_survival(stock.m + f * stock.dead)
        return jnp.tensordot(survey, self._recruited(stock, state)[0] * alive, 2)

    def dead_discards(
        self, stock: Fishery, state: January, f: Float[Array, ""]
    ) -> Float[Array, ""]:
        discarding = stock._replace(dead_weight=stock.discarded_weight)
        return self.step(discarding, state, f)[2]

    def with_productivity(self, p: Values, factor: Float[Array, ""]) -> tuple[Fishery, Quantities]:
        stock = self.population(p)
        curve = stock.stock_recruit
        if self.structure.curve == "beverton_holt":
            curve = curve._replace(compensation=scaled_steepness(curve.compensation, factor))
        else:
            curve = curve._replace(compensation=jnp.minimum(curve.compensation * factor, 1.0))
        stock = stock._replace(stock_recruit=curve)
        return fishery(self.inputs, self.structure, stock), self._reference_points(stock)
