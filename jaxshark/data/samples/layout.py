"""The role of each column of a table of lengths or ages. One that has none is refused."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxshark.data.cells.headings import all_words, heading_key
from jaxshark.data.cells.numerals import MISSING
from jaxshark.data.cells.times import calendar_year
from jaxshark.data.columns.layout import Layout, column_named
from jaxshark.data.columns.summary import described
from jaxshark.data.options import Columns
from jaxshark.data.sample_tables import COLUMNS, PARTS, SEXES, meaning_of
from jaxshark.data.samples.classes import label_of
from jaxshark.data.tables.table import Table
from jaxshark.errors import listed

# Headings as `_squashed` gives them: those of r4ss, FLR, DATRAS, InterCatch, ICCAT and LBSPR.
_COMMON = {
    "fleet": "fleet series survey fltsvy flt fleetname fishery",
    "month": "month mo mon",
    "quarter": "quarter qtr",
    "part": "part partition catchcategory catchcat",
    "sex": "sex gender sexcode",
    "sample": "sample sampleid",
    "sample_size": "samplesize nsamp nsamps nsample inputn ess",
    "count": "count counts number numbers frequency freq num nr nfish canum data value",
    "proportion": "proportion prop percent percentage pct share",
    "width": "width binwidth classwidth szinterval",
}
_BY_KIND = {
    "lengths": {
        "length": "length len lngt size bin lengthclass lengthbin lenbin lngtclass classfrq fl tl "
        "forklength totallength talla quant lengthyear",
        "midpoint": "midpoint midpoints mid lmid lmids midlength lengthmid lengthmidpoint",
        "lower": "lengthfrom from lower loweredge lengthlower minlength lengthmin",
        "upper": "lengthto to upper upperedge lengthupper maxlength lengthmax",
    },
    "ages": {
        "age": "age ages bin ageclass agegroup edad quant ageyear",
        "ageing_error": "ageingerror agingerror ageerr",
        "length_from": "lengthfrom lbinlo",
        "length_to": "lengthto lbinhi",
        "at_length": "length len lngt lengthclass lengthbin lngtclass fl tl",
    },
}
_BIN_ROLES = ("length", "age", "midpoint", "lower")
_FLR = {"year", "season", "area", "iter", "data"}
_UNITS = ("lengthunit", "lengthunits")
_OF_A_FISH = frozenset({"weight", "wt", "age", "maturity"})
_SHOWN = {
    "at_length": "length class of the aged fish",
    "lower": "lower edge",
    "upper": "upper edge",
}


def bin_headings(kind: str) -> tuple[str, ...]:
    """As the search for a header compares them."""
    words = [word for role in _BIN_ROLES for word in _BY_KIND[kind].get(role, "").split()]
    words += ["length_class", "length_bin", "mid_length", "age_class", "age_group"]
    words += [f"{kind[:-1]}{slash}year" for slash in "/\\"]  # the corner of a printed table
    return tuple(f"{word}{unit}" for word in words for unit in ("", "_cm", "_mm"))


@dataclass
class SampleLayout(Layout):
    """The `counts` have a heading each that is a bin, a year, a sex, a part or a fleet (`across`).

    With no counts, each row is one fish.
    """

    headings: dict[str, str] = field(default_factory=dict)
    counts: list[str] = field(default_factory=list)
    across: str | None = None
    samples: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    @property
    def bin(self) -> str | None:
        return next((self.headings[role] for role in _BIN_ROLES if role in self.headings), None)

    @property
    def is_flr(self) -> bool:
        return self.table.columns.keys() >= _FLR

    def give(self, role: str, column: str) -> None:
        if (other := self.headings.setdefault(role, column)) != column:
            raise self.refuse(
                f'the columns "{other}" and "{column}" mean the same. Keep one, '
                f"or name the other in {self.setting('ignore')}."
            )
        self.roles[column] = _SHOWN.get(role, role)

    def described(self) -> list[str]:
        """Nothing, for a tidy table."""
        if self.counts and all(column == role for column, role in self.roles.items()):
            return []
        roles = described(self.table, self.roles, 8)
        return [roles if self.counts else f"{roles}\n  Each row is one fish."]


def sample_layout(
    table: Table, stated: Columns, has_years: bool, settled: dict[str, str]
) -> SampleLayout:
    """`settled` are the columns that chose the rows."""
    layout, kind = SampleLayout(table, Columns(), roles=settled), table.kind
    if has_years:
        layout.give("year", table.key)
    _take_stated(layout, stated)
    taken = {*layout.headings, *(["count", "proportion"] if layout.counts else [])}
    taken |= {*(_BIN_ROLES if layout.bin else ()), *(["fleet"] if layout.names else [])}
    # Over numbers, "survey" may head a survey's counts. If it does not, it names the fleets.
    either = [column for column in layout.free() if _squashed(column) in ("survey", "fishery")]
    either = [column for column in either if _holds_numbers(table, column)]
    for column in [column for column in layout.free() if column not in either]:
        for role, words in (_COMMON | _BY_KIND[kind]).items():
            if _squashed(column) in words.split() and role not in taken:
                layout.give(role, column)
    for column in layout.free():
        if _squashed(column) in _UNITS:
            table.asides[f"unit ({column})"] = table.columns.pop(column)
        elif _squashed(column) in ("gear", "metier") and "fleet" not in {*taken, *layout.headings}:
            layout.give("fleet", column)
    if "fleet" in layout.headings:
        layout.names = [layout.headings["fleet"]]
    if layout.is_flr and set(table.asides.get("unit", ["unique"])) != {"unique"}:
        table.columns["unit"] = table.asides.pop("unit")
        layout.give("sex", "unit")
    _find_counts(layout)
    for column in [column for column in either if column in layout.free() and not layout.names]:
        layout.give("fleet", column)
        layout.names = [column]
    _account_for_the_rest(layout)
    return layout


def _squashed(heading: str) -> str:
    return re.sub(r"[_.](cm|mm|years|yrs)\.?$|[\W_]", "", heading_key(heading))


def _take_stated(layout: SampleLayout, stated: Columns) -> None:
    table = layout.table

    def named(role: str, shown: str) -> list[str]:
        columns = [column_named(table, name, role) for name in stated.headings(role)]
        layout.roles |= dict.fromkeys(columns, shown)
        return columns

    layout.ignored = named("ignore", "not used: as stated")
    layout.names, layout.samples = named("name", "fleet"), named("sample", "sample")
    layout.counts = named("value", "count")
    for role, ours in (("bin", table.kind[:-1]), ("season", "month")):
        for column in named(role, ours):
            layout.give("quarter" if _squashed(column) in ("quarter", "qtr") else ours, column)


def _find_counts(layout: SampleLayout) -> None:
    table, known = layout.table, layout.headings
    stated = layout.counts
    candidates = stated or layout.free()
    if layout.bin is None:
        is_age = table.kind == "ages"
        layout.across = "bin"
        layout.counts = [column for column in candidates if label_of(column, table.decimal, is_age)]
        if len(layout.counts) < max(len(stated), 2):
            raise table.refuse(
                f'there is no column "{table.kind[:-1]}", nor a column for each bin. '
                f"Rename it, or name it in {table.setting('bin')}."
            )
        if any(f"{column}.1" in layout.counts for column in layout.counts[:1]):
            raise table.refuse(
                f'"{layout.counts[0]}.1" repeats a bin, as for a second sex. Head the '
                "columns as f40 and m40."
            )
    elif "year" not in known:
        layout.across = "year"
        layout.counts = [column for column in candidates if calendar_year(column)]
        if len(layout.counts) < max(len(stated), 1):
            raise table.refuse(
                f'there is no column "year", nor a column for each year. Add it, or '
                f"name it in {table.setting('year')}."
            )
    elif len(stated) != 1:
        named = [known[role] for role in ("count", "proportion") if role in known]
        named += [column for column in layout.free() if _squashed(column) == "n"]
        if named and not stated:
            layout.counts = named[:1]
            if "count" in known and "proportion" in known:
                layout.roles[known.pop("proportion")] = "not used: the counts are"
        else:
            numeric = [column for column in candidates if _holds_numbers(table, column)]
            _find_counts_by_group(layout, numeric)
    shown = f"counts of each {layout.across}; a blank is no fish" if layout.across else "count"
    layout.roles |= dict.fromkeys(layout.counts, shown)
    for column in [known[role] for role in ("count", "proportion") if role in known]:
        if column not in layout.counts:
            del layout.roles[column]  # beside a column for each bin, it is something else
    for column in layout.free():
        if _squashed(column) == "n" and "sample_size" not in known:
            layout.give("sample_size", column)


def _find_counts_by_group(layout: SampleLayout, candidates: list[str]) -> None:
    for role, words in (("sex", SEXES), ("part", PARTS)):
        meanings = {column: meaning_of(heading_key(column), words) for column in candidates}
        named = [column for column in candidates if meanings[column]]
        named = [column for column in named if not _is_total(column)]
        if role not in layout.headings and set(meanings.values()) - {None, "unsexed", "all"}:
            layout.across, layout.counts = role, layout.counts or named
            return
    # Without a column of fleets or of counts, a row for each class and year is not one fish.
    candidates = [column for column in candidates if _OF_A_FISH.isdisjoint(all_words(column))]
    keys = [layout.table.columns[column] for column in layout.headings.values()]
    distinct = len(set(zip(*keys, strict=True))) == len(layout.table.rows)
    if layout.counts or (candidates and distinct and not layout.names):
        layout.across = "fleet"
        fleets = [column for column in candidates if not _is_total(column)]
        layout.counts = layout.counts or fleets or candidates


def _holds_numbers(table: Table, column: str) -> bool:
    mostly = 2 * np.isfinite(table.peek(column)).sum() > len(table.filled(column))
    return mostly and not _numbers_rows(table, column)


def _numbers_rows(table: Table, column: str) -> bool:
    return len(table.rows) > 4 and bool((np.diff(table.peek(column)) == 1).all())


def _is_total(column: str) -> bool:
    return _squashed(column) in ("total", "sum", "all", "both", "combined", "catch")


def _account_for_the_rest(layout: SampleLayout) -> None:
    """A column that is not known may tell samples apart, which would then be added together."""
    table, unknown = layout.table, []
    for column in layout.free():
        cells = {cell.casefold() for cell in table.columns[column]}
        constant = len(cells) == 1 and len(table.rows) > 1
        if constant and cells <= {"cp", "mid", "midpoint"} and "length" in layout.headings:
            layout.give("midpoint", layout.headings.pop("length"))
            layout.roles[column] = "says that the lengths are midpoints"
        elif cells <= MISSING or (constant and not cells & {"ul", "upper"}):
            layout.pass_over(column, "it is the same in every row")
            if _squashed(column) in ("season", "seas") and np.isfinite(table.peek(column)).all():
                setting = table.setting("season")
                table.note(
                    "column_left_out",
                    f'column "{column}" is not used.',
                    f"If it has months, name it in {setting}.",
                )
        elif _numbers_rows(table, column):
            layout.pass_over(column, "it numbers the rows")
        elif _is_total(column) and layout.across and _sums(table, column, layout.counts):
            layout.pass_over(column, "it sums the counts")
        else:
            unknown.append(f'"{column}"')
    if unknown:
        known = ["fleet", *COLUMNS[table.kind]]
        raise table.refuse(
            f"the column {listed(unknown)} is not known. Rename it as one of "
            f"{listed(known, 20)}; or name it under data.columns.{table.kind} as name (of the "
            "fleet), value (the counts), season (the month), sample (to keep its samples apart) or "
            f"ignore (to add them up); or choose rows with {table.setting('where')}."
        )
    if not layout.counts and len(table.rows) == 1:
        raise table.refuse('there is no column "count". Add it.')


def _sums(table: Table, total: str, parts: list[str]) -> bool:
    summed = np.nansum([table.peek(column) for column in parts], axis=0)
    return bool(np.allclose(np.nan_to_num(table.peek(total)), summed, rtol=0.02))
