"""Growth, natural mortality and spawning output, by morph and age.

Where a parameter of growth varies, a year's lengths at age are those of that year's curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.length_at_age import (
    age_length_key,
    asymptotic_size,
    growth_cessation,
    lorenzen_mortality,
    von_bertalanffy,
)
from jaxshark.core.table import row
from jaxshark.dynamics.pointwise import pointwise
from jaxshark.errors import InputError
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import Catalogue, by_period
from jaxshark.models.integrated.parameters import GROWTH, SEX_CHANGE, SPAWNING
from jaxshark.models.integrated.structure import IntegratedStructure, KeyTimes
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots
    from jaxshark.core.space import Values

# With so few, a product with every key is quicker than a copy of its key for each row.
FEW_KEYS = 8


class BiologyInputs(NamedTuple):
    lower_edges: Float[Numeric, "length"]
    midpoints: Float[Numeric, "length"]
    growth: Int[Numeric, "name key morph"]
    m: Int[Numeric, "period point morph"]
    spawning: Int[Numeric, "name period"]
    settlement: Int[Numeric, "period settlement"]  # the logarithms of their shares
    relative_m: Float[Numeric, "point morph age"]  # multiples of M's parameters, if those exist
    mature_at_age: Float[Numeric, "#year age"]
    mature_at_length: Float[Numeric, "length"]
    listed_weight: Float[Numeric, "year morph age"] | None
    male_share: Float[Numeric, ""] | None
    spawning_time: Float[Numeric, "1"] | None
    sex_change: SexChange | None


class SexChange(NamedTuple):
    slots: Int[Numeric, "3"]
    changes: Float[Numeric, "morph age"]
    in_history: Float[Numeric, "age"]  # Stock Synthesis changes none that enter the plus group

    @classmethod
    def of(cls, catalogue: Catalogue) -> SexChange | None:
        settings = catalogue.settings
        if (stated := settings.sex_change) is None:
            return None
        ages = np.arange(settings.plus_age + 1)
        return cls(
            np.array([catalogue.table.slot(row(name)) for name in SEX_CHANGE]),
            np.outer(np.array(catalogue.sexes) == stated.of, 1.0 * (ages >= stated.first_age)),
            1.0 * ((ages < settings.plus_age - 1) | (not settings.stock_synthesis_rules)),
        )

    def shares(self, vector: Slots) -> Float[Array, "morph age"]:
        """From none at age 0 to the rate at the last age."""
        midpoint, sd, rate = vector[self.slots]
        ogive = quirks.normal_cdf((jnp.arange(len(self.in_history)) - midpoint) / sd)
        return self.changes * (rate * (ogive - ogive[0]) / (ogive[-1] - ogive[0]))[None]


def biology_inputs(catalogue: Catalogue) -> tuple[BiologyInputs, KeyTimes]:
    """For after the catches and samples have asked for their keys."""
    settings, table, sexes = catalogue.settings, catalogue.table, catalogue.sexes
    mortality, spawning, ages = settings.mortality, settings.spawning, settings.plus_age + 1

    def checked(values: Sequence[float] | None, count: int, key: str, each: str) -> np.ndarray:
        if values is not None and len(values) != count:
            raise InputError(f"model.{key}: it has {len(values)} values. Give {count}, one {each}.")
        return np.ones(count) if values is None else np.array(values)

    each_age = f"for each age from 0 to {settings.plus_age}"
    listed_m = {"female": mortality.female, "male": mortality.male or mortality.female}
    if (mortality.lorenzen_age or 0) >= ages or spawning.first_age >= ages:
        raise InputError("model: lorenzen_age and first_age must not be above plus_age.")
    if settings.growth.age_young > settings.plus_age - 1:
        raise InputError("model.growth.age_young: it must be at least a year below plus_age.")
    by_length = spawning.maturity == "at_length"
    at_age = checked(None if by_length else spawning.values, ages, "spawning.values", each_age)
    if spawning.output_by_year:
        at_age = catalogue.listed(spawning.output_by_year, "spawning.output_by_year")[:, 0]
    elif spawning.maturity != "output_at_age":
        at_age = at_age * (np.arange(ages) >= spawning.first_age)
    at_length = spawning.values if by_length else None

    relative_m = np.array(
        [[checked(listed_m[sex], ages, f"mortality.{sex}", each_age) for morph in sexes]]
    )
    if points := mortality.breakpoints:
        since = np.arange(ages) - np.tile(catalogue.settlements, settings.sexes)[:, None]
        relative_m = np.array([np.interp(since, points, one) for one in np.eye(len(points))])

    sampled, time, count = (
        len(catalogue.keys),
        (spawning.month - 1) / 12,
        len(catalogue.settlements),
    )
    shares = [row("settlement_log_share", settlement=str(at + 1)) for at in range(count)]
    by_year = [
        [catalogue.key(year), catalogue.key(year, 0.0), catalogue.key_of_part(year, time)]
        + [table.slot(one, year) for one in (*map(row, SPAWNING), *shares)]
        + [table.sexed(name, sex, year) for name in mortality.names for morph in sexes]
        for year in table.years
    ]
    ends = np.cumsum([3, len(SPAWNING), count])
    keys, of_spawning, settlement, m = np.split(by_period(np.array(by_year)), ends, axis=1)
    weight = settings.growth.weight_at_age
    growth, elapsed = zip(*catalogue.keys, strict=True)
    inputs = BiologyInputs(
        lower_edges=catalogue.edges,
        midpoints=catalogue.midpoints,
        growth=np.reshape(growth, (-1, len(GROWTH), len(sexes))).swapaxes(0, 1),
        m=m.reshape(len(m), -1, len(sexes)),
        spawning=of_spawning.T,
        settlement=settlement,
        relative_m=relative_m,
        mature_at_age=np.atleast_2d(at_age),
        mature_at_length=checked(
            at_length, len(catalogue.edges), "spawning.values", "for each bin"
        ),
        listed_weight=weight and catalogue.listed(weight, "growth.weight_at_age"),
        male_share=np.asarray(spawning.male_share) if spawning.male_share else None,
        spawning_time=np.array([time]) if time else None,
        sex_change=SexChange.of(catalogue),
    )
    return inputs, KeyTimes(elapsed, sampled, *map(tuple, keys.T.tolist()))


class Life(NamedTuple):
    """With a row for each year, or one for all."""

    mean_length: Float[Array, "*period morph age"]  # at mid-year, as are the next two
    sd_length: Float[Array, "*period morph age"]
    key: Float[Array, "*period morph age length"]
    weight: Float[Array, "*period morph age"]  # in January
    m: Float[Array, "*period morph age"]
    spawning_output: Float[Array, "*period morph age"]
    newborn: Float[Array, "*period morph"]  # the January numbers that leave a recruit at settlement


class Biology(NamedTuple):
    keys: Float[Array, "key morph age length"]
    measures: Float[Array, "key measure morph length"]
    life: Life

    def to_ages(
        self, at_length: Float[Array, "row morph length"], key: Int[Numeric, "row"]
    ) -> Float[Array, "row morph age"]:
        """The mean over each age's lengths."""
        if len(self.keys) > FEW_KEYS:
            return jnp.einsum("rsl,rsal->rsa", at_length, self.keys[key])
        return (jnp.einsum("rsl,ksal->rksa", at_length, self.keys) * self._is(key)).sum(1)

    def to_lengths(
        self, numbers: Float[Array, "row morph age"], key: Int[Numeric, "row"]
    ) -> Float[Array, "row morph length"]:
        if len(self.keys) > FEW_KEYS:
            return jnp.einsum("rsa,rsal->rsl", numbers, self.keys[key])
        return jnp.einsum("rksa,ksal->rsl", numbers[:, None] * self._is(key), self.keys)

    def _is(self, key: Int[Numeric, "row"]) -> Array:
        return (key[:, None] == jnp.arange(len(self.keys))[None])[..., None, None]


