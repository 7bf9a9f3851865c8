"""Which columns of a catch table are catches. They are added up, so a doubtful one is refused."""

import re

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.columns.by_values import leave_out_side_figures
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.limits import leave_out_limits
from jaxshark.data.columns.sums import in_fixed_shares, parts_of
from jaxshark.data.names import name_key
from jaxshark.data.tables.remarks import quoted
from jaxshark.errors import listed

_WITH_ADVICE = headings.TOTAL | headings.WHOLE_CATCH | {"agreed", "ices", "stock", "spawning"}


def catch_columns(layout: Layout, shared: bool) -> list[str]:
    """A `shared` file has the indices or the effort too."""
    if stated := layout.stated.value:
        return layout.keep_only(stated)
    candidates = list(layout.numeric)
    for column in candidates:
        if len(candidates) > 1 and headings.is_error(column) and _is_an_error(layout, column):
            layout.leave_out(column, "is an error of the catch, which the model sets,")
        elif kind := other_than_catch(column, alone=len(candidates) == 1):
            layout.leave_out(column, f"looks like {kind}, not a catch,", caution=True)
    if not layout.numeric:
        problem = "it has no catch"
        if candidates:
            problem = f'column "{candidates[0]}" does not look like a catch'
        raise layout.refuse(f"{problem}. Name the columns of catches in {layout.setting('value')}.")
    for total in [column for column in layout.numeric if _is_declared(column)]:
        if (summed := parts_of(layout.frame(layout.numeric), total, True)) and not summed.differs:
            layout.in_total |= set(summed.parts)
    certain = layout.in_total.union(filter(_is_plain_catch, layout.numeric))
    leave_out_side_figures(layout, certain)
    leave_out_limits(layout)
    frame = layout.frame(layout.numeric)
    frame.index = pd.Index([time.year for time in layout.times])
    fleets = set()
    for total, (parts, declared) in totals_among(layout, frame, "column").items():
        others = "the others" if len(parts) == len(layout.numeric) - 1 else quoted(parts)
        layout.leave_out(total, f"sums {others}", caution=not declared)
        layout.totals.add(total)
        fleets |= set(parts) if headings.is_whole_catch(total) else set()
    _check_the_rest(layout, fleets, shared)
    _caution_of_strangers(layout)
    return list(layout.numeric)


def other_than_catch(name: str, alone: bool = False) -> str | None:
    """What a column or a fleet of this name is, if it is no catch."""
    if headings.is_index(name):
        return "an index"
    if headings.is_effort(name):
        return "effort"
    if headings.mentions(name, headings.ADVICE) and "non" not in headings.words(name):
        return "a limit or another figure"
    if alone:
        return None
    abundance = headings.ABUNDANCE - {"survey"}  # a survey has catches too
    plain = headings.mentions(name, abundance) and headings.says_only(
        name, abundance | _WITH_ADVICE
    )
    if (plain and not headings.is_catch(name)) or headings.words(name) == {"obs", "i"}:
        return "an index"
    neither = headings.NEITHER - {"n", "long"}  # the north, and longlines
    if headings.mentions(name, neither) and headings.says_only(name, neither | _WITH_ADVICE):
        return "a limit or another figure"
    return "a share" if "percent" in headings.all_words(name) and "%" in name[-2:] else None


def totals_among(
    layout: Layout, frame: pd.DataFrame, kind: str
) -> dict[str, tuple[list[str], bool]]:
    """Each total, with its parts and whether its name says that it is one."""
    key = layout.setting("value") if kind == "column" else layout.setting("where")
    remedy = f"Remove it if it is a total; or name the catches to add up in {key}."
    totals = {}
    for name in sorted(
        frame.columns, key=lambda name: (not _is_declared(name), -frame[name].sum())
    ):
        if frame.shape[1] < 2:
            break
        summed = parts_of(frame, name, _is_declared(name))
        if summed is None and not headings.is_total(name):
            continue
        if summed is None or summed.differs:
            differs = _differing(frame[name], frame.drop(columns=name))
            if summed is None and not len(differs):  # it is empty, or all zero
                rest = [column for column in frame.columns if column != name]
                totals[name], frame = (rest, True), frame.drop(columns=name)
                continue
            years = list(dict.fromkeys(summed.differs if summed else differs))
            whose = quoted(summed.parts) if summed else "the others"
            raise layout.refuse(
                f'{kind} "{name}" looks like a total, but is not the sum of {whose} in '
                f"{listed(years)}. {remedy}"
            )
        if not _is_declared(name) and len(summed.parts) == 1:
            continue
        if not _is_declared(name) and in_fixed_shares(frame[summed.parts]):
            raise layout.refuse(
                f'{kind} "{name}" equals the sum of {quoted(summed.parts)}, so it may be their '
                f"total, or a fleet with half of the catch. {remedy}"
            )
        parts, others = summed.parts, frame.drop(columns=name)
        # A fleet with no catch, or with less than the total's rounding, is a part of it too.
        if _is_declared(name) and not len(_differing(frame[name], others)):
            parts = list(others.columns)
        totals[name], frame = (parts, _is_declared(name)), others
    return totals


