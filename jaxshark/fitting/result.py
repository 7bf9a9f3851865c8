"""The result of any fitting method."""

from __future__ import annotations

import html
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
import pandas as pd

from jaxshark.errors import InputError, suggest
from jaxshark.fitting import store
from jaxshark.fitting.status import Status
from jaxshark.fitting.tables import flagged, rounded, row_positions
from jaxshark.models.base import Model
from jaxshark.runtime.scope import jax_scope
from jaxshark.settings import within

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_DRAWS = 10_000_000


class Uncertainty(Protocol):
    """What a method knows of the joint distribution, on the parameters' working scale."""

    @property
    def best(self) -> Float[np.ndarray, "parameter"]:
        """The single best point."""

    @property
    def usable(self) -> bool:
        """Whether there is a distribution to draw from."""

    def draw(
        self, model: Model, rng: np.random.Generator, draws: int
    ) -> Float[np.ndarray, "draw parameter"]: ...

    def spread(self, model: Model) -> tuple[pd.DataFrame, Float[np.ndarray, "row factor"]]:
        """The rows of `tables.stacked`, and a matrix S for which S S' is their covariance."""

    def to_arrays(self) -> dict[str, np.ndarray]: ...

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self: ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Make one with `fit` or `load`.

    Attributes:
        options: the method's options; with `model`, `method` and `seed`, they repeat the fit.
        diagnostics: `converged`, `warnings`, and the method's own figures.
        scenario: the resolved scenario, if the fit came from one.
    """

    model: Model
    method: str
    seed: int
    options: dict[str, Any]
    diagnostics: dict[str, Any]
    _summary: pd.DataFrame
    _trajectory: pd.DataFrame
    _uncertainty: Uncertainty
    scenario: dict[str, Any] | None = field(default=None)

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.diagnostics["warnings"])

    @property
    def estimates(self) -> dict[str, float]:
        """The estimate of each quantity in the summary."""
        return dict(zip(self._summary["quantity"], self._summary["estimate"], strict=True))

    @property
    def status(self) -> Status:
        return Status(**self.diagnostics["status"])

    def summary(self) -> pd.DataFrame:
        """Status in the last data year, reference points and parameters, with 95% limits."""
        return flagged(self._summary, self.converged)

    def trajectory(self) -> pd.DataFrame:
        """Every yearly series, with one row for each year and quantity."""
        return flagged(self._trajectory, self.converged)

    @jax_scope()
    def correlations(self, quantities: Sequence[str] | None = None) -> pd.DataFrame:
        """Correlations among these quantities, or among all estimated parameters.

        A yearly quantity is named with its year, as "b_1990"; without one it means the last.
        """
        rows, spread = self._uncertainty.spread(self.model)
        position = row_positions(rows)
        if quantities is None:
            quantities = self.model.parameters.estimated
        for name in quantities:
            if name not in position:
                raise InputError(f'There is no quantity "{name}". {suggest(name, position)}')
        chosen = spread[[position[name] for name in quantities]]
        sd = np.linalg.norm(chosen, axis=1, keepdims=True)
        unit = chosen / np.where(sd > 0, sd, np.nan)
        return pd.DataFrame(unit @ unit.T, index=list(quantities), columns=list(quantities))

    @jax_scope()
    def draws(self, draws: int = 1000, *, seed: int | None = None) -> pd.DataFrame:
        """Draws of the estimated parameters from their joint distribution, one a row."""
        draws = within(draws, 0, MOST_DRAWS, "draws")
        rng = np.random.default_rng(self.seed if seed is None else seed)
        parameters = self.model.parameters
        values = parameters.space.values(self._uncertainty.draw(self.model, rng, draws))
        table = pd.DataFrame(values, columns=parameters.names)[parameters.estimated]
        return flagged(table, self.converged)

    @jax_scope()
    def to_arviz(self) -> Any:
        """The draws of the parameters and the summary's quantities, as ArviZ's `InferenceData`."""
        from jaxshark.fitting.export import inference_data

        return inference_data(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, and all that `load` needs, into a folder."""
        store.save(store.files_of_fit(self), Path(folder))

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it never changes, and pandas copies whatever a table's attrs hold

    def _heading(self) -> list[str]:
        state = "converged" if self.converged else "DID NOT CONVERGE"
        return [f"Fit of {self.model.type_name} by {self.method}: {state}.", self.status.sentence]

    def __repr__(self) -> str:
        table = self._summary.set_index("quantity").drop(columns="median").map(rounded)
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*self._heading(), table.rename_axis(None).to_string(), *warnings])

    def _repr_html_(self) -> str:
        heading = "".join(f"<p><b>{html.escape(line)}</b></p>" for line in self._heading())
        warnings = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        table = self._summary.to_html(index=False, float_format=rounded)
        return f"{heading}<ul>{warnings}</ul>{table}"
