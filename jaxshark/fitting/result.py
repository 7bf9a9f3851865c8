"""The result of any fitting method."""

from __future__ import annotations

import html
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from jaxshark.errors import require_known
from jaxshark.findings import Finding, as_html, as_lines, findings_in
from jaxshark.fitting.outcome import Draws, Uncertainty, require_usable
from jaxshark.fitting.status import Status
from jaxshark.fitting.storage import store
from jaxshark.fitting.tables import Tables, flagged, rounded
from jaxshark.fitting.units import Units
from jaxshark.models.base import Model
from jaxshark.runtime.scope import jax_scope
from jaxshark.settings import within

if TYPE_CHECKING:
    from arviz import InferenceData

    from jaxshark.fitting.draws.posterior import Posterior
    from jaxshark.fitting.draws.sample import Sample

MOST_DRAWS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Make one with `fit` or `load`.

    Attributes:
        options: the method's options; with `model`, `method` and `seed`, they repeat the fit.
        diagnostics: `converged`, `warnings`, their records as `findings`, and the method's figures.
        scenario: the resolved scenario, if the fit came from one.

    Examples:
        >>> fit.status.year, fit.status.overfished
        (2019, False)
        >>> fit.summary().columns.tolist()
        ['quantity', 'estimate', 'sd', 'lower', 'median', 'upper']
    """

    model: Model
    method: str
    seed: int
    options: dict[str, Any]
    diagnostics: dict[str, Any]
    _tables: Tables
    _uncertainty: Uncertainty
    scenario: dict[str, Any] | None = field(default=None)
    _kept: dict[int, Posterior] = field(default_factory=dict)  # by seed; copies of a fit share it

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.diagnostics["warnings"])

    @property
    def _findings(self) -> list[Finding]:
        return findings_in(self.diagnostics)

    @property
    def estimates(self) -> dict[str, float]:
        """The estimate of each quantity in the summary."""
        return dict(self._tables.estimates)

    @property
    def status(self) -> Status:
        return Status(**self.diagnostics["status"])

    @property
    def _summary(self) -> pd.DataFrame:
        return self._tables.summary

    @property
    def _trajectory(self) -> pd.DataFrame:
        return self._tables.trajectory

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
        rows, factor = self._uncertainty.covariance_factor(self.model)
        position = rows.by_name
        if quantities is None:
            quantities = self.model.parameters.estimated
        for name in quantities:
            require_known(name, position, "quantity")
        chosen = factor[[position[name] for name in quantities]]
        sd = np.linalg.norm(chosen, axis=1, keepdims=True)
        unit = chosen / np.where(sd > 0, sd, np.nan)
        return pd.DataFrame(unit @ unit.T, index=list(quantities), columns=list(quantities))

    @jax_scope()
    def draws(self, draws: int = 1000, *, seed: int | None = None) -> pd.DataFrame:
        """Draws of the estimated parameters from their posterior, one a row.

        After "mode" or "laplace" it is sampled when first needed, and then kept. If that does not
        converge, `attrs["warning"]` says so.
        """
        draws = within(draws, 0, MOST_DRAWS, "draws")
        rng = np.random.default_rng(self.seed if seed is None else seed)
        parameters = self.model.parameters
        _, x, caution, _ = self._draws(rng, draws)
        table = pd.DataFrame(parameters.space.values(x), columns=parameters.names)
        table = flagged(table[parameters.estimated], self.converged)
        if caution:
            table.attrs["warning"] = str(caution)
        return table

    @property
    def _is_sample(self) -> bool:
        return self._uncertainty.is_sample

    @property
    def _has_posterior(self) -> bool:
        """Whether its draws are at hand. Figures do not wait for a sampler."""
        return self._is_sample or self.seed in self._kept

    @jax_scope()
    def _posterior(self) -> Posterior:
        from jaxshark.fitting.draws.posterior import Posterior  # brings JAX with it

        if self._is_sample:
            sample = cast("Sample", self._uncertainty)
            return Posterior(self.model, sample, self._summary, self.diagnostics)
        require_usable(self._uncertainty)
        if self.seed not in self._kept:
            self._kept[self.seed] = Posterior.of(self.model, self.seed)
        return self._kept[self.seed]

    def _draws(self, rng: np.random.Generator, draws: int) -> Draws:
        if self._is_sample:  # `converged` speaks for it
            return self._uncertainty.draw(self.model, rng, draws)
        return self._posterior().draw(rng, draws)

    @jax_scope()
    def to_arviz(self) -> InferenceData:
        """The draws of every result, and each observation's log likelihood, for ArviZ."""
        from jaxshark.fitting.draws.export import inference_data

        return inference_data(self.model, self._uncertainty, self.method, self.converged, self.seed)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, and all that `load` needs, into a folder: any posterior draws too."""
        store.save(self._files(), Path(folder))

    def _files(self, data: store.SavedData | None = None) -> dict[str, bytes]:
        call = {name: getattr(self, name) for name in ("method", "seed", "options", "scenario")}
        arrays, beside = self._uncertainty.to_arrays(), {}
        if posterior := self._kept.get(self.seed):
            call["posterior"], its_arrays = posterior.to_record()
            arrays, beside = arrays | its_arrays, {"posterior": posterior.beside(self._summary)}
        return store.files_of_fit(
            self.model, call, self.diagnostics, self._tables, arrays, data, beside
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes, and pandas copies whatever a table's attrs hold

    def _heading(self) -> list[str]:
        state = "converged" if self.converged else "DID NOT CONVERGE"
        return [f"Fit of {self.model.type_name} by {self.method}: {state}.", self.status.sentence]

    def _units(self) -> list[str]:
        return list(map(Units.of(self.model).of_quantity, self._summary["quantity"]))

    def _shown(self) -> pd.DataFrame:
        if (posterior := self._kept.get(self.seed)) is None:
            return self._summary
        medians = posterior.summary.set_index("quantity")["median"]
        return self._summary.assign(posterior_median=self._summary["quantity"].map(medians))

    def __repr__(self) -> str:
        table = self._shown().set_index("quantity").drop(columns="median").map(rounded)
        table["unit"] = self._units()
        warnings = as_lines(self.warnings)
        return "\n".join([*self._heading(), table.rename_axis(None).to_string(), *warnings])

    def _repr_html_(self) -> str:
        heading = "".join(f"<p><b>{html.escape(line)}</b></p>" for line in self._heading())
        table = self._shown().assign(unit=self._units()).to_html(index=False, float_format=rounded)
        return heading + as_html(self.warnings) + table
