"""A model as an argument of compiled functions: arrays as leaves, and its shape as their key."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import equinox as eqx
import numpy as np

from jaxshark.inference.newton import by_columns
from jaxshark.models.base import Compared, Model, Quantities
from jaxshark.core.space import Blocks, Space, Values, named
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.space import Vector

CPU_CHUNK, DRAWS_AT_ONCE = 32, 1024
STATUS_RATIOS = {
    "b_over_bmsy": ("b", "bmsy"),
    "b_over_msst": ("b", "msst"),
    "f_over_fmsy": ("f", "fmsy"),
    "depletion": ("b", "b0"),
}


class Posterior(eqx.Module):
    """Calling it gives the objective: the negative log posterior density."""

    kind: type[Model] = eqx.field(static=True)
    structure: Hashable = eqx.field(static=True)
    blocks: Blocks = eqx.field(static=True)
    inputs: Any
    space: Space

    @classmethod
    def of(cls, model: Model, sampling: bool = False) -> Self:
        """For `sampling` it is the density of the working scale, and so has the Jacobian."""
        space = model.parameters.space
        power = space.prior.power + sampling * model.parameters.jacobian_slope
        space = space._replace(prior=space.prior._replace(power=power))
        arrays = jax.device_put((model.inputs_for_sampling if sampling else model.inputs, space))
        return cls(type(model), model.structure, model.parameters.blocks, *arrays)

    @property
    def model(self) -> Model:
        return self.kind.for_tracing(self.structure, self.inputs)

    def values(self, x: Vector) -> Values:
        return named(self.space.values(x), self.blocks)

    def terms(self, x: Vector) -> tuple[Quantities, Quantities, Float[Array, ""]]:
        """The objective's parts: the data's, the process deviations' and the priors'."""
        model, p = self.model, self.values(x)
        return model.misfit(p), model.process_penalty(p), -self.space.log_prior(x).sum()

    def __call__(self, x: Vector) -> Float[Array, ""]:
        return _total(self.terms(x))

    def at_draws(self, x: Float[Array, "parameter draw"]) -> Float[Array, "draw"]:
        """The objective at each column."""
        space = jax.tree.map(lambda leaf: leaf[:, None], self.space)
        misfit = self.model.misfit_of_draws(named(space.values(x), self.blocks))
        return misfit - jnp.ones(len(x)) @ space.log_prior(x)

    def least(self, x: Vector) -> Float[Array, ""] | None:
        """The log of the smallest scale at which the stock survives, for a model that has one."""
        least = self.model.least_scale(self.values(x))
        return None if least is None else jnp.log(least)

    def compared(self, x: Vector) -> dict[str, Compared]:
        return self.model.compared(self.values(x))

    def quantities(self, x: Vector) -> tuple[Quantities, Quantities]:
        """The yearly series, status first, and the reference points."""
        model, p = self.model, self.values(x)
        yearly, reference = model.yearly(p), model.reference_points(p)
        status = {
            name: yearly[series] / reference[point]
            for name, (series, point) in STATUS_RATIOS.items()
            if point in reference
        }
        # JAX sorts a plain dict's keys.
        return OrderedDict(status | yearly), OrderedDict(reference)


class Evaluation(NamedTuple):
    objective: Float[Array, ""]
    terms: tuple[Quantities, Quantities, Float[Array, ""]]
    yearly: Quantities


@compiled
def evaluated(posterior: Posterior, x: Vector) -> Evaluation:
    terms = posterior.terms(x)
    return Evaluation(_total(terms), terms, posterior.model.yearly(posterior.values(x)))


def _total(terms: Any) -> Float[Array, ""]:
    return sum(map(jnp.sum, jax.tree.leaves(terms)), start=jnp.zeros(()))


@compiled
def quantities_and_slopes(posterior: Posterior, x: Vector) -> tuple[Any, Any]:
    """Every quantity, and its gradient along one more, last axis."""
    quantities, change = jax.linearize(posterior.quantities, x)
    slopes = by_columns(change, len(x))
    return quantities, jax.tree.map(lambda slope: jnp.moveaxis(slope, 0, -1), slopes)


@compiled
def _curves(posterior: Posterior, x: Vector) -> Quantities:
    return posterior.model.curves(posterior.values(x))


def curves_at(model: Model, x: Vector) -> Quantities:
    return jax.device_get(_curves(Posterior.of(model), x))


class _Method(eqx.Module):
    name: str = eqx.field(static=True)


@compiled
def _by_chunk(
    posterior: Posterior, method: _Method, x: Float[Array, "chunk draw parameter"]
) -> Any:
    return devices.each_chunk(
        jax.vmap(getattr(Posterior, method.name), (None, 0), -1), posterior, x
    )


def at_each_draw(posterior: Posterior, method: str, x: Float[np.ndarray, "draw parameter"]) -> Any:
    """The result of one of the posterior's methods, with the draws along one more, last axis."""
    work = getattr(posterior, method)
    size = devices.chunk_size(CPU_CHUNK, DRAWS_AT_ONCE, lambda: work(jnp.asarray(x[0])))
    posterior, parts = devices.on_every_device(posterior), []
    for start in range(0, len(x), DRAWS_AT_ONCE):  # one shape, however many draws there are
        some = x[np.arange(start, start + DRAWS_AT_ONCE) % len(x)]
        parts.append(
            _by_chunk(posterior, _Method(method), devices.shared_out(devices.chunked(some, size)))
        )

    def joined(*pieces: Any) -> np.ndarray:
        moved = [np.moveaxis(np.asarray(piece), 0, -2) for piece in pieces]
        flat = [one.reshape(*one.shape[:-2], -1)[..., :DRAWS_AT_ONCE] for one in moved]
        return np.concatenate(flat, axis=-1)[..., : len(x)]

    return jax.tree.map(joined, *parts)
