"""Ten fits by SPiCT, from the peers' data: the same models here, and the results that it gave."""

import json
import math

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
    **{"Bmsyd": "deterministic_bmsy", "Fmsyd": "deterministic_fmsy"},
}
STATUS = {"B": "b", "F": "f", "B/Bmsy": "b_over_bmsy", "F/Fmsy": "f_over_fmsy"}


def model(case: str) -> js.ContinuousProduction:
    folder = FOLDER / case
    settings = json.loads((folder / "settings.json").read_text())
    data = js.read_data(catch=folder / "catch.csv", indices=folder / "indices.csv", catch_gaps=True)
    priors: dict[str, Prior] = dict.fromkeys(("n", "alpha", "beta"), Prior())
    for name, (centre, sd) in settings["priors"].items():
        priors[OURS[name.removeprefix("log")]] = js.lognormal(median=math.exp(centre), sd=sd)
    for name, value in settings["fixed"].items():
        priors[OURS[name.removeprefix("log")]] = js.fixed(math.exp(value))
    robust = [name for name, on in zip(data.series, settings.get("robust", ()), strict=False) if on]
    steps = round(1 / settings["dt"])
    return js.ContinuousProduction(data, priors=priors, steps=steps, robust=robust or None)


def reference(case: str) -> pd.DataFrame:
    """By SPiCT's names."""
    return pd.read_csv(FOLDER / case / "reference.csv", index_col="quantity")


def estimates(case: str, series: tuple[str, ...]) -> pd.DataFrame:
    """The rows that have a counterpart in a fit's summary, by our names."""
    table, names = reference(case), {}
    table = table[~table.index.duplicated()]
    for name in table.index:
        stem = name.rstrip("0123456789")
        if stem in ("q", "sdi", "alpha"):
            names[f"{OURS[stem]}_{series[int(name.removeprefix(stem) or 1) - 1]}"] = name
        elif name in OURS:
            names[OURS[name]] = name
        elif name[:2] in ("B_", "F_"):  # the first is the current status, and a forecast follows
            names.setdefault(STATUS[name[0] + "".join(name.partition("/")[1:])], name)
    return table.loc[list(names.values())].set_axis(list(names))
