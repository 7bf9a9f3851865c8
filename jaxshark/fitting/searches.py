"""Search for the optima of many problems, by the stages of `solve`: start, search and estimates.

A lone search of a costly model is stepped from the host, around kernels that are compiled once. For
a small model each stage is one program, and many of one shape are one `vmap`, a chunk at a time.
"""

from __future__ import annotations

import copy
import itertools
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxshark.core.equations import HasCostlyHessian
from jaxshark.core.problem import Problem
from jaxshark.fitting.marginal_estimates import marginal_estimates
from jaxshark.fitting.other_modes import (
    RIVAL,
    SAME,
    OtherMode,
    falls_again,
    is_another,
    is_vague,
    restarts,
    valleys,
)
from jaxshark.fitting.reported import Estimates, estimates_at, reported_at
from jaxshark.inference.laplace.joint import is_random
from jaxshark.inference.laplace.search import StatesFound
from jaxshark.inference.optimise.kernels import hessian_rows, value_and_gradient
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.optimise.search import DEPTH, Effort, Optimum
from jaxshark.inference.solve import search_from, start_for, start_on_host
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, serial_blas
from jaxshark.runtime.placement import for_a_lone_fit, platform
from jaxshark.runtime.process import cores
from jaxshark.runtime.threads import side_by_side

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree

    from jaxshark.inference.optimise.kernels import Vector

CPU_LANES = 32
# Fewer runs than this do not repay compiling a second set of programs.
LEAST_RUNS = 48
# On a processor, a model with more parameters fills the vector lanes by itself.
MOST_PARAMETERS = 16
# A chunk waits for its slowest run, so one that needs more Newton steps is done again alone.
STEPS_IN_A_CHUNK = 40


@compiled
def _start(problem: Problem) -> Vector:
    return start_for(problem)


@compiled
def _search(problem: Problem, start: Vector, effort: Effort) -> Optimum:
    return search_from(problem, start, effort)


@compiled
def _marginal_search(problem: Problem, start: Vector, effort: Effort) -> Optimum:
    return search_from(problem, start, effort, laplace=True)


@compiled
def _starts_of_chunk(problems: Problem) -> Float[Array, "run parameter"]:
    return jax.vmap(start_for)(problems)


@compiled
def _search_of_chunk(
    problems: Problem, starts: Float[Array, "run parameter"], effort: Effort
) -> Optimum:
    return jax.vmap(search_from, (0, 0, None))(problems, starts, effort)


@compiled
def _estimates_of_chunk(problems: Problem, found: Optimum) -> Estimates:
    return jax.vmap(estimates_at)(problems, found)


class Stages(NamedTuple):
    start: Callable[[Problem], Any]
    search: Callable[[Problem, Any, Effort], Optimum]
    estimates: Callable[[Problem, Optimum], Estimates]


ON_HOST = Stages(start_on_host, search_from, estimates_at)
ALONE = Stages(_start, _search, compiled(estimates_at))
IN_A_CHUNK = Stages(_starts_of_chunk, _search_of_chunk, _estimates_of_chunk)
# Never in a chunk, where every inner search would wait for the slowest.
BY_LAPLACE = Stages(
    partial(start_for, laplace=True), _marginal_search, compiled(marginal_estimates)
)


class Searched:
    """One problem's results, which are cut from those of its chunk when they are first read.

    Attributes:
        other_modes: any that were found within `DEPTH` of this one's objective, the best first.
    """

    def __init__(
        self, problem: Problem, found: Optimum, estimates: Estimates | None, lane: int | tuple[()]
    ) -> None:
        self._problem, self._found, self._estimates, self._lane = problem, found, estimates, lane
        self.states: StatesFound | None = found.states
        self.other_modes: tuple[OtherMode, ...] = ()

    @property
    def converged(self) -> bool:
        return bool(self._found.curvature.converged[self._lane])

    @property
    def x(self) -> Float[np.ndarray, "parameter"]:
        return np.array(self.states.x if self.states else self._found.point.x[self._lane])

    @property
    def rivals(self) -> list[OtherMode]:
        """The other modes that are nearly as good."""
        return [other for other in self.other_modes if other.objective - self.mode.value <= RIVAL]

    @cached_property
    def mode(self) -> Mode:
        """Where the states are integrated out, of the fixed effects alone."""
        space, searched = self._problem.space, ~is_random(self._problem) if self.states else ...
        lower, upper = (np.asarray(bound)[searched] for bound in (space.lower, space.upper))
        return Mode.of(self._own(self._found._replace(states=None)), lower, upper)

    @property
    def profile(self) -> Profile | None:
        profile = self._own(self._found.profile).filled()
        return profile if len(profile.value) else None

    @property
    def estimates(self) -> Estimates:
        return self._own(self._estimates)

    @property
    def statistics(self) -> tuple[PyTree, Float[np.ndarray, "row 5"]]:
        """The entries and values of `estimates.statistics`, without the cost of the rest."""
        assert self._estimates is not None
        every = self._estimates.statistics
        return every.entries, np.asarray(every.values[self._lane])

    def _has_valleys(self, scale: int) -> bool:
        profile = Profile(*(part[self._lane] for part in self._found.profile))
        return bool(falls_again(profile, scale).any())

    def _own(self, tree: PyTree) -> PyTree:
        return jax.tree.map(lambda leaf: leaf[self._lane], tree)


