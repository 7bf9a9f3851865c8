"""The equations of the age-structured production model (SEDAR 29 update, 2018, section 3.1)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.backend import jnp
from jaxshark.biology.life_table import generation_time, numbers_per_recruit, survivorship
from jaxshark.dynamics.calendar import MONTHS
from jaxshark.dynamics.cohorts import StockRecruit, numbers_by_year
from jaxshark.dynamics.fishery import Fishery, catch_at, catch_coefficients
from jaxshark.dynamics.harvest import (
    LARGEST_EXACT_PULSE,
    catch_polynomial,
    fish_in_turn,
    pass_year,
)
from jaxshark.dynamics.recruitment import steepness
from jaxshark.dynamics.solvers import solve_concave
from jaxshark.models.age_structured import checks, starts
from jaxshark.models.age_structured.settings import AgeStructuredSettings
from jaxshark.models.age_structured.setup import Inputs, Structure, prepare
from jaxshark.models.base import Model, Outlook, Predict, Quantities, Setup
from jaxshark.models.parts.gear import with_estimates
from jaxshark.models.space import Values

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Array, Float


class History(NamedTuple):
    numbers: Float[Array, "year age"]
    following: Float[Array, "age"]
    spawners: Float[Array, "year"]
    fleet_f: Float[Array, "fleet year"]
    f: Float[Array, "year"]
    catch: Float[Array, "fleet year"]
    total_catch: Float[Array, "year"]
    indices: Float[Array, "series year"]


class Stock(NamedTuple):
    fishery: Fishery
    catch_polynomial: Float[Array, "age power *draw"]


class AgeStructured(Model):
    """A state-space age-structured production model; `b` is spawning stock fecundity (SSF).

    `AgeStructured(data, priors=..., **settings)` takes the keys of a scenario's `model` section,
    which docs/age-structured.md lists.
    """

    type_name = "age_structured"
    settings_class = AgeStructuredSettings
    stock_measure = "SSF"
    scale_parameter = "r0"
    normal_pairs = (("n", "f"), ("pup_survival", "r0"))

    inputs: Inputs
    structure: Structure

    def prepare(self) -> Setup:
        return prepare(self.data, self.settings, self.stated_priors)

    def starting_values(self, predict: Predict) -> Iterator[Values]:
        return starts.candidates(self.inputs, self.parameters, predict)

    def review(self, estimates: Mapping[str, float], yearly: pd.DataFrame) -> list[str]:
        return checks.warnings(self.setup, estimates, yearly)

    def misfit(self, p: Values) -> Quantities:
        history, catch, index = self._history(p), self.inputs.catch, self.inputs.indices
        catch_variance = self._variance(p, "catch", catch.relative_cv)
        index_variance = self._variance(p, "index", index.relative_cv)
        return {
            "catch_{fleet}": catch.misfit(history.catch, catch_variance),
            "index_{series}": index.misfit(history.indices, index_variance),
        }

    def process_penalty(self, p: Values) -> Quantities:
        return {
            "effort_deviation_{fleet}": self.inputs.effort.penalty(
                p["effort_deviation"], self._variance(p, "effort"), p["effort_rho"]
            ),
            "recruitment_deviation": self.inputs.recruitment.penalty(
                p["recruitment_deviation"], self._variance(p, "recruitment"), p["recruitment_rho"]
            ),
        }

    def yearly(self, p: Values) -> Quantities:
        history = self._history(p)
        return {
            "b": history.spawners,
            "f": history.f,
            "n": history.numbers.sum(axis=1),
            "recruits": history.numbers[:, 0],
            "f_{fleet}": history.fleet_f,
            "predicted_total_catch": history.total_catch,
            "predicted_catch_{fleet}": history.catch,
            "predicted_index_{series}": history.indices,
        }

    def reference_points(self, p: Values) -> Quantities:
        inputs, calendar = self.inputs, self.structure.calendar
        fishery = self._fishery(p)
        fmsy = fishery.fmsy(jnp.asarray(inputs.weight), self._max_f(fishery), calendar)
        at_msy = fishery.equilibrium(fmsy, calendar)
        survival = jnp.exp(-inputs.m)
        ages = jnp.arange(1.0, len(survival) + 1)
        # The members of an unfished plus group have been in it s / (1 - s) years on average.
        mean_ages = ages.at[-1].add(survival[-1] / (1 - survival[-1]))
        return {
            "b0": fishery.curve.b0,
            "bmsy": at_msy.spawners,
            "msst": jnp.maximum(1 - inputs.m.mean(), 0.0) * at_msy.spawners,
            "fmsy": fmsy,
            "msy": at_msy.catch_at_age @ inputs.catch_measure,
            "spr_msy": at_msy.spr,
            "alpha": fishery.curve.alpha,
            "steepness": steepness(fishery.curve.alpha),
            "mean_m": inputs.m.mean(),
            "generation_time": generation_time(ages, survivorship(survival) * inputs.pups),
            "generation_time_with_plus_group": generation_time(
                mean_ages, numbers_per_recruit(survival) * inputs.pups
            ),
            "max_f": self._max_f(fishery),
        }

    def outlook(self, p: Values) -> Outlook:
        return self._outlook(p, self._history(p))

    def paired_outlook(self, p: Values, drawn: Values) -> Outlook:
        history = self._history(p)
        outlook = self._outlook(p | {name: drawn[name] for name in self.normal_pairs[1]}, history)
        numbers = history.numbers[-1] * drawn["n"] / history.numbers[-1].sum()
        f = jnp.minimum(drawn["f"], outlook.max_f)
        state, b = outlook.stock.fishery.next_year(numbers, f, self.structure.calendar)
        return outlook._replace(state=state, b=outlook.b.at[-1].set(b), f=outlook.f.at[-1].set(f))

    def perturb(
        self, state: Float[Array, "age draw"], factor: Float[Array, "draw"]
    ) -> Float[Array, "age draw"]:
        return state.at[0].set(state[0] * factor)

    def step(
        self, stock: Stock, state: Float[Array, "age draw"], f: Float[Array, "draw"]
    ) -> tuple[Float[Array, "age draw"], Float[Array, "draw"], Float[Array, "draw"]]:
        following, spawners = stock.fishery.next_year(state, f, self.structure.calendar)
        return following, spawners, catch_at(catch_coefficients(stock.catch_polynomial, state), f)

    def f_for_catch(
        self,
        stock: Stock,
        state: Float[Array, "age draw"],
        catch: Float[Array, "draw"],
        max_f: Float[Array, "draw"],
    ) -> Float[Array, "draw"]:
        coefficients = catch_coefficients(stock.catch_polynomial, state)
        return solve_concave(lambda f: catch_at(coefficients, f), catch, max_f)

    def _history(self, p: Values) -> History:
        inputs, calendar = self.inputs, self.structure.calendar
        fleet_f, selectivity, curve = self._fleet_f(p), self._selectivity(p), self._curve(p)
        fleets = len(fleet_f)
        taken, escaped, f = self._harvest(fleet_f, selectivity[:fleets])
        passage = pass_year(jnp.exp(-inputs.m / MONTHS)[None], escaped, calendar)
        spawning_output = passage.to_spawning * inputs.pups[None]
        numbers, following = numbers_by_year(
            curve.r0 * numbers_per_recruit(jnp.exp(-inputs.m)),
            passage.survival,
            spawning_output,
            jnp.exp(p["recruitment_deviation"]),
            curve,
        )
        exposed = passage.exposure * numbers[None]
        caught = sum(
            taken[:, regime] * exposed[stretch][None]
            for stretch, regime in enumerate(calendar.regimes)
        )
        counted = (selectivity * inputs.measure)[fleets:] * p["q"][:, None]
        sampling = inputs.index_months[:, :, None] * counted[:, None, :]
        return History(
            numbers=numbers,
            following=following,
            spawners=(numbers * spawning_output).sum(axis=1),
            fleet_f=fleet_f,
            f=f,
            catch=jnp.einsum("gya,ga->gy", caught, inputs.measure[:fleets]),
            total_catch=jnp.einsum("gya,a->y", caught, inputs.catch_measure),
            indices=jnp.einsum("gsa,sya->gy", sampling, exposed),
        )

    def _fleet_f(self, p: Values) -> Float[Array, "fleet year"]:
        modern = self.inputs.modern_share[None]
        effort = (1 - modern) * p["historic_effort"][:, None] + modern * p["effort"][:, None]
        f = p["fleet_q"][:, None] * effort * jnp.exp(p["effort_deviation"])
        return jnp.where(self.inputs.fishing, f, 0.0)

    def _harvest(
        self, fleet_f: Float[Array, "fleet year"], selectivity: Float[Array, "fleet age"]
    ) -> tuple[
        Float[Array, "fleet regime year age"], Float[Array, "regime year age"], Float[Array, "year"]
    ]:
        """A month's share to each fleet, the share that escapes, and F at the most fished age."""
        f_at_age = fleet_f[:, :, None] * selectivity[:, None, :]
        taken, escaped = fish_in_turn(
            f_at_age[:, None] * self.inputs.fleet_months[:, :, None, None]
        )
        return taken, escaped, f_at_age.sum(axis=0).max(axis=1)

    def _fishery(self, p: Values) -> Fishery:
        """The fleets as one, in the proportions of the last year with a catch."""
        inputs = self.inputs
        fleet_f = self._fleet_f(p)[:, inputs.last_fished]
        fleet_f = jnp.where(inputs.last_fished >= 0, fleet_f, 1e-9)
        taken, _, f = self._harvest(fleet_f[:, None], self._selectivity(p)[: len(fleet_f)])
        pattern = taken.sum(axis=0)[:, 0] / f[0]
        return Fishery(
            jnp.exp(-inputs.m / MONTHS), jnp.asarray(inputs.pups), pattern, self._curve(p)
        )

    def _outlook(self, p: Values, history: History) -> Outlook:
        fishery, rho = self._fishery(p), p["recruitment_rho"]
        per_fish = catch_polynomial(
            fishery.monthly_survival, fishery.pattern, self.structure.calendar
        )
        return Outlook(
            stock=Stock(fishery, per_fish.T * self.inputs.catch_measure[:, None]),
            state=history.following,
            b=history.spawners,
            f=history.f,
            max_f=self._max_f(fishery),
            process_sd=jnp.sqrt(self._variance(p, "recruitment") / (1 - rho**2)),
            process_rho=rho,
            last_deviation=p["recruitment_deviation"][-1],
        )

    def _max_f(self, fishery: Fishery) -> Float[Array, ""]:
        return jnp.minimum(self.inputs.max_f, LARGEST_EXACT_PULSE / fishery.pattern.max())

    def _curve(self, p: Values) -> StockRecruit:
        births = self.inputs.births.sum()
        return StockRecruit(r0=p["r0"], b0=p["r0"] * births, alpha=p["pup_survival"] * births)

    def _selectivity(self, p: Values) -> Float[Array, "gear age"]:
        return with_estimates(self.inputs.selectivity, self.structure.curves, p)

    def _variance(
        self, p: Values, source: str, relative: float | Float[np.ndarray, "..."] = 1.0
    ) -> Float[Array, "..."]:
        """On the log scale. A source has a multiplier or an sd, and the other is zero."""
        cv = relative * self.inputs.cv_multipliers[source] * p["cv"]
        return jnp.log1p(cv**2) + (relative * p.get(f"{source}_sd", 0.0)) ** 2
