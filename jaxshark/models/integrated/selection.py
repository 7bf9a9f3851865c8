"""What each gear takes of each length and age."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.selectivity import SIZE_FORMS, rising_share
from jaxshark.models.integrated.catalogue import Gears, Selectivities, VulnerableRows
from jaxshark.models.integrated.life_cycle import Biology
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.lookup import Slots


class Selection(NamedTuple):
    at_length: Float[Array, "gear sex length"]
    at_age: Float[Array, "gear sex age"]

    @classmethod
    def of(cls, gears: Gears, vector: Slots) -> Selection:
        at_length = _selectivity(gears.length, vector) * _parts(gears, vector)[gears.part]
        return cls(at_length, _selectivity(gears.age, vector))

    def per_fish(self, rows: VulnerableRows, biology: Biology) -> Float[Array, "row sex age"]:
        """What one fish of each sex and age adds to each."""
        at_length = self.at_length[rows.gear] * biology.measures[rows.key, rows.measure]
        at_age = biology.to_ages(at_length * rows.in_range[:, None], rows.key)
        return at_age * self.at_age[rows.gear]


def _selectivity(curves: Selectivities, vector: Slots) -> Float[Array, "gear sex size"]:
    axis = jax.tree.map(jnp.asarray, curves.axis)
    table = [jnp.ones_like(axis.sizes)]
    for name, form in SIZE_FORMS.items():
        if slots := curves.forms.get(name):
            values = vector[jnp.stack(list(slots.values()))]
            table.append(form.at(axis, dict(zip(slots, values, strict=True))))
    return jnp.concatenate(table)[curves.chosen] * curves.in_range[:, None]


def _parts(gears: Gears, vector: Slots) -> Float[Array, "part sex length"]:
    length, sexes = jnp.asarray(gears.length.axis.sizes)[None], gears.length.chosen.shape[1]
    everything = jnp.ones((1, sexes, length.size))
    if not len(gears.retention):
        return jnp.concatenate([everything, 0 * everything])
    male, values = np.arange(sexes)[None, :, None], vector[gears.retention].T[..., None, None]
    inflection, width, logit, male_offset = values[:4]
    retained = rising_share(length, inflection + male * male_offset, width, jax.nn.sigmoid(logit))
    inflection, width, mortality, male_offset = values[4:]
    surviving = rising_share(length, inflection + male * male_offset, width, 1 - mortality)
    parts = jnp.stack([1 - retained, retained, 1 - (1 - retained) * surviving], axis=1)
    return jnp.concatenate([everything, 0 * everything, parts.reshape(-1, sexes, length.size)])
