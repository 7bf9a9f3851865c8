"""Whether "posterior" converges with no settings."""

import json
import tempfile
from pathlib import Path

import pandas as pd

import jaxshark as js
from benchmarks import pages, peers, shipped, timing
from benchmarks.validation.stock_synthesis import HOME
from jaxshark.scenario.plan import Plan, plans_for
from jaxshark.scenario.runs import read_runs

SHARKS = ("mako_natl_1", "mako_natl_3", "blue_shark_io", "spiny_dogfish_2011", "big_skate_2019")
_SAMPLE = """
import json, sys, time, jaxshark as js
fit = js.fit(js.read_stock_synthesis(sys.argv[1]), "posterior")
figures = fit.diagnostics | {"parameters": len(fit.model.parameters.estimated)}
figures["seconds"] = time.process_time()
json.dump(figures, open(sys.argv[2], "w"), default=str)
"""


def scenarios(quick: bool) -> pd.DataFrame:
    """The first run of each."""
    rows = []
    for path in sorted((shipped.ROOT / "scenarios").glob("*/*.yaml"))[: 1 if quick else None]:
        (plan,) = plans_for(read_runs([path])[:1])
        if isinstance(plan, Plan):
            figures = js.fit(plan.model, "posterior").diagnostics
            figures = figures | {"parameters": len(plan.model.parameters.estimated)}
            rows.append({"scenario": f"{path.parent.name}/{path.stem}", **_verdict(figures)})
    return pd.DataFrame(rows)


def sharks(quick: bool) -> pd.DataFrame:
    """Whole processes of a Python script, with a cold cache."""
    if not HOME.is_dir():
        raise pages.Absent(peers.HOW_TO_GET)
    return pd.DataFrame(map(_sampled, SHARKS[: 1 if quick else None]))


def _sampled(name: str) -> dict[str, object]:
    with timing.fresh_cache() as python, tempfile.TemporaryDirectory() as folder:
        cost = python("-c", _SAMPLE, HOME / name, file := Path(folder, "figures.json"))
        figures = json.loads(file.read_text())
    used = {"processor seconds": figures["seconds"], "peak MB": cost.megabytes}
    return {"model": name, **_verdict(figures), **used}


def _verdict(figures: dict[str, object]) -> dict[str, object]:
    passed = {name: "yes" if figures[f"{name}_converged"] else "NO" for name in ("advice", "rest")}
    return {
        "parameters": figures["parameters"],
        **passed,
        "R-hat": f"{figures['r_hat']:.3f}" if "r_hat" in figures else "-",
        "least effective size": figures["effective_sample_size"],
        "gradients": figures.get("gradients", float("nan")),
    }
