"""The table of the parameters that the settings call for."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from jaxshark.biology.selectivity import SIZE_FORMS
from jaxshark.core.lookup import ONE
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior, bounded, fixed, normal, uniform
from jaxshark.core.table import ParameterTable, Row, parameter, row
from jaxshark.core.time import Variation
from jaxshark.data.names import by_name
from jaxshark.errors import InputError
from jaxshark.models.integrated.fleet_settings import Fleet, SizeSelectivity
from jaxshark.models.integrated.layout import SEXES, Layout, Morph
from jaxshark.models.integrated.settings import IntegratedSettings, Settlement

# By sex. Lengths and weights at age follow from these alone.
GROWTH = (
    *("length_young", "length_old", "growth_rate", "growth_shape"),
    *("spread_young", "spread_old", "weight_a", "weight_b"),
)
SPAWNING = ("maturity_50", "maturity_slope", "fecundity_a", "fecundity_b", "female_share")
RETENTION = ("retention_inflection", "retention_width", "retention_logit", "retention_male_offset")
SURVIVAL = ("discard_inflection", "discard_width", "discard_mortality", "discard_male_offset")
DOME = ("retention_fall_inflection", "retention_fall_width", "retention_fall_male_offset")
OF_TAG_GROUPS = ("tag_loss", "tag_shedding", "tag_dispersion")
OF_TAG_FLEETS = ("tag_reporting", "tag_reporting_decay")
SEX_CHANGE = ("sex_change_age", "sex_change_sd", "sex_change_rate")
DOGLEG = ("dogleg_knee", "dogleg_first", "dogleg_middle", "dogleg_last")
AGEING = tuple(f"ageing_{of}_{at}" for of in ("bias", "sd") for at in ("young", "old", "bend"))
# What the names of a curve's parameters begin with.
PREFIXES = {"selectivity": "", "age_selectivity": "age_"}

LEAST_F = 1e-12

Stated = TypeVar("Stated")

_size = partial(parameter, has_cv=True)  # unlike a logit or an offset, whose origin is arbitrary
_positive = partial(_size, limits=(0.0, math.inf))
_share = partial(_size, limits=(0.0, 1.0))
_logarithm = partial(_size, is_log=True)


class Table(ParameterTable):
    """The parameters of the indices that are `unfitted`, and of `unseen` gears, do not exist.

    Nor does a fleet's F in a year and season in which it has not `fished`.
    """

    def __init__(
        self,
        settings: IntegratedSettings,
        fleets: Mapping[str, Fleet],
        years: range,
        last_year: int,
        *,
        series: Sequence[str],
        thetas: Sequence[str],
        unfitted: Collection[str],
        unseen: Collection[str],
        fished: Mapping[str, np.ndarray],
    ) -> None:
        # In Stock Synthesis, a block that ends with the data does not go on.
        super().__init__(years, last_year, blocks_outlast_data=not settings.stock_synthesis_rules)
        self.settings, self._of_gears = settings, {"log_theta"}
        self.layout = Layout.of(settings)
        self._add_biology()
        self._add_recruitment()
        for name, fleet in fleets.items():
            for season in np.flatnonzero(fleet.initial_catch or 0).tolist():
                declared = _positive("initial_f", uniform(0, settings.fishing.max_f), 0.01)
                self.add(declared, **self.in_season(name, season))
            if fleet.catch_multiplier:
                self.add(_positive("catch_multiplier", None, 1.0), fleet=name)
            for declared in _of_an_index(fleet, settings) if name in series else ():
                self.add(declared, name not in unfitted, fleet=name)
            for declared in _of_a_gear(fleet, settings):
                self.add(declared, name not in unseen, fleet=name)
                self._of_gears.add(declared.name)
        for label in thetas:
            prior = normal(mean=0, sd=1.813, bounds=(-5, 20))
            self.add(parameter("log_theta", prior, 0), theta=label)
        for name, error in settings.ageing_errors.items():
            for declared in _of_a_reader() if error.sd is None else ():
                self.add(declared, reader=name)
        for name, route in settings.movement.routes.items() if settings.movement else ():
            for kind in ("movement_young", "movement_old")[: 1 + bool(route.ages)]:
                self.add(parameter(kind, normal(mean=-2, sd=2), -2), route=name)
        self._add_tags(list(fished))
        self.vary(self._stated_variations())
        self._add_recruitment_deviations()
        for name in [name for name in fished if fleets[name].has_f_parameters]:
            prior = bounded(LEAST_F, settings.fishing.max_f)
            declared = _positive("apical_f", prior, 0.05, yearly=True, on_log=True, has_cv=False)
            for season, exists in enumerate(fished[name].T & (np.array(years) <= last_year)):
                self.add(declared, exists, **self.in_season(name, season))

    def in_season(self, fleet: str, season: int) -> dict[str, str]:
        """The labels of a fleet's F."""
        several = len(self.layout.starts) > 1
        return {"fleet": fleet} | ({"season": f"season{season + 1}"} if several else {})

    def of_pattern(self, pattern: int) -> dict[str, str]:
        return {"pattern": f"pattern{pattern}"} if self.settings.growth.patterns > 1 else {}

    @property
    def growth_names(self) -> tuple[str, ...]:
        return (*GROWTH, *(f"growth_rate_{age}" for age in self.settings.growth.rate_ages))

    def share_rows(self, event: Settlement) -> list[Row]:
        """Those whose sum is the logarithm of its share of the recruits."""
        events = self.settings.recruitment.events
        if self.settings.recruitment.shares == "by_settlement":
            return [row("settlement_log_share", settlement=str(events.index(event) + 1))]
        times = list(dict.fromkeys((one.month, one.age) for one in events))
        return [
            row("pattern_log_share", pattern=str(event.pattern)),
            row("area_log_share", area=str(event.area)),
            row("timing_log_share", timing=str(times.index((event.month, event.age)) + 1)),
        ]

    @property
    def of_gears(self) -> frozenset[str]:
        return self.family(self._of_gears)

    @property
    def of_growth(self) -> frozenset[str]:
        endings = ("", "_male_offset", "_pattern_offset", "_offset")
        names = [name + ending for name in self.growth_names for ending in endings]
        return self.family([*names, "cohort_growth"])

    @property
    def reported(self) -> list[Row]:
        """The rows whose values by year are among the results."""
        return list(self._named(self.settings.vary, "model.vary"))

    def sexed(self, name: str, morph: Morph, year: int | None) -> int:
        """The slot of a parameter of biology, however it follows from the first females'."""
        labels = {"sex": morph.sex} | self.of_pattern(morph.pattern)
        steps = self._offset_steps
        if self.settings.growth.spread_old_is_offset:
            steps["spread_old"] = "spread_young"
        if name in steps:
            offset = self.slot(row(f"{name}_offset", **labels), year)
            return self.linked(self.sexed(steps[name], morph, year), offset, multiplies=True)
        if row(name, **labels) in self:
            return self.slot(row(name, **labels), year)
        offsets = row(f"{name}_pattern_offset", **labels), row(f"{name}_male_offset")
        if offset_row := next(
            (one for one in offsets if one in self and morph.sex == "male"), None
        ):
            morph = morph._replace(pattern=1)
        elif offsets[0] in self:
            offset_row, morph = offsets[0], morph._replace(pattern=1)
        elif morph.sex == "female":
            return ONE
        female = self.sexed(name, morph._replace(sex="female"), year)
        return self.linked(female, self.slot(offset_row, year), True) if offset_row else female

    @property
    def _offset_steps(self) -> dict[str, str]:
        """Each parameter of M that follows from another, with that other."""
        mortality = self.settings.mortality
        names = mortality.names if mortality.steps_are_offsets else []
        return {name: before for before, name in itertools.pairwise(names)}

    def _add_biology(self) -> None:
        settings, growth, spawning = self.settings, self.settings.growth, self.settings.spawning
        of_m = [] if settings.mortality.female else settings.mortality.names
        absent = {"growth_shape"} if growth.curve == "von_bertalanffy" else set()
        shared = {*growth.males_share, *(of_m if "m" in growth.males_share else ())}
        offsets = {*self._offset_steps, *(["spread_old"] if growth.spread_old_is_offset else [])}
        patterns = range(1, growth.patterns + 1)
        for name in [name for name in (*of_m, *self.growth_names) if name not in absent]:
            declared = (parameter if name == "growth_shape" else _positive)(name, None, 1.0)
            may_be_offset = growth.males == "offsets" and name in (*of_m, *GROWTH[:-2])
            for sex, pattern in itertools.product(SEXES[: settings.sexes], patterns):
                labels = {"sex": sex} | self.of_pattern(pattern)
                if name in offsets:
                    self.add(parameter(f"{name}_offset", fixed(0), 0), **labels)
                elif sex == "male" and name in shared:
                    continue
                elif may_be_offset and pattern > 1:
                    self.add(parameter(f"{name}_pattern_offset", fixed(0), 0), **labels)
                elif may_be_offset and sex == "male":
                    self.add(parameter(f"{name}_male_offset", fixed(0), 0))
                else:
                    self.add(declared, **labels)
        for labels in map(self.of_pattern, patterns):
            if spawning.form.endswith("logistic"):
                self.add(_size("maturity_50", None, 1.0), **labels)
                self.add(_size("maturity_slope", None, -1), **labels)
            if spawning.form != "output_at_age":
                self.add(_size("fecundity_a", fixed(1), 1.0), **labels)
                self.add(parameter("fecundity_b", fixed(0), 0), **labels)
            self.add(
                _share("female_share", fixed(0.5 if settings.sexes == 2 else 1), 0.5), **labels
            )
        if growth.by_cohort_from is not None and "cohort_growth" in settings.vary:
            self.add(_positive("cohort_growth", fixed(1), 1.0))
        if settings.sex_change:
            self.add(_size("sex_change_age", None, 5.0))
            self.add(_positive("sex_change_sd", None, 1.0))
            self.add(_share("sex_change_rate", None, 0.5))

    def _add_recruitment(self) -> None:
        recruitment = self.settings.recruitment
        self.add(_logarithm("log_r0", bounded(-10, 30), 7))
        if recruitment.curve in ("beverton_holt", "flat_topped", "shepherd"):
            self.add(_share("steepness", None, 0.6))
            if recruitment.curve == "shepherd":
                self.add(_positive("shepherd_power", None, 1.0))
        elif recruitment.curve == "hockey_stick":
            self.add(_share("breakpoint", None, 0.2))
            self.add(_share("least_recruits", fixed(0), 0.1))
        elif recruitment.curve == "ricker":
            self.add(_positive("ricker_beta", None, 1.0))
        elif recruitment.curve == "ricker_power":
            self.add(_size("steepness", None, 0.6, limits=(0.2, math.inf)))
            self.add(_positive("ricker_power", fixed(1), 1.0))
        else:
            self.add(_share("z_fraction", None, 0.5))
            self.add(_positive("z_beta", fixed(1), 1.0))
        default = None if recruitment.deviations.periods else fixed(0.3)
        self.add(_positive("sigma_r", default, 0.3, spreads_a_process=True))
        self.add(parameter("regime", fixed(0), 0))
        if recruitment.deviations.autocorrelated:
            self.add(parameter("recruitment_rho", None, 0.3, limits=(-0.999, 0.999)))
        for event in recruitment.events if len(recruitment.events) > 1 else ():
            for name, labels in self.share_rows(event):
                self.add(parameter(name, fixed(0), 0), **dict(labels))

    def _add_tags(self, fishing: Sequence[str]) -> None:
        if (tags := self.settings.tags) is None:
            return
        of_groups = (
            parameter("tag_loss", None, -3),
            parameter("tag_shedding", None, -3),
            _size("tag_dispersion", uniform(1.001, 150), 3, limits=(1.0, math.inf)),
        )
        for declared, group in itertools.product(of_groups, tags.groups.values()):
            self.add(declared, group=getattr(group, declared.name))
        for name, default in zip(OF_TAG_FLEETS, (None, fixed(0)), strict=True):
            shared = by_name(getattr(tags, name), fishing, f"model.tags.{name}", "fleet")
            for fleet in fishing:
                self.add(parameter(name, default, 0), reporter=shared.get(fleet, fleet))

    def _add_recruitment_deviations(self) -> None:
        periods, first = self.settings.recruitment.deviations.periods, self.years[0]

        def deviates(year: int) -> bool:
            return any(start <= year <= end for start, end in periods)

        for cohort in filter(deviates, range(first - self.settings.plus_age, first)):
            self.add(parameter("initial_deviation", Prior(), 0, random=True), cohort=str(cohort))
        exists = np.array(list(map(deviates, self.years)))
        self.add(Parameter.deviation("recruitment_deviation", exists=exists), exists)

    def _stated_variations(self) -> dict[Row, Variation]:
        blocks = self._named(self.settings.blocks, "model.blocks")
        variations = self._named(self.settings.vary, "model.vary")
        for twice in blocks.keys() & variations.keys():
            raise InputError(
                f"model.blocks.{twice.full_name}: it is under model.vary too. Move these there."
            )
        return {varied: Variation(blocks=one) for varied, one in blocks.items()} | variations

    def _named(self, stated: Mapping[str, Stated], key: str) -> dict[Row, Stated]:
        steady = (
            "initial_f",
            "recruitment_rho",
            "q_power",
            *SEX_CHANGE,
            *OF_TAG_GROUPS,
            *OF_TAG_FLEETS,
        )
        rows = {
            one.full_name: one
            for one in self.rows
            if one.name not in steady and not (self.declared[one.name].yearly)
        }
        matched = by_name(stated, rows, key, "parameter that may vary")
        return {rows[name]: value for name, value in matched.items()}


