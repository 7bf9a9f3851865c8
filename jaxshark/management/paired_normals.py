"""The independent bivariate normals from which the 2018 blacktip report projects."""

import numpy as np

from jaxshark.core.space import Values
from jaxshark.errors import InputError
from jaxshark.fitting.result import Fit
from jaxshark.inference.sampling.truncated import truncated_normal


def paired_draws(fit: Fit, rng: np.random.Generator, draws: int, both: bool) -> Values:
    """Draws of each of the model's `normal_pairs`, cut off at zero or at a parameter's bounds.

    Unless `both`, the second of each pair stays at its estimate, as in the report's appendix.
    """
    if not fit._uncertainty.usable:
        raise InputError("The fit did not converge and has no standard errors to draw from.")
    summary, parameters = fit.summary().set_index("quantity"), fit.model.parameters
    bounds = dict(zip(parameters.names, parameters.bounds.T, strict=True))
    drawn: Values = {}
    for pair in fit.model.setup.normal_pairs:
        drawn |= {name: np.full(draws, fit.estimates[name]) for name in pair}
        varied = [name for name in pair[: 1 + both] if summary["sd"][name] > 0]
        if varied:
            mean, sd = (summary[column][varied].to_numpy() for column in ("estimate", "sd"))
            # Two quantities that both follow the stock's scale can be correlated to rounding.
            correlation = np.clip(fit.correlations(varied).to_numpy(), -0.999999, 0.999999)
            np.fill_diagonal(correlation, 1.0)
            lower, upper = np.array([bounds.get(name, (0.0, np.inf)) for name in varied]).T
            centre = np.repeat(mean[:, None], draws, axis=1)
            values = truncated_normal(rng, centre, correlation * np.outer(sd, sd), lower, upper)
            drawn |= dict(zip(varied, values, strict=True))
    return drawn
