"""A model as an argument of compiled functions: arrays as leaves, and its shape as their key."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx

from jaxshark.backend import compiled, jax, jnp
from jaxshark.inference.newton import by_columns
from jaxshark.models.base import Model, Quantities
from jaxshark.models.space import Blocks, Space, Values, named

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.models.space import Vector


class Posterior(eqx.Module):
    """Calling it gives the objective: the negative log posterior density, with no Jacobian."""

    kind: type[Model] = eqx.field(static=True)
    structure: Hashable = eqx.field(static=True)
    blocks: Blocks = eqx.field(static=True)
    inputs: Any
    space: Space

    @classmethod
    def of(cls, model: Model) -> Self:
        arrays = jax.device_put((model.inputs, model.parameters.space))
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
        return sum((jnp.sum(term) for term in jax.tree.leaves(self.terms(x))), start=jnp.zeros(()))

    def quantities(self, x: Vector) -> tuple[Quantities, Quantities]:
        """The yearly series, status first, and the reference points."""
        model, p = self.model, self.values(x)
        yearly, reference = model.yearly(p), model.reference_points(p)
        status = {
            "b_over_bmsy": yearly["b"] / reference["bmsy"],
            "b_over_msst": yearly["b"] / reference["msst"],
            "f_over_fmsy": yearly["f"] / reference["fmsy"],
            "depletion": yearly["b"] / reference["b0"],
        }
        # JAX sorts a plain dict's keys.
        return OrderedDict(status | yearly), OrderedDict(reference)


@compiled
def terms_and_series(posterior: Posterior, x: Vector) -> tuple[Any, Quantities]:
    return posterior.terms(x), posterior.model.yearly(posterior.values(x))


@compiled
def quantities_and_slopes(posterior: Posterior, x: Vector) -> tuple[Any, Any]:
    """Every quantity, and its gradient along one more, last axis."""
    quantities, change = jax.linearize(posterior.quantities, x)
    slopes = by_columns(change, len(x))
    return quantities, jax.tree.map(lambda slope: jnp.moveaxis(slope, 0, -1), slopes)
