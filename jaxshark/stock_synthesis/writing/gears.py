"""The part of a control file that gives catchability, selectivity and retention."""

from typing import NamedTuple

import numpy as np

from jaxshark.biology.selectivity import NO_LEVEL
from jaxshark.models.integrated.fleet_settings import SizeSelectivity
from jaxshark.models.integrated.parameters import DOGLEG, DOME, RETENTION, SURVIVAL
from jaxshark.stock_synthesis.fleets import FREE_END, ZERO_AT_AGE
from jaxshark.stock_synthesis.support import FORM_LINES, OFFSET_LINES
from jaxshark.stock_synthesis.writing.lines import Lines
from jaxshark.stock_synthesis.writing.source import Source, Text

PATTERNS = {  # over lengths, and over ages
    "logistic": (1, 12),
    "double_normal": (24, 20),
    "double_normal_free_end": (23, 0),
    "double_logistic": (9, 19),
    "exponential_logistic": (25, 26),
    "spline": (27, 27),
    "random_walk": (0, 17),
    "logit_at_age": (0, 14),
}
_SCALED = {27: 42, 17: 41}
_Entries = list[str | float]  # the name of a parameter, without its fleet; or a constant


class _Curve(NamedTuple):
    pattern: int
    special: int
    entries: _Entries


def catchability(text: Text, source: Source, lines: Lines) -> None:
    rows, own = [], Text()
    for name in source.sampled("indices"):
        index = source.fleets[name].index
        floats = index.catchability != "parameter" and not index.q_mirror
        link, other = 3 if index.power else 1, 2 if index.unit == "depletion" else 0
        if index.q_mirror:
            link, other = (
                4 if index.catchability == "parameter" else 2,
                source.number(index.q_mirror),
            )
        if index.power and (floats or index.q_mirror):
            source.refuse(f"model.fleets.{name}.index.power", "it with a q that floats or mirrors")
        if index.unit == "depletion" and (floats or lines.is_estimated(f"log_q_{name}")):
            source.refuse(f"model.fleets.{name}.index", "a depletion index whose q is not fixed")
        adjusted = index.catchability == "float_bias_adjusted"
        rows.append([source.number(name), link, other, index.extra_sd, adjusted, floats])
        if prior := index.log_q_prior:
            low, high = np.clip(prior.support, -50, 50)
            bounds, fields = lines.prior(f"model.fleets.{name}.index.log_q_prior", prior, low, high)
            own.add(*bounds, sum(bounds) / 2, *fields, -1, *[0] * 7, note=f"log_q_{name}")
            lines.par["Q_parm"].append(sum(bounds) / 2)
        elif floats or index.q_mirror:
            lines.constant(own, "Q_parm", 0.0, f"log_q_{name}, which it works out")
        else:
            lines.line(own, "Q_parm", f"{'q' if index.error == 'normal' else 'log_q'}_{name}")
        further = {3: ["q_power"], 4: ["log_q"]}.get(link, []) + ["extra_sd"] * index.extra_sd
        for kind in further:
            if f"{kind}_{name}" in lines.variations:
                source.refuse(f"model.vary.{kind}_{name}", "change over time in it")
            lines.line(own, "Q_parm", f"{kind}_{name}")
    text.table(rows, 6, "fleet, link, its argument, extra sd, bias adjustment, float")
    text += own
    lines.short_lines(text, "Q_parm")


def selectivity(text: Text, source: Source, lines: Lines) -> None:
    own = Text()
    for by_age, setting in enumerate(("selectivity", "age_selectivity")):
        text.add(note=f"{setting}: pattern, discards, males, special")
        for name, fleet in source.fleets.items():
            curve: SizeSelectivity = getattr(fleet, setting)
            pattern, special, entries = _curve(source, name, curve, bool(by_age))
            male, offsets = _offsets(source, f"model.fleets.{name}.{setting}", curve, pattern)
            discards, of_retention = _retention(source, name, bool(by_age))
            text.add(pattern, discards, male, special, note=name)
            for prefix, group in zip(
                ("age_" * by_age, "", "age_" * by_age),
                (entries, of_retention, offsets),
                strict=True,
            ):
                for entry in group:
                    if isinstance(entry, str):  # an absent height or mortality of discards is 1
                        absent = entry in ("offset_height", "discard_mortality", "discard_width")
                        lines.line(own, "selparm", f"{prefix}{entry}_{name}", absent)
                    else:
                        lines.constant(own, "selparm", entry, f"a code of {name}'s {setting}")
    text += own
    for label in source.thetas:
        lines.line(text, "selparm", f"log_theta_{label}")
    lines.short_lines(text, "selparm")


