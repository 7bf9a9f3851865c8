"""Fit again without each index, or by another method."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxshark.core.equations import HasEulerStates
from jaxshark.diagnostics.common import headlines, judged, log_medians, refits, status_of, verdict
from jaxshark.diagnostics.settings import CrossCheck, LeaveOneOut
from jaxshark.errors import listed
from jaxshark.fitting.api import fit as fit_model
from jaxshark.fitting.result import Fit
from jaxshark.runtime.scope import jax_scope

CONTRADICTS = 3.0
FEW_PARAMETERS = 12


@jax_scope()
def leave_one_out(fit: Fit) -> pd.DataFrame:
    """Fit the model again without each index in turn.

    Returns:
        The status without each. `pull` is how far the index moves the log depletion, in sds of what
        chance would give (Hausman 1978). If any is beyond 3, `group` sorts the indices into those
        that say "higher" and "lower".

    Examples:
        >>> table = js.leave_one_out(fit)
    """
    LeaveOneOut.checked("leave_one_out", fit)
    data, names = fit.model.data, headlines(fit)
    (centre,), (sd,) = log_medians(fit, names[:1])
    rows, sides = [], {}
    fitted = [name for name in data.series if name not in fit.model.setup.unused.get("series", ())]
    others = [tuple(name for name in data.series if name != series) for series in fitted]
    models = [fit.model.with_data(replace(data, series=kept)) for kept in others]
    for series, refit in zip(fitted, refits(fit, models), strict=True):
        (moved,), (wider,) = log_medians(refit, names[:1])
        by_chance = np.sqrt(max(wider**2 - sd**2, sd**2 / 4, 1e-12))
        pull = (centre - moved) / by_chance if refit.converged else np.nan
        if abs(pull) > 1 or (refit.converged and abs(centre - moved) > sd):
            sides[series] = "higher" if pull > 0 else "lower"
        flips = refit.converged and status_of(refit) != status_of(fit)
        rows.append(
            {"left_out": series, "converged": refit.converged}
            | {name: refit.estimates[name] for name in names}
            | {"pull": pull, "changes_status": flips, "group": ""}
        )
    table = pd.DataFrame(rows)
    if (table["pull"].abs() > CONTRADICTS).any():
        table["group"] = table["left_out"].map(sides).fillna("")

    def those(chosen: pd.Series) -> str:
        return listed(list(table["left_out"][chosen])) or "the rest"

    higher, lower = (those(table["group"] == side) for side in ("higher", "lower"))
    sides_taken = f"the stock is higher by {higher}, and lower by {lower}"
    flipped, failed = table["changes_status"], ~table["converged"]
    faults = {
        f"The indices contradict each other: {sides_taken}.": (table["group"] != "").any(),
        f"The status changes without {those(flipped)}.": flipped.any(),
        f"The fit does not converge without {those(failed)}.": failed.any(),
    }
    remedy = "Decide which indices track the stock, or fit each group and pool them in an ensemble."
    check = verdict("leave_one_out", faults, remedy, "No one index decides the status.")
    return judged(table, fit, check)


@jax_scope()
def cross_check(fit: Fit, method: str | None = None) -> pd.DataFrame:
    """Fit the model by a second method, and compare the two.

    Args:
        method: by default "nuts". For a fit by "nuts", it is "sir" if the model is small, else
            "mode", or "laplace" in continuous time.

    Returns:
        The medians and 95% limits by each method. `difference` is in sds of the logarithm.

    Examples:
        >>> table = js.cross_check(fit, "sir")
    """
    given = CrossCheck.checked("cross_check", fit, method=method)
    parameters = fit.model.parameters
    small = len(parameters.estimated) <= FEW_PARAMETERS
    beside_nuts = "laplace" if isinstance(fit.model, HasEulerStates) else "sir" if small else "mode"
    method = given.method or ("nuts" if fit.method != "nuts" else beside_nuts)
    other = fit_model(fit.model, method, seed=fit.seed)
    names = [
        *headlines(fit),
        *([fit.model.scale_parameter] if fit.model.scale_parameter in parameters.estimated else []),
    ]
    sides = [
        compared.summary()
        .set_index("quantity")
        .loc[names, ["lower", "median", "upper"]]
        .add_suffix(f"_{compared.method}")
        for compared in (fit, other)
    ]
    (first, first_sd), (second, second_sd) = (
        log_medians(compared, names) for compared in (fit, other)
    )
    table = (
        pd.concat(sides, axis=1)
        .assign(difference=(second - first) / (np.maximum(first_sd, second_sd) + 1e-9))
        .reset_index()
    )
    # Two samplers should agree to Monte Carlo error; a mode is only near a median.
    tolerance = 0.5 if {"mode", "laplace"} & {method, fit.method} else 0.2
    apart = list(table["quantity"][table["difference"].abs() > tolerance])
    if status_of(other) != status_of(fit):
        apart.append("the status")
    faults = {f"The fit by {method} differs in {listed(apart)}.": bool(apart)}
    remedy = "Prefer a sample to a mode. If two samples differ, jitter to find a second peak."
    if not other.converged:
        faults = {f"The fit by {method} did not converge.": True}
        remedy = "Run it on its own, and read its warnings."
    check = verdict("cross_check", faults, remedy, f"The fit by {method} agrees.")
    return judged(table, fit, check)
