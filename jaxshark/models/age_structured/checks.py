"""Ways in which a converged age-structured fit can still mislead."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxshark.errors import listed
from jaxshark.models.age_structured.inputs import AgeInputs, Efforts

CATCH_TOLERANCE = 0.2


def of_catches(
    inputs: AgeInputs, fleets: Sequence[str], years: range, yearly: Mapping[str, np.ndarray]
) -> list[str]:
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
        f"The model's catch is more than {CATCH_TOLERANCE:.0%} from the recorded catch of "
        f"{listed(list(np.array(fleets)[missed.any(axis=1)]))} in {listed(when)}. Check that "
        "the prior on r0 is in the catches' units; or give the catches less error, or the "
        "effort deviations more."
    ]


def of_reference_points(estimates: Mapping[str, float]) -> list[str]:
    found = []
    if estimates["fmsy"] >= estimates["max_f"] * (1 - 1e-6):
        found.append(
            f"Yield still rises at the highest F allowed, {estimates['max_f']:.3g}, so F_MSY is "
            "that limit and not a peak. Fish may be spawning before any gear selects them."
        )
    if estimates["alpha"] < 1.1:
        found.append(
            f"The stock barely replaces itself (alpha is {estimates['alpha']:.3g}), so F_MSY is "
            "near zero and F/F_MSY is unstable. Check the life history and pup_survival."
        )
    return found
