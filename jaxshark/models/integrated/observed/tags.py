"""Tagged cohorts, which die and move as the stock does, and their recaptures by fleet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxshark.core.table import row
from jaxshark.data.names import by_name
from jaxshark.dynamics.harvest import mean_survival
from jaxshark.errors import InputError
from jaxshark.models.integrated.catalogue import Vulnerable
from jaxshark.models.integrated.observed.sampler import Design, Record, Sampler
from jaxshark.models.integrated.parameters import OF_TAG_FLEETS, OF_TAG_GROUPS
from jaxshark.models.integrated.population import PopulationInputs, f_spans, schedules_of
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric

ADDED_TO_EXPECTED = 1e-6  # of each fleet


class Recaptures(NamedTuple):
    """Its times are the seasons from the first release on. Periods count from a group's own."""

    released: Float[Numeric, "time group area morph"]  # where its fish are, as a 1
    tagged: Float[Numeric, "group"]
    year: Int[Numeric, "time"]
    season: Int[Numeric, "time"]
    age: Int[Numeric, "time group"]
    period: Float[Numeric, "time group period"]  # one-hot
    landed: Int[Numeric, "time fleet"]  # among the sampler's `at_age`
    of_groups: Int[Numeric, "3 group"]
    of_fleets: Int[Numeric, "2 fleet"]
    observed: Float[Numeric, "group period fleet"]
    weights: Float[Numeric, "2 group period"]  # of the numbers, and of the fleets' shares
    surveys: Float[Numeric, ""]

    @classmethod
    def of(cls, design: Design) -> Recaptures | None:
        catalogue, tags, found = (
            design.catalogue,
            design.settings.tags,
            design.tables.get("recaptures"),
        )
        if tags is None and found is None:
            return None
        if tags is None or found is None:
            raise InputError(
                "model.tags and data.recaptures need each other. Give both, or neither."
            )
        table, layout, groups = catalogue.table, catalogue.layout, list(tags.groups.values())
        seasons, first = len(layout.starts), table.years[0]
        for name, group in tags.groups.items():
            if group.year not in table.years or group.age >= layout.ages:
                raise InputError(
                    f"model.tags.groups.{name}: give a year and an age that the model has."
                )
        start = np.array([(group.year - first) * seasons + group.season - 1 for group in groups])
        times = np.arange(start.min(), len(table.years) * seasons)
        since, (year, season) = times[:, None] - start, np.divmod(times, seasons)
        in_use = (year + first <= table.last_year)[:, None] & (since >= 0)
        period = np.eye(tags.last_season + 1)[since.clip(0, tags.last_season)] * in_use[..., None]
        where = [
            np.outer(
                np.eye(layout.areas)[group.area - 1],
                [group.sex in (None, sex) for sex in catalogue.sexes],
            )
            for group in groups
        ]
        observed = np.zeros((len(groups), tags.last_season + 1, len(design.fishing)))
        spelt = by_name(
            {name: name for name in found["group"]},
            tags.groups,
            "data.recaptures",
            "entry of model.tags.groups",
        )
        numbers = {spelt.get(name): at for at, name in enumerate(tags.groups)}
        records: Iterator[Record] = found.itertuples()
        for record in records:
            at = numbers[record.group]
            time = (record.year - first) * seasons + catalogue.season(
                record.fleet, design.month(record)
            )
            if record.fleet not in design.fishing or time < start[at]:
                raise InputError(
                    f"data.recaptures: {record.fleet} cannot have caught the group {record.group} "
                    f"in {record.year}, as it is a survey or they were not yet released."
                )
            caught = record.count * (record.year <= table.last_year)
            observed[
                at, min(time - start[at], tags.last_season), design.fishing.index(record.fleet)
            ] += caught
        landed = [
            [
                design.at_age[
                    Vulnerable(
                        catalogue.gear(name, y, "retained", True),
                        "numbers",
                        catalogue.mid_key(y, s),
                    )
                ]
                for name in design.fishing
            ]
            for y, s in zip((year + first).tolist(), season.tolist(), strict=True)
        ]
        labels = [
            by_name(getattr(tags, kind), design.fishing, kind, "fleet") for kind in OF_TAG_FLEETS
        ]
        weights = np.array([[group.weight, group.fleets_weight] for group in groups]).T
        age = year[:, None] + np.array([first - group.year + group.age for group in groups])
        return cls(
            released=(since == 0)[..., None, None] * np.array(where),
            tagged=np.array([group.released for group in groups]),
            year=year,
            season=season,
            age=age.clip(0, layout.ages - 1),
            period=period,
            landed=np.array(landed),
            of_groups=np.array(
                [
                    [table.slot(row(kind, group=getattr(one, kind))) for one in groups]
                    for kind in OF_TAG_GROUPS
                ]
            ),
            of_fleets=np.array(
                [
                    [
                        table.slot(row(kind, reporter=shared.get(name, name)))
                        for name in design.fishing
                    ]
                    for kind, shared in zip(OF_TAG_FLEETS, labels, strict=True)
                ]
            ),
            observed=observed,
            weights=weights[..., None] * (np.arange(tags.last_season + 1) >= tags.mixing_seasons),
            surveys=np.asarray(
                1.0 * sum(not one.index.part_of for one in design.fleets.values())
                - len(design.fishing)
            ),
        )

    def expected(
        self, inputs: PopulationInputs, sampler: Sampler
    ) -> Float[Array, "group period fleet"]:
        past, structure = sampler.stock, sampler.structure
        layout, (loss, shedding, _) = structure.layout, past.vector[self.of_groups]
        year, season = self.year[:, None], self.season[:, None]

        def of_their_age(by_place: Array) -> Float[Array, "time group area morph"]:
            return past.by_season(by_place)[year, season, :, :, self.age]

        settled = jnp.asarray(layout.present)[season, :, self.age][:, :, None]
        share = self.released * of_their_age(past.numbers) * settled
        share /= jnp.maximum(share.sum((0, 2, 3), keepdims=True), 1e-300)
        released = share * (self.tagged * jax.nn.sigmoid(-loss))[None, :, None, None]
        shed = (jnp.asarray(layout.durations)[season] * jax.nn.sigmoid(shedding)[None])[
            ..., None, None
        ]
        z = of_their_age(past.z) + shed
        exposed = (
            of_their_age(past.exposed) * jnp.exp(-shed / 2)
            if structure.is_pope
            else mean_survival(z)
        )
        calendar = schedules_of(past.biology.life, inputs, structure, past.vector).calendar
        exchange = calendar and jax.tree.map(
            lambda leaf: leaf[year * (len(leaf) > 1), season, ..., self.age],
            calendar.by_season._replace(present=None),
        )

        def onward(alive: Array, given: tuple[Any, ...]) -> tuple[Array, Array]:
            released, z, exchange = given
            alive += released
            survivors = alive * jnp.exp(-z)
            if exchange:
                survivors = jax.vmap(type(exchange).after_deaths)(exchange, alive, survivors)
            return survivors, alive

        alive = jax.lax.scan(onward, jnp.zeros(released.shape[1:]), (released, z, exchange))[1]
        f = past.f[self.year, self.season] * jnp.asarray(f_spans(structure))[season]
        landed = sampler.at_age[self.landed[:, None], :, self.age[..., None]]
        areas = jnp.ones((1, f.shape[1])) if inputs.fishing.areas is None else inputs.fishing.areas
        caught = jnp.einsum("tgrm,rf,tgfm->tgf", alive * exposed, areas, landed) * f[:, None]
        reporting, decay = past.vector[self.of_fleets][:, None]
        periods = np.arange(self.period.shape[-1])[:, None]
        reported = jax.nn.sigmoid(reporting) * jnp.exp(periods * decay)
        return jnp.einsum("tgf,tgp->gpf", caught, self.period) * reported[None]

    def terms(self, inputs: PopulationInputs, sampler: Sampler) -> dict[str, Float[Array, ""]]:
        """A period's recaptures are negative binomial, and multinomial among the fleets."""
        by_fleet, lgamma = self.expected(inputs, sampler) + ADDED_TO_EXPECTED, jax.lax.lgamma
        mean, seen = by_fleet.sum(-1) + self.surveys * ADDED_TO_EXPECTED, self.observed.sum(-1)
        size = mean / (sampler.stock.vector[self.of_groups[2]][:, None] - 1)
        density = lgamma(seen + size) - lgamma(size) - lgamma(seen + 1.0)
        density += size * jnp.log(size / (size + mean)) + seen * jnp.log(mean / (size + mean))
        shares = (self.observed * jnp.log(by_fleet / mean[..., None])).sum(-1)
        return {
            "recaptures": -(self.weights[0] * density).sum(),
            "recapture_shares": -(self.weights[1] * shares).sum(),
        }
