"""What every model with ages makes of its biology, gears and indices, however it is fished."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from jaxshark.biology.life_table import LEAST_ALPHA, births_per_recruit
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.time import Process
from jaxshark.data.names import by_name, name_key
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.calendar import MONTHS, calendar_for
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.models.age_structured.biology import biology_at_age
from jaxshark.models.age_structured.inputs import AgeInputs, AgeStructure
from jaxshark.models.age_structured.settings import AgeSettings
from jaxshark.models.gear import Named, flat_selectivity_note, selectivities
from jaxshark.models.setup import Setup
from jaxshark.observations.blocks import LognormalSeries
from jaxshark.observations.cv_readings import RELATIVE_CV, UNUSED
from jaxshark.observations.index_layout import index_cvs, index_values
from jaxshark.observations.weighted_indices import IndexForm, WeightedIndices
from jaxshark.observations.weighting import (
    WEIGHTINGS,
    IndexSettings,
    unused_cv_notes,
    weighted_indices,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from jaxshark.core.equations import Numeric

WALK_SD = 0.05

# The weightings under which the parameter cv sets the indices' errors.
_WITH_OVERALL_CV = {"equal": UNUSED, "rank": UNUSED, "cv": RELATIVE_CV}


def population(
    data: Data,
    settings: AgeSettings,
    priors: Mapping[str, Prior],
    years: range,
    gears: tuple[list[Named], list[Named]],
    fishing: Bool[np.ndarray, "fleet year"],
    recruitment_varies: Bool[np.ndarray, "year"],
    in_use: Bool[np.ndarray, "year"],
) -> Setup:
    """A setup that lacks only `inputs.removals`, and the parameters of fishing and of scale."""
    (fleets, indices), notes = gears, []
    biology = biology_at_age(data, settings)
    assert data.life_history is not None
    ages = data.life_history.index
    fitted = fleets + [one for one in indices if one[1] in data.series]
    notes += flat_selectivity_note([name for _, name, gear in fitted if not gear.selectivity])
    curves = selectivities(
        fleets + indices, ages.to_numpy(float), lambda key: name_key(key) in priors
    )
    fished, surveyed = ([gear.season for *_, gear in own] for own in gears)
    calendar = calendar_for(fished, surveyed, settings.spawning_month)
    last_fished = max(np.flatnonzero(fishing.any(axis=0)), default=-1)
    if last_fished < len(years) - 1:
        pattern = f"as in {years[last_fished]}" if last_fished >= 0 else "with equal F"
        notes.append(
            Finding(
                "no_last_catch",
                f"Nothing was caught in {years[-1]}, so reference points and projections take the "
                f"fleets to fish {pattern}.",
            )
        )
    if not (has_weight := "weight" in biology):
        sentence = "No weight at age is given, so F_MSY maximises the catch in numbers."
        notes.append(Finding("msy_in_numbers", sentence, level="note"))
    columns = ["weight", "male_weight"][: getattr(settings, "sexes", 1)]
    weight = biology.reindex(columns=columns).fillna(1.0).to_numpy().T
    weight = weight if getattr(settings, "stepped", False) else weight[0]

    def measure(key: str, unit: str) -> Float[np.ndarray, "*sex age"]:
        if unit == "weight" and not has_weight:
            raise InputError(
                f'{key}: this needs weight at age. Add a "weight" column to the life history, or '
                "give model.growth."
            )
        return weight if unit == "weight" else np.ones_like(weight)

    adults = biology.loc[1:]
    if settings.spawning == "weight":
        measure("model.spawning", "weight")
    output = adults["weight" if settings.spawning == "weight" else "fecundity"]
    if (mean_m := adults["m"].loc[: ages[-1]].mean()) > 0.5:
        notes.append(
            Finding(
                "low_msst",
                f"Mean M is {mean_m:.2f}, so MSST = (1 - M) SSF_MSY is under half of "
                "SSF_MSY, the least that US guidelines allow.",
                "Judge the stock by b_over_bmsy too.",
            )
        )
    observed, form, points, of_indices = _indices(data, settings, priors, years, indices, notes)
    unit = getattr(settings, "catch_unit", "weight" if has_weight else "numbers")
    multipliers = dict(getattr(settings, "cv_multipliers", {"index": 1.0}))
    units = [gear.unit or unit for *_, gear in fleets]
    units += [gear.unit or "numbers" for *_, gear in indices]
    if "growth" in settings.random_walks and "weight" not in units:
        raise InputError(
            "model.random_walks: no catch or index is in weight, so the data say nothing about "
            "growth. Remove it."
        )
    steps = Process.of(in_use & (np.arange(len(years)) > 0))
    walks: dict[str, Process] = dict.fromkeys(sorted(settings.random_walks), steps)
    if chosen := settings.catchability_walk:
        walks["catchability"] = _catchability_steps(chosen, data.all_series, observed.seen)
    inputs = AgeInputs(
        m=adults["m"].to_numpy(),
        pups=(adults["maturity"] * output).to_numpy(),
        spawning_time=np.asarray(settings.spawning_month / MONTHS),
        weight=weight,
        catch_measure=measure("model.catch_unit", unit),
        measure=np.array(
            [
                measure(f"{key}.unit", own)
                for (key, *_), own in zip(fleets + indices, units, strict=True)
            ]
        ),
        selectivity=curves.table,
        fleet_months=np.array([calendar.share_by_regime(gear.season) for *_, gear in fleets]),
        index_months=np.array([calendar.share_by_stretch(gear.season) for *_, gear in indices]),
        fishing=fishing,
        indices=observed,
        q_source=_q_sources(fleets, indices, points > 0, form is None),
        recruitment=Process.of(recruitment_varies),
        cv_multipliers={
            name: np.asarray(multipliers.get(name) or 0.0)
            for name in ("index", "catch", "effort", "recruitment")
        },
        max_f=np.asarray(settings.max_f),
        maturity=adults["maturity"].to_numpy(),
        in_weight=np.array([*units, unit]) == "weight",
        spr=np.array(settings.spr_shares, float),
        walks=walks,
    )
    if form is None:
        own = (
            True
            if inputs.q_source is None
            else inputs.q_source == len(fleets) + np.arange(len(indices))
        )
        of_indices.append(
            Parameter("q", by="series", exists=(points > 0) & own, limits=(1e-100, np.inf))
        )
    # Of the catches too, since the effort deviations take up their errors.
    of_deviations = any(value for name, value in multipliers.items() if name != "index")
    cv = Parameter(
        "cv",
        Prior(bounds=(0.001, 10.0)),
        0.2,
        limits=(1e-6, np.inf),
        exists=form is None or of_deviations,
        spreads_a_process=of_deviations,
    )
    structure = AgeStructure(
        calendar,
        curves.estimated,
        has_weight,
        form,
        plus_group_ages=len(biology) - len(ages) + 1,
        hockey_stick=settings.recruitment == "hockey_stick",
        msy_proxy=settings.msy_proxy_spr is not None,
        numbers_at_age=settings.numbers_at_age,
    )
    age_names = [str(age) for age in range(1, ages[-1] + 1)]
    percents = [f"{100 * share:.15g}" for share in settings.spr_shares]
    measures = {name: [name] for name in ("n", "n_mature", *["biomass"] * has_weight)}
    return Setup(
        years=years,
        inputs=inputs,
        structure=structure,
        parameters=[
            *_of_biology(inputs, "m" in priors),
            cv,
            *of_indices,
            *curves.parameters,
            *(one for name, walk in walks.items() for one in _of_a_walk(name, walk)),
        ],
        observations=int(points.sum()),
        labels={
            "fleet": [name for _, name, _ in fleets],
            "series": data.all_series,
            "age": age_names,
            "spr": percents,
        },
        measures=measures | {"n_age": [f"n_age_{age}" for age in age_names]},
        spr=settings.spr_shares,
        fmsy_proxy=f"F{percents[-1]}%" if structure.msy_proxy else None,
        unused={"series": np.array(data.all_series)[points == 0].tolist()},
        notes=notes,
        cv_reading=_WITH_OVERALL_CV.get(settings.weighting) or WEIGHTINGS[settings.weighting].cv,
        can_die_out=False,
        stock_measure="SSB" if settings.spawning == "weight" else "SSF",
        least_scale_over_catch=0.005,  # recruits are counted, and catches may be weighed
    )


def with_closed_forms(setup: Setup) -> Setup:
    """Samplers integrate over any closed-form q. Call it once the inputs are whole."""
    inputs, form = cast(AgeInputs, setup.inputs), cast(AgeStructure, setup.structure).indices
    if form is None or not isinstance(inputs.indices, WeightedIndices):
        return setup
    sampled = inputs.indices.integrating() if form.can_integrate else inputs.indices
    return replace(
        setup,
        sampling_inputs=inputs._replace(indices=sampled),
        closed_forms=sampled.closed_forms(form),
    )


def ranks(settings: AgeSettings, gears: list[Named]) -> Float[np.ndarray, "gear 1"]:
    return np.array([[gear.rank if settings.weighting == "rank" else 1.0] for *_, gear in gears])


def process_parameters(
    inputs: AgeInputs, source: str, sd: float, rho: float, exists: bool, least_sd: float = 1e-4
) -> list[Parameter]:
    """The sd and the autocorrelation of a source's deviations, fixed by default."""
    own_sd = exists and not inputs.cv_multipliers[source]
    return [
        Parameter(
            f"{source}_sd",
            Prior(fixed=sd),
            sd,
            limits=(least_sd, 10),
            exists=own_sd,
            spreads_a_process=True,
        ),
        Parameter(
            f"{source}_rho",
            Prior(fixed=rho),
            rho,
            on_log=False,
            limits=(-0.999, 0.999),
            exists=exists,
        ),
    ]