def biology(
    inputs: BiologyInputs, structure: IntegratedStructure, vector: Slots, of_growth: Slots
) -> Biology:
    """`of_growth` has only the parameters of growth, so that no other's derivative reaches it."""
    times, (_, morphs, ages) = structure.keys, inputs.relative_m.shape
    settlement = structure.morph_settlements[None, :, None]
    sexed = dict(zip(GROWTH, of_growth[inputs.growth][..., None], strict=True))  # key, morph, age
    elapsed = np.array(times.elapsed)[:, None, None]
    growth_age = np.maximum(np.arange(ages) + elapsed - settlement, 0.0)
    mean, asymptote = _mean_length(sexed, structure, growth_age, elapsed, inputs.lower_edges[0])
    sd = _sd_length(sexed, structure, growth_age, mean)
    keys = age_length_key(mean, sd, jnp.asarray(inputs.lower_edges), pointwise(quirks.normal_cdf))
    length = jnp.broadcast_to(inputs.midpoints, (len(keys), morphs, len(inputs.midpoints)))
    weight = sexed["weight_a"] * jnp.exp(sexed["weight_b"] * jnp.log(length))

    m = (vector[inputs.m][..., None] * inputs.relative_m[None]).sum(1)
    if (reference := structure.lorenzen_age) is not None:
        relative = _rows(lorenzen_mortality(mean, asymptote, sexed["growth_rate"]), times.mid_year)
        m = m * relative / relative[..., reference, None]
    p = dict(zip(SPAWNING, vector[inputs.spawning][..., None], strict=True))
    in_january = (_rows(keys, times.january) * _rows(weight, times.january)[:, :, None]).sum(-1)
    if inputs.listed_weight is not None:
        in_january = jnp.asarray(inputs.listed_weight)
    count, female = len(structure.settlements), p["female_share"]
    spawners = (_rows(by_key, times.spawning)[:, :count] for by_key in (keys, weight))
    output = _spawning_output(inputs, structure, jax.tree.map(lambda x: x[:, None], p), *spawners)
    shares = jax.nn.softmax(vector[inputs.settlement]) if count > 1 else jnp.ones_like(female)
    if structure.sexes == 1:
        output *= female[..., None]
    else:
        males = 0.0 if inputs.male_share is None else inputs.male_share * in_january[:, count:]
        output = jnp.concatenate(jnp.broadcast_arrays(output, males), axis=1)
        shares = jnp.hstack([female * shares, (1 - female) * shares])
    life = Life(
        mean_length=_rows(mean, times.mid_year),
        sd_length=_rows(sd, times.mid_year),
        key=_rows(keys, times.mid_year),
        weight=in_january,
        m=m,
        spawning_output=output,
        newborn=shares * jnp.exp(m[..., 0] * settlement[..., 0]),
    )
    measures = jnp.stack([jnp.ones_like(length), weight, length, weight**2, length**2], axis=1)
    return Biology(keys[: times.sampled], measures[: times.sampled], life)


