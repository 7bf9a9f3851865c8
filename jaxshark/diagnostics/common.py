"""What the diagnostics share: their verdicts, and fitting again."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
import pandas as pd

from jaxshark.fitting.api import fit_many
from jaxshark.fitting.around_optimum import AroundMode
from jaxshark.fitting.many import Fits
from jaxshark.fitting.result import Fit
from jaxshark.fitting.searches import search_all
from jaxshark.fitting.tables import flagged
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import Model, problem_of


@dataclass(frozen=True)
class Check:
    check: str
    result: Literal["passed", "warning", "failed"]
    finding: str
    next: str = ""

    def given(self, caution: str | None) -> "Check":
        """For a check that rests on draws, with their caution if they have one."""
        if not caution:
            return self
        finding = f"{self.finding} It rests on draws from the posterior that did not converge."
        return Check(self.check, "warning", finding, self.next or "Give vague parameters priors.")


def verdict(name: str, faults: Mapping[str, object], remedy: str, passed: str) -> Check:
    """A warning of each sentence in `faults` whose value is true; or else `passed`."""
    if sentences := [sentence for sentence, holds in faults.items() if holds]:
        return Check(name, "warning", " ".join(sentences), remedy)
    return Check(name, "passed", passed)


def judged(table: pd.DataFrame, fit: Fit, check: Check, /, **figures: object) -> pd.DataFrame:
    """The table, with the verdict and any overall figures in its `attrs`."""
    table = flagged(table.reset_index(drop=True), fit.converged)
    table.attrs = dict([("check", asdict(check)), *figures.items()])
    return table


def headlines(fit: Fit) -> list[str]:
    if not fit.model.setup.has_reference_points:
        return ["b", "f"]
    return ["depletion", "b_over_bmsy", "f_over_fmsy", "msy"]


def refits(fit: Fit, models: Sequence[Model]) -> Fits:
    """By the fit's own method, options and seed."""
    return fit_many(models, fit.method, seed=fit.seed, **fit.options)


def mode_of(fit: Fit) -> Mode:
    """The fit's own mode; or, for a sample, that of its model."""
    if isinstance(fit._uncertainty, AroundMode):
        return fit._uncertainty.mode
    return search_all([problem_of(fit.model)], Effort())[0].mode


def log_medians(fit: Fit, names: list[str]) -> tuple[pd.Series, pd.Series]:
    """The log of each median, and the sd of that log as the 95% limits give it."""
    limits = fit.summary().set_index("quantity").loc[names, ["lower", "median", "upper"]]
    logs = limits.clip(1e-300).apply(np.log)
    return logs["median"], (logs["upper"] - logs["lower"]) / 3.92


def status_of(fit: Fit) -> tuple[bool | None, bool | None]:
    return fit.status.overfished, fit.status.overfishing
