"""The starter and forecast files."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from jaxshark.data.stock_synthesis.run_files import AS_A_LIST, RECRUITS, RELATIVE_F, SELECTIVITY
from jaxshark.stock_synthesis import forecast_file as codes
from jaxshark.stock_synthesis.writing.source import Source, Text

Meaning = TypeVar("Meaning")
DATA, CONTROL = "data.ss", "control.ss"


def _code(meanings: Mapping[int, Meaning], meaning: Meaning) -> int:
    return next(code for code, its in meanings.items() if its == meaning)


def starter_file(source: Source, last_phase: int) -> Text:
    settings, reporting, text = source.settings, source.forecast.reporting, Text([DATA, CONTROL])
    unit, ages, ballpark = reporting.f_unit, reporting.f_ages, settings.fishing.ballpark
    if ballpark and settings.fishing.method != "pope":  # it has the ages in which F is reported
        wanted = "ages_unweighted" if ballpark.unweighted else "ages", ballpark.ages
        is_usual = not ages and ballpark.ages == (settings.plus_age // 2,) * 2
        if not (is_usual or settings.forecast):
            unit, ages = wanted  # type: ignore[assignment]
        elif not is_usual and (unit, ages) != wanted:
            source.refuse("model.fishing.ballpark", "other ages than those in which F is reported")
    text.add(1, note="start from ss3.par")
    text.add(0, 1, 0, 0, 0, note="display, report, checkup, trace, cumulative report")
    text.add(1, note="priors on fixed parameters")
    text.add(settings.objective.soft_bounds, note="soft bounds")
    text.add(1, note="data files to write")
    text.add(last_phase, note="the last phase")
    text.add(0, 1, 0, note="MCMC burn-in and thinning; jitter")
    text.add(-1, -2, 0, note="standard errors in every year")
    text.add(1e-4, note="convergence")
    text.add(0, note="the retrospective year")
    text.add(settings.fishing.exploitation_age, note="the first age of summary biomass")
    depletion = _code(codes.DEPLETION_BASES, reporting.depletion_basis)
    text.add(depletion, reporting.depletion_share, note="the basis of depletion, and its share")
    text.add(_code(codes.SPR_BASES, reporting.spr_basis), note="the basis of SPR")
    text.add(_code(codes.F_UNITS, unit), *ages or (), note="the unit of F")
    text.add(_code(codes.F_BASES, reporting.f_basis), note="the basis of F")
    text.add(0, 0, -1, note="MCMC output; an unused tolerance; the seed")
    benchmarks = source.forecast.benchmarks
    text.add(bool(benchmarks and benchmarks.keeps_curve), note="whether benchmarks keep the curve")
    return Text([*text, "3.30"])


def forecast_file(source: Source) -> Text:
    stated, fishing, text = source.forecast, source.settings.fishing, Text()
    benchmarks, last = stated.benchmarks, (source.years[-1],) * 2
    if benchmarks is None:
        text.add(0, 1, 0.4, 0.4, note="no benchmarks")
    else:
        if benchmarks.f01 and benchmarks.limit is not None:
            source.refuse("model.forecast.benchmarks", "both f01 and a limit")
        text.add(2 if benchmarks.f01 else 1 if benchmarks.limit is None else 3, note="benchmarks")
        text.add(_code(codes.MSY_KINDS, benchmarks.msy), note="the kind of MSY")
        limit = [] if benchmarks.limit is None else [benchmarks.limit]
        text.add(benchmarks.spr_target, benchmarks.biomass_target, *limit, note="targets")
    periods = [fishing.biology_years, fishing.selectivity_years, fishing.allocation_years]
    periods += [benchmarks.settlement_years if benchmarks else None, None]
    note = "years of biology, selectivity, relative F, settlement and the curve"
    text.add(*(year for period in periods for year in period or last), note=note)
    text.add(1 + bool(fishing.allocation), note="the basis of the benchmarks' relative F")
    if fishing.allocation and stated.years and stated.allocation != fishing.allocation:
        source.refuse("model.fishing.allocation", "another than the forecast's")
    if stated.f == "recent" and (stated.allocation or fishing.allocation):
        source.refuse("model.forecast.f", "recent, with an allocation")
    if not (years := source.forecast_years or bool(fishing.allocation)):
        return Text([*text, "-1 # no forecast"])
    text.add(_code(codes.FORECAST_F, stated.f) if isinstance(stated.f, str) else 5, note="forecast")
    text.add(years, 0 if isinstance(stated.f, str) else stated.f, note="its years, and any F")
    late = source.settings.recruitment.late
    means = {codes.MORTALITY: stated.mortality_years, SELECTIVITY: stated.selectivity_years}
    means |= {RELATIVE_F: stated.allocation_years or last, RECRUITS: late.years if late else None}
    text.add(AS_A_LIST, note="years to average are listed")
    rows = [[factor, 1, *period] for factor, period in means.items() if period]
    text.table(rows, 4, "factor, method, first year, last year")
    _policy(text, source)
    _catches(text, source)
    return Text([*text, "999"])


def _policy(text: Text, source: Source) -> None:
    stated, rule, late = source.forecast, source.forecast.rule, source.settings.recruitment.late
    if rule is None:
        text.add(0, 0.4, 0.1, 1, note="no control rule")
    else:
        text.add(_code(codes.RULES, (rule.ramps, rule.buffers)), note="the control rule")
        cutoff = (
            [rule.cutoff] if rule.protection is None else [-max(rule.cutoff, 1e-9), rule.protection]
        )
        text.add(rule.top, *cutoff, note="its top, its cutoff and any protection")
        text.add(-1 if isinstance(rule.buffer, dict) else rule.buffer, note="its buffer")
    if rule and isinstance(rule.buffer, dict):
        first = source.years[-1] + 1
        buffers = {max(year, first): buffer for year, buffer in sorted(rule.buffer.items())}
        text.table(buffers.items(), 2, "year, buffer")
    text.add(
        stated.loops, stated.first_loop_with_deviations, note="loops; the first with deviations"
    )
    basis = {"curve": 1, "unfished": 2, "mean": 4}[late.basis] if late else 0
    text.add(basis, late.multiplier if late else 1, note="the basis of recruitment; a multiplier")
    text.add(_code(codes.ANCHORS, rule.anchor) if rule else 2, note="the anchor of the rule")
    text.add(stated.caps_from or source.years[-1] + 1, note="the first year of caps")
    errors = list(stated.implementation_errors.values())
    text.add(np.abs(errors).max(initial=0), note="the sd of implementation error")
    text.add(0, -1, -1, note="no output for the rebuilder")


def _catches(text: Text, source: Source) -> None:
    stated, seasons = source.forecast, len(source.layout.starts)
    allocation = stated.allocation or source.settings.fishing.allocation

    def numbered(by_fleet: Mapping[str, float]) -> list[list[float]]:
        return [[source.number(name), value] for name, value in by_fleet.items()]

    text.add(1 + bool(allocation), note="the basis of relative F")
    text.add(_code(codes.CATCH_BASES, stated.catch_basis), note="the basis of caps and shares")
    if allocation:
        rows = [
            [season, source.number(name), share]
            for name, shares in allocation.items()
            for season, share in enumerate(np.broadcast_to(shares, seasons), 1)
        ]
        text.table(rows, 3, "season, fleet, relative F")
    text.table(numbered(stated.fleet_caps), 2, "fleet, cap")
    text.table(stated.area_caps.items(), 2, "area, cap")
    text.table(numbered(stated.groups), 2, "fleet, group")
    if stated.groups:
        first = source.years[-1] + 1
        shares = {max(year, first): row for year, row in sorted(stated.group_shares.items())}
        width = 1 + max(stated.groups.values())
        text.table(
            ([year, *row] for year, row in shares.items()), width, "year, each group's share"
        )
    text.add(-1, note="each fixed catch has its basis")
    rows = [
        [
            row.year,
            row.season,
            source.number(row.fleet),
            row.value,
            _code(codes.FIXED_BASES, row.basis),
        ]
        for row in stated.fixed
    ]
    text.table(rows, 5, "year, season, fleet, catch or F, basis")