def _rows(by_key: Float[Array, "key ..."], keys: tuple[int, ...]) -> Float[Array, "period ..."]:
    return by_key[keys[0]][None] if len(keys) == 1 else by_key[np.array(keys)]


def _mean_length(
    sexed: Values,
    structure: IntegratedStructure,
    age: Float[np.ndarray, "key morph age"],
    elapsed: Float[np.ndarray, "key 1 1"],
    at_settlement: Float[Array, ""],
) -> tuple[Float[Array, "key morph age"], Float[Array, "key morph 1"]]:
    """The mean lengths, and their asymptote."""
    growth = structure.growth
    young, old, rate = sexed["length_young"], sexed["length_old"], sexed["growth_rate"]
    oldest = age.shape[-1] - 1
    ages = np.arange(oldest + 1)[None, None]
    in_january = np.maximum(ages - structure.morph_settlements[None, :, None], 0.0)
    extra: Array | float = quirks.plus_group_growth(oldest) * growth.plus_group_grows
    if growth.plus_group_z:  # over twice as many years again, at the growth rate
        later = np.arange(2 * oldest + 1.0)[None, None]
        alive = np.exp(-growth.plus_group_z * later)
        extra = (-jnp.expm1(-rate * later) * alive / alive.sum()).sum(-1, keepdims=True)
    is_plus_group = ages == oldest

    if growth.curve == "cessation":

        def curve(age: np.ndarray) -> Float[Array, "..."]:
            return growth_cessation(young, old, rate, sexed["growth_shape"], jnp.asarray(age))

        # Within a year, Stock Synthesis goes on at the mean rate of the twelve months to come.
        january = curve(in_january)
        january += is_plus_group * extra * (old - january)
        return january + elapsed * (curve(age + 1) - curve(age)), old

    def powered(length: Float[Array, "..."], sign: int = 1) -> Float[Array, "..."]:
        return length ** (sexed["growth_shape"] ** sign) if growth.curve == "richards" else length

    limit = powered(old)
    if growth.age_old is not None:
        limit = asymptotic_size(powered(young), limit, rate, growth.age_old - growth.age_young)
    asymptote = powered(limit, -1)

    def grown(start: Float[Array, "..."], years: np.ndarray) -> Float[Array, "..."]:
        return powered(von_bertalanffy(powered(start), limit, rate, jnp.asarray(years)), -1)

    mean = grown(young, np.maximum(age - growth.age_young, 0.0))
    if growth.age_young > 0:
        linear = at_settlement + (young - at_settlement) * age / growth.age_young
        mean = jnp.where(age < growth.age_young, linear, mean)
    plus_group = grown(young, in_january[..., -1:] - growth.age_young)
    plus_group = grown(plus_group + extra * (asymptote - plus_group), elapsed)
    return jnp.where(is_plus_group, plus_group, mean), asymptote


