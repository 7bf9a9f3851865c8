"""The 2002 sandbar production model and the 2018 blacktip model, as jobs for TMB."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

import jaxshark as js
from benchmarks.baselines import r, tmb
from jaxshark.core.space import named
from jaxshark.fitting.result import Fit
from jaxshark.models.base import Model
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.process import cores

_BY_YEAR = ("b_over_bmsy", "f_over_fmsy", "b", "f")


def production(
    models: Sequence[Model], share_tapes: bool, processes: int | None = None
) -> AbstractContextManager[r.Job]:
    """The models differ only in the medians of their priors. By default, each core has a share."""
    first = models[0]
    space, (removals, indices, *_) = first.parameters.space, first.inputs
    series, year = np.nonzero(indices.seen[indices.points > 0])
    inputs = {
        "catches": removals.recorded,
        "unrecorded": removals.unrecorded.sum(),
        "log_index": np.log(indices.value[indices.seen]),
        "year": year,
        "series": series,
        "points": np.bincount(series),
        "prior_sd": space.prior.precision[1:4] ** -0.5,
        "prior_centres": np.transpose([one.parameters.space.prior.centre[1:4] for one in models]),
        "log_k": np.log(first.parameters.typical()["k"]),
        "lower": space.lower[:4],
        "upper": space.upper[:4],
        "share_tapes": share_tapes,
        "cores": processes or cores(),
    }
    return tmb.job("tmb_production.cpp", "tmb_production.R", inputs)


def production_results(fit: Fit) -> np.ndarray:
    """Our estimates and standard errors, in the order of the template's."""
    catchabilities = [f"q_{name}" for name in fit.model.data.series]
    return _results(fit, ["k", "r", "msy", *_BY_YEAR, *catchabilities])


def blacktip(model: Model, keep_tapes: bool) -> AbstractContextManager[r.Job]:
    """It starts where we do, after our choice among the starting values."""
    inputs, parameters = model.inputs, model.parameters
    space, start = parameters.space, np.asarray(model.problem().start)
    catch, indices, fixed = inputs.removals.catch, inputs.indices, parameters.typical()
    prior = np.flatnonzero(space.prior.of_log)
    starts = named(start, parameters.blocks)
    given = {
        "m": inputs.m,
        "pups": inputs.pups,
        "weight": inputs.weight,
        "selectivity": inputs.selectivity.T,
        "log_observed": np.vstack([catch.log_value, indices.log_value]).T,
        "seen": np.vstack([catch.seen, indices.seen]).T,
        "cv_multiplier": np.r_[
            inputs.cv_multipliers["catch"] * catch.relative_cv[:, 0],
            inputs.cv_multipliers["index"] * indices.relative_cv[:, 0],
        ],
        "process": [
            fixed[f"{of}_{key}"] for of in ("effort", "recruitment") for key in ("sd", "rho")
        ],
        "prior_centre": space.prior.centre[prior],
        "prior_sd": space.prior.precision[prior] ** -0.5,
        "prior_power": space.prior.power[prior],
        "lower": space.lower[space.free],
        "upper": space.upper[space.free],
        "keep_tapes": keep_tapes,
        **{f"start_{name}": values.T for name, values in starts.items()},
    }
    return tmb.job("tmb_blacktip.cpp", "tmb_blacktip.R", given)


def blacktip_results(fit: Fit) -> np.ndarray:
    """Our estimates, with the standard errors of our whole inverse Hessian.

    `sdreport` takes no notice of bounds. A fit's own errors do, so they cannot be compared with it.
    """
    problem, x = fit.model.problem(), js.solve(fit.model.problem()).x
    names, free = ["r0", "fmsy", "msy", *_BY_YEAR], np.flatnonzero(problem.space.free)

    def reported(x: Float[Array, "parameter"]) -> Float[Array, "quantity"]:
        quantities = problem.quantities(x)
        return jnp.hstack([quantities[name] for name in names])

    slopes = np.asarray(jax.jacfwd(reported)(x))[:, free]
    hessian = np.asarray(jax.hessian(problem.objective)(x))[np.ix_(free, free)]
    variances = (slopes * np.linalg.solve(hessian, slopes.T).T).sum(axis=1)
    return np.r_[_results(fit, names)[: len(variances)], np.sqrt(variances)]


def _results(fit: Fit, quantities: Sequence[str]) -> np.ndarray:
    summary, trajectory = fit.summary(), fit.trajectory()
    tables = [trajectory if name in _BY_YEAR else summary for name in quantities]
    rows = [
        table[table["quantity"] == name] for name, table in zip(quantities, tables, strict=True)
    ]
    return pd.concat(rows)[["estimate", "sd"]].to_numpy().T.ravel()
