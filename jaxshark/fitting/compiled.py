"""A model's results at one point of its parameters, or at each of many draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

import jax
import numpy as np

from jaxshark.core.equations import Block, By, Quantities
from jaxshark.core.problem import Problem, Terms
from jaxshark.fitting.reported import Reported, reported, reported_at, terms_at, with_jacobian
from jaxshark.fitting.tables import Rows, rows_of
from jaxshark.models.base import Model, problem_of
from jaxshark.observations.pooled import Pooled
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.placement import for_a_lone_fit
from jaxshark.runtime.static import Static

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree

    from jaxshark.core.space import Vector

CPU_CHUNK, DRAWS_AT_ONCE = 32, 1024

Result = TypeVar("Result")


@compiled
def _reported_and_terms(problem: Problem, x: Vector) -> tuple[Reported, Terms]:
    return reported(problem, x), problem.terms(x)


def values_at(model: Model, x: Vector) -> tuple[Rows, Float[np.ndarray, "row"], Terms]:
    """Every reported number, and the objective's parts."""
    problem, x = problem_of(model), np.asarray(x)
    if problem.is_costly:  # its fit's kernels serve
        every, terms = reported_at(problem, x), terms_at(problem, x)
    else:
        every, terms = jax.device_get(_reported_and_terms(problem, x))
    rows = rows_of(model, every.entries)
    return rows, np.asarray(every.values)[rows.place], terms


def changes_along(
    model: Model,
    x: Float[np.ndarray, "parameter"],
    directions: Float[np.ndarray, "parameter parameter"],
) -> tuple[Rows, Float[np.ndarray, "row"], Float[np.ndarray, "row parameter"]]:
    """Every reported number, and its derivative along each column."""
    with for_a_lone_fit(len(x)):
        every, changes = with_jacobian(problem_of(model), x, directions)
    rows = rows_of(model, every.entries)
    return rows, np.asarray(every.values)[rows.place], np.asarray(changes)[rows.place]


@compiled
def _curves(problem: Problem, x: Vector) -> Quantities:
    return problem.curves(x)


def curves_at(model: Model, x: Vector) -> dict[str, np.ndarray]:
    return jax.device_get(_curves(problem_of(model), x))


@compiled
def _observations(problem: Problem, x: Vector) -> Mapping[By, Block]:
    return problem.observations(x)


def observations_at(model: Model, x: Vector) -> Mapping[By, Block]:
    return jax.device_get(_observations(problem_of(model), x))


def yearly_observations(problem: Problem, x: Vector) -> dict[By, Block]:
    """Compiled. Without single samples, which would be too large to keep for each draw."""
    return {
        name: block._replace(samples=None, origin=None) if isinstance(block, Pooled) else block
        for name, block in problem.observations(x).items()
    }


@compiled
def _by_chunk(problem: Problem, work: Static, x: Float[Array, "chunk draw parameter"]) -> PyTree:
    return devices.each_chunk(jax.vmap(work.function, (None, 0), -1), problem, x)


def at_each_draw(
    work: Callable[[Problem, Vector], Result],
    problem: Problem,
    x: Float[np.ndarray, "draw parameter"],
) -> Result:
    """`work`, a named function, with the draws along one more, last axis of each result."""
    size = devices.chunk_size(
        CPU_CHUNK, DRAWS_AT_ONCE, lambda: work(problem, jax.numpy.asarray(x[0]))
    )
    on_devices, parts = devices.on_every_device(problem), []
    for start in range(0, len(x), DRAWS_AT_ONCE):  # one shape, however many draws there are
        some = devices.chunked(x[np.arange(start, start + DRAWS_AT_ONCE) % len(x)], size)
        parts.append(_by_chunk(on_devices, Static(work), devices.shared_out(some)))

    def joined(*pieces: Array) -> np.ndarray:
        moved = [np.moveaxis(np.asarray(piece), 0, -2) for piece in pieces]
        flat = [one.reshape(*one.shape[:-2], -1)[..., :DRAWS_AT_ONCE] for one in moved]
        return np.concatenate(flat, axis=-1)[..., : len(x)]

    return jax.tree.map(joined, *parts)


def values_at_draws(
    model: Model, x: Float[np.ndarray, "draw parameter"]
) -> tuple[Rows, Float[np.ndarray, "row draw"]]:
    every = at_each_draw(reported, problem_of(model), x)
    rows = rows_of(model, every.entries)
    return rows, np.asarray(every.values)[rows.place]