def _indices(
    data: Data,
    settings: AgeSettings,
    priors: Mapping[str, Prior],
    years: range,
    gears: list[Named],
    notes: list[str],
) -> tuple[
    LognormalSeries | WeightedIndices,
    IndexForm | None,
    Float[np.ndarray, "series"],
    list[Parameter],
]:
    """The observations, their Form if they have one, each series' points, and any parameters."""
    if settings.weighting not in _WITH_OVERALL_CV:
        scheme = IndexSettings.parse({"weighting": settings.weighting})
        errors, form, parameters = weighted_indices(data, years, scheme, priors, None, notes)
        return errors, form, np.asarray(errors.points), parameters
    values = index_values(data, years, notes)
    if (reading := _WITH_OVERALL_CV[settings.weighting]).scales:
        factors = reading.factor(index_cvs(data, years, notes))
    else:
        notes += unused_cv_notes(data, settings, "cv")
        factors = ranks(settings, gears)
    observed = LognormalSeries.of(values, factors)
    return observed, None, np.sum(observed.seen, axis=1), []


def _catchability_steps(
    chosen: Sequence[str], names: Sequence[str], seen: Bool[Numeric, "series year"]
) -> Process:
    """The chosen series take steps from their first value to their last."""
    walking = by_name(dict.fromkeys(chosen), names, "model.catchability_walk", "series")
    seen = np.asarray(seen) & np.isin(names, list(walking))[:, None]
    earlier = np.cumsum(seen, axis=1) - seen
    return Process.of((earlier > 0) & (earlier < seen.sum(axis=1, keepdims=True)))


