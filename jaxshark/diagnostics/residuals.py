"""How the observations scatter about the fit."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxshark.columns import Columns
from jaxshark.core.equations import Block, By
from jaxshark.data.sample_tables import SAMPLE_TABLES
from jaxshark.diagnostics.common import judged, verdict
from jaxshark.diagnostics.settings import Arguments
from jaxshark.errors import InputError, listed
from jaxshark.fitting.compiled import at_each_draw, observations_at, yearly_observations
from jaxshark.fitting.draws.predictive import predictive_blocks
from jaxshark.fitting.draws.sample import Sample
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.models.base import Model, problem_of
from jaxshark.observations.blocks import Lognormal, Normal
from jaxshark.observations.outliers import LognormalWithOutliers
from jaxshark.observations.pooled import Pooled
from jaxshark.runtime.backend import jax
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Float, Int

DRAWS = 1024
# The chance that a sound fit is warned of, over all its series or points.
FALSE_ALARMS = 0.05
_OF_SAMPLES = (*SAMPLE_TABLES, "sizes_at_age")
_MEASURED = ("observed", "lower", "upper", "predicted")


def _by_series(
    model: Model, blocks: Mapping[By, Block]
) -> Iterator[tuple[str, str, Int[np.ndarray, "point"], Normal]]:
    """Each series' kind, name, years and points. Any draws stay on the last axis."""
    for key, block in sorted(blocks.items(), reverse=True):
        if isinstance(block, LognormalWithOutliers):
            block = Normal(block.observed, block.predicted, block.variance, block.seen)
        if not isinstance(block, Normal | Pooled):
            continue
        kind, axis = key.quantity, key.dimension
        years = np.array(model.setup.years_of(key))
        in_order = np.argsort(years, kind="stable")
        for row, name in enumerate(model.setup.labels[axis]):
            seen = in_order[block.seen[row].reshape(len(years), -1)[in_order, 0]]
            if not len(seen):
                continue
            if isinstance(block, Pooled):
                points = block.series(row, seen)
            else:
                points = type(block)(*(part[row][seen] for part in block))
            yield kind, name, years[seen], points


def titles(table: Columns | pd.DataFrame) -> np.ndarray:
    """Each row's series; with its kind, where a fleet may have several kinds of samples."""
    return np.array(
        [
            f"{series} ({kind.replace('_', ' ')})" if kind in _OF_SAMPLES else series
            for kind, series in zip(table["kind"], table["series"], strict=True)
        ],
        object,
    )


@jax_scope()
def residuals(fit: Fit, *, by: Literal["series", "year"] = "series") -> pd.DataFrame:
    """The residuals of the indices and catches, and tests of them.

    They are at the mode, or at the posterior mean of the prediction. Those of indices and catches
    are on the log scale. The runs test is exact, and asks whether the signs change too seldom.

    Args:
        by: "series" gives each one's RMSE, deviance, runs test and largest residual. "year" gives
            every residual, with `observed`, its 95% limits `lower` and `upper`, and `predicted` in
            the data's unit.

    Examples:
        >>> js.residuals(fit).set_index("series")["rmse"].round(2).to_dict()
        {'survey': 0.13, 'longline': 0.17, 'observer': 0.11}
    """
    Arguments.checked("residuals", fit)
    points = residual_points(fit)
    table = flagged(points, fit.converged) if by == "year" else residuals_by_series(fit, points)
    return table.frame()


def residual_points(fit: Fit) -> Columns:
    model = fit.model
    if isinstance(fit._uncertainty, Sample):
        x = fit._uncertainty.draw(model, np.random.default_rng(fit.seed), DRAWS).x
        every = at_each_draw(yearly_observations, problem_of(model), x)
        blocks = jax.tree.map(lambda part: part.mean(axis=-1).astype(part.dtype), every)
    else:
        blocks = observations_at(model, fit._uncertainty.best)
    series = list(_by_series(model, blocks))
    if not series:
        raise InputError(f"residuals: the model {fit.model.type_name} has no `observations`.")
    kinds, names, years, parts = zip(*series, strict=True)
    counts = list(map(len, years))
    alike = [  # neighbours of one type, as one block
        kind(*map(np.concatenate, zip(*neighbours, strict=True)))
        for kind, neighbours in itertools.groupby(parts, type)
    ]
    residual = np.concatenate([block.residuals for block in alike])
    sd = np.concatenate([block.variance for block in alike]) ** 0.5
    return Columns(
        kind=np.array(kinds, object).repeat(counts),
        series=np.array(names, object).repeat(counts),
        year=np.concatenate(years),
        residual=residual,
        sd=sd,
        standardized=residual / sd,
        **dict(zip(_MEASURED, np.hstack(list(map(_as_measured, alike))), strict=True)),
    )