@serial_blas()
def search_all(
    problems: Sequence[Problem],
    effort: Effort,
    starts: Sequence[Float[np.ndarray, "parameter"]] | None = None,
    estimates: bool = True,
    laplace: bool = False,
) -> list[Searched]:
    """In the order given. Each starts from its model's best values, unless there are `starts`.

    Without `starts`, and with `effort.profile`, a sign of other modes sets off more searches, and
    the best mode is returned. The signs are a second valley in the profile or, by Laplace's method,
    which has no profile, a vague estimate of a model that is not costly.
    """
    found = _from_one_start(problems, effort, starts, estimates, laplace)
    if starts is not None or not effort.profile:
        return found

    def with_other_modes(searched: Searched) -> Searched:
        if not searched.converged:
            return searched
        problem, scale = searched._problem, searched._problem.scale_position
        if laplace and not problem.is_costly and is_vague(problem, searched.mode):
            return _best_of(searched, effort, list(restarts(problem, searched.mode)))
        if not laplace and scale is not None and searched._has_valleys(scale):
            points = list(valleys(searched._own(searched._found.profile), scale))
            return _best_of(
                searched, effort._replace(adam_steps=0), [problem] * len(points), points
            )
        return searched

    return list(map(with_other_modes, found))


@serial_blas()
def search_widely(searched: Searched, effort: Effort) -> Searched:
    """The best mode, with the others, after seven more searches from far away."""
    problem = searched._problem
    known = [other.x for other in searched.other_modes]
    problems = list(restarts(problem, searched.mode))
    return _best_of(searched, effort, problems, known=known)


def _best_of(
    first: Searched,
    effort: Effort,
    problems: Sequence[Problem],
    starts: Sequence[Float[np.ndarray, "parameter"]] | None = None,
    known: Sequence[Float[np.ndarray, "parameter"]] = (),
) -> Searched:
    """`problems` differ from the first's only in where they start. `known` are other modes."""
    problem, laplace = first._problem, first.states is not None
    plain, nearby = effort._replace(profile=False), Effort(effort.max_steps, 0, False)
    found = [
        *_from_one_start([problem] * len(known), nearby, known, False, laplace),
        *_from_one_start(problems, plain, starts, False, laplace),
    ]
    modes = [first] * first.converged
    for searched in found:
        if searched.converged and all(is_another(searched.mode, other.mode) for other in modes):
            modes.append(searched)
    modes.sort(key=lambda searched: searched.mode.value)
    best = first
    if modes and modes[0].mode.value < first.mode.value + (-SAME if first.converged else SAME):
        # Once more from that mode, for its profile and estimates.
        whole, estimates = nearby._replace(profile=effort.profile), first._estimates is not None
        (again,) = _from_one_start([problem], whole, [modes[0].x], estimates, laplace)
        best = again if again.converged else first
    best = copy.copy(best)
    best.other_modes = tuple(
        OtherMode(other.x, other.mode.value)
        for other in modes
        if other.mode.value < best.mode.value + DEPTH and is_another(other.mode, best.mode)
    )
    return best


def _from_one_start(
    problems: Sequence[Problem],
    effort: Effort,
    starts: Sequence[Float[np.ndarray, "parameter"]] | None,
    estimates: bool,
    laplace: bool,
) -> list[Searched]:
    groups: dict[tuple[PyTree, ...], dict[int, list[np.ndarray]]] = {}
    for at, problem in enumerate(problems):
        leaves, structure = jax.tree.flatten((problem, None if starts is None else starts[at]))
        groups.setdefault((structure, *[leaf.shape for leaf in leaves]), {})[at] = leaves

    results: dict[int, Searched] = {}
    for shape, group in groups.items():
        first = problems[next(iter(group))]
        if not laplace and (lanes := _lanes(first, len(group))) > 1:
            results |= _in_chunks(problems, shape, group, lanes, effort, estimates)
        waiting = [at for at in group if at not in results]
        stages = BY_LAPLACE if laplace else ON_HOST if first.is_costly else ALONE
        works = [
            partial(_carried_out, stages, shape, group[at], effort, estimates) for at in waiting
        ]
        with for_a_lone_fit(len(first.space.free)):
            alone = _shared_out(works, devices.for_lone_fits())
        for at, result in zip(waiting, alone, strict=True):
            results[at] = Searched(problems[at], *result, ())
    return [results[at] for at in range(len(problems))]


