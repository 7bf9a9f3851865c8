"""What the indices' `cv` column means. Each model follows the program that it reproduces."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Float

    ByPoint = Float[np.ndarray, "*point"]


class CvReading(NamedTuple):
    """A point's error has a part that is known and one that the model estimates.

    The column either is the first (`adds`), or multiplies the second (`scales`).
    """

    name: str
    sentence: str
    adds: bool = False
    scales: bool = False

    def known_sd(self, cvs: ByPoint) -> ByPoint:
        """On the log scale. A point without a CV has none."""
        return np.nan_to_num(cvs) if self.adds else np.zeros_like(cvs)

    def factor(self, cvs: ByPoint) -> ByPoint:
        """On the estimated error. A point without a CV has the usual one."""
        return np.nan_to_num(cvs, nan=1.0) if self.scales else np.ones_like(cvs)


UNUSED = CvReading("unused", "The indices' cv is not used.")
LOG_SD = CvReading(
    "log_sd",
    "The indices' cv is the sd of a point's logarithm, before any error that the model adds.",
    adds=True,
)
WEIGHT = CvReading(
    "weight",
    "The indices' cv weights the points by 1 / cv^2: only its ratios count, not its size.",
    scales=True,
)
RELATIVE_CV = CvReading(
    "relative_cv",
    "The indices' cv multiplies the parameter cv, and a point's log variance is ln(1 + that^2).",
    scales=True,
)
SD_FACTOR = CvReading(
    "sd_factor",
    "The indices' cv multiplies its series' index_sd, to give the sd of a point's logarithm.",
    scales=True,
)
