"""The convergence tests that the 2002 and 2006 reports apply to their chains."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxshark.diagnostics.common import judged, verdict
from jaxshark.diagnostics.settings import Mcmc
from jaxshark.errors import InputError, listed
from jaxshark.fitting.draws.sample import Sample
from jaxshark.fitting.result import Fit
from jaxshark.inference.sampling import chain_tests
from jaxshark.runtime.scope import jax_scope

LAGS = (1, 5, 10, 50)
COLUMNS = [
    *(f"autocorrelation_{lag}" for lag in LAGS),
    *("gelman_rubin", "gelman_rubin_upper", "geweke_z"),
    *("heidelberger_p", "heidelberger_start", "heidelberger_halfwidth"),
    *("raftery_burn_in", "raftery_draws", "raftery_dependence"),
]


@jax_scope()
def mcmc(fit: Fit, accuracy: float = 0.0125) -> pd.DataFrame:
    """Convergence tests of a fit by "nuts" or "posterior", as R's coda gives them.

    Args:
        accuracy: in probability, to which Raftery and Lewis's test wants the 2.5% quantile.

    Returns:
        A row for each chain of each parameter that has no year: autocorrelation, and the tests of
        Gelman and Rubin, Geweke, Heidelberger and Welch, and Raftery and Lewis.

    Examples:
        >>> table = js.mcmc(js.fit(model, "nuts"))
    """
    accuracy = Mcmc.checked("mcmc", fit, accuracy=accuracy).accuracy
    assert isinstance(fit._uncertainty, Sample)
    if not fit._uncertainty.statistics:
        raise InputError(
            'mcmc: this posterior is an importance sample, with no chains. Fit by "nuts".'
        )
    parameters = fit.model.parameters
    values = np.asarray(parameters.space.values(fit._uncertainty.x))
    chosen = [
        at for at in np.flatnonzero(parameters.space.free) if parameters.elements[at].year is None
    ]
    table = pd.concat(
        [
            of_chains(values[..., at], accuracy).assign(parameter=parameters.names[at])
            for at in chosen
        ]
    )
    table = table[["parameter", "chain", *COLUMNS]]
    # Among so many tests, some fail at 5% by chance.
    drifting = table["geweke_z"].abs() > -ndtri(0.005 / len(table))
    bad = table["parameter"][drifting | (table["gelman_rubin"] > 1.1)].unique()
    faults = {f"The chains of {listed(list(bad))} disagree or drift.": len(bad)}
    remedy = "Lengthen the warmup, and take more draws."
    check = verdict("mcmc", faults, remedy, "The chains agree, and none drifts.")
    return judged(table, fit, check)


@np.errstate(all="ignore")  # a chain that never moved has no figures
def of_chains(chains: np.ndarray, accuracy: float) -> pd.DataFrame:
    between, rows = chain_tests.gelman_rubin(chains), []
    for chain in chains:
        covariance = chain_tests.autocovariance(chain, max(LAGS))
        within = [chain_tests.geweke(chain), *chain_tests.heidelberger_welch(chain)]
        rows.append(
            [
                *covariance[list(LAGS)] / covariance[0],
                *between,
                *within,
                *chain_tests.raftery_lewis(chain, accuracy),
            ]
        )
    return pd.DataFrame(rows, columns=COLUMNS).assign(chain=np.arange(len(chains)) + 1)
