"""Stock Synthesis itself, where it is on the PATH, and our figures beside those that it prints."""

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np

import jaxshark as js
from jaxshark.data.stock_synthesis.output_files import read_par_file, read_summary
from jaxshark.stock_synthesis import proof
from jaxshark.stock_synthesis.folder import read_folder
from jaxshark.stock_synthesis.forecasting import by_label

PROGRAM = next(filter(None, map(shutil.which, ("ss3", "ss3_opt"))), None)
WITHIN = 1e-4
# It prints the ratio of spawning output under the first, and that over R0 under the second.
MISLABELLED = ("ssb_f01", "spr_f01")
UNFILLED = ("ssb_blim", "annf_blim", "dead_catch_blim")  # it prints 0


def replay(folder: Path) -> dict[str, float]:
    """Its figures at the par file's values, by their labels in lower case; or none, if it fails."""
    assert PROGRAM
    command = [PROGRAM, "-maxfn", "0", "-phase", "99", "-nohess"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=600, check=False)
    try:
        return printed(folder)
    except (OSError, js.InputError):
        return {}


def printed(folder: Path) -> dict[str, float]:
    par = read_par_file((folder / "ss3.par").read_text(), "ss3.par")
    figures = read_summary((folder / "ss_summary.sso").read_text(errors="replace"), "").figures
    if par.objective is None or par.estimated is None or "total" not in figures:
        return {}
    if not math.isclose(figures["total"], par.objective, rel_tol=1e-5):
        # It reports from other keys of length at age than it fits with.
        components = set(map(str.lower, proof.COMPONENTS))
        figures = {label: value for label, value in figures.items() if label not in components}
    return figures | {"total": par.objective, "parameters": par.estimated}


def ours(model: js.Integrated, folder: Path) -> dict[str, float]:
    """The same figures. The folder gives what Stock Synthesis counts that the model lacks."""
    translation = read_folder(folder, "par").translation
    parts = proof.at_start(model, with_results=False)
    for key, term in proof.of_the_forecast(translation).items():
        parts[key] = np.add(parts.get(key, 0.0), term)
    figures = {label.lower(): float(parts.get(key, 0)) for label, key in proof.COMPONENTS.items()}
    figures = {label: value for label, value in figures.items() if not label.startswith("parm_")}
    figures |= {"total": float(parts["total"]), "parameters": proof.estimated(model, translation)}
    return figures | by_label(js.forecast(model))


def differences(here: dict[str, float], there: dict[str, float]) -> dict[str, tuple[float, float]]:
    def agree(label: str) -> bool:
        if label == "total":
            return math.isclose(
                here[label], there[label], rel_tol=proof.RELATIVE, abs_tol=proof.TOLERANCE
            )
        is_component = label in map(str.lower, proof.COMPONENTS)
        least = proof.TOLERANCE if is_component else 1e-9
        return math.isclose(here[label], there[label], rel_tol=WITHIN, abs_tol=least)

    labels = compared(here, there)
    return {label: (here[label], there[label]) for label in labels if not agree(label)}


def compared(here: dict[str, float], there: dict[str, float]) -> list[str]:
    return [label for label in here if label in there and label not in MISLABELLED + UNFILLED]
