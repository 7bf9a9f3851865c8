"""What the data say of each parameter, beside its prior and beside the others."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from jaxshark.diagnostics.common import Check, judged, verdict
from jaxshark.diagnostics.settings import Arguments, Correlations
from jaxshark.errors import listed
from jaxshark.fitting.result import Fit
from jaxshark.runtime.scope import jax_scope

CONFLICT_SCORE = 2.576  # outside the prior's middle 99%


@jax_scope()
def correlations(fit: Fit, above: float = 0.9) -> pd.DataFrame:
    """Find the estimated parameters that the data can hardly tell apart.

    Args:
        above: the least correlation to list, of either sign.

    Returns:
        A row for each such pair. Pairs of two yearly values are left out.

    Examples:
        >>> js.correlations(fit).round(2)
          first second  correlation
        0     k      r        -0.95
    """
    above = Correlations.checked("correlations", fit, above=above).above
    matrix, parameters = fit.correlations(), fit.model.parameters
    yearly = np.array([element.year is not None for element in parameters.elements])[
        parameters.space.free
    ]
    yearly = yearly[: len(matrix)]
    first, second = np.nonzero(
        np.triu(matrix.abs().to_numpy() > above, 1) & ~np.outer(yearly, yearly)
    )
    pairs = {"first": matrix.index[first], "second": matrix.index[second]}
    table = pd.DataFrame(pairs | {"correlation": matrix.to_numpy()[first, second]})
    table = table.sort_values("correlation", key=abs, ascending=False)
    named = listed([f"{first} with {second}" for first, second, _ in table.to_numpy()], 4)
    remedy = "The data fix only a combination of each pair. Rely on ratios, or give one a prior."
    passed = f"No two parameters are correlated above {above:g}."
    faults = {f"Correlated above {above:g}: {named}.": named}
    check = verdict("correlations", faults, remedy, passed)
    return judged(table, fit, check)


@jax_scope()
def prior_posterior(fit: Fit) -> pd.DataFrame:
    """How far the data moved each prior.

    Returns:
        A row for each parameter that has a prior. `shift` is the posterior median as a normal score
        of the prior. `contraction` is the share of the prior's variance that is gone, from the
        middle 68% of each; for a positive parameter, on the log scale.

    Examples:
        >>> table = js.prior_posterior(fit)
    """
    Arguments.checked("prior_posterior", fit)
    parameters, shares = fit.model.parameters, ndtr(np.array([-1.0, 0.0, 1.0]))
    draws, rows = fit.draws(4000), []
    for at in np.flatnonzero(parameters.space.free):
        prior, name, (low, high) = (
            parameters.chosen[at],
            parameters.names[at],
            parameters.bounds[:, at],
        )
        if prior.family is not None:
            before, after = prior.quantiles(shares, low, high), np.quantile(draws[name], shares)
            widths = [
                np.ptp(np.log(quantiles) if parameters.space.on_log[at] else quantiles)
                for quantiles in (before, after)
            ]
            below = np.clip(prior.mass(low, after[1]) / prior.mass(low, high), 1e-12, 1 - 1e-12)
            rows.append(
                (
                    name,
                    before[1],
                    after[1],
                    ndtri(below),
                    1 - (widths[1] / widths[0]) ** 2,
                    prior.typical is not None,
                )
            )
    columns = [
        "parameter",
        "prior_median",
        "posterior_median",
        "shift",
        "contraction",
        "informative",
    ]
    table = pd.DataFrame(rows, columns=columns).astype({"informative": bool})
    far = list(
        table["parameter"][(table["shift"].abs() > CONFLICT_SCORE) & table.pop("informative")]
    )
    unmoved = list(table["parameter"][(table["contraction"] < 0.1) & (table["shift"].abs() < 1)])
    finding = f" The data add little to the prior of {listed(unmoved)}." if unmoved else ""
    check = Check("prior_posterior", "passed", f"No estimate conflicts with its prior.{finding}")
    if far:
        finding = f"The data pull {listed(far)} outside the middle 99% of the prior.{finding}"
        check = Check(
            "prior_posterior", "warning", finding, "Check that prior and its unit, and the catches."
        )
    return judged(table, fit, check.given(draws.attrs.get("warning")))
