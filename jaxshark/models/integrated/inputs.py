"""The arrays and the static structure that the integrated model's equations take.

Many fleets, years and samples share a selectivity or a time of year. So each distinct one is
worked out once, in a table, and the others hold its row number.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

from jaxshark.models.integrated.quirks import NEGLIGIBLE
from jaxshark.observations.compositions import Compositions
from jaxshark.observations.pooled import Origin
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Values
    from jaxshark.models.integrated.settings import Growth

    # Four places in the vector of parameters, which give (a + b) exp(c + d).
    Terms: TypeAlias = Int[Numeric, "... 4"]

ZERO, ONE = 0, 1  # the constants with which that vector starts
SEXED = (
    "m",
    "length_young",
    "length_old",
    "growth_rate",
    "growth_shape",
    "spread_young",
    "spread_old",
    "weight_a",
    "weight_b",
)
# The parameters from which lengths and weights at age follow.
GROWTH = frozenset(
    ["spread_old_offset", *SEXED[1:], *(f"{kind}_male_offset" for kind in SEXED[1:])]
)
MEASURES = ("numbers", "weight", "length", "weight_squared", "length_squared")
PARTS = ("all", "discarded", "retained", "dead")
INDEX_UNITS = ("selected", "f", "spawning_output", "recruits", "depletion")


def evaluated(terms: Terms, vector: Float[Array, "slot"]) -> Float[Array, "..."]:
    """Parameters with their time blocks and their offsets between the sexes."""
    parts = vector[terms]
    return (parts[..., 0] + parts[..., 1]) * jnp.exp(parts[..., 2] + parts[..., 3])


def parameter_vector(
    structure: IntegratedStructure, p: Values, only: Collection[str] | None = None
) -> Float[Array, "slot"]:
    """With zeros, which have no derivatives, in place of any kinds that `only` leaves out."""
    parts = [
        jnp.ravel(p[kind]) if only is None or kind in only else jnp.zeros(jnp.size(p[kind]))
        for kind in structure.kinds
    ]
    return jnp.concatenate([jnp.arange(2.0), *parts])


class IntegratedStructure(NamedTuple):
    kinds: tuple[str, ...]  # the parameters, in the order of the vector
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
    settlement: float  # as a share of the year
    iterations: int
    key_times: tuple[float, ...]  # of the age-length keys that samples use; mid-year is first

    def added(self, constant: float) -> float:
        """One of Stock Synthesis's added constants, or next to nothing."""
        return constant if self.stock_synthesis_rules else constant * NEGLIGIBLE

    @property
    def has_yearly_regime(self) -> bool:
        """Stock Synthesis's survivorship curve takes a regime in its initial equilibrium alone."""
        return self.curve == "beverton_holt" or not self.stock_synthesis_rules


class BiologyInputs(NamedTuple):
    lower_edges: Float[Numeric, "length"]
    midpoints: Float[Numeric, "length"]
    sexed: Int[Numeric, "name sex 4"]
    m: Float[Numeric, "sex age"]  # a multiple of the parameter m, if that exists
    mature_at_age: Float[Numeric, "age"]
    mature_at_length: Float[Numeric, "length"]


class Curves(NamedTuple):
    """Selectivity over lengths, or over ages. Row 0 is constant, then logistic, then the rest."""

    sizes: Float[Numeric, "size"]
    first: Float[Numeric, ""]
    bin_width: Float[Numeric, ""]
    logistic: Int[Numeric, "curve 2 3 4"]  # with an offset, which is added, for each parameter
    double_normal: Int[Numeric, "curve 2 8 4"]
    has_level: Bool[Numeric, "curve 2"]
    chosen: Int[Numeric, "gear sex"]
    in_range: Float[Numeric, "gear size"]


class Gears(NamedTuple):
    """A gear is one fleet's selectivity in one period, for one part of its catch."""

    length: Curves
    age: Curves
    retention: Int[Numeric, "curve 8 4"]
    part: Int[Numeric, "gear"]  # 0 is everything, 1 nothing, then each curve's last three PARTS


class Tallies(NamedTuple):
    """A tally is one of MEASURES, summed over the fish that a gear takes in a range of lengths."""

    gear: Int[Numeric, "tally"]
    measure: Int[Numeric, "tally"]
    key: Int[Numeric, "tally"]
    in_range: Float[Numeric, "tally length"]


class Moments(NamedTuple):
    """When samples were taken."""

    year: Int[Numeric, "moment"]
    elapsed: Float[Numeric, "moment"]
    all_year: Bool[Numeric, "moment"]
    settled: Float[Numeric, "moment age"]


class FishingInputs(NamedTuple):
    catch: Float[Numeric, "fleet year"]
    catch_precision: Float[Numeric, "fleet year"]  # with the fleet's weight
    initial_catch: Float[Numeric, "fleet"]
    initial_precision: Float[Numeric, "fleet"]
    initial_f: Int[Numeric, "fleet 4"]
    max_f: Float[Numeric, ""]
    tallies: Tallies
    # Rows of `tallies`: dead numbers, landings, dead weight, and landed weight.
    rows: Int[Numeric, "4 period fleet"]  # one period, or one for each year
    selectivity_share: Float[Numeric, "period"]  # in the reference points
    allocation_share: Float[Numeric, "year"]
    exploited_ages: Float[Numeric, "age"]


