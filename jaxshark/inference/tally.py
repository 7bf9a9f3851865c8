"""What is kept of a stream of weighted draws, in memory that does not grow with their number."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.inference.pareto import pareto_fit, tail_length

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_KEPT_NUMBERS, MOST_KEPT_DRAWS = 4_000_000, 100_000
LONGEST_TAIL = 30_000  # what Pareto k needs of 1e8 draws


class Moments:
    """The sum and the sum of squares of values that arrive as logarithms, over the largest."""

    def __init__(self) -> None:
        self.count, self.log_largest, self.total, self.squares = 0, -math.inf, 0.0, 0.0

    def add(self, logarithms: Float[np.ndarray, "draw"]) -> Float[np.ndarray, "draw"]:
        """Returns these values over the largest so far."""
        self.count += len(logarithms)
        largest = max(self.log_largest, float(logarithms.max()))
        if largest == -math.inf:
            return np.zeros(len(logarithms))
        values = np.maximum(logarithms, largest - 340)  # underflow is slow
        np.exp(np.subtract(values, largest, out=values), out=values)
        shrink = math.exp(self.log_largest - largest)
        self.total = self.total * shrink + float(values.sum())
        self.squares = self.squares * shrink**2 + float(values @ values)
        self.log_largest = largest
        return values

    @property
    def effective_size(self) -> float:
        return self.total**2 / self.squares if self.total else 0.0

    @property
    def cv(self) -> float:
        return math.sqrt(max(self.count / self.effective_size - 1, 0)) if self.total else math.nan


class Tally:
    """Moments of the weights, the largest weights, and a priority sample of the draws.

    That sample (Duffield, Lund and Thorup 2007) keeps the draws whose weight over a uniform number
    is highest. With each weight raised to at least the threshold, it is unbiased.
    """

    def __init__(self, rng: np.random.Generator, dimensions: int) -> None:
        self.weights, self.densities = Moments(), Moments()
        self.possible = 0
        self._rng, self._room = rng, min(MOST_KEPT_NUMBERS // dimensions, MOST_KEPT_DRAWS)
        self._threshold = self._tail_floor = -math.inf
        self._tail = [np.empty(0)]
        self._kept = [(np.empty(0), np.empty(0), np.empty((0, dimensions)))]

    def add(
        self,
        x: Float[np.ndarray, "chunk parameter draw"],
        log_weight: Float[np.ndarray, "draws"],
        log_density: Float[np.ndarray, "draws"],
    ) -> None:
        """The weights are of the first draws of `x`, chunk by chunk."""
        self.possible += int(np.count_nonzero(log_weight > -np.inf))
        self.densities.add(log_density)
        weight = self.weights.add(log_weight)
        self._tail.append(log_weight[log_weight > self._tail_floor])
        if sum(map(len, self._tail)) > 4 * LONGEST_TAIL:
            self._tail = [
                np.partition(np.concatenate(self._tail), -LONGEST_TAIL - 1)[-LONGEST_TAIL - 1 :]
            ]
            self._tail_floor = self._tail[0][0]
        uniform = self._rng.random(len(weight))
        if not self.possible:
            return
        least = math.exp(self._threshold - self.weights.log_largest)
        chosen = np.flatnonzero(
            weight > uniform * least if least > 1e-100 else log_weight > -np.inf
        )
        chunk, draw = np.divmod(chosen, x.shape[-1])
        priority = log_weight[chosen] - np.log(uniform[chosen] + 1e-300)
        self._kept.append((priority, log_weight[chosen], x[chunk, :, draw]))
        if sum(len(part[0]) for part in self._kept) > 2 * self._room:
            self._thin()

    def _thin(self) -> None:
        priority, log_weight, x = map(np.concatenate, zip(*self._kept, strict=True))
        if len(priority) > self._room:
            self._threshold = np.partition(priority, -self._room - 1)[-self._room - 1]
        kept = np.flatnonzero(priority > self._threshold)
        self._kept = [(priority[kept], log_weight[kept], x.take(kept, axis=0))]

    def sample(self) -> tuple[Float[np.ndarray, "draw parameter"], Float[np.ndarray, "draw"]]:
        """The kept draws and their log weights."""
        self._thin()
        _, log_weight, x = self._kept[0]
        return x, np.maximum(log_weight, self._threshold)

    @property
    def largest_share(self) -> float:
        return 1 / self.weights.total if self.weights.total else math.nan

    @property
    def log_evidence(self) -> float:
        weights = self.weights
        return weights.log_largest + math.log(weights.total / weights.count or 1.0)

    @property
    def pareto_k(self) -> float:
        """The shape of the largest weights' tail (Vehtari and others 2024)."""
        length = min(tail_length(self.weights.count), LONGEST_TAIL)
        tail = np.sort(np.concatenate(self._tail))[-length - 1 :]
        return pareto_fit(np.exp(tail - self.weights.log_largest))[0]


def resampled(
    rng: np.random.Generator,
    x: Float[np.ndarray, "draw parameter"],
    log_weight: Float[np.ndarray, "draw"],
    draws: int,
) -> Float[np.ndarray, "new parameter"]:
    """Equally weighted draws, in random order.

    They are taken at even steps along a curve that fills the first coordinates' space, which adds
    far less error than drawing them at random does.
    """
    weight = np.exp(log_weight - log_weight.max())
    leading = x[:, np.flatnonzero(np.ptp(x, axis=0))[:6]]
    scores = leading - weight @ leading / weight.sum()
    scores /= np.sqrt(weight @ scores**2 / weight.sum()) + 1e-100
    cells, place = np.clip(16 + 5 * scores, 0, 31).astype(np.int64), np.zeros(len(x), np.int64)
    for bit in reversed(range(5)):
        for column in cells.T:
            place = place << 1 | column >> bit & 1
    order = np.argsort(place)
    mass = np.cumsum(weight[order])
    chosen = np.searchsorted(mass, (np.arange(draws) + rng.random()) / draws * mass[-1])
    return x[order[rng.permutation(chosen)]]
