"""Number each distinct gear, sample time and age-length key, so that it is worked out once.

Many fleets, years and samples share one, and hold only its row number.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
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
    DOME,
    PREFIXES,
    RETENTION,
    SURVIVAL,
    Table,
)
from jaxshark.models.integrated.quirks import EARLIEST_SAMPLE

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from jaxshark.core.equations import Numeric

Key = TypeVar("Key", bound=Hashable)
MEASURES = ("numbers", "weight", "length", "weight_squared", "length_squared", "sampled_weight")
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
    domes: Int[Numeric, "curve 3"] | None
    part: Int[Numeric, "gear"]  # 0 is everything, 1 nothing, then each curve's last three PARTS
    age_part: Int[Numeric, "gear"] | None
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
    place: Int[Numeric, "time"]  # among the years by seasons by areas
    elapsed: Float[Numeric, "time"]  # as a share of the season
    all_season: Bool[Numeric, "time"]
    settled: Float[Numeric, "time morph age"]


class _Gear(NamedTuple):
    length: Selected
    age: Selected
    part: int
    age_part: int


class _Key(NamedTuple):
    slots: tuple[int, ...]
    cohort_year: int
    time: float
    shares_spread: bool


class _Time(NamedTuple):
    place: int
    elapsed: float | None  # None is the whole season
    settled_by: float | None  # a time of year. None is for the fish that a catch takes


class Catalogue:
    def __init__(self, table: Table, fleets: Mapping[str, Fleet], first_bin: float) -> None:
        self.table, self.settings, self.fleets = table, table.settings, fleets
        self.layout = table.layout
        self.sexes = [morph.sex for morph in self.layout.morphs]
        self.edges = np.array(self.settings.population_lengths)
        self.widths = np.diff(self.edges, append=2 * self.edges[-1] - self.edges[-2])
        self.midpoints = self.edges + self.widths / 2
        self._first_bin = min(int(np.searchsorted(self.edges, first_bin)), len(self.edges) - 1)
        self._gears, self._retentions = Numbered[_Gear](), Numbered[tuple[int, ...]]()
        self._known: dict[tuple[str, int, str, bool], int] = {}
        self._times, self.keys = Numbered[_Time](), Numbered[_Key]()
        several = (self.layout.last_settlers != np.arange(len(self.sexes))).any()
        self.may_share_spread = bool(several and self.settings.stock_synthesis_rules)
        self._growth, first = {}, self.settings.growth.by_cohort_from
        # Where cohorts keep their growth: the first year, and each in which they do.
        self.cohort_years = [table.years[0]] + [
            year for year in table.years[1:] if first is not None and year >= first
        ]
        for year in table.years:
            place = self.cohort_years.index(year) if year in self.cohort_years else 0
            slots = [
                table.sexed(
                    name,
                    morph,
                    year if place or first is None or "weight" in name else table.years[0],
                )
                for name in table.growth_names
                for morph in self.layout.morphs
            ]
            self._growth[year] = tuple(slots), place
        self.mid_key(table.years[0], 0)

    def key(self, year: int, time: float, as_reported: bool = False) -> int:
        """That of the part of the year which has this time."""
        time = self.layout.key_time(time)
        return self._key(year, time, as_reported and not time and year > self.table.years[0])

    def mid_key(self, year: int, season: int) -> int:
        return self._key(year, self._middles[season], False)

    def _key(self, year: int, time: float, is_remade: bool) -> int:
        slots, place = self._growth[year]
        is_remade |= place > 0 or self.table.data_end < year <= self.table.last_year
        return self.keys[_Key(slots, place, time, self.may_share_spread and is_remade)]

    @cached_property
    def _middles(self) -> list[float]:
        return self.layout.middles

    def gear(self, fleet: str, year: int, part: str, of_catch: bool = False) -> int:
        """For the fleet's samples, unless it is `of_catch`."""
        every_length = self.fleets[fleet].samples_every_length and not of_catch
        key = fleet, year if self.table.variations else 0, part, every_length
        if key not in self._known:
            length, age = (self._selected(setting, fleet, year) for setting in PREFIXES)
            if every_length:
                length = Selected((CONSTANT,) * len(self.sexes), EVERY_SIZE)
            parts = [self._part(fleet, year, part), 0]
            by_age = self.fleets[self._mirrored(fleet, "retention")[-1]].retention.by_age
            self._known[key] = self._gears[_Gear(length, age, *(parts[::-1] if by_age else parts))]
        return self._known[key]

    def season(self, fleet: str, month: float | None) -> int:
        if month is None and len(self.layout.starts) > 1:
            raise InputError(
                f"model.fleets.{fleet}.month: there are several seasons, so give it, or give each "
                "of the fleet's observations one."
            )
        return 0 if month is None else self.layout.season_of((month - 1) / 12)

    def when(self, fleet: str, year: int, month: float | None) -> tuple[int, int]:
        """The numbers of the sample time and of its age-length key. No month is the whole year."""
        layout, season = self.layout, self.season(fleet, month)
        time, passed = self._middles[season], None
        if month is not None and not self.fleets[fleet].whole_season:
            time = (month - 1) / 12
            passed = layout.share_passed(max(time, EARLIEST_SAMPLE))
        settled_by = layout.key_time(time) if self.settings.stock_synthesis_rules else time
        moment = _Time(self.place(fleet, year, season), passed, settled_by)
        return self._times[moment], self.key(year, time)

    def whole_catch(self, fleet: str, year: int, season: int) -> int:
        """The sample time at which all that a fleet catches is counted."""
        return self._times[_Time(self.place(fleet, year, season), None, None)]

    def place(self, fleet: str, year: int, season: int) -> int:
        time = (year - self.table.years[0]) * len(self.layout.starts) + season
        return time * self.layout.areas + (self.fleets[fleet].area or 1) - 1

    def by_year(self, rows: Mapping[int, Sequence[float]]) -> Float[np.ndarray, "year value"]:
        """A row holds until the next, and the first before it too."""
        latest = np.searchsorted(sorted(rows), self.table.years, side="right") - 1
        return np.array([rows[year] for year in sorted(rows)])[latest.clip(0)]

    def listed(self, stated: ListedAtAge, key: str) -> Float[np.ndarray, "year season morph age"]:
        ages, seasons, by_morph = self.layout.ages, len(self.layout.starts), []
        for sex in self.sexes:
            rows = dict(getattr(stated, sex) or stated.female)
            for year, values in rows.items():
                if len(values) not in (ages, ages * seasons):
                    raise InputError(
                        f"model.{key}: {year} has {len(values)} values. Give {ages}, one for each "
                        f"age from 0 to {ages - 1}{', or as many for each season' * (seasons > 1)}."
                    )
                rows[year] = np.resize(values, (seasons, ages))
            by_morph.append(self.by_year(rows))
        return np.stack(by_morph, axis=2)

    def measured(
        self, fleet: str, gear: int, unit: str, key: int, year: int, season: int
    ) -> Vulnerable:
        """A catch or an index, with any listed weights."""
        if "weight" not in unit or (listed := self.listed_weights[fleet]) is None:
            return Vulnerable(gear, unit, key)
        weights = listed[year - self.table.years[0], season]
        return Vulnerable(gear, "numbers", key, listed=tuple(weights.ravel().tolist()))

    def sampled(self, measure: str) -> str:
        """Stock Synthesis weighs the fish of samples as if all were of the first growth pattern."""
        differs = self.settings.stock_synthesis_rules and self.settings.growth.patterns > 1
        return "sampled_weight" if measure == "weight" and differs else measure

    @cached_property
    def listed_weights(self) -> dict[str, np.ndarray | None]:
        """A fleet with none of its own takes the stock's."""
        of_stock = self.settings.growth.weight_at_age
        default = self.listed(of_stock, "growth.weight_at_age") if of_stock else None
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
        times, layout = list(self._times), self.layout
        present, caught = layout.present, layout.present & ~layout.born_late

        def settled(time: _Time) -> np.ndarray:
            if time.settled_by is not None:
                return layout.since_settling(time.settled_by) >= -1e-9
            year, season = divmod(time.place // layout.areas, len(layout.starts))
            return (caught if year else present)[season]

        return SampleTimes(
            place=np.array([time.place for time in times], int),
            elapsed=np.array([time.elapsed or 0.0 for time in times]),
            all_season=np.array([time.elapsed is None for time in times], bool),
            settled=np.reshape(list(map(settled, times)), (-1, *present.shape[1:])).astype(float),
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
        retention = np.array(list(self._retentions), int).reshape(-1, 11)
        age_part = np.array([gear.age_part for gear in gears])
        return Gears(
            length=Selectivities.of([gear.length for gear in gears], lengths, self.edges),
            age=Selectivities.of([gear.age for gear in gears], over_ages, ages),
            retention=retention[:, :8],
            domes=retention[:, 8:] if (retention[:, 8:] != ONE).any() else None,
            part=np.array([gear.part for gear in gears]),
            age_part=age_part if age_part.any() else None,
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
        if not retention.has_curve:
            return int(part == ("discarded" if retention.form == "all" else "retained"))
        if part == "all" or (
            part == "dead" and not (retention.discards_survive and shares_survival)
        ):
            return 0
        slots = [
            self.table.slot(row(name, fleet=owner), year, ONE)
            for name in RETENTION + SURVIVAL + DOME
        ]
        return 1 + 3 * self._retentions[tuple(slots)] + PARTS.index(part)


def by_period(by_year: Int[np.ndarray, "year ..."]) -> Int[np.ndarray, "period ..."]:
    """One row if all years are alike, so that a model in which nothing varies pays nothing."""
    return by_year[:1] if (by_year == by_year[0]).all() else by_year
