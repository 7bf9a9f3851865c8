"""The model with the forecast's years added, and the forecast's settings as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np

from jaxshark.core.priors import Prior
from jaxshark.data.names import by_name, name_key
from jaxshark.errors import InputError
from jaxshark.models.integrated.fishing import relative_f
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.forecast_settings import Forecast
from jaxshark.models.integrated.model import Integrated
from jaxshark.models.integrated.penalties import age_groups
from jaxshark.models.integrated.recruitment import CURVES
from jaxshark.models.integrated.setup import prepare
from jaxshark.models.setup import Setup

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from jaxshark.core.equations import Numeric

NOT_FIXED = -1.0
MEASURES = ("dead", "landed", "dead_weight", "landed_weight")  # as `PerFish` has them
# The passes of each loop through the years that count: the OFL, the control rule, its catches.
PASSES = np.array([[True, False, False], [True, True, True], [False, False, True]])


class Extended(Integrated):
    """With no catch in the forecast's years, it gives their biology and selectivity."""

    def prepare(self) -> Setup:
        assert self.data.catch is not None and self.settings.forecast is not None
        data_end = int(self.data.catch.index[-1]) - self.settings.forecast.years
        return prepare(self.data, self.settings, self.stated_priors, self.in_use, data_end)


class BenchmarkPlan(NamedTuple):
    spr_target: Float[Numeric, ""]
    biomass_target: Float[Numeric, ""] | None  # None is F0.1
    limit: Float[Numeric, ""] | None
    msy: Int[Numeric, ""]  # among the settings' choices, as are all other such numbers
    keeps_curve: Bool[Numeric, ""]  # that of the first year
    follows_curve: Bool[Numeric, ""]  # whether the unfished stock is then its equilibrium
    of_virgin: Bool[Numeric, "2"]  # whether the target, and the limit, are shares of that
    settlement_share: Float[Numeric, "year"]
    # Stock Synthesis leaves a fleet that selects by age alone with the last year's weights.
    has_last_weights: Bool[Numeric, "fleet"]


class RulePlan(NamedTuple):
    ramps_catch: Bool[Numeric, ""]
    top: Float[Numeric, ""]
    cutoff: Float[Numeric, ""]
    protection: Float[Numeric, ""] | None
    anchor: Int[Numeric, ""]


class YearPlan(NamedTuple):
    """Its rows are the forecast's years."""

    year: Int[Numeric, "ahead"]  # among all
    buffers: Float[Numeric, "ahead 2"]  # of F, and of the catch
    fixed_catch: Float[Numeric, "ahead season fleet"]
    fixed_measure: Int[Numeric, "ahead season fleet"]
    fixed_f: Float[Numeric, "ahead season fleet"]
    is_capped: Bool[Numeric, "ahead"]
    group_shares: Float[Numeric, "ahead group"]
    implementation_error: Float[Numeric, "ahead"]


class ForecastPlan(NamedTuple):
    by_year: YearPlan
    f: Int[Numeric, ""]
    stated_f: Float[Numeric, ""]
    recent_share: Float[Numeric, "year"]
    allocation: Float[Numeric, "season fleet"] | None
    selectivity_share: Float[Numeric, "year"] | None
    mortality_share: Float[Numeric, "year"] | None
    rule: RulePlan | None
    passes: Bool[Numeric, "loop 3"]
    has_deviations: Bool[Numeric, "loop"]
    measure: Int[Numeric, ""]  # in which catches are capped and shared
    fleet_caps: Float[Numeric, "fleet"]
    area_caps: Float[Numeric, "area"]
    groups: Float[Numeric, "group fleet"]
    persistence: Float[Numeric, ""]  # 1 if each deviation adds to rho times the last


class Plan(NamedTuple):
    benchmarks: BenchmarkPlan | None
    forecast: ForecastPlan | None
    f_unit: Int[Numeric, ""]
    f_ages: Float[Numeric, "group age"]
    bases: Int[Numeric, "3"]  # of F, SPR and depletion
    depletion_share: Float[Numeric, ""]
    dynamic: Bool[Numeric, ""] | None  # whether depletion is of the stock had it not been fished


