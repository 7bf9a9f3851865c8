"""What the sampling methods share: equally weighted draws, and the tables made from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from jaxshark.findings import Finding
from jaxshark.fitting.compiled import values_at_draws
from jaxshark.fitting.draws.deciding_bounds import deciding_bounds, deciding_priors
from jaxshark.fitting.draws.modes import modes_not_covered
from jaxshark.fitting.outcome import BATCHES, Draws, Findings
from jaxshark.fitting.searches import Searched
from jaxshark.fitting.tables import Rows, Tables, rounded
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
    is_sample: ClassVar[bool] = True

    @property
    def flat(self) -> Float[np.ndarray, "draw parameter"]:
        return self.x.reshape(-1, self.x.shape[-1])

    def draw(self, model: Model, rng: np.random.Generator, draws: int) -> Draws:
        x = self.flat
        batch = np.arange(len(x)) * BATCHES // len(x)
        if len(self.x) == 1 and not self.statistics:  # resampled, so only repeats are alike
            batch = np.unique(x.sum(axis=1), return_inverse=True)[1]
            batch = np.random.default_rng(0).integers(BATCHES, size=len(x))[batch]
        return Draws(model, x, batch=batch).cycled(rng, draws)

    def covariance_factor(self, model: Model) -> tuple[Rows, Float[np.ndarray, "row factor"]]:
        rows, values = values_at_draws(model, _thinned(self.flat))
        values = values - values[:, :1]  # so that a constant is exactly zero
        return rows, (values - values.mean(axis=1, keepdims=True)) / math.sqrt(values.shape[1])

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"draws": self.x, "best": self.best, **self.statistics}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        rest = dict(arrays)
        return cls(rest.pop("draws"), rest.pop("best"), rest)


@np.errstate(all="ignore")  # a quantity without limit has no mean, and is shown so
def summarised(
    model: Model,
    x: Float[np.ndarray, "chain draw parameter"],
    statistics: dict[str, np.ndarray],
    modes: Searched | None,
    known: tuple[Rows, Float[np.ndarray, "row draw"]] | None = None,
) -> tuple[Tables, Findings]:
    """The tables, the sample, and the figures and warnings that any sample has.

    `known` is `values_at_draws` of them all, which this overwrites.
    """
    tabled = x.reshape(-1, x.shape[-1])
    rows, values = known or values_at_draws(model, tabled := _thinned(tabled))
    now: dict[str, np.ndarray] = {rows.quantity[at]: values[at] for at in rows.in_summary}
    headlines = {name: now[name].copy() for name in HEADLINES if name in now} or {
        "b": now["b"].copy()
    }
    figures: dict[str, Any] = {}
    if model.setup.has_reference_points:
        figures["p_overfished"] = float(np.mean(now["b_over_msst"] < 1))
        figures["p_overfishing"] = float(np.mean(now["f_over_fmsy"] > 1))
    figures["decided_by_bound"], of_bounds = deciding_bounds(model, tabled, headlines)
    figures["decided_by_prior"] = deciding_priors(model, tabled)
    of_modes = modes_not_covered(model, modes, headlines) if modes else []
    figures["modes_not_covered"] = bool(of_modes)
    of_means = _means_in_the_tail(
        {name: now[name] for name in (model.scale_parameter or "", *headlines) if name in now}
    )
    ranks = np.argsort(np.argsort(list(headlines.values()))) / len(tabled)
    best = tabled[((ranks - 0.5) ** 2).sum(axis=0).argmin()]

    values.sort(axis=1)
    below, share = np.divmod(np.array([0.025, 0.5, 0.975]) * (len(tabled) - 1), 1)
    left, right = values[:, below.astype(int)], values[:, below.astype(int) + 1]
    lower, median, upper = (left + share * (right - left)).T
    values -= median[:, None]  # so that a constant stays exactly itself
    estimate, sd = median + values.mean(axis=1), values.std(axis=1)
    tables = Tables(rows, np.stack([estimate, sd, lower, median, upper], axis=1))
    return tables, Findings(
        Sample(x, best, statistics), figures, [*of_modes, *of_bounds, *of_means]
    )


def _means_in_the_tail(results: dict[str, Float[np.ndarray, "draw"]]) -> list[Finding]:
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
        Finding(
            "mean_in_the_tail",
            f"A few very high draws carry the mean of {' and of '.join(carried)}.",
            "Such a mean changes with the seed: quote the median.",
        )
    ]


def _thinned(x: Float[np.ndarray, "draw parameter"]) -> Float[np.ndarray, "fewer parameter"]:
    return x[:: math.ceil(len(x) / MOST_TABLED_DRAWS)]
