"""The rows of a data file as tidy tables, and as settings of the fleets."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from jaxshark.data.stock_synthesis.control_biology import SEXES
from jaxshark.data.stock_synthesis.data_file import EQUILIBRIUM, CompositionControls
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
        # In the file's order, because a fleet's first month in a subseason serves all its data.
        rows = {
            "indices": list(self._indices()),
            "discards": list(self._discards()),
            "mean_sizes": list(self._mean_sizes()),
            "lengths": list(self._compositions("lengths")),
            "ages": list(self._compositions("ages")),
        }
        rows["mean_sizes"] += self._sizes_at_age()
        self.frames = {"catch": self._catch()} | {
            kind: pd.DataFrame(rows[kind]).dropna(axis=1, how="all") for kind in rows if rows[kind]
        }

    def _catch(self) -> pd.DataFrame:
        data, unused = self.data, []
        fisheries = [number for number, fleet in data.fleets.items() if fleet.fishes]
        catch = {fleet: dict.fromkeys(data.years, 0.0) for fleet in fisheries}
        sds: dict[int, dict[int, float]] = {}
        for place, year, _, fleet, (value, sd) in data.observations["catch"]:
            if value < 0 or fleet < 0 or (value > 0 and sd <= 0):
                place.fail("expected a fleet, a catch of at least 0 and an se above 0.")
            if value and (fleet not in catch or (year not in data.years and year != EQUILIBRIUM)):
                unused.append(place)
            elif value and year != EQUILIBRIUM:
                catch[fleet][year] += value
                sds.setdefault(fleet, {})[year] = sd
        if unused:
            self.translation.note(
                "catch_left_out",
                unused[0],
                f"{len(unused)} catches of surveys, or outside the model's years, are left out, as "
                "Stock Synthesis leaves them.",
            )
        for fleet, by_year in sds.items():
            changes: dict[int, float] = {}
            for year, sd in sorted(by_year.items()):
                if not changes or sd != changes[max(changes)]:
                    changes[year] = sd
            self.fleets[fleet]["catch_sd"] = changes if len(changes) > 1 else sd
        table = pd.DataFrame(catch).rename(columns=self.translation.names)
        return table.rename_axis("year").reset_index()

    def _fitted(self, kind: str) -> Iterator[FittedRow]:
        years, unused = self.data.years, []
        for place, year, month, fleet, values in self.data.observations.get(kind, []):
            if month < 0:
                self.refuse("super-periods", place)
                continue
            if year > years[-1] and fleet > 0:
                self.refuse("observations after the last year", place)
            if year in years:
                month = self._month(abs(fleet), year, month, place)
            if year in years and fleet > 0 and not (kind == "discards" and values[0] < 0):
                head = {"fleet": self.translation.names[fleet], "year": year, "month": month}
                yield FittedRow(place, fleet, head, values)
            else:
                unused.append(place)
        if unused:
            self.translation.note(
                "switched_off",
                unused[0],
                f"rows of {kind.replace('_', ' ')} that are switched off or before the first year "
                f"are left out ({len(unused)} in all).",
            )

    def _month(self, fleet: int, year: int, month: float, place: Place) -> float:
        """NaN stands for the whole year."""
        data = self.data
        all_year = data.fleets[fleet].timing < 0 and month < 1000
        month = math.nan if all_year else month % 1000
        if not all_year and not 1 <= month < 13:
            place.fail(f"expected a month, from 1 to below 13, but found {month:g}.")
        subseason = int((0.5 if all_year else (month - 1) / 12) * data.subseasons)
        first = self._months.setdefault((fleet, year, subseason), month)
        if first != month and not (all_year and math.isnan(first)) and data.seasons == 1:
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
            self.refuse("samples of discards from a fleet with no retention", row.place)
        return part

    def _indices(self) -> Iterator[TidyRow]:
        months: dict[int, dict[int, float]] = {}
        for place, fleet, head, (value, sd) in self._fitted("indices"):
            name, year = head["fleet"], head["year"]
            if "index" not in self.fleets[fleet]:
                place.fail(f"{name} has an index, but no row in the control file's Q_setup.")
            if year in months.setdefault(fleet, {}) and self.data.seasons == 1:
                self.refuse("two values of one index in a year", place)
            if value <= 0 and self.data.index_forms[fleet].error_type >= 0:
                place.fail(f"expected an index above 0, but found {value:g}.")
            months[fleet][year] = head["month"]
            yield {"series": name, "year": year, "value": value, "cv": sd}
        for fleet, by_year in months.items():
            (place, unit, error), index = self.data.index_forms[fleet], self.fleets[fleet]["index"]
            index["unit"] = self.decode("index unit", unit, place, support.INDEX_UNITS)
            if error > 1:
                index["degrees_of_freedom"] = error
            else:
                self.decode("index error", error, place, support.INDEX_ERRORS)
            timed = {year: month for year, month in by_year.items() if not math.isnan(month)}
            if timed:
                same = len(timed) == len(by_year) and len(set(timed.values())) == 1
                index["month"] = timed[min(timed)] if same else timed
        for fleet in self.fleets.keys() - months.keys():
            self.fleets[fleet].pop("index", None)

    def _discards(self) -> Iterator[TidyRow]:
        for row in self._fitted("discards"):
            place, fleet, head, (value, spread) = row
            if fleet not in self.data.discard_forms:
                place.fail(f"{head['fleet']} is not among the fleets with discards.")
            self._part(row, 1)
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
            yield {"fleet": head["fleet"], "year": head["year"], "value": value, "sd": sd}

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
        settings = {row.fleet: _settings(row, kind) for row in data.controls.get(kind, [])}
        for row in self._fitted(kind):
            code, part, *rest = row.values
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
            self.fleets[row.fleet].setdefault(kind, {}).update(settings.get(row.fleet, {}))
            self._samples[key := (kind, *map(str, head.values()))] += 1
            head |= {"sample": self._samples[key], "sample_size": size}
            for sex, values in by_sex.items():
                # A sex with no fish keeps one row, which says that it was looked for.
                cells = [cell for cell in zip(bins, values, strict=True) if cell[1]]
                for edge, count in cells or [(bins[0], 0.0)]:
                    yield head | {"sex": sex, kind[:-1]: edge, "count": count}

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
    }
    if controls.error_type:
        settings["error"] = support.CODES[Option.COMPOSITION_ERROR].meaning(controls.error_type)
        settings["theta"] = f"{controls.theta:g}"
        if kind == "lengths":  # only its multinomial lengths have a least size
            settings["least_sample_size"] = 0.0
    return settings
