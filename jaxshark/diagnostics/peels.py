"""Fit again without the last years: would it have said the same, and seen them coming?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.diagnostics.common import Check, judged, refit, without
from jaxshark.diagnostics.settings import Hindcast, Peels
from jaxshark.errors import listed
from jaxshark.fitting.result import Fit
from jaxshark.runtime.scope import jax_scope

# Hurtado-Ferro and others (2015), for long-lived species.
LEAST_RHO, MOST_RHO = -0.15, 0.2
SERIES = ("b", "f", "depletion", "b_over_bmsy", "f_over_fmsy")


@jax_scope()
def retrospective(fit: Fit, peels: int = 5) -> pd.DataFrame:
    """The stock and F by year, from all data and from the data up to each earlier year.

    `attrs["mohn_rho"]` has each one's mean relative error in the peels' last years.
    """
    peels = Peels.checked("retrospective", fit, peels=peels).peels
    last, in_place = fit.model.setup.years[-1], fit.model.ignores_empty_years(fit.method != "mode")
    parts = []
    for peel in range(peels + 1):
        own = refit(fit, _until(fit.model.data, last - peel, in_place)) if peel else fit
        yearly = own.trajectory().pivot(index="year", columns="quantity", values="estimate")
        kept = yearly.loc[: last - peel, [name for name in SERIES if name in yearly]].rename_axis(
            columns=None
        )
        parts.append(kept.assign(peel=peel, converged=own.converged))
    table = pd.concat(parts).reset_index()
    names = [name for name in SERIES if name in table]
    ends = table[(table["year"] == last - table["peel"]) & (table["peel"] > 0) & table["converged"]]
    errors = ends.set_index("year")[names] / parts[0].loc[ends["year"], names] - 1
    rho = {name: float(errors[name].replace(np.inf, np.nan).mean()) for name in names}

    finding = f"Mohn's rho is {rho['b']:.2f} for the stock and {rho['f']:.2f} for F."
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


def _until(data: Data, year: int, in_place: bool) -> Data:
    """Later years are cut off; or, to keep the model's shape, left with no fishing or indices."""
    later = data.indices["year"] > year
    if in_place and data.catch is not None:
        return replace(without(data, later), catch=data.catch.mul(data.catch.index <= year, axis=0))
    tables = {
        name: table.loc[:year]
        for name in ("catch", "effort", "fleet_records")
        if (table := getattr(data, name)) is not None
    }
    indices = data.indices[~later]
    return replace(
        data,
        indices=indices,
        series=tuple(name for name in data.series if name in set(indices["series"])),
        **tables,
    )


@jax_scope()
def hindcast(fit: Fit, peels: int = 5) -> pd.DataFrame:
    """Each index's skill one year ahead, from fits with the catches but without the later indices.

    `mase` is the mean absolute error of the log index, over that of repeating the last value.
    """
    peels = Hindcast.checked("hindcast", fit, peels=peels).peels
    data, last = fit.model.data, fit.model.setup.years[-1]
    indices = data.indices[data.indices["series"].isin(data.series)]
    indices = indices.assign(naive=indices.groupby("series")["value"].shift())
    rows = []
    for year in range(last - peels + 1, last + 1):
        if (due := indices[indices["year"] == year].dropna(subset=["value", "naive"])).empty:
            continue
        own = refit(fit, without(data, data.indices["year"] >= year))
        predicted = own.trajectory().set_index(["quantity", "year"])["median"]
        for series, value, naive in due[["series", "value", "naive"]].to_numpy():
            if own.converged and (key := (f"predicted_index_{series}", year)) in predicted:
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
