"""Time and memory at ten times the draws, years, ages or fleets."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import simulated_stocks, timing
from benchmarks.speed import importance, projections
from benchmarks.speed.derivatives import IN_A_LOOP, gradients, waited
from jaxshark.fitting.tables import rounded
from jaxshark.models.base import problem_of


def draws(quick: bool) -> pd.DataFrame:
    """Whole processes, with a warm compilation cache."""
    works = {
        "importance sampling": (importance.command, 10**6 if quick else 10**7),
        "blacktip projections": (projections.command, 1000 if quick else 10_000),
    }
    rows = []
    for name, (command, count) in works.items():
        with timing.fresh_cache() as python:
            *_, few, _, many = (command(python, count * more) for more in (1, 1, 10, 10))
        rows.append((name, f"{count:,}", *few, many[0] / few[0], many[1] / few[1]))
    columns = ["work", "draws", "seconds", "peak MB", "ten times: time", "ten times: memory"]
    return pd.DataFrame(rows, columns=columns)


def model_size(quick: bool) -> pd.DataFrame:
    """A simulated stock with ages. Later rows are multiples of the first row's times."""
    base, factor = {"years": 20, "ages": 6, "fleets": 1}, 3 if quick else 10
    sizes = [base, *(base | {name: factor * count} for name, count in base.items())]
    rivals: dict[str, Callable[[], object]] = {}
    counts = []
    for at, size in enumerate(sizes):
        model = simulated_stocks.with_ages(np.random.default_rng(0), **size).model
        fit = js.fit(model)
        assert fit.converged
        points = np.tile(fit._uncertainty.best, (IN_A_LOOP, 1))
        gradient = partial(gradients, problem_of(model), points)
        rivals[f"gradient {at}"] = partial(waited, gradient)
        rivals[f"fit {at}"] = partial(js.fit, model)
        rivals[f"projection {at}"] = partial(_projected_afresh, fit, iter(range(100)))
        counts.append(len(model.parameters.estimated))
    seconds = np.reshape(list(timing.medians(rivals, 3).values()), (len(sizes), -1))
    rows = [[f"{rounded(one)} ms" for one in 1000 * seconds[0] / [IN_A_LOOP, 1, 1]]]
    rows += [[f"x {rounded(one)}" for one in row] for row in seconds[1:] / seconds[0]]
    times = pd.DataFrame(rows, columns=["gradient", "whole fit", "projection"])
    return pd.concat([pd.DataFrame(sizes).assign(parameters=counts), times], axis=1)


def _projected_afresh(fit: js.Fit, seeds: Iterator[int]) -> None:
    js.project(fit, seed=next(seeds))
