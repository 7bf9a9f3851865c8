"""Check the integrated model's data and settings against each other, and make its arrays."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from jaxshark.core.parameters import Parameters
from jaxshark.core.priors import Prior
from jaxshark.data.names import by_name, name_key
from jaxshark.data.sample_tables import SAMPLE_TABLES, UNNAMED
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, Problems, listed
from jaxshark.models.integrated import arrays
from jaxshark.models.integrated.catalogue import Catalogue
from jaxshark.models.integrated.classes import classed
from jaxshark.models.integrated.declared import Declared
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.inputs import (
    GROWTH,
    FishingInputs,
    IntegratedInputs,
    IntegratedStructure,
    RecruitmentInputs,
    SoftBounds,
)
from jaxshark.models.integrated.samples import Samples, theta_label
from jaxshark.models.integrated.settings import IntegratedSettings
from jaxshark.models.setup import MOST_YEARS, Setup
from jaxshark.observations.cv_readings import LOG_SD


def prepare(
    data: Data,
    settings: IntegratedSettings,
    priors: Mapping[str, Prior],
    in_use: Callable[[range], np.ndarray],
) -> Setup:
    if data.catch is None:
        raise InputError("The model integrated needs catches. Give data.catch.")
    years = range(int(data.catch.index[0]), int(data.catch.index[-1]) + 1)
    if not 2 <= len(years) <= MOST_YEARS:
        raise InputError(f"data.catch: it has {len(years)} years. Give from 2 to {MOST_YEARS}.")
    last_year = years[0] + int(in_use(years).sum()) - 1
    fleets, tables = _fleets(data, settings, years)
    fishing, series = list(fleets)[: data.catch.shape[1]], list(tables["indices"]["fleet"].unique())
    lengths, ages = (
        classed(tables[kind], kind, settings, fleets) if kind in tables else None
        for kind in ("lengths", "ages")
    )
    sizes = tables.get("mean_sizes")
    thetas = {
        theta_label(kind, name, getattr(fleets[name], kind)): None
        for kind in ("lengths", "ages")
        for name in (tables[kind]["fleet"].unique() if kind in tables else ())
    }
    declared = Declared(settings, fleets, series, [label for label in thetas if label], years)
    length_bins = np.array(settings.length_bins or settings.population_lengths)
    if lengths is not None:
        length_bins = lengths.bins
    age_bins = np.array(settings.age_bins or range(settings.plus_age + 1), float)
    if ages is not None:
        age_bins = ages.bins

    catalogue = Catalogue(declared, fleets, length_bins[0])
    samples, catch = Samples(catalogue, fishing, last_year), data.catch.to_numpy(float).T
    indices = arrays.indices(samples, tables["indices"], data.series)
    length_inputs = None if lengths is None else samples.lengths(lengths.table, length_bins)
    age_inputs = None if ages is None else samples.ages(ages.table, age_bins)
    discards = samples.discards(tables["discards"], catch) if "discards" in tables else None
    mean_sizes = sizes_at_age = None
    if sizes is not None and len(overall := sizes[sizes["age"].isna()]):
        mean_sizes = samples.mean_sizes(overall)
    if sizes is not None and len(by_age := sizes[sizes["age"].notna()]):
        sizes_at_age = samples.sizes_at_age(by_age, age_bins)
    shown = np.array([catalogue.gear(name, years[-1], "all", name in fishing) for name in fleets])
    fishing_inputs = arrays.fishing(catalogue, fishing, catch, last_year)

    unseen = _unseen(data, fleets, fishing, tables, last_year, years)
    parameters = declared.parameters(priors, last_year, *unseen)
    labels = {kind: own for kind, own in declared.kinds.items() if own != [""]}
    labels |= {"fleet": fishing, "series": series, "source": list(fleets)}
    resolved = Parameters(parameters, labels, years, priors)
    inputs = IntegratedInputs(
        biology=arrays.biology(catalogue),
        gears=catalogue.gears(),
        shown_gears=shown,
        fishing=fishing_inputs,
        recruitment=arrays.recruitment(declared, last_year, _years_lost(tables, years, last_year)),
        moments=catalogue.moments(),
        summed_tallies=catalogue.tallies(samples.summed),
        tallies_at_age=catalogue.tallies(samples.at_age),
        indices=indices,
        lengths=length_inputs,
        ages=age_inputs,
        discards=discards,
        mean_sizes=mean_sizes,
        sizes_at_age=sizes_at_age,
        ballpark=arrays.ballpark(settings, years, last_year),
        soft_bounds=_soft_bounds(declared, resolved),
        log_sd_terms=np.asarray(float(settings.objective.log_sd_terms)),
        prior_constant=np.asarray(settings.objective.prior_constant),
    )
    origins = inputs.origins.values()
    fitted = np.asarray(indices.seen) & (np.asarray(indices.weight) > 0)[:, None]
    all_landed = not any(catalogue.discards(name) for name in fishing)
    in_weight = all(fleets[name].catch_unit == "weight" for name in fishing)
    floating = int((indices.floats & fitted.any(1)).sum())
    return Setup(
        years=years,
        inputs=inputs,
        parameters=parameters,
        observations=int(fitted.sum() + sum((origin.weight > 0).sum() for origin in origins)),
        tables=("catch", "indices", *SAMPLE_TABLES),
        structure=_structure(declared, catalogue, resolved),
        labels=labels,
        unused={
            "series": [name for name in series if name_key(name) not in map(name_key, data.series)]
        },
        recorded_catch=dict(zip(years, catch.sum(0), strict=True))
        if all_landed and in_weight
        else {},
        notes=[
            *_notes(fleets, fishing, tables),
            *(note for samples in (lengths, ages) if samples for note in samples.notes),
            *_allocation_notes(fishing_inputs, years),
            *_recruitment_notes(declared, resolved),
        ],
        closed_forms={"the catchabilities that float": floating} if floating else {},
        stock_measure="SO",
        corrects_bias=True,
        cv_reading=LOG_SD,
        likelihood_form=_likelihood_form(settings, fleets, series),
        integration_notes=_integration_notes(inputs.recruitment),
    )


def _fleets(
    data: Data, settings: IntegratedSettings, years: range
) -> tuple[dict[str, Fleet], dict[str, pd.DataFrame]]:
    """The fleets in the order of the catches, then the surveys; and the tables, spelt so."""
    assert data.catch is not None
    problems = Problems()
    tables = {"indices": data.indices.assign(fleet=data.indices["series"])}
    tables |= {kind: table for kind in SAMPLE_TABLES if (table := getattr(data, kind)) is not None}
    names: dict[str, None] = {}
    with problems.gathered():
        columns = dict.fromkeys(map(str, data.catch.columns))
        names = by_name(columns, settings.fleets, "data.catch", "entry in model.fleets for")
    for kind, table in tables.items():
        with problems.gathered():
            given = {name: name for name in table["fleet"].unique()}
            if UNNAMED in given and UNNAMED not in settings.fleets:
                if len(given) > 1 or len(settings.fleets) > 1:
                    raise InputError(
                        f"data.{kind}: it does not say whose samples they are. Add a column "
                        f'"fleet", or name one in data.sample_defaults.{kind}.fleet.'
                    )
                given = dict.fromkeys(settings.fleets, UNNAMED)
            spelt = by_name(given, settings.fleets, f"data.{kind}", "entry in model.fleets for")
            tables[kind] = table.assign(fleet=table["fleet"].map({v: k for k, v in spelt.items()}))
        if outside := sorted(set(table["year"]) - set(years)):
            problems.append(
                f"data.{kind}: {listed(outside)} is not among the whole years of the catches, "
                f"{years[0]}-{years[-1]}. Remove those rows, or extend the catches."
            )
    for name, fleet in settings.fleets.items():
        if names and name not in names and fleet.initial_catch:
            problems.append(f"model.fleets.{name}.initial_catch: data.catch has no such fleet.")
        if names and name not in names and fleet.index.unit == "f":
            problems.append(f"model.fleets.{name}.index.unit: a survey has no F. Choose another.")
    problems.raise_any()
    return {name: settings.fleets[name] for name in {**names, **settings.fleets}}, tables


def _unseen(
    data: Data,
    fleets: Mapping[str, Fleet],
    fishing: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    last_year: int,
    years: range,
) -> tuple[set[str], set[str]]:
    """The indices, and the gears, whose data a peel or a choice of series has taken away.

    Their parameters would be left without a likelihood, and the Hessian singular.
    """
    assert data.catch is not None
    index = tables["indices"]
    chosen = index["series"].map(name_key).isin(list(map(name_key, data.series)))
    indexed = set(index["fleet"][chosen & (index["value"] > 0)])
    seen = indexed | {name for at, name in enumerate(fishing) if data.catch.iloc[:, at].any()}
    for table in [table for kind, table in tables.items() if kind != "indices"]:
        seen |= set(table["fleet"][table["year"] <= last_year])
    spelt = {name_key(name): name for name in fleets}
    for _ in fleets:  # a mirror may itself be mirrored
        curves = [
            (one.selectivity, one.age_selectivity, one.retention)
            for one in map(fleets.__getitem__, seen)
        ]
        seen |= {spelt[name_key(one.mirror)] for own in curves for one in own if one.mirror}
    lost = set(index["fleet"]) - indexed
    return lost, (set(fleets) if last_year < years[-1] else lost) - seen


def _years_lost(tables: Mapping[str, pd.DataFrame], years: range, last_year: int) -> int:
    """How far a peel moves back the last sample of lengths or ages; or with none, the last year."""
    sampled = [tables[kind]["year"].max() for kind in ("lengths", "ages") if kind in tables]
    return max(int(max(sampled, default=years[-1])) - last_year, 0)


def _likelihood_form(
    settings: IntegratedSettings, fleets: Mapping[str, Fleet], series: Sequence[str]
) -> dict[str, object]:
    """Its terms lack their constants, and its weights raise them to powers."""
    of_the_model = {"selectivity", "age_selectivity", "retention", "month", "samples_every_length"}
    of_an_index = {"weight", "degrees_of_freedom"}
    if not settings.objective.log_sd_terms:
        of_an_index |= {"added_sd", "extra_sd"}
    form: dict[str, object] = {
        "model.type": "integrated",
        "model.objective.log_sd_terms": settings.objective.log_sd_terms,
        "model.fishing.ballpark": settings.fishing.ballpark,
        "model.length_bins": settings.length_bins,
        "model.age_bins": settings.age_bins,
    }
    for name, fleet in fleets.items():
        stated = fleet.model_dump(exclude=of_the_model)
        stated["index"] = fleet.index.model_dump(include=of_an_index) if name in series else None
        form |= {f"model.fleets.{name}.{key}": value for key, value in stated.items()}
    return form


def _integration_notes(recruitment: RecruitmentInputs) -> list[str]:
    deviates = np.asarray(recruitment.deviation_weight).any(axis=0)
    if (np.asarray(recruitment.bias_adjustment)[deviates] == 1).all():
        return []
    return [
        "The bias adjustment of recruitment is not 1 in every year, which suits only a mode: "
        "integrating over the deviations then overstates recruitment where data are few, and an "
        "estimated sigma_r. Under model.recruitment.deviations, remove bias_ramp and "
        "most_bias_adjustment."
    ]


def _structure(
    declared: Declared, catalogue: Catalogue, resolved: Parameters
) -> IntegratedStructure:
    settings, r0 = declared.settings, resolved.chosen[resolved.names.index("log_r0")]
    estimated = {resolved.elements[at].parameter.name for at in np.flatnonzero(resolved.space.free)}
    return IntegratedStructure(
        kinds=tuple(declared.kinds),
        growth=settings.growth,
        growth_is_fixed=not estimated & GROWTH,
        start_is_stated=r0.start is not None or r0.fixed is not None,
        lorenzen_age=settings.mortality.lorenzen_age,
        maturity=settings.spawning.maturity,
        fecundity=settings.spawning.fecundity,
        curve=settings.recruitment.curve,
        equilibrium=settings.recruitment.equilibrium,
        stock_synthesis_rules=settings.stock_synthesis_rules,
        curve_sets_initial=settings.recruitment.curve_sets_initial,
        settlement=catalogue.settlement,
        iterations=settings.fishing.iterations,
        key_times=tuple(catalogue.key_times),
    )


def _soft_bounds(declared: Declared, resolved: Parameters) -> SoftBounds | None:
    if not declared.settings.objective.soft_bounds:
        return None
    kinds = [element.parameter.name for element in resolved.elements]
    applies = np.isin(kinds, list(declared.of_selectivity)) & np.asarray(resolved.space.free)
    applies &= (np.abs(resolved.bounds) < 1e50).all(0)
    low, high = np.where(applies, resolved.bounds, [[0.0], [1.0]])
    return SoftBounds(applies, low, high)


def _notes(
    fleets: Mapping[str, Fleet], fishing: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> list[str]:
    notes = []
    sampled = {name for table in tables.values() for name in table["fleet"].unique()}
    if idle := [name for name in fleets if name not in sampled and name not in fishing]:
        notes.append(f"model.fleets: {listed(idle)} has neither catches nor observations.")
    return notes


def _allocation_notes(fishing: FishingInputs, years: range) -> list[str]:
    fished = np.asarray(fishing.catch).any(axis=0)
    if len(fishing.catch) == 1 or not fished.any() or fishing.allocation_share @ fished:
        return []
    closed = [years[at] for at in np.flatnonzero(fishing.allocation_share)]
    return [
        f"Nothing was caught in {listed(closed)}, so reference points and projections take the "
        f"fleets' shares of F from {years[np.flatnonzero(fished)[-1]]}. "
        "model.fishing.allocation_years chooses other years."
    ]


def _recruitment_notes(declared: Declared, resolved: Parameters) -> list[str]:
    settings, notes = declared.settings, list[str]()
    if settings.recruitment.curve != "survivorship":
        return notes
    if settings.recruitment.equilibrium == "stock_synthesis":
        notes.append(
            "The reference points use the formula for the survivorship curve's equilibrium that "
            "Stock Synthesis corrected in 3.30.24.2. Unless z_beta is 1, its MSY is wrong. Remove "
            "model.recruitment.equilibrium for the right one."
        )
    idle = [
        element.name
        for element, prior in zip(resolved.elements, resolved.chosen, strict=True)
        if element.parameter.name in ("regime", "regime_block")
        and element.exists
        and prior.fixed != 0
    ]
    blocks = declared.blocks.get(("regime", ""))
    only_initial = blocks and all(last < declared.years[0] for _, last in blocks.years)
    if settings.stock_synthesis_rules and idle and ("regime" in idle or not only_initial):
        notes.append(
            "As in Stock Synthesis, the survivorship curve takes a regime only in the year before "
            f"the first. In the model's years, {listed(idle)} changes nothing."
        )
    return notes
