"""The blacktip projections, beside NumPy and R."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import blacktip, shipped, timing
from benchmarks.baselines import numpy_projection, r
from jaxshark.core.equations import SHORTFALL
from jaxshark.management.kernels import Path
from jaxshark.management.projection import statistics_of
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import ProjectionSettings, Schedule
from jaxshark.management.simulation import Simulation
from jaxshark.runtime.process import cores

MAX_F = 3.0
R_CHUNK = 250  # projection.R takes whole chunks
_PROJECT = """
import sys, jaxshark as js
fit = js.load(sys.argv[1])
js.project(fit, **{settings})
"""


def _simulation(quick: bool) -> tuple[Simulation, ProjectionSettings]:
    stated = blacktip.plan().projection
    assert stated
    settings = ProjectionSettings.parse(stated.plain() | ({"draws": 2000} if quick else {}))
    return SectionedSimulation(
        shipped.fitted(blacktip.NAME), settings, "projection"
    ).simulation(), settings


def warm(quick: bool) -> pd.DataFrame:
    """All start from the same draws of the stock. NumPy uses our summary code."""
    simulation, settings = _simulation(quick)
    catches, draws = np.array(settings.catch), _for_numpy(simulation)
    schedules = [Schedule.parse({"catch": catch}) for catch in catches]

    def ours() -> Iterator[Path]:
        return (path for blocks in simulation.paths(schedules, settings.years) for path in blocks)

    def numpy_table() -> list[Any]:
        return [
            statistics_of(
                simulation,
                iter([Path(b, f, taken, taken < catch * (1 - SHORTFALL))]),
                settings,
            )
            for catch, b, f, taken in zip(catches, *numpy(best), strict=True)
        ]

    numpy = partial(numpy_projection.project, draws, catches, settings.interim_years, MAX_F)
    paths = np.array([path[:3] for path in ours()])
    np.testing.assert_allclose(paths, numpy(256).swapaxes(0, 1), rtol=1e-6)
    trials = timing.medians({str(size): partial(numpy, size) for size in (64, 128, 256)}, 1, False)
    best = int(min(trials, key=trials.__getitem__))
    rivals: dict[str, Callable[[], object]] = {
        "paths": lambda: sum(1 for _ in ours()),
        "NumPy paths": _numpy_on_every_core(draws, settings, best),
        "NumPy on one core paths": lambda: numpy(best),
        "table": lambda: js.project(simulation.fit, **settings.plain()),
        "NumPy on one core table": numpy_table,
        "drawing": lambda: Simulation(simulation.fit, settings),
    }
    with _r_jobs(draws, settings) as jobs:
        rivals |= {"R paths": timing.OnEveryCore(jobs)} if jobs else {}
        seconds = timing.medians(rivals, 1 if quick else 5)
        if jobs:
            shape = 3, settings.years, len(catches), -1
            theirs = np.concatenate([job.result().reshape(shape) for job in jobs], axis=-1)
            np.testing.assert_allclose(paths, theirs.transpose(2, 0, 1, 3), rtol=1e-6)
    works = {
        "paths": f"simulate {settings.draws:,} x {len(catches)} x {settings.years}",
        "table": "the same, with means, quantiles and probabilities",
        "drawing": "before either: draw parameters, rebuild each draw's history",
    }
    table = pd.DataFrame({"work": works.values(), "jaxshark (s)": map(seconds.get, works)})
    for peer in ("NumPy", "NumPy on one core", "R"):
        own = [seconds.get(f"{peer} {key}", np.nan) for key in works]
        table[f"times {peer}"] = np.divide(own, table["jaxshark (s)"])
    table.attrs["absent"] = [r.HOW_TO_INSTALL] * (not r.PRESENT)
    return table


def command(python: Callable[..., timing.Cost], draws: int) -> timing.Cost:
    """A Python process that loads the saved fit and projects it."""
    stated = blacktip.plan().projection
    assert stated
    with tempfile.TemporaryDirectory() as folder:
        shipped.fitted(blacktip.NAME).save(folder)
        return python("-c", _PROJECT.format(settings=stated.plain() | {"draws": draws}), folder)


def processes(quick: bool) -> pd.DataFrame:
    """The baselines are given each draw's stock, and make no summary."""
    simulation, settings = _simulation(quick)
    draws = _for_numpy(simulation)
    with timing.fresh_cache() as python:
        ours = command(python, settings.draws), command(python, settings.draws)
    others = {"NumPy": _numpy_on_every_core(draws, settings, 128).process()}
    with _r_jobs(draws, settings) as jobs:
        others |= {"R": timing.OnEveryCore(jobs).process()} if jobs else {}
    return timing.whole_processes(*ours, others, [r.HOW_TO_INSTALL] * (not r.PRESENT))


def _shares(draws: numpy_projection.Draws) -> Iterator[numpy_projection.Draws]:
    """One for each core."""
    chunks = np.arange(len(draws.r0)).reshape(-1, R_CHUNK)
    for own in map(np.ravel, np.array_split(chunks, min(cores(), len(chunks) // 2))):
        by_draw = {
            name: values.take(own, axis=0 if name == "polynomial" else -1)
            for name, values in draws._asdict().items()
            if name not in ("monthly_survival", "pups")
        }
        yield draws._replace(**by_draw)


def _numpy_on_every_core(
    draws: numpy_projection.Draws, settings: ProjectionSettings, chunk: int
) -> timing.OnEveryCore:
    policy = np.array(settings.catch), settings.interim_years, MAX_F, chunk
    return timing.OnEveryCore(
        [timing.Call(numpy_projection.project, share, *policy) for share in _shares(draws)]
    )


def _r_jobs(
    draws: numpy_projection.Draws, settings: ProjectionSettings
) -> AbstractContextManager[list[r.Job]]:
    policy = {"catches": settings.catch, "interim": settings.interim_years, "max_f": MAX_F}
    return r.jobs("projection.R", [share._asdict() | policy for share in _shares(draws)])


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
        **{name: joined(getattr(fishery.curve, name)) for name in ("r0", "b0", "alpha")},
        last_f=simulation.f_now,
        recruitment_factor=joined(simulation._errors(0)),
        monthly_survival=joined(fishery.monthly_survival)[:, 0],
        pups=joined(fishery.pups)[:, 0],
    )
