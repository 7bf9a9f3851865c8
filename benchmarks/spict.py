"""Ten fits by SPiCT, from the peers' data: the same models here, and the results that it gave."""

import json
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import peers
from jaxshark.core.priors import Prior

FOLDER = peers.FOLDER / "spict"
PRESENT = FOLDER.is_dir()
CASES = (
    *("albacore", "albacore_no_priors", "blonde_ray", "cuckoo_ray", "hake_exact_catch"),
    *("lobster_advice", "mako_robust", "nephrops_missing_catch"),
    *("plaice_annual_step", "plaice_irish_sea"),
)
OURS = {
    **{name: name for name in ("r", "n", "q", "alpha", "beta")},
    **{"K": "k", "sdb": "biomass_sd", "sdf": "f_sd", "sdi": "index_sd", "sdc": "catch_sd"},
    **{"Bmsys": "bmsy", "Fmsys": "fmsy", "MSYs": "msy", "m": "deterministic_msy"},
    **{"Bmsyd": "deterministic_bmsy", "Fmsyd": "deterministic_fmsy", "robfac": "outlier_excess"},
}
STATUS = {"B": "b", "F": "f", "B/Bmsy": "b_over_bmsy", "F/Fmsy": "f_over_fmsy"}


AT_FMSY = {"trigger": 1e-6, "limit": 0, "catch_percentile": 50}
HOCKEY_STICK = {"limit": 0, "catch_percentile": 50}
CAUTIOUS = {"catch_percentile": 20, "f_percentile": 90}
OF_THE_RAYS = {"year": 2024, "ramp_from": 1 / 3, "limit": 0}
# The settings of `ices_advice` for each catch that SPiCT advised.
ADVICE: dict[str, Mapping[str, float]] = {
    "tac_Fmsy": AT_FMSY,
    "tac_catch20_ffmsy10": AT_FMSY | CAUTIOUS,
    "tac_hockey": HOCKEY_STICK,
    "tac_hockey_catch20_ffmsy10_bbmsy10": HOCKEY_STICK | CAUTIOUS | {"b_percentile": 10},
    "tac_ices_2025": {},
    "tac_trigger1_limit05": {"trigger": 1, "limit": 0.5},
    "tac_1992_Fmsy": AT_FMSY | {"year": 1992},
    "tac_1992_catch20": AT_FMSY | {"year": 1992, "catch_percentile": 20},
    "manage_ices_2025_catch": {},
    "manage_hockey_catch": OF_THE_RAYS | {"catch_percentile": 50},
    **{f"manage_catch{n}_catch": OF_THE_RAYS | {"catch_percentile": n} for n in (10, 15, 20, 35)},
}
# An older SPiCT gave its status at the last index, three steps before the last catch ends.
EARLIER_STATUS = ("plaice_irish_sea",)
# The rays' rho is of an older SPiCT, whose peels kept the index a year longer than the catch.
PEELS = {"albacore": 4, "hake_exact_catch": 4}


def model(case: str, **other_priors: Prior) -> js.ContinuousProduction:
    folder = FOLDER / case
    settings = json.loads((folder / "settings.json").read_text())
    data = js.read_data(catch=folder / "catch.csv", indices=folder / "indices.csv", catch_gaps=True)
    priors: dict[str, Prior] = dict.fromkeys(("n", "alpha", "beta"), Prior())
    for name, (centre, sd) in settings["priors"].items():
        priors[OURS[name.removeprefix("log")]] = js.lognormal(median=math.exp(centre), sd=sd)
    for name, value in settings["fixed"].items():
        priors[OURS[name.removeprefix("log")]] = js.fixed(math.exp(value))
    robust = [name for name, on in zip(data.series, settings.get("robust", ()), strict=False) if on]
    return js.ContinuousProduction(
        data, priors=priors | other_priors, steps=round(1 / settings["dt"]), robust=robust or None
    )


def printed(case: str) -> pd.DataFrame:
    """SPiCT's results by its names, as text, which shows how they were rounded."""
    table = pd.read_csv(FOLDER / case / "reference.csv", index_col="quantity", dtype=str)
    return table[~table.index.duplicated()]


def differences(case: str, fit: js.Fit) -> dict[str, float]:
    """The largest of each kind that SPiCT printed, beyond its rounding.

    That of the objective is absolute, and the rest are relative.
    """
    theirs, summary = printed(case), fit.summary().set_index("quantity")
    summary.loc[summary.index == "outlier_excess", ["estimate", "lower", "upper"]] += 1  # as robfac
    estimate, names = theirs["estimate"], _counterparts(theirs.index, fit.model.data.series)
    if case in EARLIER_STATUS:
        names = {ours: name for ours, name in names.items() if ours not in STATUS.values()}
    pairs = {
        "estimates": [(summary["estimate"][ours], estimate[name]) for ours, name in names.items()],
        "limits": [
            (summary[side][ours], theirs[side][name])
            for ours, name in names.items()
            for side in ("lower", "upper")
            if pd.notna(theirs[side][name])
        ],
        "advice": [
            (js.ices_advice(fit, **rule)["catch"][0], estimate[name])
            for name, rule in ADVICE.items()
            if name in estimate
        ],
    }
    if case in PEELS:
        rho = js.retrospective(fit, PEELS[case]).attrs["mohn_rho"]
        ratios = ("B/Bmsy", "F/Fmsy")
        pairs["rho"] = [(rho[STATUS[name]], estimate[f"mohn_rho_{name}"]) for name in ratios]
    found = {
        kind: np.max([_beyond(ours, text) / abs(float(text) or 1) for ours, text in own])
        for kind, own in pairs.items()
        if own
    }
    if "objective" in estimate:
        found["objective"] = _beyond(fit.diagnostics["objective"], estimate["objective"])
    return found


def _beyond(ours: float, text: str) -> float:
    rounding = 10.0 ** int(Decimal(text).as_tuple().exponent) / 2
    return float(np.maximum(abs(ours - float(text)) - rounding, 0.0))


def _counterparts(theirs: Iterable[str], series: tuple[str, ...]) -> dict[str, str]:
    """SPiCT's name for each of ours that it printed."""
    names = {}
    for name in theirs:
        stem = name.rstrip("0123456789")
        if stem in ("q", "sdi", "alpha"):
            names[f"{OURS[stem]}_{series[int(name.removeprefix(stem) or 1) - 1]}"] = name
        elif name in OURS:
            names[OURS[name]] = name
        elif name[:2] in ("B_", "F_"):  # the first is the current status, and a forecast follows
            names.setdefault(STATUS[name[0] + "".join(name.partition("/")[1:])], name)
    return names
