"""Mean length at age and its spread, at the time of each age-length key.

Where a parameter of growth varies, a year's lengths are those of that year's curve, unless each
cohort keeps what it has grown.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.length_at_age import asymptotic_size, growth_cessation, von_bertalanffy
from jaxshark.core.lookup import ONE
from jaxshark.core.table import row
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import Catalogue
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots
    from jaxshark.core.space import Values

    Lengths = Float[Array, "*key morph age"]


class Curve:
    """Each of its parameters is [..., morph, 1]. Ages and rates are in the model's years."""

    def __init__(self, sexed: Values, structure: IntegratedStructure, least: Numeric) -> None:
        self.sexed, self.least = sexed, least  # the length at settlement
        self.growth, self.layout = growth, layout = structure.growth, structure.layout
        self.young, base = sexed["length_young"], sexed["growth_rate"] * layout.year_length
        self.rate, ages = base, np.arange(layout.ages).reshape(*[1] * (base.ndim - 1), -1)
        for age in growth.rate_ages:
            reached = {"older": ages >= age, "younger": ages <= age, "one": ages == age}
            self.rate *= jnp.where(reached[growth.rate_reaches], sexed[f"growth_rate_{age}"], 1.0)
        self.old_rate = self.rate[..., -1:] if growth.rate_reaches == "older" else base
        self.limit = self.powered(sexed["length_old"])
        if growth.age_old is not None:
            span = growth.age_old - growth.age_young
            self.limit = asymptotic_size(self.powered(self.young), self.limit, self.old_rate, span)
        self.asymptote = self.powered(self.limit, -1)

    def powered(self, length: Lengths, sign: int = 1) -> Lengths:
        is_richards = self.growth.curve == "richards"
        return length ** (self.sexed["growth_shape"] ** sign) if is_richards else length

    def grown(self, start: Lengths, years: Numeric, rate: Array | None = None) -> Lengths:
        rate = self.rate if rate is None else rate
        powered = von_bertalanffy(self.powered(start), self.limit, rate, jnp.asarray(years))
        return self.powered(powered, -1)

    def from_young(self, young: Lengths, age: np.ndarray, rate: Array | None = None) -> Lengths:
        """In a line up to `age_young`, and along the curve from there."""
        first = self.growth.age_young
        mean = self.grown(young, jnp.asarray(np.maximum(age - first, 0.0)), rate)
        if first <= 0:
            return mean
        return jnp.where(age < first, self.least + (young - self.least) * age / first, mean)

    def at(self, elapsed: Float[np.ndarray, "key"]) -> Lengths:
        """As if the curve had always been this one."""
        growth, layout, sexed = self.growth, self.layout, self.sexed
        age, in_january = (layout.since_settling(time).clip(0) for time in (elapsed, np.zeros(1)))
        since, ages = elapsed[:, None, None], np.arange(layout.ages)[None, None]
        extra: Array | float = quirks.plus_group_growth(layout.ages - 1) * growth.plus_group_grows
        if growth.plus_group_z:  # over twice as many years again, at the growth rate
            later = np.arange(2 * layout.ages - 1.0)[None, None]
            alive = np.exp(-growth.plus_group_z * later)
            extra = (-jnp.expm1(-self.old_rate * later) * alive / alive.sum()).sum(
                -1, keepdims=True
            )
        is_plus_group = ages == layout.ages - 1

        if growth.curve == "cessation":

            def curve(age: np.ndarray) -> Lengths:
                values = self.young, self.asymptote, self.rate, sexed["growth_shape"]
                return growth_cessation(*values, jnp.asarray(age))

            # Within a year, Stock Synthesis goes on at the mean rate of the twelve months to come.
            january = curve(in_january)
            january += is_plus_group * extra * (self.asymptote - january)
            return january + since * (curve(age + 1) - curve(age))

        mean = self.from_young(self.young, age)
        if not growth.rate_ages:
            plus_group = self.from_young(self.young, in_january[..., -1:])
        else:  # past the first age on the curve, each January follows from the one before
            follows = self.is_carried(0.0)[None]
            before = jnp.concatenate([self.rate[..., :1], self.rate[..., :-1]], axis=-1)
            is_last_free = ~follows & np.roll(follows, -1, -1)
            anchor = self.grown(self.young, jnp.asarray(in_january - growth.age_young), before)
            anchor = (anchor * is_last_free).sum(-1, keepdims=True)
            january = self.grown(anchor, jnp.cumsum(before * follows, axis=-1), jnp.ones((1, 1, 1)))
            mean, plus_group = (
                jnp.where(follows, self.grown(january, since), mean),
                january[..., -1:],
            )
        plus_group = plus_group + extra * (self.asymptote - plus_group)
        return jnp.where(is_plus_group, self.grown(plus_group, since, self.rate[..., -1:]), mean)

    def is_carried(self, start: float) -> Bool[np.ndarray, "morph age"]:
        """Whether they were past `age_young` at the last key before the season that starts then."""
        layout = self.layout
        last_part = layout.spans[layout.season_of(start) - 1] / layout.keys_a_season
        was_past = (layout.since_settling(start) - last_part).clip(0) > self.growth.age_young + 1e-9
        return was_past & ((np.arange(layout.ages) > 0) | (start > 0))

    def spread(self, age: np.ndarray, mean: Lengths) -> Lengths:
        """A CV or an sd."""
        growth, sexed = self.growth, self.sexed
        age_old = min(growth.age_old or np.inf, age.shape[-1] - 1)
        if growth.spread in ("cv_by_length", "sd_by_length"):
            progress = (mean - self.young) / (sexed["length_old"] - self.young)
        else:
            progress = (age - growth.age_young) / (age_old - growth.age_young)
        progress = jnp.where(age < growth.age_young, 0.0, jnp.where(age >= age_old, 1.0, progress))
        return sexed["spread_young"] + progress * (sexed["spread_old"] - sexed["spread_young"])


