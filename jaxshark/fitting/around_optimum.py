"""The uncertainty around an optimum: its covariance, and quick draws from that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import jax
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.compiled import at_each_draw, changes_along
from jaxshark.fitting.marginal_estimates import deviations
from jaxshark.fitting.outcome import Draws, require_usable
from jaxshark.fitting.reported import Reported
from jaxshark.fitting.tables import Rows, rows_of
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.inference.optimise.mode import Mode
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import compiled

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.space import Vector

APPROXIMATION = Finding(
    "approximate_draws",
    "These draws are an approximation (mvln): centred on the estimates, with their standard "
    "errors, and not checked against the posterior.",
    'For advice, use uncertainty: "joint".',
)
# What status and projections turn on, besides the youngest cohorts.
OF_THE_STOCK = ("b", "f", "b0", "bmsy", "fmsy", "msy", "n", "biomass")
YOUNG_COHORTS = 8
FARTHEST_LOG = 5.0  # a logarithm that the data do not bound can have an sd of hundreds
MOST_WITH_STATES = 2048  # each costs an inner search


def _normal_draws(
    mode: Mode,
    factor: Float[np.ndarray, "parameter direction"],
    on_log: np.ndarray,
    rng: np.random.Generator,
    draws: int,
) -> Float[np.ndarray, "draw parameter"]:
    """In opposite pairs, and moved to any bound that they pass, so that medians stay."""
    half = rng.standard_normal((-(-draws // 2), factor.shape[1])) @ factor.T
    reach = np.where(on_log, FARTHEST_LOG, np.inf)
    steps = np.clip(np.vstack([half, -half])[:draws], -reach, reach)
    return np.clip(mode.x + steps, mode.lower, mode.upper)


@dataclass(frozen=True)
class AroundMode:
    mode: Mode
    is_sample: ClassVar[bool] = False

    @property
    def best(self) -> Float[np.ndarray, "parameter"]:
        return self.mode.x

    @property
    def usable(self) -> bool:
        return self.mode.has_covariance

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        """Only in the directions that move the stock. The many others add nothing to its standard
        errors, but where the model is not linear they would carry it off its estimates."""
        require_usable(self)
        rows, changes = self.covariance_factor(model)
        young = (rows.quantity == "recruits") & (rows.year > rows.last_year - YOUNG_COHORTS)
        own = [rows.by_name[name] for name in OF_THE_STOCK if name in rows.by_name]
        slopes = np.nan_to_num(changes[[*own, *np.flatnonzero(young)]], posinf=0.0, neginf=0.0)
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        factor = self.mode.covariance_factor @ directions[sizes > 1e-3].T
        x = _normal_draws(self.mode, factor, np.asarray(model.parameters.space.on_log), rng, draws)
        for _ in range(20 * bool(model.setup.can_die_out and draws)):
            died_out = ~np.isfinite(at_each_draw(Problem.__call__, problem_of(model), x))
            if not died_out.any():
                break
            x[died_out] += 0.3 * (self.best - x[died_out])
        return Draws(model, x, APPROXIMATION)

    def covariance_factor(self, model: Model) -> tuple[Rows, Float[np.ndarray, "row factor"]]:
        rows, _, changes = changes_along(model, self.mode.x, self.mode.covariance_factor)
        return rows, changes

    def to_arrays(self) -> dict[str, np.ndarray]:
        return self.mode.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        return cls(Mode.from_arrays(arrays))


@compiled
def _deviations(problem: Problem, x: Vector, factor: Float[np.ndarray, "fixed fixed"]) -> Reported:
    return deviations(MarginalDensity.around(problem, x), factor, of_states=True)


@dataclass(frozen=True)
class AroundMarginalMode:
    """`mode` is of the fixed effects alone. `best` has the mode of the states too."""

    best: Float[np.ndarray, "parameter"]
    mode: Mode
    is_sample: ClassVar[bool] = False

    @property
    def usable(self) -> bool:
        return self.mode.has_covariance

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        from jaxshark.fitting.draws.marginal_chains import with_states  # slow to import

        require_usable(self)
        on_log = np.asarray(model.parameters.fixed_effects().space.on_log)
        count = int(np.clip(draws, 2, MOST_WITH_STATES))
        fixed = _normal_draws(self.mode, self.mode.covariance_factor, on_log, rng, count)
        drawn = with_states(model, self.best, fixed, rng)
        if not (possible := np.isfinite(drawn.objective - drawn.log_correction)).any():
            raise InputError(
                'No draw around the mode has possible states. Use uncertainty: "joint".'
            )
        return Draws(model, np.asarray(drawn.x)[possible], APPROXIMATION).cycled(rng, draws)

    def covariance_factor(self, model: Model) -> tuple[Rows, Float[np.ndarray, "row factor"]]:
        every = _deviations(problem_of(model), self.best, self.mode.covariance_factor)
        rows = rows_of(model, every.entries)
        return rows, jax.device_get(every.values)[rows.place]

    def to_arrays(self) -> dict[str, np.ndarray]:
        return self.mode.to_arrays() | {"best": self.best}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        return cls(arrays["best"], Mode.from_arrays(arrays))