class RecruitmentInputs(NamedTuple):
    """Cohorts run from the oldest of the first year to the youngest of the last."""

    regime: Int[Numeric, "year+2 4"]  # the initial equilibrium, each year, and the future
    deviation: Int[Numeric, "cohort"]  # places in the vector of parameters
    centred: Float[Numeric, "cohort"]
    deviation_weight: Float[Numeric, "2 cohort"]  # early and main; late
    bias_adjustment: Float[Numeric, "cohort"]
    # The penalty has a log(sigma_r) + b: as a mode takes a and b, and as makes it a density.
    log_sd_terms: Float[Numeric, "2"]
    normalising_terms: Float[Numeric, "2"]
    regime_weight: Float[Numeric, ""]


class IndexInputs(NamedTuple):
    value: Float[Numeric, "series year"]
    seen: Bool[Numeric, "series year"]
    sd: Float[Numeric, "series year"]
    total: Int[Numeric, "series year 2"]  # moment and tally
    unit: Int[Numeric, "series"]
    fleet: Int[Numeric, "series"]
    log_q: Int[Numeric, "series year 4"]
    extra_sd: Int[Numeric, "series 4"]
    floats: Bool[Numeric, "series"]
    bias_adjusted: Bool[Numeric, "series"]
    degrees_of_freedom: Float[Numeric, "series"]  # 0 for normal errors
    weight: Float[Numeric, "series"]


class LengthInputs(NamedTuple):
    samples: Compositions
    log_theta: Int[Numeric, "sample 4"]
    origin: Origin
    edges: Float[Numeric, "bin"]
    moment: Int[Numeric, "sample"]
    gear: Int[Numeric, "sample"]
    key: Int[Numeric, "sample"]
    binning: Float[Numeric, "length bin"]


class AgeInputs(NamedTuple):
    samples: Compositions
    log_theta: Int[Numeric, "sample 4"]
    origin: Origin
    edges: Float[Numeric, "bin"]
    moment: Int[Numeric, "sample"]
    tally: Int[Numeric, "sample"]
    reader: Float[Numeric, "sample reader"]  # one-hot
    ageing: Float[Numeric, "reader age bin"]


class Points(NamedTuple):
    """Single observations, with normal or Student t errors."""

    value: Float[Numeric, "point"]
    sd: Float[Numeric, "point"]
    degrees_of_freedom: Float[Numeric, "point"]
    origin: Origin


class DiscardInputs(NamedTuple):
    points: Points
    totals: Int[Numeric, "point 2 2"]  # moment and tally, of the discards and of the whole catch
    is_fraction: Bool[Numeric, "point"]
    on_log: Bool[Numeric, "point"]


class MeanSizeInputs(NamedTuple):
    points: Points
    totals: Int[Numeric, "point 2 2"]  # moment and tally, of the sizes and of the numbers


class SizeAtAgeInputs(NamedTuple):
    points: Points  # its sd is a multiple of that of the sizes
    moment: Int[Numeric, "point"]
    tallies: Int[Numeric, "3 point"]  # numbers, sizes and squared sizes
    read_as: Float[Numeric, "point sex age"]


class BallparkInputs(NamedTuple):
    year: Int[Numeric, ""]
    ages: Float[Numeric, "age"]
    f: Float[Numeric, ""]
    weight: Float[Numeric, ""]


class SoftBounds(NamedTuple):
    applies: Bool[Numeric, "parameter"]
    low: Float[Numeric, "parameter"]
    high: Float[Numeric, "parameter"]


class IntegratedInputs(NamedTuple):
    biology: BiologyInputs
    gears: Gears
    shown_gears: Int[Numeric, "source"]  # of each fleet and survey in the last year
    fishing: FishingInputs
    recruitment: RecruitmentInputs
    moments: Moments
    summed_tallies: Tallies  # those of which only the sum over ages is needed
    tallies_at_age: Tallies
    indices: IndexInputs
    lengths: LengthInputs | None
    ages: AgeInputs | None
    discards: DiscardInputs | None
    mean_sizes: MeanSizeInputs | None
    sizes_at_age: SizeAtAgeInputs | None
    ballpark: BallparkInputs | None
    soft_bounds: SoftBounds | None
    log_sd_terms: Float[Numeric, ""]
    prior_constant: Float[Numeric, ""]

    @property
    def origins(self) -> dict[str, Origin]:
        """Of the samples of each kind that there is."""
        binned = {"lengths": self.lengths, "ages": self.ages}
        single = {
            "discards": self.discards,
            "mean_sizes": self.mean_sizes,
            "sizes_at_age": self.sizes_at_age,
        }
        return {kind: own.origin for kind, own in binned.items() if own} | {
            kind: own.points.origin for kind, own in single.items() if own
        }

    def observed(self, kind: str) -> Float[Numeric, "row year"] | None:
        if kind == "index":
            return jnp.where(self.indices.weight[:, None] > 0, self.indices.value, jnp.nan)
        return self.fishing.catch if kind == "catch" else None

    def with_observed(self, kind: str, values: Float[Array, "..."]) -> Self:
        if kind == "catch":
            return self._replace(fishing=self.fishing._replace(catch=values))
        if kind == "index":
            value = jnp.where(self.indices.weight[:, None] > 0, values, self.indices.value)
            return self._replace(indices=self.indices._replace(value=value, seen=value > 0))
        own = getattr(self, kind)
        if kind in ("lengths", "ages"):
            return self._replace(**{kind: own._replace(samples=own.samples.with_shares(values))})
        return self._replace(**{kind: own._replace(points=own.points._replace(value=values))})
