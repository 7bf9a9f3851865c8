"""The observation blocks at each draw, for judging the data against the posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.equations import Block, By
from jaxshark.fitting.compiled import at_each_draw, yearly_observations
from jaxshark.models.base import Model, problem_of
from jaxshark.observations.blocks import Lognormal
from jaxshark.observations.weighted_indices import LEAST_SD, WeightedIndices

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.equations import Numeric

INDICES = By("index", "series")


def predictive_blocks(
    model: Model, x: Float[np.ndarray, "draw parameter"], rng: np.random.Generator
) -> dict[By, Block]:
    """With the draws on a last axis. A q or a sigma with a closed form is drawn too.

    At its best value it would fit every draw better than the posterior does, and flatter the model.
    """
    blocks = at_each_draw(yearly_observations, problem_of(model), x)
    indices, block = getattr(model.inputs, "indices", None), blocks.get(INDICES)
    if model.setup.closed_forms and isinstance(indices, WeightedIndices):
        assert isinstance(block, Lognormal)
        blocks[INDICES] = _with_closed_forms_drawn(model, indices.integrating(), block, rng)
    return blocks


def _with_closed_forms_drawn(
    model: Model, indices: WeightedIndices, block: Lognormal, rng: np.random.Generator
) -> Lognormal:
    """From their conditional posteriors, under priors that are flat in the logarithms."""
    form, weights = model.structure.indices, indices.weights
    series, _, draws = block.seen.shape
    variance, predicted = np.array(block.variance), np.array(block.predicted)

    def groups(same: Numeric | None) -> list[np.ndarray]:
        members = np.unique(np.eye(series) if same is None else same, axis=0) * indices.points
        return [np.flatnonzero(row) for row in members if row.any()]

    if form.closed_variance:
        for group in groups(weights.same_variance if form.by_series else np.ones((series, series))):
            points = indices.points[group].sum()
            freedom = max(points - form.closed_q * indices.integrated[group].sum(), 1)
            factor = points / rng.chisquare(freedom, draws)
            variance[group] = np.maximum(variance[group] * factor, LEAST_SD**2)
    if form.closed_q:
        for group in groups(weights.same_q):
            precision = (block.seen[group] / variance[group]).sum(axis=(0, 1))
            predicted[group] += rng.standard_normal(draws) / np.sqrt(precision)
    return block._replace(predicted=predicted, variance=variance)
