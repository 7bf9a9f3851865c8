"""What the diagnostics share: their verdicts, and fitting again."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.fitting.api import fit as fit_model
from jaxshark.fitting.by_mode import AroundMode, search
from jaxshark.fitting.compiled import Posterior
from jaxshark.fitting.options import MAX_STEPS
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.inference.mode import Mode


@dataclass(frozen=True)
class Check:
    check: str
    result: Literal["passed", "warning", "failed"]
    finding: str
    next: str = ""


def judged(table: pd.DataFrame, fit: Fit, check: Check, /, **figures: Any) -> pd.DataFrame:
    """The table, with the verdict and any overall figures in its `attrs`."""
    table = flagged(table.reset_index(drop=True), fit.converged)
    table.attrs = dict([("check", asdict(check)), *figures.items()])
    return table


def headlines(fit: Fit) -> list[str]:
    if not fit.model.setup.has_reference_points:
        return ["b", "f"]
    return ["depletion", "b_over_bmsy", "f_over_fmsy", "msy"]


def refit(fit: Fit, data: Data) -> Fit:
    return fit_model(fit.model.with_data(data), fit.method, seed=fit.seed, **fit.options)


def without(data: Data, rows: Any) -> Data:
    """These rows of the indices keep their places, so that the model keeps its compiled code."""
    return replace(data, indices=data.indices.assign(value=data.indices["value"].mask(rows)))


def mode_of(fit: Fit) -> Mode:
    """The fit's own mode; or, for a sample, that of its model."""
    if isinstance(fit._uncertainty, AroundMode):
        return fit._uncertainty.mode
    return search(fit.model, Posterior.of(fit.model), MAX_STEPS).mode


def log_medians(fit: Fit, names: list[str]) -> tuple[pd.Series, pd.Series]:
    """The log of each median, and the sd of that log as the 95% limits give it."""
    limits = fit.summary().set_index("quantity").loc[names, ["lower", "median", "upper"]]
    logs = limits.clip(1e-300).apply(np.log)
    return logs["median"], (logs["upper"] - logs["lower"]) / 3.92


def status_of(fit: Fit) -> tuple[bool | None, bool | None]:
    return fit.status.overfished, fit.status.overfishing
