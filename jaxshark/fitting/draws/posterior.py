"""The posterior that follows a fit by "mode" or "laplace", and on which its advice rests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxshark.errors import InputError
from jaxshark.findings import Finding, findings_in, recorded, with_code
from jaxshark.fitting.draws.sample import Sample
from jaxshark.fitting.methods import outcomes
from jaxshark.fitting.options import PosteriorOptions
from jaxshark.fitting.outcome import Draws
from jaxshark.models.base import Model
from jaxshark.runtime.backend import serial_blas

PREFIX = "posterior_"  # of its arrays in fit.npz


@dataclass(frozen=True)
class Posterior:
    """`model` is the fit's, as samplers take it. `summary` is like a fit's."""

    model: Model
    sample: Sample
    summary: pd.DataFrame
    diagnostics: dict[str, Any]

    @classmethod
    def of(cls, fitted: Model, seed: int) -> Self:
        model = fitted.for_sampling()
        with serial_blas():
            (outcome,) = outcomes("posterior", [model], PosteriorOptions(seed=seed))
        if isinstance(outcome, InputError):
            raise outcome
        sample, figures, warnings = outcome.findings
        assert isinstance(sample, Sample)
        changes = [note for note in model.notes if note not in fitted.notes]
        findings = recorded([*warnings, *changes, *model.setup.integration_notes])
        figures = {key: figure for key, figure in figures.items() if key != "mixing"}
        return cls(model, Sample(sample.x, sample.best), outcome.tables.summary, figures | findings)

    @property
    def findings(self) -> list[Finding]:
        return findings_in(self.diagnostics)

    def draw(self, rng: np.random.Generator, draws: int) -> Draws:
        return self.sample.draw(self.model, rng, draws)._replace(caution=self._caution)

    @property
    def _caution(self) -> Finding | None:
        if self.diagnostics["converged"]:
            return None
        (fault, *_) = with_code(self.findings, "not_converged")
        return Finding(
            "unreliable_draws",
            "The draws from the posterior did not converge, so probabilities and catch advice "
            f"from them may be far off: {fault.sentence.partition(': ')[2]}",
            'Give vague parameters priors, or fit by "posterior" for its diagnostics and options.',
            level="changes the answer",
        )

    def beside(self, summary: pd.DataFrame) -> pd.DataFrame:
        """A fit's estimates with this one's medians and 95% limits, as in posterior.csv."""
        limits = self.summary[["quantity", "lower", "median", "upper"]]
        return summary[["quantity", "estimate"]].merge(limits, on="quantity")

    def to_record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = {PREFIX + name: array for name, array in self.sample.to_arrays().items()}
        return {"diagnostics": self.diagnostics, "summary": self.summary.to_dict("list")}, arrays

    @staticmethod
    def is_among(arrays: dict[str, np.ndarray]) -> bool:
        return f"{PREFIX}draws" in arrays

    @classmethod
    def from_record(
        cls, fitted: Model, record: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> Self:
        sample = Sample(arrays[f"{PREFIX}draws"], arrays[f"{PREFIX}best"])
        summary = pd.DataFrame(record["summary"])
        summary = summary.astype(dict.fromkeys(summary.columns.drop("quantity"), float))
        return cls(fitted.for_sampling(), sample, summary, record["diagnostics"])
