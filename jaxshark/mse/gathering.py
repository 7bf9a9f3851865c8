"""Gather one procedure's futures, section by section, into tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxshark.mse.kernel import LoopPath
from jaxshark.mse.measures import MEASURES, RunningMeans, margins, pooled, scores
from jaxshark.mse.operating_models import OperatingModel
from jaxshark.mse.preparation import Prepared
from jaxshark.mse.settings import EvaluationSettings
from jaxshark.mse.world import World

if TYPE_CHECKING:
    from jaxtyping import Float

KEPT = 1000  # futures, for the bands and to look at one by one
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SERIES = ("b_over_bmsy", "f_over_fmsy", "catch")
IN_CATCHES = ("mean_catch", "dead_discards", "catch", "advice")


class Gathered:
    """Its memory does not depend on the number of futures."""

    def __init__(self, settings: EvaluationSettings, first_year: int, has_catches: bool) -> None:
        self.settings, self.years = settings, first_year + np.arange(settings.years)
        self.decisions = self.refits = self.failures = self.without_data = 0
        self.observed_while_closed: dict[str, None] = {}
        self._left_out = () if has_catches else IN_CATCHES
        self._tallies: dict[str, RunningMeans] = defaultdict(RunningMeans)
        self._weights: dict[str, float] = {}
        self._kept: dict[str, dict[str, Float[np.ndarray, "future year"]]] = {}

    def add(self, model: OperatingModel, world: World, prepared: Prepared, path: LoopPath) -> None:
        made = world.outcomes(path, self.settings.risk_limit)
        decides, events = np.asarray(prepared.loop.timetable.decides), margins(made)
        failed = np.asarray(path.failed) & decides
        yearly = {name: getattr(made, name) for name in SERIES}
        chances = {"p_green": events["p_green"] > 0, "p_below_limit": events["risk1"] > 0}
        values: dict[object, np.ndarray] = {
            name: 1.0 * series for name, series in (yearly | chances).items()
        }
        for period, span in self.settings.spans.items():
            by_measure = scores(made.within(span))
            if prepared.procedure.refits:
                by_measure["failed_refits"] = failed[:, span].sum(axis=1) / max(
                    decides[span].sum(), 1
                )
            values |= {(period, name): score for name, score in by_measure.items()}
        self._tallies[model.name].add(values, world.draw_labels)
        self._weights[model.name] = model.weight
        self.decisions += int(decides.sum()) * len(failed)
        self.without_data += int((np.asarray(path.lacked_data) & decides).sum())
        closed = (made.catch_over_closure < 1).any(axis=0)
        going_on = prepared.sampled.indices[closed].any(axis=0) & ~prepared.loop.catch_rates
        for row in np.flatnonzero(going_on & prepared.chosen):
            self.observed_while_closed[prepared.loop.series[row]] = None
        if prepared.procedure.refits:
            self.refits += int(decides.sum()) * len(failed)
            self.failures += int(failed.sum())
        if model.name not in self._kept:
            estimated = decides & ~failed & prepared.procedure.uses_stock
            yearly |= {
                "dead_discards": made.dead_discards,
                "advice": path.advice,
                "estimated_b_over_bmsy": np.where(estimated, path.estimated_b_over_bmsy, np.nan),
                "refit_failed": failed,
            }
            count = math.ceil(KEPT * model.weight)
            self._kept[model.name] = {
                name: np.array(series[:count]) for name, series in yearly.items()
            }

    def performance(self) -> Iterator[tuple[str, str, float, float]]:
        """The period, the measure, its value and its Monte Carlo error."""
        for period in self.settings.spans:
            for name in [*MEASURES, *["failed_refits"] * (self.refits > 0)]:
                if name not in self._left_out:
                    yield period, name, *pooled(self._strata(), (period, name)).highest()

    def trajectory(self) -> Mapping[str, Float[np.ndarray, "year"]]:
        """Means and probabilities of all the futures, and quantiles of those that are kept."""
        counts = {name: len(kept["catch"]) for name, kept in self._kept.items()}
        weights = np.repeat(
            [self._weights[name] / n for name, n in counts.items()], [*counts.values()]
        )
        columns = {}
        for name in (*SERIES, "p_green", "p_below_limit"):
            if name in self._left_out:
                continue
            columns[name] = pooled(self._strata(), name).value
            if name in SERIES:
                levels = np.quantile(
                    self._joined(name), QUANTILES, axis=0, weights=weights, method="inverted_cdf"
                )
                columns |= {
                    f"{name}_q{100 * q:g}": level
                    for q, level in zip(QUANTILES, levels, strict=True)
                }
        return columns

    def futures(self) -> pd.DataFrame:
        fits = [name for name, kept in self._kept.items() for _ in kept["catch"]]
        places = {
            "future": np.arange(len(fits)).repeat(len(self.years)),
            **({"fit": np.repeat(fits, len(self.years))} if len(self._kept) > 1 else {}),
            "year": np.tile(self.years, len(fits)),
        }
        names = [name for name in next(iter(self._kept.values())) if name not in self._left_out]
        return pd.DataFrame(places | {name: self._joined(name).ravel() for name in names})

    def _joined(self, name: str) -> Float[np.ndarray, "future year"]:
        return np.vstack([kept[name] for kept in self._kept.values()])

    def _strata(self) -> list[tuple[float, RunningMeans]]:
        return [(self._weights[name], tally) for name, tally in self._tallies.items()]
