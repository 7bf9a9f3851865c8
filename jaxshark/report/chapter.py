"""One run in full, from its saved fit and tables."""

import io
import itertools
import json
import math
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from ruamel.yaml import YAML

import jaxshark.plots as plots
from jaxshark.columns import read_results
from jaxshark.diagnostics.settings import DiagnosticSettings
from jaxshark.errors import InputError
from jaxshark.fitting.api import load
from jaxshark.fitting.storage import store
from jaxshark.fitting.tables import percent
from jaxshark.fitting.units import Units
from jaxshark.plots.fits import with_priors
from jaxshark.plots.inputs import AT_AGE, fitted_indices
from jaxshark.plots.samples import SEXES, sampled_fleets
from jaxshark.plots.stock import last_status
from jaxshark.plots.style import RED, label_of, policy_name
from jaxshark.report.blocks import PageTable, Picture, Section
from jaxshark.report.procedures import procedures_section

MOST_PRIORS = 12
MOST_KOBE_YEARS = 10
_KOBE_PANELS = {
    "p_green": "P(B > B_MSY and F ≤ F_MSY)",
    "p_b_gt_bmsy": "P(B > B_MSY)",
    "p_f_le_fmsy": "P(F ≤ F_MSY)",
}
_TEXT = ("policy", "series", "name", "left_out", "quantity")


