"""What each gear takes of each length and age."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.biology.selectivity import rising_share
from jaxshark.core.lookup import ONE
from jaxshark.models.integrated.catalogue import Gears, VulnerableRows
from jaxshark.models.integrated.life_cycle import Biology
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots


class Selection(NamedTuple):
    at_length: Float[Array, "gear morph length"]
    at_age: Float[Array, "gear morph age"]

    @classmethod
    def of(cls, gears: Gears, vector: Slots) -> Selection:
        at_length, at_age = gears.length.at(vector), gears.age.at(vector)
        if gears.age_part is not None:
            at_age *= _parts(gears, vector, gears.age.axis.sizes)[gears.age_part]
        return cls(at_length * _parts(gears, vector, gears.length.axis.sizes)[gears.part], at_age)

    def per_fish(self, rows: VulnerableRows, biology: Biology) -> Float[Array, "row morph age"]:
        """What one fish of each morph and age adds to each."""
        at_length = self.at_length[rows.gear] * biology.measures[rows.key, rows.measure]
        at_age = biology.to_ages(at_length * rows.in_range[:, None], rows.key)
        return at_age * self.at_age[rows.gear] * (1.0 if rows.listed is None else rows.listed)


def _parts(gears: Gears, vector: Slots, sizes: Numeric) -> Float[Array, "part morph size"]:
    length, morphs = jnp.asarray(sizes)[None], gears.length.chosen.shape[1]
    everything = jnp.ones((1, morphs, length.size))
    if not len(gears.retention):
        return jnp.concatenate([everything, 0 * everything])
    male, values = gears.is_male[None, :, None], vector[gears.retention].T[..., None, None]
    inflection, width, logit, male_offset = values[:4]
    retained = rising_share(length, inflection + male * male_offset, width, jax.nn.sigmoid(logit))
    if gears.domes is not None:
        inflection, width, male_offset = vector[gears.domes].T[..., None, None]
        falls = (gears.domes[:, 0] != ONE)[:, None, None]
        retained *= 1 - rising_share(length, inflection + male * male_offset, width, 1.0 * falls)
    inflection, width, mortality, male_offset = values[4:]
    surviving = rising_share(length, inflection + male * male_offset, width, 1 - mortality)
    parts = jnp.stack([1 - retained, retained, 1 - (1 - retained) * surviving], axis=1)
    return jnp.concatenate([everything, 0 * everything, parts.reshape(-1, morphs, length.size)])
