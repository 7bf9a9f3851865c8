"""The table of abundance indices: `series, year, value[, cv]`, or one column a series."""

import re

import numpy as np
import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.data.table import Table, heading_key
from jaxshark.errors import InputError, listed

_SERIES = ("series", "name", "survey", "fleet", "index_name")
_VALUE = ("value", "obs", "observed", "cpue", "index")
_CV = ("cv", "se", "se_log", "log_se")
_CV_OF_SERIES = re.compile(r"^(?:cv|se)[_.](.+)$|^(.+)[_.](?:cv|se)$")


def index_observations(table: Table) -> pd.DataFrame:
    """Usable observations, in columns series, year, value and cv, in order of year by series."""
    years = table.keys()
    series = _series_column(table)
    if series:
        names = table.names(series)
        table.forbid_repeats([f"{year} of {name}" for year, name in zip(years, names, strict=True)])
        value = table.find([heading for heading in _VALUE if heading != heading_key(series)])
        if value is None:
            raise InputError(f'{table.name}: there is no "value" column. Add or rename one.')
        parts = [_observations(table, names, value, table.find(_CV))]
    else:
        table.forbid_repeats([str(year) for year in years])
        parts = [_observations(table, name, name, cv) for name, cv in _wide_columns(table).items()]
    table.problems.raise_any()
    found = pd.concat([part.assign(year=years) for part in parts])
    usable = []
    for name, rows in found.groupby("series", sort=False):
        rows = rows.sort_values("year")
        if rows["value"].isna().all():
            table.note(f'"{name}" has no values, and is left out.')
        unusable = rows[rows["value"] <= 0]
        if len(unusable):
            table.note(
                f'"{name}" is zero or negative in {listed(list(unusable["year"]))}; '
                "left out, as an index is fitted on the log scale."
            )
        usable.append(rows[rows["value"] > 0])
    if not any(len(rows) for rows in usable):
        raise InputError(f"{table.name}: there is no index value above zero. Check the file.")
    return pd.concat(usable, ignore_index=True)[["series", "year", "value", "cv"]]


def _series_column(table: Table) -> str | None:
    """The column of series' names, if the table is long. "index" is one only beside "value"."""
    headings = {heading_key(column) for column in table.columns}
    if "series" in headings:
        return table.find(["series"])
    if "value" in headings:
        return table.find([*_SERIES, "index"])
    return table.find(_SERIES) if headings.intersection(_VALUE) else None


def _wide_columns(table: Table) -> dict[str, str | None]:
    """Each series' column, with its column of CVs."""
    lone_cv = table.find(_CV)
    columns = [column for column in table.columns if column not in (table.key, lone_cv)]
    cv_of = {}
    for column in columns:
        if match := _CV_OF_SERIES.match(name_key(column)):
            cv_of[match[1] or match[2]] = column
    cvs = {name: cv_of.get(name_key(name)) for name in columns}
    series = {name: cv for name, cv in cvs.items() if name not in cvs.values()}
    if not series or (lone_cv and len(series) > 1):
        raise InputError(
            f"{table.name}: cannot tell which columns are series. Use the columns series, year, "
            'value and cv, or one column a series with its CVs in a column named "<series>_cv".'
        )
    for name in series:
        if name_key(name).endswith("_cv") or name_key(name).startswith("cv_"):
            table.problems.append(
                f'{table.name}: column "{name}" looks like CVs, but no series has that name. '
                "Rename it after its series."
            )
    return dict.fromkeys(series, lone_cv) if lone_cv else series


def _observations(
    table: Table, series: str | list[str], value: str, cv: str | None
) -> pd.DataFrame:
    values = table.numbers(value)
    cvs = table.numbers(cv) if cv else np.full(len(values), np.nan)
    # A CV of zero or -999 is a code for "not known".
    return pd.DataFrame({"series": series, "value": values, "cv": np.where(cvs > 0, cvs, np.nan)})
