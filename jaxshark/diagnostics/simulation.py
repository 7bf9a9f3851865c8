"""Simulate data from a fit, and see whether fitting them gives the truth back."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import bdtr

from jaxshark.data.stock_data import Data
from jaxshark.diagnostics.common import Check, headlines, judged
from jaxshark.diagnostics.residuals import compared_at
from jaxshark.diagnostics.settings import Arguments, SelfTest
from jaxshark.errors import InputError, listed
from jaxshark.fitting.api import fit as fit_model
from jaxshark.fitting.by_mode import linearised
from jaxshark.fitting.compiled import Posterior
from jaxshark.fitting.result import Fit
from jaxshark.fitting.sample import latest, rows_of_draws
from jaxshark.models.base import Model
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Float

LARGE_BIAS = 0.1


@jax_scope()
def simulate(fit: Fit, *, seed: int | None = None) -> Data:
    """New observations of the fitted stock, in the same years and with the fitted errors.

    The stock is that of the mode, or of the sample's most typical draw. To choose it yourself, fix
    the parameters in the model's priors and fit by "mode".
    """
    Arguments.checked("simulate", fit)
    return _observed(
        fit.model, fit._uncertainty.best, np.random.default_rng(fit.seed if seed is None else seed)
    )


def _observed(model: Model, x: Float[np.ndarray, "parameter"], rng: np.random.Generator) -> Data:
    if not (compared := compared_at(model, x)):
        raise InputError(f"simulate: the model {model.type_name} does not define `compared`.")
    return model.data_with(
        {
            key: np.where(
                seen, predicted + np.sqrt(variance) * rng.standard_normal(seen.shape), np.nan
            )
            for key, (_, predicted, variance, seen) in compared.items()
        }
    )


@jax_scope()
def self_test(fit: Fit, replicates: int = 20) -> pd.DataFrame:
    """The median relative error and the 95% limits' coverage, over fits of simulated data.

    The truth is the mode; or, for a sample, another of its draws each time.
    """
    replicates = SelfTest.checked("self_test", fit, replicates=replicates).replicates
    model, rng, names = fit.model, np.random.default_rng(fit.seed), ["b", *headlines(fit)]
    names = list(dict.fromkeys(names))
    if fit.method == "mode":
        points = np.tile(fit._uncertainty.best, (replicates, 1))
        rows, values, _ = linearised(model, Posterior.of(model), points[0])
        values = np.tile(values[:, None], replicates)
    else:
        points = fit._uncertainty.draw(model, rng, replicates)
        rows, values = rows_of_draws(model, points)
    truths, errors, covered = latest(model, rows, values), [], []
    for at, x in enumerate(points):
        simulated = model.with_data(_observed(model, x, rng), model.parameters.priors)
        own = fit_model(simulated, fit.method, seed=fit.seed + at + 1, **fit.options)
        if own.converged:
            summary, truth = (
                own.summary().set_index("quantity").loc[names],
                [truths[name][at] for name in names],
            )
            errors.append(summary["median"] / truth - 1)
            covered.append(
                summary["lower"].le(np.multiply(truth, 1 + 1e-9))
                & summary["upper"].ge(np.multiply(truth, 1 - 1e-9))
            )
    fits, error = len(errors), pd.DataFrame(errors, columns=names, dtype=float)
    coverage = pd.DataFrame(covered, columns=names, dtype=float).mean()
    table = pd.DataFrame(
        {
            "bias": error.median(),
            "error_sd": error.std(),
            "coverage": coverage,
            "converged_fits": fits,
        }
    ).reset_index(names="quantity")

    beyond_chance = table["bias"].abs() > 3 * 1.25 * table["error_sd"] / max(fits, 1) ** 0.5
    biased = list(table["quantity"][beyond_chance & (table["bias"].abs() > LARGE_BIAS)])
    narrow = list(table["quantity"][bdtr((table["coverage"] * fits).round(), fits, 0.95) < 0.005])
    findings = [f"The estimates of {listed(biased)} are biased by over {LARGE_BIAS:.0%}."] * bool(
        biased
    )
    findings += [f"The limits of {listed(narrow)} miss the truth too often."] * bool(narrow)
    findings += [f"Only {fits} of {replicates} fits converged."] * (fits < 0.8 * replicates)
    check = Check("self_test", "passed", f"{fits} fits of simulated data give the truth back.")
    if findings:
        check = Check(
            "self_test",
            "warning",
            " ".join(findings),
            "A prior may be pulling against the data, or a mode may not suit this model; see "
            "cross_check.",
        )
    return judged(table, fit, check)
