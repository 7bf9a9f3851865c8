"""`ContinuousProduction`: what the engine calls."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from jaxshark.core.equations import (
    Block,
    By,
    Forecasts,
    HasErrorWithinYear,
    HasEulerStates,
    Outlook,
    Quantities,
    Scale,
)
from jaxshark.core.space import Values
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.diffusion import Diffusion
from jaxshark.findings import Finding
from jaxshark.models.base import Model
from jaxshark.models.continuous import band
from jaxshark.models.continuous.density import Density
from jaxshark.models.continuous.layout import Points, catch_points, index_points, with_catches
from jaxshark.models.continuous.settings import ContinuousSettings
from jaxshark.models.continuous.setup import ContinuousInputs, ContinuousStructure, prepare
from jaxshark.models.setup import Setup
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric

    Scalar = Float[Array, ""]

LARGE_CORRECTION = 0.2
PEAK = ("bmsy", "fmsy", "msy")
POSITIVE = (
    *(f"deterministic_{name}" for name in PEAK),
    *("alpha_by_series", "beta", "initial_depletion", "initial_f"),
    *("mean_b_over_bmsy", "mean_f_over_fmsy"),
)


class YearStart(NamedTuple):
    log_b: Scalar
    noise: Scalar  # of the year to come, which is spread over its steps


class ContinuousProduction(Model, HasEulerStates, HasErrorWithinYear, Forecasts):
    """SPiCT's model: biomass and F are random processes, and catches and indices have errors.

    `ContinuousProduction(data, priors=..., **settings)` takes the keys of a scenario's `model`
    section, which docs/continuous-production.md lists. A year's `b` and `f` are those of its last
    step with data.

    Examples:
        >>> model = js.ContinuousProduction(data, priors={"n": js.fixed(2)}, robust=["catch"])
    """

    type_name = "continuous_production"
    settings_class = ContinuousSettings
    default_method = "laplace"
    scale_parameter = "k"
    estimates_missing_catch = True
    max_f = 5.0
    scales: ClassVar[Mapping[str, Scale]] = dict.fromkeys(POSITIVE, "log")
    bandwidth = band.BANDWIDTH
    state_lag = 1

    settings: ContinuousSettings
    inputs: ContinuousInputs
    structure: ContinuousStructure

    def prepare(self) -> Setup:
        return prepare(self.data, self.settings, self.stated_priors, self.in_use)

    def density(self, p: Values) -> Density:
        return Density(self.inputs, self.structure, p)

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        """As in SPiCT, the stock stands at half of k. F gives the catches from it."""
        inputs, steps, half = self.inputs, self.structure.steps, typical["k"] / 2
        catch, indices = inputs.catch, inputs.indices
        duration = (inputs.intervals.sum(axis=2) * catch.seen).sum(axis=0) / steps
        total = jnp.where(catch.seen, catch.value, 0.0).sum(axis=0)
        rate = jnp.where(
            total > 0, total / jnp.maximum(duration, 1e-9), total.sum() / duration.sum()
        )
        times = jnp.arange(len(rate) * steps + 1) / steps
        own = inputs.series_of_row[None, :] == jnp.arange(len(inputs.series_of_row))[:, None]
        highest = (own * jnp.where(indices.seen, indices.value, 0.0).max(axis=1)[None]).max(axis=1)
        start = typical | {
            "q": highest / typical["k"],
            "log_b": jnp.full(len(times), jnp.log(half)),
            "log_f": jnp.interp(times, jnp.arange(len(rate)) + 0.5, jnp.log(rate / half)),
        }
        return jax.tree.map(lambda value: value[None], start)

    def observations(self, p: Values) -> Mapping[By, Block]:
        density = self.density(p)
        return {
            By("catch", "fleet"): density.catch_block(jnp.log(density.interval_catch)),
            By("index", "series"): density.index_block(p["log_b"]),
        }

    def observation_times(self) -> Quantities:
        return {
            By("catch", "fleet"): jnp.asarray(self.inputs.catch.known_at),
            By("index", "series"): jnp.asarray(self.inputs.indices.known_at),
        }

    def negative_log_likelihood(self, p: Values) -> Quantities:
        blocks = self.observations(p).items()
        return {name: block.negative_log_likelihood().sum(axis=1) for name, block in blocks}

    def process_penalty(self, p: Values) -> Quantities:
        return self.density(p).process_penalty()

    def state_basis(
        self, states: Float[Array, "2 time"], direction: Float[Array, "2 time"]
    ) -> Array:
        return band.in_states(direction, band.carried(states[0], states[1], self.inputs.continues))

    def displaced(self, states: Float[Array, "2 time"], change: Float[Array, "2 time"]) -> Array:
        """F is scaled within each interval, so that the log of its catch changes linearly."""
        intervals = self.inputs.intervals
        empty = intervals.sum(axis=2) == 0

        def log_catches(states: Float[Array, "2 time"]) -> Float[Array, "row year"]:
            by_step = jnp.exp(states.sum(axis=0)[:-1]).reshape(intervals.shape[1:])
            return jnp.log((intervals * by_step[None]).sum(axis=2) + empty)

        before, linear = jax.jvp(log_catches, (states,), (change,))
        shift = before + linear - log_catches(states + change)
        by_step = (intervals * shift[..., None]).sum(axis=0).ravel()
        return (states + change).at[1].add(jnp.append(by_step, by_step[-1]))

    def state_hessian(
        self, p: Values, counted: Mapping[By, Array] | None
    ) -> Float[Array, "state 5"]:
        carried = band.carried(p["log_b"], p["log_f"], self.inputs.continues)
        return band.band(self.density(p).second_derivatives(counted), carried)

    def yearly(self, p: Values) -> Quantities:
        density, reported = self.density(p), self.inputs.reported
        mean_b, mean_f = (
            jnp.exp(p[name][:-1]).reshape(len(reported), -1).mean(axis=1)
            for name in ("log_b", "log_f")
        )
        return {
            "b": jnp.exp(p["log_b"][reported]),
            "f": jnp.exp(p["log_f"][reported]),
            "catch": density.catch_by_step.sum(axis=1),
            "mean_b_over_bmsy": mean_b / density.peak.bmsy,
            "mean_f_over_fmsy": mean_f / density.peak.fmsy,
            By("predicted_index", "series"): jnp.exp(density.index_block(p["log_b"]).predicted),
        }

    def reference_points(self, p: Values) -> Quantities:
        density, first = self.density(p), self.inputs.first
        peak, deterministic = density.peak, density.stock.deterministic_peak
        return {
            "b0": p["k"],
            **peak._asdict(),
            "msst": self.inputs.msst_over_bmsy * peak.bmsy,
            **{f"deterministic_{name}": value for name, value in deterministic._asdict().items()},
            "initial_depletion": jnp.exp(p["log_b"][first]) / p["k"],
            "initial_f": jnp.exp(p["log_f"][first]),
            By("alpha", "series"): p["index_sd"][self.inputs.series_of_row] / p["biomass_sd"],
            "beta": p["catch_sd"] / p["f_sd"],
        }

    def curves(self, p: Values) -> Quantities:
        depletion = jnp.linspace(1e-6, 1, 101)
        b = depletion * p["k"]
        return {"depletion": depletion, "yield": b * self.density(p).stock.growth_rate(jnp.log(b))}

    def outlook(self, p: Values) -> Outlook:
        yearly, zero = self.yearly(p), jnp.zeros(())
        return Outlook(
            stock=self.density(p).stock,
            state=YearStart(p["log_b"][-1], zero),
            b=yearly["b"],
            f=yearly["f"],
            max_f=zero + self.max_f,
            process_sd=p["biomass_sd"],
            process_rho=zero,
            last_deviation=zero,
        )

    def perturb(self, state: YearStart, factor: Scalar) -> YearStart:
        return state._replace(noise=jnp.log(factor))

    def step(
        self, stock: Diffusion, state: YearStart, f: Scalar
    ) -> tuple[YearStart, Scalar, Scalar]:
        log_b, b = self._through_the_year(stock, state, f)
        return YearStart(log_b, 0 * state.noise), b[0], f * b.mean()

    def survey(self, p: Values) -> tuple[Float[Array, "row"], Int[Array, "row"]]:
        """Each row's catchability, and the step of the year in which it was last observed."""
        inputs = self.inputs
        last = jnp.where(inputs.indices.seen, inputs.index_position, 0).max(axis=1)
        return p["q"][inputs.series_of_row], last % self.structure.steps

    def expected_indices(
        self, survey: tuple[Array, Array], stock: Diffusion, state: YearStart, f: Scalar
    ) -> Float[Array, "row"]:
        q, step = survey
        return q * self._through_the_year(stock, state, f)[1][step]

    def _through_the_year(
        self, stock: Diffusion, state: YearStart, f: Scalar
    ) -> tuple[Scalar, Float[Array, "step"]]:
        """Log B at its end, and B at each step."""
        steps = self.structure.steps

        def advance(log_b: Scalar, _: None) -> tuple[Scalar, Scalar]:
            return log_b + (stock.drift(log_b, f) + state.noise) / steps, jnp.exp(log_b)

        return jax.lax.scan(advance, state.log_b, length=steps)

    @property
    def shocks_a_year(self) -> int:
        return 2 * self.structure.steps

    def forecast(
        self, p: Values, shocks: Float[Numeric, "year shock"], change: float
    ) -> tuple[Scalar, Scalar, Scalar]:
        density, steps = self.density(p), self.structure.steps
        sds = jnp.stack([p["biomass_sd"], p["f_sd"]]) * density.step**0.5
        errors = shocks.reshape(-1, 2) * sds[None]
        log_f = p["log_f"][-1] + jnp.cumsum(errors[:, 1]) - errors[:, 1]
        f = jnp.exp(log_f).at[-steps:].multiply(change)

        def advance(log_b: Scalar, now: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            return log_b + density.step * density.stock.drift(log_b, now[0]) + now[1], log_b

        b = jnp.exp(jax.lax.scan(advance, p["log_b"][-1], (f, errors[:, 0]))[1][-steps:])
        peak = density.peak
        return b[0] / peak.bmsy, jnp.exp(log_f[-steps]) / peak.fmsy, (b * f[-steps:]).mean()

    def review(
        self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]
    ) -> list[Finding]:
        if self.settings.reference_points == "deterministic":
            return []
        changes = {name: estimates[name] / estimates[f"deterministic_{name}"] - 1 for name in PEAK}
        name = max(changes, key=lambda name: abs(changes[name]))
        cause = (
            f"biomass_sd, {estimates['biomass_sd']:.2g}, is too large for the approximation at a "
            f"deterministic F_MSY of {estimates['deterministic_fmsy']:.2g}"
        )
        remedy = "Give r and biomass_sd priors, or set reference_points to deterministic."
        if not any(changes.values()):
            return [
                Finding(
                    "stochastic_msy_negative",
                    f"The stochastic reference points would be negative: {cause}. The "
                    "deterministic ones are shown in their place, and status is judged by those.",
                    remedy,
                )
            ]
        if abs(changes[name]) > LARGE_CORRECTION:
            return [
                Finding(
                    "stochastic_msy_in_doubt",
                    f"The stochastic reference points are in doubt: {name} is "
                    f"{changes[name]:+.0%} from its deterministic value, and {cause}.",
                    remedy,
                )
            ]
        return []

    def data_with(self, observed: Mapping[str, Float[np.ndarray, "series year"]]) -> Data:
        data, years = self.data, self.setup.years

        def values(name: str, points: Points, before: np.ndarray) -> np.ndarray:
            if name not in observed:
                return before
            column = np.clip(points.year - years[0], 0, len(years) - 1)
            drawn = np.asarray(observed[name])[points.row, column]
            return np.where(np.isnan(drawn) | ~(points.value > 0), before, drawn)

        indices, catch = index_points(data, self.settings, [])[0], catch_points(data)
        index = values("index_by_series", indices, data.indices["value"].to_numpy(float))
        data = replace(data, indices=data.indices.assign(value=index))
        return with_catches(data, catch, values("catch_by_fleet", catch, catch.value))
