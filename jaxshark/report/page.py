"""report.html, as one self-contained page, and each of its figures as a file."""

import functools
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxshark.fitting.storage import store
from jaxshark.fitting.units import Units
from jaxshark.plots import style
from jaxshark.plots.stock import quadrants
from jaxshark.plots.style import styled
from jaxshark.report.blocks import Picture
from jaxshark.report.briefs import brief
from jaxshark.report.chapter import Chapter, kept
from jaxshark.report.overview import Contents, Overview, by_runs, shared_warnings
from jaxshark.report.procedures import procedures_section
from jaxshark.report.template import rendered
from jaxshark.runtime.scope import jax_scope

MOST_DETAILED = 200  # beyond so many runs, a brief has no index fits and no decision table
MOST_SHARED_WARNINGS = 60
# Text stays text in an SVG, so the browser's fonts draw what matplotlib warns that its own lack.
MISSING_GLYPHS = "Glyph .* missing from|Matplotlib currently does not"
MOST_NAMED = 40
_LABELS = {"b_over_bmsy": "Stock / stock at MSY", "f_over_fmsy": "F / F at MSY"}


@jax_scope()
def report_files(folder: Path, contents: Contents, only: Sequence[str]) -> dict[str, bytes]:
    """The runs in `only` are drawn in full; by default, the first current one that has a fit."""

    def with_fits(runs: Sequence[Overview]) -> list[Overview]:
        return [
            run for run in runs if not run.failure and (folder / run.name / store.RECORD).is_file()
        ]

    runs, fitted = contents.current, with_fits(contents.current)
    chosen = [run for run in fitted if run.name in only] if only else fitted[:1]
    chosen += [run for run in with_fits(contents.out_of_date) if run.name in only]
    of_ensembles: list[Picture] = []
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPHS)
        chapters = [(run, Chapter(folder / run.name, bool(run.out_of_date))) for run in chosen]
        ax, caption = comparison(runs), "The last year in each run that converged."
        compared = [Picture.of("comparison.svg", caption, ax)] if ax else []
        units = chapters[0][1].units if chapters else Units()
        ensembles = [
            (run, procedures_section(path, units, functools.partial(kept, of_ensembles, path)))
            for run in runs
            if run not in fitted and ((path := folder / run.name) / "performance.csv").is_file()
        ]
    in_full = {run.name for run in chosen}
    others = [run for run in runs if run.name not in in_full]
    page = rendered(
        folder,
        contents,
        placeholder=False,
        compared=compared,
        ensembles=ensembles,
        chapters=[(run, chapter) for run, chapter in chapters if not run.out_of_date],
        old_chapters=[(run, chapter) for run, chapter in chapters if run.out_of_date],
        briefs=[brief(folder, run, len(others) <= MOST_DETAILED) for run in others],
        shared=by_runs(shared_warnings(runs)[:MOST_SHARED_WARNINGS]),
    )
    pictures = [*compared, *(picture for _, chapter in chapters for picture in chapter.pictures)]
    pictures += of_ensembles
    return {"report.html": page} | {picture.file: picture.svg for picture in pictures}


def comparison(overviews: Sequence[Overview]) -> Axes | None:
    """Estimates and 95% limits by name; or, for many runs, one point each on a Kobe plot."""
    runs = [run for run in overviews if run.converged and _LABELS.keys() <= run.estimates.keys()]
    if len(runs) < 2:
        return None
    b, f = (
        np.array([row[1:] for run in runs for row in run.summary if row[0] == name], float)
        for name in _LABELS
    )
    if len(runs) > MOST_NAMED:
        ax = style.new_axes((6, 4))
        quadrants(ax, *np.fmax(2, [1.08 * np.nanmax(ratio[:, 0]) for ratio in (b, f)]))
        ax.plot(b[:, 0], f[:, 0], ".", color="black", alpha=0.5, markersize=4)
        ax.set(xlabel=_LABELS["b_over_bmsy"], ylabel=_LABELS["f_over_fmsy"])
        return ax
    panels = Figure(style.WIDE, layout="constrained").subplots(1, 2, sharey=True)
    for ax, label, (estimate, _, lower, _, upper) in zip(
        panels, _LABELS.values(), (b.T, f.T), strict=True
    ):
        ax.hlines(range(len(runs)), lower, upper, color=style.BLUE)
        ax.plot(estimate, range(len(runs)), "o", color=style.BLUE, markersize=4)
        ax.axvline(1, color="black", linestyle="--", linewidth=1)
        ax.set(xlabel=label, xlim=(0, None))
    style.row_names(panels[0], [run.name for run in runs])
    return panels[0]
