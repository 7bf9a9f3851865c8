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
from jaxshark.findings import Finding
from jaxshark.models.integrated import recruitment
from jaxshark.models.integrated.catalogue import Catalogue
from jaxshark.models.integrated.classes import classed
from jaxshark.models.integrated.fishing import allocation_notes, fishing_inputs, season_shares
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.inputs import COMPOSITIONS, KINDS, IntegratedInputs
from jaxshark.models.integrated.layout import Layout
from jaxshark.models.integrated.life_cycle import biology_inputs
from jaxshark.models.integrated.observed.compositions import theta_label
from jaxshark.models.integrated.observed.indices import index_rows, owner_of
from jaxshark.models.integrated.observed.sampler import Design
from jaxshark.models.integrated.observed.tags import Recaptures
from jaxshark.models.integrated.parameters import Table
from jaxshark.models.integrated.penalties import Ballpark, SoftBounds
from jaxshark.models.integrated.population import PopulationInputs
from jaxshark.models.integrated.settings import IntegratedSettings
from jaxshark.models.integrated.structure import IntegratedStructure, KeyTimes
from jaxshark.models.setup import MOST_YEARS, Setup
from jaxshark.observations.cv_readings import LOG_SD

TAGS_NOT_REDRAWN = Finding(
    "tags_not_redrawn",
    "The recaptures of tags are fitted, but have no residuals, and simulated data keep them as "
    "they are.",
    level="note",
)


def prepare(
    data: Data,
    settings: IntegratedSettings,
    priors: Mapping[str, Prior],
    in_use: Callable[[range], np.ndarray],
    data_end: int | None = None,
) -> Setup:
    """For a forecast, the catches go on as zeros after `data_end`."""
    if data.catch is None:
        raise InputError("The model integrated needs catches. Give data.catch.")
    years = range(int(data.catch.index[0]), int(data.catch.index[-1]) + 1)
    if not 2 <= len(years) <= MOST_YEARS:
        raise InputError(f"data.catch: it has {len(years)} years. Give from 2 to {MOST_YEARS}.")
    last_year = years[0] + int(in_use(years).sum()) - 1
    fleets, tables = fleets_and_tables(data, settings, years)
    fishing, series = list(fleets)[: data.catch.shape[1]], list(tables["indices"]["fleet"].unique())
    notes: list[str] = [*_idle_fleets(fleets, fishing, tables)]
    bins = {
        "lengths": np.array(settings.length_bins or settings.population_lengths),
        "ages": np.array(settings.age_bins or range(settings.plus_age + 1), float),
    }
    thetas: dict[str | None, None] = {}
    for kind in [kind for kind in bins if kind in tables]:
        tables[kind], bins[kind], of_classes = classed(tables[kind], kind, settings, fleets)
        notes += of_classes
    for kind in [kind for kind in COMPOSITIONS if kind in tables]:
        for name in tables[kind]["fleet"].unique():
            thetas[theta_label(kind, name, getattr(fleets[name], kind))] = None
    catch = data.catch.to_numpy(float).T
    shares = season_shares(fleets, catch, years, Layout.of(settings).durations)
    by_season = catch.T[:, None] * shares
    unfitted, unseen = _unseen(data, fleets, fishing, tables, last_year, years)
    table = Table(
        settings,
        fleets,
        years,
        last_year,
        series=[name for name in series if not fleets[name].index.part_of],
        thetas=list(filter(None, thetas)),
        unfitted=unfitted,
        unseen=unseen,
        fished=dict(zip(fishing, np.moveaxis(by_season > 0, -1, 0), strict=True)),
    )
    table.data_end = data_end or last_year
    parameters = table.parameters(priors)
    resolved = Parameters(parameters, {}, years, priors)
    catalogue = Catalogue(table, fleets, bins["lengths"][0])
    design = Design(catalogue, tables, bins, fishing, by_season, resolved)
    indices = index_rows(design, data.series)
    samples = {kind: rows for kind, read in KINDS.items() if (rows := read.of(design))}
    recaptures = Recaptures.of(design)
    shown = np.array([catalogue.gear(name, years[-1], "all", name in fishing) for name in fleets])
    of_fishing = fishing_inputs(catalogue, fishing, catch, shares)
    biology, keys = biology_inputs(catalogue)
    of_recruitment = recruitment.recruitment_inputs(table, _years_lost(tables, years, last_year))
    varying = [[table.slot(varied, year) for year in years] for varied in table.reported]

    inputs = IntegratedInputs(
        PopulationInputs(table.lookup(), biology, catalogue.gears(), of_fishing, of_recruitment),
        design.sampling(),
        indices,
        samples,
        shown_gears=shown,
        varying=np.array(varying, int).reshape(-1, len(years)),
        recaptures=recaptures,
        ballpark=Ballpark.of(table),
        soft_bounds=SoftBounds.of(table, resolved),
        prior_constant=np.asarray(settings.objective.prior_constant),
        crash_weight=np.asarray(settings.objective.crash_weight),
        phases=_phases(settings, resolved),
    )
    fitted = np.asarray(indices.seen) & (np.asarray(indices.weight) > 0)[:, None]
    sampled = sum((kind.rows.origin.weight > 0).sum() for kind in samples.values())
    all_landed = not any(catalogue.discards(name) for name in fishing)
    all_landed &= not any(
        fleet.catch_multiplier or fleet.has_f_parameters for fleet in fleets.values()
    )
    in_weight = all(fleets[name].catch_unit == "weight" for name in fishing)
    floating = int((indices.floats & fitted.any(1)).sum())
    return Setup(
        years=years,
        inputs=inputs,
        parameters=parameters,
        observations=int(fitted.sum() + sampled),
        tables=("catch", "indices", *SAMPLE_TABLES),
        structure=_structure(catalogue, keys, resolved, fishing),
        labels={
            "fleet": fishing,
            "series": series,
            "source": list(fleets),
            "parameter": [varied.full_name for varied in table.reported],
        },
        unused={
            "series": [name for name in series if name_key(name) not in map(name_key, data.series)]
        },
        recorded_catch=dict(zip(years, catch.sum(0), strict=True))
        if all_landed and in_weight
        else {},
        notes=[
            *notes,
            *allocation_notes(of_fishing, years),
            *recruitment.survivorship_notes(table, resolved),
            *([TAGS_NOT_REDRAWN] if recaptures else []),
        ],
        closed_forms={"the catchabilities that float": floating} if floating else {},
        stock_measure="SO",
        corrects_bias=True,
        cv_reading=LOG_SD,
        likelihood_form=_likelihood_form(settings, fleets, series),
        integration_notes=recruitment.integration_notes(of_recruitment),
    )


