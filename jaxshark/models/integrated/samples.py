"""The tables of lengths, ages, discards and mean sizes, as the arrays of the likelihood."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.names import by_name
from jaxshark.data.sample_tables import sample_heads, sample_numbers
from jaxshark.errors import InputError
from jaxshark.models.integrated.catalogue import EVERY_SIZE, Catalogue, Numbered, Tally
from jaxshark.models.integrated.classes import bin_of, own_classes
from jaxshark.models.integrated.declared import SEXES
from jaxshark.models.integrated.fleet_settings import Composition, Fleet
from jaxshark.models.integrated.inputs import (
    AgeInputs,
    DiscardInputs,
    LengthInputs,
    MeanSizeInputs,
    Points,
    SizeAtAgeInputs,
)
from jaxshark.models.integrated.quirks import normal_cdf
from jaxshark.observations.compositions import Compositions, Dirichlet
from jaxshark.observations.pooled import Origin

Row = Any  # of a DataFrame, with its columns as attributes


def theta_label(kind: str, fleet: str, settings: Composition) -> str | None:
    return None if settings.error == "multinomial" else settings.theta or f"{kind}_{fleet}"


class Binned(NamedTuple):
    heads: list[Row]
    samples: Compositions
    log_theta: np.ndarray
    origin: Origin
    edges: np.ndarray  # the model's bins, divided where a sample has classes of its own


class Samples:
    """Each method reads one table, whose fleets and years have been checked."""

    def __init__(self, catalogue: Catalogue, fishing: Sequence[str], last_year: int) -> None:
        self.catalogue, self.settings, self.last_year = catalogue, catalogue.settings, last_year
        self.fleets: Mapping[str, Fleet] = catalogue.fleets
        self.fishing = list(fishing)
        self.summed, self.at_age = Numbered[Tally](), Numbered[Tally]()

    def lengths(self, table: pd.DataFrame, edges: np.ndarray) -> LengthInputs:
        catalogue = self.catalogue
        population, ends = catalogue.edges, catalogue.edges + catalogue.widths
        if edges[0] < population[0] or edges[-1] > population[-1]:
            raise InputError(
                f"model.population_lengths: they run from {population[0]:g} to {population[-1]:g}, "
                f"and must span the bins of the data, {edges[0]:g} to {edges[-1]:g}."
            )
        binned = self._binned("lengths", table, edges)
        moments, keys = zip(*map(self._when, binned.heads), strict=True)
        gears = [self._gear("lengths", head) for head in binned.heads]
        # A population bin that straddles an edge is shared in proportion.
        above = ((ends[:, None] - binned.edges[1:]) / catalogue.widths[:, None]).clip(0, 1)
        binning = -np.diff(above, prepend=1, append=0)
        arrays = np.array(moments), np.array(gears), np.array(keys), binning
        return LengthInputs(*binned[1:], *arrays)

    def ages(self, table: pd.DataFrame, edges: np.ndarray) -> AgeInputs:
        binned, readers = self._binned("ages", table, edges), Numbered[str]()
        moments, tallies, population = [], [], self.catalogue.edges
        for head in binned.heads:
            low, high = np.where(
                np.isnan(span := [head.length_from, head.length_to]), EVERY_SIZE, span
            )
            if not ((population >= low - 1e-9) & (population <= high + 1e-9)).any():
                raise InputError(
                    f"data.ages: no population bin has its lower edge from {low:g} to {high:g}, as "
                    f"a sample of {head.fleet} in {head.year} needs. Change the range or the bins."
                )
            moment, key = self._when(head)
            moments.append(moment)
            tallies.append(
                self.at_age[Tally(self._gear("ages", head), "numbers", key, (low, high))]
            )
        chosen = [readers[head.ageing_error] for head in binned.heads]
        ageing = np.array([self._ageing("ages", name, binned.edges) for name in readers])
        arrays = np.array(moments), np.array(tallies), np.eye(len(readers))[chosen], ageing
        return AgeInputs(*binned[1:], *arrays)

    def discards(self, table: pd.DataFrame, catch: np.ndarray) -> DiscardInputs:
        rows: list[Row] = list(table.itertuples())
        totals, catalogue = [], self.catalogue
        origin = self._origin(rows, lambda fleet: fleet.discards.weight)
        stated = [self.fleets[str(row.fleet)].discards for row in rows]
        for row, own, fleet, year in zip(rows, stated, origin.fleet, origin.year, strict=True):
            where = f"data.discards: {row.fleet} in {row.year}"
            if fleet >= len(self.fishing) or (
                not catch[fleet, year] and row.year <= self.last_year
            ):
                raise InputError(f"{where} has no catch, and so no discards. Remove the row.")
            if own.error == "lognormal" and row.value <= 0:
                raise InputError(
                    f"{where} is 0, which a lognormal error cannot be. Remove the row."
                )
            unit = "numbers" if own.unit == "numbers" else self.fleets[str(row.fleet)].catch_unit
            gears = [self._gear("discards", row, part) for part in ("discarded", "all")]
            moment = catalogue.whole_catch(row.year)
            totals.append([(moment, self.summed[Tally(gear, unit, 0)]) for gear in gears])
        degrees = np.array([own.degrees_of_freedom or 0.0 for own in stated])
        return DiscardInputs(
            points=Points(table["value"].to_numpy(), table["sd"].to_numpy(), degrees, origin),
            totals=np.array(totals),
            is_fraction=np.array([own.unit == "fraction" for own in stated]),
            on_log=np.array([own.error == "lognormal" for own in stated]),
        )

    def mean_sizes(self, table: pd.DataFrame) -> MeanSizeInputs:
        rows, totals = list(table.itertuples()), []
        for row in rows:
            (moment, key), gear = self._when(row), self._gear("mean_sizes", row)
            measures = (str(row.measure), "numbers")
            totals.append([(moment, self.summed[Tally(gear, one, key)]) for one in measures])
        value, sd = table["value"].to_numpy(), (table["cv"] * table["value"]).to_numpy()
        degrees = [self.fleets[str(row.fleet)].mean_sizes.degrees_of_freedom for row in rows]
        origin = self._origin(rows, lambda fleet: fleet.mean_sizes.weight)
        return MeanSizeInputs(Points(value, sd, np.array(degrees), origin), np.array(totals))

    def sizes_at_age(self, table: pd.DataFrame, edges: np.ndarray) -> SizeAtAgeInputs:
        rows, moments, tallies, read_as = list(table.itertuples()), [], [], []
        keys = {
            name: self._ageing("mean_sizes", name, edges) for name in set(table["ageing_error"])
        }
        self._check_sexes("mean_sizes", table)
        for row, column in zip(rows, bin_of(table["age"], edges), strict=True):
            (moment, key), gear = self._when(row), self._gear("mean_sizes", row)
            measures = ("numbers", str(row.measure), f"{row.measure}_squared")
            moments.append(moment)
            tallies.append([self.at_age[Tally(gear, one, key)] for one in measures])
            sexes = [row.sex in (sex, "unsexed") for sex in SEXES[: self.settings.sexes]]
            read_as.append(np.outer(sexes, keys[row.ageing_error][:, column]))
        origin = self._origin(rows, lambda fleet: fleet.mean_sizes.at_age_weight)
        sd = table["sample_size"].to_numpy() ** -0.5
        points = Points(table["value"].to_numpy(), sd, np.zeros(len(rows)), origin)
        return SizeAtAgeInputs(points, np.array(moments), np.array(tallies).T, np.array(read_as))

    def _binned(self, kind: str, table: pd.DataFrame, bins: np.ndarray) -> Binned:
        self._check_sexes(kind, table)
        edges, classes = own_classes(table, kind[:-1], bins)
        number, sexes = sample_numbers(table), self.settings.sexes
        heads: list[Row] = list(sample_heads(table).itertuples())
        stated: list[Composition] = [getattr(self.fleets[head.fleet], kind) for head in heads]
        sex = (table["sex"] == "male").to_numpy(int)
        counts, sampled = (
            np.zeros((len(heads), sexes, len(edges))),
            np.zeros((len(heads), sexes), bool),
        )
        place = bin_of(table[kind[:-1]], edges)
        np.add.at(counts, (number, sex, place), table["count"].to_numpy())
        sampled[number, sex] = True

        def each(setting: str) -> np.ndarray:
            return np.array([getattr(own, setting) for own in stated], float)

        # Small fish are the hard ones to sex, so the sexes are pooled up to the last unsexed fish.
        unsexed, last_pooled = (table["sex"] == "unsexed").to_numpy(), np.full(len(heads), -1)
        np.maximum.at(last_pooled, number[unsexed], place[unsexed])
        has_sexes = np.bincount(number, ~unsexed) > 0
        sampled[has_sexes & (last_pooled >= 0)] = True
        last_pooled[~has_sexes] = len(edges)
        starts = np.arange(len(edges))[None] if classes is None else classes
        by_setting = bin_of(edges, bins)[starts] < (each("unsexed_bins") * sampled.all(1))[:, None]

        size = np.array([head.sample_size for head in heads]) * each("sample_size_multiplier")
        size = np.maximum(size, each("least_sample_size"))
        errors = np.array([own.error for own in stated])
        dirichlet = Dirichlet(
            errors != "multinomial", np.where(errors == "dirichlet_linear", size, 1.0)
        )
        samples = Compositions.of(
            counts,
            sampled,
            by_setting | (starts <= last_pooled[:, None]),
            size,
            each("added_constant"),
            np.nan_to_num(each("tail_share"), nan=-1.0),
            dirichlet if dirichlet.applies.any() else None,
            classes,
        )
        log_theta = [
            self.catalogue.declared.term("log_theta", theta_label(kind, head.fleet, own) or "")
            for head, own in zip(heads, stated, strict=True)
        ]
        origin = self._origin(heads, lambda fleet: getattr(fleet, kind).weight)
        return Binned(heads, samples, np.array(log_theta), origin, edges)

    def _origin(self, rows: list[Row], weight_of: Any) -> Origin:
        names, years = list(self.fleets), np.array([row.year for row in rows])
        weights = np.array([weight_of(self.fleets[row.fleet]) for row in rows])
        return Origin(
            fleet=np.array([names.index(row.fleet) for row in rows]),
            year=years - self.catalogue.declared.years[0],
            weight=weights * (years <= self.last_year),
        )

    def _when(self, row: Row) -> tuple[int, int]:
        month = self.fleets[row.fleet].month if math.isnan(row.month) else row.month
        return self.catalogue.when(row.year, month)

    def _gear(self, kind: str, row: Row, part: str | None = None) -> int:
        part = part or row.part
        if part == "discarded" and not self.catalogue.discards(row.fleet):
            raise InputError(
                f"data.{kind}: {row.fleet} has discards, but keeps all that it catches. Give "
                f"model.fleets.{row.fleet}.retention a form."
            )
        return self.catalogue.gear(row.fleet, row.year, part)

    def _check_sexes(self, kind: str, table: pd.DataFrame) -> None:
        if self.settings.sexes == 1 and (table["sex"] == "male").any():
            how = f", as data.columns.{kind}.ignore can" * (kind != "mean_sizes")
            raise InputError(
                f"data.{kind}: it has males, but model.sexes is 1. Pool the sexes{how}."
            )

    def _ageing(self, kind: str, name: str, edges: np.ndarray) -> np.ndarray:
        """The share of each true age that is read as each bin. With no name, there is no error."""
        ages = np.arange(self.settings.plus_age + 1)
        if not name:
            return np.eye(len(edges))[bin_of(ages + 0.5, edges)]
        errors = self.settings.ageing_errors
        (name,) = by_name({name: None}, errors, f"data.{kind}", "entry of model.ageing_errors")
        mean, sd = np.array(errors[name].mean or ages + 0.5), np.array(errors[name].sd)
        if len(mean) != len(ages) or len(sd) not in (1, len(ages)):
            raise InputError(
                f"model.ageing_errors.{name}: give {len(ages)} values, for ages 0 to {ages[-1]}."
            )
        return np.diff(normal_cdf((edges[1:] - mean[:, None]) / sd[:, None]), prepend=0, append=1)