@dataclass
class Chapter:
    folder: Path
    out_of_date: bool = False
    pictures: list[Picture] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.fit = load(self.folder)
        self.units = Units.of(self.fit.model)
        self.kobe = self._draw(
            "The path of the stock. Green is healthy; red is too few fish, fished too hard. "
            + self._of_the_cloud(),
            plots.kobe,
        )
        parts = (
            self._data(),
            self._fits(),
            self._samples(),
            self._history(),
            self._priors(),
            self._biology(),
            self._future(),
            procedures_section(self.folder, self.units, self._keep),
            self._diagnostics(),
            self._repeating(),
        )
        self.sections = [part for part in parts if part.pictures or part.grids or part.code]

    def _of_the_cloud(self) -> str:
        if not self.fit.converged:
            return ""
        if not self.fit._has_posterior:
            return "The last year's draws are an approximation (mvln), centred on the estimate."
        if self.fit._is_sample:
            return "The last year's draws are from the posterior."
        return (
            "The path is at the estimates, and the last year's draws are from the posterior, which "
            "need not be centred on them."
        )

    @property
    def probability(self) -> str:
        """A sample's status sentence has its own, and so has advice."""
        diagnostics = self.fit.diagnostics
        if (
            self.fit.status.overfished is None
            or "p_overfished" in diagnostics
            or diagnostics.get("advice")
        ):
            return ""
        draws = last_status(self.fit)
        source = "the posterior" if self.fit._has_posterior else "an approximation (mvln)"
        return (
            f"In {source}, the probability that it is overfished is "
            f"{percent((draws['b_over_msst'] < 1).mean())}, and that of overfishing is "
            f"{percent((draws['f_over_fmsy'] > 1).mean())}."
        )

    def _draw(self, caption: str, plot: Callable[..., Axes], *arguments: object) -> list[Picture]:
        """Nothing, where this model or this fit has no such figure."""
        words = [plot.__name__, *(word for word in arguments if isinstance(word, str))]
        stem = "_".join(words)
        try:
            self._keep(stem, caption, plot(self.fit, *arguments))
        except InputError:
            return []
        except Exception as error:  # the rest of the page is still worth having
            self.faults.append(f"The figure {stem} could not be drawn: {error}")
            return []
        return self.pictures[-1:]

    def _keep(self, name: str, caption: str, ax: Axes) -> Picture:
        if self.out_of_date:
            ax.figure.suptitle("Out of date", color=RED, weight="bold")
        return kept(self.pictures, self.folder, name, caption, ax)

    def _each(self, plot: Callable[..., Axes], captions: dict[str, str]) -> list[Picture]:
        return [
            picture
            for name, caption in captions.items()
            for picture in self._draw(caption, plot, name)
        ]

    def _table(self, key: str) -> pd.DataFrame | None:
        return read_results(self.folder / f"{key}.csv", _TEXT)

    def _grid(self, caption: str, key: str, table: pd.DataFrame, folded: bool = False) -> PageTable:
        return PageTable.of(caption, f"{self.folder.name}/{key}.csv", table, folded, self.units)

    def _data(self) -> Section:
        pictures = self._draw("Fishing by fleet.", plots.fishing)
        if self.fit.model.data.series:
            pictures += self._draw("The indices of abundance.", plots.indices)
        return Section(
            "Data", "", pictures + self._draw("The years that the data cover.", plots.coverage)
        )

    def _fits(self) -> Section:
        pictures = self._each(plots.index_fit, dict.fromkeys(fitted_indices(self.fit), ""))
        pictures += self._draw(
            "Residuals. A long run on one side is a trend that the model misses.", plots.residuals
        )
        return Section(
            "Fit",
            "Points are observed, and their bars are 95% intervals from the error that the model "
            "gives them. The line is predicted, with its 95% limits. In a good fit, the line "
            "crosses about 19 bars in 20.",
            pictures,
        )

    def _samples(self) -> Section:
        pictures = []
        for kind, fleet in sampled_fleets(self.fit):
            name = kind.replace("_", " ").capitalize()
            pictures += self._draw(f"{name} over all years.", plots.composition_fit, kind, fleet)
            pictures += self._draw(f"{name} by year.", plots.sample_means, kind, fleet)
            for sex in (*SEXES, "unsexed"):
                of = kind, fleet, sex
                pictures += self._draw("Pearson residuals.", plots.composition_residuals, *of)
        lead = (
            "Points are observed, and lines are expected. A band of residuals along the years "
            "points to the wrong selectivity or growth; a diagonal one, to a cohort that is missed."
        )
        return Section("Samples", lead, pictures)

    def _history(self) -> Section:
        names = ("b", "f", "depletion", "f_over_fmsy", "n_mature", "biomass", "recruits")
        deviations = {"recruitment_deviation": "Above 0, more recruits than the curve gives."}
        summary = self.fit.summary()
        summary["unit"] = summary["quantity"].map(self.units.of_quantity)
        tables = [self._grid("All estimates", "summary", summary, folded=True)]
        if (both := self._table("posterior")) is not None:
            caption = "The estimates beside the posterior's medians and 95% limits"
            tables.append(self._grid(caption, "posterior", both, folded=True))
        return Section(
            "The stock",
            "Estimates, with 95% limits.",
            self._each(plots.trajectory, dict.fromkeys(names, "") | deviations)
            + self._draw("Numbers at age.", plots.numbers_at_age),
            tables,
        )

    def _priors(self) -> Section:
        names = with_priors(self.fit)[:MOST_PRIORS] if self.fit.converged else []
        lead = "A posterior that matches its prior has learnt little from the data."
        return Section("Priors", lead, self._each(plots.prior_posterior, dict.fromkeys(names, "")))

    def _biology(self) -> Section:
        at = "the mode" if self.fit.method in ("mode", "laplace") else "the most typical draw"
        pictures = self._draw(f"The yield curve, at {at}.", plots.yield_curve)
        given = [name for name in AT_AGE if name not in self.fit.model.parameters.names]
        pictures += self._each(plots.at_age, dict.fromkeys(given, ""))
        pictures += self._draw("Growth, with the lengths of 95% of the fish.", plots.growth)
        for by, sex in itertools.product(("length", "age"), SEXES):
            pictures += self._draw(f"Selectivity at {by}.", plots.size_selectivity, by, sex)
        return Section(
            "Biology", "", pictures + self._draw("Selectivity at age.", plots.selectivity)
        )

    def _future(self) -> Section:
        section = Section(
            "Projections",
            "In the tables, a cell is blue where the good outcome has a chance of 70% or more, "
            "yellow from 50%, and orange below that.",
        )
        if (projected := self._table("projection")) is not None:
            caption = "The mean under three policies, with the outer quantiles."
            section.pictures = self._draw(caption, plots.projection, projected)
            for name in ("n", "n_mature", "biomass"):
                if name in projected["quantity"].to_numpy():
                    section.pictures += self._draw("", plots.projection, projected, None, name)
        if (decisions := self._table("decision_table")) is not None:
            for at, (year, rows) in enumerate(decisions.groupby("year")):
                section.grids.append(
                    self._grid(
                        f"Decision table for {year}",
                        "decision_table",
                        rows.drop(columns="year"),
                        at > 0,
                    )
                )
        if (matrix := self._table("kobe_matrix")) is not None:
            section.grids += self._kobe_matrix(matrix)
        if (advice := self._table("advice")) is not None:
            section.grids.append(self._grid("The advice in figures", "advice", advice, True))
        if (by_ices := self._table("ices_advice")) is not None:
            section.grids.append(self._grid("Advice by ICES's rule", "ices_advice", by_ices))
        return section

    def _kobe_matrix(self, matrix: pd.DataFrame) -> list[PageTable]:
        years = [column for column in matrix.columns if column.isdecimal()]
        shown = years[::-1][:: math.ceil(len(years) / MOST_KOBE_YEARS)][::-1]
        matrix = matrix.assign(policy=matrix["policy"].map(policy_name))
        return [
            PageTable.of_chances(
                f"Kobe II matrix: {caption}",
                f"{self.folder.name}/kobe_matrix.csv",
                matrix.loc[matrix["probability"] == name, ["policy", *shown]],
                folded=name != "p_green",
            )
            for name, caption in _KOBE_PANELS.items()
        ]

    def _diagnostics(self) -> Section:
        section = Section("Diagnostics")
        for key in DiagnosticSettings.model_fields:
            if (table := self._table(key)) is None or table.empty:
                continue
            section.pictures += self._of_diagnostic(key, table)
            if key == "influence":
                table = table.sort_values(table.columns[4], key=abs, ascending=False)
            section.grids.append(
                self._grid(key.replace("_", " ").capitalize(), key, table, len(table) > 20)
            )
        return section

    def _of_diagnostic(self, key: str, table: pd.DataFrame) -> Iterator[Picture]:
        if key == "retrospective":
            for name in ("b", "f"):
                yield from self._draw(
                    "Fits without the last years.", plots.retrospective, table, name
                )
        elif key == "one_step_residuals":
            caption = "Each observation beside its prediction from the earlier data."
            yield from self._draw(caption, plots.one_step_residuals, self._table(f"{key}_by_year"))
        elif key == "profile":
            for name in table["quantity"].unique():
                caption = f"The profile of {label_of(self.fit, name)}."
                yield from self._draw(caption, plots.profile, table, name)

    def _repeating(self) -> Section:
        fit, yaml, text = self.fit, YAML(typ="safe", pure=True), io.StringIO()
        yaml.dump(fit.scenario, text)
        versions = json.loads((self.folder / store.RECORD).read_bytes())["versions"]
        lead = (
            f"Fitted by {fit.method} with the seed {fit.seed}, using "
            f"{', '.join(f'{name} {version}' for name, version in versions.items())}. "
            f"{self.folder.name}/{store.RECORD} holds the data and every setting; jaxshark.load "
            "opens it."
        )
        return Section("To repeat this run", lead, code=f"{fit.model}\n\n{text.getvalue()}")


def kept(pictures: list[Picture], folder: Path, name: str, caption: str, ax: Axes) -> Picture:
    """Adds the figure to those of a folder, with a file name of its own."""
    stem = _shortened(re.sub(r"[^\w-]+", "_", name), 60)
    file = f"{_shortened(folder.name, 160)}.{len(pictures) + 1:02}_{stem}.svg"
    pictures.append(Picture.of(file, caption, ax))
    return pictures[-1]


def _shortened(name: str, most_bytes: int) -> str:
    """A file name's limit is in bytes. A checksum keeps long names apart."""
    if len(encoded := name.encode()) <= most_bytes:
        return name
    return f"{encoded[: most_bytes - 9].decode(errors='ignore')}_{zlib.crc32(encoded):08x}"
