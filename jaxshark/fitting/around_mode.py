"""The uncertainty of a fit by mode: its covariance, and draws checked against the density."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from jaxshark.fitting.draws.checked_draws import checked_draws
from jaxshark.fitting.outcome import Draws, require_usable
from jaxshark.fitting.searches import changes_along
from jaxshark.fitting.tables import Rows, rows_of
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.sampling.approximation import Approximation
from jaxshark.models.base import Model, problem_of

if TYPE_CHECKING:
    from jaxtyping import Float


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
        return bool(np.isfinite(self.mode.value) and self.mode.positive_definite)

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
        changes = changes_along(problem_of(model), self.mode.x, self.mode.covariance_factor)
        rows = rows_of(model, changes.statistics.entries)
        return rows, np.asarray(changes.covariance_factor)[rows.place]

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
