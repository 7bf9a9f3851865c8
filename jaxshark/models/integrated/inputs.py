"""The arrays that the integrated model's equations take."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

from jaxshark.models.integrated.observed.compositions import Ages, Lengths
from jaxshark.models.integrated.observed.indices import Indices
from jaxshark.models.integrated.observed.points import Discards, MeanSizes, SizesAtAge
from jaxshark.models.integrated.observed.sampler import Sampling
from jaxshark.models.integrated.observed.sizes import Sizes
from jaxshark.models.integrated.observed.tags import Recaptures
from jaxshark.models.integrated.penalties import Ballpark, SoftBounds
from jaxshark.models.integrated.population import PopulationInputs

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric

# A kind takes its `rows` from the tables (`of`), gives their `fit`, and writes draws (`redrawn`).
Samples: TypeAlias = Lengths | Ages | Sizes | Discards | MeanSizes | SizesAtAge
COMPOSITIONS = ("lengths", "ages", "sizes")
KINDS: dict[str, type[Samples]] = {
    "lengths": Lengths,
    "ages": Ages,
    "sizes": Sizes,
    "discards": Discards,
    "mean_sizes": MeanSizes,
    "sizes_at_age": SizesAtAge,
}


class IntegratedInputs(NamedTuple):
    population: PopulationInputs
    sampling: Sampling
    indices: Indices
    samples: dict[str, Samples]
    shown_gears: Int[Numeric, "source"]  # of each fleet and survey in the last year
    varying: Int[Numeric, "row year"]  # the slots of the parameters that are reported by year
    recaptures: Recaptures | None
    ballpark: Ballpark | None
    soft_bounds: SoftBounds | None
    prior_constant: Float[Numeric, ""]
    crash_weight: Float[Numeric, ""]
    phases: Int[Numeric, "parameter"]

    def each_kind(self) -> Iterator[tuple[str, Samples]]:
        """In the order of KINDS, which compiled code would lose."""
        return ((kind, self.samples[kind]) for kind in KINDS if kind in self.samples)

    def observed(self, kind: str) -> Float[Numeric, "row year"] | None:
        if kind == "index":
            return self.indices.fitted
        return self.population.fishing.catch if kind == "catch" else None

    def with_observed(self, kind: str, values: Float[Array, "..."]) -> Self:
        if kind == "catch":
            fishing = self.population.fishing._replace(catch=values)
            return self._replace(population=self.population._replace(fishing=fishing))
        if kind == "index":
            return self._replace(indices=self.indices.with_values(values))
        rows = self.samples[kind].rows.with_values(values)
        return self._replace(samples=self.samples | {kind: self.samples[kind]._replace(rows=rows)})  # type: ignore[arg-type]
