"""The age-structured models of the 2002 and 2006 reports, and the dusky life table."""

import pandas as pd

import jaxshark as js
from benchmarks.shipped import beside, figures, fitted, plan, published, verdict
from benchmarks.validation.ledger import DUSKY_SEXES


def _row(fit: js.Fit, printed: dict[str, float], names: dict[str, str]) -> dict[str, str]:
    cells = {
        ours: beside(printed.get(theirs), fit.estimates.get(ours)) for theirs, ours in names.items()
    }
    return {"converged": verdict(fit)} | cells


def catch_free(quick: bool) -> pd.DataFrame:
    """Table 4.8."""
    theirs = {
        run.split("_")[0]: run for run in published("dusky2006").query("table == '4.8'")["run"]
    }
    names = {"ssb_over_ssb0": "depletion", "ssb_over_ssbmsy": "b_over_bmsy"}
    names |= {name: name for name in ("f", "fmsy", "spr_msy", "pup_survival", "alpha")}
    rows = []
    for run in [*theirs, "as_printed", "estimated_1974_sigma"]:
        table = published("dusky2006").query("table == '4.8'")
        table = table[table["run"] == theirs.get(run, theirs["base"])].sort_values("year")
        printed = dict(zip(table["quantity"], table["value"], strict=True))
        rows.append({"run": run} | _row(fitted("dusky2006/catch_free", run), printed, names))
    return pd.DataFrame(rows)


def spawners_per_recruit(quick: bool) -> pd.DataFrame:
    """F30% and F40% of the catch-free model, which the report gives in its text."""
    printed, rows = figures("dusky2006", "base_ascfm_inverse_cv"), []
    for run in ("base", "as_printed"):
        ours = fitted("dusky2006/catch_free", run).estimates
        rows.append(
            (run, *(beside(printed[name], ours[name]) for name in ("f_spr_30", "f_spr_40")))
        )
    return pd.DataFrame(rows, columns=["run", "F30%", "F40%"])


def sex_structured(quick: bool) -> pd.DataFrame:
    """Table 4.12."""
    rows = []
    for theirs, (run, *changes) in DUSKY_SEXES.items():
        if not changes:
            fit, printed = fitted("dusky2006/age_structured", run), figures("dusky2006", theirs)
            names = {"b_over_b0": "biomass_depletion", "pup_survival": "pup_survival"}
            unfished = fit.trajectory().query("quantity == 'biomass'")["estimate"].iloc[0]
            size = {"B0 (kg)": beside(printed["b0"], unfished)}
            rows.append({"run": run} | _row(fit, printed, names) | size)
    return pd.DataFrame(rows)


def _runs_of_2002() -> list[tuple[str, str, str]]:
    subsets = {"": "", "_fishery_dependent": "_fd_only", "_fishery_independent": "_fi_only"}
    return [
        (stock, catch + ours, f"{catch}{theirs}_aspm_equal")
        for stock in ("sandbar", "blacktip")
        for catch in ("updated", "baseline")
        for ours, theirs in subsets.items()
    ]


def of_2002(quick: bool) -> pd.DataFrame:
    """Tables 52 and 53."""
    names = {"depletion": "depletion", "ssb_over_ssbmsy": "b_over_bmsy", "f_historic": "historic_f"}
    names |= {name: name for name in ("f_over_fmsy", "m", "steepness", "r0")}
    rows = []
    for stock, run, theirs in _runs_of_2002():
        printed = figures("lcs2002", theirs, stock)
        if "ssb_over_ssb0_percent" in printed:
            printed["depletion"] = printed["ssb_over_ssb0_percent"] / 100
        rows.append(
            {"stock": stock, "run": run}
            | _row(fitted(f"lcs2002/{stock}_age_structured", run), printed, names)
        )
    return pd.DataFrame(rows)


def projections_of_2002(quick: bool) -> pd.DataFrame:
    """Tables 54 and 55: P(SSB > SSB_MSY)."""
    table = published("lcs2002").query("quantity == 'p_ssb_gt_ssbmsy'")
    printed = table.set_index(["stock", "run", "policy", "year"])["value"].to_dict()
    rows = []
    for stock, run, theirs in _runs_of_2002():
        scenario = f"lcs2002/{stock}_age_structured"
        fit, settings = fitted(scenario, run), plan(scenario, run).projection
        if settings and fit.converged and (stock, theirs, 0, 2010) in printed:
            ours = js.project(fit, **settings.plain()).decision_table("p_b_gt_bmsy")
            cells = {
                f"{multiple} x catch, {year}": beside(
                    printed[stock, theirs, multiple, year], ours[year][f"{multiple}x_catch_2000"]
                )
                for multiple in (0, 1)
                for year in (2010, 2030)
            }
            rows.append({"stock": stock, "run": run} | cells)
    return pd.DataFrame(rows)


def life_table(quick: bool) -> pd.DataFrame:
    """Table 3.2."""
    printed = figures("dusky2006", "demographic_monte_carlo")
    columns = {"mean": "estimate", "lcl": "lower", "ucl": "upper"}
    rows = [
        {"quantity": row["quantity"]}
        | {
            ours: beside(printed[f"{row['quantity']}_{theirs}"], row[ours])
            for theirs, ours in columns.items()
        }
        for row in fitted("dusky2006/life_table").summary().to_dict("records")
    ]
    return pd.DataFrame(rows)
