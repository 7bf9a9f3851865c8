"""Solve for the constant F or catch at which a probability meets its target.

Each is the root of a quantile over the draws. That is continuous in F or catch, as the share of
draws that meet a condition is not, so Brent's method needs only a few simulations.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq

from jaxshark.management.kernels import Path
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import Schedule
from jaxshark.management.simulation import BLOCK, Simulation

if TYPE_CHECKING:
    from jaxtyping import Float

PRECISION = 1e-5
NUDGE = 0.05  # of a catch, to find how fast its risk rises


def reached_with(probability: float, values: Float[Any, "... draw"]) -> Float[np.ndarray, "..."]:
    """The highest level that the values reach or exceed with this probability."""
    draws = values.shape[-1]
    rank = draws - max(math.ceil(probability * draws - 1e-9), 1)
    return np.partition(values, rank, axis=-1)[..., rank]


def year_rebuilt_unfished(
    sections: SectionedSimulation, probability: float, interim: int, horizon: int
) -> int | None:
    """The first year in which the stock is at B_MSY with this probability, if fishing stops."""

    def yearly(years: int, simulation: Simulation) -> Float[np.ndarray, "year"]:
        blocks, bmsy = (
            simulation.blocks(Schedule.parse({"f": 0}), years),
            simulation.reference["bmsy"],
        )
        return np.hstack([reached_with(probability, path.b / bmsy) for path in blocks])

    last = interim + horizon
    for years in sorted({min(BLOCK, last), min(4 * BLOCK, last), last}):  # most rebuild early
        levels = sections.mean(functools.partial(yearly, years))
        if len(rebuilt := np.flatnonzero(levels[interim:] >= 1)):
            return sections.first_year + interim + int(rebuilt[0])
    return None


def rebuilding_level(simulation: Simulation, kind: str, probability: float, year: int) -> float:
    """The highest constant "f" or "catch" that leaves the stock at B_MSY in this year."""

    def margin(level: float) -> float:
        b = simulation.last_block(year - simulation.first_year + 1, **{kind: level}).b[-1]
        return float(reached_with(probability, b / simulation.reference["bmsy"])) - 1

    return _largest(margin, _typical(simulation, kind))


def catches_within_limits(
    simulation: Simulation, probability: float, sustaining: bool = True
) -> tuple[float, float]:
    """The highest constant catch at which F is at most F_MSY with this probability in every year
    that it is taken; and, if `sustaining`, the highest that also keeps the stock at B_MSY."""
    reference, futures = simulation.reference, simulation.futures

    def yearly(path: Path) -> Float[np.ndarray, "2 year"]:
        # A catch that cannot be taken is overfishing, even where F_MSY is the highest F allowed.
        pressure = np.where(path.capped, np.inf, path.f / reference["fmsy"])
        fishing = 2 / (1 - reached_with(probability, -pressure)) - 1
        return np.array([fishing, reached_with(probability, path.b / reference["bmsy"]) - 1])

    @functools.cache
    def margins(catch: float) -> Float[np.ndarray, "2"]:
        blocks = simulation.blocks(Schedule.parse({"catch": catch}), futures.years)
        return np.hstack([yearly(path) for path in blocks])[:, futures.interim_years :].min(axis=1)

    guess = _typical(simulation, "catch")
    catch = _largest(lambda catch: margins(catch)[0], guess)
    if not sustaining or margins(catch)[1] >= 0:
        return catch, catch
    return catch, _largest(lambda catch: margins(catch).min(), guess)


def catch_error(simulation: Simulation, catch: float) -> float:
    """The Monte Carlo standard error of a constant catch that was solved for its highest yearly
    probability of overfishing: that of the probability, by batch means, over its slope."""
    if not 0 < catch < math.inf:
        return 0.0 if catch == 0 else math.nan
    futures, fmsy = simulation.futures, simulation.reference["fmsy"]

    def overfishes(level: float) -> Float[np.ndarray, "year draw"]:
        blocks = simulation.blocks(Schedule.parse({"catch": level}), futures.years)
        by_year = np.vstack([path.capped | (path.f > fmsy) for path in blocks])
        return 1.0 * by_year[futures.interim_years :]

    below, above = (overfishes(catch * (1 + side * NUDGE)) for side in (-1, 1))
    year = (below + above).sum(axis=1).argmax()
    near, rise = (below[year] + above[year]) / 2, (above[year] - below[year]).mean()
    sums = np.bincount(simulation.batch, near - near.mean())
    batches = len(np.unique(simulation.batch))
    error = math.sqrt((sums**2).sum() * batches / max(batches - 1, 1)) / len(near)
    return float(error * 2 * NUDGE * catch / max(rise, 1 / len(near)))


def _typical(simulation: Simulation, kind: str) -> float:
    return float(np.median(simulation.reference["fmsy" if kind == "f" else "msy"]))


def _largest(margin: Callable[[float], float], guess: float) -> float:
    """Where a falling margin reaches zero: NaN if it starts below, infinite if it never does."""
    margin = functools.cache(margin)
    low, high = 0.0, guess
    while margin(high) >= 0:
        low, high = high, 2 * high
        if high > 1e4 * guess:
            return math.inf
    if margin(low) < 0:
        return math.nan
    return float(brentq(margin, low, high, xtol=PRECISION**2 * guess, rtol=PRECISION))
