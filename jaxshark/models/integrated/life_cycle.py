"""Natural mortality, spawning output and the age-length keys, by morph and age."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.length_at_age import age_length_key, lorenzen_mortality
from jaxshark.core.table import row
from jaxshark.dynamics.pointwise import pointwise
from jaxshark.errors import InputError
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import Catalogue, by_period
from jaxshark.models.integrated.exchange import Routes, SexChange
from jaxshark.models.integrated.growth import Cohorts, Curve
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
    growth: Int[Numeric, "name key morph"]
    m: Int[Numeric, "period point morph"]
    spawning: Int[Numeric, "name period morph"]
    settlement: Int[Numeric, "period event 3"]  # whose sum is the logarithm of its share
    settling: Float[Numeric, "event area morph"]  # the share of each sex's that a morph takes
    relative_m: Float[Numeric, "point season morph age"]  # multiples of any parameters of M
    mature_at_age: Float[Numeric, "#year age"]
    mature_at_length: Float[Numeric, "length"]
    listed_weight: Float[Numeric, "year season morph age"] | None
    male_share: Float[Numeric, ""] | None
    sex_change: SexChange | None
    routes: Routes | None
    cohorts: Cohorts | None


def biology_inputs(catalogue: Catalogue) -> tuple[BiologyInputs, KeyTimes]:
    """For after the catches and samples have asked for their keys."""
    settings, table, layout = catalogue.settings, catalogue.table, catalogue.layout
    mortality, spawning, ages, morphs = (
        settings.mortality,
        settings.spawning,
        layout.ages,
        layout.morphs,
    )
    stated_ages = mortality.lorenzen_age, mortality.lorenzen_last_age, spawning.first_age
    if max(age or 0 for age in (*stated_ages, *settings.growth.rate_ages)) >= ages:
        raise InputError(
            "model: the ages of mortality, spawning and growth must not be above plus_age."
        )
    if settings.growth.age_young > settings.plus_age - 1:
        raise InputError("model.growth.age_young: it must be at least a year below plus_age.")
    by_length, season = spawning.maturity == "at_length", layout.season_of(layout.spawning)
    at_age = _checked(None if by_length else spawning.values, ages, "spawning.values")
    if spawning.output_by_year:
        at_age = catalogue.listed(spawning.output_by_year, "spawning.output_by_year")[:, season, 0]
    elif spawning.maturity != "output_at_age":
        at_age = at_age * (np.arange(ages) >= spawning.first_age)
    at_length = spawning.values if by_length else None

    sampled, events = len(catalogue.keys), settings.recruitment.events
    times = [
        *layout.middles,
        0.0,
        layout.spawning,
        layout.starts[season] if spawning.male_share else 0.0,
    ]
    of_females = [table.of_pattern(morph.pattern) for morph in morphs[: layout.of_a_sex]]
    rows = [row(name, **labels) for name in SPAWNING for labels in of_females]
    rows += [one for event in events for one in table.share_rows(event)]
    by_year = [
        [catalogue.key(year, time) for time in times]
        + [table.slot(one, year) for one in rows]
        + [table.sexed(name, morph, year) for name in mortality.names for morph in morphs]
        for year in table.years
    ]
    ends = np.cumsum([len(times), len(SPAWNING) * len(of_females)])
    keys, of_spawning, settlement, m = np.split(
        by_period(np.array(by_year)), [*ends, len(times) + len(rows)], axis=1
    )
    platoons = np.array(settings.growth.platoons.shares if settings.growth.platoons else [1.0])
    settling = np.zeros((len(events), layout.areas, len(morphs)))
    for at, event in enumerate(events):
        own = [morph[1:4] == (event.pattern, (event.month - 1) / 12, event.age) for morph in morphs]
        settling[at, event.area - 1, own] = np.tile(platoons / platoons.sum(), settings.sexes)
    weight = settings.growth.weight_at_age
    reported = None
    if catalogue.may_share_spread:
        reported = tuple(
            tuple(catalogue.key(year, time, as_reported=True) for year in table.years)
            for time in times[-3:]
        )
    growth, years, elapsed, shares_spread = zip(*catalogue.keys, strict=True)
    inputs = BiologyInputs(
        lower_edges=catalogue.edges,
        midpoints=catalogue.midpoints,
        growth=np.reshape(growth, (len(growth), -1, len(morphs))).swapaxes(0, 1),
        m=m.reshape(len(m), -1, len(morphs)),
        spawning=of_spawning.reshape(len(m), len(SPAWNING), -1).swapaxes(0, 1),
        settlement=settlement.reshape(len(m), len(events), -1),
        settling=settling,
        relative_m=_relative_m(catalogue),
        mature_at_age=np.atleast_2d(at_age),
        mature_at_length=_checked(at_length, len(catalogue.edges), "spawning.values", "bin"),
        listed_weight=catalogue.listed(weight, "growth.weight_at_age") if weight else None,
        male_share=np.asarray(spawning.male_share) if spawning.male_share else None,
        sex_change=SexChange.of(table),
        routes=Routes.of(table),
        cohorts=Cohorts.of(catalogue),
    )
    mid_season = tuple(map(tuple, keys[:, :-3].tolist()))
    january, at_spawning, before = map(tuple, keys.T[-3:].tolist())
    return inputs, KeyTimes(
        elapsed, years, sampled, mid_season, january, at_spawning, before, shares_spread, reported
    )


def _checked(values: Sequence[float] | None, count: int, key: str, of: str = "") -> np.ndarray:
    if values is not None and len(values) != count:
        each = of or f"age from 0 to {count - 1}"
        raise InputError(
            f"model.{key}: it has {len(values)} values. Give {count}, one for each {each}."
        )
    return np.ones(count) if values is None else np.array(values)


def _relative_m(catalogue: Catalogue) -> Float[np.ndarray, "point season morph age"]:
    """Between ages, M goes by the time from the month of settlement to the season's start."""
    mortality, layout = catalogue.settings.mortality, catalogue.layout
    stated = {"female": mortality.female, "male": mortality.male or mortality.female}
    m = np.array(
        [_checked(stated[sex], layout.ages, f"mortality.{sex}") for sex in catalogue.sexes]
    )
    since = np.subtract.outer(layout.starts, layout.each("settles"))[..., None]
    waits = (np.arange(len(layout.starts))[:, None] < layout.settling_seasons)[..., None]
    if points := mortality.breakpoints:
        age = np.arange(layout.ages) + since
        m = np.array([np.interp(age, points, one) for one in np.eye(len(points))])
    elif mortality.interpolated:
        m = (m + (since + waits) * np.diff(m, append=m[:, -1:]))[None]
        if (m <= 0).any():
            raise InputError("model.mortality.interpolated: it makes an M negative. Remove it.")
    else:
        return np.broadcast_to(m, (1, len(layout.starts), *m.shape))
    return np.where(waits & (np.arange(layout.ages) == 0), m[..., 1:2], m)


