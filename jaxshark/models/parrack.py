"""Parrack's (1990) model: exponential change, and a mid-year pulse of fishing in proportion to
effort. The 2002 report describes it in words alone; docs/parrack.md says what was left to us."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from jaxshark.core.equations import By, Outlook, Quantities, Scale, StepsManyDraws
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, Problems, listed
from jaxshark.findings import Finding
from jaxshark.models.base import Model
from jaxshark.models.other_data import by_fleet
from jaxshark.models.setup import Setup
from jaxshark.observations.blocks import Normal
from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric

# A normal error can take a simulated record below zero, where no record can be.
LEAST_SHARE_OF_A_RECORD = 1e-3


class ParrackInputs(NamedTuple):
    """A fleet's record of a year is its mean weight if it has one, or else its catch."""

    effort: Float[Numeric, "fleet year"]
    by_weight: Bool[Numeric, "fleet year"]
    seen: Bool[Numeric, "fleet year"]
    record: Float[Numeric, "fleet year"]
    variance: Float[Numeric, "fleet year"]
    landed_weight: Float[Numeric, "fleet year"]

    @property
    def catch(self) -> Float[Numeric, "fleet year"]:
        return self._converted(self.record) * self.seen

    def observed(self, kind: str) -> Float[Numeric, "fleet year"] | None:
        return self.catch if kind == "catch" else None

    def with_observed(self, kind: str, values: Float[Array, "fleet year"]) -> ParrackInputs:
        values = jnp.where(self.seen, values, 1.0)
        if kind == "catch":
            return self._replace(record=self._converted(values))
        return self._replace(record=jnp.maximum(values, LEAST_SHARE_OF_A_RECORD * self.record))

    def _converted(self, values: Float[Numeric, "fleet year"]) -> Float[Numeric, "fleet year"]:
        """From catches to records, or back: a mean weight is the landed weight over the catch."""
        xp: Any = values.__array_namespace__()
        return xp.where(self.by_weight, self.landed_weight / xp.maximum(values, 1e-50), values)


class ParrackSettings(Settings):
    pass


