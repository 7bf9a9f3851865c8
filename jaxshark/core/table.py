"""A table of parameters, built a row at a time, in which any row can vary by year."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxshark.core.lookup import (
    FIRST_PARAMETER,
    ONE,
    ZERO,
    Changes,
    Deviations,
    Links,
    Lookup,
    Reverting,
    Trends,
    Varying,
)
from jaxshark.core.parameters import Labels, Parameter, name_of
from jaxshark.core.priors import Prior, normal, uniform
from jaxshark.core.time import Process, Variation
from jaxshark.data.names import name_key
from jaxshark.errors import InputError, listed

UNLIMITED = (-np.inf, np.inf)


class Row(NamedTuple):
    name: str
    labels: Labels

    @property
    def full_name(self) -> str:
        return name_of(self.name, self.labels)

    def child(self, suffix: str, **labels: str) -> "Row":
        return Row(f"{self.name}_{suffix}", (*self.labels, *labels.items()))


def row(name: str, **labels: str) -> Row:
    return Row(name, tuple(labels.items()))


def parameter(name: str, default: Prior | None, typical: float, **traits: object) -> Parameter:
    """One that moves on its own scale. With no default, the user must give it a prior."""
    plain = Parameter(name, default or Prior(), typical, on_log=False, limits=UNLIMITED)
    return replace(plain, **{"has_cv": False, "needs_prior": default is None, **traits})  # type: ignore[arg-type]


class ParameterTable:
    """Add every row, and then ask for slots, which are places in the vector of its `lookup`."""

    def __init__(self, years: range, last_year: int, blocks_outlast_data: bool = True) -> None:
        """A block that ends in `last_year`, the last in use, may or may not go on after it."""
        self.years, self.last_year, self._blocks_outlast_data = (
            years,
            last_year,
            blocks_outlast_data,
        )
        self.data_end = last_year  # trends end there, even if a forecast's years go on
        self.declared: dict[str, Parameter] = {}
        self.variations: dict[Row, Variation] = {}
        self._exists: dict[str, dict[Labels, bool | np.ndarray]] = {}
        self._parent: dict[str, str] = {}
        self._links: dict[tuple[int, int, bool], int] = {}

    def add(self, declared: Parameter, exists: bool | np.ndarray = True, /, **labels: str) -> None:
        """The rows of one name share their traits. A yearly row `exists` year by year."""
        self.declared[declared.name] = declared
        self._exists.setdefault(declared.name, {})[tuple(labels.items())] = exists

    @property
    def rows(self) -> list[Row]:
        return [Row(name, labels) for name, rows in self._exists.items() for labels in rows]

    def family(self, names: Collection[str]) -> frozenset[str]:
        """Those of these names that it has, with the parameters by which they vary."""
        return frozenset(name for name in self.declared if self._parent.get(name, name) in names)

    def vary(self, variations: Mapping[Row, Variation]) -> None:
        self.variations = dict(variations)
        for varied, variation in variations.items():
            exists = bool(self._exists[varied.name][varied.labels])
            for declared, child, in_use in self._children(varied, variation):
                self._parent[child.name] = varied.name
                self.add(replace(declared, name=child.name), exists & in_use, **dict(child.labels))

    def parameters(self, stated: Collection[str]) -> list[Parameter]:
        """`stated` are the keys of the user's priors."""
        given = set(map(name_key, stated))
        if missing := [
            one.full_name
            for one in self.rows
            if self.declared[one.name].needs_prior
            and np.any(self._exists[one.name][one.labels])
            and not given & {name_key(one.name), name_key(one.full_name)}
        ]:
            raise InputError(
                f"priors: {listed(missing, 30)} have no default. Fix each, or give it a prior or "
                'bounds and a start. A name without "_female" or "_male" serves both sexes.'
            )
        parameters = []
        for name, rows in self._exists.items():
            declared, exists = self.declared[name], np.array(list(rows.values()))
            absent = 0.0 if declared.yearly else declared.typical or 1.0
            labelled, exists = ((), exists[0]) if () in rows else (tuple(rows), exists)
            parameters.append(replace(declared, rows=labelled, exists=exists, absent=absent))
        return parameters

    def __contains__(self, wanted: Row) -> bool:
        return wanted.labels in self._exists.get(wanted.name, ())

    def slot(self, wanted: Row, year: int | None = None, absent: int = ZERO) -> int:
        """Of its base value, or that in a year. Years with the same value have the same slot."""
        if wanted not in self:
            return absent
        if self.declared[wanted.name].yearly and year is not None:
            return self._slots[wanted] + year - self.years[0] if year in self.years else absent
        if year is None or wanted not in self.variations:
            return self._slots[wanted]
        return self._in_column(wanted, year - self.years[0] + 1)

    def future_slot(self, wanted: Row) -> int:
        """As in the last year, but for a deviation that is no step of a random walk."""
        is_varied = wanted in self.variations
        return self._in_column(wanted, len(self.years) + 1) if is_varied else self.slot(wanted)

    def linked(self, base: int, offset: int, multiplies: bool = False) -> int:
        """The slot of one value plus another, or times the other's exponential."""
        if offset == ZERO:
            return base
        first = self._first_varying + len(self.variations) * len(self._column_years)
        return self._links.setdefault((base, offset, multiplies), first + len(self._links))

    def lookup(self) -> Lookup:
        """For after every slot has been asked for."""
        steps: dict[int, int] = {}
        for (base, _, _), slot in self._links.items():
            steps[slot] = steps.get(base, 0) + 1
        links = [Links(*map(np.array, zip(*self._links, strict=True)))] if steps else []
        varying = self._varying() if self.variations else None
        return Lookup(varying, tuple(links * max(steps.values(), default=0)))

    def _children(
        self, varied: Row, variation: Variation
    ) -> Iterator[tuple[Parameter, Row, bool | np.ndarray]]:
        """The rows by which it varies, and whether each is in use."""
        base, first, last = self.declared[varied.name], self.years[0], self.years[-1]
        like_base = replace(base, spreads_a_process=False)
        if variation.blocks:
            alike = [v.blocks for r, v in self.variations.items() if r.name == varied.name]
            effects = {blocks.effect for blocks in alike if blocks}
            offset = parameter("", None if "replace" in effects else normal(mean=0, sd=1), 0)
            for start, _ in variation.blocks.years:
                declared = like_base if effects == {"replace"} else offset
                yield declared, varied.child("block", block=str(start)), start <= self.last_year
        if variation.trend:
            span, middle = last - first, (first + last) / 2
            final, midpoint = like_base, parameter("", uniform(first, last), middle)
            if variation.trend == "offsets":
                final = midpoint = parameter("", normal(mean=0, sd=0.5), 0)
            elif variation.trend == "shares":
                final = midpoint = parameter("", uniform(0, 1), 0.5)
            for declared, suffix in zip((final, midpoint), variation.trend_suffixes, strict=True):
                yield declared, varied.child(suffix), True
            yield parameter("", uniform(0.5, span), span / 4), varied.child("trend_sd"), True
        if variation.covariate:
            if missing := [year for year in self.years if year not in variation.covariate.values]:
                raise InputError(
                    f"model.vary.{varied.full_name}.covariate: it has no value for "
                    f"{listed(missing)}. Give one for each year, with 0 for no effect."
                )
            yield parameter("", Prior(), 0), varied.child("effect"), True
            if variation.covariate.effect == "logistic":
                yield parameter("", Prior(), 0), varied.child("centre"), True
        if deviations := variation.deviations:
            if deviations.years and not set(deviations.years) <= set(self.years):
                raise InputError(
                    f"model.vary.{varied.full_name}.deviations: give years within {first}-{last}."
                )
            sd = parameter("", None, 0.1, limits=(1e-4, np.inf), spreads_a_process=True)
            yield sd, varied.child("sd"), True
            if deviations.process in ("ar1", "mean_reverting"):
                yield parameter("", None, 0.5, limits=(-0.999, 0.999)), varied.child("rho"), True
            active = self._deviates(variation)[1:-1]
            yield Parameter.deviation("", exists=active), varied.child("deviation"), active

    @cached_property
    def _slots(self) -> dict[Row, int]:
        starts = itertools.accumulate([FIRST_PARAMETER, *map(self._size, self.rows)])
        return dict(zip(self.rows, starts, strict=False))

    def _size(self, of: Row) -> int:
        return len(self.years) if self.declared[of.name].yearly else 1

    @cached_property
    def _first_varying(self) -> int:
        return FIRST_PARAMETER + sum(map(self._size, self.rows))

    @property
    def _column_years(self) -> list[int]:
        return [self.years[0] - 1, *self.years, self.last_year]

    def _in_column(self, varied: Row, column: int) -> int:
        variation, blocks = self.variations[varied], self._block_slots(varied)
        if not variation.is_yearly and blocks[column] == ZERO:
            return self._slots[varied]
        if not (variation.trend or variation.covariate):
            alike = list(zip(blocks, self._latest_deviation(variation).tolist(), strict=True))
            column = alike.index(alike[column])
        place = list(self.variations).index(varied)
        return self._first_varying + place * len(blocks) + column

    def _block_slots(self, varied: Row) -> list[int]:
        blocks, years = self.variations[varied].blocks, np.array(self._column_years)
        slots, reach = np.full(len(years), ZERO), years.copy()
        reach[-1] += not self._blocks_outlast_data
        for first, last in blocks.years if blocks else ():
            slot = self._slots[varied.child("block", block=str(first))]
            slots[(years >= first) & (reach <= last)] = slot
        return slots.tolist()

    def _latest_deviation(self, variation: Variation) -> np.ndarray:
        """For each column, that of the last deviation that acts in it, or 0, whatever the peel."""
        columns = np.arange(len(self._column_years))
        if (deviations := variation.deviations) is None:
            return 0 * columns
        usual = self.years[0] + (deviations.process == "random_walk"), self.years[-1]
        first, last = np.array(deviations.years or usual) - self.years[0] + 1
        return np.where(columns > last, last * deviations.goes_on, columns * (columns >= first))

    def _deviates(self, variation: Variation) -> np.ndarray:
        """In each column."""
        latest = self._latest_deviation(variation)
        in_use = (latest > 0) & (latest <= self.last_year - self.years[0] + 1)
        return in_use & (latest == np.arange(len(latest)))

    def _children_slots(self, suffix: str, absent: int = ZERO) -> np.ndarray:
        return np.array([[self.slot(one.child(suffix), absent=absent)] for one in self.variations])

    def _changes(
        self, stage: str, slots: np.ndarray, factors: ArrayLike, adds_up: np.ndarray | None = None
    ) -> Changes | None:
        stated = {varied: getattr(one, stage) for varied, one in self.variations.items()}
        if not any(one and one.effect != "replace" for one in stated.values()):
            return None
        multiplies = [
            [
                one.effect in ("multiply", "logistic")
                if one and one.effect
                else self.declared[varied.name].limits[0] >= 0
            ]
            for varied, one in stated.items()
        ]
        adds_up = adds_up if adds_up is not None and adds_up.any() else None
        on_logit = np.array([[bool(one and one.effect == "logit")] for one in stated.values()])
        on_logit = on_logit & (np.array(factors) != 0)
        centres = self._children_slots("centre") * (stage == "covariate")
        return Changes(
            slots,
            np.array(multiplies),
            np.array(factors, float),
            adds_up,
            (on_logit, self._bounds) if on_logit.any() else None,
            centres if centres.any() else None,
        )

    @property
    def _bounds(self) -> np.ndarray:
        return np.array([one.bounds or (0.0, 1.0) for one in self.variations.values()]).T[..., None]

    def _trends(self, base: np.ndarray) -> Trends | None:
        forms = [one.trend for one in self.variations.values()]
        if not any(forms):
            return None
        final, midpoint = np.array(
            [
                [self.slot(varied.child(suffix)) for suffix in one.trend_suffixes]
                for varied, one in self.variations.items()
            ]
        ).T[..., None]
        final = np.where(final == ZERO, base, final)
        slots = np.broadcast_arrays(final, midpoint, self._children_slots("trend_sd", ONE))
        scaled = np.array([[[form == name] for form in forms] for name in ("offsets", "shares")])
        return Trends(np.array(slots), (scaled, self._bounds) if scaled.any() else None)

    def _varying(self) -> Varying:
        rows, variations = list(self.variations), list(self.variations.values())
        years, slots = np.array(self._column_years), self._children_slots
        # After the last year of a peel, whose later blocks have no values, nothing changes.
        in_use = [*np.minimum(range(len(years) - 1), self.last_year - years[0]), -1]
        blocks = np.array([self._block_slots(one) for one in rows])[:, in_use]
        effects = np.array([[v.blocks.effect if v.blocks else ""] for v in variations])
        replaces, adds_up = effects == "replace", effects == "cumulative"
        goes_on = np.pad(blocks[:, 1:] == blocks[:, :-1], [(0, 0), (1, 0)])
        offsets = np.where(replaces | (adds_up & goes_on), ZERO, blocks)
        base = np.where(replaces & (blocks != ZERO), blocks, [[self._slots[one]] for one in rows])
        covariates = [
            [v.covariate.values.get(year, 0.0) if v.covariate else 0.0 for year in years]
            for v in variations
        ]
        return Varying(
            base=base,
            years=1.0 * years.clip(self.years[0], self.data_end),
            blocks=self._changes("blocks", offsets, blocks != ZERO, adds_up),
            trends=self._trends(base),
            covariates=self._changes("covariate", slots("effect"), covariates),
            deviations=self._deviations(),
        )

    def _deviations(self) -> Deviations | None:
        variations, slots = self.variations, self._children_slots
        stated = [variation.deviations for variation in variations.values()]
        active = np.array([self._deviates(variation) for variation in variations.values()])
        active &= np.array([[bool(self._exists[one.name][one.labels])] for one in variations])
        reverts = np.array([[bool(one and one.process == "mean_reverting")] for one in stated])
        process, columns = Process.of(active & ~reverts), np.arange(active.shape[1])
        walks = np.array([[bool(one and one.process == "random_walk")] for one in stated])
        repeats = np.array([[bool(one and one.goes_on)] for one in stated]) & ~walks & ~reverts
        taken = np.where(active, columns, np.where(repeats, process.previous, -1))
        yearly = np.where(taken >= 0, slots("deviation") + taken - 1, ZERO)
        acts = [self._latest_deviation(variation) > 0 for variation in variations.values()]
        if (changes := self._changes("deviations", yearly, acts, walks)) is None:
            return None
        standardised = np.array([[bool(one and one.standardised)] for one in stated])
        scale, sd = (np.where(its, slots("sd", ONE), ONE) for its in (standardised, ~standardised))
        reverting = Reverting(reverts, active & reverts) if reverts.any() else None
        return Deviations(changes, scale, process, sd, slots("rho"), reverting)
