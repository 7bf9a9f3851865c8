"""What every fitting method gives back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.tables import Rows, Tables
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Float, Int

BATCHES = 40


class Draws(NamedTuple):
    """Equally weighted, on the working scale. Whatever shows them must show their `caution`.

    `model` is the one that they are of: a sampler may have set its bias adjustment, or priors.
    Draws in different batches are nearly independent, which gives Monte Carlo errors.
    """

    model: Model
    x: Float[np.ndarray, "draw parameter"]
    caution: Finding | None = None
    batch: Int[np.ndarray, "draw"] | None = None  # None if all the draws are independent

    def cycled(self, rng: np.random.Generator, draws: int) -> Draws:
        """So many of them. None is taken twice until all have been taken once."""
        chosen = np.resize(rng.permutation(len(self.x)), draws)
        batch = chosen % BATCHES if self.batch is None else self.batch[chosen]
        return self._replace(x=self.x[chosen], batch=batch)


class Uncertainty(Protocol):
    """What a method knows of the joint distribution, on the parameters' working scale."""

    is_sample: ClassVar[bool]

    @property
    def best(self) -> Float[np.ndarray, "parameter"]:
        """The single best point."""

    @property
    def usable(self) -> bool:
        """Whether there is a distribution to draw from."""

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        """From a sample; or around an optimum, from an approximation."""

    def covariance_factor(self, model: Model) -> tuple[Rows, Float[np.ndarray, "row factor"]]:
        """A matrix S for which S S' is the covariance of the reported numbers."""

    def to_arrays(self) -> dict[str, np.ndarray]: ...

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self: ...


def require_usable(uncertainty: Uncertainty) -> None:
    if not uncertainty.usable:
        raise InputError(
            "The fit did not converge and has no positive definite Hessian, so there is no "
            "distribution to draw from. Its warnings say what to change."
        )


class Findings(NamedTuple):
    uncertainty: Uncertainty
    figures: dict[str, Any]  # for `Fit.diagnostics`, with "converged" among them
    warnings: list[str]


class Outcome(Protocol):
    """A method may leave its `findings` until they are asked for."""

    @property
    def converged(self) -> bool: ...

    @property
    def tables(self) -> Tables: ...

    @property
    def findings(self) -> Findings: ...


class Finished(NamedTuple):
    """An outcome with nothing left to do."""

    tables: Tables
    findings: Findings

    @property
    def converged(self) -> bool:
        return bool(self.findings.figures["converged"])


def aicc(negative_log_likelihood: float, observations: int, parameters: int) -> float | None:
    """Akaike's criterion for small samples; None where there are too few observations."""
    spare = observations - parameters - 1
    return (
        2 * negative_log_likelihood + 2 * parameters * observations / spare if spare > 0 else None
    )
