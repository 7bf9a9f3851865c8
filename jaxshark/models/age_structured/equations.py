"""A stock with ages, fished in monthly pulses (SEDAR 29 update, 2018, section 3.1)."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxshark.biology.life_table import (
    LEAST_ALPHA,
    births_per_recruit,
    generation_time,
    numbers_per_recruit,
    survivorship,
)
from jaxshark.dynamics.calendar import MONTHS
from jaxshark.dynamics.cohorts import StockRecruit, numbers_by_year
from jaxshark.dynamics.fishery import Equilibrium, Fishery, catch_at, catch_coefficients
from jaxshark.dynamics.harvest import LARGEST_EXACT_PULSE, catch_polynomial, fish_in_turn, pass_year
from jaxshark.dynamics.recruitment import steepness
from jaxshark.dynamics.solvers import maximise, solve_concave
from jaxshark.models.age_structured.inputs import Inputs, Structure
from jaxshark.models.base import Compared, Model, Outlook, Quantities
from jaxshark.models.age_structured.gear import with_estimates
from jaxshark.core.space import Values
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float


class History(NamedTuple):
    numbers: Float[Array, "year age"]
    biomass: Float[Array, "year"]
    following: Any
    spawners: Float[Array, "year"]
    fleet_f: Float[Array, "fleet year"]
    f: Float[Array, "year"]
    catch: Float[Array, "fleet year"]
    total_catch: Float[Array, "year"]
    indexed: Float[Array, "series year"]  # what each index sees, before its catchability
    survived: Bool[Any, ""]
    more: Quantities


class Indices(NamedTuple):
    misfit: Float[Array, "series"]
    predicted: Float[Array, "series year"]
    compared: Compared
    closed_forms: Quantities


class Stock(NamedTuple):
    fishery: Any
    catch_polynomial: Float[Array, "age power *draw"]


class AgeModel(Model):
    """A subclass says where each fleet's F comes from. Without a parameter `r0`, that is 1."""

    least_scale_over_catch = 0.005  # recruits are counted, and catches may be weighed

    inputs: Inputs
    structure: Structure

    @property
    def stock_measure(self) -> str:  # type: ignore[override]
        return "SSB" if self.settings.spawning == "weight" else "SSF"

    @property
    def inputs_for_sampling(self) -> Inputs:
        if self.structure.indices is None or not self.structure.indices.closed_q:
            return self.inputs
        return self.inputs._replace(indices=self.inputs.indices.integrating())

    @property
    def closed_forms(self) -> set[str]:
        form = self.structure.indices
        return set() if form is None else self.inputs_for_sampling.indices.closed_forms(form)

    def ignores_empty_years(self, sampling: bool) -> bool:
        tied = (
            self.inputs.cv_multipliers["recruitment"]
            or "recruitment_rho" in self.parameters.estimated
        )
        return sampling or not (tied or self.parameters.estimated_spreads)

    @abstractmethod
    def fleet_f(self, p: Values) -> Float[Array, "fleet year"]:
        """Compiled."""

    def removals_misfit(self, p: Values, history: History) -> Quantities:
        """Compiled. The misfit of whatever data there are besides the indices."""
        return {}

    def misfit(self, p: Values) -> Quantities:
        history = self.history(p)
        return {
            **self.removals_misfit(p, history),
            "index_{series}": self._indices(p, history).misfit,
            "stock_died_out": jnp.where(history.survived, 0.0, jnp.inf),
        }

    def compared(self, p: Values) -> dict[str, Compared]:
        return {"index_{series}": self._indices(p, self.history(p)).compared}

    def process_penalty(self, p: Values) -> Quantities:
        processes = {"recruitment": ("recruitment_deviation", self.inputs.recruitment)}
        if "effort_deviation" in p:
            processes["effort"] = "effort_deviation_{fleet}", self.inputs.removals.deviations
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
            **history.more,
            "f_{fleet}": history.fleet_f,
            "predicted_total_catch": history.total_catch,
            "predicted_catch_{fleet}": history.catch,
            "predicted_index_{series}": self._indices(p, history).predicted,
        }

    def reference_points(self, p: Values) -> Quantities:
        def harvest(held: tuple[Any, Any], f: Float[Array, ""]) -> Float[Array, ""]:
            return (self.equilibrium(held[0], f).catch_at_age * held[1]).sum()

        inputs, m, history = self.inputs, self.m(p), self.history(p)
        fishery = self._last_fishery(p, history)
        fmsy = maximise(harvest, (fishery, jnp.asarray(inputs.weight)), self._max_f(fishery))
        at_msy = self.equilibrium(fishery, fmsy)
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
            "max_f": self._max_f(fishery),
            **self._indices(p, history).closed_forms,
        }

    def curves(self, p: Values) -> Quantities:
        def lasting(f: Float[Array, ""]) -> tuple[Any, Any]:
            at = self.equilibrium(fishery, f)
            return at.spawners, (at.catch_at_age * self.inputs.catch_measure).sum()

        fishery, selectivity = self._last_fishery(p, self.history(p)), self.selectivity(p)
        spawners, harvest = jax.lax.map(
            lasting, self._max_f(fishery) * jnp.linspace(0, 1, 400) ** 3
        )
        return {
            "depletion": jnp.maximum(spawners, 0) / fishery.curve.b0,
            "yield": jnp.maximum(harvest, 0),
            "age": jnp.arange(selectivity.shape[1]) + (self.inputs.grid is None),
            "selectivity": selectivity,
        }

    def outlook(self, p: Values) -> Outlook:
        return self.outlook_from(p, self.history(p))

    def outlook_from(self, p: Values, history: History) -> Outlook:
        fishery, rho = self._last_fishery(p, history), p["recruitment_rho"]
        return Outlook(
            stock=Stock(fishery, self.catch_polynomial(fishery, self._max_f(fishery))),
            state=history.following,
            b=history.spawners,
            f=history.f,
            max_f=self._max_f(fishery),
            process_sd=jnp.sqrt(self.variance(p, "recruitment") / (1 - rho**2)),
            process_rho=rho,
            last_deviation=self.recruitment_deviation(p)[-1],
        )

    def perturb(self, state: Any, factor: Float[Array, "draw"]) -> Any:
        return state.at[0].set(state[0] * factor)

    def step(
        self, stock: Stock, state: Any, f: Float[Array, "draw"]
    ) -> tuple[Any, Float[Array, "draw"], Float[Array, "draw"]]:
        following, spawners = stock.fishery.next_year(state, f, self.structure.calendar)
        return following, spawners, catch_at(self.catch_coefficients(stock, state), f)

    def f_for_catch(
        self, stock: Stock, state: Any, catch: Float[Array, "draw"], max_f: Float[Array, "draw"]
    ) -> Float[Array, "draw"]:
        coefficients = self.catch_coefficients(stock, state)
        return solve_concave(lambda f: catch_at(coefficients, f), catch, max_f)

    # These six, with `perturb` and `step`, are all that depends on how the year is passed.

    def history(self, p: Values) -> History:
        inputs, calendar = self.inputs, self.structure.calendar
        fleet_f, selectivity = self.fleet_f(p), self.selectivity(p)
        fleets = len(fleet_f)
        taken, escaped, f = self._harvest(fleet_f, selectivity[:fleets])
        passage = pass_year(jnp.exp(-self.m(p) / MONTHS)[None], escaped, calendar)
        spawning_output = passage.to_spawning * inputs.pups[None]
        first, survived = self.first_numbers(p)
        factor = jnp.exp(self.recruitment_deviation(p))
        numbers, following = numbers_by_year(
            first, passage.survival, spawning_output, factor, self.curve(p)
        )
        exposed = [exposure * numbers for exposure in passage.exposure]
        in_regime = [
            sum(one for one, its in zip(exposed, calendar.regimes, strict=True) if its == regime)
            for regime in range(len(escaped))
        ]
        caught = [
            sum(own[fleet] * one for own, one in zip(taken, in_regime, strict=True))
            for fleet in range(fleets)
        ]
        sampling = (selectivity * inputs.measure)[fleets:]
        indexed = sum(
            one @ (sampling.T * inputs.index_months[None, :, stretch])
            for stretch, one in enumerate(exposed)
        )
        return History(
            numbers=numbers,
            biomass=numbers @ inputs.weight,
            following=following,
            spawners=(numbers * spawning_output).sum(axis=1),
            fleet_f=fleet_f,
            f=f,
            catch=jnp.stack([own @ inputs.measure[at] for at, own in enumerate(caught)]),
            total_catch=sum(caught) @ inputs.catch_measure,
            indexed=jnp.transpose(indexed),
            survived=survived,
            more={},
        )

    def unfished(self, p: Values) -> Any:
        return self.curve(p).r0 * numbers_per_recruit(jnp.exp(-self.m(p)))

    def fishery(self, p: Values, fleet_f: Float[Array, "fleet"]) -> Any:
        """The fleets as one, in these proportions."""
        taken, _, f = self._harvest(fleet_f[:, None], self.selectivity(p)[: len(fleet_f)])
        pattern, pups = (
            jnp.concatenate([sum(own) for own in taken]) / f[0],
            jnp.asarray(self.inputs.pups),
        )
        return Fishery(jnp.exp(-self.m(p) / MONTHS), pups, pattern, self.curve(p))

    def equilibrium(self, fishery: Any, f: Float[Array, ""]) -> Equilibrium:
        return fishery.equilibrium(f, self.structure.calendar)

    def catch_polynomial(self, fishery: Any, max_f: Float[Array, ""]) -> Float[Array, "age power"]:
        per_fish = catch_polynomial(
            fishery.monthly_survival, fishery.pattern, self.structure.calendar
        )
        return per_fish.T * self.inputs.catch_measure[:, None]

    def catch_coefficients(self, stock: Stock, state: Any) -> Float[Array, "power draw"]:
        return catch_coefficients(stock.catch_polynomial, state)

    def first_numbers(self, p: Values) -> tuple[Any, Bool[Any, ""]]:
        """Unfished, or at equilibrium under `historic_f`; and whether that leaves any fish."""
        if self.inputs.first_mix is None:
            return self.unfished(p), True
        fishery = self.fishery(p, 1e-9 * jnp.asarray(self.inputs.first_mix))
        settled = self.equilibrium(fishery, p["historic_f"])
        survived = settled.spawners > 0
        return jnp.where(survived, settled.numbers, 1e-9 * self.unfished(p)), survived

    def unfished_biomass(self, p: Values) -> Float[Array, ""]:
        return self.unfished(p) @ self.inputs.weight

    def m(self, p: Values) -> Float[Array, "age"]:
        return jnp.full_like(self.inputs.m, p["m"]) if "m" in p else jnp.asarray(self.inputs.m)

    def curve(self, p: Values) -> StockRecruit:
        r0, births = p.get("r0", jnp.ones(())), self._births(p)
        alpha = p["pup_survival"] * births
        return StockRecruit(r0, r0 * births, jnp.maximum(alpha, LEAST_ALPHA) if "m" in p else alpha)

    def selectivity(self, p: Values) -> Float[Array, "gear age"]:
        return with_estimates(self.inputs.selectivity, self.structure.curves, p)

    def recruitment_deviation(self, p: Values) -> Float[Array, "year"]:
        return p.get("recruitment_deviation", jnp.zeros(self.inputs.fishing.shape[1]))

    def variance(
        self, p: Values, source: str, relative: float | Float[np.ndarray, "..."] = 1.0
    ) -> Float[Array, "..."]:
        """On the log scale. A source has a multiplier or an sd, and the other is zero."""
        cv = relative * self.inputs.cv_multipliers[source] * p["cv"]
        return jnp.log1p(cv**2) + (relative * p.get(f"{source}_sd", 0.0)) ** 2

    def _indices(self, p: Values, history: History) -> Indices:
        indices, form = self.inputs.indices, self.structure.indices
        if form is not None:
            r0 = self.curve(p).r0
            fitted = indices.fit(form, log(jnp.maximum(history.indexed / r0, 1e-100)), log(r0), p)
            predicted = jnp.exp(fitted.log_q)[:, None] * history.indexed
            compared = indices.compared(fitted, predicted)
            return Indices(fitted.misfit, predicted, compared, indices.figures(form, fitted))
        q = p["q"]
        if self.inputs.q_source is not None:
            q = jnp.concatenate([p.get("fleet_q", history.fleet_f[:, 0]), q])[self.inputs.q_source]
        both = q[:, None] * history.indexed, self.variance(p, "index", indices.relative_cv)
        return Indices(indices.misfit(*both), both[0], indices.compared(*both), {})

    def _births(self, p: Values) -> Float[Array, ""]:
        return births_per_recruit(self.m(p), self.inputs.pups, self.inputs.spawning_time)

    def _harvest(
        self, fleet_f: Float[Array, "fleet year"], selectivity: Float[Array, "fleet age"]
    ) -> tuple[tuple[Any, ...], tuple[Any, ...], Float[Array, "year"]]:
        """For each regime, a month's share to each fleet and the share that escapes, by year and
        age; and F at the most fished age."""
        by_regime = (
            fish_in_turn(
                f[:, None] @ selected[None]
                for f, selected in zip(months[:, None] * fleet_f, selectivity, strict=True)
            )
            for months in self.inputs.fleet_months.T
        )
        taken, escaped = zip(*by_regime, strict=True)
        return taken, escaped, (fleet_f.T @ selectivity).max(axis=1)

    def _last_fishery(self, p: Values, history: History) -> Any:
        last = self.inputs.last_fished
        return self.fishery(p, jnp.where(last >= 0, history.fleet_f[:, last], 1e-9))

    def _max_f(self, fishery: Any) -> Float[Array, ""]:
        return jnp.minimum(self.inputs.max_f, LARGEST_EXACT_PULSE / fishery.pattern.max())
