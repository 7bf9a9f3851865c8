"""Rank-normalised R-hat and effective sample size (Vehtari and others 2021)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

if TYPE_CHECKING:
    from jaxtyping import Float


class Mixing(NamedTuple):
    """Rank-normalised, from split chains. What never moved has an infinite R-hat and no ESS."""

    r_hat: Float[np.ndarray, "quantity"]
    ess_bulk: Float[np.ndarray, "quantity"]
    ess_tail: Float[np.ndarray, "quantity"]

    def by_name(self, names: Sequence[str]) -> dict[str, dict[str, float]]:
        rows = zip(names, np.transpose(self).tolist(), strict=True)
        return {name: dict(zip(self._fields, row, strict=True)) for name, row in rows}


@np.errstate(all="ignore")
def mixing_of(draws: Float[np.ndarray, "chain draw quantity"]) -> Mixing:
    if not draws.shape[-1]:
        return Mixing(*np.zeros((3, 0)))
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    low, median, high = np.quantile(split, [0.05, 0.5, 0.95], axis=(0, 1))
    scores = _normal_scores(split)
    r_hat = np.maximum(gelman_rubin(scores), gelman_rubin(_normal_scores(np.abs(split - median))))
    tail = np.minimum(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high)))
    return Mixing(np.where(np.isnan(r_hat), np.inf, r_hat), _ess(scores), tail)


@np.errstate(all="ignore")
def quantile_error(draws: Float[np.ndarray, "chain draw"], share: float) -> float:
    """The Monte Carlo standard error of a quantile of positive draws, as a share of it."""
    below = 1.0 * (draws <= np.quantile(draws, share))
    if not (ess := _ess(below[..., None])[0]):
        return 0.0
    width = min(0.1, share / 2, (1 - share) / 2)
    low, high = np.quantile(draws, [share - width, share + width])
    slope = np.log(high / low) / (2 * width) if low > 0 else 0.0
    return float(slope * np.sqrt(share * (1 - share) / ess))


def _ess(split: Float[np.ndarray, "chain draw quantity"]) -> Float[np.ndarray, "quantity"]:
    size = split.shape[0] * split.shape[1]
    ess = effective_sample_size(split)
    # Chains that alternate about the mean can make the estimate huge, or negative.
    most = size * np.log10(size)
    return np.where(np.isnan(ess), 0.0, np.where(ess < 0, most, np.minimum(ess, most)))


def _normal_scores(
    values: Float[np.ndarray, "chain draw quantity"],
) -> Float[np.ndarray, "chain draw quantity"]:
    columns = values.reshape(-1, values.shape[-1]).T.copy()
    size = columns.shape[1]
    table = ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4))
    for column in columns:
        _, group, ties = np.unique(column, return_inverse=True, return_counts=True)
        column[:] = table[2 * np.cumsum(ties) - ties - 1][group]  # ties share their mean rank
    return columns.T.reshape(values.shape)
