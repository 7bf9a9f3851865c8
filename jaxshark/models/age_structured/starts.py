"""Starting values: for stocks of many sizes, the F that takes the catches, and the q that fits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxshark.models.age_structured.setup import Inputs
from jaxshark.models.base import Predict
from jaxshark.models.parameters import Parameters
from jaxshark.models.space import Values

SIZES = 7
PASSES = 12
CLOSE_ENOUGH = 0.01
HIGHEST_F = 1.5


def candidates(inputs: Inputs, parameters: Parameters, predict: Predict) -> Iterator[Values]:
    typical = parameters.typical()
    position = parameters.names.index("r0")
    from_catches = parameters.elements[position].parameter.typical * np.geomspace(0.02, 20, SIZES)
    for r0 in np.unique(np.clip([typical["r0"], *from_catches], *parameters.bounds[:, position])):
        fished = _take_catches(inputs, parameters, typical | {"r0": r0}, predict)
        yield _fit_indices(inputs, fished, predict)


def _take_catches(inputs: Inputs, parameters: Parameters, p: Values, predict: Predict) -> Values:
    catch, active = inputs.catch, inputs.effort.active
    for _ in range(PASSES):
        p, yearly = predict(p)
        shortfall = catch.log_ratio(yearly["predicted_catch_{fleet}"])
        if np.abs(shortfall).max() < CLOSE_ENOUGH:
            break
        log_f = np.minimum(_log(yearly["f_{fleet}"]) + shortfall, np.log(HIGHEST_F))
        p = parameters.at(
            parameters.to_working(p | {"fleet_q": np.exp(catch.mean(log_f) - _log(p["effort"]))})
        )
        # Whatever the bounds kept fleet_q from doing falls to the deviations.
        deviation = log_f - _log(p["fleet_q"] * p["effort"])[:, None]
        p = p | {"effort_deviation": np.where(active, deviation, 0.0)}
    return p


def _log(values: Any) -> Any:
    return np.log(np.maximum(values, 1e-100))


def _fit_indices(inputs: Inputs, p: Values, predict: Predict) -> Values:
    index = inputs.indices
    p, yearly = predict(p)
    residual = index.log_ratio(yearly["predicted_index_{series}"])
    offset = index.mean(residual)
    spread = ((residual - offset[:, None]) / index.relative_cv)[index.seen]
    cv = np.sqrt(np.mean(spread**2)) / inputs.cv_multipliers["index"]
    return p | {"q": p["q"] * np.exp(offset), "cv": cv}