@np.errstate(over="ignore")  # a point without weight has no upper limit
def _as_measured(block: Normal) -> Float[np.ndarray, "4 point"]:
    """In the data's own unit: each observation, its 95% limits, and its prediction."""
    reach = ndtri(0.975) * block.variance**0.5
    observed = block.observed
    values = np.array([observed, observed - reach, observed + reach, block.predicted])
    return np.exp(values) if isinstance(block, Lognormal) else values


def residuals_by_series(fit: Fit, points: Columns) -> Columns:
    table = _by_series_of(points)
    names, runs_p = titles(table), table["runs_p"]
    # Efforts make a catch's residuals tiny and patterned.
    tested = (table["kind"] != "catch") & ~np.isnan(runs_p)
    runs = names[tested & (runs_p < FALSE_ALARMS / max(tested.sum(), 1))]
    outliers = np.abs(table["largest"]) > -ndtri(FALSE_ALARMS / 2 / table["points"].sum())
    far = [f"{names[at]} in {table['largest_year'][at]}" for at in np.flatnonzero(outliers)]
    faults = {
        f"The residuals of {listed(list(runs))} stay on one side for too long.": len(runs),
        f"The fit misses {listed(far)} by more than chance allows.": far,
    }
    remedy = "Check those values. If catchability changed, split the series or add to its variance."
    check = verdict("residuals", faults, remedy, "No series has long runs or an outlier.")
    table = flagged(table, fit.converged)
    table.attrs["check"] = vars(check)
    return table


def _by_series_of(points: Columns) -> Columns:
    kind, series, residual, score = (
        points[name] for name in ("kind", "series", "residual", "standardized")
    )
    changes = np.flatnonzero((kind[1:] != kind[:-1]) | (series[1:] != series[:-1])) + 1
    ends = [0, *changes.tolist(), len(kind)]
    starts, counts, size = ends[:-1], np.diff(ends), np.abs(score)
    spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
    worst = [part.start + size[part].argmax() for part in spans]
    return Columns(
        kind=kind[starts],
        series=series[starts],
        points=counts,
        rmse=np.sqrt(np.add.reduceat(residual**2, starts) / counts),
        deviance=np.add.reduceat(score**2 + np.log(2 * np.pi * points["sd"] ** 2), starts),
        runs_p=np.array([runs_test(residual[part]) for part in spans]),
        largest=score[worst],
        largest_year=points["year"][worst],
    )


def runs_test(residual: Float[np.ndarray, "point"]) -> float:
    """The chance of as few runs of one sign, or fewer, if the signs were in random order."""
    if len(residual) < 6:
        return math.nan
    above = residual > 0
    up, changes = int(np.count_nonzero(above)), int(np.count_nonzero(above[1:] != above[:-1]))
    return _chance_of_runs(up, len(residual) - up, 1 + changes)


@functools.lru_cache(maxsize=1024)
def _chance_of_runs(up: int, down: int, runs: int) -> float:
    if not up * down:
        return 0.5 ** (up + down - 1)
    ways = sum(
        math.comb(first - 1, (count - 1) // 2) * math.comb(second - 1, count // 2 - 1)
        for count in range(2, runs + 1)
        for first, second in ((up, down), (down, up))
    )
    return ways / math.comb(up + down, up)


@jax_scope()
def posterior_predictive(fit: Fit) -> pd.DataFrame:
    """Posterior predictive check: compare the real data with data simulated from the fit's draws.

    Returns:
        For each series, the share of simulated data sets that are more extreme than the real one:
        in their spread, in their largest residual, and in the autocorrelation of their residuals.

    Examples:
        >>> table = js.posterior_predictive(fit)
    """
    Arguments.checked("posterior_predictive", fit)
    rng, rows = np.random.default_rng(fit.seed), []
    model, x, caution, _ = fit._draws(rng, DRAWS)
    for kind, name, _, block in _by_series(model, predictive_blocks(model, x, rng)):
        real = block.residuals / np.sqrt(block.variance)
        if kind != "catch":
            beyond = _discrepancies(rng.standard_normal(real.shape)) >= _discrepancies(
                np.asarray(real)
            )
            rows.append((kind, name, *beyond.mean(axis=1)))
    names = ["p_spread", "p_largest", "p_autocorrelation"]
    table = pd.DataFrame(rows, columns=["kind", "series", *names])
    odd = [
        f"{name[2:]} of {series}" for name in names for series in titles(table[table[name] < 0.01])
    ]
    faults = {f"Under 1% of simulated data are as extreme in the {listed(odd)}.": odd}
    remedy, passed = "Look at those residuals by year.", "Simulated data resemble the real ones."
    check = verdict("posterior_predictive", faults, remedy, passed)
    return judged(table, fit, check.given(caution))


def _discrepancies(score: Float[np.ndarray, "point draw"]) -> Float[np.ndarray, "3 draw"]:
    squares = (score**2).sum(axis=0)
    lagged = (score[1:] * score[:-1]).sum(axis=0) / (squares + 1e-100)
    return np.array([squares, np.abs(score).max(axis=0), lagged])
