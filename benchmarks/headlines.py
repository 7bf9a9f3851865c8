"""The README's headline table and the manual's table of goals, from the manual's own figures.

So they agree with it even if only some of its tables are measured again.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import pages
from jaxshark.fitting.tables import rounded

PAGE, NOT_MEASURED = Path("docs", "benchmarks.md"), "not measured"
FAST, OF_WARM = "times as fast", "times the warm one"


class Figure(NamedTuple):
    """The least ratio in a table's column, among the rows that contain `words`."""

    table: str
    column: str
    words: str = ""

    def read(self, page: str) -> float | None:
        table = pages.table_at(page, f"speed.{self.table}")
        if self.column not in table:
            return None
        cells = [row[self.column] for _, row in table.iterrows() if self.words in " | ".join(row)]
        return min((float(cell.replace(",", "")) for cell in cells if cell != "-"), default=None)


MANY_FITS = Figure("beside_tmb.production", FAST, "summary | usual")
ONE_FIT = Figure("beside_tmb.production", FAST, "one js.fit")
GRID = Figure("beside_tmb.grid", OF_WARM, "TMB, usual")
BLACKTIP = Figure("beside_tmb.blacktip", FAST, "usual")
PROJECTIONS = Figure("projections.warm", "times NumPy", "simulate")
BY_LAPLACE = Figure("laplace.warm", FAST, "a fit")
LAPLACE_PROCESS = Figure("laplace.processes", OF_WARM, "TMB")
INTEGRATED = Figure("integrated.simulated_shark", FAST)
CLOSED_LOOP = Figure("closed_loops.refits", "times ours", "R loop")

# The work, the peer, and the figures when warm and as whole processes.
HEADLINES: tuple[tuple[str, str, Figure, Figure | None], ...] = (
    ("1,000 production fits, with standard errors", "TMB, as usually written", MANY_FITS, GRID),
    (
        "the same",
        "TMB, with one tape for all",
        MANY_FITS._replace(words="summary | shared tapes"),
        GRID._replace(words="TMB, shared tapes"),
    ),
    ("one such fit", "TMB", ONE_FIT, None),
    (
        "the blacktip fit, with standard errors",
        "TMB",
        BLACKTIP,
        Figure("beside_tmb.blacktip_processes", OF_WARM, "TMB"),
    ),
    (
        "SPiCT's model, by Laplace's approximation",
        "TMB",
        BY_LAPLACE,
        LAPLACE_PROCESS,
    ),
    ("the integrated model's example, with standard errors", "TMB", INTEGRATED, None),
    ("a closed loop with 10,000 refits", "an R loop round TMB", CLOSED_LOOP, None),
    (
        "a state-space model, to 1,000 effective samples",
        "JAGS, with the model that suits it best",
        Figure("state_space.rates", FAST),
        Figure("state_space.processes", "times as fast, warm"),
    ),
    (
        "blacktip projections",
        "NumPy",
        PROJECTIONS,
        Figure("projections.processes", OF_WARM, "NumPy"),
    ),
)
GOALS: tuple[tuple[str, str, float, Figure], ...] = (
    ("[1,000 production fits](#fits-beside-tmb), warm", "TMB", 5, MANY_FITS),
    ("one such fit, warm", "TMB", 0.5, ONE_FIT),
    ("that grid as a whole process, with its files", "TMB, which writes none", 0.5, GRID),
    ("the blacktip fit, warm", "TMB", 2, BLACKTIP),
    (
        "[the blacktip base run and its report](#a-first-answer), cold cache",
        "the first release",
        2,
        Figure("releases.first_answer", FAST, "cold"),
    ),
    ("the same, warm cache", "the first release", 2, Figure("releases.first_answer", FAST, "warm")),
    ("[a fit by Laplace's approximation](#laplaces-approximation), warm", "TMB", 10, BY_LAPLACE),
    ("its five peels", "TMB", 20, BY_LAPLACE._replace(words="five peels")),
    ("that fit as a whole process", "TMB", 1, LAPLACE_PROCESS),
    ("[the integrated model](#the-integrated-model), warm", "TMB", 2, INTEGRATED),
    ("[a closed loop](#closed-loops), warm", "R and TMB", 10, CLOSED_LOOP),
    ("[projections](#projections)", "NumPy", 10, PROJECTIONS),
)


def headlines(page: str) -> pd.DataFrame:
    rows = [
        (work, peer, _worded(warm.read(page)), _worded(whole.read(page)) if whole else "-")
        for work, peer, warm, whole in HEADLINES
    ]
    return pd.DataFrame(
        rows, columns=["work", "beside", "times as fast, warm", "as a whole process"]
    )


def goals(page: str) -> pd.DataFrame:
    rows = []
    for work, peer, goal, figure in GOALS:
        reached = "-" if (ratio := figure.read(page)) is None else "yes" if ratio >= goal else "no"
        rows.append((work, peer, f"{goal:g}", _worded(ratio), reached))
    return pd.DataFrame(rows, columns=["work", "beside", "goal", FAST, "reached"])


PLACES: dict[str, tuple[Path, Callable[[str], pd.DataFrame]]] = {
    "headlines": (Path("README.md"), headlines),
    "goals": (PAGE, goals),
}


def update(root: Path) -> None:
    figures = (root / PAGE).read_text("utf-8")
    for name, (file, table) in PLACES.items():
        text = pages.replaced(
            (root / file).read_text("utf-8"), name, pages.markdown(table(figures))
        )
        (root / file).write_text(text, "utf-8")


def _worded(ratio: float | None) -> str:
    return NOT_MEASURED if ratio is None else rounded(float(f"{ratio:.2g}"))
