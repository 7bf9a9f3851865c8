"""Every form of selectivity. A new one is one entry in `AGE_FORMS` or `SIZE_FORMS`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Number, Positive, Settings

if TYPE_CHECKING:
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


FLOOR = 1e-6
CONSTANTS = ("starts_at", "ends_at", "fall_is_offset")
NO_LEVEL = -999  # as the level at which a limb ends, in some years


class Axis(NamedTuple):
    sizes: Float[Any, "1 size"]
    first: Float[Any, ""]  # the first size that the data have
    bin_width: Float[Any, ""]
    of_lengths: Any = True


class FormParameter(NamedTuple):
    """`default` gives its prior and typical value, from the least size and the span of sizes."""

    default: Callable[[float, float], tuple[dict[str, object], float]]
    is_size: bool = False  # if not, its origin is arbitrary
    has_offset: bool = True  # in the fleet's `offset_sex`
    switch: str | None = None  # the fleet's setting without which it is left out


class SizeForm(NamedTuple):
    """`at` gets each parameter, any `switch`, the sex's `height` and `end_scale`, and the fleet's
    `CONSTANTS` if any curve has one, by name."""

    at: Callable[[Axis, ByName], AtSize]
    parameters: Mapping[str, FormParameter]


def _logistic(axis: Axis, p: ByName) -> AtSize:
    """One half at `inflection`, and 0.95 at `width` above it."""
    return p["height"] * jax.nn.sigmoid(math.log(19) * (axis.sizes - p["inflection"]) / p["width"])


def _double_normal(axis: Axis, p: ByName) -> AtSize:
    """Two normal limbs joined by a plateau. A limb may be stretched to end at a given level.

    `ascending` and `descending` are the logs of twice the limbs' variances.
    """
    first, last = axis.first, axis.sizes[0, -1]
    if "ends_at" in p:  # some of the curves are cut short
        first = jnp.where(p["starts_at"] > 0, 0.0, first)
        last = jnp.where(p["ends_at"] > 0, p["ends_at"], last)
    size = jnp.clip(axis.sizes, first, last)
    peak, height = p["peak"], p["height"]
    plateau = (0.99 * last - peak - axis.bin_width) * jax.nn.sigmoid(p["top_logit"])
    shoulder = peak + axis.bin_width + plateau

    def limb(top: Array, spread: Array, end: Array, level: Array, given: Array) -> AtSize:
        precision = jnp.exp(-spread)
        drop_at_end = jnp.where(given, -jnp.expm1(-((end - top) ** 2) * precision), 1.0)
        amplitude = jnp.where(given, height - level, height) / drop_at_end
        return (height - amplitude) + amplitude * jnp.exp(-((size - top) ** 2) * precision)

    start = jax.nn.sigmoid(p["start_logit"])
    end = p["end_scale"] * (jax.nn.sigmoid(p["end_logit"]) if "end_logit" in p else p["end"])
    rising = limb(
        peak, p["ascending"], first, start, p["start_level"] * (p["start_logit"] > NO_LEVEL)
    )
    falling = limb(
        shoulder, p["descending"], last, end, p["end_level"] * (p.get("end_logit", end) > NO_LEVEL)
    )
    past_peak, past_shoulder = _smooth_step(size - peak), _smooth_step(size - shoulder)
    dome = rising * (1 - past_peak) + past_peak * (height + past_shoulder * (falling - height))
    small = axis.sizes < first  # there it falls as the square of length
    dome *= jnp.where(small, axis.sizes / jnp.where(small, first, 1.0), 1.0) ** 2
    return jnp.where(axis.sizes < p["starts_at"], FLOOR, dome) if "ends_at" in p else dome


def _exponential_logistic(axis: Axis, p: ByName) -> AtSize:
    """Thompson's (1994) dome, with its peak at `peak_share` of the way through the sizes."""
    first, last = axis.sizes[0, 0], axis.sizes[0, -1]
    before = p["steepness_of_rise"] * (first + p["peak_share"] * (last - first) - axis.sizes)
    below = jnp.logaddexp(jnp.log1p(-p["dome"]), jnp.log(p["dome"]) + before)
    return p["height"] * jnp.exp(p["dome"] * before - below)


def _double_logistic(axis: Axis, p: ByName) -> AtSize:
    """A rising ogive times a falling one, scaled to a peak of 1. It is FLOOR below `starts_at`.

    Over lengths, that much is added everywhere before the scaling.
    """
    fall = p["fall"] + p.get("fall_is_offset", 0.0) * p["rise"]
    rising = jax.nn.sigmoid(p["rise_slope"] * (axis.sizes - p["rise"]))
    started = axis.sizes >= p.get("starts_at", 0.0)
    dome = started * rising * jax.nn.sigmoid(p["fall_slope"] * (fall - axis.sizes))
    dome += FLOOR * axis.of_lengths
    dome /= dome.max(axis=-1, keepdims=True) + 1e-300
    return p["height"] * jnp.where(started | axis.of_lengths, dome, FLOOR)


