"""What the integrated model's equations are compiled for. A change to it compiles them again."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.models.integrated.quirks import NEGLIGIBLE
from jaxshark.models.integrated.settings import Growth

if TYPE_CHECKING:
    from jaxtyping import Array


class KeyTimes(NamedTuple):
    """The age-length keys: one for each time of year that is used, in each period of growth."""

    elapsed: tuple[float, ...]  # as a share of the year
    sampled: int  # how many of them, which come first, catches and samples use
    # The key of each year, or of all years if the biology never changes.
    mid_year: tuple[int, ...]
    january: tuple[int, ...]
    spawning: tuple[int, ...]


class IntegratedStructure(NamedTuple):
    parameters: tuple[str, ...]  # in the order of the vector
    of_growth: tuple[str, ...]  # those from which lengths and weights at age follow
    of_gears: tuple[str, ...]  # those of selectivity, retention and the weights of samples
    growth: Growth
    growth_is_fixed: bool
    start_is_stated: bool  # of log_r0
    lorenzen_age: int | None
    maturity: str
    fecundity: str
    curve: str
    equilibrium: str
    stock_synthesis_rules: bool
    curve_sets_initial: bool
    sexes: int
    settlements: tuple[float, ...]  # as shares of the year
    is_pope: bool
    iterations: int
    keys: KeyTimes

    @property
    def morph_settlements(self) -> np.ndarray:
        """A morph is the fish of one sex that settle at one time. The females' come first."""
        return np.tile(self.settlements, self.sexes)

    def by_sex(self, by_morph: Array, axis: int = 1) -> Array:
        """The sum over each sex's morphs."""
        if len(self.settlements) == 1:
            return by_morph
        shape = by_morph.shape
        return by_morph.reshape(*shape[:axis], self.sexes, -1, *shape[axis + 1 :]).sum(axis + 1)

    def added(self, constant: float) -> float:
        """One of Stock Synthesis's added constants, or next to nothing."""
        return constant if self.stock_synthesis_rules else constant * NEGLIGIBLE

    @property
    def has_yearly_regime(self) -> bool:
        """Stock Synthesis's survivorship curve takes a regime in its initial equilibrium alone."""
        return self.curve != "survivorship" or not self.stock_synthesis_rules
