"""Which columns of a catch table are catches. They are added up, so a doubtful one is refused."""

import re

import numpy as np
import pandas as pd

from jaxshark.data import headings
from jaxshark.data.layout import Layout
from jaxshark.data.limits import leave_out_limits
from jaxshark.data.sums import in_fixed_shares, parts_of
from jaxshark.errors import listed

_WITH_ADVICE = headings.TOTAL | headings.WHOLE_CATCH | {"agreed", "ices", "stock", "spawning"}


def catch_columns(layout: Layout, shared: bool) -> list[str]:
    """`shared` says that the file has the indices or the effort too."""
    if stated := layout.stated.value:
        for column in layout.numeric:
            layout.leave_out(column, f"is not in {layout.setting('value')}")
        return list(stated)
    found = list(layout.numeric)
    for column in found:
        if len(found) > 1 and headings.is_error(column) and _is_an_error(layout, column):
            layout.leave_out(column, "is an error of the catch, which the model sets,")
        elif kind := other_than_catch(column, alone=len(found) == 1):
            layout.leave_out(column, f"looks like {kind}, not a catch,", caution=True)
    if not layout.numeric:
        problem = f'column "{found[0]}" does not look like a catch' if found else "it has no catch"
        raise layout.refuse(f"{problem}. Name the columns of catches in {layout.setting('value')}.")
    leave_out_limits(layout)
    frame = layout.frame(layout.numeric)
    frame.index = pd.Index([time.year for time in layout.times])
    fleets = set()
    for total, (parts, declared) in totals_among(layout, frame, "column").items():
        others = "the others" if len(parts) == len(layout.numeric) - 1 else _quoted(parts)
        layout.leave_out(total, f"sums {others}", caution=not declared)
        fleets |= set(parts) if headings.is_whole_catch(total) else set()
    _check_the_rest(layout, fleets, shared)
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

    def declared(name: str) -> bool:
        return headings.is_total(name) or headings.is_whole_catch(name)

    key = layout.setting("value") if kind == "column" else layout.table.setting("rows", "where")
    remedy = f"Remove it if it is a total; or name the catches to add up in {key}."
    totals = {}
    for name in sorted(frame.columns, key=lambda one: (not declared(one), -frame[one].sum())):
        if frame.shape[1] < 2:
            break
        found = parts_of(frame, name, declared(name))
        if found is None and not headings.is_total(name):
            continue
        if found is None or found.differs:
            others = frame.drop(columns=name).sum(axis=1)
            differs = frame.index[frame[name].notna() & ~np.isclose(frame[name], others, rtol=0.01)]
            if found is None and not len(differs):  # it is empty, or all zero
                found_parts = [one for one in frame.columns if one != name]
                totals[name], frame = (found_parts, True), frame.drop(columns=name)
                continue
            years = list(dict.fromkeys(found.differs if found else differs))
            parts = _quoted(found.parts) if found else "the others"
            raise layout.refuse(
                f'{kind} "{name}" looks like a total, but is not the sum of {parts} in '
                f"{listed(years)}. {remedy}"
            )
        if not declared(name) and len(found.parts) == 1:
            if frame[name].nunique() >= 5 and name > found.parts[0]:
                layout.table.caution(
                    f'"{name}" and "{found.parts[0]}" have the same catches, and both are counted.'
                )
            continue
        if not declared(name) and in_fixed_shares(frame[found.parts]):
            raise layout.refuse(
                f'{kind} "{name}" equals the sum of {_quoted(found.parts)}, so it may be their '
                f"total, or a fleet with half of the catch. {remedy}"
            )
        totals[name], frame = (found.parts, declared(name)), frame.drop(columns=name)
    return totals


def _is_an_error(layout: Layout, column: str) -> bool:
    """ "SE" is also Sweden, and the south-east."""
    said = set(headings.all_words(column))
    if said & headings.ERROR not in ({"se"}, {"sd"}) or headings.error_scale(column):
        return True
    if "factor" in said:
        return True
    others = [one for one in layout.numeric if one != column]
    stem = headings.stem(column)
    if stem and stem in map(headings.stem, others):
        return True
    if not stem and any(map(headings.is_whole_catch, others)):
        return True
    # Other columns are named on the same pattern: DK and SE, or ll_ne and ll_se.
    pattern = re.sub(r"(?i)s[ed]|\d+", lambda part: r"\w{1,3}", re.escape(column))
    if any(re.fullmatch(pattern, one, re.IGNORECASE) for one in others):
        return False
    raise layout.refuse(
        f'column "{column}" does not look like a catch, but may be a fleet. Name the columns of '
        f"catches in {layout.setting('value')}."
    )


def _check_the_rest(layout: Layout, fleets: set[str], shared: bool) -> None:
    """Beside the whole catch, or the fleets that add up to it, a further column is no fleet."""
    filled = [one for one in layout.numeric if not np.isnan(layout.table.peek(one)).all()]
    whole = [column for column in filled if headings.is_whole_catch(column)]
    rest = [column for column in filled if column not in whole and column not in fleets]
    extra = [column for column in rest if headings.mentions(column, headings.EXTRA_CATCH)]
    unknown = [column for column in rest if column not in extra]
    if shared and (whole or fleets or any(map(headings.is_catch, rest))):
        for column in [one for one in unknown if not headings.is_catch(one)]:
            layout.leave_out(column, "is not named as a catch", caution=True)
            unknown.remove(column)
    elif shared and len(rest) > 1 and not layout.left_out:
        raise layout.refuse(
            f"it has other data beside the catches, and the headings do not say which of "
            f"{_quoted(rest)} are catches. Name them in {layout.setting('value')}."
        )
    if len(whole) > 1 or ((whole or fleets) and unknown):
        known = _quoted(whole[:1] or sorted(fleets))
        raise layout.refuse(
            f"the whole catch seems to be in {known}, yet {_quoted([*whole[1:], *unknown])} would "
            f"be added to it as a fleet. Name the columns to add up in {layout.setting('value')}."
        )
    if (whole or fleets) and extra:
        layout.table.caution(
            f"{_quoted(extra)} is added to {_quoted(whole or sorted(fleets))}. If it is part of "
            f"that already, leave it out of {layout.setting('value')}."
        )


def _quoted(names: list[str]) -> str:
    return listed([f'"{name}"' for name in names])
