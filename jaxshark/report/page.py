"""report.html: each run's status, advice, warnings and estimates, as one self-contained page."""

from collections.abc import Sequence

import jinja2
import pandas as pd

from jaxshark.fitting.tables import STATISTICS, rounded
from jaxshark.report.overview import STATUS_HEADINGS, Overview
from jaxshark.version import __version__


def page(overviews: Sequence[Overview], summary: pd.DataFrame) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxshark.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["rounded"] = rounded
    columns = ["quantity", *STATISTICS]
    return environment.get_template("page.html").render(
        version=__version__,
        headings=STATUS_HEADINGS,
        runs=overviews,
        columns=columns,
        estimates={name: rows[columns].to_numpy() for name, rows in summary.groupby("run")},
    )
