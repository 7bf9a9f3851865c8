"""What each optimisation gains: the call that it is for, with it and with its plain fallback.

Each figure is from a process of its own, since most of them are decided before JAX starts.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import timing

_PROGRAM = """
import sys, time
from jaxshark.runtime import arithmetic, backend, bits, process
from jaxshark.runtime.backend import jax, jnp
process.own()
{fallback}
import jaxshark as js
from benchmarks import shipped
{work}
seconds = []
for _ in range(4):
    start = time.perf_counter()
    call()
    seconds.append(time.perf_counter() - start)
open(sys.argv[1], "w").write(f"{{seconds[0]}} {{min(seconds[1:])}}")
"""
DRAWS, CHAINS, AGES = "4 million importance draws", "a state-space fit by nuts", "the blacktip fit"
MORE_DRAWS = "30 million importance draws"
WORKS = {
    DRAWS: """
model = shipped.plan("lcs2002/sandbar", "discrete").model
call = lambda: js.fit(model, "sir", importance="prior", draws=4_000_000)""",
    CHAINS: """
from benchmarks.simulated_stocks import np, state_space
model = state_space(np.random.default_rng(0)).model
call = lambda: js.fit(model, "nuts", draws=1000, target_accept=0.9)""",
    AGES: """
model = shipped.plan("blacktip2018/assessment", "base", *changes).model
call = lambda: js.fit(model)""",
}
_IMPORTANCE = "from jaxshark.inference import importance"
WORKS[MORE_DRAWS] = WORKS[DRAWS].replace("4_000_000", "30_000_000")
FALLBACKS = {
    "vector logarithm": (DRAWS, "arithmetic.log = arithmetic.log_of_positive = jnp.log"),
    "SplitMix64 random bits": (DRAWS, "bits.key = jax.random.wrap_key_data"),
    "table look-ups kept apart": (DRAWS, "arithmetic.apart = lambda work, *x: work(*x)"),
    "float32 weights": (MORE_DRAWS, f"{_IMPORTANCE}; importance.FLOAT32_AFTER = 2**40"),
    "a small loop as one kernel": (CHAINS, "process._WHOLE_LOOPS = ''"),
    "a device for each core": (CHAINS, "process.MOST_HOST_DEVICES = 1"),
    "compiler options": (AGES, "backend._CPU_OPTIONS.clear()"),
    "less optimisation of what runs once": (AGES, "backend._QUICK_OPTIONS.clear()"),
    "twelve months in closed form": (AGES, "changes = ['model.areas={all: {pup_share: 1}}']"),
}


def gains(quick: bool) -> pd.DataFrame:
    chosen = {name: own for name, own in FALLBACKS.items() if own[0] == DRAWS or not quick}
    ours = {work: _seconds(work, "") for work in dict.fromkeys(w for w, _ in chosen.values())}
    rows = []
    for name, (work, fallback) in chosen.items():
        plain = _seconds(work, fallback)
        rows.append((name, work, *(a / b for a, b in zip(plain, ours[work], strict=True))))
    columns = ["optimisation", "work", "times as fast, first call", "later calls"]
    return pd.DataFrame(rows, columns=columns)


def _seconds(work: str, fallback: str) -> list[float]:
    program = _PROGRAM.format(fallback=f"changes = []\n{fallback}", work=WORKS[work])
    with tempfile.TemporaryDirectory() as folder:
        variables = {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        timing.process([sys.executable, "-c", program, Path(folder, "out")], variables=variables)
        return list(map(float, Path(folder, "out").read_text().split()))
