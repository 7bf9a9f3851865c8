"""The result of `fit_many`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import asdict
from typing import overload

import numpy as np
import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.errors import InputError
from jaxshark.findings import Finding, recorded
from jaxshark.fitting.options import Options
from jaxshark.fitting.outcome import Outcome
from jaxshark.fitting.result import Fit
from jaxshark.fitting.status import Status
from jaxshark.fitting.storage.migration import as_finding
from jaxshark.fitting.tables import NOT_CONVERGED, STATISTICS, frame
from jaxshark.fitting.units import Units
from jaxshark.models import msy_prior
from jaxshark.models.base import Model


class Fits(Sequence[Fit]):
    """A sequence of `Fit`, in the order of the models. Each is put together when it is first read.

    Reading one that could not be fitted at all raises the error that `fit` would have raised.

    Attributes:
        runs: each fit's name in `summary`: its model's key, or else its position.

    Examples:
        >>> js.fit_many({"base": model}, "mode").summary()["run"].unique().tolist()
        ['base']
    """

    def __init__(
        self,
        runs: Sequence[Hashable],
        models: Sequence[Model],
        method: str,
        options: Options,
        outcomes: Sequence[Outcome | InputError],
    ) -> None:
        self.runs = list(runs)
        self._models, self._method, self._outcomes = models, method, outcomes
        self._options = options.plain()
        self._seed = self._options.pop("seed")
        self._fits: dict[int, Fit] = {}

    @property
    def converged(self) -> np.ndarray:
        """For each fit."""
        return np.array(
            [
                not isinstance(outcome, InputError) and outcome.converged
                for outcome in self._outcomes
            ]
        )

    def summary(self) -> pd.DataFrame:
        """Every fit's summary, with a `run` column; and a `warning` column if any has failed."""
        names, statistics, warnings = [np.empty(0, object)], [np.empty((0, len(STATISTICS)))], []
        for outcome in self._outcomes:
            if isinstance(outcome, InputError):
                names.append(np.array([None]))
                statistics.append(np.full((1, len(STATISTICS)), np.nan))
                warnings.append(f"the fit failed: {outcome}")
            else:
                tables = outcome.tables
                names.append(tables.rows.quantity[tables.rows.in_summary])
                statistics.append(tables.statistics[tables.rows.in_summary])
                warnings.append("" if outcome.converged else NOT_CONVERGED)
        lengths = list(map(len, names[1:]))
        runs = pd.Index(self.runs, tupleize_cols=False).repeat(lengths).to_numpy()
        table = frame({"run": runs, "quantity": np.concatenate(names)}, np.concatenate(statistics))
        if any(warnings):
            table["warning"] = np.repeat(np.array(warnings, object), lengths)
        return table

    def __len__(self) -> int:
        return len(self._outcomes)

    @overload
    def __getitem__(self, at: int) -> Fit: ...

    @overload
    def __getitem__(self, at: slice) -> list[Fit]: ...

    def __getitem__(self, at: int | slice) -> Fit | list[Fit]:
        chosen = range(len(self))[at]
        if isinstance(chosen, range):
            return [self[position] for position in chosen]
        if chosen not in self._fits:
            self._fits[chosen] = self._assembled(self._models[chosen], self._outcomes[chosen])
        return self._fits[chosen]

    def __repr__(self) -> str:
        failed = len(self) - int(self.converged.sum())
        state = f"{failed:,} DID NOT CONVERGE" if failed else "all converged"
        return f"{len(self):,} fits by {self._method}: {state}."

    def _assembled(self, model: Model, outcome: Outcome | InputError) -> Fit:
        if isinstance(outcome, InputError):
            raise outcome
        tables, (uncertainty, figures, warnings) = outcome.tables, outcome.findings
        if self._method != "mode":
            warnings = [*warnings, *model.setup.integration_notes]
        notes = [
            as_finding(note, model.data.cautions)  # those of saved data are bare text
            for note in model.notes
            if note not in model.data.confirmations
        ]
        warnings = [*warnings, *model.review(tables.estimates, tables.yearly), *notes]
        for note in map(Finding.of, reversed(model.setup.notes)):
            if note.level == "changes the answer":
                warnings.remove(note)
                warnings.insert(0 if figures["converged"] else 1, note)
        diagnostics = {
            "converged": figures["converged"],
            **recorded(warnings),
            "status": asdict(Status.of(model, tables.estimates, figures)),
            "method": self._method,
            "units": Units.of(model)._asdict(),
            "scale_has_default_prior": _scale_has_default_prior(model),
            **figures,
        }
        options = dict(self._options)
        return Fit(model, self._method, self._seed, options, diagnostics, tables, uncertainty)


def _scale_has_default_prior(model: Model) -> bool:
    stated = set(map(name_key, model.stated_priors))
    return model.scale_position is not None and not stated & {model.scale_parameter, msy_prior.KEY}
