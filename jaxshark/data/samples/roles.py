"""The role of each column of a table of lengths or ages. One that has none is refused."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jaxshark.data.cells.headings import all_words, heading_key
from jaxshark.data.cells.numerals import MISSING
from jaxshark.data.cells.times import calendar_year
from jaxshark.data.columns.layout import column_named
from jaxshark.data.options import Columns
from jaxshark.data.sample_tables import COLUMNS, PARTS, SEXES, meaning_of
from jaxshark.data.samples.labels import label_of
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
_OWN = {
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
_SAID = {"at_length": "length class of the aged fish", "lower": "lower edge", "upper": "upper edge"}


def bin_headings(kind: str) -> tuple[str, ...]:
    """As the search for a header compares them."""
    words = [word for role in _BIN_ROLES for word in _OWN[kind].get(role, "").split()]
    words += ["length_class", "length_bin", "mid_length", "age_class", "age_group"]
    words += [f"{kind[:-1]}{slash}year" for slash in "/\\"]  # the corner of a printed table
    return tuple(f"{word}{unit}" for word in words for unit in ("", "_cm", "_mm"))


@dataclass
class Roles:
    """The `counts` have a heading each that is a bin, a year, a sex, a part or a fleet (`across`).

    With no counts, each row is one fish.
    """

    table: Table
    headings: dict[str, str] = field(default_factory=dict)
    counts: list[str] = field(default_factory=list)
    across: str | None = None
    fleets: list[str] = field(default_factory=list)
    samples: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    said: dict[str, str] = field(default_factory=dict)

    @property
    def bin(self) -> str | None:
        return next((self.headings[role] for role in _BIN_ROLES if role in self.headings), None)

    @property
    def is_flr(self) -> bool:
        return self.table.columns.keys() >= _FLR

    def free(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.said]

    def give(self, role: str, column: str) -> None:
        if (other := self.headings.setdefault(role, column)) != column:
            raise self.table.refuse(
                f'the columns "{other}" and "{column}" mean the same. Keep one, '
                f"or name the other in {self.table.setting('ignore')}."
            )
        self.said[column] = _SAID.get(role, role)

    def described(self) -> list[str]:
        """Nothing, for a tidy table."""
        if self.counts and all(column == role for column, role in self.said.items()):
            return []
        by_role: dict[str, list[str]] = {}
        for column, role in self.said.items():
            by_role.setdefault(role, []).append(f'"{column}"')
        lines = [f"  {listed(columns, 8)}: {role}" for role, columns in by_role.items()]
        lines += [] if self.counts else ["  Each row is one fish."]
        title = f"Columns of the {self.table.kind} table, {Path(self.table.name).name}:"
        return ["\n".join([title, *lines])]


def roles_of(table: Table, stated: Columns, has_years: bool, settled: dict[str, str]) -> Roles:
    """`settled` are the columns that chose the rows."""
    roles, kind = Roles(table, said=dict(settled)), table.kind
    if has_years:
        roles.give("year", table.key)
    _take_stated(roles, stated)
    taken = {*roles.headings, *(["count", "proportion"] if roles.counts else [])}
    taken |= {*(_BIN_ROLES if roles.bin else ()), *(["fleet"] if roles.fleets else [])}
    # Over numbers, "survey" may head a survey's counts. If it does not, it names the fleets.
    either = [one for one in roles.free() if _squashed(one) in ("survey", "fishery")]
    either = [one for one in either if _holds_numbers(table, one)]
    for column in [one for one in roles.free() if one not in either]:
        for role, words in (_COMMON | _OWN[kind]).items():
            if _squashed(column) in words.split() and role not in taken:
                roles.give(role, column)
    for column in roles.free():
        if _squashed(column) in _UNITS:
            table.asides[f"unit ({column})"] = table.columns.pop(column)
        elif _squashed(column) in ("gear", "metier") and "fleet" not in {*taken, *roles.headings}:
            roles.give("fleet", column)
    if "fleet" in roles.headings:
        roles.fleets = [roles.headings["fleet"]]
    if roles.is_flr and set(table.asides.get("unit", ["unique"])) != {"unique"}:
        roles.give("sex", column_named(table, "unit", table.name))
    _find_counts(roles)
    for column in [one for one in either if one in roles.free() and not roles.fleets]:
        roles.give("fleet", column)
        roles.fleets = [column]
    _account_for_the_rest(roles)
    return roles


def _squashed(heading: str) -> str:
    return re.sub(r"[_.](cm|mm|years|yrs)\.?$|[\W_]", "", heading_key(heading))


def _take_stated(roles: Roles, stated: Columns) -> None:
    table = roles.table

    def named(role: str, said: str) -> list[str]:
        given = getattr(stated, role) or ()
        where = f"{table.name}, {table.setting(role)}"
        names = [given] if isinstance(given, str) else given
        columns = [column_named(table, name, where) for name in names]
        roles.said |= dict.fromkeys(columns, said)
        return columns

    roles.ignored = named("ignore", "not used: as stated")
    roles.fleets, roles.samples = named("name", "fleet"), named("sample", "sample")
    roles.counts = named("value", "count")
    for role, ours in (("bin", table.kind[:-1]), ("season", "month")):
        for column in named(role, ours):
            roles.give("quarter" if _squashed(column) in ("quarter", "qtr") else ours, column)


def _find_counts(roles: Roles) -> None:
    table, known = roles.table, roles.headings
    stated = roles.counts
    candidates = stated or roles.free()
    if roles.bin is None:
        is_age = table.kind == "ages"
        roles.across = "bin"
        roles.counts = [one for one in candidates if label_of(one, table.decimal, is_age)]
        if len(roles.counts) < max(len(stated), 2):
            raise table.refuse(
                f'there is no column "{table.kind[:-1]}", nor a column for each bin. '
                f"Rename it, or name it in {table.setting('bin')}."
            )
        if any(f"{column}.1" in roles.counts for column in roles.counts[:1]):
            raise table.refuse(
                f'"{roles.counts[0]}.1" repeats a bin, as for a second sex. Head the '
                "columns as f40 and m40."
            )
    elif "year" not in known:
        roles.across = "year"
        roles.counts = [column for column in candidates if calendar_year(column)]
        if len(roles.counts) < max(len(stated), 1):
            raise table.refuse(
                f'there is no column "year", nor a column for each year. Add it, or '
                f"name it in {table.setting('year')}."
            )
    elif len(stated) != 1:
        named = [known[role] for role in ("count", "proportion") if role in known]
        named += [column for column in roles.free() if _squashed(column) == "n"]
        if named and not stated:
            roles.counts = named[:1]
            if "count" in known and "proportion" in known:
                roles.said[known.pop("proportion")] = "not used: the counts are"
        else:
            _find_counts_by_group(roles, [one for one in candidates if _holds_numbers(table, one)])
    said = f"counts of each {roles.across}; a blank is no fish" if roles.across else "count"
    roles.said |= dict.fromkeys(roles.counts, said)
    for column in [known[role] for role in ("count", "proportion") if role in known]:
        if column not in roles.counts:
            del roles.said[column]  # beside a column for each bin, it is something else
    for column in roles.free():
        if _squashed(column) == "n" and "sample_size" not in known:
            roles.give("sample_size", column)


def _find_counts_by_group(roles: Roles, candidates: list[str]) -> None:
    for role, words in (("sex", SEXES), ("part", PARTS)):
        meanings = {one: meaning_of(heading_key(one), words) for one in candidates}
        named = [column for column in candidates if meanings[column]]
        named = [column for column in named if not _is_total(column)]
        if role not in roles.headings and set(meanings.values()) - {None, "unsexed", "all"}:
            roles.across, roles.counts = role, roles.counts or named
            return
    # Without a column of fleets or of counts, a row for each class and year is not one fish.
    candidates = [column for column in candidates if _OF_A_FISH.isdisjoint(all_words(column))]
    keys = [roles.table.columns[column] for column in roles.headings.values()]
    distinct = len(set(zip(*keys, strict=True))) == len(roles.table.rows)
    if roles.counts or (candidates and distinct and not roles.fleets):
        roles.across = "fleet"
        roles.counts = (
            roles.counts or [one for one in candidates if not _is_total(one)] or candidates
        )


def _holds_numbers(table: Table, column: str) -> bool:
    cells = [cell for cell in table.columns[column] if cell.casefold() not in MISSING]
    return 2 * np.isfinite(table.peek(column)).sum() > len(cells) and not _numbers_rows(
        table, column
    )


def _numbers_rows(table: Table, column: str) -> bool:
    return len(table.rows) > 4 and bool((np.diff(table.peek(column)) == 1).all())


def _is_total(column: str) -> bool:
    return _squashed(column) in ("total", "sum", "all", "both", "combined", "catch")


def _account_for_the_rest(roles: Roles) -> None:
    """A column that is not known may tell samples apart, which would then be added together."""
    table, unknown = roles.table, []
    for column in roles.free():
        cells = {cell.casefold() for cell in table.columns[column]}
        constant = len(cells) == 1 and len(table.rows) > 1
        if constant and cells <= {"cp", "mid", "midpoint"} and "length" in roles.headings:
            roles.give("midpoint", roles.headings.pop("length"))
            roles.said[column] = "says that the lengths are midpoints"
        elif cells <= MISSING or (constant and not cells & {"ul", "upper"}):
            roles.said[column] = "not used: it is the same in every row"
            if _squashed(column) in ("season", "seas") and np.isfinite(table.peek(column)).all():
                setting = table.setting("season")
                table.note(
                    "column_left_out",
                    f'column "{column}" is not used.',
                    f"If it has months, name it in {setting}.",
                )
        elif _numbers_rows(table, column):
            roles.said[column] = "not used: it numbers the rows"
        elif _is_total(column) and roles.across and _sums(table, column, roles.counts):
            roles.said[column] = "not used: it sums the counts"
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
    if not roles.counts and len(table.rows) == 1:
        raise table.refuse('there is no column "count". Add it.')


def _sums(table: Table, total: str, parts: list[str]) -> bool:
    summed = np.nansum([table.peek(column) for column in parts], axis=0)
    return bool(np.allclose(np.nan_to_num(table.peek(total)), summed, rtol=0.02))
