"""The benchmarks and the forecast of `js.forecast`, in the terms of Stock Synthesis's files."""

from typing import Annotated, Literal, Self

import pydantic
from pydantic import Field

from jaxshark.data.options import Period
from jaxshark.models.integrated.fleet_settings import Count
from jaxshark.settings import NonNegative, Number, Positive, Settings, Whole, Year

Share = Annotated[Number, Field(gt=0, lt=1)]
Age = Annotated[Whole, Field(ge=0)]


class Benchmarks(Settings):
    """Their years are those of `model.fishing`."""

    spr_target: Share = 0.4
    biomass_target: Share = 0.4
    f01: bool = False  # whether F0.1 takes the place of the biomass target
    limit: Number | None = None  # a share of B_MSY; or if negative, of the unfished output
    msy: Literal["spr_target", "highest_yield", "biomass_target", "f_of_one"] = "highest_yield"
    # Where biology varies: whether the curve keeps the first year's unfished output.
    keeps_curve: bool = False
    settlement_years: Period | None = None  # of the recruits' shares and of movement


class Reporting(Settings):
    f_unit: Literal["biomass", "numbers", "sum", "ages", "ages_unweighted"] = "sum"
    f_ages: tuple[Age, Age] | None = None
    f_basis: Literal["none", "spr_target", "msy", "biomass_target"] = "none"
    depletion_basis: Literal["unfished", "msy", "first_year", "last_year", "dynamic", "curve"] = (
        "unfished"
    )
    depletion_share: Positive = 1.0
    spr_basis: Literal["spr_target", "msy", "biomass_target", "one", "none"] = "none"
    # Those for which a folder asks for a basis that is not here. They take the default.
    left_out: tuple[Literal["f_basis", "spr_basis", "depletion_basis"], ...] = ()

    @pydantic.model_validator(mode="after")
    def _ages_if_needed(self) -> Self:
        if self.f_unit.startswith("ages") != (self.f_ages is not None):
            raise ValueError("f_ages go with the f_unit ages or ages_unweighted.")
        return self


class ControlRule(Settings):
    """From all at a depletion of `top` to none at `cutoff`, and then times the buffer."""

    ramps: Literal["catch", "f"] = "catch"
    buffers: Literal["f", "catch"] = "f"
    top: Positive = 0.4
    cutoff: NonNegative = 0.1
    protection: Positive | None = None  # a depletion below which fishing stops
    anchor: Literal["virgin", "unfished", "msy"] = "unfished"
    buffer: NonNegative | dict[Year, NonNegative] = 1.0  # a year's holds until the next


class FixedCatch(Settings):
    """In the fleet's unit."""

    year: Year
    fleet: str
    value: NonNegative
    season: Count = 1
    basis: Literal["dead", "landed", "f"] = "dead"


class Forecast(Settings):
    benchmarks: Benchmarks | None = Field(default_factory=Benchmarks)
    reporting: Reporting = Field(default_factory=Reporting)
    years: Annotated[Whole, Field(ge=0, le=500)] = 0
    f: Literal["spr_target", "msy", "biomass_target", "recent"] | NonNegative = "recent"
    selectivity_years: Period | None = None  # by default, it goes on varying
    allocation_years: Period | None = None
    allocation: dict[str, NonNegative | tuple[NonNegative, ...]] | None = None
    mortality_years: Period | None = None  # of its mean; by default, it goes on varying
    rule: ControlRule | None = None
    loops: Literal[1, 2, 3] = 3  # OFL; then the rule, fixed catches and caps; then those catches
    first_loop_with_deviations: Count = 1
    fixed: tuple[FixedCatch, ...] = ()
    catch_basis: Literal["dead_weight", "landed_weight", "dead", "landed"] = "dead_weight"
    caps_from: Year | None = None
    fleet_caps: dict[str, Positive] = Field(default_factory=dict)
    area_caps: dict[Count, Positive] = Field(default_factory=dict)
    groups: dict[str, Count] = Field(default_factory=dict)  # each fleet's, for `group_shares`
    group_shares: dict[Year, tuple[NonNegative, ...]] = Field(default_factory=dict)
    # Of the parameters that belong to its years, such as recruitment_deviation_2030.
    values: dict[str, Number] = Field(default_factory=dict)
    # Whether its recruitment is uncertain. Each deviation then adds to rho times the last.
    deviates: bool = True
    bias_adjusted: bool = False
    implementation_errors: dict[Year, Number] = Field(default_factory=dict)
    # Some of Stock Synthesis's own figures at the starting values, against which it is checked.
    printed: dict[str, Number] = Field(default_factory=dict)
    lacking: tuple[str, ...] = ()  # options of a folder for which `js.forecast` refuses

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        rule, reporting = self.rule, self.reporting
        needed = self.years and self.f in ("spr_target", "msy", "biomass_target")
        needed = needed or (rule and rule.anchor == "msy") or reporting.f_basis != "none"
        needed = needed or reporting.depletion_basis in ("msy", "curve")
        if not self.benchmarks and (needed or reporting.spr_basis not in ("one", "none")):
            raise ValueError("f, rule or reporting names a benchmark, so give benchmarks.")
        if rule and rule.cutoff >= rule.top:
            raise ValueError("the rule's cutoff must be below its top.")
        if {len(shares) for shares in self.group_shares.values()} != (
            {max(self.groups.values())} if self.groups else set()
        ):
            raise ValueError("each row of group_shares needs a share for each of the groups.")
        return self
