"""What every file is written from: the model, its values, and Stock Synthesis's numbering."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.data.names import name_key
from jaxshark.models.integrated.classes import classed, own_classes
from jaxshark.models.integrated.fleet_settings import Composition, Fleet
from jaxshark.models.integrated.forecast_settings import Forecast
from jaxshark.models.integrated.inputs import COMPOSITIONS
from jaxshark.models.integrated.model import Integrated
from jaxshark.models.integrated.observed.compositions import theta_label
from jaxshark.models.integrated.setup import fleets_and_tables

if TYPE_CHECKING:
    from jaxtyping import Float

END = -9999


class Text(list[str]):
    """The lines of a file."""

    def add(self, *values: object, note: str = "") -> None:
        words = [word if isinstance(word, str) else f"{float(word):.15g}" for word in values]  # type: ignore[arg-type]
        self.append(" ".join([*words, *(["#", note] if note else [])]))

    def table(self, rows: Iterable[Iterable[object]], width: int, heading: str) -> None:
        """With the row that ends it."""
        self.add(note=heading)
        for row in rows:
            self.add(*row)
        self.add(END, *[0] * (width - 1))

    def __str__(self) -> str:
        return "\n".join([*self, ""])


class Source:
    """`refused` gathers what Stock Synthesis cannot express, so that it is named all at once."""

    def __init__(self, model: Integrated, values: Float[np.ndarray, "parameter"]) -> None:
        assert model.data.catch is not None
        self.model, self.settings, self.years = model, model.settings, model.setup.years
        self.layout, self.values = model.structure.layout, values
        self.forecast = model.settings.forecast or Forecast()
        self.refused: dict[str, None] = {}
        self.every, self.tables = fleets_and_tables(model.data, model.settings, self.years)
        self.fishing = list(model.setup.labels["fleet"])
        self.fleets = {name: self.every[name] for name in self._in_order()}
        self.bins = {
            "lengths": np.array(self.settings.length_bins or ()),
            "ages": np.array(self.settings.age_bins or range(self.layout.ages), float),
        }
        for kind in [kind for kind in self.bins if kind in self.tables]:
            table, bins, _ = classed(self.tables[kind], kind, self.settings, self.every)
            self.tables[kind], self.bins[kind] = table, bins
            if own_classes(table, kind[:-1], bins)[1] is not None:
                self.refuse(f"data.{kind}", "samples whose classes straddle the bins")
        labels = (
            theta_label(kind, name, getattr(self.fleets[name], kind))
            for kind in COMPOSITIONS
            for name in self.sampled(kind)
        )
        self.thetas = list(dict.fromkeys(filter(None, labels)))

    def refuse(self, key: str, what: str) -> None:
        self.refused[f"{key}: Stock Synthesis cannot express {what}."] = None

    def spelt(self, name: str) -> str:
        return next(fleet for fleet in self.every if name_key(fleet) == name_key(name))

    def owner(self, series: str) -> str:
        return self.spelt(self.every[series].index.part_of or series)

    def number(self, fleet: str) -> int:
        return list(self.fleets).index(self.owner(self.spelt(fleet))) + 1

    def written_name(self, fleet: str) -> str:
        return re.sub(r"[\s#]+", "_", fleet)

    def sampled(self, kind: str) -> list[str]:
        """The fleets that have rows in that table."""
        names = set(map(self.owner, self.tables[kind]["fleet"])) if kind in self.tables else ()
        return [name for name in self.fleets if name in names]

    def error_codes(self, kind: str, fleet: str) -> tuple[int, int]:
        """Of its distribution, and of its Dirichlet parameter."""
        stated: Composition = getattr(self.fleets[fleet], kind)
        if fleet not in self.sampled(kind) or (label := theta_label(kind, fleet, stated)) is None:
            return 0, 0
        return 1 + (stated.error == "dirichlet_saturating"), self.thetas.index(label) + 1

    def season(self, month: float) -> int:
        return self.layout.season_of((month - 1) / 12)

    def middle(self, season: int) -> float:
        """As a month."""
        return 1 + 12 * float(self.layout.starts[season] + self.layout.spans[season] / 2)

    @property
    def forecast_years(self) -> int:
        """Late deviations need at least one."""
        recruitment = self.settings.recruitment
        needed = recruitment.deviations.late or recruitment.late or not self.settings.forecast
        return self.forecast.years or int(bool(needed))

    def _in_order(self) -> list[str]:
        """A mirror comes after the fleet that it mirrors."""
        own: Mapping[str, Fleet] = {n: f for n, f in self.every.items() if not f.index.part_of}
        ordered: dict[str, None] = {}
        for name in own:
            needs, waiting = dict[str, list[str]](), [name]
            while waiting:
                fleet = own[at := waiting.pop()]
                curves = fleet.selectivity, fleet.age_selectivity, fleet.retention
                mirrors = [*(curve.mirror for curve in curves), fleet.index.q_mirror]
                needs[at] = [self.spelt(other) for other in mirrors if other]
                waiting += [other for other in needs[at] if other not in needs]
            try:
                ordered |= dict.fromkeys(TopologicalSorter(needs).static_order())
            except ValueError:
                self.refuse(f"model.fleets.{name}", "fleets that mirror each other")
                ordered[name] = None
        return list(ordered)
