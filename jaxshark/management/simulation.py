"""Simulated futures of a fitted stock. Every policy meets the same draws and the same errors."""

from __future__ import annotations

import functools
import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.space import Values
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.draws.bootstrap import bootstrap
from jaxshark.fitting.outcome import BATCHES, Draws
from jaxshark.fitting.result import Fit
from jaxshark.inference.sampling.truncated import truncated_normal
from jaxshark.management import kernels
from jaxshark.management.kernels import Path
from jaxshark.management.policies import Policy, policy_for, reference_weights
from jaxshark.management.settings import Futures, ProcessError, Schedule
from jaxshark.models.base import problem_of
from jaxshark.runtime import devices
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.threads import in_order

if TYPE_CHECKING:
    from jaxtyping import Array, Float

# Years advance in blocks of one length, so that every horizon runs the same compiled code.
BLOCK = 30
CPU_CHUNK = 32
REFITS = 1000


@functools.lru_cache(maxsize=1)  # every section draws from the same refits
def _bootstrapped(fit: Fit, seed: int, refits: int) -> Draws:
    if not fit.converged:
        raise InputError("The fit did not converge, so there is no stock to simulate data from.")
    if fit.method == "laplace":
        raise InputError('The bootstrap refits by "mode", not "laplace". Use uncertainty: "joint".')
    return bootstrap(fit.model, fit._uncertainty.best, np.random.default_rng(seed), refits)


def _parameters(fit: Fit, futures: Futures, seed: int, rng: np.random.Generator) -> Draws:
    if futures.uncertainty == "joint":
        return fit._draws(rng, futures.draws)
    if futures.uncertainty == "mvln":
        return fit._uncertainty.draw(fit.model, rng, futures.draws)
    if futures.uncertainty == "bootstrap":
        return _bootstrapped(fit, seed, futures.refits or REFITS).cycled(rng, futures.draws)
    return Draws(fit.model, np.tile(fit._uncertainty.best, (futures.draws, 1)))


class Simulation:
    """One section of the draws. Attributes that are arrays have one value for each draw."""

    def __init__(self, fit: Fit, futures: Futures, section: int = 0) -> None:
        self.fit, self.futures, self.draws = fit, futures, futures.draws
        self.first_year = fit.model.setup.years[-1] + 1
        seed = fit.seed if futures.seed is None else futures.seed
        parameter_rng, self._error_rng = np.random.default_rng(seed).spawn(2 * section + 2)[-2:]
        self.model, x, self.caution, batch = _parameters(fit, futures, seed, parameter_rng)
        self.batch = np.arange(self.draws) % BATCHES if batch is None else batch
        self._problem = devices.on_every_device(problem_of(self.model))

        def one_draw() -> kernels.ProjectionStart:
            return kernels.start_of(self._problem, (jnp.asarray(fit._uncertainty.best), None))

        self._chunk = devices.chunk_size(CPU_CHUNK, self.draws, one_draw)

        paired = None
        if futures.is_bivariate:
            paired = paired_draws(
                fit, parameter_rng, self.draws, futures.uncertainty == "bivariate"
            )
        self.x, paired = devices.shared_out(jax.tree.map(self._chunked, (x, paired)))
        self._start = start = kernels.starts(self._problem, self.x, paired)

        self.reference = {name: self.by_draw(value) for name, value in start.reference.items()}
        self.b_now, self.f_now = self.by_draw(start.outlook.b), self.by_draw(start.outlook.f)
        broken = ~np.isfinite([self.b_now, self.f_now, *self.reference.values()]).all(axis=0)
        if broken.any():
            raise InputError(
                f"The stock or its reference points are undefined in {broken.sum()} of "
                f"{self.draws} draws. Narrow the priors that the fit's warnings name."
            )
        error = futures.process_error or ProcessError()
        self._sd = self.by_draw(start.outlook.process_sd) if error.sd is None else error.sd
        self._rho = self.by_draw(start.outlook.process_rho) if error.rho is None else error.rho
        self._deviation = self.by_draw(start.outlook.last_deviation)
        self._factors: list[Array] = []

    @property
    def warnings(self) -> list[Finding]:
        return [self.caution] if self.caution else []

    def by_draw(self, chunked: Array) -> Float[np.ndarray, "draw *rest"]:
        """From [chunk, ..., draw], as `kernels.starts` and any other function of `x` lay it out."""
        values = np.moveaxis(np.asarray(chunked), -1, 1)
        return values.reshape(len(values) * values.shape[1], *values.shape[2:])[: self.draws]

    def start(self) -> kernels.ProjectionStart:
        """With draws on the first axis."""
        return jax.tree.map(self.by_draw, self._start)

    def process_errors(self, years: int) -> Float[np.ndarray, "draw year"]:
        blocks = map(self._errors, range(math.ceil(years / BLOCK)))
        return np.hstack(list(map(self.by_draw, blocks)))[:, :years]

    def b_in(self, year: int) -> Float[np.ndarray, "draw"]:
        """Each draw's stock in a year of the model."""
        return self._past_b[self.fit.model.setup.years.index(year)]

    @functools.cached_property
    def _past_b(self) -> Float[np.ndarray, "year draw"]:
        return self._by_year(self._start.past_b)

    def blocks(self, schedule: Schedule, years: int) -> Iterator[Path]:
        """The path under the interim and then the schedule, a block of years at a time."""
        return self._fetched(self._dispatched(schedule, years), years)

    def last_block(self, years: int, **level: float) -> Path:
        """Of a constant policy, such as `f=0.1`. No earlier block is kept."""
        return deque(self.blocks(Schedule.parse(level), years), maxlen=1).pop()

    def first_catch_at_fmsy(self) -> Float[np.ndarray, "draw"]:
        """In the first year after the interim."""
        years = self.futures.interim_years + 1
        return np.asarray(self.last_block(years, fmsy_multiple=1).catch[-1])

    def paths(
        self, schedules: list[Schedule], years: int, measures: Sequence[str] = ()
    ) -> Iterator[Iterator[Path]]:
        """`blocks` for each schedule. The devices start on the next while the caller reads one."""

        def started(schedule: Schedule) -> Iterator[Path]:
            later = self._dispatched(schedule, years, measures)
            return itertools.chain([jax.block_until_ready(next(later))], later)

        self._errors(0)  # before any thread asks
        works = [functools.partial(started, schedule) for schedule in schedules]
        alone = [works[0]()] if works else []  # compiles, while no other thread would too
        with closing(in_order(works[1:], devices.calls_at_once())) as others:
            for blocks in itertools.chain(alone, others):
                yield self._fetched(blocks, years)

    def _dispatched(
        self, schedule: Schedule, years: int, measures: Sequence[str] = ()
    ) -> Iterator[Path]:
        blocks = math.ceil(years / BLOCK)
        policy = policy_for(self.fit, self.futures, schedule, blocks * BLOCK)
        weights = reference_weights(self.fit, self.futures, schedule)
        state, wanted = self._start.outlook.state, dict.fromkeys(measures)
        for block in range(blocks):
            part = Policy(*(yearly[block * BLOCK : (block + 1) * BLOCK] for yearly in policy))
            state, path = kernels.advance(
                self._problem, part, self._start, state, self._errors(block), weights, wanted
            )
            yield path

    def _fetched(self, paths: Iterator[Path], years: int) -> Iterator[Path]:
        for block, path in enumerate(paths):
            parts, structure = jax.tree.flatten(path)
            left = years - block * BLOCK
            yield jax.tree.unflatten(structure, [self._by_year(part)[:left] for part in parts])

    def _by_year(self, chunked: Array) -> np.ndarray:
        """From [chunk, year, draw] on the devices to [year, draw] here, in one copy."""
        chunks, years, size = chunked.shape
        joined = np.empty((years, chunks, size), chunked.dtype)
        np.concatenate(
            [shard.swapaxes(0, 1) for shard in devices.shards(chunked)], axis=1, out=joined
        )
        return joined.reshape(years, -1)[:, : self.draws]

    def _errors(self, block: int) -> Float[Array, "chunk year draw"]:
        """exp of the AR(1) deviations, which carry on from each draw's last one."""
        while len(self._factors) <= block:
            shocks = self._error_rng.standard_normal((BLOCK, self.draws))
            deviations = autocorrelated(self._deviation, self._sd, self._rho, shocks)
            self._deviation = deviations[:, -1].copy()
            if self.fit.model.setup.corrects_bias:
                deviations -= np.reshape(self._sd, (-1, 1)) ** 2 / 2
            factors = self._chunked(np.exp(deviations)).swapaxes(1, 2)
            self._factors.append(devices.shared_out(factors))
        return self._factors[block]

    def _chunked(
        self, values: Float[np.ndarray, "draw *rest"]
    ) -> Float[np.ndarray, "chunk size *rest"]:
        return devices.chunked(values, self._chunk)


