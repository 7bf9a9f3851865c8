"""The closed loop of one future, for any operating model, estimator and rule."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp

from jaxshark.core.equations import (
    SHORTFALL,
    HasDiscards,
    HasErrorWithinYear,
    HasLengths,
    State,
    Stock,
    Survey,
)
from jaxshark.core.problem import Problem
from jaxshark.mse.estimators import Evidence, Refit, Shortcut
from jaxshark.mse.procedures import MOST_LAG
from jaxshark.mse.record import Blend
from jaxshark.mse.rules import Decision, Estimate, Limits, Seen
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.devices import each_chunk

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int, PyTree

    from jaxshark.core.equations import Numeric

    Scalar = Float[Array, ""]


class Timetable(NamedTuple):
    """What happens in each simulated year. Places count from the first of them."""

    place: Int[Numeric, "year"]
    decides: Bool[Numeric, "year"]
    is_first: Bool[Numeric, "year"]
    known: Int[Numeric, "year"]  # how many simulated years have data by then
    covered: Int[Numeric, "year"]  # the same, or more if a real survey is later than that
    is_interim: Bool[Numeric, "year"]
    agreed_catch: Float[Numeric, "year"]


class Errors(NamedTuple):
    """One future's random factors: zero in a year without a sample, and None if none is needed."""

    process: Float[Numeric, "year"]
    implementation: Float[Numeric, "year"]
    estimate: Float[Numeric, "year"]
    indices: Float[Numeric, "year series"] | None
    length: Float[Numeric, "year"] | None
    interim_f: Float[Numeric, "year"] | None  # not random, but it differs between draws


class Future(NamedTuple):
    """One draw of the operating model.

    A trial changes `stock`. A procedure cannot know that, and goes by `fitted` and `reference`.
    """

    stock: Stock
    fitted: Stock
    state: State
    last_f: Float[Numeric, ""]
    max_f: Float[Numeric, ""]
    process_rho: Float[Numeric, ""]
    reference: Mapping[str, Float[Numeric, ""]]
    closure: Float[Numeric, ""]  # a smaller catch counts as none
    survey: Survey | None
    length_survey: Survey | None  # for the number of fish that are measured, and their total length
    errors: Errors


