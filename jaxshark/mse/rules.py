"""Harvest control rules: pure functions from what a manager sees to a catch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from jaxshark.errors import InputError
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    Scalar: TypeAlias = Float[Array, ""]

# Stands for no limit. Infinity would make a derivative NaN.
UNLIMITED = 1e30
LARGEST_SIGMA = 2.0
RECENT_YEARS = 5


class Estimate(NamedTuple):
    """The stock at the start of the advice year, as an estimator has it."""

    b: Scalar
    b0: Scalar
    bmsy: Scalar
    fmsy: Scalar
    catch_at: Callable[[ArrayLike], Scalar]  # the year's catch at an F
    log_sd: Callable[[], Scalar]  # of the log of the catch at F_MSY


class Seen(NamedTuple):
    """What a rule is given. Each history ends in `data_year`, and is NaN where it has no value."""

    year: ArrayLike
    data_year: ArrayLike
    is_first: ArrayLike  # whether this is the procedure's first advice
    last_advice: Scalar
    catch: Float[Array, "year"]
    index: Float[Array, "year"]  # type: ignore[assignment]  # hides tuple.index
    indices: Mapping[str, Float[Array, "year"]]
    mean_length: Float[Array, "year"]
    stock: Estimate


class Decision(NamedTuple):
    catch: ArrayLike
    change_is_limited: ArrayLike = True
    parts: Mapping[str, ArrayLike] = {}
    has_data: ArrayLike = True  # without them, `catch` means nothing


class Limits(NamedTuple):
    max_increase: ArrayLike
    max_decrease: ArrayLike
    max_catch: ArrayLike

    def applied(self, decision: Decision, last_advice: Scalar) -> Scalar:
        """After a closure change has no limit, or the fishery could never open again."""
        least, most = last_advice * (1 - self.max_decrease), last_advice * (1 + self.max_increase)
        limited = jnp.logical_and(decision.change_is_limited, last_advice > 0)
        catch = jnp.where(limited, jnp.clip(decision.catch, least, most), decision.catch)
        return jnp.minimum(catch, self.max_catch)


def ramp(x: Scalar, limit: Scalar, trigger: Scalar) -> Scalar:
    """From 0 at the limit to 1 at the trigger; a step where they are equal."""
    return jnp.clip((x - limit) / jnp.maximum(trigger - limit, 1e-14), 0.0, 1.0)


def buffer(p_star: Scalar, sigma: Scalar) -> Scalar:
    """The ABC over a lognormal overfishing limit, for a probability `p_star` of exceeding it."""
    deviate = jax.scipy.special.ndtri(jnp.where(p_star > 0, p_star, 0.5))
    return jnp.where(p_star > 0, jnp.exp(sigma * deviate), 0.0)


def constant_catch(seen: Seen, catch: Scalar) -> Decision:
    return Decision(catch)


def constant_f(seen: Seen, f: Scalar | None = None, target: Scalar | None = None) -> Decision:
    return Decision(seen.stock.catch_at(f if target is None else target * seen.stock.fmsy))  # type: ignore[arg-type]


def hockey_stick(
    seen: Seen,
    target: Scalar,
    trigger: Scalar,
    limit: Scalar,
    floor: Scalar,
    limit_change_below_trigger: Scalar,
) -> Decision:
    stock = seen.stock
    status = stock.b / stock.bmsy
    multiple = floor + (target - floor) * ramp(status, limit, trigger)
    limited = (status >= trigger) | (limit_change_below_trigger > 0)
    return Decision(stock.catch_at(multiple * stock.fmsy), limited)


def forty_ten_f(seen: Seen, target: Scalar, trigger: Scalar, limit: Scalar) -> Decision:
    """F is linear in depletion between the limit and the trigger."""
    stock = seen.stock
    return Decision(stock.catch_at(target * stock.fmsy * ramp(stock.b / stock.b0, limit, trigger)))


def p_star(
    seen: Seen,
    p_star: Float[Array, "*point"],
    sigma: Scalar,
    sigma_growth: Scalar,
    at_b_over_bmsy: Float[Array, "point"] | None = None,
) -> Decision:
    stock = seen.stock
    if at_b_over_bmsy is not None:
        p_star = jnp.interp(stock.b / stock.bmsy, at_b_over_bmsy, p_star)
    # An assessment is made in the year after its data, and is fresh for the year after that.
    age = jnp.maximum(jnp.subtract(seen.year, seen.data_year) - 2, 0)
    grown = jnp.minimum(sigma * (1 + sigma_growth * age), LARGEST_SIGMA)
    return Decision(stock.catch_at(stock.fmsy) * buffer(p_star, grown))


def forty_ten_catch(seen: Seen, trigger: Scalar, limit: Scalar, **of_abc: Scalar) -> Decision:
    """The catch is linear in depletion below the trigger, as the Pacific Council has it."""
    depletion = seen.stock.b / seen.stock.b0
    share = ramp(depletion, limit, trigger) * jnp.maximum(trigger / depletion, 1.0)
    return Decision(p_star(seen, **of_abc).catch * share)


def ices(
    seen: Seen,
    target: Scalar,
    trigger: Scalar,
    limit: Scalar,
    catch_percentile: Scalar,
    sigma: Scalar | None = None,
) -> Decision:
    stock = seen.stock
    status = stock.b / stock.bmsy
    multiple = target * jnp.minimum(status / trigger, 1.0) * (status >= limit)
    share = buffer(catch_percentile / 100, stock.log_sd() if sigma is None else sigma)
    return Decision(stock.catch_at(multiple * stock.fmsy) * share, status >= trigger)


def _mean(values: Float[Array, "year"]) -> Scalar:
    """Over the years with a value; 0 if there are none, since a NaN would spread to derivatives."""
    observed = jnp.isfinite(values)
    return jnp.where(observed, values, 0.0).sum() / jnp.maximum(observed.sum(), 1)


def _latest(values: Float[Array, "year"]) -> Scalar:
    place = jnp.where(jnp.isfinite(values), np.arange(len(values)), 0).max()
    return jnp.nan_to_num(values[place])


def _index_ratio(seen: Seen) -> tuple[Scalar, Bool[Array, ""]]:
    """And whether there is one."""
    recent, before = seen.index[-2:], _mean(seen.index[-5:-2])
    return _mean(recent) / jnp.where(before > 0, before, 1.0), (before > 0) & (recent >= 0).any()


def _safeguarded(catch: Scalar, latest: Scalar, trigger: Scalar, **parts: Scalar) -> Decision:
    safeguard = jnp.minimum(latest / trigger, 1.0)
    parts |= {"index_trigger": trigger, "safeguard": safeguard}
    return Decision(catch * safeguard, latest >= trigger, parts)


def rb(seen: Seen, multiplier: Scalar, trigger: Scalar, lowest_index: Scalar) -> Decision:
    ratio, has_data = _index_ratio(seen)
    catch, latest = seen.last_advice * ratio * multiplier, _latest(seen.index[-2:])
    decision = _safeguarded(catch, latest, trigger * lowest_index, index_ratio=ratio)
    return decision._replace(has_data=has_data)


def rfb(seen: Seen, reference_length: Scalar, **of_rb: Scalar) -> Decision:
    catch, limited, parts, has_data = rb(seen, **of_rb)
    mean_length = _latest(seen.mean_length)
    ratio = mean_length / reference_length
    lengths = {"mean_length": mean_length, "reference_length": reference_length}
    return Decision(catch * ratio, limited, {**parts, **lengths, "length_ratio": ratio}, has_data)


def constant_harvest_rate(
    seen: Seen,
    harvest_rate: Scalar,
    multiplier: Scalar,
    trigger: Scalar,
    lowest_index: Scalar,
    index_years: Scalar,
) -> Decision:
    recent = seen.index[-RECENT_YEARS:]
    counted = jnp.where(np.arange(RECENT_YEARS, 0, -1) <= index_years, recent, jnp.nan)
    index = jnp.where((counted >= 0).any(), _mean(counted), _latest(recent))
    catch, parts = index * harvest_rate * multiplier, {"index": index, "harvest_rate": harvest_rate}
    decision = _safeguarded(catch, index, trigger * lowest_index, **parts)
    return decision._replace(has_data=(recent >= 0).any())


def two_over_three(seen: Seen, cap: Scalar, buffer: Scalar) -> Decision:
    ratio, has_data = _index_ratio(seen)
    catch = seen.last_advice * jnp.clip(ratio, 1 - cap, 1 + cap) * buffer
    return Decision(catch, parts={"index_ratio": ratio}, has_data=has_data)


def index_target(
    seen: Seen,
    multiplier: Scalar,
    target: Scalar,
    limit: Scalar,
    past_index: Scalar,
    past_catch: Scalar,
) -> Decision:
    recent = seen.index[-RECENT_YEARS:]
    index = _mean(recent) / past_index
    above = 1 + (index - limit) / jnp.maximum(target - limit, 1e-14)
    catch = multiplier * past_catch * jnp.where(index > limit, above, (index / limit) ** 2) / 2
    return Decision(catch, parts={"index_over_past": index}, has_data=(recent >= 0).any())


def index_slope(seen: Seen, gain: Scalar, start: Scalar, past_catch: Scalar) -> Decision:
    recent = seen.index[-RECENT_YEARS:]
    positive, years = recent > 0, np.arange(RECENT_YEARS)
    centred = positive * (years - _mean(jnp.where(positive, years, jnp.nan)))
    has_data = (positive.sum() > 1) & ~(recent == 0).any()
    logs = jnp.log(jnp.where(positive, recent, 1.0))
    slope = logs @ centred / jnp.where(has_data, centred @ centred, 1.0)
    before = jnp.where(seen.is_first, start * past_catch, seen.last_advice)
    catch = before * jnp.maximum(1 + gain * slope, 0.0)
    return Decision(catch, parts={"index_slope": slope}, has_data=has_data)


def of_the_user(function: Callable[..., ArrayLike]) -> Callable[..., Decision]:
    """A new function each time, so that JAX traces it anew: a global of it may have changed."""
    name = name_of(function)

    def rule(seen: Seen, **constants: Scalar) -> Decision:
        try:
            catch = function(seen, **constants)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f'The rule "{name}" cannot be compiled. Write it with jax.numpy, and with '
                f"jnp.where in place of if. JAX says: {str(error).splitlines()[0]}"
            ) from error
        is_numeric = isinstance(catch, int | float | np.number | np.ndarray | jax.Array)
        if not is_numeric or jnp.ndim(catch):
            raise InputError(f'The rule "{name}" must return one number, the catch.')
        return Decision(jnp.asarray(catch, float))

    return rule


def name_of(rule: object) -> str:
    return rule if isinstance(rule, str) else getattr(rule, "__name__", type(rule).__name__)
