"""The models without ages, beside the 2002 and 2006 reports and other software."""

import pandas as pd

import jaxshark as js
from benchmarks import peers
from benchmarks.pages import Absent
from benchmarks.shipped import beside, figures, fitted, plan, published, verdict
from benchmarks.validation.ledger import DUSKY_PRODUCTION

STOCKS = ("complex", "sandbar", "blacktip")
CATCHES = ("updated", "baseline")
# Tables 17 to 47 are in thousands of fish.
OF_2002 = {
    "K": ("k", "k", 1000),
    "r": ("r", "r", 1),
    "MSY": ("msc", "msy", 1000),
    "N/K": ("n_over_k", "depletion", 1),
}


def _row_2002(stock: str, scenario: str, run: str, theirs: str) -> dict[str, str]:
    fit, printed = fitted(f"lcs2002/{scenario}", run), figures("lcs2002", theirs, stock)
    row = {"stock": stock, "run": run, "converged": verdict(fit)}
    for heading, (their_name, name, unit) in OF_2002.items():
        ours = fit.estimates[name] / unit if name in fit.estimates else None
        row[heading] = beside(printed.get(their_name), ours)
    row["F/F_MSY"] = beside(printed.get("f_over_fmsy"), fit.estimates["f_over_fmsy"])
    return row


def surplus_production_2002(quick: bool) -> pd.DataFrame:
    """Tables 17 to 23."""
    suffixes = {"": "equal", "_stated_k": "equal", "_inverse_variance": "inverse_variance"}
    rows = [
        _row_2002(stock, stock, catch + suffix, f"{catch}_bsp_{weighting}")
        for suffix, weighting in suffixes.items()
        for stock in STOCKS
        for catch in CATCHES
    ]
    return pd.DataFrame(
        [*rows, _row_2002("complex", "complex", "alternative", "alternative_bsp_equal")]
    )


def decision_table_2002(quick: bool) -> pd.DataFrame:
    """Table 21: sandbar, baseline, equal weights."""
    settings = plan("lcs2002/sandbar", "baseline").projection
    assert settings
    ours = js.project(fitted("lcs2002/sandbar", "baseline"), **settings.plain()).decision_table()
    rows = published("lcs2002").query(
        "table == '21' and run == 'baseline_bsp_equal' and policy == policy"
    )
    printed = rows.pivot(index=["year", "policy"], columns="quantity", values="value")
    names = {"n_over_k": "depletion", "p_n_gt_nmsy": "p_b_gt_bmsy", "p_n_gt_n2001": "p_b_gt_b_now"}
    cells = {name: list(map(beside, printed[theirs], ours[name])) for theirs, name in names.items()}
    return pd.DataFrame(cells, index=ours.index).loc[[2011, 2031]].reset_index()


def state_space_2002(quick: bool) -> pd.DataFrame:
    """Tables 42 to 47."""
    rows = [
        _row_2002(
            stock, f"{stock}_state_space", catch + model + variance, f"{catch}_{their_model}_{tau}"
        )
        for model, their_model in (("", "ssspm"), ("_delay_difference", "sslrsg"))
        for stock in STOCKS
        for catch in CATCHES
        for variance, tau in (("", "tau_per_series"), ("_common", "tau_common"))
    ]
    return pd.DataFrame(rows).drop(columns="F/F_MSY")


def parrack_2002(quick: bool) -> pd.DataFrame:
    """Tables 48 to 51."""
    names = {
        "n": "b_next_year",
        "f_total": "f",
        "q_commercial": "q_commercial",
        "q_recreational": "q_recreational",
        "m": "m",
    }
    rows = []
    for stock in STOCKS[1:]:
        for catch in CATCHES:
            printed = figures("lcs2002", f"{catch}_mle", stock)
            for changes in [(), ("priors.m={fixed: 0}",)]:
                fit = fitted("lcs2002/parrack", f"{stock}_{catch}", *changes)
                cells = [
                    beside(round(printed[a], 6) if a == "m" else printed[a], fit.estimates[b])
                    for a, b in names.items()
                ]
                rows.append(
                    (f"{stock}_{catch}{', m fixed' if changes else ''}", verdict(fit), *cells)
                )
                if fit.estimates["m"] == 0:
                    break
    return pd.DataFrame(
        rows, columns=["run", "converged", "N in 2001", "F in 2000", *list(names)[2:]]
    )


def dusky_2006(quick: bool) -> pd.DataFrame:
    """Tables 4.4 and 4.5."""
    names = {
        "k": "k",
        "c0": "c0",
        "msy": "msy",
        "b_over_k": "depletion",
        "f_over_fmsy": "f_over_fmsy",
    }
    rows = []
    for theirs, run in DUSKY_PRODUCTION.items():
        fit, printed = (
            fitted("dusky2006/production", run),
            figures("dusky2006", f"baseline_bsp_{theirs}"),
        )
        rows.append(
            (
                run,
                verdict(fit),
                *(beside(printed.get(a), fit.estimates[b]) for a, b in names.items()),
            )
        )
    return pd.DataFrame(rows, columns=["run", "converged", "K", "c0", "MSY", "B/K", "F/F_MSY"])


def other_software(quick: bool) -> pd.DataFrame:
    if not peers.PRESENT:
        raise Absent(peers.HOW_TO_GET)
    rows = []
    for name, printed in peers.POLACHECK.items():
        fit = js.fit(peers.polacheck(name), "mode")
        series = fit.model.data.series[0]
        ours = [fit.estimates[one] for one in ("r", "k", f"q_{series}", f"sigma_{series}", "msy")]
        cells = map("{} {}".format, ("r", "k", "q", "sigma", "msy"), map(beside, printed, ours))
        rows.append((name, "mode", verdict(fit), "; ".join(cells)))
    references = {
        "albacore": (peers.albacore(), peers.ALBACORE),
        "swordfish": (peers.swordfish(), peers.SWORDFISH),
    }
    for name in ("bigeye_atlantic", "white_marlin_atlantic", "mako_north_atlantic"):
        references[f"{name}, default priors"] = js.StateSpaceProduction(peers.data(name)), {}
    for name, (model, reference) in references.items():
        fit = js.fit(model, seed=1)
        medians = peers.medians(fit)
        said = [
            f"{one} {beside(reference.get(one), medians[one])}"
            for one in reference or ["depletion"]
        ]
        rows.append((name, "nuts", verdict(fit), "; ".join(said)))
    return pd.DataFrame(rows, columns=["data", "method", "converged", "theirs / ours"])
