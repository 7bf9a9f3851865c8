"""Priors on quantities that are not parameters, and the wide ones that SPiCT does not list."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.core.parameters import Parameter, Parameters
from jaxshark.core.priors import Prior, lognormal
from jaxshark.data.names import name_key
from jaxshark.errors import InputError
from jaxshark.models.setup import dated_keys
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric

DEFAULT_N = lognormal(median=2, sd=2)
DEFAULT_RATIO = lognormal(median=1, sd=2)
# What stands in where a quantity has no other prior, unless `stabilise` is off.
WIDE = {
    "n": lognormal(median=2, sd=10),
    "alpha": lognormal(median=1, sd=10),
    "beta": lognormal(median=1, sd=10),
    "initial_depletion": lognormal(median=math.exp(-0.2234), sd=10),
    "initial_f": lognormal(median=math.exp(-0.2234), sd=10),
}
# SPiCT's wide prior on the error of effort, which stays at 0.2 without such data.
EFFORT_CONSTANT = math.log(10 * math.sqrt(2 * math.pi)) + (math.log(0.2 / 0.4) / 10) ** 2 / 2
OF_THE_CURVE = ("deterministic_msy", "bmsy_over_k")
OF_A_YEAR = ("b", "f", "depletion", "b_over_bmsy", "f_over_fmsy")


class LogPrior(NamedTuple):
    """A normal density of a logarithm. Without a prior, the precision and constant are zero."""

    centre: Float[Numeric, "..."]
    precision: Float[Numeric, "..."]
    constant: Float[Numeric, ""]

    @classmethod
    def of(cls, priors: Sequence[Prior]) -> Self:
        densities = np.array([prior.density for prior in priors], float).T
        constant, _, _, precision, centre, _ = densities
        return cls(centre, precision, -constant.sum())

    def penalty(self, logarithm: Float[Array, "..."]) -> Float[Array, ""]:
        distance = jnp.atleast_1d(logarithm) - self.centre
        return (self.precision * distance**2).sum() / 2 + self.constant


def derived_priors(
    stated: Mapping[str, Prior],
    labels: Mapping[str, Sequence[str]],
    years: range,
    fitted: np.ndarray,
    stabilise: bool,
) -> tuple[Parameters, dict[str, LogPrior]]:
    """The quantities with their priors, for people, and the same for compiled code."""
    keys = {name_key(key): key for key in stated}
    wide = WIDE if stabilise else {}
    declared = [
        Parameter("alpha", DEFAULT_RATIO, by="series", exists=fitted),
        Parameter("beta", DEFAULT_RATIO),
        *(Parameter(name, wide.get(name, Prior())) for name in ("initial_depletion", "initial_f")),
        *(Parameter(name) for name in OF_THE_CURVE if name in keys),
    ]
    dated = {
        name: given_years
        for name in OF_A_YEAR
        if (given_years := keys.keys() & dated_keys(name, years))
    }
    owners = {key: name for name in dated for key in (name, *dated[name])}
    for element in Parameters(declared, labels, years, {}).elements:
        owners |= dict.fromkeys(map(name_key, element.keys), element.parameter.name)
    declared += [Parameter(name, yearly=True) for name in dated]
    priors = {given: stated[given] for key, given in keys.items() if key in owners}
    for key, prior in priors.items():
        if prior.family not in (None, "lognormal") or prior.bounds or prior.start is not None:
            raise InputError(
                f"priors.{key}: it follows from the parameters, so it takes a lognormal prior "
                "alone, without bounds or a start. To hold it nearly fixed, give an sd of 0.001."
            )
        if prior.family is None:
            priors[key] = wide.get(owners[name_key(key)], prior)
    derived = Parameters(declared, labels, years, priors)
    chosen: dict[str, list[Prior]] = {one.name: [] for one in declared}
    for element, prior in zip(derived.elements, derived.chosen, strict=True):
        chosen[element.parameter.name].append(prior)
    chosen["n"] = [_beside(stated[keys["n"]] if "n" in keys else DEFAULT_N, wide)]
    return derived, {name: LogPrior.of(of_elements) for name, of_elements in chosen.items()}


def _beside(prior_of_n: Prior, wide: Mapping[str, Prior]) -> Prior:
    """SPiCT's objective keeps the default prior of a fixed n, as a constant."""
    if prior_of_n.fixed is not None:
        return DEFAULT_N
    only_a_start = prior_of_n.start is not None and not prior_of_n.bounds
    return Prior() if prior_of_n.family or only_a_start else wide.get("n", Prior())
