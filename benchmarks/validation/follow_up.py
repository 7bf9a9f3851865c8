"""Trials behind the explanations in docs/validation.md. None changes a shipped scenario."""

from dataclasses import replace

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks.baselines import jags
from benchmarks.shipped import beside, figures, fitted, plan

_BOUND = "priors.k.loguniform=[1e5, 1e8]"


def trials(quick: bool) -> pd.DataFrame:
    rows = [*_low_peak(), *_upper_bound_of_k(), *_ridge(), *_dusky_readings(), *_doubled_catch()]
    if jags.PRESENT:
        rows += _blacktip_in_jags()
    table = pd.DataFrame(sorted(rows), columns=["see", "trial", "figure", "published / found"])
    table.attrs["absent"] = [jags.HOW_TO_INSTALL] * (not jags.PRESENT)
    return table


def _low_peak() -> list[tuple[str, ...]]:
    """Whether a second peak at the published r holds any of the posterior."""
    printed = figures("lcs2002", "baseline_bsp_inverse_variance", "complex")
    run = ("lcs2002/complex", "baseline_inverse_variance")
    held = fitted(*run, f"priors.r={{fixed: {printed['r']}}}").estimates["depletion"]
    share = np.mean(fitted(*run).draws(10_000)["r"] < 2 * printed["r"])
    return [
        ("B", "r held at the published mean", "depletion", beside(printed["n_over_k"], held)),
        ("B", "as shipped", "P(r under twice the published mean)", beside(None, float(share))),
    ]


def _upper_bound_of_k() -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for stock in ("complex", "sandbar"):
        for run, tau in (("updated", "per_series"), ("updated_common", "common")):
            printed = figures("lcs2002", f"updated_ssspm_tau_{tau}", stock)["k"]
            ours = fitted(f"lcs2002/{stock}_state_space", run, _BOUND).estimates["k"] / 1000
            rows.append(("D", f"{stock} {run}, K at most 1e8", "K (1000s)", beside(printed, ours)))
    return rows


def _blacktip_in_jags() -> list[tuple[str, ...]]:
    printed = figures("lcs2002", "updated_ssspm_tau_common", "blacktip")
    model = plan("lcs2002/blacktip_state_space", "updated_common").model
    draws = jags.sample(model, 50_000, 5000, 10, k=1000 * printed["k"])[0]
    trial = "JAGS on updated_common, with the report's chain lengths, from the published K"
    return [("E", trial, "depletion", beside(printed["n_over_k"], np.exp(draws[..., -1]).mean()))]


def _ridge() -> list[tuple[str, ...]]:
    run = ("lcs2002/sandbar_age_structured", "updated_fishery_dependent")
    free, held = fitted(*run), fitted(*run, "priors.historic_f={fixed: 0.15}")
    # Once it is fixed, the objective no longer counts the density of its uniform prior.
    flat = np.log(np.ptp(free.model.stated_priors["historic_f"].support))
    rise = held.diagnostics["objective"] + flat - free.diagnostics["objective"]
    trial = "sandbar updated_fishery_dependent, historic_f held at 0.15"
    return [
        ("G", trial, "depletion", beside(None, held.estimates["depletion"])),
        ("G", trial, "rise in the objective", beside(None, float(rise))),
    ]


def _dusky_readings() -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    spreads = ("priors.r.lognormal.sd=0.01", "priors.c0.lognormal.sd=1")
    for run, theirs in (("base", "inverse_variance"), ("input_variance", "method6_input_variance")):
        model = plan("dusky2006/production", run).model
        indices = model.data.indices
        readings = {
            "the CVs as variances": indices["cv"] ** 0.5,
            "log(1 + CV²) as variances": np.log1p(indices["cv"] ** 2) ** 0.5,
        }
        if run == "input_variance":
            readings["equation 4.5 without a half"] = indices["cv"] / np.sqrt(2)
        fits = {
            name: js.fit(model.with_data(replace(model.data, indices=indices.assign(cv=cv))))
            for name, cv in readings.items()
        }
        fits["priors as wide as the published CVs"] = fitted("dusky2006/production", run, *spreads)
        printed = figures("dusky2006", f"baseline_bsp_{theirs}")["b_over_k"]
        rows += [
            ("H", f"{run}, {name}", "depletion", beside(printed, fit.estimates["depletion"]))
            for name, fit in fits.items()
        ]
    return rows


def _doubled_catch() -> list[tuple[str, ...]]:
    """Twice the catch, and twice the prior's bounds, must give twice the stock."""
    once, twice = (
        fitted("dusky2006/age_structured", *run).estimates["b0"]
        for run in (
            ("alternative_catch",),
            ("twice_alternative_catch", "priors.r0.loguniform=[500, 5e6]"),
        )
    )
    low, high = (figures("dusky2006", f"alternative_catch_{n}_asm_equal")["b0"] for n in (1, 2))
    trial = "twice the alternative catch, with R0's bounds doubled"
    return [("J", trial, "ratio of B0", beside(high / low, twice / once))]
