"""The fit to samples of lengths and ages, bin by bin, and the weights that the fit suggests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxshark.data.sample_tables import SAMPLE, sample_heads
from jaxshark.diagnostics.common import Check, judged, refits
from jaxshark.diagnostics.residuals import residual_points
from jaxshark.diagnostics.settings import Reweight
from jaxshark.errors import InputError, listed
from jaxshark.fitting.compiled import observations_at
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.models.with_samples import HasSamples
from jaxshark.observations.compositions import CompositionFit
from jaxshark.observations.pooled import Pooled
from jaxshark.runtime.scope import jax_scope

LEAST_YEARS = 3  # from which to take a variance
SETTLED = 1.05  # the weights have converged if none would change by this factor


@jax_scope()
def composition_residuals(fit: Fit) -> pd.DataFrame:
    """The observed and expected share of every sample's bins, and the Pearson residual.

    They are at the mode, or at a sample's most typical draw. `size` is the effective sample size.

    Examples:
        >>> table = js.composition_residuals(js.load("../simulated_shark/results/base"))
    """
    Reweight.check_is_fit("composition_residuals", fit)
    model, parts = fit.model, []
    for key, block in observations_at(model, fit._uncertainty.best).items():
        if not (
            isinstance(block, Pooled)
            and isinstance(fitted_samples := block.samples, CompositionFit)
        ):
            continue
        kind, axis = key.quantity, key.dimension
        assert block.origin is not None
        fitted = np.asarray(block.origin.weight > 0)[:, None, None]
        sample, sex, place = cells = np.nonzero(fitted_samples.samples.counted & fitted)
        heads = sample_heads(getattr(model.data, kind)).iloc[sample]
        observed, expected = (
            np.asarray(shares)[cells]
            for shares in (fitted_samples.samples.observed, fitted_samples.expected)
        )
        size = np.asarray(fitted_samples.effective_size)[sample]
        pooled = fitted_samples.samples.unsexed[sample, place]
        parts.append(
            heads.filter(SAMPLE).assign(
                kind=kind,
                fleet=np.array(model.setup.labels[axis])[block.origin.fleet[sample]],
                sex=np.where(pooled, "unsexed", np.array(["female", "male"])[sex]),
                bin=np.asarray(fitted_samples.edges)[place],
                size=size,
                observed=observed,
                expected=expected,
                pearson=(observed - expected) / np.sqrt(expected * (1 - expected) / size + 1e-300),
            )
        )
    if not parts:
        raise InputError("composition_residuals: this fit has no samples of lengths or ages.")
    table = pd.concat(parts, ignore_index=True)
    described = ["kind", *(column for column in SAMPLE if column in table)]
    return flagged(table[[*described, *table.columns.drop(described)]], fit.converged)


@jax_scope()
def reweight(fit: Fit, iterations: int = 3) -> pd.DataFrame:
    """Scale each fleet's sample sizes by Francis's (2011) method TA1.8, and fit again.

    `factor` is what the fit with that `multiplier` asks for: 1 over the variance of the yearly
    standardised residuals of the mean length or age. `attrs["fit"]` is the last fit that converged.

    Args:
        iterations: the most times to reweight and refit.

    Examples:
        >>> shark = js.load("../simulated_shark/results/base")
        >>> reweighted = js.reweight(shark, iterations=1).attrs["fit"]
    """
    iterations = Reweight.checked("reweight", fit, iterations=iterations).iterations
    if not fit.converged:
        raise InputError("reweight: the fit did not converge, so its residuals give no weights.")
    rounds, failed = [_francis_factors(fit)], False
    while len(rounds) <= iterations and len(_unsettled(rounds[-1])) and not failed:
        known = rounds[-1].dropna()
        assert isinstance(fit.model, HasSamples)
        multipliers = {(kind, fleet): now * by for kind, fleet, _, now, by in known.to_numpy()}
        (again,) = refits(fit, [fit.model.with_sample_multipliers(multipliers)])
        if not (failed := not again.converged):
            fit = again
            rounds.append(_francis_factors(fit))
    table = pd.concat(dict(enumerate(rounds)), names=["iteration", None]).reset_index(level=0)

    last, done = rounds[-1], len(rounds) - 1
    finding = f"The sample sizes are reweighted in {done} iterations, and that fit is adopted."
    finding = finding if done else "The sample sizes are unchanged."
    if few := _named(last[last["factor"].isna()]):
        finding += f" Under {LEAST_YEARS} years give no weight to {few}."
    check = Check("reweight", "passed", finding)
    if failed:
        finding += " The next fit did not converge."
        check = Check("reweight", "warning", finding, "Set sample_size_multiplier by hand.")
    elif moving := _named(_unsettled(last)):
        finding += f" The weights of {moving} would still change by over {SETTLED - 1:.0%}."
        check = Check("reweight", "warning", finding, "Try more iterations.")
    return judged(table, fit, check, fit=fit)


def _francis_factors(fit: Fit) -> pd.DataFrame:
    assert isinstance(fit.model, HasSamples)
    points, rows = residual_points(fit), []
    for (kind, fleet), multiplier in fit.model.sample_multipliers.items():
        scores = points["standardized"][(points["kind"] == kind) & (points["series"] == fleet)]
        variance = scores.var(ddof=1) if len(scores) >= LEAST_YEARS else 0.0
        rows.append((kind, fleet, len(scores), multiplier, 1 / variance if variance else np.nan))
    return pd.DataFrame(rows, columns=["kind", "series", "years", "multiplier", "factor"])


def _unsettled(factors: pd.DataFrame) -> pd.DataFrame:
    return factors[np.abs(np.log(factors["factor"])) > np.log(SETTLED)]


def _named(factors: pd.DataFrame) -> str:
    return listed(list(factors["series"] + " (" + factors["kind"] + ")"))
