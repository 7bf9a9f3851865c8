"""Priors as users state them, in YAML or through the functions at the end of this file."""

import math
from typing import Annotated, Any, NamedTuple, Self

import pydantic
from pydantic import AfterValidator, Field

from jaxshark.settings import Number, Positive, Settings

FAMILIES = ("fixed", "uniform", "loguniform", "normal", "lognormal", "inverse_gamma")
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
    median: Positive | None = None
    mean: Positive | None = None
    sd: Positive | None = None
    cv: Positive | None = None

    @pydantic.model_validator(mode="after")
    def _one_centre_and_spread(self) -> Self:
        self.only_one("median", "mean")
        self.only_one("sd", "cv")
        return self


class InverseGamma(Settings):
    shape: Positive
    scale: Positive


class Prior(Settings):
    """At most one family, and optionally bounds and a starting value."""

    fixed: Number | None = None
    uniform: Range | None = None
    loguniform: PositiveRange | None = None
    normal: Normal | None = None
    lognormal: Lognormal | None = None
    inverse_gamma: InverseGamma | None = None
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
    def support(self) -> tuple[float, float]:
        low, high = self.uniform or self.loguniform or (-math.inf, math.inf)
        if self.family in ("lognormal", "inverse_gamma"):
            low = 0.0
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
            return self.inverse_gamma.scale / self.inverse_gamma.shape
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
            shape, scale = self.inverse_gamma.shape, self.inverse_gamma.scale
            return Density(shape * math.log(scale) - math.lgamma(shape), -shape - 1, rate=scale)
        return Density()

    def __repr__(self) -> str:
        parts = []
        for key, value in self.model_dump(exclude_none=True).items():
            if isinstance(value, dict):
                parts.append(f"{key}({', '.join(f'{k} {v:g}' for k, v in value.items())})")
            elif isinstance(value, tuple):
                parts.append(
                    f"{key} [{', '.join('none' if v is None else f'{v:g}' for v in value)}]"
                )
            else:
                parts.append(f"{key} {value:g}")
        return ", ".join(parts if self.family else ["no prior", *parts])

    __str__ = __repr__


Limits = tuple[float | None, float | None]


def fixed(value: float) -> Prior:
    """Hold a parameter at this value."""
    return Prior.parse({"fixed": value})


def bounded(lower: float | None, upper: float | None, *, start: float | None = None) -> Prior:
    """Estimate a parameter within bounds, with no prior."""
    return Prior.parse({"bounds": (lower, upper), "start": start})


def uniform(lower: float, upper: float, *, start: float | None = None) -> Prior:
    """A prior that is flat between the limits."""
    return Prior.parse({"uniform": (lower, upper), "start": start})


def loguniform(lower: float, upper: float, *, start: float | None = None) -> Prior:
    """A prior that is flat in the logarithm: its density is proportional to 1 / x."""
    return Prior.parse({"loguniform": (lower, upper), "start": start})


def normal(
    *,
    mean: float,
    sd: float | None = None,
    cv: float | None = None,
    bounds: Limits | None = None,
    start: float | None = None,
) -> Prior:
    """A normal prior, from its mean and either its sd or its cv."""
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
) -> Prior:
    """A lognormal prior, from its median or mean, and the sd of its logarithm or its cv."""
    given = {"median": median, "mean": mean, "sd": sd, "cv": cv}
    return Prior.parse({"lognormal": given, "bounds": bounds, "start": start})


def inverse_gamma(
    *, shape: float, scale: float, bounds: Limits | None = None, start: float | None = None
) -> Prior:
    """An inverse gamma prior."""
    given = {"shape": shape, "scale": scale}
    return Prior.parse({"inverse_gamma": given, "bounds": bounds, "start": start})
