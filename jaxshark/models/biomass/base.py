"""What models without ages share: one stock, one catch a year, and indices of that stock."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from jaxshark.data.names import name_key
from jaxshark.models.base import Compared, Model, Outlook, Predict, Quantities, Setup
from jaxshark.core.parameters import Parameter
from jaxshark.likelihoods.weighted_indices import Fitted, Form, IndexErrors
from jaxshark.models.biomass.removals import Removals, removals_of
from jaxshark.likelihoods.weighting import IndexSettings, weighted_indices
from jaxshark.core.priors import Prior, lognormal
from jaxshark.core.space import Values
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jnp
from jaxshark.settings import NonNegative, Number, Year

if TYPE_CHECKING:
    from jaxtyping import Array, Float

# Of the carrying capacity. A stock that is fished out stays a number that has a logarithm.
GONE = 1e-12
HIGHEST_HARVEST_RATE = 0.99


class BiomassSettings(IndexSettings):
    first_year: Year | None = None
    catch_cv: NonNegative = 0.0
    msst_over_bmsy: Annotated[Number, Field(gt=0, le=1)] = 1.0


class Inputs(NamedTuple):
    removals: Removals
    indices: IndexErrors
    msst_over_bmsy: Float[np.ndarray, ""]
    process: Any = None


class Structure(NamedTuple):
    indices: Form
    growth: Any  # hashable


class History(NamedTuple):
    """Shares of the carrying capacity, at the start of the year."""

    depletion: Float[Array, "year"]
    following: Float[Array, "year"]  # expected for the year after; `GONE` if the catch was too high
    f: Float[Array, "year"]


class Stock(NamedTuple):
    k: Float[Array, "*draw"]
    growth: Any


class BiomassModel(Model):
    """A subclass says how the stock grows, and how its history follows from the parameters.

    The state of a projection is the depletion of the last `lag` + 1 years, the latest last.
    """

    scale_parameter = "k"
    quick_draws = True
    variance_prior: ClassVar[Prior | None] = None

    inputs: Inputs
    structure: Structure

    @property
    def lag(self) -> int:
        """How many years back growth looks."""
        return 0

    @abstractmethod
    def prepare_growth(self) -> tuple[Hashable, list[Parameter]]:
        """What the equations of growth depend on, and their parameters."""

    @abstractmethod
    def growth(self, p: Values) -> Any:
        """Compiled. Whatever `surplus` needs."""

    @abstractmethod
    def surplus(
        self, growth: Any, depletion: Float[Array, "..."], lagged: Float[Array, "..."]
    ) -> Float[Array, "..."]:
        """Compiled. A year's gain with no fishing, as a share of the carrying capacity."""

    @abstractmethod
    def peak(self, p: Values) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """Compiled. B_MSY as a share of the carrying capacity, and F_MSY."""

    @abstractmethod
    def history(self, p: Values) -> History:
        """Compiled."""

    def prepare(self) -> Setup:
        data, settings = self.data, self.settings
        notes: list[str] = []
        years, removals, of_catch = removals_of(data, settings.first_year, settings.catch_cv, notes)
        stated = list(map(name_key, self.stated_priors))
        indices, form, of_indices = weighted_indices(
            data, years, settings, stated, self.variance_prior, notes
        )
        structure, of_growth = self.prepare_growth()
        peak = removals.recorded.max()
        parameters = [
            Parameter("k", lognormal(median=10 * peak, sd=1.0), typical=10 * peak),
            *of_growth,
            Parameter("initial_depletion", lognormal(median=1, sd=0.2, bounds=(0.1, 1.5))),
            *of_catch,
        ]
        if assumed := [
            f"{one.name} ({one.default})"
            for one in parameters
            if one.default.family and np.any(one.exists) and one.name not in stated
        ]:
            notes.append(
                f"Default priors stand in for {'; '.join(assumed)}. They are not knowledge of this "
                "stock: give your own before the result is used."
            )
        recorded = zip(years, removals.recorded, removals.unrecorded, strict=True)
        return Setup(
            years=years,
            inputs=Inputs(removals, indices, np.asarray(settings.msst_over_bmsy)),
            structure=Structure(form, structure),
            parameters=[*parameters, *of_indices],
            observations=int(indices.counted.sum()),
            labels={"series": data.all_series},
            unused={"series": np.array(data.all_series)[indices.points == 0].tolist()},
            recorded_catch={year: catch for year, catch, missing in recorded if not missing},
            notes=notes,
        )

    @property
    def inputs_for_sampling(self) -> Inputs:
        if not (self.settings.integrate_q and self.structure.indices.closed_q):
            return self.inputs
        return self.inputs._replace(indices=self.inputs.indices.integrating())

    @property
    def closed_forms(self) -> set[str]:
        return self.inputs_for_sampling.indices.closed_forms(self.structure.indices)

    def starting_values(self, predict: Predict) -> Iterator[Values]:
        typical, indices = self.parameters.typical(), self.inputs.indices
        peak = self.inputs.removals.recorded.max()
        sizes = [typical["k"], *peak * np.geomspace(3, 1000, 18)]
        for k, pace in itertools.product(sizes, (1.0, 0.4, 2.5) if "r" in typical else (1.0,)):
            p = self.along_a_path(typical | {"k": k, "r": typical.get("r", 0.0) * pace})
            if "q" in p:
                p, yearly = predict(p)
                p = p | {"q": np.exp(indices.mean_log_ratio(yearly["b"][indices.year]))}
            yield p

    def ignores_empty_years(self, sampling: bool) -> bool:
        return sampling or not self.parameters.estimated_spreads

    def along_a_path(self, p: Values) -> Values:
        """Starting values in which any yearly states agree with the other parameters."""
        return p

    def misfit(self, p: Values) -> Quantities:
        history = self.history(p)
        return {
            "index_{series}": self._fitted(p, history).misfit,
            "stock_died_out": jnp.where(history.following.min() > GONE, 0.0, jnp.inf),
        }

    def compared(self, p: Values) -> dict[str, Compared]:
        fitted, predicted = (
            self._fitted(p, self.history(p)),
            self.yearly(p)["predicted_index_{series}"],
        )
        return {"index_{series}": self.inputs.indices.compared(fitted, predicted)}

    def process_penalty(self, p: Values) -> Quantities:
        return self.inputs.removals.penalty(p)

    def yearly(self, p: Values) -> Quantities:
        history = self.history(p)
        b, q = p["k"] * history.depletion, jnp.exp(self._fitted(p, history).log_q)
        surplus = self.surplus(self.growth(p), history.depletion, self.lagged(p, history.depletion))
        return {
            "b": b,
            "f": history.f,
            "catch": self.inputs.removals.catch(p),
            "replacement_yield": p["k"] * surplus,
            "predicted_index_{series}": q[:, None] * b[None],
        }

    def reference_points(self, p: Values) -> Quantities:
        share, fmsy = self.peak(p)
        bmsy, yearly = share * p["k"], self.yearly(p)
        catch, replacement = yearly["catch"][-1], yearly["replacement_yield"][-1]
        return {
            "b0": p["k"],
            "bmsy": bmsy,
            "msst": self.inputs.msst_over_bmsy * bmsy,
            "fmsy": fmsy,
            "msy": fmsy * bmsy,
            "b_over_initial_b": yearly["b"][-1] / yearly["b"][0],
            "catch_over_msy": catch / (fmsy * bmsy),
            "catch_over_replacement_yield": catch / jnp.where(catch > 0, replacement, 1.0),
            **self.inputs.indices.figures(self.structure.indices, self._fitted(p, self.history(p))),
        }

    def curves(self, p: Values) -> Quantities:
        depletion = jnp.linspace(1e-6, 1, 101)
        surplus = self.surplus(self.growth(p), depletion, depletion)
        return {"depletion": depletion, "yield": p["k"] * surplus}

    def outlook(self, p: Values) -> Outlook:
        history, zero = self.history(p), jnp.zeros(())
        known = [jnp.full(self.lag, p["initial_depletion"]), history.depletion]
        return Outlook(
            stock=Stock(p["k"], self.growth(p)),
            state=jnp.concatenate([*known, history.following[-1:]])[-self.lag - 1 :],
            b=p["k"] * history.depletion,
            f=history.f,
            max_f=zero + HIGHEST_HARVEST_RATE,
            process_sd=zero,
            process_rho=zero,
            last_deviation=zero,
        )

    def perturb(
        self, state: Float[Array, "lag draw"], factor: Float[Array, "draw"]
    ) -> Float[Array, "lag draw"]:
        return state.at[-1].multiply(factor)

    def step(
        self, stock: Stock, state: Float[Array, "lag draw"], f: Float[Array, "draw"]
    ) -> tuple[Float[Array, "lag draw"], Float[Array, "draw"], Float[Array, "draw"]]:
        now = state[-1]
        following = self.expected(stock.growth, now, state[0], f * now)
        return jnp.concatenate([state[1:], following[None]]), stock.k * now, stock.k * now * f

    def f_for_catch(
        self,
        stock: Stock,
        state: Float[Array, "lag draw"],
        catch: Float[Array, "draw"],
        max_f: Float[Array, "draw"],
    ) -> Float[Array, "draw"]:
        return jnp.minimum(catch / (stock.k * state[-1]), max_f)

    def expected(
        self,
        growth: Any,
        depletion: Float[Array, "..."],
        lagged: Float[Array, "..."],
        catch: Float[Array, "..."],
    ) -> Float[Array, "..."]:
        """Compiled. Next year's depletion. The catch too is a share of the carrying capacity."""
        return jnp.maximum(depletion + self.surplus(growth, depletion, lagged) - catch, GONE)

    def lagged(self, p: Values, depletion: Float[Array, "year"]) -> Float[Array, "year"]:
        """Before the first year, the stock stood at its initial depletion."""
        before = jnp.full(self.lag, p["initial_depletion"])
        return jnp.concatenate([before, depletion])[: len(depletion)]

    def _fitted(self, p: Values, history: History) -> Fitted:
        form = self.structure.indices
        return self.inputs.indices.fit(form, log(history.depletion), log(p["k"]), p)
