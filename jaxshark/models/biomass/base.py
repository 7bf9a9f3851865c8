"""What models without ages share: one stock, one catch a year, and indices of that stock."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from jaxshark.core.equations import By, Outlook, Quantities, Scale, StepsManyDraws
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior, lognormal
from jaxshark.core.space import Values
from jaxshark.dynamics.biomass import GONE, after_catch
from jaxshark.dynamics.paths import History
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.base import Model
from jaxshark.models.biomass.depletion_priors import of_depletion
from jaxshark.models.one_stock import StockInputs, StockStructure, prepare_stock
from jaxshark.models.setup import Setup
from jaxshark.observations.blocks import Lognormal
from jaxshark.observations.weighted_indices import IndexFit
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Recent: TypeAlias = Float[Array, "lag *draw"]
    Draws: TypeAlias = Float[Array, "*draw"]

Growth: TypeAlias = Any  # a pytree: whatever a subclass's `surplus` needs

# Starting values: the carrying capacity over the highest catch, and r over its typical value.
SIZES, PACES = np.geomspace(3, 1000, 18), (1.0, 0.4, 2.5)
INITIAL_DEPLETION = lognormal(median=1, sd=0.2, bounds=(0.1, 1.5))


class BiomassStock(NamedTuple):
    k: Draws
    growth: Growth


class BiomassModel(Model, StepsManyDraws, ABC):
    """A subclass says how the stock grows, and how its history follows from the parameters.

    Its state is the depletion of the last `lag` + 1 years, the latest last.
    """

    scale_parameter = "k"
    estimates_missing_catch = True
    scales: ClassVar[Mapping[str, Scale]] = {"b_over_initial_b": "log", "catch_over_msy": "log"}
    variance_prior: ClassVar[Prior | None] = None

    inputs: StockInputs
    structure: StockStructure

    @property
    def lag(self) -> int:
        """How many years back growth looks."""
        return 0

    @abstractmethod
    def prepare_growth(self) -> tuple[Hashable, list[Parameter]]:
        """Static options of the equations of growth, and their parameters."""

    @abstractmethod
    def growth(self, p: Values) -> Growth:
        """Compiled. Whatever `surplus` needs."""

    @abstractmethod
    def surplus(self, growth: Growth, depletion: Draws, lagged: Draws) -> Draws:
        """Compiled. A year's gain with no fishing, as a share of the carrying capacity."""

    @abstractmethod
    def peak(self, p: Values) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """Compiled. B_MSY as a share of the carrying capacity, and F_MSY."""

    @abstractmethod
    def history(self, p: Values) -> History:
        """Compiled."""

    def prepare(self) -> Setup:
        options, of_growth = self.prepare_growth()

        def declare(peak: float) -> list[Parameter]:
            k = Parameter("k", lognormal(median=10 * peak, sd=1.0), typical=10 * peak)
            return [k, *of_growth, Parameter("initial_depletion", INITIAL_DEPLETION)]

        setup = prepare_stock(
            self.data,
            self.settings,
            self.stated_priors,
            declare,
            options,
            self.variance_prior,
            not self.data.series,
        )
        if not self.data.series:
            setup.notes = [self._catch_only_warning(setup.years), *setup.notes]
        setup.quick_draws = True
        setup.reads_priors = bool(of_depletion(self.stated_priors, setup.years))
        return setup

    def _catch_only_warning(self, years: range) -> Finding:
        """Or the refusal, if no prior takes the indices' place. A peel may have lost its own."""
        stated = of_depletion(self.stated_priors, years).items()
        keys = [key for key, prior in stated if prior.family or prior.bounds]
        if not keys and self._until is None:
            raise InputError(
                "data.indices: this model needs abundance indices. Add the table; or, to fit the "
                f"catches alone, give priors.depletion_{years[-1]} a prior."
            )
        return Finding(
            "catch_only",
            f"There are no indices, so the prior on {listed(keys) if keys else 'k'} decides the "
            "stock's status, and with that of its growth, its size. The catches only rule out "
            "stocks too small to have given them. The status is an assumption, not a finding.",
            level="changes the answer",
        )

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        def candidate(k: Float[Array, ""], pace: Float[Array, ""]) -> Values:
            p = typical | {"k": k} | ({"r": typical["r"] * pace} if "r" in typical else {})
            p = self.along_a_path(p)
            if "q" not in p:
                return p
            p = allowed(p)
            return p | {"q": self.inputs.indices.best_q(p["k"] * self._indexed(self.history(p)))}

        sizes = jnp.append(typical["k"], self.inputs.removals.recorded.max() * SIZES)
        paces = np.array(PACES if "r" in typical else PACES[:1])
        return jax.vmap(candidate)(jnp.repeat(sizes, len(paces)), jnp.tile(paces, len(sizes)))

    def along_a_path(self, p: Values) -> Values:
        """Compiled. Starting values in which any yearly states agree with the other parameters."""
        return p

    def review(
        self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]
    ) -> list[Finding]:
        return []

    def first_state(self, p: Values) -> Recent:
        return jnp.full(self.lag + 1, p["initial_depletion"])

    def observe(self, p: Values, state: Recent) -> Float[Array, ""]:
        return p["k"] * state[-1]

    def negative_log_likelihood(self, p: Values) -> Quantities:
        history = self.history(p)
        return {
            By("index", "series"): self._index_fit(p, history).negative_log_likelihood,
            "stock_died_out": jnp.where(history.following.min() > GONE, 0.0, jnp.inf),
        }

    def observations(self, p: Values) -> dict[By, Lognormal]:
        history = self.history(p)
        fitted = self._index_fit(p, history)
        predicted = self._predicted_indices(p, history)
        return {By("index", "series"): self.inputs.indices.block(fitted, predicted)}

    def process_penalty(self, p: Values) -> Quantities:
        return self.inputs.removals.penalty(p)

    def yearly(self, p: Values) -> Quantities:
        history = self.history(p)
        b = p["k"] * history.depletion
        surplus = self.surplus(self.growth(p), history.depletion, self.lagged(p, history.depletion))
        return {
            "b": b,
            "f": history.f,
            "catch": self.inputs.removals.catch(p),
            "replacement_yield": p["k"] * surplus,
            By("predicted_index", "series"): self._predicted_indices(p, history)[:, : len(b)],
        }

    def reference_points(self, p: Values) -> Quantities:
        share, fmsy = self.peak(p)
        bmsy, yearly, last = share * p["k"], self.yearly(p), self.last
        catch, replacement = yearly["catch"][last], yearly["replacement_yield"][last]
        fitted = self._index_fit(p, self.history(p))
        return {
            "b0": p["k"],
            "bmsy": bmsy,
            "msst": self.inputs.msst_over_bmsy * bmsy,
            "fmsy": fmsy,
            "msy": fmsy * bmsy,
            "b_over_initial_b": yearly["b"][last] / yearly["b"][0],
            "catch_over_msy": catch / (fmsy * bmsy),
            "catch_over_replacement_yield": catch / jnp.where(catch > 0, replacement, 1.0),
            **self.inputs.indices.estimates(self.structure.indices, fitted),
        }

    def curves(self, p: Values) -> Quantities:
        depletion = jnp.linspace(1e-6, 1, 101)
        surplus = self.surplus(self.growth(p), depletion, depletion)
        return {"depletion": depletion, "yield": p["k"] * surplus}

    def outlook(self, p: Values) -> Outlook:
        history, zero = self.history(p), jnp.zeros(())
        known = [self.first_state(p)[1:], history.depletion, history.following[-1:]]
        return Outlook(
            stock=BiomassStock(p["k"], self.growth(p)),
            state=jnp.concatenate(known)[-self.lag - 1 :],
            b=p["k"] * history.depletion,
            f=history.f,
            max_f=zero + self.max_f,
            process_sd=zero,
            process_rho=zero,
            last_deviation=zero,
        )

    def perturb(self, state: Recent, factor: Draws) -> Recent:
        return state.at[-1].multiply(factor)

    def step(self, stock: BiomassStock, state: Recent, f: Draws) -> tuple[Recent, Draws, Draws]:
        now = state[-1]
        following = self.expected(stock.growth, now, state[0], f * now)
        return jnp.concatenate([state[1:], following[None]]), stock.k * now, stock.k * now * f

    def f_for_catch(self, stock: BiomassStock, state: Recent, catch: Draws, max_f: Draws) -> Draws:
        return jnp.minimum(catch / (stock.k * state[-1]), max_f)

    def survey(self, p: Values) -> Float[Array, "series"]:
        return jnp.exp(self._index_fit(p, self.history(p)).log_q)

    def expected_indices(
        self, survey: Float[Array, "series"], stock: BiomassStock, state: Recent, f: Draws
    ) -> Float[Array, "series"]:
        depletion = state[-1]
        if (times := self.inputs.times) is not None:
            following = self.step(stock, state, f)[0][-1]
            depletion += times.from_now_on(self.last) * (following - depletion)
        return survey * stock.k * depletion

    def expected(self, growth: Growth, depletion: Draws, lagged: Draws, catch: Draws) -> Draws:
        """Compiled. Next year's depletion. The catch too is a share of the carrying capacity."""
        return after_catch(depletion, self.surplus(growth, depletion, lagged), catch)

    def lagged(self, p: Values, depletion: Float[Array, "year"]) -> Float[Array, "year"]:
        """Before the first year, the stock stood at its initial depletion."""
        return jnp.concatenate([self.first_state(p)[1:], depletion])[: len(depletion)]

    def _indexed(self, history: History) -> Float[Array, "*series column"]:
        """The depletion that each index sees."""
        if (times := self.inputs.times) is None:
            return history.depletion
        has_next = jnp.arange(len(history.depletion)) < self.last
        end = jnp.where(has_next, jnp.roll(history.depletion, -1), history.following)
        return times.interpolated(history.depletion, end)

    def _index_fit(self, p: Values, history: History) -> IndexFit:
        form, times, added = self.structure.indices, self.inputs.times, None
        if times is not None and "process_variance" in p:
            added = times.unmodelled_variance(p["process_variance"], self.last)
        return self.inputs.indices.fit(
            form, jnp.log(self._indexed(history)), jnp.log(p["k"]), p, added
        )

    def _predicted_indices(self, p: Values, history: History) -> Float[Array, "series column"]:
        q = jnp.exp(self._index_fit(p, history).log_q)
        return q[:, None] * jnp.atleast_2d(p["k"] * self._indexed(history))
