"""Running statistics and a subsample of importance draws, in bounded memory."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.inference.sampling.pareto import pareto_fit, tail_length
from jaxshark.runtime.backend import jax

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    from jaxshark.core.equations import Numeric

MOST_KEPT_NUMBERS, MOST_KEPT_DRAWS = 4_000_000, 100_000
LONGEST_TAIL = 30_000  # what Pareto k needs of 1e8 draws


class Sums(NamedTuple):
    """Of values that arrive as logarithms, and of their squares, each over the largest."""

    log_largest: Float[Numeric, ""]
    total: Float[Numeric, ""]
    squares: Float[Numeric, ""]

    @classmethod
    def of(cls, logarithms: Float[Numeric, "..."]) -> Sums:
        xp = logarithms.__array_namespace__()
        largest = xp.max(logarithms)
        below = logarithms - xp.where(largest > -math.inf, largest, 0.0)
        values = xp.exp(xp.maximum(below, -340.0))  # underflow is slow
        return cls(largest, xp.sum(values), xp.sum(values * values))


class Batch(NamedTuple):
    """What a tally needs of some draws. A device may leave out any that cannot be kept."""

    weights: Sums
    densities: Sums
    possible: Int[Numeric, ""]
    tail: Float[Numeric, "largest"]  # of the log weights
    priority: Float[Numeric, "chunk draw"]  # the log of the weight over a uniform number
    log_weight: Float[Numeric, "chunk draw"]
    x: Float[Numeric, "chunk parameter draw"]

    @classmethod
    def of(
        cls,
        x: Float[Numeric, "chunk parameter draw"],
        log_weight: Float[Numeric, "chunk draw"],
        log_density: Float[Numeric, "chunk draw"],
        priority: Float[Numeric, "chunk draw"],
    ) -> Batch:
        sums, possible = Sums.of(log_weight), (log_weight > -math.inf).sum()
        return cls(
            sums, Sums.of(log_density), possible, log_weight.ravel(), priority, log_weight, x
        )

    def condensed(self) -> Batch:
        """Compiled. With only those draws that could be kept, or be in the tail."""
        _, parameters, size = self.x.shape
        tail = jax.lax.top_k(self.tail, min(LONGEST_TAIL + 1, self.tail.size))[0]
        most = min(_room(parameters) + 1, self.priority.size)
        priority, chosen = jax.lax.top_k(self.priority.ravel(), most)
        log_weight, x = self.log_weight.ravel()[chosen], self.x[chosen // size, :, chosen % size]
        return self._replace(
            tail=tail, priority=priority[None], log_weight=log_weight[None], x=x.T[None]
        )


def _room(dimensions: int) -> int:
    return min(MOST_KEPT_NUMBERS // dimensions, MOST_KEPT_DRAWS)


class Moments:
    """The `Sums` of all batches so far."""

    def __init__(self) -> None:
        self.count, self.log_largest, self.total, self.squares = 0, -math.inf, 0.0, 0.0

    def add(self, count: int, sums: Sums) -> None:
        self.count += count
        if (largest := max(self.log_largest, float(sums.log_largest))) > -math.inf:
            old, new = math.exp(self.log_largest - largest), math.exp(sums.log_largest - largest)
            self.total = self.total * old + float(sums.total) * new
            self.squares = self.squares * old**2 + float(sums.squares) * new**2
            self.log_largest = largest

    @property
    def effective_size(self) -> float:
        return self.total**2 / self.squares if self.total else 0.0

    @property
    def cv(self) -> float:
        return math.sqrt(max(self.count / self.effective_size - 1, 0)) if self.total else math.nan


class WeightedSample:
    """Moments of the weights, the largest weights, and a priority sample of the draws.

    That sample (Duffield, Lund and Thorup 2007) keeps the draws whose weight over a uniform number
    is highest. With each weight raised to at least the threshold, it is unbiased.
    """

    def __init__(self, dimensions: int) -> None:
        self.weights, self.densities = Moments(), Moments()
        self.possible = 0
        self._room = _room(dimensions)
        self._threshold = self._tail_floor = -math.inf
        self._tail = [np.empty(0)]
        self._kept = [(np.empty(0), np.empty(0), np.empty((0, dimensions)))]

    def add(self, count: int, batch: Batch) -> None:
        self.possible += int(batch.possible)
        self.weights.add(count, batch.weights)
        self.densities.add(count, batch.densities)
        tail, priority, log_weight, x = map(np.asarray, batch[3:])
        self._tail.append(tail[tail > self._tail_floor])
        if sum(map(len, self._tail)) > 4 * LONGEST_TAIL:
            self._tail = [
                np.partition(np.concatenate(self._tail), -LONGEST_TAIL - 1)[-LONGEST_TAIL - 1 :]
            ]
            self._tail_floor = self._tail[0][0]
        chunk, draw = np.divmod(np.flatnonzero(priority > self._threshold), x.shape[-1])
        self._kept.append((priority[chunk, draw], log_weight[chunk, draw], x[chunk, :, draw]))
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
        priority, log_weight, x = self._kept[0]
        order = np.argsort(priority)  # the same, however they arrived
        return x[order], np.maximum(log_weight[order], self._threshold)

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
