"""What each gear takes of each length and age."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.size_selectivity import DoubleNormal, double_normal, logistic_95, rising_share
from jaxshark.models.integrated.inputs import Curves, Gears, Tallies, evaluated
from jaxshark.models.integrated.life_cycle import Biology
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric


class Selection(NamedTuple):
    at_length: Float[Array, "gear sex length"]
    at_age: Float[Array, "gear sex age"]


def selection(gears: Gears, vector: Float[Array, "slot"]) -> Selection:
    at_length = _selectivity(gears.length, vector) * _parts(gears, vector)[gears.part]
    return Selection(at_length, _selectivity(gears.age, vector))


def tallied(tallies: Tallies, selected: Selection, bio: Biology) -> Float[Array, "tally sex age"]:
    """What one fish of each sex and age adds to each tally."""
    at_length = selected.at_length[tallies.gear] * bio.measures[tallies.measure]
    by_key = jnp.einsum("tsl,ksal->tksa", at_length * tallies.in_range[:, None], bio.keys)
    return (by_key * own_key(tallies.key, bio)).sum(1) * selected.at_age[tallies.gear]


def own_key(key: Int[Numeric, "row"], bio: Biology) -> Bool[Array, "row key 1 1"]:
    """A product with every key and this mask is quicker than a copy of its key for each row."""
    return (key[:, None] == jnp.arange(len(bio.keys))[None])[..., None, None]


def _selectivity(curves: Curves, vector: Float[Array, "slot"]) -> Float[Array, "gear sex size"]:
    sizes = jnp.asarray(curves.sizes)[None]
    table = [jnp.ones_like(sizes)]
    if len(curves.logistic):
        inflection, width, height = evaluated(curves.logistic, vector).sum(1).T[..., None]
        table.append(height * logistic_95(sizes, inflection, width))
    if len(curves.double_normal):
        values = evaluated(curves.double_normal, vector).sum(1).T[..., None]
        curve = DoubleNormal(*values, *curves.has_level.T[..., None])
        first, width = jnp.asarray(curves.first), jnp.asarray(curves.bin_width)
        dome = double_normal(jnp.maximum(sizes, first), curve, first, sizes[0, -1], width)
        # Below the first bin of the data, it falls as the square of length.
        small = sizes < curves.first
        table.append(dome * jnp.where(small, sizes / jnp.where(small, curves.first, 1.0), 1.0) ** 2)
    return jnp.concatenate(table)[curves.chosen] * curves.in_range[:, None]


def _parts(gears: Gears, vector: Float[Array, "slot"]) -> Float[Array, "part sex length"]:
    length, sexes = jnp.asarray(gears.length.sizes), gears.length.chosen.shape[1]
    everything = jnp.ones((1, sexes, len(length)))
    if not len(gears.retention):
        return jnp.concatenate([everything, 0 * everything])
    male, at = np.arange(sexes)[None, :, None], length[None, None]
    values = evaluated(gears.retention, vector).T[..., None, None]
    inflection, width, logit, male_offset = values[:4]
    retained = rising_share(at, inflection + male * male_offset, width, jax.nn.sigmoid(logit))
    inflection, width, mortality, male_offset = values[4:]
    surviving = rising_share(at, inflection + male * male_offset, width, 1 - mortality)
    parts = jnp.stack([1 - retained, retained, 1 - (1 - retained) * surviving], axis=1)
    return jnp.concatenate([everything, 0 * everything, parts.reshape(-1, sexes, len(length))])
