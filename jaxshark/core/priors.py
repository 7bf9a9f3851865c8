"""Priors as users state them, in YAML or through the functions at the end of this file."""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, Field

from jaxshark.settings import Number, Positive, Probability, Settings

FAMILIES = ("fixed", "uniform", "loguniform", "normal", "lognormal", "inverse_gamma", "beta")
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


def _ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    low, high = pair
    if any(limit is not None and math.isnan(limit) for limit in pair):
        raise ValueError("a limit is not a number.")
    if low is not None and high is not None and low >= high:
        raise ValueError(f"give the lower limit first: {low:g} is not below {high:g}.")
    return pair


def _open_ends(pair: tuple[Any, Any]) -> tuple[Any, ...]:
    return tuple(None if limit is None or math.isinf(limit) else limit for limit in pair)


Range = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
Limit = Annotated[float, Field(allow_inf_nan=True)] | None
Bounds = Annotated[tuple[Limit, Limit], AfterValidator(_ordered), AfterValidator(_open_ends)]


class Density(NamedTuple):
    """Every family's log density, as numbers, so that changing a prior compiles nothing:

    constant + power log(x) - rate / x - precision (t - centre)^2 / 2, where t is x or log(x).
    """

    constant: Any = 0.0
    power: Any = 0.0
    rate: Any = 0.0
    precision: Any = 0.0
    centre: Any = 0.0
    of_log: Any = False


class BetaTerms(NamedTuple):
    """What a beta prior adds: low_power log(x - low) + high_power log(high - x)."""

    low_power: Any = 0.0
    high_power: Any = 0.0
    low: Any = 0.0
    high: Any = 1.0


class Beta(Settings):
    alpha: Positive
    beta: Positive
    range: Range = (0.0, 1.0)


class Normal(Settings):
    mean: Number
    sd: Positive | None = None
    cv: Positive | None = None

    @pydantic.model_validator(mode="after")
    def _one_spread(self) -> Self:
        if self.only_one("sd", "cv") == "cv" and self.mean == 0:
            raise ValueError("a mean of 0 has no cv. Give sd.")
        return self


class Lognormal(Settings):
    """With `of_log`, a mode takes the density of the logarithm, which peaks at the median."""

    median: Positive | None = None
    mean: Positive | None = None
    sd: Positive | None = None
    cv: Positive | None = None
    of_log: bool | None = None

    @pydantic.model_validator(mode="after")
    def _one_centre_and_spread(self) -> Self:
        self.only_one("median", "mean")
        self.only_one("sd", "cv")
        return self


class InverseGamma(Settings):
    """By shape and scale; or by two quantiles of the parameter, or of its square root."""

    shape: Positive | None = None
    scale: Positive | None = None
    quantiles: PositiveRange | None = None
    sd_quantiles: PositiveRange | None = None
    probabilities: Annotated[tuple[Probability, Probability], AfterValidator(_ordered)] | None = (
        None
    )

    @pydantic.model_validator(mode="after")
    def _one_way(self) -> Self:
        by_shape = self.only_one("shape", "quantiles", "sd_quantiles") == "shape"
        if by_shape != (self.scale is not None) or (by_shape and self.probabilities):
            raise ValueError("give shape with scale, or quantiles with any probabilities.")
        _ = self.shape_and_scale
        return self

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        if self.shape and self.scale:
            return self.shape, self.scale
        low, high = self.quantiles or [sd**2 for sd in self.sd_quantiles or ()]
        return _inverse_gamma_through(low, high, *(self.probabilities or (0.1, 0.9)))


@functools.cache
def _inverse_gamma_through(low: float, high: float, p: float, q: float) -> tuple[float, float]:
    from scipy.special import gammainccinv  # slow to import, and seldom needed

    least, most = 0.02, 1e8
    for _ in range(60):  # the ratio of two quantiles falls as the shape grows
        shape = math.sqrt(least * most)
        ratio = gammainccinv(shape, p) / gammainccinv(shape, q)
        least, most = (shape, most) if ratio > high / low else (least, shape)
    if not math.isclose(ratio, high / low, rel_tol=1e-6):
        raise ValueError("no inverse gamma has these quantiles. Give shape and scale.")
    return shape, float(low * gammainccinv(shape, p))


