"""`continuous_production` beside SPiCT's own results, from default starts."""

import pandas as pd

import jaxshark as js
from benchmarks import peers, shipped, spict
from benchmarks.pages import Absent

KINDS = {"estimates": "estimates", "limits": "limits", "rho": "Mohn's rho", "advice": "advice"}


def beside_spict(quick: bool) -> pd.DataFrame:
    if not spict.PRESENT:
        raise Absent(peers.HOW_TO_GET)
    rows = []
    for case in spict.CASES[: 3 if quick else None]:
        fit = js.fit(spict.model(case))
        found = spict.differences(case, fit)
        rows.append(
            {
                "case": case.replace("_", " "),
                "converged": shipped.verdict(fit),
                "objective": f"{fit.diagnostics['objective']:.6f}",
                "SPiCT's": spict.printed(case)["estimate"].get("objective", "-"),
            }
            | {name: f"{found[kind]:.2%}" if kind in found else "-" for kind, name in KINDS.items()}
        )
    return pd.DataFrame(rows)
