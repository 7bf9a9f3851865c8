"""Growth, natural mortality and spawning output, by sex and age."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.length_at_age import (
    age_length_key,
    asymptotic_size,
    growth_cessation,
    lorenzen_mortality,
    von_bertalanffy,
)
from jaxshark.dynamics.pointwise import pointwise
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.inputs import (
    GROWTH,
    SEXED,
    BiologyInputs,
    IntegratedStructure,
    evaluated,
    parameter_vector,
)
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.space import Values


class Biology(NamedTuple):
    """Along `key` are the structure's `key_times`."""

    mean_length: Float[Array, "key sex age"]
    sd_length: Float[Array, "key sex age"]
    keys: Float[Array, "key sex age length"]
    measures: Float[Array, "measure sex length"]
    weight: Float[Array, "sex age"]  # in January
    m: Float[Array, "sex age"]
    spawning_output: Float[Array, "sex age"]
    recruit: Float[Array, "sex age"]  # the January numbers that leave one recruit at settlement


def biology(
    inputs: BiologyInputs, structure: IntegratedStructure, p: Values, vector: Float[Array, "slot"]
) -> Biology:
    of_growth = evaluated(inputs.sexed[1:], parameter_vector(structure, p, GROWTH))
    sexed = dict(zip(SEXED[1:], of_growth[:, None, :, None], strict=True))  # key, sex, age
    sexes, ages = inputs.m.shape
    used = len(structure.key_times)
    times = tuple(dict.fromkeys((*structure.key_times, 0.0)))
    elapsed = np.array(times)[:, None, None]
    growth_age = np.maximum(np.arange(ages) + elapsed - structure.settlement, 0.0)
    mean, asymptote = _mean_length(sexed, structure, growth_age, elapsed, inputs.lower_edges[0])
    sd = _sd_length(sexed, structure, growth_age, mean)
    keys = age_length_key(mean, sd, jnp.asarray(inputs.lower_edges), pointwise(quirks.normal_cdf))
    january = keys[times.index(0.0)]

    length = jnp.broadcast_to(inputs.midpoints, (sexes, len(inputs.midpoints)))
    weight = sexed["weight_a"][0] * jnp.exp(sexed["weight_b"][0] * jnp.log(length))
    m = evaluated(inputs.sexed[0], vector)[:, None] * inputs.m
    if (reference := structure.lorenzen_age) is not None:
        relative = lorenzen_mortality(mean[0], asymptote[0], sexed["growth_rate"][0])
        m = m * relative / relative[:, reference, None]

    output = _spawning_output(inputs, structure, p, january[0], weight[0])
    female = p["female_share"]
    if sexes == 1:
        output, shares = female * output[None], jnp.ones((1, 1))
    else:
        output = jnp.stack([output, jnp.zeros(ages)])
        shares = jnp.stack([female, 1 - female])[:, None]
    return Biology(
        mean_length=mean[:used],
        sd_length=sd[:used],
        keys=keys[:used],
        measures=jnp.stack([jnp.ones_like(length), weight, length, weight**2, length**2]),
        weight=(january * weight[:, None]).sum(-1),
        m=m,
        spawning_output=output,
        recruit=shares * jnp.exp(m[:, :1] * structure.settlement) * np.eye(1, ages),
    )


def _mean_length(
    sexed: Values,
    structure: IntegratedStructure,
    age: Float[np.ndarray, "key 1 age"],
    elapsed: Float[np.ndarray, "key 1 1"],
    at_settlement: Float[Array, ""],
) -> tuple[Float[Array, "key sex age"], Float[Array, "1 sex 1"]]:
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
    if growth.spread.endswith("length"):
        progress = (mean - sexed["length_young"]) / (sexed["length_old"] - sexed["length_young"])
    else:
        progress = (age - growth.age_young) / (age_old - growth.age_young)
    progress = jnp.where(age < growth.age_young, 0.0, jnp.where(age >= age_old, 1.0, progress))
    spread = sexed["spread_young"] + progress * (sexed["spread_old"] - sexed["spread_young"])
    return growth.added_sd + (spread * mean if growth.spread.startswith("cv") else spread)


def _spawning_output(
    inputs: BiologyInputs,
    structure: IntegratedStructure,
    p: Values,
    key: Float[Array, "age length"],
    weight: Float[Array, "length"],
) -> Float[Array, "age"]:
    at_age, at_length = jnp.asarray(inputs.mature_at_age), jnp.asarray(inputs.mature_at_length)
    if structure.maturity == "output_at_age":
        return at_age
    length = inputs.midpoints
    if structure.maturity == "length_logistic":
        at_length *= jax.nn.sigmoid(-p["maturity_slope"] * (length - p["maturity_50"]))
    elif structure.maturity == "age_logistic":
        at_age *= jax.nn.sigmoid(-p["maturity_slope"] * (np.arange(len(at_age)) - p["maturity_50"]))
    a, b = p["fecundity_a"], p["fecundity_b"]
    size = length if structure.fecundity.startswith("length") else weight
    if structure.fecundity == "per_weight":
        fecundity = weight * (a + b * weight)
    else:
        fecundity = a * size**b if structure.fecundity.endswith("power") else a + b * size
    return at_age * (key @ (at_length * jnp.maximum(fecundity, 0.0)))
