"""The joint density of the states and the data, and its second derivatives in the states."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.equations import By, Quantities
from jaxshark.core.space import Values
from jaxshark.dynamics.diffusion import Diffusion, Peak
from jaxshark.models.continuous import band
from jaxshark.models.continuous.layout import Series
from jaxshark.models.continuous.setup import ContinuousInputs, ContinuousStructure
from jaxshark.observations.blocks import Lognormal
from jaxshark.observations.outliers import LognormalWithOutliers
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    Scalar = Float[Array, ""]
    ByTime = Float[Array, "time"]
    ByStep = Float[Array, "time-1"]

# SPiCT adds it to each step of log F, to guard a logarithm. It shows in the objective's 7th digit.
F_DRIFT = 1e-8


class Density(NamedTuple):
    inputs: ContinuousInputs
    structure: ContinuousStructure
    p: Values

    @property
    def step(self) -> float:
        return 1 / self.structure.steps

    @property
    def stock(self) -> Diffusion:
        return Diffusion(self.p["r"], self.p["k"], self.p["n"], self.p["biomass_sd"])

    @property
    def peak(self) -> Peak:
        """The stochastic values, if they are wanted and are all positive."""
        stochastic = self.stock.stochastic_peak
        sound = self.inputs.stochastic & (jnp.stack(stochastic) > 0).all()
        return Peak(
            *jnp.where(sound, jnp.stack(stochastic), jnp.stack(self.stock.deterministic_peak))
        )

    @property
    def catch_by_step(self) -> Float[Array, "year step"]:
        catch = self.step * jnp.exp(self.p["log_b"][:-1] + self.p["log_f"][:-1])
        return catch.reshape(-1, self.structure.steps)

    @property
    def interval_catch(self) -> Float[Array, "row year"]:
        intervals = self.inputs.intervals
        return (intervals * self.catch_by_step[None]).sum(axis=2) + (intervals.sum(axis=2) == 0)

    def catch_block(self, log_catch: Float[Array, "row year"]) -> Lognormal | LognormalWithOutliers:
        return self._block(self.inputs.catch, log_catch, self.p["catch_sd"])

    def index_block(self, log_b: ByTime) -> Lognormal | LognormalWithOutliers:
        series = self.inputs.series_of_row
        predicted = jnp.log(self.p["q"])[series, None] + log_b[self.inputs.index_position]
        return self._block(self.inputs.indices, predicted, self.p["index_sd"][series, None])

    def _block(
        self, data: Series, predicted: Float[Array, "row year"], sd: Float[Array, "..."]
    ) -> Lognormal | LognormalWithOutliers:
        usual = (data.log_value, predicted, (sd * data.sd_factor) ** 2, data.seen)
        if not self.structure.robust:
            return Lognormal(*usual)
        factor = 1 + data.robust[:, None] * self.p["outlier_excess"] * jnp.ones_like(predicted)
        return LognormalWithOutliers(*usual, self.p["outlier_share"] + 0 * factor, factor)

    @property
    def running(self) -> Bool[Array, "time-1"]:
        """Before the first observation the states only wander, which integrates to 1."""
        return jnp.arange(len(self.p["log_b"]) - 1) >= self.inputs.first

    @property
    def innovations(self) -> tuple[ByStep, ByStep]:
        """Of log B and of log F."""
        log_b, log_f = self.p["log_b"], self.p["log_f"]
        drift = self.running * self.step * self.stock.drift(log_b[:-1], jnp.exp(log_f[:-1]))
        return log_b[1:] - log_b[:-1] - drift, log_f[1:] - log_f[:-1] - F_DRIFT

    @property
    def precisions(self) -> tuple[Scalar, Scalar]:
        return 1 / (self.step * self.p["biomass_sd"] ** 2), 1 / (self.step * self.p["f_sd"] ** 2)

    def process_penalty(self) -> Quantities:
        of_b, of_f = (
            (precision * (steps**2).sum() - len(steps) * jnp.log(precision / (2 * math.pi))) / 2
            for steps, precision in zip(self.innovations, self.precisions, strict=True)
        )
        p, stock = self.p, self.stock
        derived = {
            "n": p["n"],
            "alpha": p["index_sd"] / p["biomass_sd"],
            "beta": p["catch_sd"] / p["f_sd"],
            "deterministic_msy": stock.deterministic_peak.msy,
            "bmsy_over_k": stock.deterministic_peak.bmsy / p["k"],
        }
        logs = {name: jnp.log(value) for name, value in derived.items()}
        return {
            "biomass_process": of_b,
            "f_process": of_f,
            "derived_priors": self._priors(logs) + self._of_b(p["log_b"]) + self._of_f(p["log_f"]),
            "constant": jnp.asarray(self.inputs.constant),
        }

    def _of_b(self, log_b: ByTime) -> Scalar:
        first, yearly, log_k = (
            log_b[self.inputs.first],
            log_b[self.inputs.reported],
            jnp.log(self.p["k"]),
        )
        logs = {"initial_depletion": first - log_k, "b": yearly, "depletion": yearly - log_k}
        return self._priors(logs | {"b_over_bmsy": yearly - jnp.log(self.peak.bmsy)})

    def _of_f(self, log_f: ByTime) -> Scalar:
        first, yearly = log_f[self.inputs.first], log_f[self.inputs.reported]
        logs = {"initial_f": first, "f": yearly, "f_over_fmsy": yearly - jnp.log(self.peak.fmsy)}
        return self._priors(logs)

    def _priors(self, logs: Quantities) -> Scalar:
        priors = self.inputs.priors
        return jnp.asarray(sum(priors[name].penalty(logs[name]) for name in logs if name in priors))

    def second_derivatives(self, counted: Mapping[By, Array] | None) -> band.SecondDerivatives:
        """`counted` says which observations of each block count; by default, all."""
        log_b, log_f, stock = self.p["log_b"], self.p["log_f"], self.stock

        def total(name: By, block: Lognormal | LognormalWithOutliers) -> Scalar:
            terms = block.negative_log_likelihood()
            return (terms if counted is None else terms * counted[name]).sum()

        def of_each_b(log_b: ByTime) -> Scalar:
            return total(By("index", "series"), self.index_block(log_b)) + self._of_b(log_b)

        b_precision, f_precision = self.precisions
        fishing = self.running * self.step * jnp.exp(log_f[:-1])
        crowding = self.running * self.step * stock.r * stock.crowding(log_b[:-1])
        pull = b_precision * self.innovations[0]

        catch, intervals = self.interval_catch, self.inputs.intervals
        slope, bend = _derivatives(
            lambda logs: total(By("catch", "fleet"), self.catch_block(logs)), jnp.log(catch)
        )

        def spread(by_interval: Float[Array, "row year"]) -> Float[Array, "year step"]:
            return (intervals * by_interval[..., None]).sum(axis=0)

        of_step = (spread(slope / catch) * self.catch_by_step).ravel()
        of_interval = (spread((bend - slope) / catch**2) * self.catch_by_step**2).ravel()
        ends = ~self.inputs.continues[1:]
        return band.SecondDerivatives(
            b_precision=b_precision,
            survival=1 - crowding,
            fishing=fishing,
            f_precision=f_precision,
            of_b=jnp.pad(pull * stock.exponent * crowding, (0, 1))
            + _derivatives(of_each_b, log_b)[1],
            of_f=jnp.pad(pull * fishing, (0, 1)) + _derivatives(self._of_f, log_f)[1],
            of_step_catch=jnp.pad(of_step, (0, 1)),
            of_interval_catch=jnp.pad(ends * of_interval, (0, 1)),
        )


def _derivatives(separable: Callable[[Array], Scalar], at: Array) -> tuple[Array, Array]:
    """The first and second, of a sum of functions of one element each."""
    return jax.jvp(jax.grad(separable), (at,), (jnp.ones_like(at),))