class Parrack(Model, StepsManyDraws):
    """Maximum likelihood abundance from effort, with catches or mean weights; `b` is in fish.

    `Parrack(data, priors=...)` needs `read_data(fleet_records=...)`. It has no density dependence,
    and so no MSY and no status.

    Examples:
        >>> records = js.read_data(fleet_records="../lcs2002/mle_sandbar_updated.csv")
        >>> model = js.Parrack(records)
    """

    type_name = "parrack"
    settings_class = ParrackSettings
    scale_parameter = "initial_n"
    scales: ClassVar[Mapping[str, Scale]] = {"b_next_year": "log", "b_over_initial_b": "log"}

    inputs: ParrackInputs

    def prepare(self) -> Setup:
        if (records := self.data.fleet_records) is None:
            raise InputError(
                "data.fleet_records: this model needs each fleet's effort, with its catch or its "
                "yield and mean weight, and their variances. Add the table."
            )
        records = by_fleet(records)
        fleets = tuple(records.columns.unique("fleet"))
        problems, rows, years = Problems(), [], range(records.index[0], records.index[-1] + 1)
        for fleet in fleets:
            with problems.gathered(f'data.fleet_records: the fleet "{fleet}" '):
                rows.append(_of_fleet(records, fleet, bool(self.in_use(years).all())))
        problems.raise_any()
        inputs = ParrackInputs(*map(np.array, zip(*rows, strict=True)))
        total, seen = np.sum(inputs.catch, axis=0), np.asarray(inputs.seen)
        peak = float(total.max())
        complete = (seen | np.equal(inputs.effort, 0)).all(axis=0)
        return Setup(
            years=years,
            inputs=inputs,
            parameters=[
                Parameter("initial_n", Prior(bounds=(peak, 1e4 * peak)), typical=20 * peak),
                Parameter("m", Prior(bounds=(0.0, 1.0)), 0.02, on_log=False, limits=(-5.0, 5.0)),
                Parameter("q", by="fleet", exists=seen.any(axis=1), limits=(1e-100, np.inf)),
            ],
            observations=int(inputs.seen.sum()),
            tables=("fleet_records",),
            labels={"fleet": fleets},
            stock_measure="N",
            has_reference_points=False,
            quick_draws=True,
            recorded_catch=dict(zip(records.index[complete], total[complete], strict=True)),
        )

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        inputs = self.inputs
        effort = (inputs.effort * inputs.seen).sum(axis=1)
        rate = inputs.catch.sum(axis=1) / jnp.where(effort > 0, effort, 1.0)
        sizes, m = np.repeat(np.geomspace(0.1, 100, 16), 3), np.tile([0.0, 0.05, 0.2], 16)
        return jax.vmap(lambda size, m: {"initial_n": size, "m": m, "q": rate / size})(
            typical["initial_n"] * sizes, m
        )

    def review(
        self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]
    ) -> list[Finding]:
        if estimates["f"] <= estimates["replacement_f"]:
            return []
        return [
            Finding(
                "declines_without_limit",
                f"The last F, {estimates['f']:.3g}, is above the {estimates['replacement_f']:.3g} "
                "that the stock replaces, so by this model it declines without limit.",
            )
        ]

    def data_with(self, observed: Mapping[str, Float[np.ndarray, "fleet year"]]) -> Data:
        assert self.data.fleet_records is not None
        records, inputs = by_fleet(self.data.fleet_records).copy(), self.inputs
        least = LEAST_SHARE_OF_A_RECORD * inputs.record
        values = np.maximum(observed["records_by_fleet"], least)
        for row, year in zip(*np.nonzero(inputs.seen), strict=True):
            record = "mean_weight" if inputs.by_weight[row, year] else "catch"
            column = self.setup.labels["fleet"][row], record
            records.loc[records.index[year], column] = values[row, year]
        records.columns = self.data.fleet_records.columns
        return replace(self.data, fleet_records=records)

    def observations(self, p: Values) -> dict[By, Normal]:
        inputs = self.inputs
        catch = jnp.where(inputs.seen, self.yearly(p)["predicted_catch_by_fleet"], 1.0)
        predicted = jnp.where(inputs.by_weight, inputs.landed_weight / catch, catch)
        return {
            By("records", "fleet"): Normal(inputs.record, predicted, inputs.variance, inputs.seen)
        }

    def process_penalty(self, p: Values) -> Quantities:
        return {}

    def curves(self, p: Values) -> Quantities:
        return {}

    def negative_log_likelihood(self, p: Values) -> Quantities:
        records = self.observations(p)[By("records", "fleet")]
        return {
            By("records", "fleet"): records.negative_log_likelihood().sum(axis=1),
            "stock_died_out": jnp.where(self.yearly(p)["f"].max() < 1, 0.0, jnp.inf),
        }

    def yearly(self, p: Values) -> Quantities:
        fleet_f = p["q"][:, None] * self.inputs.effort
        f = fleet_f.sum(axis=0)
        change = jnp.exp(p["m"]) * (1 - f)
        b = p["initial_n"] * jnp.cumprod(jnp.concatenate([jnp.ones(1), change[:-1]]))
        catch = fleet_f * b[None] * jnp.exp(p["m"] / 2)
        return {
            "b": b,
            "f": f,
            By("f", "fleet"): fleet_f,
            "predicted_total_catch": catch.sum(axis=0),
            By("predicted_catch", "fleet"): catch,
        }

    def reference_points(self, p: Values) -> Quantities:
        b, f = (self.yearly(p)[name][self.last] for name in ("b", "f"))
        return {
            "b_next_year": self.step(jnp.exp(p["m"] / 2), b, f)[0],
            "b_over_initial_b": b / p["initial_n"],
            "replacement_f": -jnp.expm1(-p["m"]),
        }

    def outlook(self, p: Values) -> Outlook:
        yearly, zero = self.yearly(p), jnp.zeros(())
        half_year = jnp.exp(p["m"] / 2)
        following = self.step(half_year, yearly["b"][-1], yearly["f"][-1])[0]
        return Outlook(
            half_year, following, yearly["b"], yearly["f"], zero + self.max_f, zero, zero, zero
        )

    def step(self, stock: Array, state: Array, f: Array) -> tuple[Array, Array, Array]:
        """`stock` is half a year's growth."""
        return state * stock * (1 - f) * stock, state, state * stock * f


def _of_fleet(records: pd.DataFrame, fleet: str, whole: bool) -> ParrackInputs:
    def column(record: str) -> Float[np.ndarray, "year"]:
        return records.reindex(columns=[(fleet, record)]).to_numpy(float)[:, 0]

    def refuse(wrong: Bool[np.ndarray, "year"], what: str) -> None:
        if wrong.any():
            raise InputError(what.format(listed(list(records.index[wrong]))))

    effort, by_weight = column("effort"), ~np.isnan(column("mean_weight"))
    observed = np.where(by_weight, column("mean_weight"), column("catch"))
    variance = np.where(by_weight, column("mean_weight_variance"), column("catch_variance"))
    refuse(np.isnan(effort), "has no effort in {}. Give it, or 0 for no fishing.")
    refuse((effort == 0) & (observed > 0), "caught fish with no effort in {}. Give the effort.")
    seen = ~np.isnan(observed) & (effort > 0)
    refuse(seen & ~(variance > 0), "needs a variance above 0 for its catch or mean weight in {}.")
    usable = (column("yield") > 0) & (observed > 0)
    refuse(seen & by_weight & ~usable, "needs a yield and a mean weight above 0 in {}.")
    refuse(
        by_weight & (column("catch") >= 0), "has both a catch and a mean weight in {}. Keep one."
    )
    if whole and not (observed[seen] > 0).any():  # a peel may leave out a late fleet
        raise InputError("has no catch or mean weight in any year. Add one, or remove the fleet.")
    filled = (
        np.where(seen, np.nan_to_num(one), 1.0) for one in (observed, variance, column("yield"))
    )
    return ParrackInputs(effort, by_weight, seen, *filled)
