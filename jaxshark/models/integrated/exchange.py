"""What moves fish between areas and between the sexes, at the end of each season.

In the years of its history Stock Synthesis does both after the fish have grown older, and in its
equilibria before. So each has a version for either.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.lookup import ZERO
from jaxshark.core.table import row
from jaxshark.errors import InputError
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import by_period
from jaxshark.models.integrated.layout import Layout
from jaxshark.models.integrated.parameters import SEX_CHANGE, Table
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots


class SexChange(NamedTuple):
    slots: Int[Numeric, "3"]
    changes: Float[Numeric, "season morph 1"]
    first_age: Int[Numeric, ""]

    @classmethod
    def of(cls, table: Table) -> SexChange | None:
        if (stated := table.settings.sex_change) is None:
            return None
        seasons = [stated.season in (None, at + 1) for at in range(len(table.layout.starts))]
        changes = 1.0 * np.outer(seasons, table.layout.each("sex") == stated.of)
        slots = np.array([table.slot(row(name)) for name in SEX_CHANGE])
        return cls(slots, changes[..., None], np.asarray(stated.first_age))

    def shares(
        self, vector: Slots, layout: Layout, after_ageing: bool
    ) -> Float[Array, "season morph age"]:
        """From none at age 0 to the rate at the last age."""
        (midpoint, sd, rate), ages = vector[self.slots], np.arange(layout.ages)
        ogive = quirks.normal_cdf((jnp.asarray(ages) - midpoint) / sd)
        share = (ages >= self.first_age) * rate * (ogive - ogive[0]) / (ogive[-1] - ogive[0])
        by_season = [share] * len(layout.starts)
        if after_ageing:  # at the rate of the age before, and for none in the plus group
            within = jnp.roll(share, 1) * ((ages > 0) & (ages < ages[-1]))
            by_season = [within] * (len(by_season) - 1) + [share * (ages < ages[-2])]
        return self.changes * jnp.stack(by_season)[:, None] * layout.present


class Routes(NamedTuple):
    slots: Int[Numeric, "period 2 route 1"]  # of the young, and of the old
    progress: Float[Numeric, "route age"]  # from the one to the other
    odds: Float[Numeric, "route season origin destination morph"]  # what each one's multiplies
    staying: Float[Numeric, "season origin destination morph"]  # 1 where no route gives its odds
    old_enough: Bool[Numeric, "season morph age"]

    @classmethod
    def of(cls, table: Table) -> Routes | None:
        if (stated := table.settings.movement) is None:
            return None
        layout, ages, slots, progress = table.layout, np.arange(table.layout.ages), [], []
        seasons, patterns = len(layout.starts), layout.each("pattern")
        odds = np.zeros((len(stated.routes), seasons, layout.areas, layout.areas, len(patterns)))
        for at, (name, route) in enumerate(stated.routes.items()):
            stays, season = route.origin == route.destination, route.season - 1
            scale = 1.0 if stays or seasons == 1 else layout.durations[season]
            own = season, route.origin - 1, route.destination - 1, patterns == route.pattern
            if odds[:, *own].any():
                raise InputError(f"model.movement.routes.{name}: another is like it. Keep one.")
            odds[at, *own] = scale
            young, old = route.ages or (np.inf, np.inf)
            between = (ages - young) / (old - young) if young < old else ages > young
            progress.append(np.clip(between, 0.0, 1.0))
            rows = [row(kind, route=name) for kind in ("movement_young", "movement_old")]
            slots.append([[table.slot(one, year, ZERO) for one in rows] for year in table.years])
        staying = np.eye(layout.areas)[None, :, :, None] * (odds.sum(0) == 0)
        # A pattern's ages count from its last morph to settle in the season of its first.
        settling, last_keys = (
            layout.settling_seasons,
            layout.starts + layout.spans * (1 - 1 / layout.keys_a_season),
        )
        judged = [
            np.flatnonzero((patterns == own) & (settling == settling[patterns == own][0]))[-1]
            for own in patterns
        ]
        old_enough = layout.since_settling(last_keys).clip(0)[:, judged] >= stated.first_age - 1e-9
        by_year = np.transpose(slots, (1, 2, 0))[..., None]
        return cls(by_period(by_year), np.array(progress), odds, staying, old_enough)

    def shares(self, vector: Slots) -> Float[Array, "period season origin destination morph age"]:
        young, old = jnp.moveaxis(vector[self.slots], 1, 0)
        by_route = jnp.exp(young + self.progress[None] * (old - young))
        odds = jnp.einsum("pra,rsodm->psodma", by_route, self.odds) + self.staying[None, ..., None]
        return _or_staying(odds / odds.sum(3, keepdims=True), self.old_enough)


def of_settled(movement: Array, layout: Layout, after_ageing: bool) -> Array:
    """Those that have not settled stay; but after ageing, not if they will in the next season."""
    moves = layout.present
    if after_ageing:
        older = np.minimum(np.arange(1, layout.ages + 1), layout.ages - 1)
        movement = jnp.concatenate([movement[:, :-1], movement[:, -1:][..., older]], axis=1)
        moves = np.concatenate([moves[1:], moves[:1, :, older]])
    return movement if moves.all() else _or_staying(movement, moves)


def _or_staying(movement: Array, moves: Bool[Numeric, "season morph age"]) -> Array:
    staying = np.eye(movement.shape[2])[None, None, :, :, None, None]
    return jnp.where(moves[None, :, None, None], movement, staying)
