"""Exact quantiles without sorting every draw, which would cost more than simulating them."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

BIN_BITS = 10


def quantiles_by_row(
    values: Float[np.ndarray, "row draw"], quantiles: Sequence[float]
) -> Float[np.ndarray, "quantile row"]:
    """As numpy.quantile along the last axis, for values that are not negative."""
    below, share = np.divmod(np.array(quantiles) * (values.shape[1] - 1), 1)
    ranks = np.minimum([below, below + 1], values.shape[1] - 1).astype(int)
    low, high = np.stack([_at_ranks(row, ranks) for row in values], axis=-1)
    return low + share[:, None] * (high - low)


def _at_ranks(
    values: Float[np.ndarray, "draw"], ranks: Int[np.ndarray, "..."]
) -> Float[np.ndarray, "..."]:
    """Count the values into bins, and sort only those bins that hold a wanted rank."""
    # The bits of such numbers rise with them, and evenly spaced bits make logarithmic bins.
    bits = values.view(np.int64)
    least, most = int(bits.min()), int(bits.max())
    if least < 0 or least == most:
        return np.sort(values)[ranks]
    if np.count_nonzero(below := bits < most) < len(values) / 2:  # most draws take a catch whole
        lower = values[below]
        return np.append(np.sort(lower), values.max())[np.minimum(ranks, len(lower))]
    bins = (bits - least) >> max((most - least).bit_length() - BIN_BITS, 0)
    counts = np.bincount(bins)
    holding = np.searchsorted(np.cumsum(counts), ranks, side="right")
    wanted = np.zeros(len(counts), bool)
    wanted[holding] = True
    passed_over = np.cumsum(np.where(wanted, 0, counts))
    return np.sort(values[wanted.take(bins)])[ranks - passed_over[holding]]
