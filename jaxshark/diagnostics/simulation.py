"""Simulate data from a fit, and see whether fitting them gives the truth back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import bdtr

from jaxshark.core.equations import Block, By, Quantities
from jaxshark.data.stock_data import Data
from jaxshark.diagnostics.common import headlines, judged, refits, verdict
from jaxshark.diagnostics.settings import Arguments, SelfTest
from jaxshark.errors import InputError, listed
from jaxshark.fitting.compiled import observations_at, values_at, values_at_draws
from jaxshark.fitting.draws.sample import Sample
from jaxshark.fitting.result import Fit
from jaxshark.models.base import Model
from jaxshark.runtime.backend import compiled, jax
from jaxshark.runtime.keys import key_of, seeds_from
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float, UInt32

LARGE_BIAS = 0.1


@jax_scope()
def simulate(fit: Fit, *, seed: int | None = None) -> Data:
    """New observations of the fitted stock, in the same years and with the fitted errors.

    The stock is that of the mode, or of the sample's most typical draw. To choose it yourself, fix
    the parameters in the model's priors and fit by "mode".

    Args:
        seed: by default, the fit's.

    Returns:
        Data like those that were fitted.

    Examples:
        >>> again = js.fit(model.with_data(js.simulate(fit, seed=2)), "mode")
    """
    Arguments.checked("simulate", fit)
    return _observed(
        fit.model, fit._uncertainty.best, np.random.default_rng(fit.seed if seed is None else seed)
    )


@compiled
def _drawn(blocks: Mapping[By, Block], seed: UInt32[Array, "2"]) -> Quantities:
    keys = jax.random.split(key_of(seed), len(blocks))
    return {name: blocks[name].draw(key) for name, key in zip(sorted(blocks), keys, strict=True)}


def _observed(model: Model, x: Float[np.ndarray, "parameter"], rng: np.random.Generator) -> Data:
    if not (blocks := observations_at(model, x)):
        raise InputError(f"simulate: the model {model.type_name} has no `observations`.")
    return model.data_with(jax.device_get(_drawn(blocks, seeds_from(rng, 1)[0])))


@jax_scope()
def self_test(fit: Fit, replicates: int = 20) -> pd.DataFrame:
    """Fit the model to data that it has simulated, and compare the estimates with the truth.

    The truth is the mode; or, for a posterior sample, another of its draws each time.

    Args:
        replicates: how many data sets to simulate and fit.

    Returns:
        For each quantity, the median relative error and the coverage of the 95% limits.

    Examples:
        >>> table = js.self_test(fit, replicates=10)
    """
    replicates = SelfTest.checked("self_test", fit, replicates=replicates).replicates
    model, rng, names = fit.model, np.random.default_rng(fit.seed), ["b", *headlines(fit)]
    names = list(dict.fromkeys(names))
    if isinstance(fit._uncertainty, Sample):
        points = fit._uncertainty.draw(model, rng, replicates).x
        rows, values = values_at_draws(model, points)
    else:
        points = np.tile(fit._uncertainty.best, (replicates, 1))
        rows, values, _ = values_at(model, points[0])
        values = np.tile(values[:, None], replicates)
    truths, errors, covered = values[[rows.by_name[name] for name in names]].T, [], []
    simulated = [model.with_data(_observed(model, x, rng)) for x in points]
    for refit, truth in zip(refits(fit, simulated), truths, strict=True):
        if refit.converged:
            summary = refit.summary().set_index("quantity").loc[names]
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
    faults = {
        f"The estimates of {listed(biased)} are biased by over {LARGE_BIAS:.0%}.": biased,
        f"The limits of {listed(narrow)} miss the truth too often.": narrow,
        f"Only {fits} of {replicates} fits converged.": fits < 0.8 * replicates,
    }
    remedy = (
        "A prior may be pulling against the data, or a mode may not suit this model; see "
        "cross_check."
    )
    passed = f"{fits} fits of simulated data give the truth back."
    check = verdict("self_test", faults, remedy, passed)
    return judged(table, fit, check)
