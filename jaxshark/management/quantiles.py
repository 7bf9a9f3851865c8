"""Quantiles by one vectorised sort, which is quicker than NumPy's partition at each rank."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float


def quantiles_by_row(
    values: Float[np.ndarray, "row draw"], quantiles: Sequence[float]
) -> Float[np.ndarray, "quantile row"]:
    """As numpy.quantile along the last axis."""
    below, share = np.divmod(np.array(quantiles) * (values.shape[1] - 1), 1)
    ranks = np.minimum([below, below + 1], values.shape[1] - 1).astype(int)
    low, high = np.sort(values, axis=1).T[ranks]
    return low + share[:, None] * (high - low)
