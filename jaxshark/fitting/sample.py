"""What the sampling methods share: equally weighted draws, and the tables made from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from jaxshark.errors import InputError
from jaxshark.fitting.by_mode import best_start
from jaxshark.fitting.compiled import Posterior, at_each_draw
from jaxshark.fitting.deciding_bounds import deciding_bounds
from jaxshark.fitting.tables import NO_YEAR, rounded, stacked
from jaxshark.inference.mode import Mode, find_mode
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_TABLED_DRAWS = 20_000
HEADLINES = ("depletion", "b_over_bmsy", "f_over_fmsy", "msy")
# A mean rests on its tail if it falls by so much without the highest draws, which are so few.
TAIL_CHANGE, TAIL_SHARE = 0.1, 0.005


@dataclass(frozen=True)
class Sample:
    """`best` is the draw whose status is nearest the medians; `statistics` are the sampler's."""

    x: Float[np.ndarray, "chain draw parameter"]
    best: Float[np.ndarray, "parameter"]
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    usable = True

    @property
    def flat(self) -> Float[np.ndarray, "draw parameter"]:
        return self.x.reshape(-1, self.x.shape[-1])

    def draw(
        self, model: Model, rng: np.random.Generator, draws: int
    ) -> Float[np.ndarray, "draw parameter"]:
        """No draw is taken twice until all have been taken once."""
        return self.flat[np.resize(rng.permutation(len(self.flat)), draws)]

    def spread(self, model: Model) -> tuple[pd.DataFrame, Float[np.ndarray, "row factor"]]:
        rows, values = rows_of_draws(model, _thinned(self.flat))
        values = values - values[:, :1]  # so that a constant is exactly zero
        return rows, (values - values.mean(axis=1, keepdims=True)) / math.sqrt(values.shape[1])

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"draws": self.x, "best": self.best, **self.statistics}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        rest = dict(arrays)
        return cls(rest.pop("draws"), rest.pop("best"), rest)


def posterior_and_mode(model: Model) -> tuple[Posterior, Mode]:
    """The density of the working scale, and its mode, from which a sampler sets out."""
    posterior, parameters = Posterior.of(model, sampling=True), model.parameters
    start = best_start(model, posterior)
    mode = find_mode(posterior, start, parameters.lower, parameters.upper, max_steps=100)
    if not np.isfinite(mode.value):
        raise InputError(
            "No starting value within the priors' bounds is possible: the stock cannot have given "
            f"its catches. Check that the prior of {model.scale_parameter or 'its size'} is in the "
            "catches' unit."
        )
    return posterior, mode


def rows_of_draws(
    model: Model, x: Float[np.ndarray, "draw parameter"]
) -> tuple[pd.DataFrame, Float[np.ndarray, "row draw"]]:
    quantities = at_each_draw(Posterior.of(model), "quantities", x)
    return stacked(model, quantities, np.asarray(model.parameters.space.values(x)).T)


def latest(model: Model, rows: pd.DataFrame, values: np.ndarray) -> dict[str, np.ndarray]:
    """Each quantity that has no year, or is of the last year."""
    chosen = rows[rows["year"].isin([NO_YEAR, model.setup.years[-1]])]
    return {name: values[at] for at, name in zip(chosen.index, chosen["quantity"], strict=True)}


@np.errstate(all="ignore")  # a quantity without limit has no mean, and is shown so
def summarised(
    model: Model, x: Float[np.ndarray, "chain draw parameter"], statistics: dict[str, np.ndarray]
) -> tuple[pd.DataFrame, Sample, dict[str, Any], list[str]]:
    """The table, the sample, and the figures and warnings that any sample has."""
    tabled = _thinned(x.reshape(-1, x.shape[-1]))
    rows, values = rows_of_draws(model, tabled)
    now = latest(model, rows, values)
    headlines = {name: now[name].copy() for name in HEADLINES if name in now} or {
        "b": now["b"].copy()
    }
    figures: dict[str, Any] = {}
    if model.setup.has_reference_points:
        figures["p_overfished"] = float(np.mean(now["b_over_msst"] < 1))
        figures["p_overfishing"] = float(np.mean(now["f_over_fmsy"] > 1))
    figures["decided_by_bound"], warnings = deciding_bounds(model, tabled, headlines)
    warnings += _means_in_the_tail(
        {name: now[name] for name in (model.scale_parameter, *headlines) if name in now}
    )
    ranks = np.argsort(np.argsort(list(headlines.values()))) / len(tabled)
    best = tabled[((ranks - 0.5) ** 2).sum(axis=0).argmin()]

    values.sort(axis=1)
    below, share = np.divmod(np.array([0.025, 0.5, 0.975]) * (len(tabled) - 1), 1)
    left, right = values[:, below.astype(int)], values[:, below.astype(int) + 1]
    lower, median, upper = (left + share * (right - left)).T
    values -= median[:, None]  # so that a constant stays exactly itself
    estimate, sd = median + values.mean(axis=1), values.std(axis=1)
    table = rows.assign(estimate=estimate, sd=sd, lower=lower, median=median, upper=upper)
    return table, Sample(x, best, statistics), figures, warnings


def _means_in_the_tail(results: dict[str, Float[np.ndarray, "draw"]]) -> list[str]:
    """Sound weights and well-mixed chains do not make such a mean repeatable."""
    carried = [
        f"{name} (mean {rounded(draws.mean())}, median {rounded(np.median(draws))})"
        for name, draws in results.items()
        if draws[draws <= np.quantile(draws, 1 - TAIL_SHARE)].mean()
        < (1 - TAIL_CHANGE) * draws.mean()
    ]
    if not carried:
        return []
    return [
        f"A few very high draws carry the mean of {' and of '.join(carried)}. Such a mean changes "
        "with the seed: quote the median."
    ]


def _thinned(x: Float[np.ndarray, "draw parameter"]) -> Float[np.ndarray, "fewer parameter"]:
    return x[:: math.ceil(len(x) / MOST_TABLED_DRAWS)]
