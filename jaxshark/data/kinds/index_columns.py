"""Which columns of an index table are indices, and which are their errors."""

from collections.abc import Collection

import numpy as np

from jaxshark.data.cells import headings
from jaxshark.data.columns.by_values import leave_out_side_figures
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.limits import leave_out_limits
from jaxshark.data.columns.sums import parts_of
from jaxshark.errors import listed

_LONG_VALUE = ("value", "obs", "observed", "cpue", "index")
_SCALES = ("cv", "log_se", "percent", None)  # in order of preference
_BESIDE = headings.NEITHER | headings.TOTAL | {"mean", "bottom", "surface", "water", "zero"}


def index_columns(layout: Layout, taken: Collection[str]) -> dict[str, str | None]:
    """Each column of indices, with its column of errors. `taken` are read as another table."""
    stated = layout.stated
    layout.cede(taken)
    errors = [column for column in layout.numeric if _is_an_error(layout, column)]
    layout.numeric = [column for column in layout.numeric if column not in errors]
    if stated.error is not None:
        for column in errors:
            layout.leave_out(column, f"is not in {layout.setting('error')}")
        errors = list(stated.error)
    candidates = [*layout.numeric, *(stated.value or ())]
    if stated.value:
        layout.keep_only(stated.value)
    else:
        _leave_out_by_name(layout, alone=len(layout.numeric) == 1 and not taken)
        leave_out_side_figures(layout, certain=())
        leave_out_limits(layout)
        _leave_out_by_value(layout)
        if layout.names:
            _keep_the_value(layout)
    return _paired(layout, list(stated.value or layout.numeric), errors, candidates)


def other_than_index(name: str) -> str | None:
    """What a column or a series of this name is, if it is no index."""
    if headings.is_index(name):
        return None
    if headings.is_effort(name):
        return "effort"
    if headings.is_catch(name) and headings.says_only(
        name, headings.CATCH | headings.TOTAL | {"obs"}
    ):
        return "a catch"
    plain = headings.mentions(name, headings.NEITHER) and headings.says_only(name, _BESIDE)
    if (plain and not headings.is_numbered(name)) or headings.mentions(name, headings.ADVICE):
        return "a side figure"
    return None


def _is_an_error(layout: Layout, column: str) -> bool:
    """A series of the south-east may end in "se" too."""
    if not headings.is_error(column):
        return False
    stem = headings.stem(column)
    if layout.names or not stem or stem[0].isdigit() or "se" not in headings.all_words(column):
        return True
    others = [other for other in (*layout.numeric, *(layout.stated.value or ())) if other != column]
    if headings.error_scale(column) or stem in map(_name_words, others):
        return True
    if _name_words(column) in map(headings.stem, filter(headings.is_error, others)):
        return False
    if any(_name_words(other)[:-1] == stem for other in others):  # such as ll_ne beside ll_se
        return False
    values = layout.table.peek(column)
    return any(
        (np.isnan(other) == np.isnan(values)).all() and not (values > np.maximum(other, 1)).any()
        for other in map(layout.table.peek, others)
    )


def _name_words(column: str) -> tuple[str, ...]:
    return headings.stem(f"{column} cv")


def _leave_out_by_name(layout: Layout, alone: bool) -> None:
    for column in layout.numeric:
        kind = other_than_index(column)
        if kind and alone and kind != "effort":
            if kind == "a catch":
                layout.table.caution(
                    "doubtful_index", f'"{column}" is named like a catch, but fitted as an index.'
                )
        elif kind:
            layout.leave_out(column, f"looks like {kind}, not an index,", caution=True)
    nominal = [column for column in layout.numeric if "nominal" in headings.words(column)]
    if any(
        word.startswith(("standardi", "std"))
        for column in layout.numeric
        for word in headings.words(column)
    ):
        for column in nominal:
            layout.leave_out(column, "is the nominal form of a standardised index", caution=True)


def _leave_out_by_value(layout: Layout) -> None:
    frame = layout.frame(layout.numeric)
    for column in layout.numeric:
        values = frame[column].dropna()
        if len(layout.numeric) < 2 or len(values) < 5:
            continue
        constant = values.nunique() == 1 and frame[layout.numeric].nunique().max() > 1
        is_code = values.iloc[0] % 1 == 0 and values.iloc[0] < 100 and not headings.is_index(column)
        if constant and (layout.names or is_code):
            layout.leave_out(column, "has the same value in every row", caution=True)
        elif layout.names:  # only one column will be the index
            continue
        elif constant or (
            values.std() < 0.025 * values.mean() and (frame.std() > 0.1 * frame.mean()).any()
        ):
            layout.table.caution(
                "flat_index",
                f'"{column}" hardly varies, yet is fitted as an index.',
                f"Confirm or correct this by naming the indices in {layout.setting('value')}.",
            )
    for column in layout.numeric if len(layout.numeric) <= 50 else ():
        total = parts_of(frame[layout.numeric], column, declared=False)
        if total and not total.differs and len(total.parts) > 1 and frame[column].count() >= 5:
            layout.leave_out(column, f"sums {listed(total.parts)}", caution=True)
            layout.totals.add(column)


