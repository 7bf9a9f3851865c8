"""A prior on MSY over the highest catch. It states a stock's size alike for every model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.core.priors import Prior
from jaxshark.data.names import name_key
from jaxshark.errors import InputError
from jaxshark.models.setup import Setup
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric

KEY = "msy_over_highest_catch"


def apart(priors: Mapping[str, Prior]) -> tuple[dict[str, Prior], Prior | None]:
    """The other priors, and this one if it is among them."""
    others = {key: prior for key, prior in priors.items() if name_key(key) != KEY}
    return others, next((prior for key, prior in priors.items() if key not in others), None)


class MsyPrior(NamedTuple):
    log_median: Float[Numeric, ""]  # of MSY itself
    sd: Float[Numeric, ""]

    @classmethod
    def of(cls, prior: Prior, setup: Setup) -> Self:
        highest = np.nanmax([0.0, *setup.recorded_catch.values()])
        if not (setup.has_reference_points and setup.knows_its_size and highest):
            raise InputError(
                f"priors.{KEY}: this needs a model with catches and an MSY. Remove it."
            )
        if not prior.lognormal or prior.bounds or prior.start:
            raise InputError(
                f"priors.{KEY}: give a lognormal prior with no bounds or start, such as "
                "{lognormal: {median: 0.6, sd: 0.5}}."
            )
        density = prior.density
        return cls(
            np.asarray(density.centre + np.log(highest)), np.asarray(density.precision**-0.5)
        )

    def penalty(self, msy: Float[Array, ""]) -> Float[Array, ""]:
        """Compiled. Of the logarithm, as for any prior on a derived quantity."""
        score = (jnp.log(jnp.maximum(msy, 1e-100)) - self.log_median) / self.sd
        return score**2 / 2 + jnp.log(self.sd * math.sqrt(2 * math.pi))
