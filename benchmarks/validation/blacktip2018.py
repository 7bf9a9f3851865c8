"""The blacktip assessment beside its report."""

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import blacktip
from benchmarks.shipped import fitted

PUBLISHED_RUNS = ("base", "low_productivity", "prior_r0")
RANKED_SECOND = ("gulfspan_gn", "bllop_nr", "bllop_res", "enp", "texas_gn", "ms_la_al_tx_ll")
GENERATION_TIME = 11.2  # section 3.1.5
OUR_NAME = {
    "ssf_over_ssfmsy": "b_over_bmsy",
    "ssf_over_ssf0": "depletion",
    "ssf_over_ssfmsst": "b_over_msst",
    "ssf0": "b0",
    "ssf": "b",
    "ssfmsy": "bmsy",
    "ssfmsst": "msst",
}


def published_parameters(quick: bool) -> pd.DataFrame:
    """Table 3.5.1's parameters put in; for a series, the year of the largest difference."""
    fit = js.fit(blacktip.at_published_parameters())
    yearly = fit.trajectory().set_index(["quantity", "year"])["estimate"]
    rows = []
    for name, printed in pd.concat(map(blacktip.published, ("3.5.5", "3.5.6"))).groupby(
        "quantity", sort=False
    ):
        ours = yearly[OUR_NAME.get(str(name), name)].to_numpy()
        worst = int(np.abs(ours - printed["value"].to_numpy()).argmax())
        rows.append(
            (
                f"{name}, {printed['year'].iloc[worst]:.0f}",
                printed["value"].iloc[worst],
                ours[worst],
            )
        )
    constants = blacktip.published("3.5.7").set_index("quantity")["value"]
    for name in ("alpha", "steepness", "ssf0", "fmsy", "spr_msy", "ssfmsy", "ssfmsst", "msy"):
        rows.append((name, constants[name], fit.estimates[OUR_NAME.get(name, name)]))
    rows.append(("generation_time", GENERATION_TIME, fit.estimates["generation_time"]))
    return pd.DataFrame(rows, columns=["quantity", "published", "jaxshark"])


def own_fits(quick: bool) -> pd.DataFrame:
    """Table 3.5.8."""
    names = ["ssf_over_ssfmsy", "ssf_over_ssf0", "f_over_fmsy", "fmsy", "msy", "r0", "pup_survival"]
    columns = {}
    for run in PUBLISHED_RUNS:
        estimates = fitted(blacktip.NAME, run).estimates
        columns[f"{run}: published"] = blacktip.published("3.5.8", run).set_index("quantity")[
            "value"
        ][names]
        columns[f"{run}: jaxshark"] = pd.Series(
            {name: estimates[OUR_NAME.get(name, name)] for name in names}
        )
    return pd.DataFrame(columns).reset_index(names="quantity")


def assumptions(quick: bool) -> pd.DataFrame:
    """The base run under other readings of the report."""
    readings = {
        "as shipped": [],
        "the stated sds of effort and recruitment": [
            "priors.effort_sd.fixed=1",
            "priors.recruitment_sd.fixed=0.01",
        ],
        "equal ranks": [f"model.indices.{name}.rank=1" for name in RANKED_SECOND],
        "pup survival's prior as its own density": ["priors.pup_survival.lognormal.of_log=false"],
        "upper bound of r0 at 1e8": ["priors.r0.uniform=[1e5, 1e8]"],
    }
    rows = []
    for reading, changes in readings.items():
        fit = fitted(blacktip.NAME, "base", *changes)
        estimates = [
            fit.estimates[name] for name in ("r0", "depletion", "b_over_bmsy", "f_over_fmsy")
        ]
        rows.append((reading, fit.converged, *estimates, js.advise(fit, interim=3)["p_star_catch"]))
    return pd.DataFrame(
        rows,
        columns=["reading", "converged", "r0", "depletion", "SSF/SSF_MSY", "F/F_MSY", "P* catch"],
    )


def projections(quick: bool) -> pd.DataFrame:
    """Tables 3.5.12 to 3.5.14: the catch advised, and the probabilities in 2046 at that catch."""
    rows = []
    for run in PUBLISHED_RUNS:
        fit = fitted(blacktip.NAME, run)
        thousands = blacktip.published("3.5.12", run)["value"].item()
        printed = [
            blacktip.published(table, run).set_index("policy")["value"][thousands]
            for table in ("3.5.13", "3.5.14")
        ]
        rows.append((run, "published", 1000 * thousands, *printed))
        for uncertainty in ("joint", "bivariate", "bivariate_appendix"):
            futures = {"interim": 3, "uncertainty": uncertainty}
            projection = js.project(fit, catch=1000 * thousands, **futures)
            shares = [
                projection.decision_table(name)[2046].item()
                for name in ("p_b_gt_bmsy", "p_f_gt_fmsy")
            ]
            rows.append((run, uncertainty, js.advise(fit, **futures)["sustaining_catch"], *shares))
    return pd.DataFrame(
        rows, columns=["run", "draws", "catch advised", "P(SSF > SSF_MSY)", "P(F > F_MSY)"]
    )
