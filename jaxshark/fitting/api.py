"""`fit` and `load`: the two ways to come by a `Fit`."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.fitting import store
from jaxshark.fitting.options import implementation, options_for
from jaxshark.fitting.result import Fit
from jaxshark.fitting.status import Status
from jaxshark.fitting.tables import summary_and_trajectory
from jaxshark.models.base import Model
from jaxshark.models.registry import model_class
from jaxshark.runtime.backend import serial_blas
from jaxshark.runtime.scope import jax_scope


@jax_scope()
def fit(model: Model, method: str | None = None, *, seed: int = 0, **options: Any) -> Fit:
    """Fit a model. One that does not converge is returned too, and says so.

    Args:
        method: "mode" maximises the penalised likelihood, "sir" is importance sampling, and "nuts"
            is Markov chain Monte Carlo. By default, the model's usual method.
        seed: decides every random number of this fit, and of its projections.
        **options: those of the method, such as `draws`; docs/fitting.md lists them.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"fit needs a model, such as AgeStructured(data), not {type(model).__name__}."
        )
    method = method or model.default_method
    checked = options_for(method, {"seed": seed, **options})
    checked.check_against(model)
    with serial_blas():
        table, uncertainty, figures, warnings = implementation(method).run(model, checked)
    summary, trajectory = summary_and_trajectory(model, table)
    estimates = dict(zip(summary["quantity"], summary["estimate"], strict=True))
    yearly = trajectory.pivot(index="year", columns="quantity", values="estimate")
    diagnostics = {
        "converged": figures["converged"],
        "warnings": [*warnings, *model.review(estimates, yearly), *model.notes],
        "status": asdict(Status.of(model, estimates, figures)),
        "method": method,
        **figures,
    }
    kept = {key: value for key, value in checked.plain().items() if key != "seed"}
    return Fit(model, method, checked.seed, kept, diagnostics, summary, trajectory, uncertainty)


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`, or one run's folder written by `jaxshark run`."""
    with store.opened(Path(folder)) as (record, arrays):
        return _rebuilt(record, arrays)


def _rebuilt(record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fit:
    settings = dict(record["model"])
    kind = model_class(settings.pop("type"))
    model = kind(Data.from_plain(record["data"]), priors=record["priors"], **settings)
    if model.parameters.names != record["parameters"]:
        raise InputError(
            f"this fit was saved by another version of the model {kind.type_name}, with other "
            "parameters. Fit it again."
        )
    options_for(record["method"], {})  # its own options may lie beyond later limits
    return Fit(
        model,
        record["method"],
        record["seed"],
        record["options"],
        record["diagnostics"],
        record["summary"],
        record["trajectory"],
        implementation(record["method"]).UNCERTAINTY.from_arrays(arrays),
        record["scenario"],
    )