def _sd_length(
    sexed: Values,
    structure: IntegratedStructure,
    age: Float[np.ndarray, "key morph age"],
    mean: Float[Array, "key morph age"],
) -> Float[Array, "key morph age"]:
    growth = structure.growth
    age_old = min(growth.age_old or np.inf, age.shape[-1] - 1)
    if growth.spread in ("cv_by_length", "sd_by_length"):
        progress = (mean - sexed["length_young"]) / (sexed["length_old"] - sexed["length_young"])
    else:
        progress = (age - growth.age_young) / (age_old - growth.age_young)
    progress = jnp.where(age < growth.age_young, 0.0, jnp.where(age >= age_old, 1.0, progress))
    spread = sexed["spread_young"] + progress * (sexed["spread_old"] - sexed["spread_young"])
    is_cv = growth.spread in ("cv_by_length", "cv_by_age")
    return growth.added_sd + (spread * mean if is_cv else spread)


def _spawning_output(
    inputs: BiologyInputs,
    structure: IntegratedStructure,
    p: Values,
    key: Float[Array, "period morph age length"],
    weight: Float[Array, "period morph length"],
) -> Float[Array, "period morph age"]:
    at_age = inputs.mature_at_age[:, None] * jnp.ones(key.shape[:3])
    if structure.maturity == "output_at_age":
        return at_age
    length, at_length = (
        inputs.midpoints[None, None],
        jnp.asarray(inputs.mature_at_length)[None, None],
    )
    if structure.maturity == "length_logistic":
        at_length *= jax.nn.sigmoid(-p["maturity_slope"] * (length - p["maturity_50"]))
    elif structure.maturity == "age_logistic":
        age = np.arange(at_age.shape[-1])[None, None]
        at_age *= jax.nn.sigmoid(-p["maturity_slope"] * (age - p["maturity_50"]))
    a, b = p["fecundity_a"], p["fecundity_b"]
    fecundity = {
        "per_weight": lambda: weight * (a + b * weight),
        "length_power": lambda: a * length**b,
        "weight_power": lambda: a * weight**b,
        "length_linear": lambda: a + b * length,
        "weight_linear": lambda: a + b * weight,
    }[structure.fecundity]()
    at_length = jnp.broadcast_to(at_length * jnp.maximum(fecundity, 0.0), weight.shape)
    return at_age * jnp.einsum("pmal,pml->pma", key, at_length)
