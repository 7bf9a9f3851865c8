"""The data file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxshark.data.names import by_name, name_key
from jaxshark.data.sample_tables import sample_heads, sample_numbers
from jaxshark.data.stock_synthesis.data_file import BYCATCH, EQUILIBRIUM, FISHERY, SURVEY
from jaxshark.models.integrated.classes import bin_of
from jaxshark.models.integrated.fishing import by_year
from jaxshark.models.integrated.fleet_settings import Composition
from jaxshark.models.integrated.observed.sampler import Record
from jaxshark.models.integrated.settings import SizeBins
from jaxshark.stock_synthesis import support
from jaxshark.stock_synthesis.writing.lines import Lines
from jaxshark.stock_synthesis.writing.source import Source, Text

PARTS = {"all": 0, "discarded": 1, "retained": 2}
AT_ITS_MONTH = 1000  # added to a month, where the fleet otherwise samples whole seasons
EXACT_AGEING_SD = 1e-6


class Observed(NamedTuple):
    """A month of NaN is the whole of a year with one season."""

    fleet: str
    year: int
    month: float
    values: list[float]


class DataFile:
    def __init__(self, source: Source, lines: Lines) -> None:
        self.source, self.settings, self.lines, self.text = source, source.settings, lines, Text()
        self.readers = ["", *self.settings.ageing_errors]  # the first makes no error
        self.rows = {"indices": list(self._indices()), "mean_sizes": list(self._mean_sizes())}
        self.rows |= {kind: list(self._compositions(kind)) for kind in ("lengths", "ages", "sizes")}
        self.rows["sizes_at_age"] = list(self._sizes_at_age())
        every = [row for rows in self.rows.values() for row in rows]
        self.whole_seasons = {row.fleet for row in every if math.isnan(row.month)}
        self.whole_seasons |= {name for name, fleet in source.fleets.items() if fleet.whole_season}
        self.rows["discards"] = list(self._discards(every))
        self._dimensions()
        self._catches()
        self._points()
        self._lengths_and_ages()
        self._environment()
        self._sizes()
        self._tags()
        self.text += ["0 # morph compositions", "0 # priors on selectivity", "999"]

    def _dimensions(self) -> None:
        source, settings, text = self.source, self.settings, self.text
        suffix = "_pattern1" * (settings.growth.patterns > 1)
        name = f"female_share{suffix}"
        is_part = self.lines.value(name) != 1 or name in self.lines.variations
        text.add(source.years[0], note="the first year")
        text.add(source.years[-1], note="the last year")
        text.add(len(settings.seasons), note="seasons")
        text.add(*settings.seasons, note="their months")
        text.add(settings.growth.keys_a_year, note="subseasons")
        text.add(settings.spawning.month, note="the month of spawning")
        text.add(-1 if settings.sexes == 1 and is_part else settings.sexes, note="sexes")
        text.add(settings.plus_age, note="the oldest age")
        text.add(settings.areas, note="areas")
        text.add(len(source.fleets), note="fleets: type, timing, area, unit, multiplier, name")
        for name, fleet in source.fleets.items():
            timing = -1 if name in self.whole_seasons else 1
            # Only a fishery may sample whole seasons, so such a survey is one with no catch.
            fishes = name in source.fishing or timing < 0
            if fishes and name not in source.fishing and settings.tags:
                source.refuse(f"model.fleets.{name}", "a survey of whole seasons beside tags")
            kind = BYCATCH if fleet.bycatch else FISHERY if fishes else SURVEY
            area = fleet.area or int(settings.areas == 1)
            unit = 1 + (fleet.catch_unit == "numbers")
            text.add(kind, timing, area, unit, fleet.catch_multiplier, source.written_name(name))
        for name, fleet in source.fleets.items():
            if bycatch := fleet.bycatch:
                steady = (
                    (3, *bycatch.years)
                    if bycatch.years
                    else (1 + bycatch.is_steady, bycatch.f or 0, 0)
                )
                text.add(source.number(name), 2 - bycatch.in_catch, *steady, 0, note="bycatch")

    def _catches(self) -> None:
        source, seasons, rows = self.source, len(self.settings.seasons), []
        catch = np.asarray(source.model.inputs.population.fishing.by_season)
        for at, name in enumerate(source.fishing):
            fleet, number = source.fleets[name], source.number(name)
            initial = np.broadcast_arrays(
                fleet.initial_catch or 0, fleet.initial_catch_sd, range(seasons)
            )
            rows += [
                [EQUILIBRIUM, s + 1, number, value, sd]
                for value, sd, s in zip(*initial, strict=True)
                if value
            ]
            sd = by_year(fleet.season_sds or fleet.catch_sd, source.years, seasons, name)
            for year, season in np.argwhere(catch[..., at] > 0).tolist():
                when = source.years[year], season + 1
                rows.append([*when, number, catch[year, season, at], sd[year, season]])
        self.text.table(rows, 5, "catches: year, season, fleet, catch, se")

    def _points(self) -> None:
        source, text = self.source, self.text
        text.add(note="indices: fleet, unit, error, report")
        for name, fleet in source.fleets.items():
            error = fleet.index.degrees_of_freedom or support.INDEX_ERRORS.code(fleet.index.error)
            if fleet.index.degrees_of_freedom and (error % 1 or error < 2):
                source.refuse(f"model.fleets.{name}.index", "degrees of freedom but 2, 3 and so on")
            text.add(source.number(name), support.INDEX_UNITS.code(fleet.index.unit), error, 0)
        text.table(self._written("indices", "index", 1), 5, "year, month, fleet, value, se")
        text.add(len(source.sampled("discards")), note="fleets with discards: fleet, unit, error")
        for name in source.sampled("discards"):
            stated = source.fleets[name].discards
            error = stated.degrees_of_freedom or {"normal": -1, "lognormal": -2}[stated.error]
            if stated.degrees_of_freedom and (stated.error != "normal" or error % 1):
                source.refuse(f"model.fleets.{name}.discards", "these degrees of freedom")
            text.add(source.number(name), support.DISCARD_UNITS.code(stated.unit), error)
        if self.rows["discards"]:
            text.table(
                self._written("discards", "discards", 1), 5, "year, month, fleet, value, error"
            )
        degrees = {
            source.fleets[row.fleet].mean_sizes.degrees_of_freedom
            for row in self.rows["mean_sizes"]
        }
        text.add(bool(degrees), note="mean body sizes")
        if len(degrees) > 1:
            source.refuse("model.fleets", "mean_sizes whose degrees of freedom differ")
        if degrees:
            text.add(max(degrees), note="their degrees of freedom")
            text.table(self._written("mean_sizes"), 7, "year, month, fleet, part, type, value, cv")

    def _lengths_and_ages(self) -> None:
        source, settings, text = self.source, self.settings, self.text
        text.add(3, len(settings.population_lengths), note="population bins are listed")
        text.add(*settings.population_lengths)
        text.add(len(bins := source.bins["lengths"]) > 0, note="length compositions")
        if len(bins):
            if bins[-1] > settings.population_lengths[-1]:
                source.refuse("model.length_bins", "bins above the last of population_lengths")
            self._controls("lengths")
            text.add(len(bins), note="length bins")
            text.add(*bins)
            heading = "year, month, fleet, sex, part, sample size, and each bin"
            text.table(
                self._written("lengths", "lengths", 2), 6 + settings.sexes * len(bins), heading
            )
        bins, ages = source.bins["ages"], np.arange(source.layout.ages)
        text.add(len(bins), note="age bins")
        text.add(*bins)
        text.add(len(self.readers), note="ageing errors: the mean and sd that is read at each age")
        for name in self.readers:
            error = settings.ageing_errors.get(name)
            sd = (error.sd or -1) if error else EXACT_AGEING_SD
            text.add(*(error and error.mean) or ages + 0.5)
            text.add(*np.broadcast_to(sd, len(ages)))
        self._controls("ages")
        text.add(1, note="ranges of length are the numbers of population bins")
        heading = "year, month, fleet, sex, part, error, range of length, sample size, and each bin"
        text.table(self._written("ages", "ages", 5), 9 + settings.sexes * len(bins), heading)
        text.add(bool(self.rows["sizes_at_age"]), note="mean sizes at age")
        if self.rows["sizes_at_age"]:
            heading = "year, month, fleet, sex, part, error, unused, each mean, each sample size"
            text.table(self._written("sizes_at_age"), 7 + 2 * settings.sexes * len(bins), heading)

    def _controls(self, kind: str) -> None:
        self.text.add(note="tails, constant, unsexed bins, folded bins, error, theta, least size")
        for name, fleet in self.source.fleets.items():
            stated: Composition = getattr(fleet, kind)
            tails = -1 if stated.tail_share is None else stated.tail_share
            bins, error = (
                (stated.unsexed_bins, stated.folded_bins),
                self.source.error_codes(kind, name),
            )
            self.text.add(tails, stated.added_constant, *bins, *error, stated.least_sample_size)

    def _environment(self) -> None:
        covariates = self.lines.covariates
        self.text.add(len(covariates), note="environmental variables")
        if covariates:
            first, end = (
                self.source.years[0] - 1,
                self.source.years[-1] + self.source.forecast_years,
            )
            rows = [
                [year, number, value]
                for number, values in enumerate(covariates, 1)
                for year, value in sorted(values.items())
                if first <= year <= end
            ]
            self.text.table(rows, 3, "year, variable, value")

    def _sizes(self) -> None:
        """Each fleet has a method of its own."""
        source, text, names = self.source, self.text, self.source.sampled("sizes")
        if not names:
            text.add(0, note="generalised size compositions")
            return
        rows = list(self._written("sizes", "sizes", 2))
        by_fleet = [[row for row in rows if abs(row[2]) == source.number(name)] for name in names]
        scales = [self._scale(name) for name in names]
        text.add(-1, len(names), note="generalised size compositions")
        text.add(*(len(scale.edges) for scale in scales), note="bins")
        text.add(*[2] * len(names), note="in numbers")
        text.add(*(1 if scale.measure == "weight" else 3 for scale in scales), note="kg or cm")
        text.add(*(source.fleets[name].sizes.added_constant for name in names), note="constant")
        text.add(*map(len, by_fleet), note="samples")
        for codes in zip(*(source.error_codes("sizes", name) for name in names), strict=True):
            text.add(*codes)
        for scale in scales:
            text.add(scale.edges[0] * (1 if scale.omit_smaller else -1), *scale.edges[1:])
        for method, own in enumerate(by_fleet, 1):
            for row in own:
                text.add(method, *row)

    def _scale(self, fleet: str) -> SizeBins:
        stated, name = self.settings.size_bins, self.source.fleets[fleet].sizes.bins
        return stated[
            next(iter(by_name({name: None}, stated, "size_bins", "entry") if name else stated))
        ]

    def _tags(self) -> None:
        source, text, tags = self.source, self.text, self.settings.tags
        text.add(bool(tags), note="tags")
        if tags is None:
            return
        found, names = list(self._records("recaptures")), list(map(name_key, tags.groups))
        text.add(len(names), len(found), tags.mixing_seasons, tags.last_season)
        for number, group in enumerate(tags.groups.values(), 1):
            sex = {"female": 1, "male": 2, None: 0}[group.sex]
            text.add(
                number, group.area, group.year, group.season, 999, sex, group.age, group.released
            )
        for row in found:
            season = 1 if math.isnan(month := self._month(row)) else source.season(month) + 1
            number = names.index(name_key(row.group)) + 1
            text.add(number, row.year, season, source.number(row.fleet), row.count)

    def _written(self, kind: str, setting: str = "", weight_at: int = 0) -> Iterator[list[float]]:
        """In a super-period, the other years' rows have their weights at that place."""
        source = self.source
        for row in sorted(self.rows[kind], key=lambda row: (source.number(row.fleet), row.year)):
            fleet, number, month = source.fleets[row.fleet], source.number(row.fleet), row.month
            if math.isnan(month):
                month = source.middle(0)
            elif row.fleet in self.whole_seasons and not fleet.whole_season:
                month += AT_ITS_MONTH
            stated = getattr(fleet, setting, None)
            period = stated.super_periods.get(row.year, {}) if stated else {}
            if len(period) < 2:
                yield [row.year, month, number, *row.values]
            for year in sorted(period) if len(period) > 1 else ():
                values, sign = list(row.values), -1 if year in (min(period), max(period)) else 1
                if year != row.year:
                    multiplier = (
                        getattr(stated, "sample_size_multiplier", 1) if kind != "ages" else 1
                    )
                    values[weight_at] = period[year] / period[row.year] / (multiplier or 1)
                yield [year, sign * month, number if year == row.year else -number, *values]

    def _month(self, row: Record) -> float:
        month = getattr(row, "month", math.nan)
        return (self.source.fleets[row.fleet].month or math.nan) if math.isnan(month) else month

    def _records(self, kind: str) -> Iterator[Record]:
        return iter(self.source.tables[kind].itertuples() if kind in self.source.tables else ())

    def _reader(self, name: str) -> int:
        return list(map(name_key, self.readers)).index(name_key(name)) + 1

    def _indices(self) -> Iterator[Observed]:
        """A series that is not fitted is left out."""
        source, fitted = self.source, set(map(name_key, self.source.model.data.series))
        for row in self._records("indices"):
            owner, months = source.owner(row.fleet), source.every[row.fleet].index.month
            month = months.get(row.year) if isinstance(months, dict) else months
            fleet, cv = source.fleets[owner], np.nan_to_num(row.cv)
            if row.value > 0 and name_key(row.fleet) in fitted:
                values = [row.value, cv * (row.value if fleet.index.error == "normal" else 1)]
                yield Observed(owner, row.year, month or fleet.month or math.nan, values)

    def _discards(self, others: list[Observed]) -> Iterator[Observed]:
        """Each takes a month of the fleet's other data, lest it set the month of those."""
        source = self.source

        def when(row: Observed) -> tuple[str, int, int]:
            return row.fleet, row.year, 0 if math.isnan(row.month) else source.season(row.month)

        months = {when(row): row.month for row in reversed(others)}
        for row in self._records("discards"):
            is_cv = source.fleets[row.fleet].discards.degrees_of_freedom
            values = [row.value, row.sd / row.value if is_cv and row.value else row.sd]
            observed = Observed(row.fleet, row.year, self._month(row), values)
            yield observed._replace(month=months.get(when(observed), observed.month))

    def _mean_sizes(self) -> Iterator[Observed]:
        for row in self._records("mean_sizes"):
            if math.isnan(row.age):
                values = [PARTS[row.part], 1 + (row.measure == "weight"), row.value, row.cv]
                yield Observed(row.fleet, row.year, self._month(row), values)

    def _sizes_at_age(self) -> Iterator[Observed]:
        bins, sexes = self.source.bins["ages"], self.settings.sexes
        samples: dict[tuple[object, ...], tuple[Observed, np.ndarray]] = {}
        for row in [row for row in self._records("mean_sizes") if not math.isnan(row.age)]:
            if row.sex == "unsexed" and sexes == 2:
                self.source.refuse("data.mean_sizes", "a mean size at age of both sexes together")
            reader = self._reader(row.ageing_error) * (1 if row.measure == "length" else -1)
            head = Observed(
                row.fleet, row.year, self._month(row), [3 * (sexes - 1), PARTS[row.part], reader, 1]
            )
            cells = samples.setdefault((str(head),), (head, np.zeros((2, sexes, len(bins)))))[1]
            cells[:, int(row.sex == "male"), bin_of(np.array([row.age]), bins)[0]] = (
                row.value,
                row.sample_size,
            )
        for head, cells in samples.values():
            yield head._replace(values=[*head.values, *cells.ravel()])

    def _compositions(self, kind: str) -> Iterator[Observed]:
        if (table := self.source.tables.get(kind)) is None:
            return
        population, sexes = np.array(self.settings.population_lengths), self.settings.sexes
        samples = table.groupby(sample_numbers(table))
        heads: Iterator[Record] = sample_heads(table).itertuples()
        for head, (_, rows) in zip(heads, samples, strict=True):
            edges = self._scale(head.fleet).edges if kind == "sizes" else self.source.bins[kind]
            bins = np.array(edges)
            counts, found = np.zeros((sexes, len(bins))), set(rows["sex"])
            place = (rows["sex"] == "male").to_numpy(int), bin_of(rows[kind[:-1]], bins)
            np.add.at(counts, place, rows["count"].to_numpy())
            if sexes == 2 and "unsexed" in found and len(found) > 1:
                self.source.refuse(f"data.{kind}", "a sample with both sexed and unsexed fish")
            values = [(("female" in found) + 2 * ("male" in found)) * (sexes - 1), PARTS[head.part]]
            if kind == "ages":
                low, high = head.length_from - 1e-9, head.length_to + 1e-9
                ends = (population < low).sum() + 1, (population <= high).sum() or len(population)
                values += [self._reader(head.ageing_error), *ends]
            counted = [*values, head.sample_size, *counts.ravel()]
            yield Observed(head.fleet, head.year, self._month(head), counted)
