"""Number each distinct gear, sample time and age-length key, so that it is worked out once.

Many fleets, years and samples share one, and hold only its row number.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from jaxshark.biology.selectivity import SIZE_FORMS, Axis
from jaxshark.core.lookup import ONE, ZERO
from jaxshark.core.table import row
from jaxshark.data.names import by_name
from jaxshark.errors import InputError
from jaxshark.models.integrated.fleet_settings import Fleet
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
Span = tuple[float, float]
EVERY_SIZE: Span = (-np.inf, np.inf)
MID_YEAR = 0.5
MEASURES = ("numbers", "weight", "length", "weight_squared", "length_squared")
PARTS = ("all", "discarded", "retained", "dead")


class Numbered(dict[Key, int], Generic[Key]):
    """Gives a new key the next number."""

    def __missing__(self, key: Key) -> int:
        self[key] = len(self)
        return self[key]


class Selectivities(NamedTuple):
    """Over lengths, or over ages. Row 0 is constant, and the rest follow in the order of forms."""

    axis: Axis
    forms: dict[str, dict[str, Int[Numeric, "curve 1"]]]  # the slots of each one's arguments
    chosen: Int[Numeric, "gear sex"]
    in_range: Float[Numeric, "gear size"]


class Gears(NamedTuple):
    """A gear is one fleet's selectivity in one period, for one part of its catch."""

    length: Selectivities
    age: Selectivities
    retention: Int[Numeric, "curve 8"]
    part: Int[Numeric, "gear"]  # 0 is everything, 1 nothing, then each curve's last three PARTS


class Vulnerable(NamedTuple):
    """One of MEASURES of the fish that a gear selects, such as the vulnerable biomass."""

    gear: int
    measure: str
    key: int
    lengths: Span = EVERY_SIZE


class VulnerableRows(NamedTuple):
    gear: Int[Numeric, "row"]
    measure: Int[Numeric, "row"]
    key: Int[Numeric, "row"]
    in_range: Float[Numeric, "row length"]


class SampleTimes(NamedTuple):
    year: Int[Numeric, "time"]
    elapsed: Float[Numeric, "time"]
    all_year: Bool[Numeric, "time"]
    settled: Float[Numeric, "time age"]


class _Form(NamedTuple):
    name: str
    slots: tuple[tuple[str, int], ...] = ()


class _Selected(NamedTuple):
    by_sex: tuple[_Form, ...]
    span: Span


class _Gear(NamedTuple):
    length: _Selected
    age: _Selected
    part: int


class _Time(NamedTuple):
    year: int
    elapsed: float | None  # None is the whole year
    settled: bool


