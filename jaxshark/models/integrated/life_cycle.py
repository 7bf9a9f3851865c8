"""Growth, natural mortality and spawning output, by sex and age.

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
from jaxshark.models.integrated.parameters import GROWTH, SPAWNING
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
    growth: Int[Numeric, "name key sex"]
    m: Int[Numeric, "period sex"]
    spawning: Int[Numeric, "name period"]
    relative_m: Float[Numeric, "sex age"]  # a multiple of the parameter m, if that exists
    mature_at_age: Float[Numeric, "age"]
    mature_at_length: Float[Numeric, "length"]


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
    if spawning.maturity != "output_at_age":
        at_age = at_age * (np.arange(ages) >= spawning.first_age)
    at_length = spawning.values if by_length else None

    sampled = len(catalogue.keys)
    by_year = [
        [catalogue.key(year), catalogue.key(year, 0.0)]
        + [table.sexed("m", sex, year) for sex in sexes]
        + [table.slot(row(name), year) for name in SPAWNING]
        for year in table.years
    ]
    keys, m, of_spawning = np.split(by_period(np.array(by_year)), [2, 2 + len(sexes)], axis=1)
    growth, elapsed = zip(*catalogue.keys, strict=True)
    inputs = BiologyInputs(
        lower_edges=catalogue.edges,
        midpoints=catalogue.midpoints,
        growth=np.reshape(growth, (-1, len(GROWTH), len(sexes))).swapaxes(0, 1),
        m=m,
        spawning=of_spawning.T,
        relative_m=np.array(
            [checked(listed_m[sex], ages, f"mortality.{sex}", each_age) for sex in sexes]
        ),
        mature_at_age=at_age,
        mature_at_length=checked(
            at_length, len(catalogue.edges), "spawning.values", "for each bin"
        ),
    )
    mid_year, january = map(tuple, keys.T.tolist())
    return inputs, KeyTimes(elapsed, sampled, mid_year, january)


class Life(NamedTuple):
    """With a row for each year, or one for all."""

    mean_length: Float[Array, "*period sex age"]  # at mid-year, as are the next two
    sd_length: Float[Array, "*period sex age"]
    key: Float[Array, "*period sex age length"]
    weight: Float[Array, "*period sex age"]  # in January
    m: Float[Array, "*period sex age"]
    spawning_output: Float[Array, "*period sex age"]
    newborn: Float[Array, "*period sex"]  # the January numbers that leave a recruit at settlement


class Biology(NamedTuple):
    keys: Float[Array, "key sex age length"]
    measures: Float[Array, "key measure sex length"]
    life: Life

    def to_ages(
        self, at_length: Float[Array, "row sex length"], key: Int[Numeric, "row"]
    ) -> Float[Array, "row sex age"]:
        """The mean over each age's lengths."""
        if len(self.keys) > FEW_KEYS:
            return jnp.einsum("rsl,rsal->rsa", at_length, self.keys[key])
        return (jnp.einsum("rsl,ksal->rksa", at_length, self.keys) * self._is(key)).sum(1)

    def to_lengths(
        self, numbers: Float[Array, "row sex age"], key: Int[Numeric, "row"]
    ) -> Float[Array, "row sex length"]:
        if len(self.keys) > FEW_KEYS:
            return jnp.einsum("rsa,rsal->rsl", numbers, self.keys[key])
        return jnp.einsum("rksa,ksal->rsl", numbers[:, None] * self._is(key), self.keys)

    def _is(self, key: Int[Numeric, "row"]) -> Array:
        return (key[:, None] == jnp.arange(len(self.keys))[None])[..., None, None]


