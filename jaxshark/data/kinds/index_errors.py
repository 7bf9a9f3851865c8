"""The errors of indices as CVs, from the index table or from one of their own, as JABBA has."""

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.cells.headings import ErrorScale
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.records import name_columns, records_of
from jaxshark.data.names import name_key
from jaxshark.errors import listed

# The median CV of a series reaches 3 in published assessments of sharks.
LARGEST_CV = 3.5
_ROLES = {
    "cv": "CV",
    "percent": "CV in per cent",
    "log_se": "standard error of the logarithm",
    "se": "standard error in the index's unit",
}
_SETTLE = "Say what they are with data.errors: cv, percent, log_se or se (in the index's unit)."


def as_cvs(
    layout: Layout, column: str, observations: pd.DataFrame, stated: ErrorScale | None
) -> pd.Series:
    """`observations` has the series, value and error of each row of this column."""
    # An error of zero or -999 is a code for "not known".
    errors = observations["error"].where(observations["error"] > 0)
    known = observations.assign(error=errors)[(errors > 0) & (observations["value"] > 0)]
    scale = stated or _scale_of(layout, column, known)
    layout.assign(column, _ROLES[scale])
    if scale == "se":
        return errors / observations["value"]
    return errors / 100 if scale == "percent" else errors


def _scale_of(layout: Layout, column: str, known: pd.DataFrame) -> ErrorScale:
    table = layout.table
    heading = f"{column} ({table.units.get(column, '')})"
    named = headings.error_scale(heading)
    if known.empty:
        return named or "cv"
    medians = known.groupby("series")["error"].median()
    largest = f'column "{column}" has errors of about {medians.max():.3g} for "{medians.idxmax()}"'
    if named == "percent":
        if medians.max() < 1:
            raise layout.refuse(f"{largest}, too small for per cent. {_SETTLE}")
        table.note("errors_in_percent", f'column "{column}" is read as CVs in per cent.')
        return named
    ratios = (known["error"] / known["value"]).groupby(known["series"]).median()
    # Whether they would be ordinary CVs, once divided by the index.
    could_be_natural = named is None and bool(ratios.between(0.01, 1.5).all())
    if medians.max() > LARGEST_CV:
        if not (could_be_natural and headings.is_error(column)):
            raise layout.refuse(f"{largest}, too large for CVs. {_SETTLE}")
        table.caution(
            "error_scale", f"{largest}, so they are taken to be in the index's unit.", _SETTLE
        )
        return "se"
    # A table of errors, as JABBA has it, is on the log scale unless its values cannot be.
    if could_be_natural and headings.is_error(column) and _follow_the_index(known):
        table.caution(
            "error_scale",
            f'column "{column}" rises and falls with the index, as errors in its unit do, but is '
            "read as errors of its logarithm.",
            _SETTLE,
        )
    elif medians.min() > 1.5 or (named is None and medians.max() > 1):
        table.caution(
            "error_scale", f"{largest}, which are read as CVs, though few are so large.", _SETTLE
        )
    return named or "log_se"


def _follow_the_index(known: pd.DataFrame) -> bool:
    logs = known[["value", "error"]].apply(np.log)
    centred = logs - logs.groupby(known["series"]).transform("mean")
    if len(centred) < 8 or not (centred.std() > 1e-9).all():
        return False
    return bool(centred["value"].corr(centred["error"]) > 0.7)


def with_errors(
    layout: Layout, observations: pd.DataFrame, of: Layout, stated: ErrorScale | None
) -> pd.DataFrame:
    """Columns pair by name. Those left over pair by position, if they have years in common."""
    table = layout.table
    if observations["cv"].notna().any():
        raise layout.refuse(f"{of.table.name} has CVs already. Give them in one place.")
    name_columns(layout, "series")
    columns = layout.keep_only(layout.stated.value or layout.stated.error or layout.numeric)
    if not columns or (layout.names and len(columns) > 1):
        raise layout.refuse(f"name the column of errors in {layout.setting('value')}.")
    records = records_of(layout, columns, "errors")
    if records.dropna(subset="value").duplicated(["name", "year"]).any():
        raise layout.refuse("it has several errors a year. Give them in the table of indices.")
    errors = records.groupby(["year", "name"], sort=False)["value"].first().unstack()
    given = list(records["name"].unique())
    in_order = [column for column in of.values if of.roles[column] == "index"]
    named = {
        name_key("_".join(headings.stem(heading))): heading
        for heading in given
        if headings.is_error(heading)
    }
    named |= {name_key(heading): heading for heading in given}
    matched = observations.assign(error=np.nan, column="")
    paired = set()
    for series in observations["series"].unique():
        rows = observations[observations["series"] == series]
        name = named.get(name_key(series)) or named.get("_".join(headings.all_words(series)))
        if name is None and len(in_order) == len(given) and series in in_order:
            placed = given[in_order.index(series)]
            spare = name_key(placed) not in map(name_key, in_order)
            if spare and errors[placed].reindex(rows["year"]).notna().any():
                name = placed
                table.note(
                    "errors_by_position",
                    f'"{name}" is taken for the errors of "{series}", by its position.',
                )
        if name is None:
            raise layout.refuse(
                f'there is no column for the series "{series}", only {listed(given)}. Name each '
                "column after its series."
            )
        paired.add(name)
        matched.loc[rows.index, "error"] = errors[name].reindex(rows["year"]).to_numpy()
        matched.loc[rows.index, "column"] = columns[0] if layout.names else name
    for name in [
        heading for heading in given if heading not in paired and errors[heading].notna().any()
    ]:
        if layout.names:
            table.note(
                "series_left_out", f'"{name}" is not a series of the indices, and is left out.'
            )
        else:
            layout.used.remove(name)
            layout.leave_out(name, "matches no series of the indices")
    cvs = [
        as_cvs(layout, str(heading), rows, stated) for heading, rows in matched.groupby("column")
    ]
    return observations.assign(cv=pd.concat(cvs))