class Prior(Settings):
    """At most one family, and optionally bounds and a starting value."""

    fixed: Number | None = None
    uniform: Range | None = None
    loguniform: PositiveRange | None = None
    normal: Normal | None = None
    lognormal: Lognormal | None = None
    inverse_gamma: InverseGamma | None = None
    beta: Beta | None = None
    bounds: Bounds | None = None
    start: Number | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _not_a_bare_number(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise ValueError(f"a prior is not a bare number. To fix it, write {{fixed: {value}}}.")
        return value

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.support
        if low >= high:
            raise ValueError("the bounds leave nothing of the distribution. Widen them.")
        for key in ("fixed", "start"):
            value = getattr(self, key)
            if value is not None and not low <= value <= high:
                raise ValueError(f"{key} is {value:g}, outside the bounds [{low:g}, {high:g}].")
        return self

    @property
    def family(self) -> str | None:
        return self.only_one(*FAMILIES, required=False)

    @property
    def of_log(self) -> bool:
        return bool(self.lognormal and self.lognormal.of_log)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.uniform or self.loguniform or (-math.inf, math.inf)
        if self.family in ("lognormal", "inverse_gamma"):
            low = 0.0
        if self.beta:  # a step inside its range, where the log density is finite
            margin = 1e-9 * (self.beta.range[1] - self.beta.range[0])
            low, high = self.beta.range[0] + margin, self.beta.range[1] - margin
        lower, upper = self.bounds or (None, None)
        return (
            low if lower is None else max(low, lower),
            high if upper is None else min(high, upper),
        )

    @property
    def typical(self) -> float | None:
        """A value from the middle of an informative prior."""
        if self.normal:
            return self.normal.mean
        if self.lognormal:
            return math.exp(self.density.centre)
        if self.inverse_gamma:
            shape, scale = self.inverse_gamma.shape_and_scale
            return scale / shape
        if self.beta:
            low, high = self.beta.range
            return low + (high - low) * self.beta.alpha / (self.beta.alpha + self.beta.beta)
        return self.fixed

    @property
    def density(self) -> Density:
        """The log density, not renormalised for `bounds`."""
        if self.uniform:
            return Density(-math.log(self.uniform[1] - self.uniform[0]))
        if self.loguniform:
            return Density(-math.log(math.log(self.loguniform[1] / self.loguniform[0])), power=-1.0)
        if normal := self.normal:
            sd = normal.sd or abs(normal.mean) * (normal.cv or 0)
            return Density(-math.log(sd) - _HALF_LOG_TWO_PI, precision=sd**-2, centre=normal.mean)
        if lognormal := self.lognormal:
            sd = lognormal.sd or math.sqrt(math.log1p((lognormal.cv or 0) ** 2))
            median = lognormal.median or (lognormal.mean or 0) * math.exp(-(sd**2) / 2)
            constant = -math.log(sd) - _HALF_LOG_TWO_PI
            return Density(constant, -1.0, precision=sd**-2, centre=math.log(median), of_log=True)
        if self.inverse_gamma:
            shape, scale = self.inverse_gamma.shape_and_scale
            return Density(shape * math.log(scale) - math.lgamma(shape), -shape - 1, rate=scale)
        if self.beta:
            a, b, (low, high) = self.beta.alpha, self.beta.beta, self.beta.range
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
            return Density(constant - (a + b - 1) * math.log(high - low))
        return Density()

    @property
    def beta_terms(self) -> BetaTerms:
        beta = self.beta
        return BetaTerms(beta.alpha - 1, beta.beta - 1, *beta.range) if beta else BetaTerms()

    def quantiles(self, shares: np.ndarray, low: float, high: float) -> np.ndarray:
        """Of the distribution cut off at these limits. It must have a family, and not be fixed."""
        below, quantile = self._distribution(low)
        first, last = below(np.array([low, high]))
        return np.clip(quantile(first + (last - first) * shares), low, high)

    def mass(self, low: float, high: float) -> float:
        """What `density` integrates to between these limits."""
        return float(abs(np.diff(self._distribution(low)[0](np.array([low, high]))).item()))

    def _distribution(self, low: float) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """The probability on one side of a value, and its inverse."""
        from scipy import special  # slow to import, and `check` does not need it

        density = self.density
        to_scale, back = (
            (np.log, np.exp) if density.of_log or self.loguniform else (np.asarray,) * 2
        )
        if ends := self.uniform or self.loguniform:
            first, last = to_scale(ends)
            return lambda x: (to_scale(x) - first) / (last - first), lambda p: back(
                first + (last - first) * p
            )
        if self.beta:
            shapes, (first, last) = (self.beta.alpha, self.beta.beta), self.beta.range
            return (
                lambda x: special.betainc(*shapes, np.clip((x - first) / (last - first), 0, 1)),
                lambda p: first + (last - first) * special.betaincinv(*shapes, p),
            )
        if self.inverse_gamma:
            shape, scale = self.inverse_gamma.shape_and_scale
            return (
                lambda x: special.gammaincc(shape, scale / x),
                lambda p: scale / np.maximum(special.gammainccinv(shape, p), 1e-200),
            )
        # A normal's lower tail keeps its precision, so an upper one is mirrored.
        sd = density.precision**-0.5 * (-1 if to_scale(low) > density.centre else 1)
        return (
            lambda x: special.ndtr((to_scale(x) - density.centre) / sd),
            lambda p: back(density.centre + sd * special.ndtri(p)),
        )

    def __repr__(self) -> str:
        given = self.model_dump(exclude_none=True)
        return ", ".join([*([] if self.family else ["no prior"]), *map(_worded, given.items())])

    __str__ = __repr__


def _worded(item: tuple[str, Any]) -> str:
    key, value = item
    if isinstance(value, dict):
        return f"{key}({', '.join(map(_worded, value.items()))})"
    if isinstance(value, bool):
        return f"{key} {str(value).lower()}"
    if isinstance(value, tuple):
        return f"{key} [{', '.join('none' if one is None else f'{one:g}' for one in value)}]"
    return f"{key} {value:g}"


Limits = tuple[float | None, float | None]


def fixed(value: float) -> Prior:
    """Hold a parameter at this value.

    Examples:
        >>> js.fixed(0.8)
        fixed 0.8
    """
    return Prior.parse({"fixed": value})


def bounded(lower: float | None, upper: float | None, *, start: float | None = None) -> Prior:
    """Estimate a parameter within bounds, with no prior.

    Args:
        lower, upper: in the parameter's own unit. None leaves that end open.
        start: a starting value for the search.

    Examples:
        >>> js.bounded(0.05, 1)
        no prior, bounds [0.05, 1]
    """
    return Prior.parse({"bounds": (lower, upper), "start": start})


def uniform(lower: float, upper: float, *, start: float | None = None) -> Prior:
    """A prior that is flat between the limits.

    Args:
        lower, upper: in the parameter's own unit.
        start: a starting value for the search.

    Examples:
        >>> js.uniform(0.2, 0.9)
        uniform [0.2, 0.9]
    """
    return Prior.parse({"uniform": (lower, upper), "start": start})


def loguniform(lower: float, upper: float, *, start: float | None = None) -> Prior:
    """A prior that is flat in the logarithm: its density is proportional to 1 / x.

    Args:
        lower, upper: in the parameter's own unit, and above zero.
        start: a starting value for the search.

    Examples:
        >>> js.loguniform(3000, 60_000)
        loguniform [3000, 60000]
    """
    return Prior.parse({"loguniform": (lower, upper), "start": start})


def normal(
    *,
    mean: float,
    sd: float | None = None,
    cv: float | None = None,
    bounds: Limits | None = None,
    start: float | None = None,
) -> Prior:
    """A normal prior. Give its mean, and its `sd` or its `cv`.

    Args:
        mean, sd: in the parameter's own unit.
        cv: the sd as a share of the mean.
        bounds: (lower, upper), which truncate the prior. None leaves an end open.
        start: a starting value for the search.

    Examples:
        >>> js.normal(mean=0.6, sd=0.1, bounds=(0.2, 1))
        normal(mean 0.6, sd 0.1), bounds [0.2, 1]
    """
    given = {"mean": mean, "sd": sd, "cv": cv}
    return Prior.parse({"normal": given, "bounds": bounds, "start": start})


def lognormal(
    *,
    median: float | None = None,
    mean: float | None = None,
    sd: float | None = None,
    cv: float | None = None,
    bounds: Limits | None = None,
    start: float | None = None,
    of_log: bool = False,
) -> Prior:
    """A lognormal prior. Give its median or its mean, and its `sd` or its `cv`.

    Args:
        median, mean: in the parameter's own unit.
        sd: the standard deviation of the parameter's logarithm.
        cv: the coefficient of variation of the parameter itself.
        bounds: (lower, upper), which truncate the prior. None leaves an end open.
        start: a starting value for the search.
        of_log: whether a fit by "mode" takes the normal density of the logarithm, as ADMB and TMB
            models usually do. The prior then pulls toward its median, not its mode. It changes no
            posterior sample.

    Examples:
        >>> js.lognormal(median=0.25, sd=0.5, bounds=(0.02, 1.2))
        lognormal(median 0.25, sd 0.5), bounds [0.02, 1.2]
    """
    given = {"median": median, "mean": mean, "sd": sd, "cv": cv, "of_log": of_log or None}
    return Prior.parse({"lognormal": given, "bounds": bounds, "start": start})


def inverse_gamma(
    *,
    shape: float | None = None,
    scale: float | None = None,
    quantiles: tuple[float, float] | None = None,
    sd_quantiles: tuple[float, float] | None = None,
    probabilities: tuple[float, float] | None = None,
    bounds: Limits | None = None,
    start: float | None = None,
) -> Prior:
    """An inverse gamma prior, usually for a variance. Give its shape and scale, or two quantiles.

    Args:
        shape, scale: the density is proportional to x^(-shape - 1) * exp(-scale / x).
        quantiles: the values at 10% and 90%.
        sd_quantiles: the same for a variance, given as standard deviations.
        probabilities: those of the two quantiles, if not 10% and 90%.
        bounds: (lower, upper), which truncate the prior. None leaves an end open.
        start: a starting value for the search.

    Examples:
        >>> process_variance = js.inverse_gamma(sd_quantiles=(0.04, 0.08))
    """
    given = {"shape": shape, "scale": scale, "quantiles": quantiles, "sd_quantiles": sd_quantiles}
    family = given | {"probabilities": probabilities}
    return Prior.parse({"inverse_gamma": family, "bounds": bounds, "start": start})
