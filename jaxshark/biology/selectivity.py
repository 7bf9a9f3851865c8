"""Every form of selectivity. A new one is one entry in `AGE_FORMS` or `SIZE_FORMS`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Number, Positive, Settings

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Float

    AtAge: TypeAlias = Float[np.ndarray | Array, "age"]
    Scalar: TypeAlias = float | Float[Array, ""]
    AtSize: TypeAlias = Float[Array, "curve size"]
    ByName: TypeAlias = Mapping[str, Float[Array, "curve 1"]]


# The age-structured and catch-free models' forms, as the SEDAR reports state them.


class AgeForm(Settings):
    """Its fields are its parameters. `at` takes NumPy's ages if fixed, and JAX's if estimated."""

    at: ClassVar[Callable[..., Any]]
    signed: ClassVar[tuple[str, ...]] = ()  # the parameters that may be negative
    scaled_to_peak: ClassVar[bool] = False


class Logistic(AgeForm):
    a50: Number
    b: Positive
    signed = ("a50",)

    @staticmethod
    def at(ages: AtAge, a50: Scalar, b: Scalar) -> AtAge:
        xp: ModuleType = ages.__array_namespace__()
        return xp.exp(-xp.logaddexp(0.0, (a50 - ages) / b))  # cannot overflow, however steep


class DoubleLogistic(AgeForm):
    a50: Number
    b: Positive
    c50: Number
    d: Positive
    signed, scaled_to_peak = ("a50", "c50"), True

    @staticmethod
    def at(ages: AtAge, a50: Scalar, b: Scalar, c50: Scalar, d: Scalar) -> AtAge:
        return Logistic.at(ages, a50, b) * Logistic.at(ages, c50, -d)


class Gamma(AgeForm):
    shape: Positive
    scale: Positive

    @staticmethod
    def at(ages: AtAge, shape: Scalar, scale: Scalar) -> AtAge:
        """A dome that reaches 1 at the age shape * scale."""
        xp: ModuleType = ages.__array_namespace__()
        relative_age = xp.maximum(ages, 1e-9) / (shape * scale)
        return xp.exp(shape * (xp.log(relative_age) + 1 - relative_age))


AGE_FORMS: dict[str, type[AgeForm]] = {
    "logistic": Logistic,
    "double_logistic": DoubleLogistic,
    "gamma": Gamma,
}


# The integrated model's forms, over lengths or ages, in Stock Synthesis's parameters.


class Axis(NamedTuple):
    sizes: Float[Any, "1 size"]
    first: Float[Any, ""]  # the first size that the data have
    bin_width: Float[Any, ""]


class FormParameter(NamedTuple):
    """`default` gives its prior and typical value, from the least size and the span of sizes."""

    default: Callable[[float, float], tuple[dict[str, object], float]]
    is_size: bool = False  # if not, its origin is arbitrary
    has_offset: bool = True  # in the fleet's `offset_sex`
    switch: str | None = None  # the fleet's setting without which it is left out


class SizeForm(NamedTuple):
    """`at` gets each parameter, any `switch`, and the sex's `height` and `end_scale`, by name."""

    at: Callable[[Axis, ByName], AtSize]
    parameters: Mapping[str, FormParameter]


def _logistic(axis: Axis, p: ByName) -> AtSize:
    """One half at `inflection`, and 0.95 at `width` above it."""
    return p["height"] * jax.nn.sigmoid(math.log(19) * (axis.sizes - p["inflection"]) / p["width"])


def _double_normal(axis: Axis, p: ByName) -> AtSize:
    """Two normal limbs joined by a plateau. A limb may be stretched to end at a given level.

    `ascending` and `descending` are the logs of twice the limbs' variances.
    """
    size, first, last = jnp.maximum(axis.sizes, axis.first), axis.first, axis.sizes[0, -1]
    peak, height = p["peak"], p["height"]
    plateau = (0.99 * last - peak - axis.bin_width) * jax.nn.sigmoid(p["top_logit"])
    shoulder = peak + axis.bin_width + plateau

    def limb(top: Array, spread: Array, end: Array, level: Array, given: Array) -> AtSize:
        precision = jnp.exp(-spread)
        drop_at_end = jnp.where(given, -jnp.expm1(-((end - top) ** 2) * precision), 1.0)
        amplitude = jnp.where(given, height - level, height) / drop_at_end
        return (height - amplitude) + amplitude * jnp.exp(-((size - top) ** 2) * precision)

    start, end = jax.nn.sigmoid(p["start_logit"]), p["end_scale"] * jax.nn.sigmoid(p["end_logit"])
    rising = limb(peak, p["ascending"], first, start, p["start_level"])
    falling = limb(shoulder, p["descending"], last, end, p["end_level"])
    past_peak, past_shoulder = _smooth_step(size - peak), _smooth_step(size - shoulder)
    dome = rising * (1 - past_peak) + past_peak * (height + past_shoulder * (falling - height))
    small = axis.sizes < first  # there it falls as the square of length
    return dome * jnp.where(small, axis.sizes / jnp.where(small, first, 1.0), 1.0) ** 2


def _smooth_step(distance: AtSize) -> AtSize:
    return jax.nn.sigmoid(20 * distance / (1 + jnp.abs(distance)))


def _flat(low: float, high: float, typical: float) -> tuple[dict[str, object], float]:
    return {"uniform": (low, high)}, typical


def _normal(mean: float, sd: float) -> tuple[dict[str, object], float]:
    return {"normal": {"mean": mean, "sd": sd}}, mean


_LIMB = FormParameter(lambda low, span: _normal(2 * math.log(span / 5), 2))
SIZE_FORMS = {
    "logistic": SizeForm(
        _logistic,
        {
            "inflection": FormParameter(
                lambda low, span: _flat(low, low + span, low + span / 3), is_size=True
            ),
            "width": FormParameter(
                lambda low, span: _flat(span / 1000, span, span / 5), is_size=True
            ),
        },
    ),
    "double_normal": SizeForm(
        _double_normal,
        {
            "peak": FormParameter(
                lambda low, span: _flat(low, 0.95 * (low + span), low + span / 3), is_size=True
            ),
            "top_logit": FormParameter(lambda *_: _normal(-3, 2), has_offset=False),
            "ascending": _LIMB,
            "descending": _LIMB,
            "start_logit": FormParameter(
                lambda *_: _normal(-3, 3), has_offset=False, switch="start_level"
            ),
            "end_logit": FormParameter(lambda *_: _normal(0, 3), switch="end_level"),
        },
    ),
}


def rising_share(length: Array, inflection: Array, width: Array, asymptote: Array) -> Array:
    """The share retained, or the share of discards that survive. A width of 0 is a knife edge."""
    return asymptote * jax.nn.sigmoid((length - inflection) / jnp.where(width == 0, 1e-9, width))
