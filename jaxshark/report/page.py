"""report.html, as one self-contained page, and each of its figures as a file."""

from collections.abc import Sequence
from pathlib import Path

import jinja2
import pandas as pd

from jaxshark.fitting import store
from jaxshark.fitting.tables import STATISTICS
from jaxshark.plots.style import styled
from jaxshark.report.blocks import Grid, Picture
from jaxshark.report.chapter import Chapter
from jaxshark.report.comparison import comparison
from jaxshark.report.overview import STATUS_HEADINGS, Overview, warnings_by_runs
from jaxshark.runtime.scope import jax_scope
from jaxshark.version import __version__

MOST_BRIEFS = 60  # beyond these, the table and the shared warnings stand for a batch's runs


@jax_scope()
def report_files(
    folder: Path, overviews: Sequence[Overview], only: Sequence[str]
) -> dict[str, bytes]:
    """The runs in `only` are drawn in full; by default, the first that has a fit."""
    fitted = [
        one.name
        for one in overviews
        if not one.failure and (folder / one.name / store.RECORD).is_file()
    ]
    with styled():
        chapters = {name: Chapter(folder / name) for name in only or fitted[:1] if name in fitted}
        ax = comparison(overviews)
        compared = (
            [Picture.of("comparison.svg", "The last year in each run that converged.", ax)]
            if ax
            else []
        )
    briefs = [one for one in overviews if one.name not in chapters]
    briefs = briefs if len(briefs) <= MOST_BRIEFS else []
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxshark.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(
        version=__version__,
        title=folder.resolve().name,
        headings=STATUS_HEADINGS,
        runs=overviews,
        compared=compared,
        chapters=[(one, chapters[one.name]) for one in overviews if one.name in chapters],
        briefs=[(one, _estimates(one)) for one in briefs],
        shown={*chapters, *(one.name for one in briefs)},
        shared={} if briefs or len(overviews) == len(chapters) else warnings_by_runs(overviews),
    )
    pictures = [*compared, *(one for chapter in chapters.values() for one in chapter.pictures)]
    return {"report.html": page.encode()} | {picture.file: picture.svg for picture in pictures}


def _estimates(run: Overview) -> Grid:
    table = pd.DataFrame(run.summary, columns=["quantity", *STATISTICS])
    return Grid.of("Estimates, with 95% limits", f"{run.name}/summary.csv", table, len(table) > 20)
