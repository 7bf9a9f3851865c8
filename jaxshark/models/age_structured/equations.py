"""A stock with ages, fished in pulses (SEDAR 29 update, 2018, section 3.1)."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

from jaxshark.biology.life_table import (
    LEAST_ALPHA,
    births_per_recruit,
    generation_time,
    numbers_per_recruit,
    survivorship,
)
from jaxshark.core.equations import (
    By,
    HasMeasures,
    HasWall,
    IsCostly,
    Outlook,
    Quantities,
    Scale,
    StepsManyDraws,
)
from jaxshark.core.space import Values
from jaxshark.core.time import Change, vary
from jaxshark.dynamics.fishery import Equilibrium, catch_at
from jaxshark.dynamics.harvest import LARGEST_EXACT_PULSE
from jaxshark.dynamics.recruitment import (
    HOCKEY_STICK_SHARPNESS,
    BevertonHolt,
    HockeyStick,
    StockRecruit,
)
from jaxshark.dynamics.solvers import solve_concave
from jaxshark.models.age_structured.history import Biology, History
from jaxshark.models.age_structured.inputs import (
    AgeInputs,
    AgeStructure,
    Efforts,
    ExactCatches,
    RelativeEfforts,
)
from jaxshark.models.age_structured.monthly_year import MonthlyYear
from jaxshark.models.age_structured.reference_points import (
    AnyFishery,
    at_unfished_recruitment,
    f_at_msy,
    f_at_spr,
)
from jaxshark.models.age_structured.stepped_year import SteppedYear
from jaxshark.models.base import Model
from jaxshark.models.gear import with_estimates
from jaxshark.observations.blocks import Lognormal, LognormalSeries
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    Numbers: TypeAlias = Float[Array, "... age *draw"]
    Draws: TypeAlias = Float[Array, "*draw"]

LOW_ALPHA, LOW_ALPHA_SD = 1.05, 0.01  # of the penalty that stands in for a bound
_POSITIVE = (
    *("n", "n_female", "n_male", "n_by_area", "recruits", "biomass", "biomass_depletion"),
    *("alpha", "mean_m", "generation_time", "generation_time_with_plus_group", "max_f"),
    *("n_mature", "n_age_by_age", "f_spr_by_spr", "f_over_f_spr_by_spr"),
    *("m_multiplier", "growth_multiplier", "catchability_multiplier_by_series"),
)


class _Indices(NamedTuple):
    negative_log_likelihood: Float[Array, "series"]
    predicted: Float[Array, "series year"]
    block: Lognormal
    closed_forms: Quantities


class AgeStock(NamedTuple):
    fishery: AnyFishery
    catch_polynomial: Float[Array, "age power *draw"]
    growth_multiplier: Float[Array, "*draw"]


class AgeModel(Model, IsCostly, StepsManyDraws, HasMeasures, HasWall, ABC):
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
        alpha = jnp.maximum(alpha, LEAST_ALPHA) if "m" in p else alpha
        curve: StockRecruit = BevertonHolt.of_alpha(r0, r0 * births, alpha)
        if self.structure.hockey_stick:
            curve = HockeyStick(r0, r0 * births, alpha, jnp.asarray(HOCKEY_STICK_SHARPNESS))
        selectivity = with_estimates(inputs.selectivity, self.structure.curves, p)
        if older := self.structure.plus_group_ages - 1:
            selectivity = jnp.pad(selectivity, ((0, 0), (0, older)), mode="edge")
        return Biology(self._m(p), p.get("m"), curve, selectivity)

    def first_state(self, p: Values) -> Numbers:
        return self._first_numbers(p, self.biology(p))[0]

    def history(self, p: Values) -> History:
        biology, factor = self.biology(p), jnp.exp(self._recruitment_deviation(p))
        first, survived = self._first_numbers(p, biology)
        fishing, growth = self.fishing(p), multiplier("growth", p)
        if growth is not None:  # the year is passed at the first year's weights
            heavier = jnp.where(self.inputs.in_weight[:, None], growth[None], 1.0)
            if isinstance(self.inputs.removals, ExactCatches):
                fishing = fishing / heavier[: len(fishing)]
        history = self.year.history(biology, first, fishing, factor, multiplier("m", p))
        if growth is not None:
            history = history.in_weights_of_the_year(growth, heavier)
        if (catchability := multiplier("catchability", p)) is not None:
            history = history._replace(indexed=history.indexed * catchability)
        return history._replace(survived=history.survived & survived)

    def negative_log_likelihood(self, p: Values) -> Quantities:
        history = self.history(p)
        return {
            **self.other_data(p, history),
            By("index", "series"): self._indices(p, history).negative_log_likelihood,
            "stock_died_out": jnp.where(history.survived, 0.0, jnp.inf),
        }

    def observations(self, p: Values) -> dict[By, Lognormal]:
        return {By("index", "series"): self._indices(p, self.history(p)).block}

    def process_penalty(self, p: Values) -> Quantities:
        processes = {"recruitment": ("recruitment_deviation", self.inputs.recruitment)}
        if isinstance(removals := self.inputs.removals, Efforts | RelativeEfforts):
            processes["effort"] = By("effort_deviation", "fleet"), removals.deviations
        penalties = {
            key: years.penalty(
                p[f"{source}_deviation"], self.variance(p, source), p[f"{source}_rho"]
            )
            for source, (key, years) in processes.items()
            if f"{source}_deviation" in p
        }
        if "m" in p:  # no bound on one parameter can then keep the stock able to replace itself
            short = jnp.log(LOW_ALPHA / (p["pup_survival"] * self._births(p)))
            penalties["alpha_near_one"] = (jnp.maximum(short, 0.0) / LOW_ALPHA_SD) ** 2 / 2
        for name, walk in self.inputs.walks.items():
            key = f"{name}_deviation"
            penalties[key] = walk.penalty(p[key], p[f"{name}_sd"] ** 2).sum()
        return penalties

    def yearly(self, p: Values) -> Quantities:
        history = self.history(p)
        at_age: Quantities = {By("n_age", "age"): self._with_one_plus_group(history.numbers.T)}
        in_weight = {
            "biomass": history.biomass,
            "biomass_depletion": history.biomass / self.unfished_biomass(p),
        }
        return {
            "b": history.spawners,
            "f": history.f,
            "n": history.numbers.sum(axis=1),
            "n_mature": history.numbers @ self.inputs.maturity,
            "recruits": history.numbers[:, 0],
            **(at_age if self.structure.numbers_at_age else {}),
            **self._multipliers(p),
            **(in_weight if self.structure.has_weight else {}),
            **history.by_sex_and_area,
            By("f", "fleet"): history.fleet_f,
            "predicted_total_catch": history.total_catch,
            By("predicted_catch", "fleet"): history.catch,
            By("predicted_index", "series"): self._indices(p, history).predicted,
        }

    def reference_points(self, p: Values) -> Quantities:
        return self._reference_points(p, self.history(p))

    def _reference_points(self, p: Values, history: History) -> Quantities:
        inputs, fishery = self.inputs, self._last_fishery(p, history)
        curve, max_f = fishery.curve, self._max_f(fishery)
        at_spr: Quantities = {}
        if inputs.spr.size:
            f_spr = f_at_spr(self.year, fishery, max_f)
            at_spr = {
                By("f_spr", "spr"): f_spr,
                By("f_over_f_spr", "spr"): history.f[self.last] / f_spr,
            }
        if self.structure.msy_proxy:
            fmsy = f_spr[-1]
            at_msy = at_unfished_recruitment(self.year, fishery, fmsy)
        else:
            fmsy = f_at_msy(self.year, fishery, max_f)
            at_msy = fishery.equilibrium(fmsy, self.year.seasons)
        bmsy = at_msy.spawners
        if "m" in inputs.walks:  # M may have risen to where no stock lasts, and none has an MSY
            bmsy = jnp.where(bmsy > 0, bmsy, jnp.nan)
        count = len(inputs.m) - self.structure.plus_group_ages + 1
        m, pups = self._m(p)[:count] * _last("m", p), inputs.pups[:count]
        survival, ages = jnp.exp(-m), jnp.arange(1.0, count + 1)
        # The members of an unfished plus group have been in it s / (1 - s) years on average.
        mean_ages = ages.at[-1].add(survival[-1] / (1 - survival[-1]))
        return {
            "b0": curve.b0,
            "bmsy": bmsy,
            "msst": jnp.maximum(1 - m.mean(), 0.0) * bmsy,
            "fmsy": fmsy,
            "msy": (at_msy.catch_at_age * inputs.catch_measure).sum() * self._catch_multiplier(p),
            "spr_msy": at_msy.spr,
            **at_spr,
            "alpha": curve.alpha,
            "steepness": curve.recruits(curve.b0 / 5) / curve.r0,
            "mean_m": m.mean(),
            "generation_time": generation_time(ages, survivorship(survival) * pups),
            "generation_time_with_plus_group": generation_time(
                mean_ages, numbers_per_recruit(survival) * pups
            ),
            "max_f": max_f,
            **self._indices(p, history).closed_forms,
        }

    def curves(self, p: Values) -> Quantities:
        def at_equilibrium(f: Float[Array, ""]) -> tuple[Array, Array]:
            settled = fishery.equilibrium(f, self.year.seasons)
            return settled.spawners, (settled.catch_at_age * self.inputs.catch_measure).sum()

        history, selectivity = self.history(p), self.biology(p).selectivity
        fishery, first_age = (
            self._last_fishery(p, history),
            selectivity.shape[1] == len(self.inputs.m),
        )
        ages = selectivity.shape[1] - self.structure.plus_group_ages + 1
        rates = self._max_f(fishery) * jnp.linspace(0, 1, 400) ** 3
        spawners, harvest = jax.lax.map(at_equilibrium, rates)
        return {
            "depletion": jnp.maximum(spawners, 0) / fishery.curve.b0,
            "yield": jnp.maximum(harvest, 0) * self._catch_multiplier(p),
            "age": jnp.arange(ages) + first_age,
            "selectivity": selectivity[:, :ages],
            "numbers_at_age": self._with_one_plus_group(history.numbers.T),
        }

    def outlook(self, p: Values) -> Outlook:
        return self.outlook_from(p, self.history(p))

    def outlook_from(self, p: Values, history: History) -> Outlook:
        fishery, rho = self._last_fishery(p, history), p["recruitment_rho"]
        polynomial = self.year.catch_polynomial(fishery, self._max_f(fishery))
        return Outlook(
            stock=AgeStock(fishery, polynomial * self._catch_multiplier(p), _last("growth", p)),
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
        following, spawners = stock.fishery.next_year(state, f, self.year.seasons)
        coefficients = self.year.catch_coefficients(stock.catch_polynomial, state)
        return following, spawners, catch_at(coefficients, f)

    def f_for_catch(self, stock: AgeStock, state: Numbers, catch: Draws, max_f: Draws) -> Draws:
        coefficients = self.year.catch_coefficients(stock.catch_polynomial, state)
        return solve_concave(lambda f: catch_at(coefficients, f), catch, max_f)

    def survey(self, p: Values) -> tuple[Float[Array, "series"], Float[Array, "series ..."]]:
        """The catchabilities, where any random walks left them, and what each series counts."""
        inputs, history, fleets = self.inputs, self.history(p), len(self.inputs.fishing)
        q = self._indices(p, history).predicted[:, -1] / history.indexed[:, -1]
        if (walked := multiplier("catchability", p)) is not None:
            q *= walked[:, -1]
        q *= jnp.where(inputs.in_weight[fleets:-1], _last("growth", p), 1.0)
        return q, self.year.counted(self.biology(p))[fleets:]

    def expected_indices(
        self, survey: tuple[Array, Array], stock: AgeStock, state: Numbers, f: Draws
    ) -> Float[Array, "series"]:
        q, counted = survey
        return q * self.year.indexed(counted, stock.fishery, state, f)

    def with_productivity(self, p: Values, factor: Draws) -> tuple[AgeStock, Quantities]:
        history, alpha = self.history(p), 1 + factor * (self.biology(p).curve.alpha - 1)  # type: ignore[union-attr]
        changed = p | {"pup_survival": alpha / self._births(p)}
        return self.outlook_from(changed, history).stock, self._reference_points(changed, history)

    def measures(self, stock: AgeStock, state: Numbers) -> Quantities:
        numbers = self.year.at_age(state)
        by_age = enumerate(self._with_one_plus_group(numbers), start=1)
        return {
            "n": numbers.sum(),
            "n_mature": numbers @ self.inputs.maturity,
            "biomass": self.year.biomass(state) * stock.growth_multiplier,
            **{f"n_age_{age}": own for age, own in by_age},
        }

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
        settled = self._historic(p, biology)
        survived = settled.spawners > 0
        return jnp.where(survived, settled.numbers, 1e-9 * unfished), survived

    @property
    def wall_parameter(self) -> str | None:
        """Elsewhere its bounds keep the stock able to replace itself."""
        moves = self.inputs.first_mix is not None or "m" in self.parameters.names
        return "pup_survival" if moves else None

    def least_value(self, p: Values) -> Float[Array, ""]:
        least_alpha = jnp.asarray(LOW_ALPHA * math.exp(-5 * LOW_ALPHA_SD) if "m" in p else 1.0)
        if self.inputs.first_mix is not None:
            least_alpha = jnp.maximum(least_alpha, 1 / self._historic(p, self.biology(p)).spr)
        return least_alpha / self._births(p)

    def _historic(self, p: Values, biology: Biology) -> Equilibrium:
        fishery: AnyFishery = self.year.fishery(biology, 1e-9 * jnp.asarray(self.inputs.first_mix))
        return fishery.equilibrium(p["historic_f"], self.year.seasons)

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
        fitted = indices.fit(
            form, jnp.log(jnp.maximum(history.indexed / r0, 1e-100)), jnp.log(r0), p
        )
        predicted = jnp.exp(fitted.log_q)[:, None] * history.indexed
        block, estimates = indices.block(fitted, predicted), indices.estimates(form, fitted)
        return _Indices(fitted.negative_log_likelihood, predicted, block, estimates)

    def _multipliers(self, p: Values) -> Quantities:
        walked = {name: jnp.asarray(multiplier(name, p)) for name in self.inputs.walks}
        return {
            By(f"{name}_multiplier", "series") if path.ndim == 2 else f"{name}_multiplier": path
            for name, path in walked.items()
        }

    def _last_fishery(self, p: Values, history: History) -> AnyFishery:
        """As in the last year with any fishing; or, if there is none, with equal F."""
        fished = self.inputs.fishing.any(axis=0)
        last = jnp.where(fished, jnp.arange(fished.size), -1).max()
        fleet_f = jnp.where(last >= 0, history.fleet_f[:, last], 1e-9)
        return self.year.fishery(self.biology(p)._replace(m_multiplier=_last("m", p)), fleet_f)

    def _catch_multiplier(self, p: Values) -> Float[Array, ""]:
        """What the last year's growth does to a total catch."""
        return jnp.where(self.inputs.in_weight[-1], _last("growth", p), 1.0)

    def _with_one_plus_group(self, numbers: Float[Array, "age ..."]) -> Float[Array, "fewer ..."]:
        younger = len(numbers) - self.structure.plus_group_ages
        return jnp.concatenate([numbers[:younger], numbers[younger:].sum(axis=0, keepdims=True)])

    def _max_f(self, fishery: AnyFishery) -> Float[Array, ""]:
        return jnp.minimum(self.inputs.max_f, LARGEST_EXACT_PULSE / fishery.pattern.max())


def multiplier(walk: str, p: Values) -> Float[Array, "*series year"] | None:
    """None if it does not walk. It starts at 1, and stays where its last step leaves it."""
    steps = p.get(f"{walk}_deviation")
    return None if steps is None else vary(1.0, deviations=Change(steps, True), walks=True)


def _last(walk: str, p: Values) -> Float[Array, ""]:
    """Where a random walk ends, which reference points and projections carry on from."""
    walked = multiplier(walk, p)
    return jnp.ones(()) if walked is None else walked[-1]