def _smooth_step(distance: AtSize) -> AtSize:
    return jax.nn.sigmoid(20 * distance / (1 + jnp.abs(distance)))


def _flat(low: float, high: float, typical: float) -> tuple[dict[str, object], float]:
    return {"uniform": (low, high)}, typical


def _normal(mean: float, sd: float) -> tuple[dict[str, object], float]:
    return {"normal": {"mean": mean, "sd": sd}}, mean


_LIMB = FormParameter(lambda low, span: _normal(2 * math.log(span / 5), 2))
_SLOPE = FormParameter(lambda _, span: _flat(0, 200 / span, 20 / span), has_offset=False)
_DOME = {
    "peak": FormParameter(
        lambda low, span: _flat(low, 0.95 * (low + span), low + span / 3), is_size=True
    ),
    "top_logit": FormParameter(lambda *_: _normal(-3, 2), has_offset=False),
    "ascending": _LIMB,
    "descending": _LIMB,
    "start_logit": FormParameter(lambda *_: _normal(-3, 3), has_offset=False, switch="start_level"),
}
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
        _DOME | {"end_logit": FormParameter(lambda *_: _normal(0, 3), switch="end_level")},
    ),
    "double_normal_free_end": SizeForm(
        _double_normal,
        _DOME | {"end": FormParameter(lambda *_: _flat(0, 3, 0.5), switch="end_level")},
    ),
    "exponential_logistic": SizeForm(
        _exponential_logistic,
        {
            "steepness_of_rise": _SLOPE,
            "peak_share": FormParameter(lambda *_: _flat(0.01, 0.99, 0.4), has_offset=False),
            "dome": FormParameter(lambda *_: _flat(0.001, 0.999, 0.1), has_offset=False),
        },
    ),
    "double_logistic": SizeForm(
        _double_logistic,
        {
            "rise": FormParameter(
                lambda low, span: _flat(low, low + span, low + span / 4), is_size=True
            ),
            "rise_slope": _SLOPE,
            "fall": FormParameter(lambda low, span: _flat(0, low + span, span / 2), is_size=True),
            "fall_slope": _SLOPE,
        },
    ),
}


def spline_basis(
    sizes: Float[np.ndarray, "size"], knots: Sequence[float], free_ends: Collection[str]
) -> Float[np.ndarray, "size knot+2"]:
    """What a cubic spline's value at each knot, and its slope at each end, add at each size.

    A free end has no curvature in place of a slope. The end pieces run on beyond the knots, but
    from the first size beyond the last knot the curve is level.
    """
    x, count = np.array(knots, float), len(knots)
    values, slopes, width = np.eye(count, count + 2), np.eye(count + 2)[count:], np.diff(x)
    chords = np.diff(values, axis=0) / width[:, None]
    system = np.diag(np.append(width, 0) + np.append(0, width)) / 3
    system += (np.diag(width, 1) + np.diag(width, -1)) / 6
    bends = np.diff(np.vstack([slopes[0], chords, slopes[1]]), axis=0)
    for end in [{"first": 0, "last": -1}[name] for name in free_ends]:
        system[end], bends[end] = np.eye(count)[end], 0.0
    curvature = np.linalg.solve(system, bends)
    at = np.minimum(sizes, sizes[sizes > x[-1]].min(initial=np.inf))
    piece = (np.searchsorted(x, at) - 1).clip(0, count - 2)
    right = ((at - x[piece]) / width[piece])[:, None]
    return sum(  # type: ignore[return-value]
        share * values[knot] + (share**3 - share) * curvature[knot] * width[piece, None] ** 2 / 6
        for share, knot in ((1 - right, piece), (right, piece + 1))
    )


def random_walk_basis(
    ages: Float[np.ndarray, "age"], knots: Sequence[float], last: float
) -> Float[np.ndarray, "age knot"]:
    """How often each step has been taken by each age. It repeats until the next, or `last`."""
    first, until = np.array(knots), np.append(knots[1:], last + 1)
    return (np.minimum(ages[:, None] + 1, until) - first).clip(0)


def dogleg(sizes: AtSize, knee: Array, first: Array, middle: Array, last: Array) -> AtSize:
    """Two straight lines, from the first size to the knee and from there to the last."""
    below, end = sizes <= knee, jnp.where(sizes <= knee, sizes[0, 0], sizes[0, -1])
    share = (sizes - knee) / jnp.where(end == knee, 1.0, end - knee)
    return middle + share * (jnp.where(below, first, last) - middle)


def rising_share(length: Array, inflection: Array, width: Array, asymptote: Array) -> Array:
    """The share retained, or the share of discards that survive. A width of 0 is a knife edge."""
    return asymptote * jax.nn.sigmoid((length - inflection) / jnp.where(width == 0, 1e-9, width))