def _differing(total: pd.Series, parts: pd.DataFrame) -> pd.Index:
    return total.index[total.notna() & ~np.isclose(total, parts.sum(axis=1), rtol=0.01)]


def _is_declared(name: str) -> bool:
    return headings.is_total(name) or headings.is_whole_catch(name)


def _is_plain_catch(name: str) -> bool:
    """ "Landings (t)", but not "longline landings"."""
    return headings.is_catch(name) and headings.says_only(name, headings.CATCH | {"obs"})


def _is_an_error(layout: Layout, column: str) -> bool:
    """ "SE" is also Sweden, and the south-east."""
    words = set(headings.all_words(column))
    if words & headings.ERROR not in ({"se"}, {"sd"}) or headings.error_scale(column):
        return True
    if "factor" in words:
        return True
    others = [other for other in layout.numeric if other != column]
    stem = headings.stem(column)
    if stem and stem in map(headings.stem, others):
        return True
    if not stem and any(map(headings.is_whole_catch, others)):
        return True
    # Other columns are named on the same pattern: DK and SE, or ll_ne and ll_se.
    pattern = re.sub(r"(?i)s[ed]|\d+", lambda part: r"\w{1,3}", re.escape(column))
    if any(re.fullmatch(pattern, other, re.IGNORECASE) for other in others):
        return False
    raise layout.refuse(
        f'column "{column}" does not look like a catch, but may be a fleet. Name the columns of '
        f"catches in {layout.setting('value')}."
    )


def _check_the_rest(layout: Layout, fleets: set[str], shared: bool) -> None:
    """Beside the whole catch, or the fleets that add up to it, a further column is no fleet."""
    filled = [column for column in layout.numeric if np.nan_to_num(layout.table.peek(column)).any()]
    whole = [column for column in filled if headings.is_whole_catch(column)]
    rest = [column for column in filled if column not in whole and column not in fleets]
    extra = [column for column in rest if headings.mentions(column, headings.EXTRA_CATCH)]
    unknown = [column for column in rest if column not in extra]
    if shared and (whole or fleets or any(map(headings.is_catch, rest))):
        for column in [column for column in unknown if not headings.is_catch(column)]:
            layout.leave_out(column, "is not named as a catch", caution=True)
            unknown.remove(column)
    elif shared and len(rest) > 1 and not layout.left_out:
        raise layout.refuse(
            f"it has other data beside the catches, and the headings do not say which of "
            f"{quoted(rest)} are catches. Name them in {layout.setting('value')}."
        )
    if len(whole) > 1 or ((whole or fleets) and unknown):
        known = quoted(whole[:1] or sorted(fleets))
        raise layout.refuse(
            f"the whole catch seems to be in {known}, yet {quoted([*whole[1:], *unknown])} would "
            f"be added to it as a fleet. Name the columns to add up in {layout.setting('value')}."
        )
    if (whole or fleets) and extra:
        layout.table.caution(
            "extra_catch",
            f"{quoted(extra)} is added to {quoted(whole or sorted(fleets))}.",
            f"If it is part of that already, leave it out of {layout.setting('value')}.",
        )


def _caution_of_strangers(layout: Layout) -> None:
    """Beside "landings", or the one value of a table that names its fleets, fleets are unusual."""
    filled = [column for column in layout.numeric if np.nan_to_num(layout.table.peek(column)).any()]
    strangers = [
        column
        for column in filled
        if column not in layout.in_total
        and not (layout.names and headings.unit_of(column))
        and not headings.mentions(column, headings.CATCH | headings.EXTRA_CATCH)
    ]
    known = [column for column in filled if column not in strangers]
    landings = any(_is_plain_catch(column) and "land" in name_key(column) for column in known)
    if strangers and len(filled) > 1 and (layout.names or landings):
        layout.table.caution(
            "doubtful_fleet",
            f"{quoted(filled)} are all added up, though nothing shows {quoted(strangers)} to be "
            "a catch.",
            f"Name the columns of catches in {layout.setting('value')}.",
        )
