"""A stock with ages, fished in pulses (SEDAR 29 update, 2018, section 3.1)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

from jaxshark.biology.life_table import (
    LEAST_ALPHA,
    births_per_recruit,
    generation_time,
    numbers_per_recruit,
    survivorship,
)
from jaxshark.core.equations import Outlook, Quantities, Scale, StepsManyDraws
from jaxshark.core.space import Values
from jaxshark.dynamics.cohorts import StockRecruit
from jaxshark.dynamics.fishery import catch_at
from jaxshark.dynamics.harvest import LARGEST_EXACT_PULSE
from jaxshark.dynamics.recruitment import steepness
from jaxshark.dynamics.solvers import maximise, solve_concave
from jaxshark.likelihoods.blocks import Lognormal, LognormalSeries
from jaxshark.models.age_structured.history import Biology, History
from jaxshark.models.age_structured.inputs import AgeInputs, AgeStructure, Efforts, RelativeEfforts
from jaxshark.models.age_structured.monthly_year import MonthlyYear
from jaxshark.models.age_structured.stepped_year import SteppedYear
from jaxshark.models.base import Model
from jaxshark.models.gear import with_estimates
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    Numbers: TypeAlias = Float[Array, "... age *draw"]
    Draws: TypeAlias = Float[Array, "*draw"]

AnyFishery: TypeAlias = Any  # a Fishery or a SteppedFishery, whichever the model's `year` makes

_POSITIVE = (
    *("n", "n_female", "n_male", "n_{area}", "recruits", "biomass", "biomass_depletion"),
    *("alpha", "mean_m", "generation_time", "generation_time_with_plus_group", "max_f"),
)


class _Indices(NamedTuple):
    negative_log_likelihood: Float[Array, "series"]
    predicted: Float[Array, "series year"]
    block: Lognormal
    closed_forms: Quantities


class AgeStock(NamedTuple):
    fishery: AnyFishery
    catch_polynomial: Float[Array, "age power *draw"]


class AgeModel(Model, StepsManyDraws, ABC):
    """A subclass says how the fleets fish. Without a parameter `r0`, that is 1."""

    scales: ClassVar[Mapping[str, Scale]] = {
        **dict.fromkeys(_POSITIVE, "log"),
        "spr_msy": "logit",
        "steepness": "logit",
    }

    inputs: AgeInputs
    structure: AgeStructure

    @abstractmethod
    def fishing(self, p: Values) -> Float[Array, "fleet year"]:
        """Compiled. Each fleet's F; or its catch, where catches are exact."""

    @abstractmethod
    def other_data(self, p: Values, history: History) -> Quantities:
        """Compiled. The negative log likelihood of whatever data there are besides the indices."""

    @property
    def year(self) -> MonthlyYear | SteppedYear:
        """How a year is passed. docs/benchmarks.md has the gain from the closed form."""
        grid = self.inputs.grid
        if grid is None:
            return MonthlyYear(self.inputs, self.structure.calendar)
        return SteppedYear(self.inputs, grid)

    def biology(self, p: Values) -> Biology:
        inputs, r0, births = self.inputs, p.get("r0", jnp.ones(())), self._births(p)
        alpha = p["pup_survival"] * births
        curve = StockRecruit(
            r0, r0 * births, jnp.maximum(alpha, LEAST_ALPHA) if "m" in p else alpha
        )
        selectivity = with_estimates(inputs.selectivity, self.structure.curves, p)
        return Biology(self._m(p), p.get("m"), curve, selectivity)

    def first_state(self, p: Values) -> Numbers:
        return self._first_numbers(p, self.biology(p))[0]

    def history(self, p: Values) -> History:
        biology, factor = self.biology(p), jnp.exp(self._recruitment_deviation(p))
        first, survived = self._first_numbers(p, biology)
        history = self.year.history(biology, first, self.fishing(p), factor)
        return history._replace(survived=history.survived & survived)

    def negative_log_likelihood(self, p: Values) -> Quantities:
        history = self.history(p)
        return {
            **self.other_data(p, history),
            "index_{series}": self._indices(p, history).negative_log_likelihood,
            "stock_died_out": jnp.where(history.survived, 0.0, jnp.inf),
        }

    def observations(self, p: Values) -> dict[str, Lognormal]:
        return {"index_{series}": self._indices(p, self.history(p)).block}

    def process_penalty(self, p: Values) -> Quantities:
        processes = {"recruitment": ("recruitment_deviation", self.inputs.recruitment)}
        if isinstance(removals := self.inputs.removals, Efforts | RelativeEfforts):
            processes["effort"] = "effort_deviation_{fleet}", removals.deviations
        penalties = {
            key: years.penalty(
                p[f"{source}_deviation"], self.variance(p, source), p[f"{source}_rho"]
            )
            for source, (key, years) in processes.items()
            if f"{source}_deviation" in p
        }
        if "m" in p:  # no bound on one parameter can then keep the stock able to replace itself
            short = log(1.05 / (p["pup_survival"] * self._births(p)))
            penalties["alpha_near_one"] = (jnp.maximum(short, 0.0) / 0.01) ** 2 / 2
        return penalties

    def yearly(self, p: Values) -> Quantities:
        history = self.history(p)
        in_weight = {
            "biomass": history.biomass,
            "biomass_depletion": history.biomass / self.unfished_biomass(p),
        }
        return {
            "b": history.spawners,
            "f": history.f,
            "n": history.numbers.sum(axis=1),
            "recruits": history.numbers[:, 0],
            **(in_weight if self.structure.has_weight else {}),
            **history.by_sex_and_area,
            "f_{fleet}": history.fleet_f,
            "predicted_total_catch": history.total_catch,
            "predicted_catch_{fleet}": history.catch,
            "predicted_index_{series}": self._indices(p, history).predicted,
        }

    def reference_points(self, p: Values) -> Quantities:
        def yield_in_weight(
            held: tuple[AnyFishery, Array], f: Float[Array, ""]
        ) -> Float[Array, ""]:
            fishery, weight = held
            return (self.year.equilibrium(fishery, f).catch_at_age * weight).sum()

        inputs, m, history = self.inputs, self._m(p), self.history(p)
        fishery = self._last_fishery(p, history)
        max_f = self._max_f(fishery)
        fmsy = maximise(yield_in_weight, (fishery, jnp.asarray(inputs.weight)), max_f)
        at_msy = self.year.equilibrium(fishery, fmsy)
        survival = jnp.exp(-m)
        ages = jnp.arange(1.0, len(survival) + 1)
        # The members of an unfished plus group have been in it s / (1 - s) years on average.
        mean_ages = ages.at[-1].add(survival[-1] / (1 - survival[-1]))
        return {
            "b0": fishery.curve.b0,
            "bmsy": at_msy.spawners,
            "msst": jnp.maximum(1 - m.mean(), 0.0) * at_msy.spawners,
            "fmsy": fmsy,
            "msy": (at_msy.catch_at_age * inputs.catch_measure).sum(),
            "spr_msy": at_msy.spr,
            "alpha": fishery.curve.alpha,
            "steepness": steepness(fishery.curve.alpha),
            "mean_m": m.mean(),
            "generation_time": generation_time(ages, survivorship(survival) * inputs.pups),
            "generation_time_with_plus_group": generation_time(
                mean_ages, numbers_per_recruit(survival) * inputs.pups
            ),
            "max_f": max_f,
            **self._indices(p, history).closed_forms,
        }

    def curves(self, p: Values) -> Quantities:
        def at_equilibrium(f: Float[Array, ""]) -> tuple[Array, Array]:
            settled = self.year.equilibrium(fishery, f)
            return settled.spawners, (settled.catch_at_age * self.inputs.catch_measure).sum()

        fishery, selectivity = self._last_fishery(p, self.history(p)), self.biology(p).selectivity
        rates = self._max_f(fishery) * jnp.linspace(0, 1, 400) ** 3
        spawners, harvest = jax.lax.map(at_equilibrium, rates)
        return {
            "depletion": jnp.maximum(spawners, 0) / fishery.curve.b0,
            "yield": jnp.maximum(harvest, 0),
            "age": jnp.arange(selectivity.shape[1]) + (selectivity.shape[1] == len(self.inputs.m)),
            "selectivity": selectivity,
        }

    def outlook(self, p: Values) -> Outlook:
        return self.outlook_from(p, self.history(p))

    def outlook_from(self, p: Values, history: History) -> Outlook:
        fishery, rho = self._last_fishery(p, history), p["recruitment_rho"]
        return Outlook(
            stock=AgeStock(fishery, self.year.catch_polynomial(fishery, self._max_f(fishery))),
            state=history.following,
            b=history.spawners,
            f=history.f,
            max_f=self._max_f(fishery),
            process_sd=jnp.sqrt(self.variance(p, "recruitment") / (1 - rho**2)),
            process_rho=rho,
            last_deviation=self._recruitment_deviation(p)[-1],
        )

    def perturb(self, state: Numbers, factor: Draws) -> Numbers:
        return self.year.with_recruits_times(state, factor)

    def step(self, stock: AgeStock, state: Numbers, f: Draws) -> tuple[Numbers, Draws, Draws]:
        following, spawners = self.year.next_year(stock.fishery, state, f)
        coefficients = self.year.catch_coefficients(stock.catch_polynomial, state)
        return following, spawners, catch_at(coefficients, f)

    def f_for_catch(self, stock: AgeStock, state: Numbers, catch: Draws, max_f: Draws) -> Draws:
        coefficients = self.year.catch_coefficients(stock.catch_polynomial, state)
        return solve_concave(lambda f: catch_at(coefficients, f), catch, max_f)

    def unfished_biomass(self, p: Values) -> Float[Array, ""]:
        return self.year.biomass(self.year.unfished(self.biology(p)))

    def variance(self, p: Values, source: str, relative: ArrayLike = 1.0) -> Float[Array, "..."]:
        """On the log scale. A source has a multiplier or an sd, and the other is zero."""
        cv = relative * self.inputs.cv_multipliers[source] * p["cv"]
        return jnp.log1p(cv**2) + (relative * p.get(f"{source}_sd", 0.0)) ** 2

    def _first_numbers(self, p: Values, biology: Biology) -> tuple[Numbers, Bool[Array, ""]]:
        """Unfished, or at equilibrium under `historic_f`; and whether that leaves any fish."""
        unfished = self.year.unfished(biology)
        if self.inputs.first_mix is None:
            return unfished, jnp.array(True)
        fishery: AnyFishery = self.year.fishery(biology, 1e-9 * jnp.asarray(self.inputs.first_mix))
        settled = self.year.equilibrium(fishery, p["historic_f"])
        survived = settled.spawners > 0
        return jnp.where(survived, settled.numbers, 1e-9 * unfished), survived

    def _m(self, p: Values) -> Float[Array, "age"]:
        return jnp.full_like(self.inputs.m, p["m"]) if "m" in p else jnp.asarray(self.inputs.m)

    def _births(self, p: Values) -> Float[Array, ""]:
        return births_per_recruit(self._m(p), self.inputs.pups, self.inputs.spawning_time)

    def _recruitment_deviation(self, p: Values) -> Float[Array, "year"]:
        return p.get("recruitment_deviation", jnp.zeros(self.inputs.fishing.shape[1]))

    def _indices(self, p: Values, history: History) -> _Indices:
        indices, form = self.inputs.indices, self.structure.indices
        if isinstance(indices, LognormalSeries):
            q = p["q"]
            if (source := self.inputs.q_source) is not None:
                q = jnp.concatenate([p.get("fleet_q", history.fleet_f[:, 0]), q])[source]
            predicted = q[:, None] * history.indexed
            block = indices.block(predicted, self.variance(p, "index", indices.relative_cv))
            return _Indices(block.negative_log_likelihood().sum(axis=1), predicted, block, {})
        assert form is not None
        r0 = p.get("r0", jnp.ones(()))
        fitted = indices.fit(form, log(jnp.maximum(history.indexed / r0, 1e-100)), log(r0), p)
        predicted = jnp.exp(fitted.log_q)[:, None] * history.indexed
        block, estimates = indices.block(fitted, predicted), indices.estimates(form, fitted)
        return _Indices(fitted.negative_log_likelihood, predicted, block, estimates)

    def _last_fishery(self, p: Values, history: History) -> AnyFishery:
        """As in the last year with any fishing; or, if there is none, with equal F."""
        fished = self.inputs.fishing.any(axis=0)
        last = jnp.where(fished, jnp.arange(fished.size), -1).max()
        fleet_f = jnp.where(last >= 0, history.fleet_f[:, last], 1e-9)
        return self.year.fishery(self.biology(p), fleet_f)

    def _max_f(self, fishery: AnyFishery) -> Float[Array, ""]:
        return jnp.minimum(self.inputs.max_f, LARGEST_EXACT_PULSE / fishery.pattern.max())
