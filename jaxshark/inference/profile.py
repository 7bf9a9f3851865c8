"""The profile of one coordinate: at each of its values, the best that the others can do."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.inference.mode import Mode, find_mode

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.inference.newton import Objective

# Points further above the minimum than this hold too little of the density to matter.
DEPTH = 7.0
MOST_POINTS_A_SIDE = 12
LONGEST_STRIDE = 0.7
CLOSE_ENOUGH = 0.2  # a gain this small is left to one step on the quadratic approximation


class Profile(NamedTuple):
    """Points in rising order of the profiled coordinate."""

    x: Float[np.ndarray, "point parameter"]
    value: Float[np.ndarray, "point"]
    gradient: Float[np.ndarray, "point parameter"]


def profile_of(objective: Objective, mode: Mode, coordinate: int, tilt: float = 0.0) -> Profile:
    """Walk each way from the mode until a bound, or until exp(tilt x - objective) has faded."""
    points = [mode]
    for direction in (-1, 1):
        limit = (mode.lower, mode.upper)[direction > 0][coordinate]
        point, least = mode, mode.value - tilt * mode.x[coordinate]
        for count in range(MOST_POINTS_A_SIDE):
            if point.x[coordinate] == limit:
                break
            following = _next_point(objective, mode, point, coordinate, direction, count)
            if following is None:
                break
            points.append(point := following)
            height = point.value - tilt * point.x[coordinate]
            least = min(least, height)
            if height > least + DEPTH:
                break
    points.sort(key=lambda point: point.x[coordinate])
    return Profile(
        *(np.array([getattr(point, part) for point in points]) for part in Profile._fields)
    )


def _next_point(
    objective: Objective, mode: Mode, point: Mode, coordinate: int, direction: int, count: int
) -> Mode | None:
    tangent = point.tangent(coordinate)
    curvature = tangent @ point.hessian @ tangent
    slope = max(direction * point.gradient[coordinate], 0.0)
    # About one standard error, and less where the profile is steep. A long flat tail is crossed
    # in ever longer strides.
    stride = min(1.2 / np.sqrt(max(curvature, 1e-6)), 3 / (slope + 1e-9))
    stride = min(stride, LONGEST_STRIDE * 1.5 ** max(count - 3, 0))
    for _ in range(3):
        start = np.clip(point.x + direction * stride * tangent, mode.lower, mode.upper)
        lower, upper = mode.lower.copy(), mode.upper.copy()
        lower[coordinate] = upper[coordinate] = start[coordinate]
        for least_gain in (CLOSE_ENOUGH, 0.0):
            found = find_mode(
                objective, start, lower, upper, max_steps=30, adam_steps=0, least_gain=least_gain
            )
            if polished := _polished(found):
                return polished
            start = found.x
        stride /= 3
    return None


def _polished(point: Mode) -> Mode | None:
    """The minimum of the quadratic approximation, if it is near and within the bounds."""
    if not (np.isfinite(point.value) and point.positive_definite):
        return None
    inside = point.interior
    step = np.zeros_like(point.x)
    step[inside] = -np.linalg.solve(point.hessian[np.ix_(inside, inside)], point.gradient[inside])
    x, gain = point.x + step, -step @ point.gradient / 2
    if gain > CLOSE_ENOUGH or (x < point.lower).any() or (x > point.upper).any():
        return None
    gradient = np.where(inside, 0.0, point.gradient + point.hessian @ step)
    return replace(point, x=x, value=point.value - gain, gradient=gradient)
