"""The arrays of a model with ages."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.time import Process
    from jaxshark.dynamics.calendar import Calendar
    from jaxshark.models.gear import SelectivityCurve
    from jaxshark.observations.blocks import LognormalSeries
    from jaxshark.observations.weighted_indices import IndexForm, WeightedIndices


class AgeStructure(NamedTuple):
    calendar: Calendar
    curves: tuple[SelectivityCurve, ...]
    has_weight: bool
    indices: IndexForm | None  # None where their variance follows from the parameter `cv`
    plus_group_ages: int = 1  # over 1, the plus group is followed by age, so that its fish grow
    hockey_stick: bool = False
    msy_proxy: bool = False  # whether the F at the last of `spr` stands in for F_MSY
    numbers_at_age: bool = False  # whether they are among the yearly results


class Efforts(NamedTuple):
    """Catches that are fitted, with an effort for every fleet and year."""

    catch: LognormalSeries
    deviations: Process
    modern_share: Float[np.ndarray, "year"]  # 0 gives the historic effort, 1 the modern


class ExactCatches(NamedTuple):
    recorded: Float[Numeric, "fleet year"]
    historic_share: Float[np.ndarray, "fleet year"]  # of the parameter historic_catch


class RelativeEfforts(NamedTuple):
    """Fishing whose catches are unknown, and what is known of the stock's depletion."""

    historic: Float[np.ndarray, "fleet year"]  # F for each unit of historic_q
    modern: Float[np.ndarray, "fleet year"]  # ... and of fleet_q
    follows_historic: Bool[np.ndarray, "fleet 1"]  # whether that unit is historic_q
    deviations: Process
    depletion: LognormalSeries


class Grid(NamedTuple):
    """Sexes, areas and steps. Its ages start at 0."""

    m: Float[np.ndarray, "sex age"]
    pup_shares: Float[np.ndarray, "area sex"]
    reach: Float[np.ndarray, "gear area sex"]
    fleet_steps: Float[np.ndarray, "step fleet"]
    index_steps: Float[np.ndarray, "step series"]
    born: Float[np.ndarray, "step+1"]  # 1 at the step before which pups are born
    before_pulse: Float[np.ndarray, ""]  # the share of a step's natural deaths
    movement: Float[np.ndarray, "step sex age origin destination"] | None


class AgeInputs(NamedTuple):
    """Ages start at 1. With a `grid`, what is measured has sexes too, and its ages start at 0."""

    m: Float[np.ndarray, "age"]  # of females
    pups: Float[np.ndarray, "age"]  # maturity times fecundity
    spawning_time: Float[np.ndarray, ""]
    weight: Float[np.ndarray, "*sex age"]  # ones if unknown, so that F_MSY maximises numbers
    catch_measure: Float[np.ndarray, "*sex age"]  # what a fish adds to MSY or to a projected catch
    measure: Float[np.ndarray, "gear *sex age"]  # ... and to a fleet's catch or to an index
    selectivity: Float[np.ndarray, "gear age"]  # fleets, then indices
    fleet_months: Float[np.ndarray, "fleet regime"]
    index_months: Float[np.ndarray, "series stretch"]
    fishing: Bool[Numeric, "fleet year"]
    indices: LognormalSeries | WeightedIndices  # the second if the structure has an IndexForm
    q_source: Int[np.ndarray, "series"] | None  # a place among the fleets' and then the indices' q
    recruitment: Process
    cv_multipliers: dict[str, Float[np.ndarray, ""]]  # zero where <source>_sd holds instead
    max_f: Float[np.ndarray, ""]
    maturity: Float[np.ndarray, "age"]
    in_weight: Bool[np.ndarray, "gear+1"]  # the unit of each gear, and then of the total catch
    spr: Float[np.ndarray, "share"]
    walks: dict[str, Process]
    removals: Efforts | ExactCatches | RelativeEfforts | None = None  # what F follows from
    typical_r0: Float[np.ndarray, ""] | None = None  # from the catches, for starting values
    first_mix: Float[np.ndarray, "fleet"] | None = None  # the fleets' shares of historic_f
    grid: Grid | None = None

    def observed(self, kind: str) -> Float[Numeric, "rows year"] | None:
        if kind == "index":
            return self.indices.value
        if isinstance(self.removals, Efforts):
            return jnp.nan_to_num(self.removals.catch.value)
        return self.removals.recorded if isinstance(self.removals, ExactCatches) else None

    def with_observed(self, kind: str, values: Float[Array, "rows year"]) -> AgeInputs:
        removals = self.removals
        if kind == "index":
            return self._replace(indices=self.indices.with_values(values))
        if isinstance(removals, ExactCatches):
            return self._replace(removals=removals._replace(recorded=values), fishing=values > 0)
        assert isinstance(removals, Efforts)
        before, catch = removals.catch, removals.catch.with_values(values)
        # A fleet has an effort only where it had a catch, so a new catch cannot be fitted.
        logs = jnp.where(catch.seen & ~before.seen, jnp.nan, catch.log_value)
        return self._replace(
            removals=removals._replace(catch=catch._replace(log_value=logs)),
            fishing=self.fishing & (catch.seen | ~before.seen),
        )
