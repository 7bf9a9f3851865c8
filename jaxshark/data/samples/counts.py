"""A table of lengths or ages whose roles are known, as one row for each count."""

import numpy as np
import pandas as pd

from jaxshark.data.cells.headings import heading_key
from jaxshark.data.cells.numerals import is_missing
from jaxshark.data.cells.times import calendar_year
from jaxshark.data.names import name_key
from jaxshark.data.sample_tables import (
    COLUMNS,
    PARTS,
    SAMPLE,
    SEXES,
    UNNAMED,
    Column,
    cells_read,
    meaning_of,
    sample_numbers,
)
from jaxshark.data.samples.classes import (
    Label,
    class_widths,
    label_of,
    offsets,
    spacing,
    upper_edges,
)
from jaxshark.data.samples.layout import SampleLayout
from jaxshark.data.tables.remarks import quoted
from jaxshark.data.tables.table import Table
from jaxshark.errors import listed

# Stock Synthesis's codes. Its sex 3 has the columns of females, and then those of males.
_CODES = {"sex": ("unsexed", "female", "male", "each"), "part": ("all", "discarded", "retained")}
_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0, "in": 2.54, "inch": 2.54, "inches": 2.54}
_BOTH_SEXES = ("both", "combined", "all", "total")
_OPTIONAL = Column(np.nan)
_QUARTER = Column(np.nan, allows=lambda quarter: np.isin(quarter, range(1, 5)), rule="1, 2, 3 or 4")
_JUST_BELOW = 0.01  # an upper edge, so that a range stops short of the next bin


def counts_of(layout: SampleLayout, fleet: str | None) -> pd.DataFrame:
    """With the `position` of each count's row, and what else tells that row apart (`detail`)."""
    table, kind = layout.table, layout.table.kind
    rows = _described(layout, fleet)
    if layout.bin:
        rows = rows.join(_labels(table, layout.bin, kind == "ages"))
    if "upper" in layout.headings:
        high = np.array(cells_read(table, layout.headings["upper"], _OPTIONAL))
        rows = rows.assign(high=np.where(np.isnan(high), np.inf, high), closed=~np.isnan(high))
    parts = [_of_column(layout, rows, column) for column in layout.counts] or [
        rows.assign(count=1.0)
    ]
    table.problems.raise_any()
    frame = pd.concat(parts, ignore_index=True)
    if layout.across == "bin":
        frame = _by_sex_code(layout, frame).sort_values("position", kind="stable")
    frame = _without_blanks(layout, frame).reset_index(drop=True)
    if "at_length" in layout.headings:
        frame = _at_length(layout, frame)
    return _in_one_unit(table, _with_classes(layout, frame))


def _described(layout: SampleLayout, fleet: str | None) -> pd.DataFrame:
    """All that a row says, but for its class and its counts."""
    table, headings = layout.table, layout.headings
    rows = pd.DataFrame({"position": np.arange(len(table.rows))})
    rows["fleet"] = layout.row_names(layout.names) if layout.names else fleet or UNNAMED
    if "year" in headings:
        rows["year"] = table.keys()
        if any(time.form == "date" for time in table.times()) and "month" not in headings:
            table.note(
                "sample_time_dropped",
                f'only the years of "{table.key}" are used.',
                'Add "month" to use more.',
            )
    for role, column in COLUMNS[table.kind].items():
        if column.empty is not None:
            rows[role] = _cells(layout, role) if role in headings else column.empty
    if "quarter" in headings and "month" not in headings:
        rows["month"] = 3 * np.array(cells_read(table, headings["quarter"], _QUARTER)) - 0.5
    if layout.samples:
        labels = [cells_read(table, column, Column("")) for column in layout.samples]
        rows["sample"] = _joined([rows["sample"], *labels] if "sample" in headings else labels)
    pooled = [*layout.ignored, *(headings[role] for role in ("part", "sex") if role in headings)]
    rows["detail"] = _joined([map(name_key, table.columns[column]) for column in pooled]) or ""
    sexes = table.columns.get(headings.get("sex", ""), [""] * len(rows))
    rows["of_both_sexes"] = [name_key(cell) in _BOTH_SEXES for cell in sexes]
    if layout.across == "bin" and "sample_size" in headings:
        _label_each_row(layout, rows)
    return rows


def _joined(columns: list) -> list[str]:
    return ["_".join(cells) for cells in zip(*columns, strict=True)]


def _has_codes(layout: SampleLayout) -> bool:
    """Other agencies number the sexes in other ways, so only Stock Synthesis's headings vouch."""
    return heading_key(layout.headings.get("sample_size", "")).startswith(("nsamp", "input"))


