"""The fit or the weighted fits that stand for the truth, and their futures section by section."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxshark.errors import InputError, Problems, listed
from jaxshark.fitting.result import Fit
from jaxshark.management.ensemble import Ensemble
from jaxshark.management.loops import draws
from jaxshark.management.loops.preparation import Prepared, prepare
from jaxshark.management.loops.procedures import Procedure
from jaxshark.management.loops.record import Lengths, Record
from jaxshark.management.loops.settings import EvaluationSettings, Implementation, Trial
from jaxshark.management.loops.world import World
from jaxshark.management.sections import Sections
from jaxshark.models.base import Model, problem_of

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

    def record(self, trial: Trial, with_lengths: bool) -> Record:
        record = self._record
        if trial.observation and (names := trial.observation.series):
            continuing = record.chosen(names, f"{self.key}.observation.series")
            record = replace(record, continuing=continuing)
        return replace(record, lengths=self._lengths) if with_lengths else record

    def prepared(self, procedure: Procedure, key: str, trial: Trial) -> Prepared:
        record, futures = (
            self.record(trial, procedure.uses_lengths),
            self.settings.futures(self.key),
        )
        implementation = trial.implementation or Implementation()
        return prepare(procedure, key, self.fit, self.template, record, futures, implementation)

    def worlds(self, trial: Trial) -> Iterator[World]:
        own = {"draws": self.simulations, "seed": self.seed, "process_error": trial.process_error}
        sections = Sections(self.fit, self.settings.futures(self.key, **own), self.key)
        for section in range(len(sections)):
            yield World(sections.simulation(section), self.record(trial, False), trial, section)

    @functools.cached_property
    def _record(self) -> Record:
        return Record.of_fit(self.fit)

    @functools.cached_property
    def _lengths(self) -> Lengths:
        """As the fit expects them, so that past and future lengths are of the same catch."""
        at_best = draws.caught_lengths(problem_of(self.fit.model), self.fit._uncertainty.best)
        return Lengths(*map(np.asarray, at_best))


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
    _check_units(list(fits.values()), key)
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


def _check_units(fits: Sequence[Fit], key: str) -> None:
    units = {fit.model.data.unit for fit in fits} - {None}
    if len(units) > 1:
        raise InputError(
            f"{key}: the fits' catches are in {listed(sorted(map(str, units)))}, so one advice "
            "cannot serve them all. Pool fits of one unit."
        )
    if len({fit.model.setup.knows_its_size for fit in fits}) > 1:
        raise InputError(
            f"{key}: some of these fits have catches and some have none. Evaluate them apart."
        )
