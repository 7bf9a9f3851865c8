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
from jaxshark.inference.optimise.profile import Profile
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import compiled

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Vector

    Draw = Float[np.ndarray, "draw parameter"]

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


def _scores(rng: np.random.Generator, draws: int, size: int) -> Float[np.ndarray, "draw size"]:
    """In opposite pairs, so that medians stay."""
    half = rng.standard_normal((-(-draws // 2), size))
    return np.vstack([half, -half])[:draws]


def _stepped(mode: Mode, centre: Draw, steps: Draw, on_log: Numeric) -> Draw:
    """A draw that passes a bound stays at it."""
    reach = np.where(np.asarray(on_log), FARTHEST_LOG, np.inf)
    return np.clip(centre + np.clip(steps, -reach, reach), mode.lower, mode.upper)


def _along(profile: Profile, scores: Float[np.ndarray, "draw"]) -> Draw:
    """The points of the profile at which the signed root of the likelihood ratio is each score."""
    value, knots = np.asarray(profile.value), np.asarray(profile.x)
    best = int(value.argmin())
    root = np.sqrt(2 * (value - value[best]))
    signed = np.r_[
        -np.maximum.accumulate(root[:best][::-1])[::-1], np.maximum.accumulate(root[best:])
    ]
    return np.transpose([np.interp(scores, signed, column) for column in knots.T])


@dataclass(frozen=True)
class AroundMode:
    """The mode with its Hessian, and the profile of the stock's scale if that is estimated."""

    mode: Mode
    profile: Profile | None
    is_sample: ClassVar[bool] = False

    @property
    def best(self) -> Float[np.ndarray, "parameter"]:
        return self.mode.x

    @property
    def usable(self) -> bool:
        return self.mode.has_covariance

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        """The stock's size follows its profile, as its limits do. The rest are normal, but only in
        the directions that move the stock: the many others add nothing to its standard errors,
        and where the model is not linear they would carry it off its estimates."""
        require_usable(self)
        rows, changes = self.covariance_factor(model)
        young = (rows.quantity == "recruits") & (rows.year > rows.last_year - YOUNG_COHORTS)
        own = [rows.by_name[name] for name in OF_THE_STOCK if name in rows.by_name]
        slopes = np.nan_to_num(changes[[*own, *np.flatnonzero(young)]], posinf=0.0, neginf=0.0)
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        centre, factor = self.best[None], self.mode.covariance_factor
        if self.profile is not None and len(self.profile.value) > 1:
            centre = _along(self.profile, _scores(rng, draws, 1)[:, 0])
            of_scale = factor[model.scale_position]
            slopes -= np.outer(slopes @ of_scale, of_scale) / (of_scale @ of_scale + 1e-300)
        _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        factor = factor @ directions[sizes > 1e-3].T
        steps = _scores(rng, draws, factor.shape[1]) @ factor.T
        x = _stepped(self.mode, centre, steps, model.parameters.space.on_log)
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
    is_sample: ClassVar[bool] = False

    @property
    def usable(self) -> bool:
        return self.mode.has_covariance

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        from jaxshark.fitting.draws.marginal_chains import with_states  # slow to import

        require_usable(self)
        mode, count = self.mode, int(np.clip(draws, 2, MOST_WITH_STATES))
        steps = _scores(rng, count, len(mode.x)) @ mode.covariance_factor.T
        fixed = _stepped(mode, mode.x, steps, model.parameters.fixed_effects().space.on_log)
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
