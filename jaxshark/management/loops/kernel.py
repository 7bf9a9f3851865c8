"""The closed loop of one future, for any operating model, estimator and rule."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp

from jaxshark.core.equations import SHORTFALL, HasLengths, State, Stock, Survey
from jaxshark.core.problem import Problem
from jaxshark.management.loops.estimators import Evidence, Refit, Shortcut
from jaxshark.management.loops.record import Blend
from jaxshark.management.loops.rules import Decision, Estimate, Limits, Seen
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
    as_of: Int[Numeric, "year"]  # the year whose stock a shortcut sees
    is_interim: Bool[Numeric, "year"]
    agreed_catch: Float[Numeric, "year"]


class Errors(NamedTuple):
    """One future's random factors. None is what nothing needs."""

    process: Float[Numeric, "year"]
    implementation: Float[Numeric, "year"]
    estimate: Float[Numeric, "year"]
    indices: Float[Numeric, "year series"] | None
    length: Float[Numeric, "year"] | None
    interim_f: Float[Numeric, "year"] | None  # not random, but it differs between draws


class Future(NamedTuple):
    """One draw of the operating model."""

    stock: Stock
    state: State
    last_f: Float[Numeric, ""]
    max_f: Float[Numeric, ""]
    reference: Mapping[str, Float[Numeric, ""]]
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
    last_catch: Float[Numeric, ""]
    stated_advice: Float[Numeric, ""]  # before the first decision; negative if none is stated
    blend: Blend
    discarding: tuple[Float[Numeric, ""], Float[Numeric, ""]] | None  # bycatch, and its mortality


class Path(NamedTuple):
    b: Float[Numeric, "*future year"]
    f: Float[Numeric, "*future year"]
    catch: Float[Numeric, "*future year"]
    dead_discards: Float[Numeric, "*future year"]
    capped: Bool[Numeric, "*future year"]
    advice: Float[Numeric, "*future year"]
    # These three mean something only in the years of a decision.
    unlimited_advice: Float[Numeric, "*future year"]
    estimated_b_over_bmsy: Float[Numeric, "*future year"]
    failed: Bool[Numeric, "*future year"]


class _Advice(NamedTuple):
    catch: Scalar
    unlimited: Scalar
    status: Scalar
    failed: Bool[Array, ""]
    memory: Float[Array, "parameter"] | None


class _Carried(NamedTuple):
    state: State
    f: Scalar
    advice: _Advice
    data: Observed
    advised: Float[Array, "year"]
    b: Float[Array, "year"]


def closed_loop(loop: Loop, future: Future) -> Path:
    """Compiled."""
    model, stock, years = loop.problem.model, future.stock, len(loop.timetable.place)

    def year(carried: _Carried, own: tuple[Timetable, Errors]) -> tuple[_Carried, Path]:
        when, errors = own
        state = model.perturb(carried.state, jnp.asarray(errors.process))

        def catch_at(f: ArrayLike) -> Scalar:
            return model.step(stock, state, jnp.minimum(f, future.max_f))[2]

        # Spawning may come after some fishing, which is taken to go on as in the year before.
        b = model.step(stock, state, carried.f)[1]
        carried = carried._replace(b=carried.b.at[when.place].set(b))
        points = (future.reference[name] for name in ("b0", "bmsy", "fmsy"))
        truth = Estimate(b, *points, catch_at, lambda: 0 * b)  # type: ignore[call-arg, arg-type]
        decide = functools.partial(_decide, loop, carried, when, truth, errors.estimate)
        advice = jax.lax.cond(when.decides, decide, lambda: carried.advice)

        agreed = when.agreed_catch if errors.interim_f is None else catch_at(errors.interim_f)
        advice = advice._replace(catch=jnp.where(when.is_interim, agreed, advice.catch))
        landed = advice.catch * jnp.where(when.is_interim, 1.0, errors.implementation)
        discards = 0 * landed
        if loop.discarding is not None:
            bycatch, mortality = loop.discarding
            unwanted = jnp.maximum(catch_at(bycatch * future.last_f) - landed, 0.0)
            discards = jnp.where(when.is_interim, 0.0, mortality * unwanted)
        wanted = landed + discards
        f = model.f_for_catch(stock, state, wanted, jnp.asarray(future.max_f))
        following, b, taken = model.step(stock, state, f)
        capped = taken < wanted * (1 - SHORTFALL)
        share = jnp.where(capped, taken / jnp.where(capped, wanted, 1.0), 1.0)

        sampled = _sampled(loop, future, state, f, errors)._replace(catch=share * wanted)
        data = jax.tree.map(
            lambda all, new: all.at[..., when.place].set(new), carried.data, sampled
        )
        advised = carried.advised.at[when.place].set(advice.catch)
        path = Path(b, f, share * landed, share * discards, capped, *advice[:-1])
        return _Carried(following, f, advice, data, advised, carried.b), path

    zero, blank = jnp.zeros(()), jnp.zeros(years)
    memory = jax.lax.stop_gradient(loop.estimator.first_memory())
    advice = _Advice(zero + loop.last_catch, zero, zero, jnp.array(False), memory)
    data = jax.tree.map(lambda past: jnp.zeros((*past.shape[:-1], years)), loop.past)
    first = _Carried(future.state, jnp.asarray(future.last_f), advice, data, blank, blank)
    return jax.lax.scan(year, first, (loop.timetable, future.errors))[1]


