"""Random models of our own, written for Stock Synthesis and judged by it.

`python -m benchmarks.validation.ss_random SEED ...` keeps its figures for those seeds.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import pages, ss3
from benchmarks.random_stocks import FIRST, LAST, RandomStock
from benchmarks.shipped import ROOT
from jaxshark.runtime.backend import jax
from jaxshark.runtime.scope import jax_scope
from jaxshark.stock_synthesis.writing.export import files_of

KEPT = ROOT / "tests" / "stock_synthesis" / "random_stocks.json"
SEEDS = range(85)
AGREES = "every figure agrees"
YEARS = tuple(map(str, (FIRST, 2006, LAST, LAST + 1, LAST + 4)))  # whose figures are kept


def judged(quick: bool) -> pd.DataFrame:
    if ss3.PROGRAM is None:
        raise pages.Absent("It needs Stock Synthesis 3.30.25 on the PATH, as ss3.")
    return tally({seed: outcome(seed)[0] for seed in SEEDS[: 2 if quick else None]})


def kept(quick: bool) -> pd.DataFrame:
    """Beside the figures that are kept, which needs no Stock Synthesis."""
    figures = list(kept_figures().items())[: 2 if quick else None]
    return tally({seed: _verdict(beside(seed, there)) for seed, there in figures})


def tally(outcomes: dict[int, str]) -> pd.DataFrame:
    def seeds(kind: str) -> str:
        return ", ".join(str(seed) for seed in outcomes if outcomes[seed] == kind != AGREES)

    counts = Counter(outcomes.values()).most_common()
    rows = [(kind, count, seeds(kind)) for kind, count in counts]
    return pd.DataFrame(rows, columns=["outcome", "models", "seeds"])


def outcome(seed: int) -> tuple[str, dict[str, float]]:
    """With Stock Synthesis's figures, of those that we have too."""
    jax.clear_caches()
    model = RandomStock(seed).model()
    with tempfile.TemporaryDirectory() as name:
        try:
            js.write_stock_synthesis(model, name)
        except js.InputError:
            return "refused when written", {}
        if not (there := ss3.replay(Path(name))):
            return "Stock Synthesis stops, or gives NaN", {}
        here = ss3.ours(model, Path(name))
    shared = {label: there[label] for label in ss3.compared(here, there)}
    return _verdict(ss3.differences(here, there)), shared


def kept_figures() -> dict[int, dict[str, float]]:
    return {int(seed): figures for seed, figures in json.loads(KEPT.read_text()).items()}


@jax_scope()
def beside(seed: int, there: dict[str, float]) -> dict[str, tuple[float, float]]:
    """The figures that differ from those of Stock Synthesis."""
    model = RandomStock(seed).model()
    space = model.parameters.space
    with tempfile.TemporaryDirectory() as name:
        values = np.asarray(space.values(space.nearest(space.typical)))
        for file, content in files_of(model, values).items():
            Path(name, file).write_bytes(content)
        here = ss3.ours(model, Path(name))
    return ss3.differences(dict.fromkeys(there, np.nan) | here, there)


def keep(figures: dict[int, dict[str, float]]) -> None:
    def is_kept(label: str) -> bool:
        return not label[-4:].isdigit() or label.endswith(YEARS)

    lines = [
        f'"{seed}": {json.dumps({label: own[label] for label in filter(is_kept, own)})}'
        for seed, own in figures.items()
    ]
    KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _verdict(differences: dict[str, tuple[float, float]]) -> str:
    if "total" in differences or "parameters" in differences:
        return "the objective differs"
    return "the objective agrees, and another figure differs" if differences else AGREES


if __name__ == "__main__":
    keep({seed: outcome(seed)[1] for seed in map(int, sys.argv[1:])})
