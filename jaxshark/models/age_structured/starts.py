"""Starting values: for stocks of many sizes, the F that takes the catches, and the q that fits."""

from collections.abc import Iterator

import numpy as np

from jaxshark.models.age_structured.setup import Inputs
from jaxshark.models.base import Predict
from jaxshark.models.parameters import Parameters
from jaxshark.models.space import Values

SIZES = 13
PASSES = 8


def candidates(inputs: Inputs, parameters: Parameters, predict: Predict) -> Iterator[Values]:
    typical = parameters.typical()
    position = parameters.names.index("r0")
    from_catches = parameters.elements[position].parameter.typical * np.geomspace(0.02, 20, SIZES)
    for r0 in np.unique(np.clip([typical["r0"], *from_catches], *parameters.bounds[:, position])):
        yield _fit_indices(inputs, _take_catches(inputs, typical | {"r0": r0}, predict), predict)


def _take_catches(inputs: Inputs, p: Values, predict: Predict) -> Values:
    catch, active = inputs.catch, inputs.effort.active
    for _ in range(PASSES):
        p, yearly = predict(p)
        shortfall = catch.log_ratio(yearly["predicted_catch_{fleet}"])
        log_f = np.minimum(np.log(np.where(catch.seen, yearly["f_{fleet}"], 1.0) + 1e-100) + shortfall, 0.5)
        effort = np.maximum(p["effort"], 1e-100)
        p, _ = predict(p | {"fleet_q": np.exp(catch.mean(log_f)) / effort})
        # Whatever the bounds kept fleet_q from doing falls to the deviations.
        level = np.log(np.maximum(p["fleet_q"] * effort, 1e-100))
        p = p | {"effort_deviation": np.where(active, log_f - level[:, None], 0.0)}
    return p


def _fit_indices(inputs: Inputs, p: Values, predict: Predict) -> Values:
    index = inputs.index
    p, yearly = predict(p)
    residual = index.log_ratio(yearly["predicted_index_{series}"])
    offset = index.mean(residual)
    spread = ((residual - offset[:, None]) / index.relative_cv)[index.seen]
    cv = np.sqrt(np.mean(spread**2)) / inputs.cv_multipliers["index"]
    return p | {"q": p["q"] * np.exp(offset), "cv": cv}
