"""Priors on a year's depletion, where that follows from the parameters and is not one of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.parameters import Parameter, Parameters
from jaxshark.core.priors import Prior
from jaxshark.core.space import Space
from jaxshark.data.names import name_key
from jaxshark.errors import InputError
from jaxshark.models.setup import dated_keys
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float


def of_depletion(priors: Mapping[str, Prior], years: range) -> dict[str, Prior]:
    keys = {"depletion", *dated_keys("depletion", years)}
    return {key: prior for key, prior in priors.items() if name_key(key) in keys}


def depletion_priors(
    priors: Mapping[str, Prior], years: range, in_use: Bool[np.ndarray, "year"]
) -> Parameters | None:
    """They mean what they do for the states of a state-space model. None if there are none."""
    if not (stated := of_depletion(priors, years)):
        return None
    for key, prior in stated.items():
        if prior.fixed is not None:
            raise InputError(
                f"priors.{key}: this model's depletion follows from its parameters, and cannot be "
                "fixed. Give it a narrow lognormal prior."
            )
    depletion = Parameter("depletion", yearly=True, exists=in_use, absent=1.0, random=True)
    return Parameters([depletion], {}, years, stated)


def penalty(priors: Space, depletion: Float[Array, "year"]) -> Float[Array, ""]:
    x = jnp.log(depletion)
    outside = priors.free & ((x < priors.lower) | (x > priors.upper))
    return jnp.where(outside.any(), jnp.inf, -priors.log_prior(x).sum())
