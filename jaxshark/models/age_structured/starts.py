"""Starting values: for stocks of many sizes, the F that takes the catches, and the q that fits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxshark.models.age_structured.inputs import Efforts, Inputs
from jaxshark.models.base import Predict
from jaxshark.core.parameters import Parameters
from jaxshark.likelihoods.blocks import Observations
from jaxshark.core.space import Values

SIZES, SIZES_FOR_EXACT_CATCHES = 7, 30
PASSES = 12
CLOSE_ENOUGH = 0.01
HIGHEST_F = 1.5


def candidates(inputs: Inputs, parameters: Parameters, predict: Predict) -> Iterator[Values]:
    typical, fitted = parameters.typical(), isinstance(inputs.removals, Efforts)
    position = parameters.names.index("r0")
    spread = np.geomspace(0.02, 20, SIZES if fitted else SIZES_FOR_EXACT_CATCHES)
    from_catches = parameters.elements[position].parameter.typical * spread
    for r0 in np.unique(np.clip([typical["r0"], *from_catches], *parameters.bounds[:, position])):
        p = typical | {"r0": r0}
        if fitted:
            p = _take_catches(inputs.removals, parameters, p, predict)
        yield fit_indices(inputs, p, predict)


def _take_catches(efforts: Efforts, parameters: Parameters, p: Values, predict: Predict) -> Values:
    catch, active = efforts.catch, efforts.deviations.active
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


def fit_indices(inputs: Inputs, p: Values, predict: Predict) -> Values:
    index = inputs.indices
    if "q" not in p:
        return p
    p, yearly = predict(p)
    predicted = yearly["predicted_index_{series}"]
    if not isinstance(index, Observations):
        return p | {"q": p["q"] * np.exp(index.mean_log_ratio(predicted[index.series, index.year]))}
    residual = index.log_ratio(predicted)
    offset = index.mean(residual)
    spread = ((residual - offset[:, None]) / index.relative_cv)[index.seen]
    cv = np.sqrt(np.mean(spread**2)) / inputs.cv_multipliers["index"]
    p = p | {"q": p["q"] * np.exp(offset), "cv": cv}
    if inputs.q_source is not None and "effort" in p:
        # The index sets a fleet's catchability, and the fleet's effort keeps its F.
        change = np.ones(len(p["effort"]) + len(offset))
        change[inputs.q_source] = np.exp(offset)
        change = change[: len(p["effort"])]
        p |= {"fleet_q": p["fleet_q"] * change, "effort": p["effort"] / change}
    return p
