"""A procedure's settings as the arrays that the closed loop takes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from jaxshark.data.names import by_name
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.management.policies import policy_for
from jaxshark.management.settings import Futures, Schedule
from jaxshark.management.simulation import Simulation
from jaxshark.models.base import Model, problem_of
from jaxshark.mse import draws
from jaxshark.mse.estimators import Refit, Shortcut
from jaxshark.mse.kernel import Loop, LoopPath, Observed, Timetable
from jaxshark.mse.past import past_of
from jaxshark.mse.procedures import Procedure, ShortcutError
from jaxshark.mse.record import FisheryRecord, Lengths
from jaxshark.mse.refitted import refit_for
from jaxshark.mse.rules import RECENT_YEARS
from jaxshark.mse.sampling import future_years
from jaxshark.mse.settings import Implementation, Observation, Trial

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

DRAWS = 4000  # of a fit, for the figures of one advice


class Sampled(NamedTuple):
    """The simulated years in which there are data, if the fishery is open."""

    indices: Bool[np.ndarray, "year series"]
    lengths: Bool[np.ndarray, "year"]


@dataclass(frozen=True)
class Prepared:
    """`length_weights` sum a catch at length to its count and its total length."""

    procedure: Procedure
    key: str
    loop: Loop
    error: ShortcutError
    chosen: Bool[np.ndarray, "series"]
    sampled: Sampled
    length_weights: Float[np.ndarray, "2 length"] | None
    warnings: list[Finding]

    def check(self, path: LoopPath) -> None:
        advice = np.asarray(path.unlimited_advice)
        wrong = ~(np.isfinite(advice) & (advice >= 0)) & self.loop.timetable.decides
        if wrong.any():
            place, future = np.argwhere(wrong.T)[0]
            year = int(self.loop.first_year + place)
            raise no_catch(self.procedure, self.key, advice[future, place], year)


def no_catch(procedure: Procedure, key: str, value: float, year: int) -> InputError:
    shown = "NaN" if np.isnan(value) else f"{value:g}"
    hint = " An index is NaN in each year without a value." * bool(np.isnan(value))
    return InputError(
        f'{key}: the rule "{procedure.rule_name}" returned {shown} for {year}. A rule must return '
        f"a finite catch of 0 or more.{hint}"
    )


def prepare(
    procedure: Procedure,
    key: str,
    fit: Fit,
    template: Model,
    record: FisheryRecord,
    futures: Futures,
    trial: Trial,
    is_applied: bool,
) -> Prepared:
    """The first advice of a procedure that `is_applied` is given today, from the real data."""
    implementation, first_year = (
        trial.implementation or Implementation(),
        record.last_catch_year + 1,
    )
    expected = _expected_lengths(fit) if procedure.uses_lengths else None
    if expected and record.lengths is None:
        note = Finding(
            "expected_lengths",
            f"{key}: no lengths were sampled, so those that the fit expects stand in for them.",
        )
        record = replace(record, lengths=expected._replace(warnings=(note,)))
    past = past_of(procedure, record, first_year + futures.interim_years, key)
    error, warnings = ShortcutError(sd=0), list[Finding]()
    if procedure.estimator == "shortcut":
        error = procedure.error or ShortcutError()
    estimator: Shortcut | Refit = Shortcut(np.array(error.sd))
    if procedure.refits:
        estimator, warnings = refit_for(procedure, record, fit, template, futures.years, key)
    elif procedure.uses_log_sd and procedure.estimator != "shortcut":
        estimator = Shortcut(np.array(_log_sd(fit, futures)))
    length_weights, length_factor, discarding = None, 1.0, None
    if expected:
        least = procedure.least_length(past.record)
        counted = 1.0 * (expected.classes >= least)
        length_weights = np.array([counted, counted * expected.classes])
        # Samples have their own classes and fleets, and may lack the discards.
        ratios = past.mean_length / expected.means(least)
        length_factor = np.mean(ratios[np.isfinite(ratios)][-RECENT_YEARS:])
    if implementation.bycatch is not None:
        discarding = np.array(implementation.bycatch), np.array(implementation.discard_mortality)

    mean_length = np.full(len(record.years), np.nan)
    mean_length[: len(past.mean_length)] = past.mean_length
    observed = Observed(record.catch, past.blend.of(record.indices.T), record.indices, mean_length)
    years = record.years.index(record.last_catch_year) + 1
    sampled = _sampled(record, observed, years, futures.years, trial.observation or Observation())
    if futures.years - futures.interim_years > 1:  # the first advice needs no future data
        warnings += _never_sampled(procedure, record, past.chosen, sampled, futures.years)

    def simulated_years(values: np.ndarray) -> np.ndarray:
        unknown = np.full((*values.shape[:-1], futures.years), np.nan)
        return np.concatenate([values[..., years:], unknown], axis=-1)[..., : futures.years]

    constants = procedure.constants(past, key) | procedure.limits
    surveyed = record.last_year_of(past.chosen) - record.last_catch_year
    loop = Loop(
        rule=procedure.decider(),
        series=record.series,
        problem=problem_of(fit.model),
        estimator=estimator,
        constants={name: np.asarray(value, float) for name, value in constants.items()},
        timetable=_timetable(procedure, fit, futures, surveyed, is_applied),
        first_year=np.array(first_year),
        past=jax.tree.map(lambda values: values[..., :years], observed),
        real=jax.tree.map(simulated_years, observed),
        catch_rates=record.catch_rates,
        length_factor=np.array(length_factor),
        last_catch=np.array(record.last_catch),
        stated_advice=np.array(-1.0 if procedure.last_advice is None else procedure.last_advice),
        blend=past.blend,
        discarding=discarding,
    )
    warnings = past.warnings + warnings
    return Prepared(procedure, key, loop, error, past.chosen, sampled, length_weights, warnings)


def _timetable(
    procedure: Procedure, fit: Fit, futures: Futures, surveyed: int, is_applied: bool
) -> Timetable:
    """The real data are at hand whatever the lag. They reach `surveyed` years past the catches."""
    place = np.arange(futures.years)
    since, known = place - futures.interim_years, np.maximum(place - procedure.lag, 0)
    if is_applied:
        known[since <= 0] = 0
    covered = np.maximum(known, np.minimum(surveyed, place))
    agreed = policy_for(fit, futures, Schedule.parse({"catch": 0}), futures.years).value
    decides = (since >= 0) & (since % procedure.interval == 0)
    return Timetable(place, decides, since == 0, known, covered, since < 0, agreed)


def _sampled(
    record: FisheryRecord, observed: Observed, past: int, years: int, observation: Observation
) -> Sampled:
    stated, resumes = observation.interval, observation.series is not None
    common = None if isinstance(stated, Mapping) else stated
    by_series = stated if isinstance(stated, Mapping) else {}
    intervals = by_name(by_series, record.series, "observation.interval", "series")
    indices = np.zeros((years, len(record.series)), bool)
    for row in np.flatnonzero(record.continuing & (resumes | ~record.idle)):
        interval = intervals.get(record.series[row], common)
        indices[:, row] = future_years(record.indices[row] >= 0, past, years, interval, resumes)
    lengths = future_years(np.isfinite(observed.mean_length), past, years, common, False)
    return Sampled(indices, lengths)


def _never_sampled(
    procedure: Procedure,
    record: FisheryRecord,
    chosen: Bool[np.ndarray, "series"],
    sampled: Sampled,
    years: int,
) -> Iterator[Finding]:
    if ended := record.names(chosen & ~sampled.indices.any(axis=0)):
        yield (
            Finding(
                "index_never_sampled",
                f"The index {listed(ended)} has no value in the {years} years simulated: it is not "
                "due, it has ended, or its fleet has stopped fishing.",
                "To resume it, list it under observation.series.",
            )
        )
    if procedure.uses_lengths and not sampled.lengths.any():
        yield (
            Finding(
                "lengths_never_sampled",
                f"No lengths are sampled in the {years} years simulated, so the latest real ones "
                "stand.",
                "To resume them, give observation.interval.",
            )
        )


def _expected_lengths(fit: Fit) -> Lengths:
    classes, counts = draws.caught_lengths(problem_of(fit.model), fit._uncertainty.best)
    return Lengths(np.asarray(classes), np.asarray(counts))


def _log_sd(fit: Fit, futures: Futures) -> float:
    """The fit's own, of the catch at F_MSY in the first year of advice."""
    if not fit._uncertainty.usable:
        return 0.0
    years = futures.interim_years + 1
    given = {"years": years, "draws": DRAWS, "interim": futures.interim, "process_error": {"sd": 0}}
    sampled = futures.uncertainty == "joint" or fit._is_sample
    own = Futures.parse({**given, "uncertainty": "joint" if sampled else "mvln"})
    return float(np.log(Simulation(fit, own).first_catch_at_fmsy()).std())
