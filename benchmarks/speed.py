"""The blacktip assessment: projections beside NumPy, and seven runs beside one."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import blacktip, numpy_projection, timing
from jaxshark.advice.kernels import SHORTFALL, Path
from jaxshark.advice.projection import statistics_of
from jaxshark.advice.settings import ProjectionSettings, Schedule
from jaxshark.advice.simulation import Simulation, simulation_for


def projections(quick: bool) -> pd.DataFrame:
    """Both start from the same draws of the stock, and both use the product's summary code."""
    plan = blacktip.plan()
    assert plan.projection
    settings = plan.projection.plain() | ({"draws": 2000} if quick else {})
    checked = ProjectionSettings.parse(settings)
    fit = js.fit(plan.model, **plan.options)
    simulation = simulation_for(fit, checked, "projection")
    catches, draws = np.array(checked.catch), _for_numpy(simulation)
    schedules = [Schedule.parse({"catch": catch}) for catch in catches]

    def ours() -> Iterator[Path]:
        return (path for blocks in simulation.paths(schedules, checked.years) for path in blocks)

    def numpy(chunk: int) -> Any:
        return numpy_projection.project(draws, catches, checked.interim_years, 3.0, chunk)

    def numpy_table() -> list[Any]:
        return [
            statistics_of(
                simulation,
                iter([Path(b, f, taken, taken < catch * (1 - SHORTFALL))]),
                checked.quantiles,
            )
            for catch, b, f, taken in zip(catches, *numpy(best), strict=True)
        ]

    np.testing.assert_allclose([path[:3] for path in ours()], numpy(256).swapaxes(0, 1), rtol=1e-6)
    trials = timing.medians({str(size): partial(numpy, size) for size in (64, 128, 256, 512)}, 1)
    best = int(min(trials, key=trials.__getitem__))
    seconds = timing.medians(
        {
            "paths": lambda: sum(1 for _ in ours()),
            "numpy paths": lambda: numpy(best),
            "table": lambda: js.project(fit, **settings),
            "numpy table": numpy_table,
            "drawing": lambda: Simulation(fit, checked),
        },
        2 if quick else 7,
    )
    size = f"{checked.draws:,} x {len(catches)} x {checked.years}"
    rows = [
        (f"simulate {size}", seconds["paths"], seconds["numpy paths"]),
        (
            "the same, with means, quantiles and probabilities",
            seconds["table"],
            seconds["numpy table"],
        ),
        ("before either: draw parameters, rebuild each draw's history", seconds["drawing"], np.nan),
    ]
    table = pd.DataFrame(rows, columns=["work", "jaxshark (s)", "NumPy (s)"])
    return table.assign(**{"times as fast": table["NumPy (s)"] / table["jaxshark (s)"]})


def _for_numpy(simulation: Simulation) -> numpy_projection.Draws:
    def joined(chunked: Any) -> Any:
        by_draw = np.moveaxis(np.asarray(chunked), 0, -2)
        return by_draw.reshape(*by_draw.shape[:-2], -1)[..., : simulation.draws]

    outlook = simulation._start.outlook
    fishery = outlook.stock.fishery
    return numpy_projection.Draws(
        numbers=joined(outlook.state),
        pattern=joined(fishery.pattern)[0],
        polynomial=np.ascontiguousarray(joined(outlook.stock.catch_polynomial).T),
        **{name: joined(value) for name, value in fishery.curve._asdict().items()},
        last_f=simulation.f_now,
        recruitment_factor=joined(simulation._errors(0)),
        monthly_survival=joined(fishery.monthly_survival)[:, 0],
        pups=joined(fishery.pups)[:, 0],
    )


def shared_compilation(quick: bool) -> pd.DataFrame:
    """Whole processes, each from an empty compilation cache."""
    rivals = {"one run (base)": ["--only", "base"], "all seven runs": []}
    measured: dict[str, list[tuple[float, float]]] = {name: [] for name in rivals}
    for _ in range(1 if quick else 3):
        for name, flags in rivals.items():
            measured[name].append(timing.command(str(blacktip.SCENARIO), *flags))
    rows = [
        (name, *map(statistics.median, zip(*own, strict=True))) for name, own in measured.items()
    ]
    table = pd.DataFrame(rows, columns=["work", "seconds", "peak MB"])
    return table.assign(**{"times one run": table["seconds"] / table["seconds"][0]})