def _decide(
    loop: Loop, carried: _Carried, when: Timetable, truth: Estimate, error: Numeric
) -> _Advice:
    """If the assessment fails, the last advice stands."""
    data, stale = carried.data, carried.b[when.as_of] / truth.b
    evidence = Evidence(
        when.place, when.known, data.catch, carried.advised, data.indices, truth, error * stale
    )
    stock, succeeded, memory = loop.estimator.assess(evidence, carried.advice.memory)

    def up_to_now(past: Array, simulated: Array) -> Array:
        joined = jnp.concatenate([jnp.full_like(simulated, jnp.nan), past, simulated], axis=-1)
        length = past.shape[-1] + simulated.shape[-1]
        return jax.lax.dynamic_slice_in_dim(joined, when.known, length, axis=-1)

    catch, index, indices, mean_length = jax.tree.map(up_to_now, loop.past, data)
    is_stated = when.is_first & (loop.stated_advice >= 0)
    last_advice = jnp.where(is_stated, loop.stated_advice, carried.advice.catch)
    seen = Seen(
        year=loop.first_year + when.place,
        data_year=loop.first_year + when.known - 1,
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
    unlimited = jnp.where(succeeded, decision.catch, last_advice)
    # Advice that is no catch is reported outside, and must not stall a solver here.
    usable = succeeded & jnp.isfinite(unlimited) & (unlimited >= 0)
    fallback = jnp.minimum(last_advice, limits.max_catch)
    advice = jnp.where(usable, limits.applied(decision, last_advice), fallback)
    return _Advice(advice, unlimited, stock.b / stock.bmsy, ~succeeded, memory)


def _sampled(loop: Loop, future: Future, state: State, f: Scalar, errors: Errors) -> Observed:
    model, nothing = loop.problem.model, jnp.full((), jnp.nan)
    index, indices, mean_length = nothing, jnp.full(len(loop.series), jnp.nan), nothing
    if errors.indices is not None:
        expected = model.expected_indices(future.survey, future.stock, state, f)
        # A series that has ended has an error of zero.
        indices = jnp.where(
            errors.indices > 0, jnp.maximum(expected, 1e-100) * errors.indices, jnp.nan
        )
        index = jnp.asarray(loop.blend.of(indices))
    if errors.length is not None:
        assert isinstance(model, HasLengths)
        count, total = model.length_sums(future.length_survey, future.stock, state, f)
        mean_length = errors.length * total / jnp.maximum(count, 1e-200)
    return Observed(nothing, index, indices, mean_length)


@compiled
def paths(loop: Loop, futures: Future) -> Path:
    """For futures whose arrays are [chunk, future, ...]."""
    return each_chunk(jax.vmap(closed_loop, (None, 0)), loop, futures)


@compiled
def paths_with_slopes(
    loop: Loop, tuned: dict[str, Float[Numeric, ""]], futures: Future
) -> tuple[Path, dict[str, Float[Array, "chunk future year constant"]]]:
    """Also the derivatives of the path's first four series, in the constants in sorted order.

    Forward mode gives them all in one pass, and keeps nothing for a pass back.
    """

    def of_one(common: tuple[Loop, dict[str, Scalar]], future: Future) -> PyTree:
        loop, tuned = common

        def series(values: Float[Array, "constant"]) -> tuple[dict[str, Numeric], Path]:
            constants = loop.constants | dict(zip(sorted(tuned), values, strict=True))
            path = closed_loop(replace(loop, constants=constants), future)
            return dict(zip(Path._fields[:4], path, strict=False)), path

        values = jnp.stack([tuned[name] for name in sorted(tuned)])
        slopes, path = jax.jacfwd(series, has_aux=True)(values)
        return path, slopes

    return each_chunk(jax.vmap(of_one, (None, 0)), (loop, tuned), futures)