def _keep_the_value(layout: Layout) -> None:
    """A table with a column of names has one column of values."""
    filled = list(filter(layout.table.has_numbers, layout.numeric))
    for is_value in (
        lambda column: headings.heading_key(column) in _LONG_VALUE[:3],
        lambda column: headings.heading_key(column) in _LONG_VALUE,
        lambda column: headings.is_index(column) or headings.mentions(column, headings.ABUNDANCE),
        lambda column: headings.mentions(column, headings.VALUE),
        lambda column: True,
    ):
        if rivals := list(filter(is_value, filled)):
            break
    if len(rivals) > 1:
        raise layout.refuse(
            f"each of the columns {listed(rivals)} could be the index. "
            f"Name it in {layout.setting('value')}."
        )
    for column in layout.numeric if rivals else ():
        if column != rivals[0]:
            rival = headings.is_index(column) or headings.mentions(column, headings.ABUNDANCE)
            layout.leave_out(column, f'stands beside the index, "{rivals[0]}",', caution=rival)


def _paired(
    layout: Layout, values: list[str], errors: list[str], candidates: list[str]
) -> dict[str, str | None]:
    """Errors pair with an index by name, or else by standing right after it."""
    if layout.stated.value and len(errors) == len(values) and layout.stated.error:
        return dict(zip(values, errors, strict=True))
    order = list(layout.table.columns)
    by_words = {_name_words(column): column for column in candidates}
    by_words |= {_name_words(headings.heading_key(column)): column for column in candidates}
    owners = {
        error: by_words.get(headings.stem(error)) if headings.stem(error) else None
        for error in errors
    }
    unnamed = [column for column in errors if owners[column] is None]
    for column in unnamed:
        if headings.mentions(column, headings.CATCH | headings.EFFORT) and not headings.is_index(
            column
        ):
            owners[column] = column
    unnamed = [column for column in unnamed if owners[column] is None]
    free = [column for column in candidates if column not in owners.values()]
    free = [column for column in free if column in values or column not in layout.left_out] + [
        column for column in free if layout.stated.value and column not in values
    ]
    if len(values) == 1 and len(free) <= 1:
        owners |= dict.fromkeys(unnamed, values[0])
    elif unnamed and values:
        preceding = {
            column: max(
                (series for series in free if order.index(series) < order.index(column)),
                key=order.index,
                default=None,
            )
            for column in unnamed
        }
        numbered = {
            column: [
                series for series in free if _name_words(series)[-1:] == headings.stem(column)[-1:]
            ]
            for column in unnamed
        }
        if set(preceding.values()) == set(free):
            owners |= preceding
        elif all(len(matches) == 1 for matches in numbered.values()):
            owners |= {column: matches[0] for column, matches in numbered.items()}
        elif len(values) == 1:
            owners |= dict.fromkeys(unnamed, values[0])
        elif _are_between_series(preceding, free):
            owners |= preceding
        else:
            raise layout.refuse(
                f'column "{unnamed[0]}" looks like errors, but not of one series. Name it '
                f'"<series>_{unnamed[0]}"; or list the indices in {layout.setting("value")}, and '
                f"their errors, in the same order, in {layout.setting('error')}."
            )
    paired: dict[str, str | None] = dict.fromkeys(values)
    for column in sorted(errors, key=lambda error: _SCALES.index(headings.error_scale(error))):
        owner = owners[column]
        if layout.stated.error is None and (kind := _unusable(column)):
            varies = len(layout.distinct(column)) > 1
            layout.leave_out(column, f"is {kind}, not a CV or a standard error,", caution=varies)
        elif owner is None or owner not in paired:
            layout.leave_out(column, "is the error of something that is not fitted")
        elif paired[owner]:
            layout.leave_out(column, f'is a second error of "{owner}"')
        else:
            paired[owner] = column
    return paired


def _are_between_series(preceding: dict[str, str | None], series: list[str]) -> bool:
    """Whether each follows a series of its own. Errors after all the series could be of any."""
    owners = set(preceding.values())
    return None not in owners and len(owners) == len(preceding) and owners != {series[-1]}


def _unusable(column: str) -> str | None:
    words = set(headings.all_words(column))
    if words & {"var", "variance"}:
        return "a variance"
    return "a relative weight" if words & {"factor", "fac"} else None