class Life(NamedTuple):
    """With a row for each year, or one for all."""

    mean_length: Float[Array, "*period season morph age"]  # at its middle, as are the next two
    sd_length: Float[Array, "*period season morph age"]
    key: Float[Array, "*period season morph age length"]
    weight_at_length: Float[Array, "*period morph length"]
    weight: Float[Array, "*period morph age"]  # in January, of those that have settled
    m: Float[Array, "*period season morph age"]  # a year
    spawning_output: Float[Array, "*period morph age"]
    shares: Float[Array, "*period area morph"]  # of the recruits
    movement: Float[Array, "*period season origin destination morph age"] | None


class Biology(NamedTuple):
    keys: Float[Array, "key morph age length"]
    measures: Float[Array, "key measure morph length"]
    life: Life
    # The mean and sd in the middle of each season, for keys that are made after the data.
    later_lengths: Float[Array, "period 2 season morph age"]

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
    inputs: BiologyInputs,
    structure: IntegratedStructure,
    vector: Slots,
    of_growth: Slots,
    entering: Float[Array, "year morph"] | None = None,
) -> Biology:
    """`of_growth` has only the parameters of growth, so that no other's derivative reaches it.

    `entering` is as `Cohorts.lengths` takes it.
    """
    times, layout, growth = structure.keys, structure.layout, structure.growth
    names = (*GROWTH, *(f"growth_rate_{age}" for age in growth.rate_ages))
    sexed = dict(zip(names, of_growth[inputs.growth][..., None], strict=True))  # key, morph, age
    elapsed, least = np.array(times.elapsed), inputs.lower_edges[0]
    curve = Curve(sexed, structure, least)
    if inputs.cohorts is not None:  # the spread at each age, and Lorenzen's M, stay as at first
        first = of_growth[inputs.cohorts.slots[0]][:, None, :, None]
        curve = Curve(dict(zip(names, first, strict=True)), structure, least)
    central = steady = curve.at(elapsed)
    spread = curve.spread(layout.since_settling(elapsed).clip(0), steady)
    if inputs.cohorts is not None:
        assert entering is not None
        parts = [
            layout.season_of(time) * layout.keys_a_season
            + round(layout.share_passed(time) * layout.keys_a_season)
            for time in times.elapsed
        ]
        by_year = inputs.cohorts.lengths(structure, names, of_growth, least, entering)
        central = by_year[np.array(times.years), np.array(parts)]
    later_spread = spread if times.reported is None else spread[:, layout.last_settlers]
    if any(times.shares_spread):
        spread = jnp.where(np.array(times.shares_spread)[:, None, None], later_spread, spread)
    mean, sd = _spread_out(structure, central, spread)
    keys = keys_of(inputs, structure, mean, sd)
    length = jnp.broadcast_to(inputs.midpoints, (*keys.shape[:2], len(inputs.midpoints)))
    weight = sexed["weight_a"] * jnp.exp(sexed["weight_b"] * jnp.log(length))

    m = (vector[inputs.m][:, :, None, :, None] * inputs.relative_m[None]).sum(1)
    if structure.lorenzen_ages[0] is not None:
        m = m * _lorenzen(structure, curve, steady)

    def weighed(at: tuple[int, ...], season: int) -> Float[Array, "period morph age"]:
        if inputs.listed_weight is not None:
            return jnp.asarray(inputs.listed_weight)[:, season]
        return (_rows(keys, at) * _rows(weight, at)[:, :, None]).sum(-1)

    p = dict(zip(SPAWNING, vector[inputs.spawning][..., None], strict=True))
    count, season, female = layout.of_a_sex, layout.season_of(layout.spawning), p["female_share"]
    spawners = (_rows(by_key, times.spawning)[:, :count] for by_key in (keys, weight))
    output = _spawning_output(inputs, structure, p, *spawners)
    shares = jnp.asarray(inputs.settling)
    if len(shares) > 1:
        shares = jnp.tensordot(jax.nn.softmax(vector[inputs.settlement].sum(-1)), shares, 1)
    if count == len(layout.morphs):
        output *= female
    else:
        males: Array | float = 0.0
        if inputs.male_share is not None:
            males = weighed(times.before_spawning, season)[:, count:] * inputs.male_share
        output = jnp.concatenate(jnp.broadcast_arrays(output, males), axis=1)
        shares = shares * jnp.concatenate([female, 1 - female], axis=1).mT
    in_january = weighed(times.january, 0)
    if not (present := layout.present).all():
        in_january, output = in_january * present[:1], output * present[season, None]
    life = Life(
        mean_length=_rows(mean, times.mid_season),
        sd_length=_rows(sd, times.mid_season),
        key=_rows(keys, times.mid_season),
        weight_at_length=_rows(weight, times.january),
        weight=in_january,
        m=m,
        spawning_output=output,
        shares=shares,
        movement=inputs.routes and inputs.routes.shares(vector),
    )
    measures = [jnp.ones_like(length), weight, length, weight**2, length**2]
    if structure.stock_synthesis_rules and growth.patterns > 1:
        measures.append(weight[:, np.arange(len(layout.morphs)) // count * count])
        measures[3] = measures[-1] ** 2
    later = [
        _rows(part, times.mid_season) for part in _spread_out(structure, central, later_spread)
    ]
    sampled = keys[: times.sampled], jnp.stack(measures, axis=1)[: times.sampled]
    return Biology(*sampled, life, jnp.stack(later, axis=1))


def _spread_out(
    structure: IntegratedStructure,
    central: Float[Array, "key morph age"],
    spread: Float[Array, "key morph age"],
) -> tuple[Float[Array, "key morph age"], Float[Array, "key morph age"]]:
    """Each platoon's mean length and sd."""
    growth, platoon = structure.growth, structure.layout.each("platoon")[None, :, None]
    sd = growth.added_sd + spread * (central if "cv" in growth.spread else 1)
    if growth.platoons is None:
        return central, sd
    between = sd / np.hypot(1, growth.platoons.sd_ratio)
    return central + platoon * between, between * growth.platoons.sd_ratio


def keys_of(
    inputs: BiologyInputs,
    structure: IntegratedStructure,
    mean: Float[Array, "key morph age"],
    sd: Float[Array, "key morph age"],
) -> Float[Array, "key morph age length"]:
    edges = jnp.asarray(inputs.lower_edges)
    if structure.growth.spread == "lognormal":
        mean, edges = jnp.log(mean) - sd**2 / 2, jnp.log(edges)
    return age_length_key(mean, sd, edges, pointwise(quirks.normal_cdf))


def _rows(by_key: Float[Array, "key ..."], keys: Sequence[object]) -> Float[Array, "period ..."]:
    chosen = np.array(keys)
    return by_key[chosen.item()][(None,) * chosen.ndim] if chosen.size == 1 else by_key[chosen]


def _lorenzen(
    structure: IntegratedStructure, curve: Curve, mean: Float[Array, "key morph age"]
) -> Float[Array, "period season morph age"]:
    """M as a multiple of its parameter. Those that wait to settle have that of when they do."""
    (first, last), layout, rate = structure.lorenzen_ages, structure.layout, curve.rate[..., -1:]
    # Over a range of ages, Stock Synthesis takes the growth of the year before.
    relative = lorenzen_mortality(mean, curve.asymptote, rate if last is None else -rate)
    relative = _rows(relative, structure.keys.mid_season)
    if last is None:
        relative /= relative[:, :1, :, first, None]
    else:
        relative /= relative[..., first : last + 1].mean(-1, keepdims=True)
    if layout.settling_seasons.any():
        season = np.maximum(np.arange(len(layout.starts))[:, None], layout.settling_seasons)
        newborn = relative[:, season, np.arange(len(layout.morphs))[None], 0]
        relative = relative.at[..., 0].set(newborn)
    return relative


def _spawning_output(
    inputs: BiologyInputs,
    structure: IntegratedStructure,
    p: Values,
    key: Float[Array, "period morph age length"],
    weight: Float[Array, "period morph length"],
) -> Float[Array, "period morph age"]:
    at_age = jnp.ones(key.shape[:3]) * inputs.mature_at_age[:, None]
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