def _curve(source: Source, name: str, curve: SizeSelectivity, by_age: bool) -> _Curve:
    key = f"model.fleets.{name}.{'age_' * by_age}selectivity"
    sizes = np.array(range(source.layout.ages) if by_age else source.settings.population_lengths)
    middles = sizes + (0 if by_age else np.diff(sizes, append=2 * sizes[-1] - sizes[-2]) / 2)

    def ends(span: tuple[float, float] | None) -> list[int]:
        """The first and last age, or bin, of which bins count from 1."""
        low, high = span or (-np.inf, np.inf)
        inside = np.flatnonzero((sizes >= low - 1e-9) & (sizes <= high + 1e-9))
        return (inside[[0, -1]] + (not by_age)).tolist() if len(inside) else [0, 0]

    def number(size: float, among: np.ndarray) -> int:
        return int(np.searchsorted(among, size - 1e-9)) + (not by_age)

    (first, last), (start, end) = ends(curve.range), ends(None)
    if curve.mirror:
        if (first, last) != (start, end) and by_age:
            source.refuse(f"{key}.range", "a range on a mirrored age selectivity")
        whole = (first, last) == (start, end)
        return _Curve(
            15 if whole else 5, source.number(curve.mirror), [] if whole else [first, last]
        )
    if not curve.has_form:
        return _Curve(0, 0, []) if (first, last) == (start, end) else _Curve(11, 0, [first, last])

    pattern, special = PATTERNS[curve.form][by_age], 0
    entries: _Entries = list(FORM_LINES.get(curve.form, ()))
    if not pattern:
        source.refuse(key, f"the form {curve.form} over ages")
    if curve.form.startswith("double_normal"):
        pattern = (
            2 if pattern == 24 and curve.offset_sex and not curve.height_scales_end else pattern
        )
        for at, (level, cut) in enumerate(
            ((curve.start_level, curve.starts_at), (curve.end_level, curve.ends_at)), 4
        ):
            if cut and level:
                source.refuse(key, "a limb that has a level and is cut short")
            entries[at] = (
                entries[at] if level else -1000 - number(cut, middles) if cut else NO_LEVEL
            )
    elif curve.form == "double_logistic":
        entries += [number(curve.starts_at, sizes), curve.fall_is_offset]
    elif curve.form == "spline":
        cut_short = first > start and first == number(curve.knots[0], middles)
        slopes = [
            FREE_END if end in curve.free_ends else f"slope_{end}" for end in ("first", "last")
        ]
        special, first = len(curve.knots), start if cut_short else first
        entries = [10 * cut_short, *slopes, *curve.knots, *curve.terms[:special]]
    elif curve.form == "random_walk":
        special = int(curve.last_step or curve.knots[-1])
        entries = [
            ZERO_AT_AGE if age < first else 0 if age < curve.knots[0] else NO_LEVEL
            for age in range(special + 1)
        ]
        for age, term in zip(curve.knots, curve.terms, strict=True):
            entries[int(age)] = term
        special, first, last = (
            (-special, start, end) if last == special < end else (special, start, last)
        )
    elif curve.form == "logit_at_age":
        terms = dict(zip(curve.knots, curve.terms, strict=True))
        entries = [terms.get(age, NO_LEVEL) for age in range(len(sizes))]
        first = start if first == curve.knots[0] else -1
    if curve.scaled_over:
        pattern, entries = _SCALED[pattern], [*ends(curve.scaled_over), *entries]
    has_least_age = by_age and first > 0 and pattern in (12, 20, 26, 27, 42) and not curve.starts_at
    if last != end or (first != start and not has_least_age):
        source.refuse(f"{key}.range", f"this range with the form {curve.form}")
    return _Curve(pattern + 100 * first * has_least_age, special, entries)


def _offsets(
    source: Source, key: str, curve: SizeSelectivity, pattern: int
) -> tuple[int, _Entries]:
    if curve.dogleg_sex:
        return 1 + (curve.dogleg_sex == "female"), list(DOGLEG)
    if not curve.offset_sex:
        return 0, []
    if pattern % 100 not in (1, 2, 20, 24):
        source.refuse(f"{key}.offset_sex", f"it for the form {curve.form} here")
    return 3 + (curve.offset_sex == "female"), list(OFFSET_LINES.get(curve.form, ()))


def _retention(source: Source, name: str, by_age: bool) -> tuple[int, _Entries]:
    retention = source.fleets[name].retention
    if retention.mirror and not by_age:
        owner = source.fleets[source.spelt(retention.mirror)].retention
        if owner.by_age or (owner.discards_survive and retention.mirrors_survival):
            what = "a mirror of retention by age, or of discards that survive"
            source.refuse(f"model.fleets.{name}.retention", what)
        return -source.number(retention.mirror), []
    if retention.form == "all" or retention.by_age != by_age:
        return 0, []
    if retention.form == "none":
        return 3, []
    if retention.form == "dome":
        return 4, [*RETENTION, *DOME, *SURVIVAL]
    return 1 + retention.discards_survive, [*RETENTION, *SURVIVAL * retention.discards_survive]