def biology(
    inputs: BiologyInputs, structure: IntegratedStructure, vector: Slots, of_growth: Slots
) -> Biology:
    """`of_growth` has only the parameters of growth, so that no other's derivative reaches it."""
    times, (sexes, ages) = structure.keys, inputs.relative_m.shape
    sexed = dict(zip(GROWTH, of_growth[inputs.growth][..., None], strict=True))  # key, sex, age
    elapsed = np.array(times.elapsed)[:, None, None]
    growth_age = np.maximum(np.arange(ages) + elapsed - structure.settlement, 0.0)
    mean, asymptote = _mean_length(sexed, structure, growth_age, elapsed, inputs.lower_edges[0])
    sd = _sd_length(sexed, structure, growth_age, mean)
    keys = age_length_key(mean, sd, jnp.asarray(inputs.lower_edges), pointwise(quirks.normal_cdf))
    length = jnp.broadcast_to(inputs.midpoints, (len(keys), sexes, len(inputs.midpoints)))
    weight = sexed["weight_a"] * jnp.exp(sexed["weight_b"] * jnp.log(length))

    m = vector[inputs.m][..., None] * inputs.relative_m[None]
    if (reference := structure.lorenzen_age) is not None:
        relative = _rows(lorenzen_mortality(mean, asymptote, sexed["growth_rate"]), times.mid_year)
        m = m * relative / relative[..., reference, None]
    p = dict(zip(SPAWNING, vector[inputs.spawning][..., None], strict=True))
    january, january_weight = (_rows(by_key, times.january) for by_key in (keys, weight))
    output = _spawning_output(inputs, structure, p, january[:, 0], january_weight[:, 0])
    female = p["female_share"]
    if sexes == 1:
        output, shares = (female * output)[:, None], jnp.ones_like(female)
    else:
        output, shares = jnp.stack([output, 0 * output], 1), jnp.hstack([female, 1 - female])
    life = Life(
        mean_length=_rows(mean, times.mid_year),
        sd_length=_rows(sd, times.mid_year),
        key=_rows(keys, times.mid_year),
        weight=(january * january_weight[:, :, None]).sum(-1),
        m=m,
        spawning_output=output,
        newborn=shares * jnp.exp(m[..., 0] * structure.settlement),
    )
    measures = jnp.stack([jnp.ones_like(length), weight, length, weight**2, length**2], axis=1)
    return Biology(keys[: times.sampled], measures[: times.sampled], life)


def _rows(by_key: Float[Array, "key ..."], keys: tuple[int, ...]) -> Float[Array, "period ..."]:
    return by_key[keys[0]][None] if len(keys) == 1 else by_key[np.array(keys)]


def _mean_length(
    sexed: Values,
    structure: IntegratedStructure,
    age: Float[np.ndarray, "key 1 age"],
    elapsed: Float[np.ndarray, "key 1 1"],
    at_settlement: Float[Array, ""],
) -> tuple[Float[Array, "key sex age"], Float[Array, "key sex 1"]]:
    """The mean lengths, and their asymptote."""
    growth = structure.growth
    young, old, rate = sexed["length_young"], sexed["length_old"], sexed["growth_rate"]
    oldest = age.shape[-1] - 1
    ages = np.arange(oldest + 1)[None, None]
    in_january = np.maximum(ages - structure.settlement, 0.0)
    extra = quirks.plus_group_growth(oldest) * growth.plus_group_grows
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
    age: Float[np.ndarray, "key 1 age"],
    mean: Float[Array, "key sex age"],
) -> Float[Array, "key sex age"]:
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
    key: Float[Array, "period age length"],
    weight: Float[Array, "period length"],
) -> Float[Array, "period age"]:
    at_age = jnp.broadcast_to(inputs.mature_at_age, key.shape[:2])
    if structure.maturity == "output_at_age":
        return at_age
    length, at_length = inputs.midpoints[None], jnp.asarray(inputs.mature_at_length)[None]
    if structure.maturity == "length_logistic":
        at_length *= jax.nn.sigmoid(-p["maturity_slope"] * (length - p["maturity_50"]))
    elif structure.maturity == "age_logistic":
        age = np.arange(at_age.shape[1])[None]
        at_age *= jax.nn.sigmoid(-p["maturity_slope"] * (age - p["maturity_50"]))
    a, b = p["fecundity_a"], p["fecundity_b"]
    fecundity = {
        "per_weight": lambda: weight * (a + b * weight),
        "length_power": lambda: a * length**b,
        "weight_power": lambda: a * weight**b,
        "length_linear": lambda: a + b * length,
        "weight_linear": lambda: a + b * weight,
    }[structure.fecundity]()
    return at_age * jnp.einsum("pal,pl->pa", key, at_length * jnp.maximum(fecundity, 0.0))