def _lanes(problem: Problem, runs: int) -> int:
    size = len(problem.space.free)
    if runs < LEAST_RUNS or (size > MOST_PARAMETERS and platform() == "cpu"):
        return 1
    start = jax.numpy.zeros(size)
    return devices.chunk_size(CPU_LANES, runs, lambda: search_from(problem, start, Effort()))


def _in_chunks(
    problems: Sequence[Problem],
    shape: tuple[PyTree, ...],
    group: dict[int, list[np.ndarray]],
    lanes: int,
    effort: Effort,
    estimates: bool,
) -> dict[int, Searched]:
    """The results of all but the slow runs."""
    members, max_steps = list(group), int(np.asarray(effort.max_steps))
    chunks = [members[first : first + lanes] for first in range(0, len(members), lanes)]
    capped = effort._replace(max_steps=min(max_steps, STEPS_IN_A_CHUNK))

    def work(chunk: list[int], device: jax.Device | None) -> tuple[Optimum, Estimates | None]:
        filled = itertools.islice(itertools.cycle(chunk), lanes)  # one shape for every chunk
        leaves = [np.array(own) for own in zip(*(group[at] for at in filled), strict=True)]
        return _carried_out(IN_A_CHUNK, (*shape, lanes), leaves, capped, estimates, device)

    works = [partial(work, chunk) for chunk in chunks]
    return {
        at: Searched(problems[at], found, tables, lane)
        for chunk, (found, tables) in zip(
            chunks, _shared_out(works, devices.for_chunks()), strict=True
        )
        for lane, at in enumerate(chunk)
        if max_steps <= STEPS_IN_A_CHUNK or found.point.steps[lane] < STEPS_IN_A_CHUNK
    }


def _shared_out(
    works: Sequence[Callable[[jax.Device | None], tuple[Optimum, Estimates | None]]],
    places: Sequence[jax.Device | None],
) -> list[tuple[Optimum, Estimates | None]]:
    """A thread for each place."""
    placed = [partial(work, place) for work, place in zip(works, itertools.cycle(places))]
    return side_by_side(placed, len(places))


_compiling: dict[Hashable, threading.Lock] = {}
_ready: set[Hashable] = set()


def _carried_out(
    stages: Stages,
    shape: tuple[PyTree, ...],
    leaves: list[np.ndarray],
    effort: Effort,
    estimates: bool,
    device: jax.Device | None,
) -> tuple[Optimum, Estimates | None]:
    problem, start = shape[0].unflatten(_placed(leaves, device))
    if stages is ON_HOST:  # its kernels take the problem many times
        problem = jax.device_put(problem)
    if (key := (stages, shape, estimates, device or platform())) not in _ready:
        with _compiling.setdefault(
            key, threading.Lock()
        ):  # other threads wait, and compile nothing
            if key not in _ready:
                _compile(stages, problem, start is None, estimates, device)
                _ready.add(key)
    # A kept trace's results are bound to their device. Passed straight on, they would differ from
    # the placeholders in that, and each stage would compile a second time.
    start = _placed(np.asarray(stages.start(problem)), device) if start is None else start
    found = jax.tree.map(np.asarray, stages.search(problem, start, effort))
    tables = stages.estimates(problem, _placed(found, device)) if estimates else None
    return found, jax.tree.map(np.asarray, tables)


def _placed(arrays: PyTree, device: jax.Device | None) -> PyTree:
    """A compiled call takes NumPy's arrays many times faster than `device_put` does."""
    return arrays if device is None else jax.device_put(arrays, device)


def _compile(
    stages: Stages, problem: Problem, start: bool, estimates: bool, device: jax.Device | None
) -> None:
    """Run each program once on placeholders, side by side, the longest to compile first."""
    *runs, size = problem.space.free.shape
    found = jax.tree.map(
        lambda leaf: _placed(np.broadcast_to(leaf, (*runs, *leaf.shape)), device),
        Optimum.placeholder(size),
    )
    works: list[Callable[[], object]] = [partial(stages.start, problem)] * start
    if stages is ON_HOST:
        x = np.zeros(size)
        works[:0] = [partial(reported_at, problem, x)] * estimates
        works.append(partial(value_and_gradient, problem, x))
        if not isinstance(problem.model, HasCostlyHessian):
            works.insert(0, partial(hessian_rows, problem, x, x > 0))
    elif stages is not BY_LAPLACE:
        works[:0] = [partial(stages.estimates, problem, found)] * estimates
        works.insert(0, partial(stages.search, problem, found.point.x, Effort(0, 0, False)))
    side_by_side(works, cores() + 1)
