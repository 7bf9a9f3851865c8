"""What each optimisation gains on a call that users make by default, beside its plain fallback.

Each figure is from a process of its own, since most of them are decided before JAX starts.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import timing

_PROGRAM = """
import sys, time
from jaxshark.runtime import backend, process
process.own()
changes = []
{fallback}
import jaxshark as js
from benchmarks import shipped
{work}
seconds = []
for _ in range(8):
    start = time.perf_counter()
    call()
    seconds.append(time.perf_counter() - start)
open(sys.argv[1], "w").write(f"{{seconds[0]}} {{min(seconds[1:])}}")
"""
CHAINS, AGES, SHARK = "a state-space fit by nuts", "the blacktip fit", "the simulated shark's fit"
FILES = "the files of 200 production fits"
WORKS = {
    CHAINS: """
from benchmarks.simulated_stocks import np, state_space
model = state_space(np.random.default_rng(0)).model
call = lambda: js.fit(model, "nuts")""",
    AGES: """
model = shipped.plan("blacktip2018/assessment", "base", *changes).model
call = lambda: js.fit(model)""",
    SHARK: """
model = shipped.plan("simulated_shark/assessment").model
call = lambda: js.fit(model)""",
    FILES: """
import tempfile
from pathlib import Path
from benchmarks import sandbar_grid
def call():
    with tempfile.TemporaryDirectory() as folder:
        scenario = sandbar_grid.scenario(Path(folder), 200)
        given = sys.argv[1:]
        sys.argv[1:] = ["run", str(scenario), *sandbar_grid.FITS_ONLY, f"--out={folder}/out"]
        try:
            js.main()
        except SystemExit as stop:
            assert not stop.code
        sys.argv[1:] = given""",
}
_BY_PANDAS = """
import pandas as pd
from jaxshark import columns
columns.csv_text = lambda table: pd.DataFrame(table).to_csv(index=False)"""
FALLBACKS = {
    "a small loop as one kernel": (SHARK, "process._WHOLE_LOOPS = ''"),
    "a device for each core": (CHAINS, "process.MOST_HOST_DEVICES = 1"),
    "compiler options": (AGES, "backend._CPU_OPTIONS.clear()"),
    "twelve months in closed form": (AGES, "changes = ['model.areas={all: {pup_share: 1}}']"),
    "tables as plain arrays": (FILES, _BY_PANDAS),
}


def gains(quick: bool) -> pd.DataFrame:
    chosen = {name: row for name, row in FALLBACKS.items() if row[0] == CHAINS or not quick}
    ours = {work: _seconds(work, "") for work in dict.fromkeys(w for w, _ in chosen.values())}
    rows = []
    for name, (work, fallback) in chosen.items():
        plain = _seconds(work, fallback)
        rows.append((name, work, *(a / b for a, b in zip(plain, ours[work], strict=True))))
    columns = ["optimisation", "work", "times as fast, first call", "later calls"]
    return pd.DataFrame(rows, columns=columns)


def _seconds(work: str, fallback: str) -> list[float]:
    program = _PROGRAM.format(fallback=fallback, work=WORKS[work])
    with tempfile.TemporaryDirectory() as folder:
        variables = {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        timing.process([sys.executable, "-c", program, Path(folder, "out")], variables=variables)
        return list(map(float, Path(folder, "out").read_text().split()))
