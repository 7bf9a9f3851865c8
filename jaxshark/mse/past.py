"""What a procedure reads of the real data for its first advice, in a loop and out of one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.mse.procedures import Past, Procedure
from jaxshark.mse.record import FisheryRecord
from jaxshark.mse.rules import RECENT_YEARS

if TYPE_CHECKING:
    from jaxtyping import Bool


def past_of(procedure: Procedure, record: FisheryRecord, advice_year: int, key: str) -> Past:
    chosen = _series_of(procedure, record, f"{key}.index")
    last = record.last_year_of(chosen)
    record = record.until(min(last, advice_year - 1))
    blend = record.blend(chosen & procedure.uses_index)
    mean_length = np.full(len(record.years), np.nan)
    if procedure.uses_lengths:
        if record.lengths is None:
            raise InputError(f"{key}: this needs the lengths of the catch. Give data.lengths.")
        least = procedure.least_length(record)
        mean_length = record.lengths.means(least)
        if np.isnan(mean_length).all():
            raise InputError(f"{key}.l_c: no fish is as long as {least:g}. Check its unit.")
    warnings = list(_cautions(procedure, record, chosen))
    if last >= advice_year:
        warnings.append(
            Finding(
                "index_too_late",
                f"The advice for {advice_year} does not use the index of {last}.",
                f"To advise from it, give the catches up to {last} as the interim.",
            )
        )
    if procedure.estimator and not procedure.uses_stock:
        warnings.append(
            Finding(
                "setting_not_used",
                f"{key}: the rule {procedure.rule_name} does not use its estimator.",
                subject=f"{key}.estimator",
            )
        )
    index = np.asarray(blend.of(record.indices.T))
    return Past(record, chosen, blend, index, mean_length, warnings)


def gaps_in(procedure: Procedure, past: Past) -> Iterator[Finding]:
    """Warnings of the years that a rule would have read, and that were not observed."""
    record = past.record
    recent = np.array(record.years[-RECENT_YEARS:])
    gaps = [
        f'"{record.series[row]}" has no value for {listed(lacking)}'
        for row in np.flatnonzero(past.blend.chosen)
        if (lacking := recent[np.isnan(record.indices[row, -RECENT_YEARS:])].tolist())
    ]
    if gaps:
        yield Finding(
            "index_gaps", f"The index {'; '.join(gaps)}. The rule takes the years that there are."
        )
    sampled = np.array(record.years)[np.isfinite(past.mean_length)]
    if procedure.uses_lengths and sampled[-1] < record.last_catch_year:
        yield (
            Finding(
                "old_lengths",
                f"There are no lengths for {record.last_catch_year}. The latest are those of "
                f"{sampled[-1]}.",
            )
        )


def _series_of(procedure: Procedure, record: FisheryRecord, key: str) -> Bool[np.ndarray, "series"]:
    """Those that the procedure reads, and that are in present use."""
    if not procedure.index:
        chosen = record.continuing & procedure.reads_indices
        if procedure.uses_index and not chosen.any() and not callable(procedure.rule):
            raise InputError(f"{key}: this rule needs an abundance index, and there is none.")
        return chosen
    chosen = record.chosen(procedure.index, key)
    # A refit may also fit series that have ended.
    if not procedure.refits and (ended := record.names(chosen & ~record.continuing)):
        raise InputError(
            f"{key}: {listed(ended)} is no longer observed. Choose another series, or list "
            "it under observation.series."
        )
    return chosen & record.continuing


def _cautions(
    procedure: Procedure, record: FisheryRecord, chosen: Bool[np.ndarray, "series"]
) -> Iterator[Finding]:
    of_several = ", so that the geometric mean of the series is zero too" * int(chosen.sum() > 1)
    for row in np.flatnonzero(chosen & procedure.uses_index):
        if zeros := np.array(record.years)[record.indices[row] == 0].tolist():
            yield (
                Finding(
                    "index_zero",
                    f'The index "{record.series[row]}" is zero in {listed(zeros)}, which a rule '
                    f"takes as observed{of_several}.",
                    "If there was no survey, leave the cell empty.",
                    record.series[row],
                )
            )
    if procedure.reads_indices and record.left_out:
        yield (
            Finding(
                "first_value_only",
                "Procedures see the first value of a series in each year, and so lack "
                f"{record.left_out} of those that the fit has.",
                level="note",
            )
        )
    if procedure.uses_lengths and record.lengths:
        yield from record.lengths.warnings
