"""A procedure's settings as the arrays that the closed loop takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.errors import InputError
from jaxshark.fitting.result import Fit
from jaxshark.management.loops.estimators import Refit, Shortcut
from jaxshark.management.loops.kernel import Loop, Observed, Path, Timetable
from jaxshark.management.loops.procedures import Past, Procedure, ShortcutError
from jaxshark.management.loops.record import Blend, Record
from jaxshark.management.loops.refitted import refit_for
from jaxshark.management.loops.settings import Implementation
from jaxshark.management.policies import policy_for
from jaxshark.management.settings import Futures, Schedule
from jaxshark.models.base import Model, problem_of

if TYPE_CHECKING:
    from jaxtyping import Float


@dataclass(frozen=True)
class Prepared:
    """`length_weights` sum a catch at length to its count and its total length."""

    procedure: Procedure
    key: str
    loop: Loop
    error: ShortcutError
    length_weights: Float[np.ndarray, "2 length"] | None
    warnings: list[str]

    def check(self, path: Path) -> None:
        advice = np.asarray(path.unlimited_advice)
        wrong = ~(np.isfinite(advice) & (advice >= 0)) & self.loop.timetable.decides
        if wrong.any():
            place, future = np.argwhere(wrong.T)[0]
            year = int(self.loop.first_year + place)
            raise no_catch(self.procedure, self.key, advice[future, place], year)


def no_catch(procedure: Procedure, key: str, value: float, year: int) -> InputError:
    shown = "NaN" if np.isnan(value) else f"{value:g}"
    return InputError(
        f'{key}: the rule "{procedure.rule_name}" returned {shown} for {year}. A rule must return '
        "a finite catch of 0 or more."
    )


def past_of(procedure: Procedure, record: Record, key: str) -> tuple[Past, Blend]:
    index = mean_length = np.full(len(record.years), np.nan)
    blend = Blend(np.zeros(len(record.series)), np.zeros(()))
    if procedure.uses_index and (record.series or not callable(procedure.rule)):
        names = procedure.index
        if names and procedure.refits:  # a refit may also fit series that have ended
            still = record.chosen(names, f"{key}.index") & record.continuing
            names = tuple(np.array(record.series)[still])
        blend, index = record.index(names, f"{key}.index")
    if procedure.uses_lengths:
        if record.lengths is None:
            raise InputError(f"{key}: this needs the lengths of the catch. Give data.lengths.")
        least = procedure.least_length(record)
        mean_length = record.lengths.means(least)
        if not (sampled := np.flatnonzero(np.isfinite(mean_length))).size:
            raise InputError(f"{key}.l_c: no fish is as long as {least:g}. Check its unit.")
        mean_length[sampled[-1] :] = mean_length[sampled[-1]]
    return Past(record, index, mean_length), blend


def prepare(
    procedure: Procedure,
    key: str,
    fit: Fit,
    template: Model,
    record: Record,
    futures: Futures,
    implementation: Implementation,
) -> Prepared:
    past, blend = past_of(procedure, record, key)
    error, length_weights, discarding = ShortcutError(sd=0), None, None
    warnings: list[str] = []
    if procedure.estimator == "shortcut":
        error = procedure.error or ShortcutError()
    estimator: Shortcut | Refit = Shortcut(np.array(error.sd))
    if procedure.refits:
        estimator, warnings = refit_for(procedure, record, fit, template, futures.years, key)
    if procedure.estimator and not procedure.uses_stock:
        warnings = [f"{key}: the rule {procedure.rule_name} does not use its estimator."]
    if procedure.reads_indices and record.left_out:
        warnings.append(
            f"Procedures see one value of a series a year, up to {record.years[-1]}, and so lack "
            f"{record.left_out} of those that the fit has."
        )
    if procedure.uses_lengths and record.lengths is not None:
        classes = record.lengths.classes
        counted = 1.0 * (classes >= procedure.least_length(record))
        length_weights = np.array([counted, counted * classes])
    if implementation.bycatch is not None:
        discarding = np.array(implementation.bycatch), np.array(implementation.discard_mortality)
    constants = procedure.constants(past, key) | procedure.limits
    loop = Loop(
        rule=procedure.decider(),
        series=record.series,
        problem=problem_of(fit.model),
        estimator=estimator,
        constants={name: np.asarray(value, float) for name, value in constants.items()},
        timetable=_timetable(procedure, fit, futures),
        first_year=np.array(record.years[-1] + 1),
        past=Observed(record.catch, past.index, record.indices, past.mean_length),
        last_catch=np.array(record.last_catch),
        stated_advice=np.array(-1.0 if procedure.last_advice is None else procedure.last_advice),
        blend=blend,
        discarding=discarding,
    )
    return Prepared(procedure, key, loop, error, length_weights, warnings)


def _timetable(procedure: Procedure, fit: Fit, futures: Futures) -> Timetable:
    """The fit's own data are always at hand, whatever the lag."""
    place = np.arange(futures.years)
    since, known = place - futures.interim_years, np.maximum(place - procedure.lag, 0)
    agreed = policy_for(fit, futures, Schedule.parse({"catch": 0}), futures.years).value
    decides = (since >= 0) & (since % procedure.interval == 0)
    return Timetable(place, decides, since == 0, known, known, since < 0, agreed)