class Cohorts(NamedTuple):
    """Each cohort grows from where it is, at each year's rate, and does not shrink.

    Its years are the first, which stands for those before growth changes, and each from then on.
    """

    slots: Int[Numeric, "year name morph"]
    young: Int[Numeric, "year morph age"]  # `length_young` in the year of birth
    multiplier: Int[Numeric, "year 1 age"]  # of the cohort's increments
    changes: Bool[Numeric, "year"]
    year: Int[Numeric, "year"]  # its place among the model's

    @classmethod
    def of(cls, catalogue: Catalogue) -> Cohorts | None:
        table, layout, years = catalogue.table, catalogue.layout, catalogue.cohort_years
        if table.settings.growth.by_cohort_from is None:
            return None
        born = np.array(years)[:, None] - np.arange(layout.ages)
        young = {
            year: [table.sexed("length_young", morph, year) for morph in layout.morphs]
            for year in years
        }
        multiplier = {year: table.slot(row("cohort_growth"), year, ONE) for year in years}
        slots, usual = (
            [
                [
                    [
                        table.sexed(name, morph, None if "weight" in name else year)
                        for morph in layout.morphs
                    ]
                    for name in table.growth_names
                ]
                for year in each
            ]
            for each in (years, [None])
        )
        changed = slots[:1] != usual or multiplier[years[0]] != table.slot(
            row("cohort_growth"), None, ONE
        )
        return cls(
            np.array(slots),
            np.array([[young.get(year, young[years[0]]) for year in ages] for ages in born]).mT,
            np.array([[[multiplier.get(year, ONE) for year in ages]] for ages in born]),
            np.array([changed, *[True] * len(years[1:])]),
            np.array(years) - years[0],
        )

    def lengths(
        self,
        structure: IntegratedStructure,
        names: tuple[str, ...],
        vector: Slots,
        least: Numeric,
        entering: Float[Array, "year morph"],
    ) -> Float[Array, "year part morph age"]:
        """At the start of each part of each season. `entering` is the share of the next year's
        plus group that is new to it."""
        layout, growth, parts = structure.layout, structure.growth, structure.layout.keys_a_season
        is_richards = growth.curve == "richards"

        def curve_of(slots: Numeric) -> Curve:
            return Curve(
                dict(zip(names, vector[slots][:, None, :, None], strict=True)), structure, least
            )

        def one_year(length: Lengths, given: tuple[Cohorts, Array]) -> tuple[Lengths, Lengths]:
            (slots, young, multiplier, changes, _), entering = given
            curve, young, times = curve_of(slots), vector[young][None], vector[multiplier][None]
            young = curve.young if is_richards else young
            by_part, length = [], length[None]

            def gain(step: Lengths, room: Lengths | None = None) -> Lengths:
                return step * jnp.where(changes, _above_zero(step if room is None else room), 1.0)

            for start, span in zip(layout.starts, layout.spans.tolist(), strict=True):
                passed = span * np.arange(parts + 1) / parts
                age = layout.since_settling(start + passed).clip(0)
                is_carried = curve.is_carried(start)
                free = curve.from_young(young, age)
                free = jnp.where(
                    age > growth.age_young,
                    young + (free - young) * (1 if is_richards else times),
                    free,
                )
                step = curve.grown(length, jnp.asarray(passed[:, None, None])) - length
                within = gain(step[:-1] * jnp.where(changes, times, 1.0))
                by_part.append(jnp.where(is_carried[None], length + within, free[:-1]))
                room = None if is_richards else curve.asymptote - length
                last, length = (
                    length[0],
                    jnp.where(is_carried[None], length + gain(step[-1:] * times, room), free[-1:]),
                )
            stays, older = length[0, :, -1], length[0, :, -2]
            stays = last[:, -1] + (stays - last[:, -1]) * _above_zero(stays - last[:, -2])
            plus_group = (
                stays + entering * (older - stays) if growth.plus_group_mixes else last[:, -1]
            )
            following = jnp.hstack([length[0, :, :1], length[0, :, :-2], plus_group[:, None]])
            return following, jnp.concatenate(by_part)

        first = curve_of(jnp.asarray(self.slots)[0]).at(np.zeros(1))[0]

        def from_the_first(
            length: Lengths, given: tuple[Cohorts, Array]
        ) -> tuple[Lengths, Lengths]:
            following, by_part = one_year(length, given)
            return jnp.where(given[0].year == 0, first, following), by_part

        return jax.lax.scan(from_the_first, first, (self, entering))[1]


def _above_zero(value: Lengths) -> Lengths:
    return jax.nn.sigmoid(200 * value / (1 + jnp.abs(value)))
