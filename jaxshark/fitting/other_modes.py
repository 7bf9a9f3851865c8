"""Where other modes may lie, which of those found are distinct, and what to say of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.findings import Finding
from jaxshark.fitting.reported import POOR_CV
from jaxshark.fitting.tables import rounded
from jaxshark.inference.laplace.joint import is_random
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.optimise.search import DEEPER, MOST_POINTS_A_SIDE, WELL_DETERMINED_SD

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# In the objective. Less than this is the error of two searches of one mode.
SAME = 1e-3
# A mode is reported if it is this near in the objective, and its MSY differs by this factor.
RIVAL, OTHER_MSY = 2.0, 1.1
# Starts: the stock's usual first size times each, and so many sds each way along the vaguest axes.
SIZES, SDS, AXES = (5.0, 0.2, 0.05), 3.0, 2
_STATUS = {"b_over_bmsy": "B/B_MSY", "b_over_msst": "B/MSST", "f_over_fmsy": "F/F_MSY"}
_OUTWARD = np.sign(np.arange(-MOST_POINTS_A_SIDE, MOST_POINTS_A_SIDE + 1))


class OtherMode(NamedTuple):
    x: Float[np.ndarray, "parameter"]  # on the working scale, with any states
    objective: float


def falls_again(profile: Profile, scale: int) -> Bool[np.ndarray, "*run place"]:
    """Where a search's profile, with its empty places, falls on its way out from the mode."""
    value, places = np.asarray(profile.value), np.arange(len(_OUTWARD))
    dropped = (value < value[..., places - _OUTWARD] - DEEPER) & (_OUTWARD != 0)
    return dropped | (np.asarray(profile.gradient)[..., scale] * _OUTWARD < -SAME)


def valleys(profile: Profile, scale: int) -> Float[np.ndarray, "valley parameter"]:
    """The last point of each stretch along which the profile falls."""
    falls = falls_again(profile, scale)
    goes_on = np.pad(falls, 1)[np.arange(len(falls)) + 1 + _OUTWARD]
    return np.asarray(profile.x)[falls & ~goes_on]


def is_vague(problem: Problem, mode: Mode) -> bool:
    """Whether the stock's size is loosely determined, and some parameter hardly at all."""
    if (scale := problem.scale_position) is None:
        return False
    cv = np.zeros(len(problem.space.free))
    cv[_searched(problem, mode)] = mode.sd / _units(problem, mode)
    return bool(cv[scale] > WELL_DETERMINED_SD and cv[~is_random(problem)].max() > POOR_CV)


def restarts(problem: Problem, mode: Mode) -> Iterator[Problem]:
    """The same problem with other stated starts. The model then chooses its states to suit."""
    space, searched = problem.space, _searched(problem, mode)
    fixed_effects = ~is_random(problem)[searched] & mode.free
    places = np.flatnonzero(searched)[fixed_effects]

    def started(at: int | np.ndarray, values: float | np.ndarray) -> Problem:
        stated = np.array(space.stated_start)
        stated[at] = np.clip(values, np.asarray(space.lower)[at], np.asarray(space.upper)[at])
        return dataclasses.replace(problem, space=space._replace(stated_start=stated))

    if (scale := problem.scale_position) is not None and space.free[scale]:
        usual = float(space.nearest(space.typical)[scale])
        is_log = space.on_log[scale] or problem.model.scale_is_log
        for size in SIZES:
            yield started(scale, usual + np.log(size) if is_log else usual * size)
    if not (mode.has_covariance and fixed_effects.any()):
        return
    x, units = mode.x[fixed_effects], _units(problem, mode)[fixed_effects]
    factor = mode.covariance_factor[fixed_effects] / units[:, None]
    axes, sds, _ = np.linalg.svd(factor, full_matrices=False)
    for axis in (axes * sds[None]).T[:AXES]:
        axis = axis * np.sign(axis[np.abs(axis).argmax()])  # whatever sign LAPACK gave it
        move = SDS * units * axis / max(np.abs(axis).max(), 1.0)
        yield from (started(places, x + side * move) for side in (-1, 1))


def is_another(mode: Mode, known: Mode) -> bool:
    """By the objective, or by the rise that the known mode's curvature expects there."""
    move = np.where(known.free, mode.x - known.x, 0.0)
    hessian = np.where(np.outer(known.free, known.free), known.hessian, 0.0)
    rise = move @ (np.where(known.free, known.gradient, 0.0) + hessian @ move / 2)
    return bool(abs(mode.value - known.value) > SAME or abs(rise) > DEEPER)


def rival_findings(
    estimates: Mapping[str, float], others: Sequence[tuple[float, Mapping[str, float]]]
) -> Iterator[Finding]:
    """Of the nearest that gives another status or MSY. `others` have their gaps, in order."""

    def differs(other: Mapping[str, float]) -> bool:
        msys = [one.get("msy", 0.0) for one in (estimates, other)]
        crossed = ((estimates[name] - 1) * (other[name] - 1) < 0 for name in shown if name != "msy")
        return max(msys) > OTHER_MSY * min(msys) or any(crossed)

    shown = {name: label for name, label in ({"msy": "MSY"} | _STATUS).items() if name in estimates}
    rivals = [(gap, other) for gap, other in others if differs(other)]
    for gap, other in rivals[:1]:
        figures = "; ".join(
            f"{label} is {rounded(other[name])}, not {rounded(estimates[name])}"
            for name, label in shown.items()
        )
        more = f" In all, {len(rivals)} such modes were found." if len(rivals) > 1 else ""
        yield Finding(
            "other_mode",
            f"Another mode has a log density only {abs(gap):.2g} "
            f"{'lower' if gap > 0 else 'higher'}. There {figures}. The estimates and their limits "
            f"describe one mode alone.{more}",
            "Give priors that choose between them, or report both.",
            level="changes the answer",
        )


def _searched(problem: Problem, mode: Mode) -> Bool[np.ndarray, "parameter"]:
    """Those that the mode is of: all, or by Laplace's method the fixed effects."""
    return ~is_random(problem) | (len(mode.x) == len(problem.space.free))


def _units(problem: Problem, mode: Mode) -> Float[np.ndarray, "searched"]:
    """A large move: 1 for a logarithm, or else the value's size, within a quarter of its range."""
    is_log = np.array(problem.space.on_log)
    if (scale := problem.scale_position) is not None:
        is_log[scale] |= problem.model.scale_is_log
    size = np.minimum(np.maximum(np.abs(mode.x), 1.0), (mode.upper - mode.lower) / 4)
    return np.where(is_log[_searched(problem, mode)] | ~mode.free, 1.0, size)
