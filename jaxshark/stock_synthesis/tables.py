"""The rows of a data file as tidy tables, and as settings of the fleets."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.stock_synthesis.control_biology import SEXES
from jaxshark.data.stock_synthesis.data_file import CompositionControls, DataRow
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import Place
from jaxshark.stock_synthesis import support
from jaxshark.stock_synthesis.translation import Translation

TidyRow = dict[str, Any]
MIN_SD = 0.001
_PARTS = ("all", "discarded", "retained")


class FittedRow(NamedTuple):
    place: Place
    fleet: int
    head: TidyRow  # fleet, year and month
    values: list[float]


class TidyTables:
    """Making them completes the fleets' settings."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.data, self.fleets = translation, translation.data, translation.fleets
        self.refuse, self.decode = translation.refuse, translation.refusals.decode
        self._months: dict[tuple[int, int, int], float] = {}
        self._samples: Counter[tuple[object, ...]] = Counter()
        self._starts = np.cumsum([0, *translation.settings["seasons"][:-1]]) / 12
        self._whole_seasons: dict[int, bool] = {}
        # In the file's order, because a fleet's first month in a subseason serves all its data.
        rows = {
            "indices": list(self._indices()),
            "discards": list(self._discards()),
            "mean_sizes": list(self._mean_sizes()),
            "lengths": list(self._compositions("lengths")),
            "ages": list(self._compositions("ages")),
        }
        rows["mean_sizes"] += self._sizes_at_age()
        rows["sizes"] = list(self._compositions("sizes"))
        self.frames = {
            kind: pd.DataFrame(rows[kind]).dropna(axis=1, how="all") for kind in rows if rows[kind]
        }

    def _fitted(self, kind: str) -> Iterator[FittedRow]:
        years, unused, fitted = self.data.years, [], []
        opened, periods = dict[int, list[DataRow]](), []
        for row in self.data.observations.get(kind, []):
            place, year, month, fleet, values = row
            if year >= years[0] and (month < 0 or abs(fleet) in opened):
                (period := opened.setdefault(abs(fleet), [])).append(row)
                if month < 0 and len(period) > 1:  # a negative month opens one, and closes it
                    periods.append(opened.pop(abs(fleet)))
            if year in years:
                month = self._month(kind, abs(fleet), year, abs(month), place)
            if year in years and fleet > 0 and not (kind == "discards" and values[0] < 0):
                head = {"fleet": self.translation.names[fleet], "year": year, "month": month}
                fitted.append(FittedRow(place, fleet, head, values))
            else:
                unused.append(place)
        for first, *_ in opened.values():
            first.place.fail("a negative month opens a super-period that no other closes.")
        for period in periods:
            self._super_period(kind, period, fitted)
        if unused := sorted(set(unused) - {row.place for period in periods for row in period}):
            self.translation.note(
                "switched_off",
                unused[0],
                f"rows of {kind.replace('_', ' ')} that are switched off or outside the model's "
                f"years are left out ({len(unused)} in all).",
            )
        return iter(fitted)

    def _super_period(self, kind: str, rows: list[DataRow], fitted: list[FittedRow]) -> None:
        """The row that is fitted has a weight of 1, and the others their sample size or error."""
        fleet, seen = abs(rows[0].fleet), [row for row in rows if row.fleet > 0]
        if not seen:
            return
        alike = [row for row in fitted if (row.fleet, row.head["year"]) == (fleet, seen[0].year)]
        months = {
            str(self._month(kind, fleet, row.year, abs(row.month), row.place)) for row in rows
        }
        years = {row.year for row in rows} & set(self.data.years)
        column = {"indices": 1, "discards": 1, "lengths": 2, "ages": 5, "sizes": 3}.get(kind)
        if column is None or max(len(seen), len(alike), len(months)) > 1 or len(years) < len(rows):
            option = "a super-period of mean sizes, or of other than one row a year at one month"
            self.refuse(option, rows[0].place)
            return
        weights = {row.year: row.values[column] for row in rows}
        settings = self.fleets[fleet].setdefault("index" if kind == "indices" else kind, {})
        if kind in ("lengths", "sizes"):
            controls = self._controls(kind, FittedRow(seen[0].place, fleet, {}, seen[0].values))
            multiplier, least = (
                settings.get("sample_size_multiplier", 1),
                controls["least_sample_size"],
            )
            weights = {year: max(size * multiplier, least) for year, size in weights.items()}
        if kind != "indices" or settings.get("catchability") == "parameter":
            weights = {year: weight for year, weight in weights.items() if weight > 0}
            settings.setdefault("super_periods", {})[seen[0].year] = weights | {seen[0].year: 1.0}

    def _season(self, month: float) -> int:
        return 0 if math.isnan(month) else int((self._starts <= (month - 1) / 12 + 1e-9).sum()) - 1

    def _month(self, kind: str, fleet: int, year: int, month: float, place: Place) -> float:
        """NaN stands for the whole of a year with one season."""
        data, months = self.data, self.translation.settings["seasons"]
        whole, month = data.fleets[fleet].timing < 0 and month < 1000, month % 1000
        if sum(months) < 11.9:  # everything is then in the middle of the model's year
            month = 7.0
        if not 1 <= month < 13 and not (whole and data.seasons == 1):
            if month >= 13:
                place.fail(f"expected a month, from 1 to below 13, but found {month:g}.")
            month = 1.0
        season = self._season(month) if data.seasons > 1 else 0
        if whole:
            month = (
                1 + 12 * self._starts[season] + months[season] / 2 if data.seasons > 1 else math.nan
            )
        if data.seasons > 1 and kind != "discards":
            if self._whole_seasons.setdefault(fleet, whole) != whole:
                self.refuse("a fleet that samples both whole seasons and single months", place)
            self.fleets[fleet]["whole_season"] = whole
        passed = (
            0.5
            if whole or sum(months) < 11.9
            else (month - 1 - 12 * self._starts[season]) / months[season]
        )
        part = season * data.subseasons + int(passed * data.subseasons + 1e-9)
        first = self._months.setdefault((fleet, year, part), month)
        if first != month and not (math.isnan(month) and math.isnan(first)):
            self.translation.note(
                "month_shared",
                place,
                "this row, and any like it, takes the month of the fleet's first observation in "
                "its subseason, as in Stock Synthesis.",
            )
        return first

    def _part(self, row: FittedRow, code: float) -> str:
        part = _PARTS[row.place.whole(code, "a partition", 0, 2)]
        if part == "discarded" and "retention" not in self.fleets[row.fleet]:
            sentence = "a fleet with no retention has discards, which are fitted as all its catch."
            self.translation.note("no_retention", row.place, sentence, level="check")
            return "all"
        return part

    def _indices(self) -> Iterator[TidyRow]:
        """Each season's values are a series, which is part of the fleet's first."""
        translation, rows = self.translation, list(self._fitted("indices"))
        months: dict[tuple[int, int, int], dict[int, float]] = {}
        numbers: dict[tuple[int, int, int], int] = {}
        earlier = Counter[tuple[int, int, int]]()
        for place, fleet, head, (value, sd) in rows:
            year, month, form = head["year"], head["month"], self.data.index_forms[fleet]
            if "catchability" not in self.fleets[fleet].get("index", ()):
                place.fail(
                    f"{head['fleet']} has an index, but no row in the control file's Q_setup."
                )
            if value <= 0 and form.error_type >= 0:
                place.fail(f"expected an index above 0, but found {value:g}.")
            season = self._season(month)
            key = fleet, season, earlier[fleet, year, season]
            earlier[fleet, year, season] += 1
            same_time = [by_year.get(year) for (own, *_), by_year in months.items() if own == fleet]
            if value <= 0 or str(month) in map(str, same_time):
                self.refuse("an index of 0 or less, or two values of one at one time", place)
            if (
                form.unit in (30, 34)
                and self.data.areas > 1
                and season < self._season(self.data.spawning_month)
            ):
                self.refuse("an index of an area's spawners before the season of spawning", place)
            if key not in numbers:
                numbers[key] = fleet if fleet not in numbers.values() else len(self.fleets) + 1
            if (number := numbers[key]) not in self.fleets:
                name = f"{head['fleet']}_" + (
                    f"season{season + 1}" if not key[2] else str(key[2] + 1)
                )
                translation.names[number] = translation.unique_name(name, number)
                self.fleets[number] = {"index": {"part_of": head["fleet"]}}
                if "super_periods" in self.fleets[fleet]["index"]:
                    self.refuse("a super-period of an index with several values a year", place)
            months.setdefault(key, {})[year] = month
            cv = sd / value if form.error_type == -1 and value else sd
            yield {"series": translation.names[number], "year": year, "value": value, "cv": cv}
        for key, by_year in months.items():
            (place, unit, error), index = (
                self.data.index_forms[key[0]],
                self.fleets[numbers[key]]["index"],
            )
            timed = {year: month for year, month in by_year.items() if not math.isnan(month)}
            if timed:
                same = len(timed) == len(by_year) and len(set(timed.values())) == 1
                index["month"] = timed[min(timed)] if same else timed
            if "part_of" in index:
                continue
            index["unit"] = self.decode("index unit", unit, place, support.INDEX_UNITS)
            if error > 1:
                index["degrees_of_freedom"] = error
            else:
                index["error"] = self.decode("index error", error, place, support.INDEX_ERRORS)
        for fleet in self.fleets.keys() - numbers.values():
            self.fleets[fleet].pop("index", None)

    def _discards(self) -> Iterator[TidyRow]:
        for row in self._fitted("discards"):
            place, fleet, head, (value, spread) = row
            if fleet not in self.data.discard_forms:
                place.fail(f"{head['fleet']} is not among the fleets with discards.")
            if "retention" not in self.fleets[fleet]:
                self.refuse("discards of a fleet with no retention", place)
            if (
                not self.translation.tables["catch"]
                .set_index("year")
                .get(head["fleet"], {})
                .get(head["year"])
            ):
                sentence = (
                    "these discards, and any like them, are of a year with no catch. As in Stock "
                    "Synthesis, they add a constant to the objective and inform nothing."
                )
                self.translation.note("idle_discards", place, sentence, level="check")
            place, unit, error = self.data.discard_forms[fleet]
            settings = self.fleets[fleet].setdefault("discards", {})
            settings["unit"] = self.decode("discard unit", unit, place, support.DISCARD_UNITS)
            if error >= 1:
                settings["degrees_of_freedom"] = error
            else:
                errors = support.DISCARD_ERRORS
                settings["error"] = self.decode("discard error", error, place, errors)
            sd = (spread if spread > 0 else MIN_SD) * (value if error >= 0 else 1)
            sd = max(sd + self.translation.adjustments.get((2, fleet), 0), MIN_SD)
            month = head["month"] if self.data.seasons > 1 else math.nan
            yield head | {"month": month, "value": value, "sd": sd}

    def _mean_sizes(self) -> Iterator[TidyRow]:
        for row in self._fitted("mean_sizes"):
            part, kind, value, cv = row.values
            kind = row.place.whole(kind, "the type of a mean size", 1, 2)
            if value <= 0:
                row.place.fail(f"expected a mean size above 0, but found {value:g}.")
            cv += self.translation.adjustments.get((3, row.fleet), 0)
            settings = self.fleets[row.fleet].setdefault("mean_sizes", {})
            settings["degrees_of_freedom"] = self.data.mean_size_degrees
            yield row.head | {
                "part": self._part(row, part),
                "measure": "length" if kind == 1 else "weight",
                "value": value,
                "cv": cv if cv > 0 else MIN_SD,
            }

    def _sizes_at_age(self) -> Iterator[TidyRow]:
        cells = [(sex, age) for sex in SEXES[: self.data.sexes] for age in self.data.age_bins]
        for row in self._fitted("sizes_at_age"):
            sex_code, part, reader, _, *values = row.values
            if sex_code == 0 and self.data.sexes == 2:
                self.refuse("mean size at age of both sexes together", row.place)
            head = row.head | {
                "part": self._part(row, part),
                "measure": "length" if reader > 0 else "weight",
                "ageing_error": self._reader(abs(reader), row.place),
            }
            multiplier = self.translation.adjustments.get((6, row.fleet), 1)
            for (sex, age), value, size in zip(cells, values, values[len(cells) :], strict=False):
                if value > 0 and size * multiplier > 0:
                    cell = {"sex": sex, "age": age, "value": value}
                    yield head | cell | {"sample_size": size * multiplier}

    def _reader(self, code: float, place: Place) -> str:
        return f"reader_{place.whole(code, 'an ageing error', 1, len(self.data.ageing_errors))}"

    def _compositions(self, kind: str) -> Iterator[TidyRow]:
        data = self.data
        bins = data.length_bins if kind == "lengths" else data.age_bins
        for row in self._fitted(kind):
            settings, (code, part, *rest) = self._controls(kind, row), row.values[kind == "sizes" :]
            if kind == "sizes":
                bins = self.translation.settings["size_bins"][settings["bins"]]["edges"]
            head = row.head | {"part": self._part(row, part)}
            if kind == "ages":
                reader, low, high, *rest = rest
                head["ageing_error"] = self._reader(reader, row.place)
                head["length_from"] = self._length(low, row.place, is_end=False)
                head["length_to"] = self._length(high, row.place, is_end=True)
            size, *counts = rest
            code = row.place.whole(code, "a sex code", 0, 3) * (data.sexes == 2)
            females, males = counts[: len(bins)], counts[len(bins) :]
            by_sex = (
                {"unsexed": females},
                {"female": females},
                {"male": males},
                {"female": females, "male": males},
            )[code]
            if code == 0 and any(males):
                self.translation.note(
                    "males_left_out",
                    row.place,
                    "here, and in any other row whose sex code is 0, the columns of males are left "
                    "out, as Stock Synthesis leaves them.",
                    level="check",
                )
            if size < 0 or min(counts) < 0 or not any(map(any, by_sex.values())):
                row.place.fail("expected a sample with some fish, and no negative number.")
            if kind == "sizes" and not size:  # it has no weight in the likelihood
                continue
            own = self.fleets[row.fleet].setdefault(kind, {})
            if any(own.setdefault(key, value) != value for key, value in settings.items()):
                option = "a fleet with two methods of sizes, or with controls by partition"
                self.refuse(option, row.place)
            self._samples[key := (kind, *map(str, head.values()))] += 1
            head |= {"sample": self._samples[key], "sample_size": size}
            for sex, values in by_sex.items():
                # A sex with no fish keeps one row, which says that it was looked for.
                cells = [cell for cell in zip(bins, values, strict=True) if cell[1]]
                for edge, count in cells or [(bins[0], 0.0)]:
                    yield head | {"sex": sex, kind[:-1]: edge, "count": count}

    def _controls(self, kind: str, row: FittedRow) -> dict[str, Any]:
        if kind == "sizes":
            return self._of_a_method(int(row.values[0]))
        part = row.values[1]
        for controls in reversed(self.data.controls[kind]):
            in_list = controls.fleet == row.fleet and controls.partition in (None, part)
            if in_list or 0 < -controls.fleet <= row.fleet:
                return _settings(controls, kind)
        lacking = "this fleet and partition have no row among the controls of compositions."
        return row.place.fail(lacking)

    def _of_a_method(self, number: int) -> dict[str, Any]:
        """Of generalised size compositions, which may be in pounds or inches."""
        sections, name = self.data.sections, f"method_{number}"
        _, unit, scale, constant, _, *error = (
            row.values[number - 1] for row in sections["size_settings"]
        )
        place, edges = sections["size_bins"][number - 1]
        if unit != 2:
            self.refuse("generalised size compositions of biomass", place)
        factor = {1: 1.0, 2: 0.4536, 3: 1.0, 4: 2.54}[place.code(scale, "a scale", range(1, 5))]
        self.translation.settings.setdefault("size_bins", {})[name] = {
            "measure": "weight" if scale <= 2 else "length",
            "edges": [abs(edge) * factor for edge in edges],
            "omit_smaller": edges[0] >= 0,
        }
        settings = {"bins": name, "added_constant": max(constant, 0.0), "least_sample_size": 0.0}
        if error and error[0]:
            codes = support.CODES[Option.COMPOSITION_ERROR]
            meaning = self.decode(Option.COMPOSITION_ERROR, error[0], place, codes)
            settings |= {"error": meaning, "theta": f"{error[1]:g}"}
        return settings

    def _length(self, code: float, place: Place, is_end: bool) -> float:
        """The lower edge of the population bin at one end of a range; NaN for an open end."""
        data = self.data
        if data.length_range_method == 2:  # then the ends are those of the data's bins
            bins = len(data.length_bins)
            if code <= 0 or (is_end and code > bins):
                code = bins if is_end else 1
            code = data.length_bins[place.whole(code, "a length bin", 1, bins) - 1]
        elif code <= 0:
            return math.nan
        elif data.length_range_method == 1:
            return data.population_lengths[min(max(int(code), 1), len(data.population_lengths)) - 1]
        elif is_end:
            code = min(code, data.population_lengths[-1])
        if not any(math.isclose(code, edge) for edge in data.population_lengths):
            place.fail(f"expected the edge of a population length bin, but found {code:g}.")
        return code


def _settings(controls: CompositionControls, kind: str) -> dict[str, Any]:
    place, tail = controls.place, controls.tail_share
    if controls.added_constant < 0 or tail >= 0.5:
        place.fail("expected a tail share below 0.5, and an added constant of at least 0.")
    settings: dict[str, Any] = {
        "added_constant": controls.added_constant,
        "least_sample_size": max(controls.min_sample_size, 0.001),
        "tail_share": tail if tail >= 0 else None,
        "unsexed_bins": place.whole(controls.unsexed_bins, "the bins of combined sex", 0, 1000),
        "folded_bins": max(int(controls.compressed_bins), 0),
    }
    if controls.error_type:
        settings["error"] = support.CODES[Option.COMPOSITION_ERROR].meaning(controls.error_type)
        settings["theta"] = f"{controls.theta:g}"
        if kind == "lengths":  # only its multinomial lengths have a least size
            settings["least_sample_size"] = 0.0
    return settings
