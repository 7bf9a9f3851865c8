"""Ways in which a converged age-structured fit can still mislead."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jaxshark.errors import listed
from jaxshark.findings import Finding
from jaxshark.models.age_structured.inputs import AgeInputs, Efforts
from jaxshark.models.setup import Setup

CATCH_TOLERANCE = 0.2


def of_catches(
    inputs: AgeInputs, fleets: Sequence[str], years: range, yearly: Mapping[str, np.ndarray]
) -> list[Finding]:
    if not isinstance(removals := inputs.removals, Efforts):
        return []
    predicted = np.array([yearly[f"predicted_catch_{fleet}"] for fleet in fleets])
    unknown = len(years) - predicted.shape[1]  # the years that a peel has left out
    predicted = np.pad(predicted, ((0, 0), (0, unknown)))
    missed = np.abs(removals.catch.log_ratio(predicted)) > np.log1p(CATCH_TOLERANCE)
    if not missed.any():
        return []
    when = np.array(years)[missed.any(axis=0)].tolist()
    return [
        Finding(
            "catch_missed",
            f"The model's catch is more than {CATCH_TOLERANCE:.0%} from the recorded catch of "
            f"{listed(list(np.array(fleets)[missed.any(axis=1)]))} in {listed(when)}.",
            "Check that the prior on r0 is in the catches' units; or give the catches less "
            "error, or the effort deviations more.",
        )
    ]


def of_reference_points(setup: Setup, estimates: Mapping[str, float]) -> list[Finding]:
    findings, highest = [], estimates["max_f"] * (1 - 1e-6)
    for share, percent in zip(setup.spr, setup.labels["spr"], strict=True):
        if estimates[f"f_spr_{percent}"] >= highest:
            findings.append(
                Finding(
                    "f_spr_at_max_f",
                    f"No F up to {estimates['max_f']:.3g} leaves as little as {percent}% of the "
                    f"spawners per recruit, so f_spr_{percent} is that limit.",
                    subject=f"f_spr_{percent}",
                )
            )
        elif share * estimates["alpha"] <= 1:
            findings.append(
                Finding(
                    "f_spr_unsustainable",
                    f"Fishing at F{percent}% would drive this stock to extinction: it needs "
                    f"{1 / estimates['alpha']:.0%} of its unfished spawners per recruit to "
                    "replace itself.",
                    subject=f"f_spr_{percent}",
                )
            )
    if math.isnan(estimates["bmsy"]) and "m_multiplier" in estimates:
        findings.append(
            Finding(
                "no_msy",
                "At the last year's M the stock cannot replace itself even unfished, so it has "
                "no MSY and no status.",
                "Check m_multiplier, and m_sd.",
                level="changes the answer",
            )
        )
    if estimates["fmsy"] >= highest and not setup.fmsy_proxy:
        findings.append(
            Finding(
                "fmsy_at_max_f",
                f"Yield still rises at the highest F allowed, {estimates['max_f']:.3g}, so F_MSY "
                "is that limit and not a peak. Fish may be spawning before any gear selects them.",
            )
        )
    if estimates["alpha"] < 1.1:
        findings.append(
            Finding(
                "barely_replaces_itself",
                f"The stock barely replaces itself (alpha is {estimates['alpha']:.3g}), so F_MSY "
                "is near zero and F/F_MSY is unstable.",
                "Check the life history and pup_survival.",
            )
        )
    return findings
