"""Multipliers whose logarithm takes a normal step each year, from 1 in their first year."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jaxshark.core.equations import By
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.data.names import by_name
from jaxshark.observations.blocks import normal_terms
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric, Quantities
    from jaxshark.core.space import Values

# For each thing that walks, the years in which it takes a step.
Walks: TypeAlias = 'Mapping[str, Bool[Numeric, "*series year"]]'
DEFAULT_SD = 0.05


def catchability_walk(
    chosen: Sequence[str], names: Sequence[str], seen: Bool[Numeric, "series year"]
) -> dict[str, Bool[np.ndarray, "series year"]]:
    """The chosen series take steps from their first value to their last."""
    if not chosen:
        return {}
    walking = by_name(dict.fromkeys(chosen), names, "model.catchability_walk", "series")
    seen = np.asarray(seen) & np.isin(names, list(walking))[:, None]
    earlier = np.cumsum(seen, axis=1) - seen
    return {"catchability": (earlier > 0) & (earlier < seen.sum(axis=1, keepdims=True))}


def walk_parameters(walks: Walks) -> list[Parameter]:
    parameters = []
    for name, steps in walks.items():
        by = "series" if steps.ndim == 2 else None
        parameters += [
            Parameter(
                f"{name}_sd",
                Prior(fixed=DEFAULT_SD),
                DEFAULT_SD,
                limits=(1e-4, 3.0),
                spreads_a_process=True,
            ),
            Parameter.deviation(f"{name}_deviation", by, exists=np.asarray(steps)),
        ]
    return parameters


def walk_penalties(walks: Walks, p: Values) -> Quantities:
    """Compiled."""
    return {
        f"{name}_deviation": normal_terms(p[f"{name}_deviation"], p[f"{name}_sd"] ** 2, steps).sum()
        for name, steps in walks.items()
    }


def multiplier(name: str, p: Values) -> Float[Array, "*series year"] | None:
    """Compiled. None if it does not walk. After its last step it stays where it is."""
    steps = p.get(f"{name}_deviation")
    return None if steps is None else jnp.exp(jnp.cumsum(steps, axis=-1))


def walk_multipliers(walks: Walks, p: Values) -> Quantities:
    """Compiled. As yearly results."""
    return {
        By(key, "series") if steps.ndim == 2 else key: jnp.asarray(multiplier(name, p))
        for name, steps in walks.items()
        for key in [f"{name}_multiplier"]
    }