def _of_a_walk(name: str, walk: Process) -> list[Parameter]:
    sd = Parameter(
        f"{name}_sd", Prior(fixed=WALK_SD), WALK_SD, limits=(1e-4, 3.0), spreads_a_process=True
    )
    by = "series" if walk.active.ndim == 2 else None
    return [sd, Parameter.deviation(f"{name}_deviation", by, exists=walk.active)]


def _q_sources(
    fleets: list[Named], indices: list[Named], used: np.ndarray, has_q: bool
) -> Int[np.ndarray, "series"] | None:
    shared = {
        at: gear for at, (*_, gear) in enumerate(indices) if getattr(gear, "catchability", None)
    }
    if not shared:
        return None
    owners = {name: len(fleets) + at for at, (_, name, _) in enumerate(indices) if at not in shared}
    owners |= {name: at for at, (_, name, _) in enumerate(fleets)}
    sources = len(fleets) + np.arange(len(indices))
    for at, gear in shared.items():
        key = f"{indices[at][0]}.catchability"
        if not has_q:
            raise InputError(
                f"{key}: it can be shared only under the weightings equal, cv and rank."
            )
        kind = "fleet, or index with a catchability of its own, named"
        (name,) = by_name({gear.catchability: None}, owners, key, kind)
        if owners[name] < len(fleets) or used[owners[name] - len(fleets)]:
            sources[at] = owners[name]
    return sources


def _of_biology(inputs: AgeInputs, estimated_m: bool) -> list[Parameter]:
    births = births_per_recruit(inputs.m, inputs.pups, inputs.spawning_time)
    if births <= LEAST_ALPHA and not estimated_m:
        raise InputError(
            f"data.life_history: an unfished recruit has {births:.3g} pups in its life, so the "
            "stock cannot replace itself even if every pup survives. Check m, maturity and "
            "fecundity."
        )
    least = 1e-6 if estimated_m else LEAST_ALPHA / births
    pup_survival = Parameter(
        "pup_survival",
        Prior(uniform=(least, 1.0)),
        typical=min(3 / births, (LEAST_ALPHA / births + 1) / 2),
        limits=(least, 1.0),
        why_limited=" for a stock of this life history to replace itself",
    )
    m = Parameter("m", typical=float(inputs.m.mean()), limits=(1e-3, 3.0))
    return [pup_survival, m] if estimated_m else [pup_survival]
