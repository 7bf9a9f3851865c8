"""Retrospective analysis with Mohn's rho, and hindcasts with their MASE."""

import numpy as np
import pandas as pd

from jaxshark.diagnostics.common import Check, judged, refits
from jaxshark.diagnostics.settings import Hindcast, Peels
from jaxshark.errors import listed
from jaxshark.fitting.result import Fit
from jaxshark.models.base import Model
from jaxshark.models.other_data import without
from jaxshark.runtime.scope import jax_scope

# Hurtado-Ferro and others (2015), for long-lived species.
LEAST_RHO, MOST_RHO = -0.15, 0.2
# Where a model has the yearly mean of a ratio, rho is of that.
YEARLY_MEANS = {"b_over_bmsy": "mean_b_over_bmsy", "f_over_fmsy": "mean_f_over_fmsy"}
SERIES = ("b", "f", "depletion", *YEARLY_MEANS, *YEARLY_MEANS.values())


@jax_scope()
def retrospective(fit: Fit, peels: int = 5) -> pd.DataFrame:
    """Retrospective analysis: fit the model again without the last years of data.

    Args:
        peels: the most years to leave out. There is one fit for each number up to it.

    Returns:
        The stock and F by peel and year. `attrs["mohn_rho"]` has Mohn's rho for each: the mean
        relative error in the peels' last years. Where a model has yearly means of B / B_MSY and F /
        F_MSY, rho is of those.

    Examples:
        >>> peels = js.retrospective(fit, peels=5)
        >>> {name: round(rho, 2) for name, rho in peels.attrs["mohn_rho"].items()}
        {'b': 0.01, 'f': -0.01, 'depletion': 0.01, 'b_over_bmsy': 0.01, 'f_over_fmsy': -0.01}
    """
    peels = Peels.checked("retrospective", fit, peels=peels).peels
    model, last, parts = fit.model, fit.model.setup.years[-1], []
    peeled = refits(fit, [model.until(last - peel) for peel in range(1, peels + 1)])
    for peel, refit in enumerate([fit, *peeled]):
        yearly = refit.trajectory().pivot(index="year", columns="quantity", values="estimate")
        kept = yearly[[name for name in SERIES if name in yearly]].rename_axis(columns=None)
        parts.append(kept.assign(peel=peel, converged=refit.converged))
    table = pd.concat(parts).reset_index()
    names = [name for name in SERIES if name in table]
    ends = table[(table["year"] == last - table["peel"]) & (table["peel"] > 0) & table["converged"]]
    errors = ends.set_index("year")[names] / parts[0].loc[ends["year"], names] - 1
    rho = {name: float(errors[name].replace(np.inf, np.nan).mean()) for name in names}
    rho |= {name: rho.pop(mean) for name, mean in YEARLY_MEANS.items() if mean in rho}

    finding = f"Mohn's rho is {rho['b']:.2f} for the stock and {rho['f']:.2f} for F."
    if dropped := model.parameters.keys_after(last - peels):
        finding += f" A peel leaves out any prior on a year that it cuts off: {listed(dropped, 4)}."
    check = Check("retrospective", "passed", finding)
    if len(ends) < peels:
        check = Check(
            "retrospective",
            "warning",
            f"{finding} It leaves out {peels - len(ends)} peels that did not converge.",
            "Try fewer peels.",
        )
    elif not LEAST_RHO <= rho["b"] <= MOST_RHO:
        finding += (
            f" New data keep {'lowering' if rho['b'] > 0 else 'raising'} the stock's estimate."
        )
        check = Check(
            "retrospective",
            "warning",
            finding,
            "Look for unreported catch, or a change in catchability or mortality.",
        )
    return judged(table[["peel", "year", *names, "converged"]], fit, check, mohn_rho=rho)


@jax_scope()
def hindcast(fit: Fit, peels: int = 5) -> pd.DataFrame:
    """Test how well each index is predicted one year ahead, by fits that lack its later values.

    The fits keep the catches.

    Args:
        peels: how many of the last years to predict.

    Returns:
        A table by index. `mase` is the mean absolute error of the log index, over that of repeating
        the last value. Below 1, the model predicts better than that.

    Examples:
        >>> table = js.hindcast(fit, peels=5)
    """
    peels = Hindcast.checked("hindcast", fit, peels=peels).peels
    data, last = fit.model.data, fit.model.setup.years[-1]
    indices = data.indices[data.indices["series"].isin(data.series)]
    indices = indices.assign(naive=indices.groupby("series")["value"].shift())
    indices["repeat"] = indices.groupby(["series", "year"]).cumcount()
    known = indices.dropna(subset=["value", "naive"])
    years = [year for year in range(last - peels + 1, last + 1) if (known["year"] == year).any()]

    def before(year: int) -> Model:
        """A prior on a later year's state would give the answer away, as a later index would."""
        parameters = fit.model.parameters
        gone = parameters.keys_after(year - 1)
        priors = {key: prior for key, prior in parameters.priors.items() if key not in gone}
        return fit.model.with_data(without(data, data.indices["year"] >= year), priors)

    rows = []
    for year, refit in zip(years, refits(fit, list(map(before, years))), strict=True):
        due = known[known["year"] == year]
        predicted = refit.trajectory().set_index(["quantity", "year"])["median"]
        for series, value, naive, repeat in due[["series", "value", "naive", "repeat"]].to_numpy():
            label = f"{series}_{repeat + 1}" if repeat else series
            if refit.converged and (key := (f"predicted_index_{label}", year)) in predicted:
                rows.append(
                    (series, abs(np.log(predicted[key] / value)), abs(np.log(naive / value)))
                )
    errors = pd.DataFrame(rows, columns=["series", "error", "naive_error"]).groupby(
        "series", sort=False
    )
    table = errors.mean().assign(predictions=errors.size()).reset_index()
    table["mase"] = table["error"] / table["naive_error"]
    overall = (
        float(
            (table["error"] @ table["predictions"]) / (table["naive_error"] @ table["predictions"])
        )
        if rows
        else np.nan
    )
    poor = list(table["series"][table["mase"] > 1])
    finding = f"MASE is {overall:.2f} over all indices" + (
        f", and above 1 for {listed(poor)}." if poor else "."
    )
    check = Check("hindcast", "passed", finding)
    if not overall <= 1:
        finding = finding if rows else "No peel both converged and had an index to predict."
        check = Check(
            "hindcast",
            "warning",
            finding,
            "The model predicts no better than the last value: treat its projections with care.",
        )
    return judged(table, fit, check, mase=overall)
