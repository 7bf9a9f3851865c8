"""Ways in which a converged age-structured fit can still mislead."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxshark.errors import listed
from jaxshark.models.base import Setup

CATCH_TOLERANCE = 0.2


def warnings(setup: Setup, estimates: Mapping[str, float], yearly: pd.DataFrame) -> list[str]:
    found = []
    fleets = setup.labels["fleet"]
    predicted = yearly[[f"predicted_catch_{fleet}" for fleet in fleets]].to_numpy().T
    missed = np.abs(setup.inputs.catch.log_ratio(predicted)) > np.log1p(CATCH_TOLERANCE)
    if missed.any():
        years = list(yearly.index[missed.any(axis=0)])
        found.append(
            f"The model's catch is more than {CATCH_TOLERANCE:.0%} from the recorded catch of "
            f"{listed(list(np.array(fleets)[missed.any(axis=1)]))} in {listed(years)}. Check that "
            "the prior on r0 is in the catches' units; or give the catches less error, or the "
            "effort deviations more."
        )
    if estimates["fmsy"] >= estimates["max_f"] * (1 - 1e-6):
        found.append(
            f"Yield still rises at the highest F allowed, {estimates['max_f']:.3g}, so F_MSY is "
            "that limit and not a peak. Fish may be spawning before any gear selects them."
        )
    return found
