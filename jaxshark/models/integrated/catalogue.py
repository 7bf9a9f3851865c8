"""Number each distinct gear, sample time and age-length key, so that it is worked out once.

Many fleets, years and samples share one, and hold only its row number.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from jaxshark.biology.selectivity import Axis
from jaxshark.core.lookup import ONE
from jaxshark.core.table import row
from jaxshark.data.names import by_name
from jaxshark.errors import InputError
from jaxshark.models.integrated.curves import (
    CONSTANT,
    EVERY_SIZE,
    Selected,
    Selectivities,
    Span,
    curve_of,
    within,
)
from jaxshark.models.integrated.fleet_settings import Fleet, ListedAtAge
from jaxshark.models.integrated.parameters import (
    GROWTH,
    PREFIXES,
    RETENTION,
    SEXES,
    SURVIVAL,
    Table,
)
from jaxshark.models.integrated.quirks import EARLIEST_SAMPLE

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from jaxshark.core.equations import Numeric

Key = TypeVar("Key", bound=Hashable)
MID_YEAR = 0.5
MEASURES = ("numbers", "weight", "length", "weight_squared", "length_squared")
PARTS = ("all", "discarded", "retained", "dead")


class Numbered(dict[Key, int], Generic[Key]):
    """Gives a new key the next number."""

    def __missing__(self, key: Key) -> int:
        self[key] = len(self)
        return self[key]


class Gears(NamedTuple):
    """A gear is one fleet's selectivity in one period, for one part of its catch."""

    length: Selectivities
    age: Selectivities
    retention: Int[Numeric, "curve 8"]
    part: Int[Numeric, "gear"]  # 0 is everything, 1 nothing, then each curve's last three PARTS
    is_male: Float[Numeric, "morph"]


class Vulnerable(NamedTuple):
    """One of MEASURES of the fish that a gear selects, such as the vulnerable biomass."""

    gear: int
    measure: str
    key: int
    lengths: Span = EVERY_SIZE
    listed: tuple[float, ...] = ()  # a weight for each morph and age, which multiplies it


class VulnerableRows(NamedTuple):
    gear: Int[Numeric, "row"]
    measure: Int[Numeric, "row"]
    key: Int[Numeric, "row"]
    in_range: Float[Numeric, "row length"]
    listed: Float[Numeric, "row morph age"] | None


class SampleTimes(NamedTuple):
    year: Int[Numeric, "time"]
    elapsed: Float[Numeric, "time"]
    all_year: Bool[Numeric, "time"]
    settled: Float[Numeric, "time morph age"]


class _Gear(NamedTuple):
    length: Selected
    age: Selected
    part: int


class _Time(NamedTuple):
    year: int
    elapsed: float | None  # None is the whole year
    settled: tuple[bool, ...]  # of each settlement