def _of_an_index(fleet: Fleet, settings: IntegratedSettings) -> Iterator[Parameter]:
    if fleet.index.error == "normal":
        yield _size("q", None, 1.0)
    elif fleet.index.catchability == "parameter":
        yield _logarithm("log_q", bounded(-40, 40), 0)
    if fleet.index.power:
        yield parameter("q_power", normal(mean=0, sd=0.5), 0)
    if fleet.index.extra_sd:
        least = -math.inf if settings.stock_synthesis_rules else 0.0
        yield parameter("extra_sd", uniform(0, 2), 0.1, limits=(least, math.inf))


def _of_a_reader() -> Iterator[Parameter]:
    for name in AGEING:
        is_sd = name in ("ageing_sd_young", "ageing_sd_old")
        yield _positive(name, None, 0.5) if is_sd else parameter(name, fixed(0), 0)


def _of_a_gear(fleet: Fleet, settings: IntegratedSettings) -> Iterator[Parameter]:
    low, high = settings.population_lengths[0], settings.population_lengths[-1]
    span = high - low
    yield from _of_a_curve(PREFIXES["selectivity"], fleet.selectivity, low, span)
    yield from _of_a_curve(PREFIXES["age_selectivity"], fleet.age_selectivity, 0, settings.plus_age)
    if fleet.retention.by_age:
        low, high, span = 0, settings.plus_age, settings.plus_age
    if fleet.retention.form == "dome":
        yield _size("retention_fall_inflection", uniform(low, high), high - span / 4)
        yield _size("retention_fall_width", uniform(span / 1000, span), span / 20)
        yield parameter("retention_fall_male_offset", fixed(0), 0)
    if fleet.retention.has_curve:
        yield _size("retention_inflection", uniform(low, high), low + span / 4)
        yield _size("retention_width", uniform(span / 1000, span), span / 20)
        yield parameter("retention_logit", normal(mean=0, sd=5), 2)
        yield parameter("retention_male_offset", fixed(0), 0)
    for name in SURVIVAL if fleet.retention.discards_survive else ():
        yield (
            _size(name, None, 0.5) if name == "discard_mortality" else parameter(name, fixed(0), 0)
        )


