"""One section of the futures of one operating model, under one trial.

Its random numbers depend on no procedure, so every procedure and every trial meets the same ones.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxshark.core.equations import Survey
from jaxshark.data.names import by_name
from jaxshark.errors import InputError, listed
from jaxshark.management.policies import policy_for, reference_weights
from jaxshark.management.settings import Schedule
from jaxshark.management.simulation import Simulation, autocorrelated
from jaxshark.models.base import problem_of
from jaxshark.mse import draws
from jaxshark.mse.draws import IndexErrors
from jaxshark.mse.estimators import Refit
from jaxshark.mse.kernel import Errors, Future, Loop, LoopPath, closed_loop, paths
from jaxshark.mse.measures import Outcomes
from jaxshark.mse.preparation import Prepared
from jaxshark.mse.procedures import ShortcutError
from jaxshark.mse.record import FisheryRecord
from jaxshark.mse.settings import Implementation, Observation, RiskLimit, Trial
from jaxshark.runtime import devices

if TYPE_CHECKING:
    from jaxtyping import Float, Int, PyTree

    from jaxshark.core.equations import Numeric

# The refits of a chunk wait for the slowest, so theirs are small.
CPU_CHUNK, CPU_CHUNK_OF_REFITS = 128, 32
# A catch under this share of both MSY and the mean past catch is a closure.
CLOSURE = 0.01
INDEX, ESTIMATE, IMPLEMENTATION, LENGTH = range(4)  # streams of random numbers


class World:
    """Arrays have futures on their first axis."""

    def __init__(
        self, simulation: Simulation, record: FisheryRecord, trial: Trial, section: int
    ) -> None:
        self.simulation, self.record, self.trial = simulation, record, trial
        self.size, self.years = simulation.draws, simulation.futures.years
        self._entropy = (simulation.futures.seed or 0, section)
        self._problem = devices.on_every_device(problem_of(simulation.model))
        self._start = start = simulation.start()
        self._stock, self.reference = start.outlook.stock, start.reference
        if trial.productivity != 1:
            changed = draws.with_productivity(self._problem, simulation.x, trial.productivity)
            self._stock, self.reference = self._by_draw(changed)
        if undefined := (~(np.array(list(self.reference.values())) >= 0).all(axis=0)).sum():
            raise InputError(
                f"The reference points are undefined in {undefined} of {self.size} futures. Try a "
                "productivity nearer to 1, or narrow the priors that the fit's warnings name."
            )

    def futures(self, prepared: Prepared) -> Future:
        procedure, outlook, length_survey = prepared.procedure, self._start.outlook, None
        reads_indices = procedure.reads_indices
        if prepared.length_weights is not None:
            length_survey = self._by_draw(
                draws.length_surveys(self._problem, self.simulation.x, prepared.length_weights)
            )
        sampled = prepared.sampled
        errors = Errors(
            process=self._process_errors,
            implementation=self._implementation_errors,
            estimate=self._estimate_errors(prepared.error),
            indices=self._index_factors * sampled.indices if reads_indices else None,
            length=None if length_survey is None else self._length_errors * sampled.lengths,
            interim_f=self._interim_f,
        )
        survey = self._surveyed[0] if reads_indices else None
        return Future(
            self._stock,
            outlook.stock,
            outlook.state,
            outlook.f,
            outlook.max_f,
            outlook.process_rho,
            self._start.reference,
            self._closure,
            survey,
            length_survey,
            errors,
        )

    def simulate(self, prepared: Prepared) -> LoopPath:
        loop = prepared.loop
        path = self.in_batches(functools.partial(paths, loop), loop, self.futures(prepared))
        prepared.check(path)
        return path

    def in_batches(self, work: Callable[[Future], PyTree], loop: Loop, futures: Future) -> PyTree:
        """Every batch has one shape, so any number of futures runs the same compiled code."""
        first = jax.tree.map(lambda leaf: leaf[0], futures)
        on_cpu = CPU_CHUNK_OF_REFITS if isinstance(loop.estimator, Refit) else CPU_CHUNK
        chunk = devices.chunk_size(on_cpu, self.size, lambda: jax.jit(closed_loop)(loop, first))
        size, results = chunk * devices.mesh().size, []
        for batch in range(math.ceil(self.size / size)):
            taken = np.arange(batch * size, (batch + 1) * size).reshape(-1, chunk) % self.size
            results.append(work(devices.shared_out(jax.tree.map(lambda x: x[taken], futures))))  # noqa: B023

        def joined(*parts: np.ndarray) -> np.ndarray:
            return np.concatenate(parts).reshape(-1, *parts[0].shape[2:])[: self.size]

        return jax.tree.map(joined, *jax.device_get(results))

    def outcomes(self, path: LoopPath, limit: RiskLimit) -> Outcomes:
        b0, bmsy, fmsy, msy = (
            self.reference[key][:, None] for key in ("b0", "bmsy", "fmsy", "msy")
        )
        b, f, catch, discards, taken, capped = map(np.asarray, path[:6])
        b_limit = (limit.bmsy or 0) * bmsy + (limit.b0 or 0) * b0
        closure = self._closure[:, None]
        before = np.insert(taken[:, :-1], 0, self._past_catch[-1], axis=1)
        change = taken / np.where(before >= closure, before, np.nan) - 1
        ratios = taken / msy, taken / closure, change
        return Outcomes(b / bmsy, b / b_limit, f / fmsy, catch, *ratios, discards, capped)

    @functools.cached_property
    def draw_labels(self) -> Int[np.ndarray, "future"] | None:
        """Alike for the futures that have one draw of the parameters; None if none is drawn."""
        if self.simulation.futures.uncertainty == "none":
            return None
        x = np.asarray(self.simulation.x)
        return x.reshape(-1, x.shape[-1])[: self.size].view(np.int64).sum(axis=1)

    @property
    def _closure(self) -> Float[np.ndarray, "future"]:
        return CLOSURE * np.fmin(self.reference["msy"], self._past_catch.mean())

    @property
    def _past_catch(self) -> Float[np.ndarray, "year"]:
        return self.record.until(self.record.last_catch_year).catch

    @functools.cached_property
    def index_errors(self) -> IndexErrors:
        """Each draw's own, unless `observation` states them."""
        _, fitted, first = self._surveyed
        undefined = self.record.continuing & ~np.isfinite(first).all(axis=0)
        if names := self.record.names(undefined):
            raise InputError(
                f"observation.series: {listed(names)} is not an index of abundance, and cannot be "
                "simulated. List the other series."
            )

        def stated(given: float | Mapping[str, float] | None, values: Numeric) -> np.ndarray:
            if not isinstance(given, Mapping):
                return np.asarray(values) if given is None else np.full(values.shape, given)
            named = by_name(given, self.record.series, "observation", "series")
            row = np.array([named.get(name, np.nan) for name in self.record.series])
            return np.where(np.isnan(row), values, row)

        sd = stated(self._observation.sd, fitted.sd)
        last = fitted.last_residual * sd / np.maximum(fitted.sd, 1e-100)
        return fitted._replace(
            sd=sd, rho=stated(self._observation.rho, fitted.rho), last_residual=last
        )

    @functools.cached_property
    def _surveyed(self) -> tuple[Survey, IndexErrors, Float[np.ndarray, "future series"]]:
        return self._by_draw(draws.surveys(self._problem, self.simulation.x))

    @functools.cached_property
    def _index_factors(self) -> Float[np.ndarray, "future year series"]:
        """They carry on from each series' last residual."""
        sd, rho, last, years_since = map(np.asarray, self.index_errors)
        shocks = self._normal(INDEX, self.years + 1, sd.shape[1])[..., _streams(self.record)]
        kept = rho**years_since
        start = kept * last + sd * np.sqrt(1 - kept**2) * shocks[0]
        drift = (1 + self.trial.catchability_drift) ** np.arange(1, self.years + 1)
        return np.exp(autocorrelated(start, sd, rho, shocks[1:])) * drift[:, None]

    @functools.cached_property
    def _process_errors(self) -> Float[np.ndarray, "future year"]:
        return self.simulation.process_errors(self.years)

    @functools.cached_property
    def _implementation_errors(self) -> Float[np.ndarray, "future year"]:
        """With a mean of `bias`."""
        stated = self.trial.implementation or Implementation()
        shocks = self._normal(IMPLEMENTATION, self.years).T
        return stated.bias * np.exp(stated.sd * shocks - stated.sd**2 / 2)

    @functools.cached_property
    def _length_errors(self) -> Float[np.ndarray, "future year"]:
        return np.exp(self._observation.length_sd * self._normal(LENGTH, self.years).T)

    def _estimate_errors(self, error: ShortcutError) -> Float[np.ndarray, "future year"]:
        shocks = self._normal(ESTIMATE, self.years + 1)
        logs = autocorrelated(error.sd * shocks[0], error.sd, error.rho, shocks[1:])
        return error.bias * np.exp(logs)

    @functools.cached_property
    def _interim_f(self) -> Float[np.ndarray, "future year"] | None:
        fit, futures = self.simulation.fit, self.simulation.futures
        if not futures.interim or futures.interim.by_catch:
            return None
        policy = policy_for(fit, futures, futures.interim, self.years)
        weights = reference_weights(fit, futures, Schedule.parse({"f": 0}))
        rows = np.hstack([self._start.past_f @ weights.T, self._start.f_rows])
        return policy.value * rows[:, policy.f_row]

    @property
    def _observation(self) -> Observation:
        return self.trial.observation or Observation()

    def _normal(self, stream: int, years: int, *rest: int) -> Float[np.ndarray, "year future ..."]:
        """Years come first, so that a longer simulation begins as a shorter one does."""
        rng = np.random.default_rng([*self._entropy, stream, 1])
        return rng.standard_normal((years, self.size, *rest))

    def _by_draw(self, chunked: PyTree) -> PyTree:
        return jax.tree.map(self.simulation.by_draw, chunked)


def _streams(record: FisheryRecord) -> Int[np.ndarray, "series"]:
    """Each series' random numbers go by its values, and so not by its name, unit or place."""
    shapes = [
        (np.flatnonzero(index > 0).tolist(), np.diff(np.log(index[index > 0])).round(6).tolist())
        for index in record.indices
    ]
    return np.argsort(sorted(range(len(shapes)), key=shapes.__getitem__)).astype(int)
