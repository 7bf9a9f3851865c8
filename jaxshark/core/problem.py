"""A model with its priors as one pytree: the argument of everything that is compiled."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Self

import jax
import jax.numpy as jnp

from jaxshark.core.equations import (
    Block,
    By,
    Equations,
    HasConstants,
    HasCurves,
    HasRidge,
    HasWall,
    IsCostly,
    Quantities,
)
from jaxshark.core.space import Blocks, Space, Values, joined, named
from jaxshark.errors import InputError
from jaxshark.runtime.scope import require_float64

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Float

    from jaxshark.core.space import Vector

FEW_PARAMETERS = 16
STATUS_RATIOS = {
    "b_over_bmsy": ("b", "bmsy"),
    "b_over_msst": ("b", "msst"),
    "f_over_fmsy": ("f", "fmsy"),
    "depletion": ("b", "b0"),
}
# Terms that multiply the parameters' priors, and are no density of the data or of a process.
ADDED_PRIORS = frozenset(
    [
        *("depletion_prior", "derived_priors", "msy_prior", "alpha_near_one"),
        *("initial_regime", "soft_bounds", "prior_constant"),
    ]
)


class Terms(NamedTuple):
    """The objective's parts, each a negative log density."""

    data: Quantities
    process: Quantities
    priors: Float[Array, ""]

    @property
    def total(self) -> Float[Array, ""]:
        return sum(map(jnp.sum, jax.tree.leaves(self)), start=jnp.zeros(()))

    @property
    def added_priors(self) -> Float[Array, ""]:
        return sum(
            part for name, part in (self.data | self.process).items() if name in ADDED_PRIORS
        )  # type: ignore[return-value]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A model's objective as a pure function of arrays. Make one with `model.problem()`.

    Data, masks, bounds and priors are leaves, so problems of one model and span of years stack,
    whatever their values. Its public members are `start`, `objective`, `quantities`, `catch`,
    `indices`, `replace` and `simulate`. They need JAX in float64.

    Examples:
        >>> import jax
        >>> with jax.enable_x64():
        ...     problem = model.problem()
        ...     print(problem.start.shape, problem.catch.shape, problem.indices.shape)
        (4,) (30,) (3, 30)
    """

    model: Equations
    space: Space
    blocks: Blocks = field(metadata={"static": True})
    random: tuple[str, ...] = field(default=(), metadata={"static": True})

    @property
    def start(self) -> Float[Array, "parameter"]:
        """The best of the model's starting values, on the working scale."""
        require_float64()
        return _start(self)

    def objective(self, x: ArrayLike) -> Float[Array, ""]:
        """The penalised negative log likelihood, which `mode` minimises."""
        return _objective(self, self._checked(x))

    def quantities(self, x: ArrayLike) -> Quantities:
        """The parameters, yearly series and reference points, such as "depletion" and "msy".

        Years are the last axis. A name such as "f_by_fleet" has a row for each fleet. In a peel,
        the series are NaN after its last year.
        """
        return _quantities(self, self._checked(x))

    @property
    def catch(self) -> Float[Array, "*fleet year"]:
        """The total of each year, or a row for each fleet where the model has fleets."""
        return self._observed("catch")

    @property
    def indices(self) -> Float[Array, "series year"]:
        """NaN where a series has no value, or is not fitted.

        After the years come any columns for a year's later values, and for the year after the last.
        """
        return self._observed("index")

    def replace(self, *, catch: ArrayLike | None = None, indices: ArrayLike | None = None) -> Self:
        """The same problem with other values, which may be traced. Its priors stay as they are."""
        problem = self
        for key, kind, values in (("catch", "catch", catch), ("indices", "index", indices)):
            if values is None:
                continue
            present, values = self._observed(kind), jnp.asarray(values, float)
            if values.shape != present.shape:
                raise InputError(
                    f"replace: {key} has the shape {values.shape}, and problem.{key} has "
                    f"{present.shape}. Give that shape, or use jax.vmap for many."
                )
            if present.size:
                problem = problem._with_observed(kind, values)
        return problem

    def simulate(self, x: ArrayLike, key: Array) -> Self:
        """The same problem, with new observations of the stock at `x`."""
        blocks, problem = self.observations(self._checked(x)), self
        for name, own in zip(sorted(blocks), jax.random.split(key, len(blocks)), strict=True):
            problem = problem._with_observed(name.quantity, blocks[name].draw(own))
        return problem

    def __repr__(self) -> str:
        return f"Problem({type(self.model).__name__}: {', '.join(dict(self.blocks))})"

    # The rest is for the engine.

    def __call__(self, x: Vector) -> Float[Array, ""]:
        return self.terms(x).total

    @property
    def scale_position(self) -> int | None:
        """Where the parameter that sets the stock's size lies in the vector."""
        position = 0
        for name, shape in self.blocks:
            if name == self.model.scale_parameter:
                return position
            position += math.prod(shape)
        return None

    @property
    def is_costly(self) -> bool:
        """Whether a search's steps cost more than calls from Python, and are taken from there."""
        return isinstance(self.model, IsCostly) and self.space.free.shape[-1] > FEW_PARAMETERS

    def values(self, x: Vector) -> Values:
        values = named(self.space.values(x), self.blocks)
        if isinstance(self.model, HasConstants):
            stated = named(jnp.asarray(self.space.typical), self.blocks)
            values |= {name: stated[name] for name in self.model.constants}
        return values

    def terms(self, x: Vector) -> Terms:
        model, p = self.model, self.values(x)
        priors = -self.space.log_prior(x).sum()
        return Terms(model.negative_log_likelihood(p), model._penalties(p), priors)

    def with_terms(self, x: Vector) -> tuple[Float[Array, ""], Terms]:
        return (terms := self.terms(x)).total, terms

    def has_added_priors(self) -> bool:
        terms = jax.eval_shape(self.terms, jnp.zeros(len(self.space.free)))
        return bool(ADDED_PRIORS & {*terms.data, *terms.process})

    def at_draws(self, x: Float[Array, "parameter draw"]) -> Float[Array, "draw"]:
        """The objective at each column."""
        return jax.vmap(self, in_axes=-1)(x)

    def candidates(self) -> Float[Array, "parameter candidate"]:
        """For a start."""

        def working(values: Values) -> Vector:
            return self.space.nearest(joined(values, self.blocks))

        typical = self.values(self.space.nearest(jnp.asarray(self.space.typical)))
        candidates = self.model.starting_values(typical, lambda p: self.values(working(p)))
        return jnp.asarray(jax.vmap(working, out_axes=-1)(candidates))

    def best_start(self) -> Float[Array, "parameter"]:
        x = self.candidates()
        if x.shape[1] == 1:
            return x[:, 0]
        objective = self.at_draws(x)
        return x[:, jnp.argmin(jnp.where(jnp.isnan(objective), jnp.inf, objective))]

    def least(self, x: Vector, at: int) -> Float[Array, ""]:
        """The wall of the parameter at this position, on its working scale."""
        assert isinstance(self.model, HasWall)
        value = self.model.least_value(self.values(x))
        return jnp.where(self.space.on_log[at], jnp.log(value), value)

    def ridge(self, x: Vector) -> Float[Array, ""]:
        assert isinstance(self.model, HasRidge)
        return jnp.log(self.model.first_size(self.values(x)))

    def frozen(self, x: Vector) -> Callable[[Vector], Float[Array, "source"]]:
        assert isinstance(self.model, HasCurves)
        by_source = self.model.frozen(self.values(x))
        return lambda moved: by_source(self.values(moved))

    def observations(self, x: Vector) -> Mapping[By, Block]:
        return self.model.observations(self.values(x))

    def curves(self, x: Vector) -> Quantities:
        return self.model.curves(self.values(x))

    def results(self, x: Vector) -> tuple[Quantities, Quantities]:
        """The yearly series, status first, and the reference points."""
        yearly, reference = self.model.results(self.values(x))
        status = {
            name: yearly[series] / reference[point]
            for name, (series, point) in STATUS_RATIOS.items()
            if point in reference
        }
        return status | yearly, reference

    def _checked(self, x: ArrayLike) -> Float[Array, "parameter"]:
        require_float64()
        x = jnp.asarray(x, float)
        if x.shape != self.space.free.shape or x.ndim != 1:
            raise InputError(
                f"x has the shape {x.shape}, and must be one vector like problem.start, of "
                f"{self.space.free.shape[-1]} values. Use jax.vmap for many, or for a stack of "
                "problems."
            )
        return x

    def _observed(self, kind: str) -> Float[Array, "*rows year"]:
        require_float64()
        values = self.model.inputs.observed(kind)
        return jnp.zeros((0, 0)) if values is None else jnp.asarray(values)

    def _with_observed(self, kind: str, values: Float[Array, "*rows year"]) -> Self:
        inputs = self.model.inputs.with_observed(kind, values)
        return dataclasses.replace(self, model=self.model.with_inputs(inputs))


_start = jax.jit(Problem.best_start)
_objective = jax.jit(Problem.__call__)


@jax.jit
def _quantities(problem: Problem, x: Vector) -> Quantities:
    yearly, reference = problem.results(x)
    last, years = problem.model.last, yearly["b"].shape[-1]

    def within_the_peel(series: Float[Array, "... year"]) -> Float[Array, "... year"]:
        year = jnp.broadcast_to(jnp.minimum(jnp.arange(series.shape[-1]), years - 1), series.shape)
        return jnp.where(year <= last, series, jnp.nan)

    yearly = jax.tree.map(within_the_peel, yearly)
    every = problem.values(x) | yearly | reference
    return {str(name): value for name, value in every.items()}
