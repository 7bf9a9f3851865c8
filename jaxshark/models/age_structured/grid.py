"""Lay the stock out by sex, area and step of the year."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from jaxshark.data.names import by_name
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.calendar import MONTHS, months_of
from jaxshark.errors import InputError
from jaxshark.models.age_structured.biology import biology_at_age
from jaxshark.models.age_structured.inputs import AgeInputs, Grid
from jaxshark.models.age_structured.settings import AgeStructuredSettings, Fleet, Sex
from jaxshark.models.gear import Named
from jaxshark.models.setup import Setup

if TYPE_CHECKING:
    from jaxtyping import Float

SEXES: tuple[Sex, Sex] = ("female", "male")


def with_grid(
    setup: Setup,
    data: Data,
    settings: AgeStructuredSettings,
    gears: tuple[list[Named], list[Named]],
) -> Setup:
    """The setup as the stepped model needs it, if the settings call for that."""
    assert data.life_history is not None
    given, steps = data.life_history.loc[1:], settings.steps_per_year
    biology = biology_at_age(data, settings).loc[1:]
    inputs = cast(AgeInputs, setup.inputs)
    reach = np.array([_reach(key, gear, settings) for own in gears for key, _, gear in own])
    movement = _movement(settings, len(given) + 1)
    if movement is not None:  # the older ages of a growing plus group move as its first
        movement = movement[:, :, np.minimum(np.arange(len(biology) + 1), len(given))]
    notes = list(setup.notes)
    if settings.sexes == 1 and {"male_m", "male_weight"}.intersection(given.columns):
        notes.append("The life history's males are not used, as model.sexes is 1.")
    if settings.sexes == 1 and settings.female_share != 0.5:
        notes.append("model.female_share has no effect, as model.sexes is 1.")
    if not settings.stepped:
        return replace(setup, notes=notes)
    if settings.catches == "exact" and any(
        getattr(gear, "catchability", None) in setup.labels["fleet"] for *_, gear in gears[1]
    ):
        raise InputError("model.indices: with exact catches, a fleet has no catchability to share.")

    by_area = np.array([area.pup_share for area in settings.areas.values()] or [1.0])
    if not np.isclose(by_area.sum(), 1, atol=0.011):
        raise InputError(f"model.areas: the pup shares sum to {by_area.sum():g}. Make that 1.")
    by_sex = [settings.female_share, 1 - settings.female_share] if settings.sexes == 2 else [1.0]
    m = np.array([biology["m"], biology.get("male_m", biology["m"])][: settings.sexes])

    def by_step(own: list[Named]) -> Float[np.ndarray, "step gear"]:
        months = np.array(
            [np.isin(np.arange(1, MONTHS + 1), months_of(gear.season)) for *_, gear in own]
        )
        return months.reshape(len(own), steps, -1).sum(axis=2).T / months.sum(axis=1)

    grid = Grid(
        m=np.insert(m, 0, 0.0, axis=1),  # the pups' natural deaths are those of pup_survival
        pup_shares=np.outer(by_area / by_area.sum(), by_sex),
        reach=reach,
        fleet_steps=by_step(gears[0]),
        index_steps=by_step(gears[1]),
        born=np.eye(steps + 1)[settings.spawning_month * steps // MONTHS],
        before_pulse=np.asarray(1.0 if settings.pulse == "end" else 0.5),
        movement=movement,
    )
    if not settings.fishable_pups:
        measured = ("weight", "catch_measure", "measure")
        inputs = inputs._replace(
            **{name: np.insert(getattr(inputs, name), 0, 0.0, axis=-1) for name in measured}
        )
    labels = {**setup.labels, "area": list(settings.areas)}
    return replace(
        setup, inputs=inputs._replace(grid=grid), labels=labels, notes=notes, normal_pairs=()
    )


def _area(name: str, settings: AgeStructuredSettings, key: str) -> int:
    if not settings.areas:
        raise InputError(f'{key}: there is no area "{name}". List the areas under model.areas.')
    (found,) = by_name({name: None}, settings.areas, key, "area")
    return list(settings.areas).index(found)


def _reach(key: str, gear: Fleet, settings: AgeStructuredSettings) -> Float[np.ndarray, "area sex"]:
    areas = np.ones(len(settings.areas) or 1)
    if gear.area is not None:
        areas = np.eye(len(areas))[_area(gear.area, settings, f"{key}.area")]
    if gear.sexes and settings.sexes == 1:
        raise InputError(f"{key}.sexes: the model has one sex. Set model.sexes to 2.")
    sexes = [(gear.sexes or {}).get(sex, 1.0) for sex in SEXES[: settings.sexes]]
    if not any(sexes):
        raise InputError(f"{key}.sexes: it selects neither sex. Give one a share above 0.")
    return np.outer(areas, sexes)


def _movement(
    settings: AgeStructuredSettings, ages: int
) -> Float[np.ndarray, "step sex age origin destination"] | None:
    if not settings.movement:
        return None
    steps, areas = settings.steps_per_year, len(settings.areas)
    moving = np.zeros((steps, settings.sexes, ages, areas, areas))
    for at, move in enumerate(settings.movement):
        key = f"model.movement[{at}]"
        origin, destination = (
            _area(name, settings, key) for name in (move.origin, move.destination)
        )
        first, last = move.ages or (0, None)
        if origin == destination or first >= ages:
            raise InputError(f"{key}: this moves no fish. Check its areas and ages.")
        if move.sex and settings.sexes == 1:
            raise InputError(f"{key}.sex: the model has one sex. Set model.sexes to 2.")
        sex = slice(None) if move.sex is None else SEXES.index(move.sex)
        age = slice(max(first, not settings.fishable_pups), None if last is None else last + 1)
        moving[(move.month - 1) * steps // MONTHS, sex, age, origin, destination] += move.share
    leaving = moving.sum(axis=-1)
    if leaving.max() > 1 + 1e-9:
        name = list(settings.areas)[np.unravel_index(leaving.argmax(), leaving.shape)[-1]]
        raise InputError(
            f'model.movement: in one step, {leaving.max():.0%} of some fish would leave "{name}". '
            "Lower the shares."
        )
    return moving + np.eye(areas) * np.maximum(1 - leaving, 0.0)[..., None]
