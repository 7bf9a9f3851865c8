"""`fit`, `fit_many` and `load`: the ways to come by a `Fit`."""

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.fitting.draws.posterior import Posterior
from jaxshark.fitting.many import Fits
from jaxshark.fitting.methods import outcomes, uncertainty_class
from jaxshark.fitting.options import options_for
from jaxshark.fitting.result import Fit
from jaxshark.fitting.storage import store
from jaxshark.fitting.tables import Tables
from jaxshark.models.base import Model
from jaxshark.models.registry import model_class
from jaxshark.runtime.backend import serial_blas
from jaxshark.runtime.scope import jax_scope


@jax_scope()
def fit(model: Model, method: str | None = None, *, seed: int = 0, **options: Any) -> Fit:
    """Fit a model. One that does not converge is returned too, and says so.

    Args:
        method: "mode" maximises the penalised likelihood, "laplace" does so with the deviations or
            states integrated out, and "posterior" gives checked draws by whichever sampler suits
            the model. "sir" is importance sampling, and "nuts" is the No-U-Turn sampler. By
            default, the model's usual method.
        seed: decides every random number of this fit, and of its projections.
        **options: those of the method, such as `draws`; docs/fitting.md lists them.

    Returns:
        The estimates with their uncertainty, the stock's status, and any warnings.

    Examples:
        >>> fit = js.fit(model, "mode", seed=1)
        >>> print(fit.converged, f"MSY = {fit.estimates['msy']:.0f} t")
        True MSY = 726 t
    """
    return _fit_all("fit", [0], [model], method, {"seed": seed, **options})[0]


@jax_scope()
def fit_many(
    models: Iterable[Model] | Mapping[Hashable, Model],
    method: str | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> Fits:
    """Fit many models, each as `fit` would with these arguments. One that fails stops no other.

    By "mode", models of one shape are fitted together, as one `vmap` in chunks. They may differ in
    their catches, indices, priors, bounds, fixed parameters and series. The samplers take one
    model at a time.

    Args:
        models: in a list, or by name.
        method: by default, the usual method that the models have in common.

    Returns:
        The fits, in the order of the models.

    Examples:
        >>> rates = [{"r": js.fixed(r)} for r in (0.2, 0.4)]
        >>> models = [js.SurplusProduction(data, priors=priors | rate) for rate in rates]
        >>> [round(one.estimates["msy"]) for one in js.fit_many(models, "mode")]
        [694, 779]
    """
    if isinstance(models, Model) or not isinstance(models, Iterable):
        raise InputError("fit_many needs a list of models. For one, use fit.")
    named = dict(models) if isinstance(models, Mapping) else dict(enumerate(models))
    return _fit_all(
        "fit_many", list(named), list(named.values()), method, {"seed": seed, **options}
    )


def _fit_all(
    caller: str,
    runs: list[Hashable],
    models: list[Model],
    method: str | None,
    given: dict[str, Any],
) -> Fits:
    for model in models:
        if not isinstance(model, Model):
            raise InputError(
                f"{caller} needs a model, such as AgeStructured(data), not {type(model).__name__}."
            )
    usual = {model.default_method for model in models}
    if method is None and len(usual) > 1:
        raise InputError(
            f"fit_many: these models' usual methods are {listed(sorted(usual))}. Name one."
        )
    method = method or min(usual, default="mode")
    checked = options_for(method, given)
    for model in models:
        checked.check_against(model)
    models = list(map(checked.prepared, models))
    with serial_blas():
        return Fits(runs, models, method, checked, outcomes(method, models, checked))


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`, or one run's folder written by `jaxshark run`.

    Examples:
        >>> fit.save("saved")
        >>> js.load("saved").estimates == fit.estimates
        True
    """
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
    kept = {}
    if Posterior.is_among(arrays):
        kept[record["seed"]] = Posterior.from_record(model, record["posterior"], arrays)
    return Fit(
        model,
        record["method"],
        record["seed"],
        record["options"],
        record["diagnostics"],
        Tables.of_frames(record["summary"], record["trajectory"]),
        uncertainty_class(record["method"]).from_arrays(arrays),
        record["scenario"],
        kept,
    )
