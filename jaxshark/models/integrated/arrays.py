"""The integrated model's arrays for biology, fishing, recruitment and indices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.errors import InputError, listed
from jaxshark.models.integrated.catalogue import Catalogue, Numbered, Tally
from jaxshark.models.integrated.declared import NOTHING, SEXES, Declared
from jaxshark.models.integrated.inputs import (
    INDEX_UNITS,
    SEXED,
    ZERO,
    BallparkInputs,
    BiologyInputs,
    FishingInputs,
    IndexInputs,
    RecruitmentInputs,
)
from jaxshark.models.integrated.quirks import CENTRING_WEIGHT, LEAST_SD
from jaxshark.models.integrated.samples import Samples
from jaxshark.models.integrated.settings import IntegratedSettings


def biology(catalogue: Catalogue) -> BiologyInputs:
    settings, sexes = catalogue.settings, SEXES[: catalogue.settings.sexes]
    mortality, spawning, ages = settings.mortality, settings.spawning, settings.plus_age + 1

    def checked(values: Sequence[float] | None, count: int, key: str, each: str) -> np.ndarray:
        if values is not None and len(values) != count:
            raise InputError(f"model.{key}: it has {len(values)} values. Give {count}, one {each}.")
        return np.ones(count) if values is None else np.array(values)

    each_age = f"for each age from 0 to {settings.plus_age}"
    listed_m = {"female": mortality.female, "male": mortality.male or mortality.female}
    if (mortality.lorenzen_age or 0) >= ages or spawning.first_age >= ages:
        raise InputError("model: lorenzen_age and first_age must not be above plus_age.")
    if settings.growth.age_young > settings.plus_age - 1:
        raise InputError("model.growth.age_young: it must be at least a year below plus_age.")
    by_length = spawning.maturity == "at_length"
    at_age = checked(None if by_length else spawning.values, ages, "spawning.values", each_age)
    if spawning.maturity != "output_at_age":
        at_age = at_age * (np.arange(ages) >= spawning.first_age)
    at_length = spawning.values if by_length else None
    return BiologyInputs(
        lower_edges=catalogue.edges,
        midpoints=catalogue.midpoints,
        sexed=np.array([[catalogue.declared.sexed(kind, sex) for sex in sexes] for kind in SEXED]),
        m=np.array([checked(listed_m[sex], ages, f"mortality.{sex}", each_age) for sex in sexes]),
        mature_at_age=at_age,
        mature_at_length=checked(
            at_length, len(catalogue.edges), "spawning.values", "for each bin"
        ),
    )


def fishing(
    catalogue: Catalogue, names: Sequence[str], catch: np.ndarray, last_year: int
) -> FishingInputs:
    settings, years = catalogue.settings.fishing, np.array(catalogue.declared.years)
    fleets, tallies = [catalogue.fleets[name] for name in names], Numbered[Tally]()

    def rows_of(name: str, year: int) -> list[int]:
        unit = catalogue.fleets[name].catch_unit
        wanted = (
            ("dead", "numbers"),
            ("retained", unit),
            ("dead", "weight"),
            ("retained", "weight"),
        )
        return [
            tallies[Tally(catalogue.gear(name, year, part, of_catch=True), measure, 0)]
            for part, measure in wanted
        ]

    def share(period: tuple[int, int] | None, key: str) -> np.ndarray:
        """In a peel, a period that ends too late moves back."""
        first, last = period or (years[-1], years[-1])
        if first < years[0] or last > years[-1]:
            raise InputError(f"model.fishing.{key}: give years within {years[0]}-{years[-1]}.")
        back = max(last - last_year, 0)
        inside = (years >= first - back) & (years <= last - back)
        return inside / inside.sum()

    rows = np.array([[rows_of(name, int(year)) for name in names] for year in years])
    selectivity = share(settings.selectivity_years, "selectivity_years")
    if (rows == rows[0]).all():
        rows, selectivity = rows[:1], np.ones(1)
    sds = [pd.Series(fleet.catch_sd).sort_index() for fleet in fleets]
    sd = [own.to_numpy()[(own.index.searchsorted(years, side="right") - 1).clip(0)] for own in sds]
    return FishingInputs(
        catch=catch,
        catch_precision=np.array([[fleet.catch_weight] for fleet in fleets]) / np.square(sd),
        initial_catch=np.array([fleet.initial_catch or 0.0 for fleet in fleets]),
        initial_precision=np.array(
            [f.initial_catch_weight / f.initial_catch_sd**2 for f in fleets]
        ),
        initial_f=np.array([catalogue.declared.term("initial_f", name) for name in names]),
        max_f=np.asarray(settings.max_f),
        tallies=catalogue.tallies(tallies),
        rows=rows.transpose(2, 0, 1),
        selectivity_share=selectivity,
        allocation_share=share(settings.allocation_years, "allocation_years"),
        exploited_ages=1.0
        * (np.arange(catalogue.settings.plus_age + 1) >= settings.exploitation_age),
    )


def recruitment(declared: Declared, last_year: int, years_lost: int) -> RecruitmentInputs:
    """A peel has lost so many of the last years in which recruits were seen."""
    settings, years = declared.settings.recruitment, declared.years
    deviations = settings.deviations
    cohorts = np.arange(years[0] - declared.settings.plus_age, years[-1] + 1)

    def within(key: str) -> np.ndarray:
        first, last = getattr(deviations, key) or (cohorts[-1], cohorts[0])
        if first < cohorts[0] or last > cohorts[-1]:
            raise InputError(
                f"model.recruitment.deviations.{key}: give years within {cohorts[0]}-{cohorts[-1]}."
            )
        return (cohorts >= first) & (cohorts <= min(last, last_year))

    early, main, late = map(within, ("early", "main", "late"))
    bias = np.full(len(cohorts), deviations.most_bias_adjustment)
    if deviations.bias_ramp:
        start, full, still_full, end = deviations.bias_ramp
        # The ramp falls where the data on recruits run out, and so moves back with them.
        still_full, end = still_full - years_lost, end - years_lost
        rising = (cohorts - start) / max(full - start, 1e-9)
        falling = (end - cohorts) / max(end - still_full, 1e-9)
        stages = [cohorts <= year for year in (start, full, still_full, end)]
        if years_lost:  # the two limbs may now cross
            rising = np.minimum(rising, falling.clip(0))
        bias *= np.select(stages, [0.0, rising, 1.0, falling], 0.0)
    bias *= early | main | late
    regime = [declared.term("regime", "", year) for year in range(years[0] - 1, years[-1] + 1)]
    # In Stock Synthesis, a block that ends with the data does not go on.
    lasting = declared.settings.stock_synthesis_rules
    regime.append(declared.term("regime", "", last_year, lasting=lasting))
    if ("regime", "") not in declared.blocks:  # only a regime with blocks reaches the equilibrium
        regime[0] = NOTHING
    kinds = [
        "initial_deviation" if year < years[0] else "recruitment_deviation" for year in cohorts
    ]
    slots = [
        declared.slots.get((k, str(year)), ZERO) for k, year in zip(kinds, cohorts, strict=True)
    ]
    centred = main & deviations.sum_to_zero
    weights = np.array([(early | main) * deviations.weight, late * deviations.late_weight])
    log_sds = deviations.weight * (bias.sum() + deviations.forecast_years)
    return RecruitmentInputs(
        regime=np.array(regime),
        deviation=np.array(slots),
        centred=1.0 * centred,
        deviation_weight=weights,
        bias_adjustment=bias,
        log_sd_terms=np.array([log_sds * declared.settings.objective.log_sd_terms, 0.0]),
        normalising_terms=_normalising_terms(weights.sum(axis=0), centred),
        regime_weight=np.asarray(settings.regime_weight),
    )


def _normalising_terms(weight: np.ndarray, centred: np.ndarray) -> np.ndarray:
    """Each deviation is normal, with a variance of sigma_r ** 2 / weight. Of those that are
    centred, the mean has a penalty of its own in place of one of them."""
    varies, constant = weight > 0, 0.0
    if count := centred.sum():
        varies[centred.argmax()] = False
        constant = np.log(np.pi * count / CENTRING_WEIGHT) / 2
    return np.array([varies.sum(), constant + np.log(2 * np.pi / weight[varies]).sum() / 2])


def indices(samples: Samples, table: pd.DataFrame, fitted: Sequence[str]) -> IndexInputs:
    catalogue, declared = samples.catalogue, samples.catalogue.declared
    names, years = list(table["fleet"].unique()), declared.years
    stated = [samples.fleets[name].index for name in names]
    place = table["fleet"].factorize()[0], table["year"].to_numpy(int) - years[0]
    value, sd = np.full((2, len(names), len(years)), np.nan)
    value[place], sd[place] = table["value"], table["cv"]
    totals = np.zeros((len(names), len(years), 2), int)
    for row, (name, index) in enumerate(zip(names, stated, strict=True)):
        bare = np.isnan(sd[row]) & (value[row] > 0)
        if bare.any() and index.added_sd <= 0 and not index.extra_sd:
            raise InputError(
                f"data.indices: {name} has no cv in {listed(list(np.array(years)[bare]))}. Give "
                f"it, or give model.fleets.{name}.index an added_sd or an extra_sd."
            )
        measure = "numbers" if index.unit == "numbers" else "weight"
        for column, year in enumerate(years):
            month = index.month.get(year) if isinstance(index.month, dict) else index.month
            moment, key = catalogue.when(year, month or samples.fleets[name].month)
            tally = Tally(catalogue.gear(name, year, "retained"), measure, key)
            totals[row, column] = moment, samples.summed[tally]
    sd = np.nan_to_num(sd) + np.array([index.added_sd for index in stated])[:, None]
    chosen = [name_key(name) in map(name_key, fitted) for name in names]
    units = [index.unit if index.unit in INDEX_UNITS else "selected" for index in stated]
    fleets = [samples.fishing.index(name) if name in samples.fishing else 0 for name in names]
    log_q = [[declared.term("log_q", name, year) for year in years] for name in names]
    return IndexInputs(
        value=value,
        seen=value > 0,
        sd=np.where(sd > 0, sd, LEAST_SD),
        total=totals,
        unit=np.array([INDEX_UNITS.index(unit) for unit in units], int),
        fleet=np.array(fleets, int),
        log_q=np.array(log_q, int).reshape(len(names), len(years), 4),
        extra_sd=np.array([declared.term("extra_sd", name) for name in names], int).reshape(-1, 4),
        floats=np.array([index.catchability != "parameter" for index in stated], bool),
        bias_adjusted=np.array([one.catchability == "float_bias_adjusted" for one in stated], bool),
        degrees_of_freedom=np.array([index.degrees_of_freedom or 0.0 for index in stated]),
        weight=np.array([index.weight for index in stated]) * np.array(chosen, bool),
    )


def ballpark(settings: IntegratedSettings, years: range, last_year: int) -> BallparkInputs | None:
    if (stated := settings.fishing.ballpark) is None:
        return None
    if stated.year not in years or stated.ages[1] > settings.plus_age:
        raise InputError("model.fishing.ballpark: give a year and ages that the model has.")
    ages = np.arange(settings.plus_age + 1)
    return BallparkInputs(
        year=np.asarray(min(stated.year, last_year) - years[0]),
        ages=1.0 * ((ages >= stated.ages[0]) & (ages <= stated.ages[1])),
        f=np.asarray(stated.f),
        weight=np.asarray(stated.weight),
    )
