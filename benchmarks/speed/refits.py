"""What the diagnostics that fit again cost, and whether they compile anything."""

import time
from collections.abc import Callable
from typing import Any

import pandas as pd

import jaxshark as js
from benchmarks import blacktip
from jaxshark.runtime.backend import jax


def compilations(work: Callable[[], object]) -> int:
    """How many programs JAX lowers for this work, whether or not its disk cache then has them."""
    events = []

    def heard(event: str, *_: Any, **__: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(heard)
    try:
        work()
    finally:
        jax.monitoring.unregister_event_duration_listener(heard)
    return events.count("/jax/core/compile/jaxpr_to_mlir_module_duration")


def compilation(quick: bool) -> pd.DataFrame:
    plan = blacktip.plan()
    jax.clear_caches()
    fits: list[js.Fit] = []
    works: dict[str, Callable[[], object]] = {
        "the first fit": lambda: fits.append(js.fit(plan.model, **plan.options)),
        "the same fit again": lambda: js.fit(plan.model, **plan.options),
        "5 peels": lambda: js.retrospective(fits[0], 5),
        "20 jitters": lambda: js.jitter(fits[0], 20),
    }
    rows = []
    for name, work in works.items():
        start = time.perf_counter()
        rows.append((name, compilations(work), time.perf_counter() - start))
    table = pd.DataFrame(rows, columns=["work", "programs compiled", "seconds"])
    return table.assign(**{"times one compiled fit": table["seconds"] / table["seconds"][1]})
