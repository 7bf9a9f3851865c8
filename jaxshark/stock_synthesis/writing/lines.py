"""Parameters as the lines of a control file, and their values in the order of the par file."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from jaxshark.core.priors import Prior
from jaxshark.core.table import Row
from jaxshark.core.time import Variation
from jaxshark.data.names import by_name
from jaxshark.errors import listed
from jaxshark.models.integrated.quirks import BETA_MARGIN
from jaxshark.stock_synthesis import support
from jaxshark.stock_synthesis.writing.source import Source, Text

# The groups of the par file, in its order.
PAR_GROUPS = (
    *("MGparm", "SRparm", "recdev_early", "recdev1", "recdev2", "Fcast_recruitments"),
    *("Fcast_impl_error", "init_F", "F_rate", "Q_parm", "selparm", "TG_parm", "parm_dev"),
)
NO_PRIOR, SYMMETRIC_BETA, BETA, LOGNORMAL, NORMAL = 0, 1, 2, 3, 6
WIDE = 20  # in sds or in multiples of its value: how far a bound stands in for an open end
BLOCK_TYPES = {"multiply": 0, "add": 1, "replace": 2, "cumulative": 3}


class Lines:
    """Lines are taken in the control file's order."""

    def __init__(self, source: Source) -> None:
        self.source, self.parameters = source, source.model.parameters
        self.places = {name: at for at, name in enumerate(self.parameters.names)}
        self.par: dict[str, list[float]] = {group: [] for group in PAR_GROUPS}
        stated = {name: Variation(blocks=blocks) for name, blocks in source.settings.blocks.items()}
        self.variations = by_name(stated | source.settings.vary, self.places, "model.vary", "row")
        self.patterns: list[list[list[int]]] = []
        self.covariates: list[dict[int, float]] = []
        self._taken: set[str] = set()
        self._varied: set[str] = set()
        self._waiting: list[str] = []  # for their short lines

    def has(self, name: str) -> bool:
        return name in self.places and self.parameters.elements[self.places[name]].exists

    def value(self, name: str, absent: float = 0.0) -> float:
        self._taken.add(name)
        if self.has(name):
            return float(self.source.values[self.places[name]])
        return self.source.forecast.values.get(name, absent)

    def is_estimated(self, name: str) -> bool:
        return self.has(name) and bool(self.parameters.space.free[self.places[name]])

    def phase(self, name: str) -> int:
        return int(self.source.model.phases[self.places[name]]) if self.is_estimated(name) else -1

    def yearly(self, names: Iterable[str], key: str) -> tuple[list[float], int]:
        """Of deviations or F, which have one phase and no priors: their values, and that phase."""
        names = list(names)
        phases = [self.phase(name) for name in names if self.has(name)]
        if min(phases, default=0) < 0 < max(phases, default=0):
            self.source.refuse(key, "a series of which only some years are estimated")
        for name in filter(self.is_estimated, names):
            if self.parameters.chosen[self.places[name]].family not in (None, "uniform"):
                self.source.refuse(f"priors.{name}", "a prior on it")
        return list(map(self.value, names)), max(phases, default=-1)

    def constant(
        self, text: Text, group: str, value: float, note: str, short: bool = False
    ) -> None:
        self._add(text, group, [*_around(value), value, 0, 1, NO_PRIOR, -1], None, short, note)

    def line(
        self, text: Text, group: str, name: str, absent: float = 0.0, short: bool = False
    ) -> None:
        """One that the model lacks is fixed at `absent`."""
        value, variation = self.value(name, absent), None if short else self.variations.get(name)
        (low, high), prior = _around(value), (0.0, 1.0, NO_PRIOR)
        if self.is_estimated(name):
            stated = self.parameters.chosen[self.places[name]]
            low, high = self._bounds(name, value, stated)
            (low, high), prior = self.prior(f"priors.{name}", stated, low, high)
        if variation and variation.bounds:
            if self.is_estimated(name) and not np.allclose((low, high), variation.bounds):
                self.source.refuse(f"model.vary.{name}.bounds", "other bounds than its prior's")
            low, high = variation.bounds
        if name.startswith("retention_logit") and low >= 0:  # or it would be read as a proportion
            low = -BETA_MARGIN
        codes = self._codes(name, variation) if variation else None
        self._add(text, group, [low, high, value, *prior, self.phase(name)], codes, short, name)

    def prior(
        self, key: str, prior: Prior, low: float, high: float
    ) -> tuple[tuple[float, float], tuple[float, float, int]]:
        """The line's bounds, and its prior's mean, sd and type."""
        density = prior.density
        if prior.normal:
            return (low, high), (density.centre, density.precision**-0.5, NORMAL)
        if prior.lognormal:  # its penalty has no 1 / x, and so is centred on the mode
            mode = density.centre - (not prior.of_log) / density.precision
            return (max(low, 1e-12), high), (mode, density.precision**-0.5, LOGNORMAL)
        if beta := prior.beta:
            ends = beta.range[0] + BETA_MARGIN, beta.range[1] - BETA_MARGIN
            if low > ends[0] + 1e-9 or high < ends[1] - 1e-9:
                self.source.refuse(key, "a beta prior with bounds inside its range")
            total, span = beta.alpha + beta.beta, ends[1] - ends[0]
            if beta.alpha == beta.beta:
                return ends, (0.0, beta.alpha - 1, SYMMETRIC_BETA)
            sd = span / total * math.sqrt(beta.alpha * beta.beta / (total + 1))
            return ends, (ends[0] + span * beta.alpha / total, sd, BETA)
        if prior.family not in (None, "uniform"):
            self.source.refuse(key, f"a prior of the family {prior.family}")
        return (low, high), (0.0, 1.0, NO_PRIOR)

    def short_lines(self, text: Text, group: str) -> None:
        """For the lines that vary, since the last call."""
        waiting, self._waiting = self._waiting, []
        for name in waiting:
            variation, row = self.variations[name], self._row(name)
            blocks = variation.blocks.years if variation.blocks else ()
            children = [row.child("block", block=str(first)).full_name for first, _ in blocks]
            suffixes = [*variation.trend_suffixes, "trend_sd"] * bool(variation.trend)
            if variation.covariate:
                suffixes += ["centre"] * (variation.covariate.effect == "logistic") + ["effect"]
            suffixes += ["sd", "rho"] * bool(variation.deviations)
            replaces = variation.blocks and variation.blocks.effect == "replace"
            for child in [*children, *(row.child(suffix).full_name for suffix in suffixes)]:
                absent = self.value(name) if replaces and child in children else 0.0
                self.line(text, group, child, absent, short=True)

    def refuse_the_rest(self) -> None:
        """For after every line has been taken."""
        for name in self.variations.keys() - self._varied:
            self.source.refuse(f"model.vary.{name}", "change over time in it")
        if not self.source.refused and (
            rest := [n for n in self.parameters.estimated if n not in self._taken]
        ):
            self.source.refuse("priors", f"{listed(rest)} with these settings")

    def _add(
        self,
        text: Text,
        group: str,
        fields: list[float],
        codes: list[int] | None,
        short: bool,
        note: str,
    ) -> None:
        text.add(*fields, *([] if short else codes or [0] * 7), note=note)
        self.par[group].append(fields[2])

    def _row(self, name: str) -> Row:
        element = self.parameters.elements[self.places[name]]
        return Row(element.parameter.name, element.labels)

    def _bounds(self, name: str, value: float, prior: Prior) -> tuple[float, float]:
        low, high = self.parameters.bounds[:, self.places[name]]
        reach = WIDE * max(prior.density.precision**-0.5 if prior.normal else 0, abs(value), 1)
        return (low if low > -1e50 else value - reach), (high if high < 1e50 else value + reach)

    def _codes(self, name: str, variation: Variation) -> list[int]:
        """The second half of its line."""
        self._varied.add(name)
        self._waiting.append(name)
        is_positive = self.parameters.elements[self.places[name]].parameter.limits[0] >= 0
        usual, link, pattern, block_type = "multiply" if is_positive else "add", 0, 0, 0
        if blocks := variation.blocks:
            last, lasts = self.source.years[-1], not self.source.settings.stock_synthesis_rules
            years = [
                [a, -2 if b >= 9999 or (lasts and a <= last <= b) else b] for a, b in blocks.years
            ]
            self.patterns += [years] * (years not in self.patterns)
            pattern, block_type = self.patterns.index(years) + 1, BLOCK_TYPES[blocks.effect]
        elif variation.trend:
            pattern = next(code for code, form in support.TRENDS.items() if form == variation.trend)
        if covariate := variation.covariate:
            self.covariates += [covariate.values] * (covariate.values not in self.covariates)
            form = next(
                code for code, its in support.LINKS.items() if its == (covariate.effect or usual)
            )
            of_link = (self._row(name).child(part).full_name for part in ("centre", "effect"))
            if covariate.effect == "logistic" and any(map(self.is_estimated, of_link)):
                self.source.refuse(f"model.vary.{name}.covariate", "an estimated logistic effect")
            link = 100 * form + self.covariates.index(covariate.values) + 1
        return [link, *self._deviations(name, variation, usual), pattern, block_type]

    def _deviations(self, name: str, variation: Variation, usual: str) -> list[int]:
        if (stated := variation.deviations) is None:
            return [0] * 4
        row, years, key = self._row(name), self.source.years, f"model.vary.{name}.deviations"
        kinds = {kind: code for code, kind in support.DEVIATIONS.items()}
        if (kind := (stated.process, stated.effect or usual)) not in kinds:
            self.source.refuse(key, f"the process {kind[0]} with the effect {kind[1]}")
        sd = row.child("sd").full_name
        if self.is_estimated(sd) and not stated.standardised:
            self.source.refuse(key, "an estimated sd of deviations that are not standardised")
        first, last = stated.years or (years[0] + (stated.process == "random_walk"), years[-1])
        last = min(stated.until or last, years[-1] + self.source.forecast_years)
        names = (f"{row.child('deviation').full_name}_{year}" for year in range(first, last + 1))
        values, phase = self.yearly(names, key)
        self.par["parm_dev"] += [
            value / (1 if stated.standardised else self.value(sd)) for value in values
        ]
        return [kinds.get(kind, 1) + 20 * stated.goes_on, first, last, phase]


def _around(value: float) -> tuple[float, float]:
    """Bounds for a fixed value. Some lines mean another thing unless the lower is negative."""
    reach = abs(value) + 1
    return value - reach, value + reach
