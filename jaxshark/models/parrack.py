"""Parrack's (1990) model: exponential change, and a mid-year pulse of fishing in proportion to
effort. The 2002 report describes it in words alone; docs/parrack.md says what was left to us."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, Problems, listed
from jaxshark.models.base import Compared, Model, Outlook, Predict, Quantities, Setup
from jaxshark.core.parameters import Parameter
from jaxshark.likelihoods.blocks import normal_penalty
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.runtime.backend import jnp
from jaxshark.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Array, Bool, Float

HIGHEST_F = 0.99


class Inputs(NamedTuple):
    """A fleet's record of a year is its mean weight if it has one, or else its catch."""

    effort: Float[np.ndarray, "fleet year"]
    by_weight: Bool[np.ndarray, "fleet year"]
    seen: Bool[np.ndarray, "fleet year"]
    observed: Float[np.ndarray, "fleet year"]
    variance: Float[np.ndarray, "fleet year"]
    landed_weight: Float[np.ndarray, "fleet year"]

    @property
    def catch(self) -> Float[np.ndarray, "fleet year"]:
        fish = np.where(
            self.by_weight, self.landed_weight / np.maximum(self.observed, 1e-100), self.observed
        )
        return fish * self.seen


class ParrackSettings(Settings):
    pass


class Parrack(Model):
    """Maximum likelihood abundance from effort, with catches or mean weights; `b` is in fish.

    `Parrack(data, priors=...)` needs `read_data(fleet_records=...)`. It has no density dependence,
    and so no MSY and no status.
    """

    type_name = "parrack"
    settings_class = ParrackSettings
    stock_measure = "N"
    scale_parameter = "initial_n"
    has_reference_points = False
    quick_draws = True

    inputs: Inputs

    def prepare(self) -> Setup:
        if (records := self.data.fleet_records) is None:
            raise InputError(
                "data.fleet_records: this model needs each fleet's effort, with its catch or its "
                "yield and mean weight, and their variances. Add the table."
            )
        fleets = tuple(dict.fromkeys(column.rpartition(".")[0] for column in records.columns))
        problems, rows = Problems(), []
        for fleet in fleets:
            with problems.gathered(f'data.fleet_records: the fleet "{fleet}" '):
                rows.append(_of_fleet(records, fleet))
        problems.raise_any()
        inputs = Inputs(*map(np.array, zip(*rows, strict=True)))
        total, peak = inputs.catch.sum(axis=0), inputs.catch.sum(axis=0).max()
        complete = (inputs.seen | (inputs.effort == 0)).all(axis=0)
        return Setup(
            years=range(records.index[0], records.index[-1] + 1),
            inputs=inputs,
            parameters=[
                Parameter("initial_n", Prior(bounds=(peak, 1e4 * peak)), typical=20 * peak),
                Parameter("m", Prior(bounds=(0.0, 1.0)), 0.02, on_log=False, limits=(-5.0, 5.0)),
                Parameter("q", by="fleet", limits=(1e-100, np.inf)),
            ],
            observations=int(inputs.seen.sum()),
            labels={"fleet": fleets},
            recorded_catch=dict(zip(records.index[complete], total[complete], strict=True)),
        )

    def starting_values(self, predict: Predict) -> Iterator[Values]:
        inputs, typical = self.inputs, self.parameters.typical()
        rate = inputs.catch.sum(axis=1) / (inputs.effort * inputs.seen).sum(axis=1)
        for size in typical["initial_n"] * np.geomspace(0.1, 100, 16):
            for m in (0.0, 0.05, 0.2):
                yield {"initial_n": size, "m": m, "q": rate / size}

    def review(self, estimates: Mapping[str, float], yearly: pd.DataFrame) -> list[str]:
        if estimates["f"] <= estimates["replacement_f"]:
            return []
        return [
            f"The last F, {estimates['f']:.3g}, is above the {estimates['replacement_f']:.3g} that "
            "the stock replaces, so by this model it declines without limit."
        ]

    def data_with(self, observed: Mapping[str, Float[np.ndarray, "fleet year"]]) -> Data:
        assert self.data.fleet_records is not None
        records, inputs = self.data.fleet_records.copy(), self.inputs
        # A normal error can go below zero, and a record cannot.
        values = np.maximum(observed["records_{fleet}"], 1e-3 * inputs.observed)
        for row, year in zip(*np.nonzero(inputs.seen), strict=True):
            record = "mean_weight" if inputs.by_weight[row, year] else "catch"
            records.loc[records.index[year], f"{self.setup.labels['fleet'][row]}.{record}"] = (
                values[row, year]
            )
        return replace(self.data, fleet_records=records)

    def compared(self, p: Values) -> dict[str, Compared]:
        inputs = self.inputs
        catch = jnp.where(inputs.seen, self.yearly(p)["predicted_catch_{fleet}"], 1.0)
        predicted = jnp.where(inputs.by_weight, inputs.landed_weight / catch, catch)
        return {
            "records_{fleet}": Compared(inputs.observed, predicted, inputs.variance, inputs.seen)
        }

    def misfit(self, p: Values) -> Quantities:
        observed, predicted, variance, seen = self.compared(p)["records_{fleet}"]
        return {
            "records_{fleet}": normal_penalty(observed - predicted, variance, seen),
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
            "f_{fleet}": fleet_f,
            "predicted_total_catch": catch.sum(axis=0),
            "predicted_catch_{fleet}": catch,
        }

    def reference_points(self, p: Values) -> Quantities:
        outlook = self.outlook(p)
        return {
            "b_next_year": outlook.state,
            "b_over_initial_b": outlook.b[-1] / p["initial_n"],
            "replacement_f": -jnp.expm1(-p["m"]),
        }

    def outlook(self, p: Values) -> Outlook:
        yearly, zero = self.yearly(p), jnp.zeros(())
        half_year = jnp.exp(p["m"] / 2)
        following = self.step(half_year, yearly["b"][-1], yearly["f"][-1])[0]
        return Outlook(
            half_year, following, yearly["b"], yearly["f"], zero + HIGHEST_F, zero, zero, zero
        )

    def perturb(self, state: Any, factor: Float[Array, "draw"]) -> Any:
        return state * factor

    def step(self, stock: Any, state: Any, f: Float[Array, "draw"]) -> tuple[Any, Any, Any]:
        return state * stock * (1 - f) * stock, state, state * stock * f


def _of_fleet(records: pd.DataFrame, fleet: str) -> Inputs:
    def column(record: str) -> Float[np.ndarray, "year"]:
        return records.reindex(columns=[f"{fleet}.{record}"]).to_numpy(float)[:, 0]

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
    if not (observed[seen] > 0).any():
        raise InputError("has no catch or mean weight in any year. Add one, or remove the fleet.")
    filled = (
        np.where(seen, np.nan_to_num(one), 1.0) for one in (observed, variance, column("yield"))
    )
    return Inputs(effort, by_weight, seen, *filled)
