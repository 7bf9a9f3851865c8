"""Each published run that we have a figure of beside ours, with one headline figure each."""

import functools
import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd

import jaxshark as js
from benchmarks import shipped
from jaxshark.fitting.tables import rounded

REPORTS = {
    "lcs2002": "large coastal 2002",
    "dusky2006": "dusky 2006",
    "scs2007": "small coastal 2007",
    "blacktip2018": "blacktip 2018",
}
# A run agrees if its status does, and its figure is this close.
DEPLETION_WITHIN, DEPLETION_SHARE, OTHERS_WITHIN = 0.08, 0.2, 0.1
AS_PRINTED, WITH_INFERRED = "agrees as printed", "agrees with inferred settings"
NOT_RUN = "cannot be run"
MODE = ("inference.method=mode", "inference.target_ess=null")
QUICK = "(updated_bsp_equal|updated_mle)$"

DUSKY_PRODUCTION = {
    "inverse_variance": "base",
    "spreadsheet": "spreadsheet",
    "winbugs": "state_space",
    "method1_equal": "equal",
    "method6_input_variance": "input_variance",
    "method10_common_sigma": "common_sigma",
}
DUSKY_SEXES = {
    "baseline_asm_inverse_cv": ("base",),
    "baseline_asm_equal": ("equal_weights",),
    "alternative_catch_1_asm_equal": ("alternative_catch",),
    "alternative_catch_2_asm_equal": ("twice_alternative_catch",),
    "low_m_asm_inverse_cv": ("low_m",),
    "start_1974_fixed_catch_asm_equal": ("equal_weights", *MODE),
    "start_1960_fixed_catch_asm_equal": ("from_1960", *MODE),
    "start_1974_estimated_catch_asm_equal": ("estimated_historic_catch", *MODE),
    "start_1960_estimated_catch_asm_equal": ("from_1960_estimated_historic_catch", *MODE),
}
# The published runs that we fit with a setting that was found by comparing with the results.
INFERRED = (
    "lcs2002 .*_(bsp|aspm)_",
    "dusky2006 .*(demographic|bsp_inverse_variance|method6|_ascfm_|_asm_inverse_cv)",
    "blacktip2018 ",
)
# The paragraph of docs/validation.md that follows up a miss: the first whose pattern is found.
_FOLLOW_UPS = {
    "scs2007": "A",
    "lcs2002 .*_bsp_(free|scaled|added)": "B",
    "lcs2002 .*_bsp_": "C",
    "blacktip .*_ss": "E",
    "lcs2002 .*_ss": "D",
    "_mle": "F",
    "_aspm": "G",
    "dusky baseline_bsp": "H",
    "_ascfm": "I",
    "_asm": "J",
}


class Ours(NamedTuple):
    model: str
    scenario: str
    run: tuple[str, ...]  # its name, and any changes


def our_run(report: str, stock: str, run: str) -> Ours | None:
    """None where the report does not print the data."""
    if report == "scs2007":
        return None
    if report == "blacktip2018":
        return Ours("age-structured", "blacktip2018/assessment", (run,))
    return _of_dusky(run) if report == "dusky2006" else _of_2002(stock, run)


def _of_2002(stock: str, run: str) -> Ours:
    catch = run.split("_")[0]
    if "_bsp_" in run:
        name = run.replace("_bsp", "").removesuffix("_equal")
        return Ours("surplus production", f"lcs2002/{stock}", (name,))
    if "_tau_" in run:
        lagged = "sslrsg" in run
        name = catch + "_delay_difference" * lagged + "_common" * run.endswith("common")
        model = "delay-difference" if lagged else "state-space"
        return Ours(model, f"lcs2002/{stock}_state_space", (name,))
    if run.endswith("_mle"):
        return Ours("Parrack", "lcs2002/parrack", (f"{stock}_{catch}",))
    subset = "_fishery_dependent" * ("_fd_" in run) + "_fishery_independent" * ("_fi_" in run)
    return Ours("age-structured", f"lcs2002/{stock}_age_structured", (catch + subset,))


def _of_dusky(run: str) -> Ours:
    if name := DUSKY_PRODUCTION.get(run.removeprefix("baseline_bsp_")):
        model = "state-space" if name == "state_space" else "surplus production"
        return Ours(model, "dusky2006/production", (name,))
    if "_ascfm_" in run:
        return Ours("catch-free", "dusky2006/catch_free", (run.split("_")[0],))
    if "_asm_" in run:
        own = DUSKY_SEXES.get(run, (run.removesuffix("_asm_inverse_cv"),))
        return Ours("sex-structured", "dusky2006/age_structured", own)
    return Ours("life table", "dusky2006/life_table", ("base",))


def headline(printed: dict[str, float], fit: Any) -> tuple[str, float, float]:
    """What is compared, the published value, and ours."""
    if isinstance(fit, js.LifeTable):
        return "r", printed["r_mean"], fit.summary().set_index("quantity")["estimate"]["r"]
    ours, yearly = fit.estimates, fit.trajectory().set_index("quantity")["estimate"]
    if "ssb_over_ssb0_percent" in printed:
        return "depletion", printed["ssb_over_ssb0_percent"] / 100, ours["depletion"]
    for name in ("n_over_k", "b_over_k", "ssb_over_ssb0", "ssf_over_ssf0"):
        if name in printed:
            return "depletion", printed[name], ours["depletion"]
    if "b_over_b0" in printed:
        return "depletion", printed["b_over_b0"], ours["biomass_depletion"]
    if "n_over_n0" in printed:
        return "depletion", printed["n_over_n0"], ours["n"] / yearly["n"].iloc[0]
    if "b0" in printed:
        return "B0", printed["b0"], yearly["biomass"].iloc[0]
    if "f_total" in printed:
        return "N", printed["n"], ours["b_next_year"]
    return "depletion", math.nan, ours["depletion"]  # the published run did not converge


