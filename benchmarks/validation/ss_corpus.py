"""Public assessments, beside what Stock Synthesis 3.30.25 made of them."""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

import jaxshark as js
from benchmarks import pages, peers, ss3, timing
from jaxshark.runtime import process
from jaxshark.runtime.backend import jax
from jaxshark.stock_synthesis.folder import read_folder
from jaxshark.stock_synthesis.forecasting import by_label

HOME = peers.FOLDER / "stock_synthesis_corpus"


def at_the_par_values(quick: bool) -> pd.DataFrame:
    return pd.DataFrame([at_par(name) for name in _index().index[: 1 if quick else None]])


def refitted(quick: bool) -> pd.DataFrame:
    """Those at their authors' optimum, from the control file's values."""
    names = _index().query("at_authors_optimum == 'yes'").sort_values("parameters").index
    return pd.DataFrame([refit(name) for name in names[: 1 if quick else None]])


def at_par(name: str) -> dict[str, object]:
    """The figures are those of the summary that `js.forecast` has too."""
    jax.clear_caches()  # or the programs of them all would fill the memory
    try:
        model = js.read_stock_synthesis(HOME / name, start="par")
    except js.InputError:
        return {"model": name, "proof": "refused", "figures": 0, "beyond 1e-4": 0}
    summary = read_folder(HOME / name, "par").summary
    assert summary is not None
    ours = by_label(js.forecast(model))
    return {
        "model": name,
        "proof": "matches" if model.data.confirmations else "DIFFERS",
        "figures": len(ss3.compared(ours, summary.figures)),
        "beyond 1e-4": len(ss3.differences(ours, summary.figures)),
    }


def refit(name: str) -> dict[str, object]:
    """In a process of its own, with nothing compiled."""
    with timing.fresh_cache() as python, tempfile.TemporaryDirectory() as folder:
        seconds, megabytes = python("-m", __name__, name, out := Path(folder, "fit.json"))
        converged, objective = json.loads(out.read_text())
    theirs = _index().loc[name]
    return {
        "model": name,
        "parameters": theirs["parameters"],
        "converged": converged,
        "objective, above theirs": objective - theirs["objective"],
        "seconds": round(seconds),
        "MB": round(megabytes),
    }


def _index() -> pd.DataFrame:
    if not HOME.is_dir():
        raise pages.Absent(peers.HOW_TO_GET)
    return pd.read_csv(HOME / "index.csv", index_col="name")


if __name__ == "__main__":
    process.own()
    fit = js.fit(js.read_stock_synthesis(HOME / sys.argv[1], start="control"))
    Path(sys.argv[2]).write_text(json.dumps([fit.converged, fit.diagnostics["objective"]]))