def extended(model: Integrated) -> Extended:
    """Its parameters are the model's, and fixed ones for the years that it adds."""
    stated, catch, last = (
        model.settings.forecast or Forecast(),
        model.data.catch,
        model.setup.years[-1],
    )
    assert catch is not None
    settings, future = model.settings.plain(), range(last + 1, last + stated.years + 1)
    fishing, priors = settings["fishing"], dict(model.parameters.priors)
    for key in ("selectivity_years", "biology_years", "allocation_years"):
        if not fishing.get(key) and not (key == "allocation_years" and fishing.get("allocation")):
            fishing[key] = [last, last]
    if future and model.settings.recruitment.deviations.periods:
        deviations = settings["recruitment"]["deviations"]
        late = deviations.get("late")
        first = late[0] if late else future[0]
        idle = range(late[1] + 1, future[0]) if late else ()
        deviations["late"] = [first, future[-1]]
        deviations["unadjusted"] = [
            *deviations.get("unadjusted", ()),
            *idle,
            *future[: 0 if stated.bias_adjusted else None],
        ]
    _go_on(settings, last, last + stated.years)
    priors |= {name: Prior(fixed=value) for name, value in stated.values.items()}
    data = replace(
        model.data, catch=catch.reindex(range(catch.index[0], future.stop), fill_value=0)
    )
    return Extended(data, priors=priors, **settings | {"forecast": stated.plain(), "phases": {}})


def _go_on(settings: dict[str, Any], last: int, end: int) -> None:
    """Blocks go on as they do in projections, and deviations until the year that they name."""
    variations = settings.get("vary", {}).values()
    blocks = [*settings.get("blocks", {}).values(), *(each.get("blocks") for each in variations)]
    for block in filter(None, blocks if not settings["stock_synthesis_rules"] else ()):
        block["years"] = [[a, max(b, end) if a <= last <= b else b] for a, b in block["years"]]
    for deviations in filter(None, (each.get("deviations") for each in variations)):
        if deviations.get("until") and deviations.get("years"):
            deviations["years"] = [deviations["years"][0], min(deviations["until"], end)]


def plan_of(model: Extended) -> Plan:
    stated, layout = model.settings.forecast, model.structure.layout
    assert stated is not None
    reporting = stated.reporting
    if reporting.f_ages and not reporting.f_ages[0] <= reporting.f_ages[1] <= layout.ages - 3:
        raise InputError(
            "model.forecast.reporting.f_ages: give the younger first, and both at least 2 below "
            "plus_age."
        )
    bases = [_place(reporting, key) for key in ("f_basis", "spr_basis", "depletion_basis")]
    return Plan(
        benchmarks=_benchmarks(model, stated),
        forecast=_forecast(model, stated) if stated.years else None,
        f_unit=_place(reporting, "f_unit"),
        f_ages=age_groups(
            layout.ages, reporting.f_ages or (1, 1), "unweighted" in reporting.f_unit
        ),
        bases=np.array(bases),
        depletion_share=np.asarray(reporting.depletion_share),
        dynamic=np.array(True) if reporting.depletion_basis == "dynamic" else None,
    )


def _place(settings: Any, key: str) -> Int[np.ndarray, ""]:
    """That of its value among the key's choices."""
    choices = get_args(type(settings).model_fields[key].annotation)
    return np.asarray(choices.index(getattr(settings, key)))


def _share(model: Extended, period: tuple[int, int] | None, key: str) -> Float[np.ndarray, "year"]:
    assert model.settings.forecast is not None
    years = np.array(model.setup.years)
    data_end = years[-1] - model.settings.forecast.years
    first, last = period or (data_end, data_end)
    if first < years[0] or last > data_end:
        raise InputError(f"model.forecast.{key}: give years within {years[0]}-{data_end}.")
    return ((years >= first) & (years <= last)) / (last - first + 1)


def _benchmarks(model: Extended, forecast: Forecast) -> BenchmarkPlan | None:
    if (stated := forecast.benchmarks) is None:
        return None
    settings = model.settings
    of_curve = {"log_r0", "regime", *CURVES[settings.recruitment.curve]._fields}
    rows = {element.name: element for element in model.parameters.elements}
    varied = [rows[name] for name in by_name(settings.blocks | settings.vary, rows, "vary", "row")]
    curve_varies = any(element.parameter.name in of_curve for element in varied)
    biology_varies = bool(settings.growth.weight_at_age) or any(
        element.parameter.name not in (*model.structure.of_gears, "log_q", "q")
        for element in varied
    )
    of_virgin = forecast.reporting.depletion_basis == "unfished"
    fleets = model.setup.labels["fleet"]
    return BenchmarkPlan(
        has_last_weights=np.array([_by_age_alone(model, name) for name in fleets]),
        spr_target=np.asarray(stated.spr_target),
        biomass_target=None if stated.f01 else np.asarray(stated.biomass_target),
        limit=None if stated.limit is None else np.asarray(stated.limit),
        msy=_place(stated, "msy"),
        keeps_curve=np.asarray(not curve_varies and (stated.keeps_curve or not biology_varies)),
        follows_curve=np.asarray(not curve_varies and stated.keeps_curve and biology_varies),
        of_virgin=np.array([of_virgin and stated.keeps_curve, of_virgin]),
        settlement_share=_share(model, stated.settlement_years, "benchmarks.settlement_years"),
    )


