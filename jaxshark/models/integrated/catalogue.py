"""Number each distinct gear, tally and moment, so that the equations work it out once."""

from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from jaxshark.data.names import by_name
from jaxshark.errors import InputError
from jaxshark.models.integrated import declared as kinds
from jaxshark.models.integrated.declared import NOTHING, SEXES, UNITY, Declared, Term
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.inputs import MEASURES, PARTS, Curves, Gears, Moments, Tallies
from jaxshark.models.integrated.quirks import EARLIEST_SAMPLE

Key = TypeVar("Key", bound=Hashable)
Span = tuple[float, float]
EVERY_SIZE: Span = (-np.inf, np.inf)
MID_YEAR = 0.5


class Numbered(dict[Key, int], Generic[Key]):
    """Gives a new key the next number."""

    def __missing__(self, key: Key) -> int:
        self[key] = len(self)
        return self[key]


class Curve(NamedTuple):
    form: str
    terms: tuple[tuple[Term, ...], tuple[Term, ...]] = ((), ())  # the values, and their offsets
    levels: tuple[bool, bool] = (False, False)


class Selected(NamedTuple):
    by_sex: tuple[Curve, ...]
    span: Span


class Gear(NamedTuple):
    length: Selected
    age: Selected
    part: int


class Tally(NamedTuple):
    gear: int
    measure: str
    key: int
    span: Span = EVERY_SIZE


class Moment(NamedTuple):
    year: int
    elapsed: float | None  # None is the whole year
    settled: bool


