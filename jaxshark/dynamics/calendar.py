"""The year's monthly steps, grouped into stretches within which every month is alike."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

MONTHS = 12
Season = tuple[int, int]


def months_of(season: Season) -> list[int]:
    """The months from the first to the last, through December if the last comes first."""
    first, last = season
    return [(first - 1 + step) % MONTHS + 1 for step in range((last - first) % MONTHS + 1)]


class Calendar(NamedTuple):
    """A regime is a set of fleets that fish together; each stretch of months has one."""

    lengths: tuple[int, ...]
    regimes: tuple[int, ...]
    stretches_before_spawning: int

    def share_by_stretch(self, season: Season) -> Float[np.ndarray, "stretch"]:
        """One over the season's months in the stretches that it covers, and zero in the rest."""
        months = months_of(season)
        return np.isin(np.cumsum(self.lengths), months) / len(months)

    def share_by_regime(self, season: Season) -> Float[np.ndarray, "regime"]:
        """The share of a fleet's yearly F that one month of each regime takes."""
        first_stretches = [self.regimes.index(regime) for regime in range(max(self.regimes) + 1)]
        return self.share_by_stretch(season)[first_stretches]


def calendar_for(
    fishing: Sequence[Season], surveys: Iterable[Season], spawning_month: int
) -> Calendar:
    """Cut the year wherever a season starts or ends, and at the end of the spawning month."""
    cuts = {0, spawning_month, MONTHS}
    for first, last in (*fishing, *surveys):
        cuts |= {first - 1, last}
    edges = sorted(cuts)
    fleets_open = [tuple(end in months_of(season) for season in fishing) for end in edges[1:]]
    distinct = list(dict.fromkeys(fleets_open))
    return Calendar(
        lengths=tuple(end - start for start, end in pairwise(edges)),
        regimes=tuple(distinct.index(fleets) for fleets in fleets_open),
        stretches_before_spawning=edges.index(spawning_month),
    )