def published_status(printed: dict[str, float]) -> dict[str, float]:
    """The ratios that the report prints, or that follow from what it does."""
    ratios = {}
    if (depletion := printed.get("n_over_k", printed.get("b_over_k"))) is not None:
        peak = 1 / (1 + math.sqrt(4 * z / (1 - z))) if (z := printed.get("z")) else 0.5
        ratios["b_over_bmsy"] = depletion / peak
    if "bmsy_over_b0" in printed:
        ratios["b_over_bmsy"] = printed["b_over_b0"] / printed["bmsy_over_b0"]
    names = {
        "ssb_over_ssbmsy": "b_over_bmsy",
        "ssf_over_ssfmsy": "b_over_bmsy",
        "f_over_fmsy": "f_over_fmsy",
        "exploitation_over_exploitation_msy": "f_over_fmsy",
    }
    return ratios | {ours: printed[theirs] for theirs, ours in names.items() if theirs in printed}


def is_close(figure: str, theirs: float, ours: float) -> bool:
    """A depletion must be within 0.08, and also within 20% or its rounding, whichever is more."""
    if figure != "depletion":
        return abs(ours / theirs - 1) <= OTHERS_WITHIN
    # The reports print at least two decimals, so 0.1 stands for 0.10.
    decimals = max(2, -int(Decimal(f"{theirs:.6g}").as_tuple().exponent))
    allowed = max(DEPLETION_SHARE * theirs, 0.5 * 10.0**-decimals)
    return abs(ours - theirs) <= min(DEPLETION_WITHIN, allowed)


def is_inferred(report: str, stock: str, run: str) -> bool:
    return any(re.match(pattern, f"{report} {stock} {run}") for pattern in INFERRED)


def published_runs() -> list[tuple[str, str, str]]:
    """Each one's report, stock and name."""
    return [
        (report, stock, run)
        for report in REPORTS
        for stock, run in shipped.published(report)[["stock", "run"]].drop_duplicates().to_numpy()
    ]


def _row(report: str, stock: str, run: str) -> dict[str, Any]:
    printed, ours = shipped.figures(report, run, stock), our_run(report, stock, run)
    row = {"assessment": REPORTS[report], "stock": stock.replace("_", " ")}
    if ours is None:
        row |= {"model": "state-space" if "winbugs" in run else "surplus production"}
        row |= {"run": "baseline", "figure": "depletion"}
        return row | {"published": printed["n_over_k"], "result": NOT_RUN, "see": "A"}
    fit = shipped.fitted(ours.scenario, *ours.run)
    figure, theirs, value = headline(printed, fit)
    absolute = figure == "depletion"
    difference = value - theirs if absolute else value / theirs - 1
    ratios, converged = published_status(printed), getattr(fit, "converged", True)
    same = all((ratio < 1) == (fit.estimates[name] < 1) for name, ratio in ratios.items())
    if not converged or math.isnan(theirs):
        result = f"{'theirs' if math.isnan(theirs) else 'ours'} did not converge"
    else:
        agrees = WITH_INFERRED if is_inferred(report, stock, run) else AS_PRINTED
        result = agrees if same and is_close(figure, theirs, value) else "differs"
    key = f"{report} {stock} {run}"
    see = next((letter for found, letter in _FOLLOW_UPS.items() if re.search(found, key)), "open")
    return row | {
        "model": ours.model,
        "run": ours.run[0] + ", mode" * (ours.run[1:] == MODE),
        "figure": figure,
        "published": theirs,
        "ours": value,
        "difference": "-"
        if math.isnan(theirs)
        else f"{difference:{'+.3f' if absolute else '+.0%'}}",
        "status": "not printed" if not ratios else "same" if same and converged else "not the same",
        "result": result,
        "see": "" if result.startswith("agrees") else see,
    }


@functools.cache
def runs(quick: bool) -> pd.DataFrame:
    chosen = [key for key in published_runs() if not quick or re.search(QUICK, key[2])]
    columns = ["assessment", "model", "stock", "run", "figure", "published", "ours", "difference"]
    table = pd.DataFrame(
        [_row(*key) for key in chosen], columns=[*columns, "status", "result", "see"]
    )
    table[["published", "ours"]] = table[["published", "ours"]].map(rounded)
    return table.fillna("-")


def counts(quick: bool) -> pd.DataFrame:
    table = runs(quick)
    kinds = {
        "runs with a figure": table["result"] != "",
        "agree as printed": table["result"] == AS_PRINTED,
        "agree with inferred settings": table["result"] == WITH_INFERRED,
        "differ": table["result"] == "differs",
        "one side did not converge": table["result"].str.endswith("converge"),
        NOT_RUN: table["result"] == NOT_RUN,
        "status compared": table["status"].str.endswith("same"),
        "same status": table["status"] == "same",
    }
    counted = pd.DataFrame(kinds).groupby([table["assessment"], table["model"]], sort=False).sum()
    counted.loc[("total", ""), :] = counted.sum()
    return counted.astype(int).reset_index()
