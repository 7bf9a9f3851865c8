"""Selectivity and retention over lengths or ages, in Stock Synthesis's parameters."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    Values: TypeAlias = Float[Array, "..."]


def logistic_95(size: Values, inflection: Values, width: Values) -> Values:
    """One half at `inflection`, and 0.95 at `width` above it."""
    return jax.nn.sigmoid(math.log(19) * (size - inflection) / width)


class DoubleNormal(NamedTuple):
    """Two normal limbs joined by a plateau. A limb may be stretched to end at a given level."""

    peak: Values
    top_logit: Values  # where the plateau ends, between the peak and the last size
    ascending: Values  # the log of twice the limb's variance
    descending: Values
    start_logit: Values
    end_logit: Values
    height: Values
    end_scale: Values
    has_start: Bool[Array, "..."]
    has_end: Bool[Array, "..."]


def double_normal(
    size: Values, curve: DoubleNormal, first: Values, last: Values, bin_width: Values | float
) -> Values:
    """The limbs reach their levels at the sizes `first` and `last`."""
    peak, height = curve.peak, curve.height
    plateau = (0.99 * last - peak - bin_width) * jax.nn.sigmoid(curve.top_logit)
    shoulder = peak + bin_width + plateau

    def limb(top: Values, spread: Values, end: Values, level: Values, given: Values) -> Values:
        precision = jnp.exp(-spread)
        drop_at_end = jnp.where(given, -jnp.expm1(-((end - top) ** 2) * precision), 1.0)
        amplitude = jnp.where(given, height - level, height) / drop_at_end
        return (height - amplitude) + amplitude * jnp.exp(-((size - top) ** 2) * precision)

    start = jax.nn.sigmoid(curve.start_logit)
    end = curve.end_scale * jax.nn.sigmoid(curve.end_logit)
    rising = limb(peak, curve.ascending, first, start, curve.has_start)
    falling = limb(shoulder, curve.descending, last, end, curve.has_end)
    past_peak, past_shoulder = _smooth_step(size - peak), _smooth_step(size - shoulder)
    return rising * (1 - past_peak) + past_peak * (height + past_shoulder * (falling - height))


def _smooth_step(distance: Values) -> Values:
    return jax.nn.sigmoid(20 * distance / (1 + jnp.abs(distance)))


def rising_share(length: Values, inflection: Values, width: Values, asymptote: Values) -> Values:
    """The share retained, or the share of discards that survive. A width of 0 is a knife edge."""
    return asymptote * jax.nn.sigmoid((length - inflection) / jnp.where(width == 0, 1e-9, width))