def fleets_and_tables(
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
        for key in ("initial_catch", "catch_multiplier", "estimate_f", "bycatch"):
            if names and name not in names and getattr(fleet, key):
                problems.append(f"model.fleets.{name}.{key}: data.catch has no such fleet.")
        is_sampled = any(
            name in set(rows["fleet"]) for kind, rows in tables.items() if kind != "indices"
        )
        is_indexed = name in set(tables["indices"]["fleet"]) and not fleet.index.part_of
        needs_area = (
            name in names
            or is_sampled
            or (is_indexed and fleet.index.unit in ("weight", "numbers"))
        )
        if settings.areas > 1 and needs_area and not fleet.area:
            problems.append(f"model.fleets.{name}.area: there are several, so give its number.")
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
    indexed |= {owner_of(fleets, name) for name in indexed}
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
    lost = set(index["fleet"]) - indexed - {owner_of(fleets, name, "q_mirror") for name in indexed}
    return lost, (set(fleets) if last_year < years[-1] else lost) - seen


def _years_lost(tables: Mapping[str, pd.DataFrame], years: range, last_year: int) -> int:
    """How far a peel moves back the last sample of lengths or ages; or with none, the last year."""
    sampled = [tables[kind]["year"].max() for kind in COMPOSITIONS if kind in tables]
    return max(int(max(sampled, default=years[-1])) - last_year, 0)


def _likelihood_form(
    settings: IntegratedSettings, fleets: Mapping[str, Fleet], series: Sequence[str]
) -> dict[str, object]:
    """Its terms lack their constants, and its weights raise them to powers."""
    of_the_model = {"selectivity", "age_selectivity", "retention", "month", "samples_every_length"}
    of_the_model |= {"catch_multiplier", "estimate_f", "weight_at_age", "area", "whole_season"}
    of_an_index = {"weight", "degrees_of_freedom", "error"}
    if not settings.objective.log_sd_terms:
        of_an_index |= {"added_sd", "extra_sd"}
    form: dict[str, object] = {
        "model.type": "integrated",
        "model.objective.log_sd_terms": settings.objective.log_sd_terms,
        "model.fishing.ballpark": settings.fishing.ballpark,
        "model.length_bins": settings.length_bins,
        "model.age_bins": settings.age_bins,
        "model.size_bins": settings.size_bins,
    }
    for name, fleet in fleets.items():
        stated = fleet.model_dump(exclude=of_the_model)
        stated["index"] = fleet.index.model_dump(include=of_an_index) if name in series else None
        form |= {f"model.fleets.{name}.{key}": value for key, value in stated.items()}
    return form


def _structure(
    catalogue: Catalogue, keys: KeyTimes, resolved: Parameters, fishing: Sequence[str]
) -> IntegratedStructure:
    table, settings = catalogue.table, catalogue.settings
    r0 = resolved.chosen[resolved.names.index("log_r0")]
    estimated = {resolved.elements[at].parameter.name for at in np.flatnonzero(resolved.space.free)}
    all_given = all(catalogue.fleets[name].has_f_parameters for name in fishing)
    return IntegratedStructure(
        parameters=tuple(table.declared),
        of_growth=tuple(sorted(table.of_growth)),
        of_gears=tuple(sorted(table.of_gears)),
        growth=settings.growth,
        growth_is_fixed=not estimated & table.of_growth,
        start_is_stated=r0.start is not None or r0.fixed is not None,
        lorenzen_ages=(settings.mortality.lorenzen_age, settings.mortality.lorenzen_last_age),
        maturity=settings.spawning.form,
        fecundity=settings.spawning.fecundity,
        curve=settings.recruitment.curve,
        equilibrium=settings.recruitment.equilibrium,
        stock_synthesis_rules=settings.stock_synthesis_rules,
        curve_sets_initial=settings.recruitment.curve_sets_initial,
        layout=table.layout,
        is_pope=settings.fishing.method == "pope",
        iterations=1 if all_given else settings.fishing.iterations,
        keys=keys,
    )


def _phases(settings: IntegratedSettings, resolved: Parameters) -> np.ndarray:
    keys = dict.fromkeys(key for element in resolved.elements for key in element.keys)
    stated = by_name(settings.phases, keys, "model.phases", "parameter") if settings.phases else {}
    return np.array(
        [next((stated[key] for key in one.keys if key in stated), 1) for one in resolved.elements]
    )


def _idle_fleets(
    fleets: Mapping[str, Fleet], fishing: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> list[Finding]:
    sampled = {name for table in tables.values() for name in table["fleet"].unique()}
    idle = [name for name in fleets if name not in sampled and name not in fishing]
    sentence = f"model.fleets: {listed(idle)} has neither catches nor observations."
    return [Finding("idle_fleet", sentence)] if idle else []