class Catalogue:
    def __init__(self, table: Table, fleets: Mapping[str, Fleet], first_bin: float) -> None:
        self.table, self.settings, self.fleets = table, table.settings, fleets
        self.sexes = SEXES[: self.settings.sexes]
        self.edges = np.array(self.settings.population_lengths)
        self.widths = np.diff(self.edges, append=2 * self.edges[-1] - self.edges[-2])
        self.midpoints = self.edges + self.widths / 2
        self.settlement = (self.settings.recruitment.settlement_month - 1) / 12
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
                length = _Selected((_Form("constant"),) * len(self.sexes), EVERY_SIZE)
            self._known[key] = self._gears[_Gear(length, age, self._part(fleet, year, part))]
        return self._known[key]

    def when(self, year: int, month: float | None) -> tuple[int, int]:
        """The numbers of the sample time and of its age-length key. No month is the whole year."""
        place = year - self.table.years[0]
        if month is None:
            return self._times[_Time(place, None, self.settlement <= MID_YEAR)], self.key(year)
        elapsed, keys = (month - 1) / 12, self.settings.growth.keys_a_year
        time = _Time(place, max(elapsed, EARLIEST_SAMPLE), self.settlement <= elapsed)
        return self._times[time], self.key(year, int(elapsed * keys + 1e-9) / keys)

    def whole_catch(self, year: int) -> int:
        """The sample time at which all that a fleet catches is counted."""
        return self._times[_Time(year - self.table.years[0], None, True)]

    def discards(self, fleet: str) -> bool:
        return self.fleets[self._mirrored(fleet, "retention")[-1]].retention.form != "all"

    # These are for after everything has been numbered.

    def sample_times(self) -> SampleTimes:
        times, ages = list(self._times), np.arange(self.settings.plus_age + 1)
        return SampleTimes(
            year=np.array([time.year for time in times], int),
            elapsed=np.array([time.elapsed or 0.0 for time in times]),
            all_year=np.array([time.elapsed is None for time in times], bool),
            settled=1.0 * (np.array([time.settled for time in times], bool)[:, None] | (ages > 0)),
        )

    def vulnerable(self, rows: Numbered[Vulnerable]) -> VulnerableRows:
        return VulnerableRows(
            gear=np.array([row.gear for row in rows], int),
            measure=np.array([MEASURES.index(row.measure) for row in rows], int),
            key=np.array([row.key for row in rows], int),
            in_range=_within(self.edges, [row.lengths for row in rows]),
        )

    def gears(self) -> Gears:
        gears, ages = list(self._gears), np.arange(self.settings.plus_age + 1.0)
        first, width = self.midpoints[self._first_bin], self.widths[len(self.widths) // 2 - 1]
        lengths = Axis(self.midpoints[None], np.asarray(first), np.asarray(width))
        return Gears(
            length=_selectivities([gear.length for gear in gears], lengths, self.edges),
            age=_selectivities(
                [gear.age for gear in gears], Axis(ages[None], np.zeros(()), np.ones(())), ages
            ),
            retention=np.array(list(self._retentions), int).reshape(-1, 8),
            part=np.array([gear.part for gear in gears]),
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

    def _selected(self, setting: str, fleet: str, year: int) -> _Selected:
        chain, table = self._mirrored(fleet, setting), self.table
        curves = [getattr(self.fleets[name], setting) for name in chain]
        spans = [curve.range or EVERY_SIZE for curve in curves]
        span = max(low for low, _ in spans), min(high for _, high in spans)
        curve = curves[-1]

        def slot(name: str) -> int:
            return table.slot(row(PREFIXES[setting] + name, fleet=chain[-1]), year)

        def of_sex(sex: str) -> _Form:
            if not curve.has_form:
                return _Form("constant")
            is_offset = sex == curve.offset_sex
            height = slot("offset_height") if is_offset else ONE
            slots = {"height": height, "end_scale": height if curve.height_scales_end else ONE}
            for name, stated in SIZE_FORMS[curve.form].parameters.items():
                slots[name] = table.linked(
                    slot(name), slot(f"{name}_offset") if is_offset else ZERO
                )
                if stated.switch:
                    slots[stated.switch] = ONE if getattr(curve, stated.switch) else ZERO
            return _Form(curve.form, tuple(slots.items()))

        return _Selected(tuple(map(of_sex, self.sexes)), span)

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


def _within(sizes: np.ndarray, spans: list[Span]) -> np.ndarray:
    low, high = np.reshape(spans, (-1, 2)).T[..., None]
    return 1.0 * ((sizes >= low - 1e-9) & (sizes <= high + 1e-9))


def _selectivities(selected: list[_Selected], axis: Axis, edges: np.ndarray) -> Selectivities:
    distinct = dict.fromkeys(form for gear in selected for form in gear.by_sex)
    rows = {_Form("constant"): 0}
    forms: dict[str, dict[str, Numeric]] = {}
    for name in SIZE_FORMS:
        if curves := [form for form in distinct if form.name == name]:
            rows.update({form: len(rows) + place for place, form in enumerate(curves)})
            slots = [dict(form.slots) for form in curves]
            forms[name] = {key: np.array([[each[key]] for each in slots]) for key in slots[0]}
    chosen = np.array([[rows[form] for form in gear.by_sex] for gear in selected])
    return Selectivities(axis, forms, chosen, _within(edges, [gear.span for gear in selected]))