def autocorrelated(
    before: Float[np.ndarray, "draw *series"],
    sd: float | np.ndarray,
    rho: float | np.ndarray,
    shocks: Float[np.ndarray, "year draw *series"],
) -> Float[np.ndarray, "draw year *series"]:
    """AR(1) deviations with this marginal `sd`, from those of the year `before`."""
    deviations = sd * np.sqrt(1 - rho**2) * shocks
    for year in deviations:
        year += rho * before
        before = year
    return deviations.swapaxes(0, 1)


def paired_draws(fit: Fit, rng: np.random.Generator, draws: int, both: bool) -> Values:
    """Draws of each of the model's `normal_pairs`, cut off at zero or at a parameter's bounds.

    Unless `both`, the second of each pair stays at its estimate, as in the report's appendix.
    """
    if not fit._uncertainty.usable:
        raise InputError("The fit did not converge and has no standard errors to draw from.")
    summary, parameters = fit.summary().set_index("quantity"), fit.model.parameters
    bounds = dict(zip(parameters.names, parameters.bounds.T, strict=True))
    drawn: Values = {}
    for pair in fit.model.setup.normal_pairs:
        drawn |= {name: np.full(draws, fit.estimates[name]) for name in pair}
        varied = [name for name in pair[: 1 + both] if summary["sd"][name] > 0]
        if varied:
            mean, sd = (summary[column][varied].to_numpy() for column in ("estimate", "sd"))
            # Two quantities that both follow the stock's scale can be correlated to rounding.
            correlation = np.clip(fit.correlations(varied).to_numpy(), -0.999999, 0.999999)
            np.fill_diagonal(correlation, 1.0)
            lower, upper = np.array([bounds.get(name, (0.0, np.inf)) for name in varied]).T
            centre = np.repeat(mean[:, None], draws, axis=1)
            values = truncated_normal(rng, centre, correlation * np.outer(sd, sd), lower, upper)
            drawn |= dict(zip(varied, values, strict=True))
    return drawn
