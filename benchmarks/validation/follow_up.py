"""Trials behind the explanations in docs/validation.md. None changes a shipped scenario."""

from dataclasses import replace

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks.baselines import jags
from benchmarks.shipped import beside, figures, fitted, plan, verdict
from benchmarks.validation.ledger import is_close, our_run

_BOUND = "priors.k.loguniform=[1e5, 1e8]"
_EQUATIONS = "model.weighting=inverse_variance"
_IN_JAGS = [
    f"updated_{model}_tau_{tau}"
    for model in ("ssspm", "sslrsg")
    for tau in ("per_series", "common")
]
# N/K from the prose of the 2002 report's section 3.2.1.4.1, whose tables our copy lacks.
HELD_OUT = {
    ("complex", "fishery_dependent_inverse_variance"): 0.11,
    ("complex", "with_bll_logs_inverse_variance"): 0.37,
    ("sandbar", "fishery_independent_inverse_variance"): 0.39,
    ("sandbar", "with_lps_inverse_variance"): 0.02,
    ("sandbar", "fishery_dependent"): 0.52,
    ("sandbar", "fishery_dependent_with_observer_and_lps"): 0.32,
    ("sandbar", "with_lps"): 0.37,
}


def held_out(quick: bool) -> pd.DataFrame:
    """The inferred settings, on runs other than those that they were inferred from."""
    rows = []
    for (stock, run), printed in HELD_OUT.items():
        fit = fitted(f"lcs2002/{stock}", run)
        ours = fit.estimates["depletion"]
        close = "yes" if is_close("depletion", printed, ours) else "no"
        rows.append((stock, run, verdict(fit), beside(printed, ours), close))
    return pd.DataFrame(rows, columns=["stock", "run", "converged", "N/K", "within the tolerance"])


def trials(quick: bool) -> pd.DataFrame:
    rows = [
        *_lost_cv(),
        *_upper_bound_of_k(),
        *_printed_equations(),
        *_doubled_catch(),
    ]
    if jags.PRESENT:
        rows += _blacktip_in_jags()
    table = pd.DataFrame(sorted(rows), columns=["see", "trial", "figure", "published / found"])
    table.attrs["absent"] = [jags.HOW_TO_INSTALL] * (not jags.PRESENT)
    return table


def _lost_cv() -> list[tuple[str, ...]]:
    printed = figures("lcs2002", "baseline_bsp_inverse_variance", "complex")["n_over_k"]
    run = plan("lcs2002/complex", "baseline_inverse_variance")
    data, indices = run.model.data, run.model.data.indices
    lost = (indices["series"] == "pll") & (indices["year"] == 2000)
    blank = replace(data, indices=indices.assign(cv=indices["cv"].mask(lost)))
    ours = js.fit(run.model.with_data(blank), **run.options).estimates["depletion"]
    trial = "complex baseline_inverse_variance, with pll's mean CV in 2000"
    return [("C", trial, "depletion", beside(printed, ours))]


def _upper_bound_of_k() -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for stock in ("complex", "sandbar"):
        for run, tau in (("updated", "per_series"), ("updated_common", "common")):
            printed = figures("lcs2002", f"updated_ssspm_tau_{tau}", stock)["k"]
            ours = fitted(f"lcs2002/{stock}_state_space", run, _BOUND).estimates["k"] / 1000
            rows.append(("D", f"{stock} {run}, K at most 1e8", "K (1000s)", beside(printed, ours)))
    return rows


def _blacktip_in_jags() -> list[tuple[str, ...]]:
    """With the report's chain lengths, from the published K."""
    rows: list[tuple[str, ...]] = []
    for published in _IN_JAGS:
        ours = our_run("lcs2002", "blacktip", published)
        assert ours is not None
        (run,) = ours.run
        printed = figures("lcs2002", published, "blacktip")
        model = plan(ours.scenario, run).model
        forms = {"as printed": None} if run.endswith("common") else {}
        for form, divisors in {**forms, "with the miscounted q": {"shark_observer": 13}}.items():
            draws = jags.sample(model, 50_000, 5000, 10, 1000 * printed["k"], divisors)[0]
            k, depletion = np.exp(draws[..., [0, -1]]).mean(axis=(0, 1))
            trial = f"blacktip {run} in JAGS, {form}"
            rows.append(("E", trial, "depletion", beside(printed["n_over_k"], depletion)))
            rows.append(("E", trial, "K (1000s)", beside(printed["k"], k / 1000)))
    return rows


def _printed_equations() -> list[tuple[str, ...]]:
    """BSP's method 3 as the dusky report's equations have it."""
    printed = figures("dusky2006", "baseline_bsp_inverse_variance")
    ours = fitted("dusky2006/production", "base", _EQUATIONS).estimates
    trial = "dusky base, with inverse_variance"
    return [
        ("H", trial, "depletion", beside(printed["b_over_k"], ours["depletion"])),
        ("H", trial, "F/F_MSY", beside(printed["f_over_fmsy"], ours["f_over_fmsy"])),
    ]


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
