"""Find the mode, profile one coordinate from it, and search again if that finds a deeper valley.

All three are turns of one loop, so even in compiled code there is one copy of the Hessian. A turn
is one Newton step, so under `vmap` no run waits for another to finish a stage.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxshark.inference.linear_algebra import solve_positive, times
from jaxshark.inference.optimise.curvature import (
    CONVERGED_GRADIENT,
    Curvature,
    curvature_at,
    largest_gradient,
    with_margin,
)
from jaxshark.inference.optimise.kernels import Point
from jaxshark.inference.optimise.newton import Iterate, Stopping, approach, minimise
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.optimise.quasi_newton import (
    Limits,
    Nearby,
    minimise_by_bfgs,
    without_memory,
)
from jaxshark.runtime.backend import jax
from jaxshark.runtime.host import chosen, cond, namespace, while_loop

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Int

    from jaxshark.inference.optimise.kernels import Matrix, Objective, Scalar, Vector

ADAM_STEPS, MAX_STEPS = 40, 300
# Points further above the minimum than this hold too little of the density to matter.
DEPTH = 7.0
MOST_POINTS_A_SIDE = 12
LONGEST_STRIDE = 0.7
CLOSE_ENOUGH = 0.2  # a gain this small is left to one step on the quadratic approximation
DEEPER = 0.05
# A mode stands if the search of a deeper valley does not converge, and gains less than this.
SLIGHTLY_DEEPER = 0.5
STEPS_A_POINT, ROUNDS_A_POINT = 30, 1
BFGS_GAIN = 0.002  # far below CLOSE_ENOUGH, since its Hessian may promise too little
# By BFGS, a logarithm with a smaller sd is not profiled. Even if the data saw only its reciprocal,
# an infinite value would be five standard errors away.
WELL_DETERMINED_SD = 0.2
# For one point. Every second try searches much further, and every other one takes a shorter stride.
MOST_TRIES = 6


class Effort(NamedTuple):
    """Arguments of the compiled search, so that changing them compiles nothing."""

    max_steps: ArrayLike = MAX_STEPS
    adam_steps: ArrayLike = ADAM_STEPS
    profile: ArrayLike = True


class Optimum(NamedTuple):
    point: Point
    curvature: Curvature
    profile: Profile
    states: Any = None  # where they are integrated out, what was found of them

    @classmethod
    def placeholder(cls, n: int) -> Optimum:
        """Of the right shapes, for compiling what reads a search before there is one."""
        x, matrix, zero, no = np.zeros(n), np.eye(n), np.zeros(()), np.zeros((), bool)
        rows = np.zeros((2 * MOST_POINTS_A_SIDE + 1, n))
        point: list[Any] = [x, zero, x, matrix, zero.astype(int)]
        curvature: list[Any] = [no, zero, no, x > 0, matrix]
        return cls(Point(*point), Curvature(*curvature), Profile(rows, rows[:, 0], rows))


class _ProfilePoint(NamedTuple):
    """A point of the profile, with what the stride from it needs."""

    x: Vector
    value: Scalar
    gradient: Vector
    tangent: Vector  # how the best point moves with the profiled coordinate
    curvature: Scalar  # along the tangent
    bend: Vector  # how the tangent has been changing


class _Walk(NamedTuple):
    direction: Int[Array, ""]  # -1 or 1 along the profile, and 0 in a search for the mode
    points: Int[Array, ""]  # found in this direction
    tries: Int[Array, ""]  # for the next of them
    least: Scalar  # the lowest height in this direction
    resume: Vector  # where a search for the mode, or a second try, starts
    iterate: Iterate
    restarted: Bool[Array, ""]
    finished: Bool[Array, ""]
    mode: Point
    origin: _ProfilePoint
    latest: _ProfilePoint
    profile: Profile
    hessian: Matrix | None  # from which BFGS goes on to the next point


@np.errstate(all="ignore")  # as in compiled code, trouble is NaN
def search(
    objective: Objective,
    start: Vector,
    lower: Vector,
    upper: Vector,
    effort: Effort,
    coordinate: int | None = None,
    log_jacobian_slope: ArrayLike = 0.0,
    by_bfgs: bool = False,
) -> Optimum:
    """The profile goes each way until a bound, or until the density has faded.

    That density is exp(log_jacobian_slope * x[coordinate] - objective). The profile is empty if
    the search did not converge, or the coordinate is fixed. `by_bfgs` takes gradients alone, and
    a turn is then a whole minimisation.
    """
    xp, evaluate = namespace(start), without_memory(objective)
    if not by_bfgs:
        start = approach(objective, start, lower, upper, effort.adam_steps)
    if coordinate is None and by_bfgs:
        mode = minimise_by_bfgs(evaluate, start, lower, upper, Limits(effort.max_steps)).point
        return unprofiled(mode, lower, upper)
    if coordinate is None:
        mode = minimise(objective, start, lower, upper, Stopping(effort.max_steps))
        return unprofiled(mode, lower, upper)

    n, places, empty = len(start), 2 * MOST_POINTS_A_SIDE + 1, _empty_profile(start)
    is_profiled = xp.arange(n) == coordinate
    wanted = xp.logical_and(effort.profile, lower[coordinate] < upper[coordinate])

    def height(point: _ProfilePoint) -> Scalar:
        return point.value - log_jacobian_slope * point.x[coordinate]

    def has_room(point: _ProfilePoint, direction: ArrayLike) -> Bool[Array, ""]:
        limit = xp.where(xp.asarray(direction) > 0, upper[coordinate], lower[coordinate])
        return point.x[coordinate] != limit

    def limits(walk: _Walk) -> tuple[Vector, Vector]:
        held = (walk.direction != 0) & is_profiled
        x = walk.iterate.trial.x
        return xp.where(held, x, lower), xp.where(held, x, upper)

    def turn(walk: _Walk) -> _Walk:
        walking, second_try = walk.direction != 0, walk.tries % 2 == 1
        stopping = Stopping(
            # Under `vmap`, a run that has finished still takes its turns.
            max_steps=~walk.finished * xp.where(walking, STEPS_A_POINT, effort.max_steps),
            least_gain=walking * xp.where(second_try, CLOSE_ENOUGH / 100, CLOSE_ENOUGH),
            from_anywhere=~walking,
        )
        low, high = limits(walk)
        iterate = walk.iterate.advanced(objective, low, high, stopping, lower < upper)
        walk = walk._replace(iterate=iterate)
        return cond(
            xp,
            walk.iterate.is_gaining(stopping),
            lambda: walk,
            lambda: aimed(arrived(walk, walk.iterate.point, low, high)),
        )

    def turn_by_bfgs(walk: _Walk) -> _Walk:
        walking, second_try = walk.direction != 0, walk.tries % 2 == 1
        least_gain = xp.where(second_try, BFGS_GAIN / 10, BFGS_GAIN)
        assert walk.hessian is not None
        nearby = Nearby(walking, is_profiled, walk.hessian, least_gain)
        rounds = ~walk.finished * xp.where(walking, ROUNDS_A_POINT, effort.max_steps)
        x = walk.iterate.trial.x
        found = minimise_by_bfgs(evaluate, x, lower, upper, Limits(rounds), nearby).point
        walk = aimed(arrived(walk, found, *limits(walk)))
        return walk._replace(hessian=xp.where(walk.points > 0, found.hessian, walk.mode.hessian))

    def aimed(walk: _Walk) -> _Walk:
        aim = xp.clip(_predictor_step(walk, coordinate), lower, upper)
        afresh = (walk.direction != 0) & (walk.tries % 2 == 0)
        return walk._replace(iterate=Iterate.at(xp.where(afresh, aim, walk.resume)))

    def arrived(walk: _Walk, found: Point, low: Vector, high: Vector) -> _Walk:
        walking = walk.direction != 0
        latest, usable = _corrected(found, low, high, is_profiled, walking)
        moved = latest.x[coordinate] - walk.latest.x[coordinate]
        bend = (latest.tangent - walk.latest.tangent) / moved
        latest = latest._replace(bend=xp.where(walking & (moved != 0), bend, 0.0))
        in_vain = walk.restarted & ~usable & (found.value > walk.mode.value - SLIGHTLY_DEEPER)
        walk = chosen(
            xp, walking | in_vain, walk, walk._replace(mode=found, origin=latest, profile=empty)
        )._replace(resume=found.x)

        points = walk.points + (walking & usable)
        here = usable & (xp.arange(places) == MOST_POINTS_A_SIDE + walk.direction * points)
        profile = Profile(
            xp.where(here[:, None], latest.x[None], walk.profile.x),
            xp.where(here, latest.value, walk.profile.value),
            xp.where(here[:, None], latest.gradient[None], walk.profile.gradient),
        )
        least = xp.where(usable, xp.minimum(walk.least, height(latest)), walk.least)
        walk = walk._replace(
            points=points,
            tries=xp.where(usable, 0, walk.tries + xp.where(xp.isfinite(found.value), 1, 2)),
            least=least,
            latest=chosen(xp, usable, latest, walk.latest),
            profile=profile,
        )
        onward = (
            (height(latest) <= least + DEPTH)
            & (points < MOST_POINTS_A_SIDE)
            & has_room(latest, walk.direction)
        )
        goes_on = walking & xp.where(usable, onward, walk.tries < MOST_TRIES)
        profiling = wanted & (walking | usable) & needs_profile(walk.origin)
        return chosen(xp, goes_on, walk, next_stage(walk, profiling))

    def needs_profile(mode: _ProfilePoint) -> Bool[Array, ""]:
        x, sd = mode.x[coordinate], mode.curvature**-0.5
        room = xp.minimum(x - lower[coordinate], upper[coordinate] - x)
        return ~xp.logical_and(by_bfgs, (sd < WELL_DETERMINED_SD) & (room > 5 * sd))

    def next_stage(walk: _Walk, profiling: Bool[Array, ""]) -> _Walk:
        down = profiling & (walk.direction == 0) & has_room(walk.origin, -1)
        up = profiling & (walk.direction <= 0) & has_room(walk.origin, 1)
        deeper = walk.profile.value.min() < walk.mode.value - DEEPER
        again = profiling & ~(down | up) & deeper & ~walk.restarted
        return walk._replace(
            direction=xp.where(down, -1, xp.where(up, 1, 0)),
            points=0 * walk.points,
            tries=0 * walk.tries,
            least=height(walk.origin),
            resume=xp.asarray(walk.profile.x)[walk.profile.value.argmin()],
            restarted=walk.restarted | again,
            finished=~(down | up | again),
            latest=walk.origin,
        )

    zero, count, no = xp.zeros(()), xp.array(0), xp.array(False)
    nowhere = _ProfilePoint(start, zero, start, start, zero, start)
    unknown = Point(start, zero, start, xp.eye(n), count)
    near = Iterate.at(start)
    before = count, count, count, zero, start, near, no, no, unknown, nowhere, nowhere, empty
    first = _Walk(*before, unknown.hessian if by_bfgs else None)
    walk = while_loop(xp, lambda walk: ~walk.finished, turn_by_bfgs if by_bfgs else turn, first)
    curvature = curvature_at(walk.mode, lower, upper)
    profile = chosen(
        xp, wanted & curvature.converged & needs_profile(walk.origin), walk.profile, empty
    )
    return _strongly_typed(Optimum(walk.mode, curvature, profile))


def unprofiled(mode: Point, lower: Vector, upper: Vector) -> Optimum:
    curvature = curvature_at(mode, lower, upper)
    return _strongly_typed(Optimum(mode, curvature, _empty_profile(mode.x)))


def _empty_profile(x: Vector) -> Profile:
    xp = namespace(x)
    rows = xp.zeros((2 * MOST_POINTS_A_SIDE + 1, len(x)))
    return Profile(rows, xp.full(len(rows), xp.inf), rows)


def _strongly_typed(found: Optimum) -> Optimum:
    """As the placeholder is, so that what was compiled for that serves."""
    xp = namespace(found.point.x)
    return jax.tree.map(lambda leaf: xp.asarray(leaf, leaf.dtype), found)


def _predictor_step(walk: _Walk, coordinate: int) -> Vector:
    """About one standard error on, and less where the profile is steep. A long flat tail is
    crossed in ever longer strides."""
    point, xp = walk.latest, namespace(walk.resume)
    slope = xp.maximum(walk.direction * point.gradient[coordinate], 0.0)
    stride = xp.minimum(1.2 / xp.sqrt(xp.maximum(point.curvature, 1e-6)), 3 / (slope + 1e-9))
    stride = xp.minimum(stride, LONGEST_STRIDE * 1.5 ** xp.maximum(walk.points - 3, 0))
    stride = walk.direction * stride / 3 ** (walk.tries // 2)
    # The last stride's bend says little of a much longer one, or of one that has failed twice.
    turn = xp.clip(stride / 2 * point.bend, -0.5, 0.5) * (walk.tries < 4)
    return point.x + stride * (point.tangent + turn)


def _corrected(
    found: Point,
    lower: Vector,
    upper: Vector,
    is_profiled: Bool[Array, "parameter"],
    walking: Bool[Array, ""],
) -> tuple[_ProfilePoint, Bool[Array, ""]]:
    """The mode itself; or, along the profile, the minimum of the quadratic approximation. That is
    usable if it is near. If it lies beyond a bound, the point itself serves when very near."""
    xp, interior = namespace(found.x), ~found.active_set(lower, upper)
    others, profiled = interior & ~is_profiled, 1.0 * is_profiled
    relevant = (lower < upper) | is_profiled
    hessian = xp.where(relevant[:, None] & relevant[None, :], found.hessian, 0.0)
    pulls = xp.stack([found.gradient, times(hessian, profiled)], axis=1)
    moves = -solve_positive(with_margin(hessian, others), xp.where(others[:, None], pulls, 0.0))
    step, tangent = xp.where(walking, moves[:, 0], 0.0), moves[:, 1] + profiled
    x, gain = found.x + step, -xp.where(others, step * found.gradient, 0.0).sum() / 2
    within = ((x >= lower) & (x <= upper)).all()
    latest = _ProfilePoint(
        x=xp.where(within, x, found.x),
        value=found.value - within * gain,
        gradient=xp.where(others, 0.0, found.gradient + times(hessian, step)),
        tangent=tangent,
        curvature=(tangent * times(hessian, tangent)).sum(),
        bend=0 * tangent,
    )
    near = gain <= xp.where(within, CLOSE_ENOUGH, CLOSE_ENOUGH / 10)
    converged = (largest_gradient(found, interior) < CONVERGED_GRADIENT) & (
        (latest.curvature > 0) | ~(interior & is_profiled).any()
    )
    sound = xp.isfinite(found.value) & xp.isfinite(moves).all()
    return latest, sound & xp.where(walking, near, converged)
