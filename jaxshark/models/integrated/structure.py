"""What the integrated model's equations are compiled for. A change to it compiles them again."""

from typing import NamedTuple

from jaxshark.models.integrated.layout import Layout
from jaxshark.models.integrated.quirks import NEGLIGIBLE
from jaxshark.models.integrated.settings import Growth


class KeyTimes(NamedTuple):
    """The age-length keys: one for each time of year that is used, in each period of growth."""

    elapsed: tuple[float, ...]  # as a share of the year
    years: tuple[int, ...]  # where cohorts keep their growth, each one's place among those years
    sampled: int  # how many of them, which come first, catches and samples use
    # The keys of each year, or of all years if the biology never changes.
    mid_season: tuple[tuple[int, ...], ...]
    january: tuple[int, ...]
    spawning: tuple[int, ...]
    before_spawning: tuple[int, ...]  # at the start of its season
    shares_spread: tuple[bool, ...]  # as `Layout.last_settlers` says
    # The last three again, where Stock Synthesis reports from other keys than it fits with.
    reported: tuple[tuple[int, ...], ...] | None


class IntegratedStructure(NamedTuple):
    parameters: tuple[str, ...]  # in the order of the vector
    of_growth: tuple[str, ...]  # those from which lengths and weights at age follow
    of_gears: tuple[str, ...]  # those of selectivity, retention and the weights of samples
    growth: Growth
    growth_is_fixed: bool
    start_is_stated: bool  # of log_r0
    lorenzen_ages: tuple[int | None, int | None]
    maturity: str
    fecundity: str
    curve: str
    equilibrium: str
    stock_synthesis_rules: bool
    curve_sets_initial: bool
    layout: Layout
    is_pope: bool
    iterations: int
    keys: KeyTimes

    def added(self, constant: float) -> float:
        """One of Stock Synthesis's added constants, or next to nothing."""
        return constant if self.stock_synthesis_rules else constant * NEGLIGIBLE

    @property
    def as_reported(self) -> "IntegratedStructure":
        if self.keys.reported is None:
            return self
        january, spawning, before = self.keys.reported
        keys = self.keys._replace(january=january, spawning=spawning, before_spawning=before)
        return self._replace(keys=keys)

    @property
    def has_yearly_regime(self) -> bool:
        """Stock Synthesis's survivorship curve takes a regime in its initial equilibrium alone."""
        return self.curve != "survivorship" or not self.stock_synthesis_rules