class Catalogue:
    def __init__(self, declared: Declared, fleets: Mapping[str, Fleet], first_bin: float) -> None:
        self.declared, self.settings, self.fleets = declared, declared.settings, fleets
        self.edges = np.array(self.settings.population_lengths)
        self.widths = np.diff(self.edges, append=2 * self.edges[-1] - self.edges[-2])
        self.midpoints = self.edges + self.widths / 2
        self.settlement = (self.settings.recruitment.settlement_month - 1) / 12
        self._first_bin = min(int(np.searchsorted(self.edges, first_bin)), len(self.edges) - 1)
        self._gears, self._retentions = Numbered[Gear](), Numbered[tuple[Term, ...]]()
        self._known: dict[tuple[str, int, str, bool], int] = {}
        self._moments, self.key_times = Numbered[Moment](), Numbered({MID_YEAR: 0})

    def gear(self, fleet: str, year: int, part: str, of_catch: bool = False) -> int:
        """For the fleet's samples, unless it is `of_catch`."""
        every_length = self.fleets[fleet].samples_every_length and not of_catch
        key = fleet, year if self.declared.blocks else 0, part, every_length
        if key not in self._known:
            length, age = (self._selected(axis, fleet, year) for axis in ("", "age_"))
            if every_length:
                length = Selected((Curve("constant"),) * self.settings.sexes, EVERY_SIZE)
            self._known[key] = self._gears[Gear(length, age, self._part(fleet, year, part))]
        return self._known[key]

    def when(self, year: int, month: float | None) -> tuple[int, int]:
        """The numbers of the moment and of its age-length key. No month is the whole year."""
        place = year - self.declared.years[0]
        if month is None:
            return self._moments[Moment(place, None, self.settlement <= MID_YEAR)], 0
        elapsed, keys = (month - 1) / 12, self.settings.growth.keys_a_year
        moment = Moment(place, max(elapsed, EARLIEST_SAMPLE), self.settlement <= elapsed)
        return self._moments[moment], self.key_times[int(elapsed * keys + 1e-9) / keys]

    def whole_catch(self, year: int) -> int:
        """The moment at which all that a fleet catches is counted."""
        return self._moments[Moment(year - self.declared.years[0], None, True)]

    def discards(self, fleet: str) -> bool:
        return self.fleets[self._owner(fleet, "retention")[-1]].retention.form != "all"

    # These are for after everything has been numbered.

    def moments(self) -> Moments:
        moments, ages = list(self._moments), np.arange(self.settings.plus_age + 1)
        return Moments(
            year=np.array([moment.year for moment in moments], int),
            elapsed=np.array([moment.elapsed or 0.0 for moment in moments]),
            all_year=np.array([moment.elapsed is None for moment in moments], bool),
            settled=1.0 * (np.array([one.settled for one in moments], bool)[:, None] | (ages > 0)),
        )

    def tallies(self, tallies: Numbered[Tally]) -> Tallies:
        return Tallies(
            gear=np.array([tally.gear for tally in tallies], int),
            measure=np.array([MEASURES.index(tally.measure) for tally in tallies], int),
            key=np.array([tally.key for tally in tallies], int),
            in_range=_within(self.edges, [tally.span for tally in tallies]),
        )

    def gears(self) -> Gears:
        gears, ages = list(self._gears), np.arange(self.settings.plus_age + 1.0)
        width = self.widths[len(self.widths) // 2 - 1]
        first = self.midpoints[self._first_bin]
        return Gears(
            length=_curves(
                [gear.length for gear in gears], self.midpoints, self.edges, first, width
            ),
            age=_curves([gear.age for gear in gears], ages, ages, 0.0, 1.0),
            retention=np.array(list(self._retentions), int).reshape(-1, 8, 4),
            part=np.array([gear.part for gear in gears]),
        )

    def _owner(self, fleet: str, setting: str) -> list[str]:
        """The fleet, and each that it mirrors in turn."""
        chain = [fleet]
        while mirror := getattr(self.fleets[chain[-1]], setting).mirror:
            key = f"model.fleets.{chain[-1]}.{setting}.mirror"
            (name,) = by_name({mirror: None}, self.fleets, key, "fleet")
            if name in chain:
                raise InputError(f"{key}: the mirrors go round in a circle. Give one a form.")
            chain.append(name)
        return chain

    def _selected(self, prefix: str, fleet: str, year: int) -> Selected:
        chain = self._owner(fleet, f"{prefix}selectivity")
        curves = [getattr(self.fleets[name], f"{prefix}selectivity") for name in chain]
        spans = [curve.range or EVERY_SIZE for curve in curves]
        span = max(low for low, _ in spans), min(high for _, high in spans)
        curve, name = curves[-1], chain[-1]

        def term(kind: str, absent: Term = NOTHING) -> Term:
            return self.declared.term(prefix + kind, name, year, absent)

        def of_sex(sex: str) -> Curve:
            if curve.form == "constant":
                return Curve("constant")
            offset = sex == curve.offset_sex
            own = kinds.LOGISTIC if curve.form == "logistic" else kinds.DOUBLE_NORMAL
            heights = [term("offset_height") if offset else UNITY]
            if curve.form == "double_normal":
                heights.append(heights[0] if curve.height_scales_end else UNITY)
            offsets = [term(f"{kind}_offset") if offset else NOTHING for kind in own]
            terms = (*map(term, own), *heights), (*offsets, *[NOTHING] * len(heights))
            return Curve(curve.form, terms, (curve.start_level, curve.end_level))

        return Selected(tuple(map(of_sex, SEXES[: self.settings.sexes])), span)

    def _part(self, fleet: str, year: int, part: str) -> int:
        *mirroring, name = self._owner(fleet, "retention")
        retention = self.fleets[name].retention
        shares_survival = all(self.fleets[one].retention.mirrors_survival for one in mirroring)
        if retention.form != "logistic":
            return int(part == ("discarded" if retention.form == "all" else "retained"))
        if part == "all" or (
            part == "dead" and not (retention.discards_survive and shares_survival)
        ):
            return 0
        terms = [self.declared.term(kind, name, year) for kind in kinds.RETENTION]
        terms += [self.declared.term(kind, name, year, UNITY) for kind in kinds.SURVIVAL]
        return 1 + 3 * self._retentions[tuple(terms)] + PARTS.index(part)


def _within(sizes: np.ndarray, spans: list[Span]) -> np.ndarray:
    low, high = np.reshape(spans, (-1, 2)).T[..., None]
    return 1.0 * ((sizes >= low - 1e-9) & (sizes <= high + 1e-9))


def _curves(
    selected: list[Selected], sizes: np.ndarray, edges: np.ndarray, first: float, width: float
) -> Curves:
    distinct = dict.fromkeys(curve for one in selected for curve in one.by_sex)
    logistic = [curve for curve in distinct if curve.form == "logistic"]
    domes = [curve for curve in distinct if curve.form == "double_normal"]
    row = {curve: at for at, curve in enumerate([Curve("constant"), *logistic, *domes])}
    return Curves(
        sizes=sizes,
        first=np.asarray(first),
        bin_width=np.asarray(width),
        logistic=np.array([curve.terms for curve in logistic], int).reshape(-1, 2, 3, 4),
        double_normal=np.array([curve.terms for curve in domes], int).reshape(-1, 2, 8, 4),
        has_level=np.array([curve.levels for curve in domes], bool).reshape(-1, 2),
        chosen=np.array([[row[curve] for curve in one.by_sex] for one in selected]),
        in_range=_within(edges, [one.span for one in selected]),
    )