def _cells(layout: SampleLayout, role: str) -> np.ndarray | list[str]:
    table, heading = layout.table, layout.headings[role]
    if role in _CODES and np.isin(codes := table.peek(heading), range(len(_CODES[role]))).all():
        if _has_codes(layout):
            return [_CODES[role][int(code)] for code in codes]
        words = listed(list(COLUMNS[table.kind][role].words or ()))
        raise table.refuse(
            f'column "{heading}" has codes, which differ from one agency to the '
            f"next. Write {words}; or, if they are Stock Synthesis's, add its column Nsamp."
        )
    if role in ("length_from", "length_to") and _has_codes(layout):
        return np.where((edges := table.numbers(heading)) > 0, edges, np.nan)  # -1 is no limit
    if role == "width":
        endless = np.array([cell.casefold() == "inf" for cell in table.columns[heading]])
        table.columns[heading] = np.where(endless, "", table.columns[heading]).tolist()
        return np.where(endless, np.inf, cells_read(table, heading, _OPTIONAL))
    return cells_read(table, heading, COLUMNS[table.kind][role])


def _label_each_row(layout: SampleLayout, rows: pd.DataFrame) -> None:
    """A row of bins with a size is a sample, though another may share its fleet and year."""
    table = layout.table
    coded = "sex" in layout.headings and np.isfinite(table.peek(layout.headings["sex"])).all()
    keys = [column for column in (*SAMPLE, *([] if coded else ["sex"])) if column in rows]
    content = pd.Series(
        _joined([rows["sex"], *(table.columns[column] for column in layout.counts)])
    )
    by_head = content.groupby([rows[key] for key in keys], dropna=False)
    number = by_head.transform(lambda cells: cells.factorize()[0] + 1).astype(int)
    rows["sample"] = rows["sample"].where(number == 1, rows["sample"] + "#" + number.astype(str))


def _labels(table: Table, heading: str, is_age: bool) -> pd.DataFrame:
    labels = [label_of(cell, table.decimal, is_age) for cell in table.columns[heading]]
    for position, label in enumerate(labels):
        if label is None or label.sex:
            cell = table.columns[heading][position]
            problem = f'"{cell}" is not a number of at least 0, or a class such as 40-45 or 6+.'
            problem = "there is no value." if is_missing(cell) else problem
            table.complain(position, heading, f"{problem} Correct it, or remove the row.")
    table.problems.raise_any()
    return pd.DataFrame(labels, columns=Label._fields).drop(columns="sex")


def _of_column(layout: SampleLayout, rows: pd.DataFrame, heading: str) -> pd.DataFrame:
    table = layout.table
    # In a grid a blank is a class with no fish. In a list it is a slip.
    count = cells_read(table, heading, _OPTIONAL if layout.across or layout.is_flr else Column())
    rows = rows.assign(count=count)
    if layout.across == "bin":
        label = label_of(heading, table.decimal, table.kind == "ages")
        assert label is not None
        sex = meaning_of(label.sex, SEXES) or ""
        return rows.assign(low=label.low, high=label.high, closed=label.closed, column_sex=sex)
    if layout.across == "year":
        return rows.assign(year=calendar_year(heading))
    if layout.across == "fleet":
        return rows.assign(fleet=heading)
    if layout.across:
        meaning = meaning_of(heading_key(heading), SEXES if layout.across == "sex" else PARTS)
        if meaning is None:
            raise table.refuse(f'"{heading}" is not a {layout.across}. Rename it.')
        return rows.assign(**{layout.across: meaning}, detail=rows["detail"] + heading)
    return rows


def _by_sex_code(layout: SampleLayout, frame: pd.DataFrame) -> pd.DataFrame:
    """Where headings such as f40 and m40 have a sex, that of the row says which are meant."""
    table, of_row, of_column = layout.table, frame["sex"], frame.pop("column_sex")
    if "sex" not in layout.headings:
        return frame.assign(sex=of_column.replace("", "unsexed"))
    if not (of_column == "male").any():
        return frame
    unsexed = of_row == "unsexed"  # Stock Synthesis keeps these in the females' columns
    meant = (of_row == "each") | (of_row == of_column) | (unsexed & (of_column != "male"))
    if (lost := frame["position"][~meant & (frame["count"] > 0)]).size:
        table.caution(
            "excluded_sex",
            f"row {table.rows[lost.min()]}, and any like it, has fish in the columns of a sex that "
            "its code excludes. They are left out, as Stock Synthesis leaves them.",
        )
    return frame.assign(sex=of_column.where(~unsexed, "unsexed"))[meant]


