"""The fit or the weighted fits that stand for the truth, and their futures section by section."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from jaxshark.errors import InputError, Problems
from jaxshark.fitting.result import Fit
from jaxshark.management.ensemble import Ensemble, require_one_unit
from jaxshark.management.sections import SectionedSimulation
from jaxshark.models.base import Model
from jaxshark.mse.preparation import Prepared, prepare
from jaxshark.mse.procedures import Procedure
from jaxshark.mse.record import FisheryRecord
from jaxshark.mse.settings import EvaluationSettings, Observation, Trial
from jaxshark.mse.world import World

LEAST_FUTURES = 2  # of each fit, so that it has a Monte Carlo error


@dataclass(frozen=True)
class OperatingModel:
    """`template` is the first fit's model: a procedure cannot know which fit is the truth."""

    name: str
    fit: Fit
    template: Model
    weight: float
    simulations: int
    seed: int
    settings: EvaluationSettings
    key: str

    def record(self, trial: Trial) -> FisheryRecord:
        return as_observed(self._record, trial.observation, f"{self.key}.observation")

    def prepared(
        self, procedure: Procedure, key: str, trial: Trial, is_applied: bool = False
    ) -> Prepared:
        record, futures = self.record(trial), self.settings.futures(self.key)
        return prepare(procedure, key, self.fit, self.template, record, futures, trial, is_applied)

    def worlds(self, trial: Trial) -> Iterator[World]:
        changes = {
            "draws": self.simulations,
            "seed": self.seed,
            "process_error": trial.process_error,
        }
        sections = SectionedSimulation(
            self.fit, self.settings.futures(self.key, **changes), self.key
        )
        for section in range(len(sections)):
            yield World(sections.simulation(section), self.record(trial), trial, section)

    @functools.cached_property
    def _record(self) -> FisheryRecord:
        return FisheryRecord.of_fit(self.fit)


def as_observed(record: FisheryRecord, observation: Observation | None, key: str) -> FisheryRecord:
    """With what the settings say of its series."""
    if observation and observation.series:
        record = replace(record, continuing=record.chosen(observation.series, f"{key}.series"))
    if observation and observation.catch_rates is not None:
        catch_rates = record.chosen(observation.catch_rates, f"{key}.catch_rates")
        record = replace(record, catch_rates=catch_rates, idle=record.idle & catch_rates)
    return record


def operating_models(
    truth: Fit | Ensemble, settings: EvaluationSettings, key: str
) -> list[OperatingModel]:
    """Futures are shared out by weight. One fit meets the draws of its projection."""
    if not isinstance(truth, Fit | Ensemble):
        raise InputError(
            f"{key}: this needs the result of fit, load or ensemble, not {type(truth).__name__}."
        )
    fits, weights = (
        ({"fit": truth}, {"fit": 1.0})
        if isinstance(truth, Fit)
        else ({name: fit for name, fit in truth.fits.items() if truth.weights[name]}, truth.weights)
    )
    problems = Problems()
    for name, fit in fits.items():
        with problems.gathered(f'For "{name}", ' if len(fits) > 1 else ""):
            settings.check_against(fit.model, key)
    problems.raise_any()
    _check_units(fits, key)
    first = next(iter(fits.values()))
    seed = first.seed if settings.seed is None else settings.seed
    edges = np.round(settings.simulations * np.cumsum([0, *(weights[name] for name in fits)]))
    counts = np.maximum(np.diff(edges), LEAST_FUTURES if len(fits) > 1 else 1).astype(int).tolist()
    return [
        OperatingModel(
            name, fit, first.model, weights[name], counts[at], derived_seed(seed, at), settings, key
        )
        for at, (name, fit) in enumerate(fits.items())
    ]


def derived_seed(seed: int, stream: int) -> int:
    """For other, independent draws; stream 0 is the seed itself."""
    return int(np.random.default_rng([seed, stream, 2]).integers(2**62)) if stream else seed


def _check_units(fits: Mapping[str, Fit], key: str) -> None:
    require_one_unit(fits, key)
    if len({fit.model.setup.knows_its_size for fit in fits.values()}) > 1:
        raise InputError(
            f"{key}: some of these fits have catches and some have none. Evaluate them apart."
        )
