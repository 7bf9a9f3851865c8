"""Stock Synthesis's own results for nine models, beside ours."""

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import pages, peers
from jaxshark.stock_synthesis.proof import COMPONENTS, at_start

HOME = peers.FOLDER / "stock_synthesis"
MODELS = (
    "mako_natl_1",
    "mako_natl_3",
    "blue_shark_io",
    "spiny_dogfish_2011",
    "big_skate_2019",
    "big_skate_2019_v13",
    "simple",
    "simple_small",
    "simple_discard",
)
BEFORE_THE_EXACT_EQUILIBRIUM = ("mako_natl_1", "mako_natl_3")


def at_the_par_values(quick: bool) -> pd.DataFrame:
    """The largest differences. Stock Synthesis prints six digits of all but the total."""
    return pd.DataFrame([{"model": name} | at_par(name) for name in _present(quick)])


def refitted(quick: bool) -> pd.DataFrame:
    """From the control file's values. All but the objective are the largest relative difference."""
    return pd.DataFrame([{"model": name} | refit(name) for name in _present(quick)])


def at_par(name: str) -> dict[str, float]:
    model, (theirs, series) = js.read_stock_synthesis(HOME / name, start="par"), _reference(name)
    ours = at_start(model, with_results=True)
    components = [
        abs(ours.get(own, 0.0) - (printed := theirs.get(f"like_{key.lower()}", 0.0)))
        / max(abs(printed), 1)
        for key, own in COMPONENTS.items()
    ]
    return {
        "objective": float(abs(ours["total"] - theirs["total"])),
        "components (relative)": float(max(components)),
        "spawning output (relative)": _apart(ours["b"], series["SSB"][list(model.setup.years)]),
    }


def refit(name: str) -> dict[str, object]:
    model, (theirs, series) = (
        js.read_stock_synthesis(HOME / name, start="control"),
        _reference(name),
    )
    if name in BEFORE_THE_EXACT_EQUILIBRIUM:
        settings = model.settings.plain()
        settings["recruitment"]["equilibrium"] = "stock_synthesis"
        model = js.Integrated(model.data, priors=model.stated_priors, **settings)
    fit = js.fit(model)
    spawning = fit.trajectory().query("quantity == 'b'").set_index("year")
    printed = pd.read_csv(HOME / name / "reference_parameters.csv").query("sd > 0")
    printed = printed[~printed["label"].str.contains("RecrDev|InitAge|ForeRecr|Impl_err")]
    ours = fit.summary().set_index("quantity").filter(fit.model.parameters.estimated, axis=0)
    # The two programs name their parameters differently, so they are paired by value.
    paired = [np.argmin(np.abs(ours["estimate"] - value)) for value in printed["value"]]
    return {
        "converged": fit.converged,
        "objective, above theirs": fit.diagnostics["objective"] - theirs["total"],
        "depletion": _apart(fit.estimates["depletion"], theirs["depletion"]),
        "MSY": _apart(fit.estimates["msy"], theirs["MSY"]),
        "se of spawning output": _apart(spawning["sd"], series.loc[spawning.index, "SSB_sd"]),
        "se of parameters": _apart(ours["sd"].to_numpy()[paired], printed["sd"]),
    }


def _present(quick: bool) -> tuple[str, ...]:
    if not HOME.is_dir():
        raise pages.Absent(peers.HOW_TO_GET)
    return MODELS[:1] if quick else MODELS


def _reference(name: str) -> tuple[pd.Series, pd.DataFrame]:
    figures = pd.read_csv(HOME / name / "reference.csv", index_col="quantity")["value"]
    series = pd.read_csv(HOME / name / "reference_series.csv", index_col="year")
    return pd.to_numeric(figures, errors="coerce"), series


def _apart(ours: object, theirs: object) -> float:
    return float(np.max(np.abs(np.asarray(ours) / np.asarray(theirs) - 1)))