class Observed(NamedTuple):
    """Data by year, on the last axis."""

    catch: Float[Numeric, "year"]
    blended_index: Float[Numeric, "year"]
    indices: Float[Numeric, "series year"]
    mean_length: Float[Numeric, "year"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Loop:
    """What all futures share. Only a new rule or kind of estimator is compiled again."""

    rule: Callable[..., Decision] = field(metadata={"static": True})
    series: tuple[str, ...] = field(metadata={"static": True})
    problem: Problem
    estimator: Shortcut | Refit
    constants: dict[str, Float[Numeric, "..."]]  # the rule's, and the fields of `Limits`
    timetable: Timetable
    first_year: Int[Numeric, ""]
    past: Observed
    real: Observed  # of the simulated years: a survey may be later than the last catch
    catch_rates: Bool[Numeric, "series"]
    length_factor: Float[Numeric, ""]  # the mean length of real samples over the model's
    last_catch: Float[Numeric, ""]
    stated_advice: Float[Numeric, ""]  # before the first decision; negative if none is stated
    blend: Blend
    discarding: tuple[Float[Numeric, ""], Float[Numeric, ""]] | None  # bycatch, and its mortality


class LoopPath(NamedTuple):
    b: Float[Numeric, "*future year"]
    f: Float[Numeric, "*future year"]
    catch: Float[Numeric, "*future year"]  # landed
    dead_discards: Float[Numeric, "*future year"]
    taken: Float[Numeric, "*future year"]  # what counts against the advice
    capped: Bool[Numeric, "*future year"]
    advice: Float[Numeric, "*future year"]
    # These four mean something only in the years of a decision.
    unlimited_advice: Float[Numeric, "*future year"]
    estimated_b_over_bmsy: Float[Numeric, "*future year"]
    failed: Bool[Numeric, "*future year"]
    lacked_data: Bool[Numeric, "*future year"]


CONTINUOUS = LoopPath._fields[:5]


class _Advice(NamedTuple):
    catch: Scalar
    unlimited: Scalar
    status: Scalar
    failed: Bool[Array, ""]
    lacked_data: Bool[Array, ""]
    memory: Float[Array, "parameter"] | None


class _YearStart(NamedTuple):
    """What could be known of the stock at the start of a year."""

    state: State
    last_f: Scalar
    process_error: Scalar


class _Carried(NamedTuple):
    state: State
    f: Scalar
    advice: _Advice
    data: Observed
    advised: Float[Array, "year"]
    starts: _YearStart  # of earlier years, on a first axis


def closed_loop(loop: Loop, future: Future) -> LoopPath:
    """Compiled."""
    model, stock, years = loop.problem.model, future.stock, len(loop.timetable.place)

    def slot(place: Numeric) -> Array:
        """In `starts`, which keeps the first year, and a ring of as many as any lag needs."""
        return jnp.where(place > 0, 1 + (place - 1) % (MOST_LAG + 1), 0)

    def year(carried: _Carried, this_year: tuple[Timetable, Errors]) -> tuple[_Carried, LoopPath]:
        when, errors = this_year
        process_error = jnp.asarray(errors.process)
        state = model.perturb(carried.state, process_error)

        def catch_at(f: ArrayLike) -> Scalar:
            return model.step(stock, state, jnp.minimum(f, future.max_f))[2]

        knowable = carried.state if isinstance(model, HasErrorWithinYear) else state
        start = _YearStart(knowable, carried.f, process_error)
        starts = jax.tree.map(
            lambda all, new: all.at[slot(when.place)].set(new), carried.starts, start
        )

        def decide() -> _Advice:
            lagged = jax.tree.map(lambda all: all[slot(when.known)], starts)
            truth = _forecast(loop, future, lagged, carried.advised, when)
            return _decide(loop, carried, when, truth, errors.estimate)

        advice = jax.lax.cond(when.decides, decide, lambda: carried.advice)
        agreed = when.agreed_catch if errors.interim_f is None else catch_at(errors.interim_f)
        advice = advice._replace(catch=jnp.where(when.is_interim, agreed, advice.catch))
        allowed = advice.catch * jnp.where(when.is_interim, 1.0, errors.implementation)
        bycatch = 0 * allowed
        if loop.discarding is not None:
            multiple, mortality = loop.discarding
            unwanted = jnp.maximum(catch_at(multiple * future.last_f) - allowed, 0.0)
            bycatch = jnp.where(when.is_interim, 0.0, mortality * unwanted)
        wanted = allowed + bycatch
        f = model.f_for_catch(stock, state, wanted, jnp.asarray(future.max_f))
        following, b, killed = model.step(stock, state, f)
        capped = killed < wanted * (1 - SHORTFALL)
        share = jnp.where(capped, killed / jnp.where(capped, wanted, 1.0), 1.0)
        landed = taken = share * allowed
        if isinstance(model, HasDiscards):
            landed *= 1 - model.dead_discards(stock, state, f) / jnp.where(killed > 0, killed, 1.0)

        real = jax.tree.map(lambda all: all[..., when.place], loop.real)
        sampled = _sampled(loop, future, state, f, errors, taken >= future.closure, real)
        data = jax.tree.map(
            lambda all, new: all.at[..., when.place].set(new),
            carried.data,
            sampled._replace(catch=share * wanted),
        )
        advised = carried.advised.at[when.place].set(advice.catch)
        path = LoopPath(b, f, landed, taken - landed + share * bycatch, taken, capped, *advice[:-1])
        return _Carried(following, f, advice, data, advised, starts), path

    zero, no, last_f = jnp.zeros(()), jnp.array(False), jnp.asarray(future.last_f)
    memory = jax.lax.stop_gradient(loop.estimator.first_memory())
    advice = _Advice(zero + loop.last_catch, zero, zero, no, no, memory)
    starts = jax.tree.map(
        lambda leaf: jnp.zeros((min(years, MOST_LAG + 2), *leaf.shape)),
        _YearStart(future.state, zero, zero),
    )
    data = jax.tree.map(jnp.zeros_like, loop.real)
    first = _Carried(future.state, last_f, advice, data, jnp.zeros(years), starts)
    return jax.lax.scan(year, first, (loop.timetable, future.errors))[1]


def _forecast(
    loop: Loop, future: Future, lagged: _YearStart, advised: Float[Array, "year"], when: Timetable
) -> Estimate:
    """The true stock at the end of the data, carried through the lag at the advised catches."""
    model, stock, max_f = loop.problem.model, future.fitted, jnp.asarray(future.max_f)

    def a_year_on(place: Int[Array, ""], start: _YearStart) -> _YearStart:
        f = model.f_for_catch(stock, start.state, advised[place], max_f)
        expected = start.process_error**future.process_rho
        return _YearStart(
            model.perturb(model.step(stock, start.state, f)[0], expected), f, expected
        )

    state, last_f, _ = jax.lax.fori_loop(when.known, when.place, a_year_on, lagged)

    def catch_at(f: ArrayLike) -> Scalar:
        return model.step(stock, state, jnp.minimum(f, max_f))[2]

    # Spawning may come after some fishing, which is taken to go on as in the year before.
    b = model.step(stock, state, last_f)[1]
    points = (future.reference[name] for name in ("b0", "bmsy", "fmsy"))
    return Estimate(b, *points, catch_at, lambda: 0 * b)  # type: ignore[call-arg, arg-type]


def _decide(
    loop: Loop, carried: _Carried, when: Timetable, truth: Estimate, error: Numeric
) -> _Advice:
    """If the assessment fails, or the rule lacks its data, the last advice stands."""

    def at_hand(simulated: Array, real: Array) -> Array:
        place = jax.lax.broadcasted_iota(int, real.shape, real.ndim - 1)
        return jnp.where(place < when.known, simulated, real)

    data = jax.tree.map(at_hand, carried.data, loop.real._replace(catch=carried.advised))
    evidence = Evidence(when.place, when.covered, data.catch, data.indices, truth, error)
    stock, succeeded, memory = loop.estimator.assess(evidence, carried.advice.memory)

    def up_to_now(past: Array, simulated: Array) -> Array:
        joined = jnp.concatenate([jnp.full_like(simulated, jnp.nan), past, simulated], axis=-1)
        length = past.shape[-1] + simulated.shape[-1]
        return jax.lax.dynamic_slice_in_dim(joined, when.covered, length, axis=-1)

    catch, index, indices, mean_length = jax.tree.map(up_to_now, loop.past, data)
    is_stated = when.is_first & (loop.stated_advice >= 0)
    last_advice = jnp.where(is_stated, loop.stated_advice, carried.advice.catch)
    seen = Seen(
        year=loop.first_year + when.place,
        data_year=loop.first_year + when.covered - 1,
        is_first=when.is_first,
        last_advice=last_advice,
        catch=catch,
        index=index,
        indices=dict(zip(loop.series, indices, strict=True)),
        mean_length=mean_length,
        stock=stock,
    )
    constants = dict(loop.constants)
    limits = Limits(*(constants.pop(name) for name in Limits._fields))
    decision = loop.rule(seen, **constants)
    has_data = jnp.asarray(decision.has_data)
    unlimited = jnp.where(succeeded & has_data, decision.catch, last_advice)
    # Advice that is no catch is reported outside, and must not stall a solver here.
    usable = succeeded & has_data & jnp.isfinite(unlimited) & (unlimited >= 0)
    fallback = jnp.minimum(last_advice, limits.max_catch)
    advice = jnp.where(usable, limits.applied(decision, last_advice), fallback)
    return _Advice(advice, unlimited, stock.b / stock.bmsy, ~succeeded, ~has_data, memory)


def _sampled(
    loop: Loop,
    future: Future,
    state: State,
    f: Scalar,
    errors: Errors,
    is_open: Bool[Array, ""],
    real: Observed,
) -> Observed:
    """One year's data. A closed fishery gives no catch rates and no lengths."""
    model, (catch, index, indices, mean_length) = loop.problem.model, real
    if errors.indices is not None:
        expected = model.expected_indices(future.survey, future.stock, state, f)
        is_drawn = (errors.indices > 0) & (is_open | ~loop.catch_rates) & jnp.isnan(indices)
        indices = jnp.where(is_drawn, jnp.maximum(expected, 1e-100) * errors.indices, indices)
        index = loop.blend.of(indices)
    if errors.length is not None:
        assert isinstance(model, HasLengths)
        count, total = model.length_sums(future.length_survey, future.stock, state, f)
        drawn = errors.length * loop.length_factor * total / jnp.maximum(count, 1e-200)
        mean_length = jnp.where((errors.length > 0) & is_open, drawn, mean_length)
    return Observed(catch, index, indices, mean_length)


@compiled
def paths(loop: Loop, futures: Future) -> LoopPath:
    """For futures whose arrays are [chunk, future, ...]."""
    return each_chunk(jax.vmap(closed_loop, (None, 0)), loop, futures)


@compiled
def paths_with_slopes(
    loop: Loop, tuned: dict[str, Float[Numeric, ""]], futures: Future
) -> tuple[LoopPath, dict[str, Float[Array, "chunk future year constant"]]]:
    """Also the derivatives of the path's `CONTINUOUS` series, in the constants in sorted order.

    Forward mode gives them all in one pass, and keeps nothing for a pass back.
    """

    def of_one(common: tuple[Loop, dict[str, Scalar]], future: Future) -> PyTree:
        loop, tuned = common

        def series(values: Float[Array, "constant"]) -> tuple[dict[str, Numeric], LoopPath]:
            constants = loop.constants | dict(zip(sorted(tuned), values, strict=True))
            path = closed_loop(replace(loop, constants=constants), future)
            return dict(zip(CONTINUOUS, path, strict=False)), path

        values = jnp.stack([tuned[name] for name in sorted(tuned)])
        slopes, path = jax.jacfwd(series, has_aux=True)(values)
        return path, slopes

    return each_chunk(jax.vmap(of_one, (None, 0)), (loop, tuned), futures)
