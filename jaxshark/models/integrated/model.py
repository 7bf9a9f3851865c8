"""The integrated model, fitted to catches, indices and compositions."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from jaxshark.core.equations import (
    By,
    HasConstants,
    HasCostlyHessian,
    HasCurves,
    HasDiscards,
    HasLengths,
    HasPhases,
    Outlook,
    Quantities,
    Scale,
    StepsManyDraws,
)
from jaxshark.core.space import Values
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.step import Seasons, of_year
from jaxshark.errors import listed
from jaxshark.findings import Finding
from jaxshark.models.base import Model
from jaxshark.models.integrated import future
from jaxshark.models.integrated.future import January, Stock, Survey, future_life
from jaxshark.models.integrated.inputs import COMPOSITIONS, IntegratedInputs
from jaxshark.models.integrated.observed.sampler import Sampler
from jaxshark.models.integrated.penalties import departure_penalties, initial_regime_penalty
from jaxshark.models.integrated.population import Population, f_spans, population
from jaxshark.models.integrated.quirks import catch_residual, crash_penalty
from jaxshark.models.integrated.selection import Selection
from jaxshark.models.integrated.settings import IntegratedSettings
from jaxshark.models.integrated.setup import prepare
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.models.setup import Setup
from jaxshark.models.with_samples import HasSamples
from jaxshark.observations.pooled import Origin, Pooled
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.dynamics.recruitment import Draws

_R0_OVER_CATCH = np.arange(-6.0, 7.0)  # on the log scale: the candidates for a start
_CATCH_TOLERANCE = 0.01
FULL_BIAS_ADJUSTMENT = Finding(
    "full_bias_adjustment",
    "For sampling, the bias adjustment of recruitment is 1 in every year, as in Stock Synthesis.",
    "model.recruitment.deviations.samplers_keep_ramp keeps the ramp, which suits only a mode.",
    level="note",
)


class Integrated(
    Model,
    StepsManyDraws,
    HasConstants,
    HasCostlyHessian,
    HasCurves,
    HasDiscards,
    HasLengths,
    HasPhases,
    HasSamples,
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

    prior_aliases: ClassVar[Mapping[str, str]] = {
        alias + sex: name + sex
        for alias, name in {
            "length_at_amin": "length_young",
            "length_at_amax": "length_old",
        }.items()
        for sex in ("", "_female", "_male")
    }

    settings: IntegratedSettings
    inputs: IntegratedInputs
    structure: IntegratedStructure

    def prepare(self) -> Setup:
        return prepare(self.data, self.settings, self.stated_priors, self.in_use)

    @property
    def constants(self) -> tuple[str, ...]:
        return self.structure.of_growth if self.structure.growth_is_fixed else ()

    @property
    def phases(self) -> Int[Numeric, "parameter"]:
        return self.inputs.phases

    @property
    def sample_origins(self) -> dict[str, Origin]:
        return {kind: samples.rows.origin for kind, samples in self.inputs.each_kind()}

    @property
    def sample_multipliers(self) -> dict[tuple[str, str], float]:
        multipliers, origins = dict[tuple[str, str], float](), self.sample_origins
        for kind in [kind for kind in COMPOSITIONS if kind in origins]:
            for source in np.unique(origins[kind].fleet[origins[kind].weight > 0]):
                name = self.setup.labels["source"][source]
                if (stated := getattr(self.settings.fleets[name], kind)).error == "multinomial":
                    multipliers[kind, name] = stated.sample_size_multiplier
        return multipliers

    def with_sample_multipliers(self, multipliers: Mapping[tuple[str, str], float]) -> Self:
        settings, other = self.settings.plain(), copy.copy(self)
        for (kind, name), multiplier in multipliers.items():
            settings["fleets"][name][kind]["sample_size_multiplier"] = multiplier
        other.settings = IntegratedSettings.parse(settings, "model")
        return other.with_data(self.data)

    def for_sampling(self) -> Self:
        if (
            not self.setup.integration_notes
            or self.settings.recruitment.deviations.samplers_keep_ramp
        ):
            return self
        settings, other = self.settings.plain(), copy.copy(self)
        settings["recruitment"]["deviations"] |= {"bias_ramp": None, "most_bias_adjustment": 1.0}
        other.settings = IntegratedSettings.parse(settings, "model")
        other = other.with_data(self.data, self.stated_priors)
        other.notes = (*other.notes, FULL_BIAS_ADJUSTMENT)
        return other

    def __repr__(self) -> str:
        """With what reading the data found, such as whether a folder's objective matches."""
        notes = self.data.notes if "data" in vars(self) else ()
        heading, *priors = super().__repr__().splitlines()
        return "\n".join([heading, *notes[:1], *priors])

    def data_with(self, observed: Mapping[str, np.ndarray]) -> Data:
        data = super().data_with(observed)
        for kind, samples in self.inputs.each_kind():
            if (drawn := observed.get(By(kind, "source"))) is not None:
                data = samples.redrawn(data, drawn)
        return data

    def review(self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]) -> list[str]:
        findings: list[str] = [*self._missed_catches(yearly), *self._impossible_values(yearly)]
        if estimates.get("fmsy", 0.0) >= self.settings.fishing.max_f * (1 - 1e-6):
            sentence = "Yield still rises at model.fishing.max_f, so F_MSY is that limit."
            findings.append(Finding("fmsy_at_max_f", sentence, level="changes the answer"))
        if np.isnan(estimates.get("bmsy", 0.0)) and np.isfinite(estimates.get("b", np.nan)):
            sentence = (
                "Under the regime of the last year the stock cannot replace itself even unfished, "
                "so it has no MSY."
            )
            findings.append(Finding("no_msy", sentence, level="changes the answer"))
        return findings

    def _missed_catches(self, yearly: Mapping[str, np.ndarray]) -> Iterator[Finding]:
        setup, catch = self.setup, self.inputs.population.fishing.catch
        for fleet, recorded in zip(setup.labels["fleet"], catch, strict=True):
            if self.settings.fleets[fleet].has_f_parameters:  # its catches are fitted, not met
                continue
            landed = yearly.get(
                f"recorded_landings_{fleet}", yearly.get(f"landings_{fleet}", recorded)
            )
            recorded = recorded[: len(landed)]
            missed = np.flatnonzero(np.abs(landed - recorded) > _CATCH_TOLERANCE * recorded + 1e-9)
            if len(missed):
                sentence = (
                    f"The fit misses the catch of {fleet} in "
                    f"{listed([setup.years[at] for at in missed])}: F is near "
                    "model.fishing.max_f, or needs more iterations."
                )
                yield Finding("missed_catch", sentence, subject=fleet)

    def _impossible_values(self, yearly: Mapping[str, np.ndarray]) -> Iterator[Finding]:
        """No bound holds a parameter once a covariate or a deviation has moved it."""
        limits = {one.name: one.parameter.limits for one in self.parameters.elements}
        for name in self.setup.labels["parameter"]:
            values, (least, most) = yearly.get(f"varying_{name}", np.empty(0)), limits[name]
            if len(outside := np.flatnonzero((values < least) | (values > most))):
                yield Finding(
                    "impossible_value",
                    f"{name} leaves its range, {least:g} to {most:g}, in "
                    f"{listed([self.setup.years[at] for at in outside])}.",
                    "Narrow the priors by which it varies.",
                    name,
                    "changes the answer",
                )

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        if self.structure.start_is_stated:
            candidates = jax.tree.map(lambda value: value[None], typical)
        else:
            size = jnp.log(self.inputs.population.fishing.catch.sum(0).max() + 1e-9)
            candidates = jax.vmap(lambda log_r0: typical | {"log_r0": log_r0})(
                size + _R0_OVER_CATCH
            )
        return (
            jax.vmap(self._with_f_of_catches)(candidates) if "apical_f" in typical else candidates
        )

    def _with_f_of_catches(self, p: Values) -> Values:
        """Each F that is a parameter at the value that takes its catch."""
        inputs, fishing = self.inputs.population, self.inputs.population.fishing
        assert fishing.has_f_parameters is not None
        seasons = len(self.structure.layout.starts)
        rows = jnp.nonzero(fishing.has_f_parameters, size=len(p["apical_f"]) // seasons)[0]
        given = (
            jnp.zeros(len(fishing.catch), bool)
            if fishing.is_bycatch is None
            else fishing.is_bycatch
        )
        inputs = inputs._replace(fishing=fishing._replace(has_f_parameters=given))
        f = population(inputs, self.structure._replace(iterations=4), p).f
        return p | {"apical_f": f.T[rows].reshape(p["apical_f"].shape)}

    def population(self, p: Values) -> Population:
        return population(self.inputs.population, self.structure, p)

    def _as_reported(self, p: Values) -> Population:
        return population(self.inputs.population, self.structure.as_reported, p)

    def stock(self, past: Population) -> Stock:
        return Stock.of(self.inputs.population, self.structure, past)

    def _sampler(self, past: Population) -> Sampler:
        return Sampler(self.inputs.sampling, self.structure, past)

    def negative_log_likelihood(self, p: Values) -> Quantities:
        """With the penalties that need the population, so that it is worked out only once."""
        return self._likelihood_of(self.population(p))

    def _likelihood_of(self, past: Population) -> Quantities:
        inputs = self.inputs
        fishing, index, sampler = inputs.population.fishing, inputs.indices, self._sampler(past)
        catch = catch_residual(fishing.by_season, past.recorded(fishing))
        initial = catch_residual(fishing.initial_catch, past.initial_catch)
        expected = index.expected(sampler)
        by_year = jnp.where(index.seen, index.fit(sampler, expected).negative_log_likelihood(), 0.0)
        terms: Quantities = {
            "catch": (fishing.catch_precision * catch**2).sum() / 2,
            "initial_catch": (fishing.initial_precision * initial**2).sum() / 2,
            By("index", "series"): by_year.sum(1) * index.weight,
        }
        sources = jnp.arange(len(inputs.shown_gears))[:, None]
        for kind, samples in inputs.each_kind():
            fleet, _, weight = samples.rows.origin
            each = jnp.where(
                weight > 0, weight * samples.fit(sampler).negative_log_likelihood(), 0.0
            )
            terms[By(kind, "source")] = jnp.where(fleet[None] == sources, each[None], 0.0).sum(1)
        terms["initial_regime"] = initial_regime_penalty(inputs.population, self.structure, past)
        if inputs.population.recruitment.departs:
            terms |= departure_penalties(inputs.population, past)
        if inputs.recaptures:
            terms |= inputs.recaptures.terms(inputs.population, sampler)
        if index.floating_priors:
            terms["floating_q_priors"] = index.floating_priors.penalty(expected.log_q[:, 0])
        if past.cut is not None:
            in_use = jnp.arange(len(past.cut)) <= fishing.last
            terms["crash_penalty"] = crash_penalty(in_use @ past.cut.sum(1)) * inputs.crash_weight
        if inputs.ballpark:
            terms["f_ballpark"] = inputs.ballpark.penalty(self.structure, past)
        return terms

    def curve_blocks(self) -> list[list[int]]:
        """Yearly deviations are in none, as their process ties them to its spread."""
        blocks: dict[str, list[int]] = {}
        for at in np.flatnonzero(self.parameters.space.free).tolist():
            element = self.parameters.elements[at]
            declared, fleet = element.parameter, dict(element.labels).get("fleet")
            is_yearly = declared.random or declared.spreads_a_process
            if fleet and declared.name in self.structure.of_gears and not is_yearly:
                blocks.setdefault(fleet, []).append(at)
        return list(blocks.values())

    def frozen(self, p: Values) -> Callable[[Values], Float[Array, "source"]]:
        inputs, past = self.inputs.population, self.population(p)

        def by_source(moved: Values) -> Float[Array, "source"]:
            vector = inputs.lookup.vector(moved, self.structure.parameters)
            selection = Selection.of(inputs.gears, vector)
            terms = self._likelihood_of(past._replace(vector=vector, selection=selection))
            of_samples = sum(
                (terms[By(kind, "source")] for kind in self.inputs.samples),
                start=jnp.zeros(len(self.inputs.shown_gears)),
            )
            return jnp.concatenate([of_samples, terms[By("index", "series")]])

        return by_source

    def process_penalty(self, p: Values) -> Quantities:
        inputs, lookup = self.inputs, self.inputs.population.lookup
        vector = lookup.vector(p, self.structure.parameters)
        terms = inputs.population.recruitment.penalties(vector) | lookup.penalties(vector)
        terms["prior_constant"] = jnp.asarray(inputs.prior_constant)
        if inputs.soft_bounds:
            terms["soft_bounds"] = inputs.soft_bounds.penalty(vector)
        return terms

    def normalised(self) -> Self:
        inputs, recruitment = self.inputs.population, self.inputs.population.recruitment
        recruitment = recruitment._replace(log_sd_terms=recruitment.normalising_terms)
        normalised = inputs._replace(recruitment=recruitment)
        return self.with_inputs(self.inputs._replace(population=normalised))

    def observations(self, p: Values) -> dict[By, Pooled]:
        inputs, index, sampler = self.inputs, self.inputs.indices, self._sampler(self.population(p))
        shape = len(inputs.shown_gears), len(sampler.stock.f)
        return {
            By("index", "series"): Pooled.of_grid(index.fit(sampler), index.seen, index.weight)
        } | {
            By(kind, "source"): Pooled.of(samples.fit(sampler), samples.rows.origin, shape)
            for kind, samples in inputs.each_kind()
        }

    def yearly(self, p: Values) -> Quantities:
        return self._yearly(self._as_reported(p))

    def reference_points(self, p: Values) -> Quantities:
        past = self._as_reported(p)
        return self._reference_points(past, self.stock(past))

    def results(self, p: Values) -> tuple[Quantities, Quantities]:
        past = self._as_reported(p)
        return self._yearly(past), self._reference_points(past, self.stock(past))

    def _yearly_f(self, past: Population) -> Float[Array, "year fleet"]:
        return (past.f * f_spans(self.structure)[None, :, None]).sum(1)

    @property
    def _seasons(self) -> Seasons:
        return self.structure.layout.seasons

    def _yearly(self, past: Population) -> Quantities:
        inputs, biomass = self.inputs, (past.in_january.sum(1) * past.biology.life.weight).sum(1)
        fishing, f = inputs.population.fishing, self._yearly_f(past)
        by_fleet = past.caught(fishing, past.per_fish.dead_weight).sum(1)
        dead = by_fleet.sum(1) if fishing.in_catch is None else by_fleet @ fishing.in_catch
        indices = inputs.indices.expected(self._sampler(past))
        optional: Quantities = {}
        if len(inputs.varying):
            optional[By("varying", "parameter")] = past.vector[inputs.varying]
        if fishing.multiplier is not None:
            optional[By("recorded_landings", "fleet")] = past.recorded(fishing).sum(1).T
        return {
            "b": past.spawning,
            "f": fishing.managed(f).sum(1),
            "catch": dead,
            "recruits": past.recruits,
            "biomass": biomass.sum(1),
            "exploitation_rate": dead / (biomass @ fishing.exploited_ages),
            By("f", "fleet"): f.T,
            By("landings", "fleet"): past.caught(fishing, past.per_fish.landed).sum(1).T,
            By("predicted_index", "series"): jnp.exp(indices.log_value),
            **optional,
        }

    def _reference_points(self, past: Population, stock: Stock) -> Quantities:
        inputs = self.inputs.population
        fishing, life = inputs.fishing, of_year(future_life(inputs, past), 0)
        f = stock.f_at_msy(fishing.max_f, self._seasons)
        peak, msy = stock.equilibrium(f, self._seasons)
        unfished_spr: Array | float = 1.0
        if fishing.steady or any(
            len(schedule) > 1 for schedule in jax.tree.leaves(past.biology.life)
        ):
            unfished_spr = stock.unfished(inputs, self.structure, past).spr
        m = jnp.tensordot(self.structure.layout.durations, life.m, 1)[0]
        mature_m = m @ life.spawning_output[0] / life.spawning_output[0].sum()
        bmsy = jnp.where(peak.spawners > 0, peak.spawners, jnp.nan)
        exploitable = (peak.numbers.sum(0) * life.weight).sum(0) @ fishing.exploited_ages
        return {
            "r0": past.virgin.r0,
            "b0": past.virgin.b0,
            "msy": msy,
            "bmsy": bmsy,
            "fmsy": f,
            "msst": jnp.maximum(1 - mature_m, 0.5) * bmsy,
            "spr_msy": peak.spr / unfished_spr,
            "exploitation_rate_msy": msy / exploitable,
        }

    def curves(self, p: Values) -> Quantities:
        inputs, past, shown = self.inputs.population, self._as_reported(p), self.inputs.shown_gears
        stock, life = self.stock(past), of_year(past.biology.life, self.last)
        layout = self.structure.layout
        first = slice(-layout.morphs[0].platoon, None, layout.of_a_sex)  # of each sex's morphs
        season = layout.season_of(0.5)
        rates = stock.f_at_msy(inputs.fishing.max_f, self._seasons) * np.linspace(0, 2, 101) ** 2
        settled, catch = jax.vmap(lambda f: stock.equilibrium(f, self._seasons))(rates)
        alive, at_length = settled.spawners > 0, past.selection.at_length[shown]
        at_age = (
            jnp.einsum("gsl,sal->gsa", at_length, life.key[season]) * past.selection.at_age[shown]
        )
        return {
            "depletion": jnp.where(alive, settled.spawners / past.virgin.b0, 0.0),
            "yield": jnp.where(alive, catch, 0.0),
            "length": jnp.asarray(inputs.biology.midpoints),
            "selectivity_at_length": at_length[:, first],
            "selectivity_at_age": at_age[:, first],
            "mean_length": life.mean_length[season, first],
            "sd_length": life.sd_length[season, first],
        }

    def outlook(self, p: Values) -> Outlook:
        inputs, past, last = self.inputs.population, self._as_reported(p), self.last
        return Outlook(
            stock=self.stock(past),
            state=January(past.following[last], jnp.ones(())),
            b=past.spawning,
            f=inputs.fishing.managed(self._yearly_f(past)).sum(1),
            max_f=jnp.asarray(inputs.fishing.max_f),
            process_sd=inputs.recruitment.process_sd(past.vector, last),
            process_rho=inputs.recruitment.rho(past.vector),
            last_deviation=past.deviations[last],
        )

    def perturb(self, state: January, factor: Draws) -> January:
        return state._replace(deviation_factor=state.deviation_factor * factor)

    def step(self, stock: Stock, state: January, f: Draws) -> tuple[January, Draws, Draws]:
        following, year = stock.year(state, f, self._seasons)
        spawning = stock.fishery.schedules.output_of(year.spawners)
        catch = stock.dead.of(year.by_season, f)
        return January(following, jnp.ones_like(state.deviation_factor)), spawning, catch

    def dead_discards(self, stock: Stock, state: January, f: Draws) -> Draws:
        return self.step(stock._replace(dead=stock.discarded), state, f)[2]

    def survey(self, p: Values) -> Survey:
        return Survey.of(self.inputs, self._sampler(self.population(p)))

    def expected_indices(
        self, survey: Survey, stock: Stock, state: January, f: Draws
    ) -> Float[Array, "series"]:
        return survey.expected(stock, self.structure, state, f)

    def caught_lengths(self, p: Values) -> tuple[Array, Array]:
        inputs = self.inputs.population
        counts = future.caught_lengths(inputs, self.structure, self.population(p))
        return jnp.asarray(inputs.biology.lower_edges), counts

    def length_survey(self, p: Values, weights: Float[Array, "sum length"]) -> Array:
        return future.length_sums_per_fish(
            self.inputs.population, self.structure, self.population(p), weights
        )

    def length_sums(
        self, survey: Array, stock: Stock, state: January, f: Draws
    ) -> Float[Array, "sum"]:
        return jnp.tensordot(survey, stock.year(state, f, self._seasons)[1].by_season, 4)

    def with_productivity(self, p: Values, factor: Draws) -> tuple[Stock, Quantities]:
        stock = self.stock(past := self._as_reported(p))
        stock = stock.with_recruitment(curve=stock.fishery.curve.more_productive(factor))  # type: ignore[union-attr]
        return stock, self._reference_points(past, stock)