def _of_a_curve(
    prefix: str, curve: SizeSelectivity, low: float, span: float
) -> Iterator[Parameter]:
    form = SIZE_FORMS.get(curve.form)
    for name, stated in form.parameters.items() if form else ():
        if stated.switch and not getattr(curve, stated.switch):
            continue
        prior, typical = stated.default(low, span)
        yield parameter(prefix + name, Prior.parse(prior), typical, has_cv=stated.is_size)
        if curve.offset_sex and stated.has_offset:
            sd = span / 10 if stated.is_size else 1
            yield parameter(f"{prefix}{name}_offset", normal(mean=0, sd=sd), 0)
    if curve.offset_sex:
        yield parameter(f"{prefix}offset_height", uniform(0.01, 3), 1)
    for name in curve.terms:
        if name.removeprefix("slope_") not in curve.free_ends:
            # A curve is scaled to its peak, so one knot's value must be held.
            wide = normal(mean=0, sd=1 if "step" in name or "slope" in name else 3)
            yield parameter(prefix + name, fixed(0) if name == "knot_1" else wide, 0)
    for name in DOGLEG if curve.dogleg_sex else ():
        default = None if name == "dogleg_knee" else normal(mean=0, sd=1)
        yield parameter(prefix + name, default, low + span / 2 if default is None else 0)
