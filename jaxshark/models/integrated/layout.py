"""The seasons of a year, and the morphs into which the fish of an area are divided."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.dynamics.step import Seasons
from jaxshark.models.integrated.settings import IntegratedSettings

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

SEXES = ("female", "male")
_TINY = 1e-9


class Morph(NamedTuple):
    """The fish of one sex, growth pattern and platoon that settle at one time."""

    sex: str
    pattern: int
    settles: float  # as a share of the year
    age: int  # at which it does
    platoon: int  # 0 is the middle one


class Layout(NamedTuple):
    """Times are shares of the model's year, which lasts `year_length` years."""

    starts: tuple[float, ...]  # of the seasons
    year_length: float
    keys_a_season: int
    spawning: float
    areas: int
    ages: int
    morphs: tuple[Morph, ...]  # the females' first
    is_plain: bool  # with one season and area, whose fish are all there from its start
    closes_plus_group: bool  # as Stock Synthesis does, where that is not exact

    @classmethod
    def of(cls, settings: IntegratedSettings) -> Layout:
        months, growth = np.array(settings.seasons), settings.growth
        events = settings.recruitment.events
        times = dict.fromkeys((event.month, event.age) for event in events)
        used = {(event.pattern, event.month, event.age) for event in events}
        reach = len(growth.platoons.shares) // 2 if growth.platoons else 0
        morphs = [
            Morph(sex, pattern, (month - 1) / 12, age, platoon)
            for sex in SEXES[: settings.sexes]
            for pattern in range(1, growth.patterns + 1)
            for month, age in times
            if (pattern, month, age) in used
            for platoon in range(-reach, reach + 1)
        ]
        length = months.sum() / 12 if months.sum() < 11.9 else 1.0
        is_exact = len(months) == settings.areas == length == 1 and not settings.sex_change
        return cls(
            tuple(((months.cumsum() - months) / months.sum()).tolist()),
            float(length),
            growth.keys_a_year,
            (settings.spawning.month - 1) / 12,
            settings.areas,
            settings.plus_age + 1,
            tuple(morphs),
            is_exact and settings.spawning.month == 1 and not any(age for _, age in times),
            settings.stock_synthesis_rules and not is_exact,
        )

    @property
    def spans(self) -> Float[np.ndarray, "season"]:
        return np.diff(self.starts, append=1.0)

    @property
    def durations(self) -> Float[np.ndarray, "season"]:
        """In years."""
        return self.spans * self.year_length

    def season_of(self, time: float) -> int:
        return int(np.searchsorted(self.starts, time + _TINY)) - 1

    def share_passed(self, time: float) -> float:
        """Of its season."""
        season = self.season_of(time)
        return max(time - self.starts[season], 0.0) / float(self.spans[season])

    def key_time(self, time: float) -> float:
        """The start of the part of its season, each of which has an age-length key."""
        season, parts = self.season_of(time), self.keys_a_season
        part = int(self.share_passed(time) * parts + _TINY)
        return self.starts[season] + float(self.spans[season]) * part / parts

    @property
    def middles(self) -> list[float]:
        return [self.key_time(time) for time in (self.starts + self.spans / 2).tolist()]

    @property
    def spawning_time(self) -> float | None:
        """As a share of its season, unless that is its start."""
        passed = self.share_passed(self.spawning)
        return passed if passed * self.durations[self.season_of(self.spawning)] >= 1e-4 else None

    @property
    def seasons(self) -> Seasons:
        season = self.season_of(self.spawning)
        at_start = season == 0 and (self.spawning_time is None or len(self.starts) == 1)
        spawning = None if at_start else np.eye(len(self.starts) + 1)[season]
        return Seasons(
            spawning, None, float(self.durations[-1]) if self.closes_plus_group else None
        )

    def each(self, field: str) -> np.ndarray:
        return np.array([getattr(morph, field) for morph in self.morphs])

    @property
    def settling_seasons(self) -> Int[np.ndarray, "morph"]:
        return np.array([self.season_of(morph.settles) for morph in self.morphs])

    @property
    def next_year(self) -> Bool[np.ndarray, "morph"]:
        """Whether it settles at age 0 in the year after spawning."""
        return (self.each("settles") < self.spawning - _TINY) & (self.each("age") == 0)

    def since_settling(self, time: float | np.ndarray) -> Float[np.ndarray, "*time morph age"]:
        """It is negative before they have."""
        settled = (self.each("settles") + self.each("age"))[:, None]
        return np.arange(self.ages) + np.asarray(time)[..., None, None] - settled

    @property
    def present(self) -> Bool[np.ndarray, "season morph age"]:
        """From the start of the season in which they settle."""
        return self.since_settling(self.starts + self.spans) > _TINY

    @property
    def born_late(self) -> Bool[np.ndarray, "season morph age"]:
        """Those spawned within the season in which they settle, which escape its catch."""
        born = np.zeros(self.present.shape, bool)
        if self.spawning_time is not None:
            born[self.season_of(self.spawning), ~self.next_year, 0] = True
        return born & self.present

    @property
    def last_settlers(self) -> Int[np.ndarray, "morph"]:
        """For each morph, the last of its sex and pattern. Stock Synthesis keeps only that one's
        spread of lengths, and so gives it to all in any key that it makes after the first year."""
        groups = [(morph.sex, morph.pattern, morph.platoon) for morph in self.morphs]
        last = {group: at for at, group in enumerate(groups)}
        return np.array([last[group] for group in groups])

    @property
    def of_a_sex(self) -> int:
        return int((self.each("sex") == "female").sum())

    def by_sex(self, by_morph: Array, axis: int = 1) -> Array:
        """The sum over each sex's morphs."""
        if self.of_a_sex == 1:
            return by_morph
        shape = by_morph.shape
        return by_morph.reshape(*shape[:axis], -1, self.of_a_sex, *shape[axis + 1 :]).sum(axis + 1)