def _by_age_alone(model: Extended, name: str) -> bool:
    stated = {name_key(key): fleet for key, fleet in model.settings.fleets.items()}
    fleet = stated.get(name_key(name), Fleet())
    curve, retention = fleet.selectivity, fleet.retention
    by_length = any([curve.has_form, curve.mirror, curve.range, retention.mirror])
    by_length |= retention.form != "all" and not retention.by_age
    return model.settings.stock_synthesis_rules and not by_length


def _forecast(model: Extended, stated: Forecast) -> ForecastPlan:
    fleets, layout = model.setup.labels["fleet"], model.structure.layout

    def by_fleet(key: str, absent: float) -> Float[np.ndarray, "fleet"]:
        spelt = by_name(getattr(stated, key), fleets, f"model.forecast.{key}", "fleet")
        return np.array([spelt.get(name, absent) for name in fleets], float)

    def share(key: str) -> Float[np.ndarray, "year"] | None:
        return _share(model, period, key) if (period := getattr(stated, key)) else None

    if max(stated.area_caps, default=0) > layout.areas:
        raise InputError(f"model.forecast.area_caps: there are only {layout.areas} areas.")
    allocation, rule, groups = None, None, by_fleet("groups", 0)
    if stated.allocation:
        allocation = relative_f(
            stated.allocation, fleets, len(layout.starts), "forecast.allocation"
        )
    if ramp := stated.rule:
        protection = None if ramp.protection is None else np.asarray(ramp.protection)
        levels = map(np.asarray, (ramp.ramps == "catch", ramp.top, ramp.cutoff))
        rule = RulePlan(*levels, protection, _place(ramp, "anchor"))  # type: ignore[call-arg]
    bases = "spr_target", "msy", "biomass_target", "recent"
    return ForecastPlan(
        by_year=_years(model, stated),
        f=np.asarray(bases.index(stated.f) if stated.f in bases else len(bases)),
        stated_f=np.asarray(0.0 if isinstance(stated.f, str) else stated.f),
        recent_share=_share(model, stated.allocation_years, "allocation_years"),
        allocation=allocation,
        selectivity_share=share("selectivity_years"),
        mortality_share=share("mortality_years"),
        rule=rule,
        passes=PASSES[: stated.loops],
        has_deviations=np.arange(1, stated.loops + 1) >= stated.first_loop_with_deviations,
        measure=np.asarray(MEASURES.index(stated.catch_basis)),
        fleet_caps=by_fleet("fleet_caps", np.inf),
        area_caps=np.array([stated.area_caps.get(at + 1, np.inf) for at in range(layout.areas)]),
        groups=1.0 * (groups == np.arange(1, groups.max() + 1)[:, None]),
        persistence=np.asarray(float(stated.deviates)),
    )


def _years(model: Extended, stated: Forecast) -> YearPlan:
    fleets, every = list(model.setup.labels["fleet"]), model.setup.years
    years, seasons = every[-stated.years :], len(model.structure.layout.starts)
    catch, f = np.full((2, len(years), seasons, len(fleets)), NOT_FIXED)
    measure = np.zeros(catch.shape, int)
    for fixed in stated.fixed:
        (name,) = by_name({fixed.fleet: None}, fleets, "model.forecast.fixed", "fleet")
        if fixed.year not in years or fixed.season > seasons:
            raise InputError(
                f"model.forecast.fixed: give years within {years[0]}-{years[-1]}, and seasons up "
                f"to {seasons}."
            )
        at = years.index(fixed.year), fixed.season - 1, fleets.index(name)
        catch[at], f[at] = (
            (NOT_FIXED, fixed.value) if fixed.basis == "f" else (fixed.value, NOT_FIXED)
        )
        in_weight = model.settings.fleets[name].catch_unit == "weight"
        measure[at] = (fixed.basis == "landed") + 2 * in_weight

    def held(rows: Mapping[int, Any], key: str) -> np.ndarray:
        """A row holds until the next."""
        if min(rows) > years[0]:
            raise InputError(f"model.forecast.{key}: give a row for {years[0]}.")
        return np.array([rows[max(start for start in rows if start <= year)] for year in years])

    buffers = np.ones((len(years), 2))
    if rule := stated.rule:
        by_year = held(rule.buffer, "rule.buffer") if isinstance(rule.buffer, dict) else rule.buffer
        buffers[:, int(rule.buffers == "catch")] = by_year
    shares = held(stated.group_shares, "group_shares") if stated.groups else buffers[:, :0]
    return YearPlan(
        year=np.array(years) - every[0],
        buffers=buffers,
        fixed_catch=catch,
        fixed_measure=measure,
        fixed_f=f,
        is_capped=np.array(years) >= (stated.caps_from or 0),
        group_shares=1.0 * shares,
        implementation_error=np.array([stated.implementation_errors.get(y, 0.0) for y in years]),
    )
