"""The rows of a data file as tidy tables, and as settings of the fleets."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from jaxshark.data.stock_synthesis.model.control_file import ControlFile
from jaxshark.data.stock_synthesis.model.data_file import EQUILIBRIUM, DataFile

Record = dict[str, Any]
LEAST_SD = 0.001
_PARTS = ("all", "discarded", "retained")
_INDEX_UNITS = {
    0: "numbers",
    1: "weight",
    2: "f",
    30: "spawning_output",
    33: "recruits",
    34: "depletion",
}
_OTHER_INDEX_UNITS = {
    31: "exp of recruitment deviations",
    32: "spawners times deviations",
    35: "parameter deviations",
    36: "recruitment deviations",
}


class Observation(NamedTuple):
    line: int
    fleet: int
    head: Record  # fleet, year and month
    values: list[float]


class Tables:
    """Making them completes the settings in `control`."""

    def __init__(self, data: DataFile, control: ControlFile) -> None:
        self.data, self.control, self.words = data, control, data.words
        self._months: dict[tuple[int, int, int], float] = {}
        self._samples: Counter[tuple[object, ...]] = Counter()
        # In the file's order, because a fleet's first month in a subseason serves all its data.
        records = {
            "indices": list(self._indices()),
            "discards": list(self._discards()),
            "mean_sizes": list(self._mean_sizes()),
            "lengths": list(self._compositions("lengths")),
            "ages": list(self._compositions("ages")),
        }
        records["mean_sizes"] += self._sizes_at_age()
        self.frames = {"catch": self._catch()} | {
            kind: pd.DataFrame(rows).dropna(axis=1, how="all")
            for kind, rows in records.items()
            if rows
        }

    def _catch(self) -> pd.DataFrame:
        data, words = self.data, self.words
        names = [fleet.name for fleet in data.fleets if fleet.fishes]
        catch = {name: dict.fromkeys(data.years, 0.0) for name in names}
        sds: dict[int, dict[int, float]] = {}
        unused = []
        for line, (year, _, number, value, sd) in data.rows["catch"]:
            fleet = data.fleet(number, line)
            if value < 0 or number < 0 or (value > 0 and sd <= 0):
                words.fail("expected a fleet, a catch of at least 0 and an se above 0.", line)
            if not value:
                continue
            if not data.fleets[fleet].fishes or (year not in data.years and year != EQUILIBRIUM):
                unused.append(line)
            elif year != EQUILIBRIUM:
                catch[data.fleets[fleet].name][int(year)] += value
                sds.setdefault(fleet, {})[int(year)] = sd
        if unused:
            words.note(
                f"{len(unused)} catches of surveys, or outside the model's years, are left out, as "
                "Stock Synthesis leaves them.",
                unused[0],
            )
        for fleet, by_year in sds.items():
            changes: dict[int, float] = {}
            for year, sd in sorted(by_year.items()):
                if not changes or sd != changes[max(changes)]:
                    changes[year] = sd
            self.control.fleets[fleet]["catch_sd"] = changes if len(changes) > 1 else sd
        return pd.DataFrame(catch).rename_axis("year").reset_index()

    def _observations(self, kind: str) -> Iterator[Observation]:
        """Those that are fitted."""
        data, words, unused = self.data, self.words, []
        for line, (year, month, number, *values) in data.rows.get(kind, []):
            fleet, year = (
                data.fleet(number, line),
                words.as_whole(year, "a year", -9998, 9999, line),
            )
            if month < 0:
                words.refuse("super-periods", line)
                continue
            if year > data.years[-1] and number > 0:
                words.refuse("observations after the last year", line)
            if year in data.years:
                month = self._month(fleet, year, month, line)
            if year in data.years and number > 0 and not (kind == "discards" and values[0] < 0):
                head = {"fleet": data.fleets[fleet].name, "year": year, "month": month}
                yield Observation(line, fleet, head, values)
            else:
                unused.append(line)
        if unused:
            what = kind.replace("_", " ")
            words.note(
                f"rows of {what} that are switched off or before the first year are left out "
                f"({len(unused)} in all).",
                unused[0],
            )

    def _month(self, fleet: int, year: int, month: float, line: int) -> float:
        """NaN stands for the whole year."""
        data = self.data
        all_year = data.fleets[fleet].all_year and month < 1000
        month = math.nan if all_year else month % 1000
        if not all_year and not 1 <= month < 13:
            self.words.fail(f"expected a month, from 1 to below 13, but found {month:g}.", line)
        subseason = int((0.5 if all_year else (month - 1) / 12) * data.subseasons)
        first = self._months.setdefault((fleet, year, subseason), month)
        if first != month and not (all_year and math.isnan(first)) and data.seasons == 1:
            self.words.note(
                "this row, and any like it, takes the month of the fleet's first observation in "
                "its subseason, as in Stock Synthesis.",
                line,
            )
        return first

    def _part(self, found: Observation, code: float) -> str:
        part = _PARTS[self.words.as_whole(code, "a partition", 0, 2, found.line)]
        if part == "discarded" and "retention" not in self.control.fleets[found.fleet]:
            self.words.refuse("samples of discards from a fleet with no retention", found.line)
        return part

    def _indices(self) -> Iterator[Record]:
        words, months = self.words, dict[int, dict[int, float]]()
        for line, fleet, head, (value, sd) in self._observations("indices"):
            name, year = head["fleet"], head["year"]
            if "index" not in self.control.fleets[fleet] or fleet not in self.data.index_forms:
                words.fail(f"{name} has an index, but no unit here or no row in Q_setup.", line)
            if year in months.setdefault(fleet, {}) and self.data.seasons == 1:
                words.refuse("two values of one index in a year", line)
            if value <= 0 and self.data.index_forms[fleet].values[2] >= 0:
                words.fail(f"expected an index above 0, but found {value:g}.", line)
            months[fleet][year] = head["month"]
            yield {"series": name, "year": year, "value": value, "cv": sd}
        for fleet, by_year in months.items():
            words.line, (_, unit, error, _) = self.data.index_forms[fleet]
            index = self.control.fleets[fleet]["index"]
            index["unit"] = words.as_option(unit, "index unit", _INDEX_UNITS, _OTHER_INDEX_UNITS)[1]
            if error > 1:
                index["degrees_of_freedom"] = error
            else:
                others = {-2: "gamma", -1: "normal", 1: "lognormal with bias correction"}
                words.as_option(error, "index error", {0: None}, others)
            timed = {year: month for year, month in by_year.items() if not math.isnan(month)}
            if timed:
                same = len(timed) == len(by_year) and len(set(timed.values())) == 1
                index["month"] = timed[min(timed)] if same else timed
        for fleet, settings in enumerate(self.control.fleets):
            if fleet not in months:
                settings.pop("index", None)

    def _discards(self) -> Iterator[Record]:
        words = self.words
        for found in self._observations("discards"):
            line, fleet, head, (value, spread) = found
            if fleet not in self.data.discard_forms:
                words.fail(f"{head['fleet']} is not among the fleets with discards.", line)
            self._part(found, 1)
            words.line, (_, unit, error) = self.data.discard_forms[fleet]
            settings = self.control.fleets[fleet].setdefault("discards", {})
            units = {1: "catch", 2: "fraction", 3: "numbers"}
            settings["unit"] = words.as_option(unit, "discard unit", units, {})[1]
            if error >= 1:
                settings["degrees_of_freedom"] = error
            else:
                errors = {0: "normal", -1: "normal", -2: "lognormal"}
                _, form = words.as_option(error, "discard error", errors, {-3: "truncated normal"})
                settings["error"] = form
            sd = (spread if spread > 0 else LEAST_SD) * (value if error >= 0 else 1)
            sd = max(sd + self.control.adjustments.get((2, fleet), 0), LEAST_SD)
            yield {"fleet": head["fleet"], "year": head["year"], "value": value, "sd": sd}

    def _mean_sizes(self) -> Iterator[Record]:
        for found in self._observations("mean_sizes"):
            part, kind, value, cv = found.values
            kind = self.words.as_whole(kind, "the type of a mean size", 1, 2, found.line)
            if value <= 0:
                self.words.fail(f"expected a mean size above 0, but found {value:g}.", found.line)
            cv += self.control.adjustments.get((3, found.fleet), 0)
            settings = self.control.fleets[found.fleet].setdefault("mean_sizes", {})
            settings["degrees_of_freedom"] = self.data.mean_size_degrees
            yield found.head | {
                "part": self._part(found, part),
                "measure": "length" if kind == 1 else "weight",
                "value": value,
                "cv": cv if cv > 0 else LEAST_SD,
            }

    def _sizes_at_age(self) -> Iterator[Record]:
        data = self.data
        cells = [(sex, age) for sex in ("female", "male")[: data.sexes] for age in data.age_bins]
        for found in self._observations("sizes_at_age"):
            sex_code, part, reader, _, *values = found.values
            if sex_code == 0 and data.sexes == 2:
                self.words.refuse("mean size at age of both sexes together", found.line)
            head = found.head | {
                "part": self._part(found, part),
                "measure": "length" if reader > 0 else "weight",
                "ageing_error": self._reader(abs(reader), found.line),
            }
            multiplier = self.control.adjustments.get((6, found.fleet), 1)
            for (sex, age), value, size in zip(cells, values, values[len(cells) :], strict=False):
                if value > 0 and size * multiplier > 0:
                    cell = {"sex": sex, "age": age, "value": value}
                    yield head | cell | {"sample_size": size * multiplier}

    def _reader(self, code: float, line: int) -> str:
        count = len(self.data.ageing_errors)
        return f"reader_{self.words.as_whole(code, 'an ageing error', 1, count, line)}"

    def _compositions(self, kind: str) -> Iterator[Record]:
        data, words = self.data, self.words
        bins = data.length_bins if kind == "lengths" else data.age_bins
        for found in self._observations(kind):
            code, part, *rest = found.values
            head = found.head | {"part": self._part(found, part)}
            if kind == "ages":
                reader, low, high, *rest = rest
                head["ageing_error"] = self._reader(reader, found.line)
                head["length_from"] = self._length(low, found.line, is_end=False)
                head["length_to"] = self._length(high, found.line, is_end=True)
            size, *counts = rest
            code = words.as_whole(code, "a sex code", 0, 3, found.line) * (data.sexes == 2)
            females, males = counts[: len(bins)], counts[len(bins) :]
            by_sex = (
                {"unsexed": females},
                {"female": females},
                {"male": males},
                {"female": females, "male": males},
            )[code]
            if code == 0 and any(males):
                words.note(
                    "here, and in any other row whose sex code is 0, the columns of males are left "
                    "out, as Stock Synthesis leaves them.",
                    found.line,
                )
            if size < 0 or min(counts) < 0 or not any(map(any, by_sex.values())):
                words.fail("expected a sample with some fish, and no negative number.", found.line)
            settings = self.control.fleets[found.fleet].setdefault(kind, {})
            settings |= data.compositions[kind][found.fleet]
            self._samples[key := (kind, *map(str, head.values()))] += 1
            head |= {"sample": self._samples[key], "sample_size": size}
            for sex, values in by_sex.items():
                # A sex with no fish keeps one row, which says that it was looked for.
                cells = [cell for cell in zip(bins, values, strict=True) if cell[1]]
                for edge, count in cells or [(bins[0], 0.0)]:
                    yield head | {"sex": sex, kind[:-1]: edge, "count": count}

    def _length(self, code: float, line: int, is_end: bool) -> float:
        """The lower edge of the population bin at one end of a range; NaN for an open end."""
        data = self.data
        if data.length_range_method == 2:  # then the ends are those of the data's bins
            bins = len(data.length_bins)
            if code <= 0 or (is_end and code > bins):
                code = bins if is_end else 1
            code = data.length_bins[self.words.as_whole(code, "a length bin", 1, bins, line) - 1]
        elif code <= 0:
            return math.nan
        elif data.length_range_method == 1:
            return data.population_lengths[min(max(int(code), 1), len(data.population_lengths)) - 1]
        elif is_end:
            code = min(code, data.population_lengths[-1])
        if not any(math.isclose(code, edge) for edge in data.population_lengths):
            self.words.fail(
                f"expected the edge of a population length bin, but found {code:g}.", line
            )
        return code