class Catalogue:
    def __init__(self, table: Table, fleets: Mapping[str, Fleet], first_bin: float) -> None:
        self.table, self.settings, self.fleets = table, table.settings, fleets
        self.settlements = np.array(self.settings.recruitment.settlements)
        # Of each morph.
        self.sexes = [sex for sex in SEXES[: self.settings.sexes] for _ in self.settlements]
        self.edges = np.array(self.settings.population_lengths)
        self.widths = np.diff(self.edges, append=2 * self.edges[-1] - self.edges[-2])
        self.midpoints = self.edges + self.widths / 2
        self._first_bin = min(int(np.searchsorted(self.edges, first_bin)), len(self.edges) - 1)
        self._gears, self._retentions = Numbered[_Gear](), Numbered[tuple[int, ...]]()
        self._known: dict[tuple[str, int, str, bool], int] = {}
        self._times, self.keys = Numbered[_Time](), Numbered[tuple[tuple[int, ...], float]]()
        self._growth = {
            year: tuple(table.sexed(name, sex, year) for name in GROWTH for sex in self.sexes)
            for year in table.years
        }
        self.key(table.years[0])

    def key(self, year: int, elapsed: float = MID_YEAR) -> int:
        return self.keys[self._growth[year], elapsed]

    def gear(self, fleet: str, year: int, part: str, of_catch: bool = False) -> int:
        """For the fleet's samples, unless it is `of_catch`."""
        every_length = self.fleets[fleet].samples_every_length and not of_catch
        key = fleet, year if self.table.variations else 0, part, every_length
        if key not in self._known:
            length, age = (self._selected(setting, fleet, year) for setting in PREFIXES)
            if every_length:
                length = Selected((CONSTANT,) * len(self.sexes), EVERY_SIZE)
            self._known[key] = self._gears[_Gear(length, age, self._part(fleet, year, part))]
        return self._known[key]

    def when(self, year: int, month: float | None) -> tuple[int, int]:
        """The numbers of the sample time and of its age-length key. No month is the whole year."""
        place, elapsed = year - self.table.years[0], MID_YEAR if month is None else (month - 1) / 12
        settled = tuple(self.settlements <= elapsed)
        time = _Time(place, None if month is None else max(elapsed, EARLIEST_SAMPLE), settled)
        return self._times[time], self.key_of_part(year, elapsed)

    def key_of_part(self, year: int, elapsed: float) -> int:
        """That of the start of the part of the year."""
        keys = self.settings.growth.keys_a_year
        return self.key(year, int(elapsed * keys + 1e-9) / keys)

    def whole_catch(self, year: int) -> int:
        """The sample time at which all that a fleet catches is counted."""
        return self._times[_Time(year - self.table.years[0], None, (True,) * len(self.settlements))]

    def listed(self, stated: ListedAtAge, key: str) -> Float[np.ndarray, "year morph age"]:
        ages, by_morph = self.settings.plus_age + 1, []
        for sex in self.sexes:
            rows = dict(sorted((getattr(stated, sex) or stated.female).items()))
            for year in [year for year, values in rows.items() if len(values) != ages]:
                raise InputError(
                    f"model.{key}: {year} has {len(rows[year])} values. Give {ages}, one for each "
                    f"age from 0 to {ages - 1}."
                )
            latest = np.searchsorted(list(rows), self.table.years, side="right") - 1
            by_morph.append(np.array(list(rows.values()))[latest.clip(0)])
        return np.stack(by_morph, axis=1)

    def measured(
        self, fleet: str, gear: int, unit: str, key: int, years: int | np.ndarray
    ) -> Vulnerable:
        """A catch or an index. Any listed weights are a year's, or their mean under some shares."""
        if unit != "weight" or (listed := self._listed_weights[fleet]) is None:
            return Vulnerable(gear, unit, key)
        if isinstance(years, np.ndarray):
            weights = np.tensordot(years, listed, 1)
        else:
            weights = listed[years - self.table.years[0]]
        return Vulnerable(gear, "numbers", key, listed=tuple(weights.ravel().tolist()))

    @cached_property
    def _listed_weights(self) -> dict[str, np.ndarray | None]:
        """A fleet with none of its own takes the stock's."""
        of_stock = self.settings.growth.weight_at_age
        default = of_stock and self.listed(of_stock, "growth.weight_at_age")
        return {
            name: self.listed(fleet.weight_at_age, f"fleets.{name}.weight_at_age")
            if fleet.weight_at_age
            else default
            for name, fleet in self.fleets.items()
        }

    def discards(self, fleet: str) -> bool:
        return self.fleets[self._mirrored(fleet, "retention")[-1]].retention.form != "all"

    # These are for after everything has been numbered.

    def sample_times(self) -> SampleTimes:
        times, ages = list(self._times), np.arange(self.settings.plus_age + 1)
        settled = np.array([time.settled for time in times], bool).reshape(
            -1, len(self.settlements)
        )
        return SampleTimes(
            year=np.array([time.year for time in times], int),
            elapsed=np.array([time.elapsed or 0.0 for time in times]),
            all_year=np.array([time.elapsed is None for time in times], bool),
            settled=1.0 * (np.tile(settled, self.settings.sexes)[..., None] | (ages > 0)),
        )

    def vulnerable(self, rows: Numbered[Vulnerable]) -> VulnerableRows:
        shape = len(self.sexes), self.settings.plus_age + 1
        listed = [np.reshape(row.listed, shape) if row.listed else np.ones(shape) for row in rows]
        return VulnerableRows(
            gear=np.array([row.gear for row in rows], int),
            measure=np.array([MEASURES.index(row.measure) for row in rows], int),
            key=np.array([row.key for row in rows], int),
            in_range=within(self.edges, [row.lengths for row in rows]),
            listed=np.array(listed) if any(row.listed for row in rows) else None,
        )

    def gears(self) -> Gears:
        gears, ages = list(self._gears), np.arange(self.settings.plus_age + 1.0)
        first, width = self.midpoints[self._first_bin], self.widths[len(self.widths) // 2 - 1]
        lengths = Axis(self.midpoints[None], np.asarray(first), np.asarray(width), np.True_)
        over_ages = Axis(ages[None], np.zeros(()), np.ones(()), np.False_)
        return Gears(
            length=Selectivities.of([gear.length for gear in gears], lengths, self.edges),
            age=Selectivities.of([gear.age for gear in gears], over_ages, ages),
            retention=np.array(list(self._retentions), int).reshape(-1, 8),
            part=np.array([gear.part for gear in gears]),
            is_male=1.0 * (np.array(self.sexes) == "male"),
        )

    def _mirrored(self, fleet: str, setting: str) -> list[str]:
        """The fleet, and each that it mirrors in turn."""
        chain = [fleet]
        while mirror := getattr(self.fleets[chain[-1]], setting).mirror:
            key = f"model.fleets.{chain[-1]}.{setting}.mirror"
            (name,) = by_name({mirror: None}, self.fleets, key, "fleet")
            if name in chain:
                raise InputError(f"{key}: the mirrors go round in a circle. Give one a form.")
            chain.append(name)
        return chain

    def _selected(self, setting: str, fleet: str, year: int) -> Selected:
        chain, table = self._mirrored(fleet, setting), self.table
        curves = [getattr(self.fleets[name], setting) for name in chain]
        spans = [curve.range or EVERY_SIZE for curve in curves]
        span = max(low for low, _ in spans), min(high for _, high in spans)

        def slot(name: str) -> int:
            return table.slot(row(PREFIXES[setting] + name, fleet=chain[-1]), year)

        return Selected(tuple(curve_of(curves[-1], sex, slot, table) for sex in self.sexes), span)

    def _part(self, fleet: str, year: int, part: str) -> int:
        *mirroring, owner = self._mirrored(fleet, "retention")
        retention = self.fleets[owner].retention
        shares_survival = all(self.fleets[name].retention.mirrors_survival for name in mirroring)
        if retention.form != "logistic":
            return int(part == ("discarded" if retention.form == "all" else "retained"))
        if part == "all" or (
            part == "dead" and not (retention.discards_survive and shares_survival)
        ):
            return 0
        slots = [
            self.table.slot(row(name, fleet=owner), year, ONE) for name in RETENTION + SURVIVAL
        ]
        return 1 + 3 * self._retentions[tuple(slots)] + PARTS.index(part)


def by_period(by_year: Int[np.ndarray, "year ..."]) -> Int[np.ndarray, "period ..."]:
    """One row if all years are alike, so that a model in which nothing varies pays nothing."""
    return by_year[:1] if (by_year == by_year[0]).all() else by_year
