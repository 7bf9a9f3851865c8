"""Performance measures of simulated futures, with their Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    ByYear = Float[np.ndarray, "future year"]

WHOLE = "all"
MEASURES = {
    "p_green": "Probability of Kobe green",
    "p_b_gt_bmsy": "Probability of B above B_MSY",
    "p_f_gt_fmsy": "Probability of overfishing",
    "risk1": "Mean yearly risk (risk 1)",
    "risk2": "Risk of ever falling below the limit (risk 2)",
    "risk3": "Highest yearly risk (risk 3)",
    "mean_catch": "Mean catch",
    "catch_over_msy": "Mean catch over MSY",
    "dead_discards": "Mean dead discards",
    "catch_variability": "Mean yearly change in catch",
    "p_closed": "Share of years closed",
    "p_capped": "Share of years in which the catch could not be taken",
    "lowest_b_over_bmsy": "Lowest B/B_MSY",
    "final_b_over_bmsy": "Final B/B_MSY",
}
HEADLINES = (
    *("p_green", "risk3", "mean_catch", "catch_variability", "p_closed"),
    *("lowest_b_over_bmsy", "final_b_over_bmsy", "failed_refits"),
)
RISKS = ("risk1", "risk2", "risk3")
PROBABILITIES = ("p_green", "p_b_gt_bmsy", "p_f_gt_fmsy", "p_closed", "p_capped", *RISKS)
SHARES = (*PROBABILITIES, "catch_variability", "failed_refits")
# A stock at exactly B_MSY or F_MSY is not on the wrong side of it by a solver's rounding.
SAME = 1e-7


class Outcomes(NamedTuple):
    """One procedure's futures. `catch` is what is landed; its ratios are of all that is advised."""

    b_over_bmsy: ByYear
    b_over_limit: ByYear
    f_over_fmsy: ByYear
    catch: ByYear
    catch_over_msy: ByYear
    catch_over_closure: ByYear  # below 1, the fishery counts as closed
    catch_change: ByYear  # from the year before; NaN after a closure, which gives it no size
    dead_discards: ByYear
    capped: Bool[np.ndarray, "future year"]

    def within(self, span: slice) -> Outcomes:
        return Outcomes(*(part[:, span] for part in self))


def margins(outcomes: Outcomes) -> dict[str, Float[np.ndarray, "future cell"]]:
    """For each probability, what is above zero where its event happens."""
    healthy, overfishing = outcomes.b_over_bmsy - 1 + SAME, outcomes.f_over_fmsy - 1 - SAME
    below = 1 - outcomes.b_over_limit
    return {
        "p_green": np.minimum(healthy, -overfishing),
        "p_b_gt_bmsy": healthy,
        "p_f_gt_fmsy": overfishing,
        "risk1": below,
        "risk2": below.max(axis=1, keepdims=True),
        "risk3": below,
    }


def scores(outcomes: Outcomes) -> dict[str, Float[np.ndarray, "future *year"]]:
    """Each future's own value of each measure. Risk 3 has one for each year."""
    events = {name: margin > 0 for name, margin in margins(outcomes).items()}
    catch, is_open = outcomes.catch, outcomes.catch_over_closure >= 1
    change, counted = np.abs(np.nan_to_num(outcomes.catch_change)), ~np.isnan(outcomes.catch_change)
    return {name: event.mean(axis=1) for name, event in events.items()} | {
        "risk3": 1.0 * events["risk3"],
        "mean_catch": catch.mean(axis=1),
        "catch_over_msy": outcomes.catch_over_msy.mean(axis=1),
        "dead_discards": outcomes.dead_discards.mean(axis=1),
        "catch_variability": change.sum(axis=1) / np.maximum(counted.sum(axis=1), 1),
        "p_closed": 1 - is_open.mean(axis=1),
        "p_capped": outcomes.capped.mean(axis=1),
        "lowest_b_over_bmsy": outcomes.b_over_bmsy.min(axis=1),
        "final_b_over_bmsy": outcomes.b_over_bmsy[:, -1],
    }


class Mean(NamedTuple):
    value: Float[np.ndarray, "*year"]
    mc_error: Float[np.ndarray, "*year"]

    def highest(self) -> tuple[float, float]:
        at = np.argmax(self.value)
        return float(np.ravel(self.value)[at]), float(np.ravel(self.mc_error)[at])


@dataclass
class RunningMeans:
    """Running means of the futures of one operating model, so that none need be kept.

    Draws come from a finite sample. Futures that share one are correlated, and more of them do
    not shrink that sample's own error.
    """

    count: int = 0
    means: dict[object, np.ndarray] = field(default_factory=dict)
    squares: dict[object, np.ndarray] = field(default_factory=dict)
    # Ordered pairs of futures that share a draw within a section, and their deviations' products.
    pairs: int = 0
    products: dict[object, np.ndarray] = field(default_factory=dict)
    # Between sections they are estimated from the matches with the first.
    pairs_between: float = 0.0
    first_draws: Int[np.ndarray, "future"] | None = None

    def add(
        self,
        values: Mapping[object, Float[np.ndarray, "future *year"]],
        draws: Int[np.ndarray, "future"] | None = None,
    ) -> None:
        """By Chan's update, which loses no digits to a large mean. Like `draws` are one draw."""
        added = len(next(iter(values.values())))
        total = self.count + added
        if draws is not None:
            self._add_pairs(values, draws)
        for key, by_future in values.items():
            mean = by_future.mean(axis=0)
            shift = mean - self.means.get(key, 0.0)
            between = shift**2 * self.count * added / total
            self.squares[key] = self.squares.get(key, 0.0) + by_future.var(axis=0) * added + between
            self.means[key] = self.means.get(key, 0.0) + shift * (added / total)
        self.count = total

    def _add_pairs(
        self,
        values: Mapping[object, Float[np.ndarray, "future *year"]],
        draws: Int[np.ndarray, "future"],
    ) -> None:
        order = np.argsort(draws)
        if (first := self.first_draws) is None:
            self.first_draws = draws[order]
        else:
            matches = first.searchsorted(draws, "right") - first.searchsorted(draws)
            self.pairs_between += 2 * matches.sum() * self.count / len(first)
        _, starts, sizes = np.unique(draws[order], return_index=True, return_counts=True)
        if len(starts) == len(draws):
            return
        self.pairs += int(sizes @ (sizes - 1))
        for key, by_future in values.items():
            deviations = by_future[order] - by_future.mean(axis=0)
            squared_sums = (np.add.reduceat(deviations, starts) ** 2).sum(axis=0)
            products = squared_sums - (deviations**2).sum(axis=0)
            self.products[key] = self.products.get(key, 0.0) + products

    def variance_of_mean(self, key: object) -> Float[np.ndarray, "*year"]:
        variance = self.squares[key] / (self.count - 1 or np.nan)
        # With no pair to measure it by, the covariance is taken at its highest.
        covariance = np.maximum(self.products[key], 0) / self.pairs if self.pairs else variance
        shared = covariance * (self.pairs + self.pairs_between) / self.count**2
        return variance / self.count + shared


def pooled(tallies: Iterable[tuple[float, RunningMeans]], key: object) -> Mean:
    """The weighted mean over operating models, each of which is a stratum."""
    mean = variance = np.zeros(())
    for weight, tally in tallies:
        mean = mean + weight * tally.means[key]
        variance = variance + weight**2 * tally.variance_of_mean(key)
    return Mean(mean, np.sqrt(variance))