def _without_blanks(layout: SampleLayout, frame: pd.DataFrame) -> pd.DataFrame:
    table = layout.table
    for position in frame["position"][frame["sex"] == "each"].unique():
        problem = "the code 3 needs columns for each sex, headed as f40 and m40. Rename them."
        table.complain(position, layout.headings["sex"], problem)
    table.problems.raise_any()
    blank = frame["count"].isna()
    if (
        layout.is_flr
        and (gaps := blank & ~blank.groupby(sample_numbers(frame)).transform("all")).any()
    ):
        years = listed(sorted(frame["year"][gaps].unique()))
        table.caution(
            "blank_counts",
            f"its NA in {years} is read as no fish.",
            "If it is not known, remove the year.",
        )
    return frame[~blank]


def _with_classes(layout: SampleLayout, frame: pd.DataFrame) -> pd.DataFrame:
    """Where the table says how wide a class is, its value becomes its lower edge."""
    table, name = layout.table, layout.table.kind[:-1]
    low = frame["low"].to_numpy(float, copy=True)
    if np.isnan(low).any():  # "+gp" follows the fleet's last class
        last = frame.groupby("fleet")["low"].transform("max").to_numpy()
        low = np.where(np.isnan(low), last + spacing(low[~np.isnan(low)]), low)
    high = upper_edges(frame.assign(low=low), name == "age")
    width = np.where(np.isnan(high), frame["width"], (high - low).round(6))
    plain = np.isnan(high)
    if {"midpoint", "lower"} & layout.headings.keys():
        shown = class_widths(frame, np.where(plain, low, np.nan))
        width = np.where(np.isnan(width), np.nan_to_num(shown, nan=spacing(low[plain])), width)
    if np.isnan(low).any() or (width < 0).any():
        raise table.refuse("a class has no lower edge below its upper one. Give it.")
    plain &= np.isfinite(width) & (width > 0)
    halves = (offsets(low[plain], width[plain]) == width[plain] / 2) & (low[plain] % 1 > 0)
    if "midpoint" in layout.headings:
        low = np.where(plain, low - width / 2, low)
    elif plain.any() and halves.all() and "lower" not in layout.headings:
        table.note(
            "midpoints",
            f"{low[plain][0]:g} and the like are read as midpoints.",
            'If not, head them "lower".',
        )
        low = np.where(plain, low - width / 2, low)
    return frame.assign(**{name: low.round(6), "width": width})


def _at_length(layout: SampleLayout, frame: pd.DataFrame) -> pd.DataFrame:
    """Ages conditional on length are right whether or not the fish were chosen by their length."""
    table, heading = layout.table, layout.headings["at_length"]
    if {"length_from", "length_to"} & layout.headings.keys():
        raise table.refuse(f'"{heading}" and length_from or length_to clash. Keep one.')
    classes = _labels(table, heading, False).iloc[frame["position"]].reset_index(drop=True)
    low = classes["low"].to_numpy(float)
    high = upper_edges(classes.assign(fleet=frame["fleet"]), False)
    width = np.nan_to_num(class_widths(frame, low), nan=np.nan_to_num(spacing(low)))
    high = np.where(np.isnan(high), low + width, high)
    table.note(
        "ages_at_length",
        f'the ages are read as conditional on "{heading}".',
        "If the fish were chosen at random, and are to be pooled, name it in "
        f"{table.setting('ignore')}.",
    )
    last = np.where(np.isinf(high), np.nan, np.maximum(high - _JUST_BELOW, low))
    return frame.assign(length_from=low, length_to=last)


def _in_one_unit(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """The model's lengths may be in any unit, so only a mixture is converted."""
    for heading, cells in table.asides.items():
        units = dict.fromkeys(map(name_key, cells))
        if heading_key(heading) not in ("unit", "units", "uom"):
            continue
        if table.kind == "ages" and units.keys() & {"month", "months", "day", "days"}:
            raise table.refuse(f'column "{heading}" is not in years. Convert the ages.')
        if len(units) == 1:
            continue
        if table.kind == "ages" or not units.keys() <= _CENTIMETRES.keys():
            raise table.refuse(f'column "{heading}" mixes the units {quoted(units)}. Use one.')
        factor = np.array([_CENTIMETRES[name_key(cell)] for cell in cells])[frame["position"]]
        frame = frame.assign(
            **{column: (frame[column] * factor).round(6) for column in ("length", "width")}
        )
        table.note(
            "lengths_converted",
            f'column "{heading}" mixes {listed(list(units))}. All are converted to cm.',
        )
    return frame
