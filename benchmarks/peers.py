"""Data sets of other assessment software, with the settings of their reference fits.

Their licences keep them out of this repository. They are read from the folder JAXSHARK_PEERS, or
else from shared/data/peers beside the clone; whatever needs them is skipped without them.
"""

import os
from pathlib import Path
from typing import Any

import jaxshark as js
from benchmarks.shipped import ROOT

FOLDER = Path(os.environ.get("JAXSHARK_PEERS", ROOT.parent / "shared" / "data" / "peers"))
PRESENT = FOLDER.is_dir()
HOW_TO_GET = "The peers' data are absent. Set JAXSHARK_PEERS to their folder."

# r, K, q, sigma and MSY as Polacheck, Hilborn and Punt (1993) are quoted in the FLsp manual.
POLACHECK = {
    "albacore_south_atlantic": (0.328, 239.6, 0.2671, 0.111, 19.65),
    "hake_namibia": (0.379, 2772.6, 4.360e-4, 0.124, 263.2),
    "rock_lobster_nz": (0.0659, 129_000, 2.461e-5, 0.207, 2133.74),
}
# Posterior medians of the FIMS developers' Stan fit, and of JABBA 1.1's base case.
ALBACORE = {
    "r": 0.2938,
    "k": 266.23,
    "q_cpue": 0.2390,
    "process_variance": 0.002660,
    "observation_variance": 0.010802,
    "depletion": 0.3254,
}
SWORDFISH = {"k": 111_469, "r": 0.372, "msy": 13_978, "b_over_bmsy": 0.747, "f_over_fmsy": 0.985}


def data(name: str, **options: Any) -> js.Data:
    folder = FOLDER / name
    return js.read_data(catch=folder / "catch.csv", indices=folder / "indices.csv", **options)


def polacheck(name: str, **priors: Any) -> js.SurplusProduction:
    flat = {"k": js.uniform(1, 1e7), "r": js.uniform(0.001, 2), "initial_depletion": js.fixed(1)}
    return js.SurplusProduction(data(name), priors=flat | priors, weighting="common_sigma")


def albacore(**priors: Any) -> js.StateSpaceProduction:
    """Meyer and Millar's (1999) priors; those of the variances are our defaults."""
    theirs = {
        "k": js.lognormal(median=154.92, sd=0.5157),
        "r": js.lognormal(median=0.25158, sd=0.51),
        "initial_depletion": js.fixed(1),
    }
    stock = data("albacore_south_atlantic")
    return js.StateSpaceProduction(stock, priors=theirs | priors, weighting="common_sigma")


def swordfish() -> js.StateSpaceProduction:
    """JABBA's base case, without its soft penalty on a depletion above 1."""
    name = "swordfish_south_atlantic"
    priors = {
        "k": js.lognormal(median=200_000, cv=1),
        "r": js.lognormal(median=0.42, sd=0.37),
        "bmsy_over_k": js.fixed(0.4),
        "initial_depletion": js.lognormal(median=1, cv=0.25),
        "q": js.uniform(0, 100),
        "process_variance": js.inverse_gamma(shape=4, scale=0.01),
        "observation_variance": js.inverse_gamma(shape=0.001, scale=0.001),
    }
    return js.StateSpaceProduction(
        data(name, series=[series for series in data(name).series if series != "BRA_LL1"]),
        priors=priors,
        shape="pella_tomlinson",
        weighting="added_series_variance",
        extra_sd=0.2,
        process_sd_before_indices=0.01,
    )


def medians(fit: js.Fit) -> dict[str, float]:
    summary = fit.summary()
    return dict(zip(summary["quantity"], summary["median"], strict=True))
