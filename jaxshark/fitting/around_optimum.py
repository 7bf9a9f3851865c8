"""The uncertainty around an optimum: its covariance, and draws checked against the density."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import jax
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.fitting.compiled import changes_along
from jaxshark.fitting.draws.checked_draws import checked_draws
from jaxshark.fitting.draws.joint_draws import checked_pool
from jaxshark.fitting.draws.sample import cycled
from jaxshark.fitting.marginal_estimates import deviations
from jaxshark.fitting.outcome import Draws, require_usable
from jaxshark.fitting.reported import Reported
from jaxshark.fitting.tables import Rows, rows_of
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.sampling.approximation import Approximation
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import compiled

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.space import Vector


@dataclass(frozen=True)
class AroundMode:
    """The mode with its Hessian, and the profile of the stock's scale if that is estimated."""

    mode: Mode
    profile: Profile | None

    @property
    def best(self) -> Float[np.ndarray, "parameter"]:
        return self.mode.x

    @property
    def usable(self) -> bool:
        return self.mode.has_covariance

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        require_usable(self)
        slope = np.asarray(model.parameters.space.log_jacobian_slope)
        additive = np.array(
            [one.family in ("uniform", "normal") for one in model.parameters.chosen]
        )
        approximation = Approximation.of(
            self.mode, slope, self.profile, model.scale_position, additive & (slope > 0)
        )
        return checked_draws(model, approximation.draw, rng, draws)

    def covariance_factor(self, model: Model) -> tuple[Rows, Float[np.ndarray, "row factor"]]:
        rows, _, changes = changes_along(model, self.mode.x, self.mode.covariance_factor)
        return rows, changes

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = self.mode.to_arrays()
        if self.profile:
            arrays |= {f"profile_{name}": part for name, part in self.profile._asdict().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        mode = Mode.from_arrays(arrays)
        if "profile_x" not in arrays:
            return cls(mode, None)
        return cls(mode, Profile(*(arrays[f"profile_{name}"] for name in Profile._fields)))


@compiled
def _deviations(problem: Problem, x: Vector, factor: Float[np.ndarray, "fixed fixed"]) -> Reported:
    return deviations(MarginalDensity.around(problem, x), factor, of_states=True)


@dataclass(frozen=True)
class AroundMarginalMode:
    """`mode` is of the fixed effects alone. `best` has the mode of the states too."""

    best: Float[np.ndarray, "parameter"]
    mode: Mode
    seed: int
    # Each draw costs an inner search, so all who ask share one pool, as they would a sample.
    _pool: list[Draws] = field(default_factory=list, repr=False, compare=False)

    @property
    def usable(self) -> bool:
        return self.mode.has_covariance

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        require_usable(self)
        if not self._pool:
            own = np.random.default_rng(self.seed)
            self._pool.append(checked_pool(model, self.best, self.mode, own))
        x, caution = self._pool[0]
        return Draws(cycled(rng, x, draws), caution)

    def covariance_factor(self, model: Model) -> tuple[Rows, Float[np.ndarray, "row factor"]]:
        every = _deviations(problem_of(model), self.best, self.mode.covariance_factor)
        rows = rows_of(model, every.entries)
        return rows, jax.device_get(every.values)[rows.place]

    def to_arrays(self) -> dict[str, np.ndarray]:
        return self.mode.to_arrays() | {"best": self.best, "seed": np.array(str(self.seed))}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        return cls(arrays["best"], Mode.from_arrays(arrays), int(arrays["seed"].item()))
