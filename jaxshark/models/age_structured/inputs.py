"""The arrays of a model with ages."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Bool, Float, Int

    from jaxshark.dynamics.calendar import Calendar
    from jaxshark.models.age_structured.gear import Curve
    from jaxshark.likelihoods.weighted_indices import Form
    from jaxshark.likelihoods.blocks import Deviations, Observations


class Structure(NamedTuple):
    calendar: Calendar
    curves: tuple[Curve, ...]
    has_weight: bool
    indices: Form | None  # None where their variance follows from the parameter `cv`


class Efforts(NamedTuple):
    """Catches that are fitted, with an effort for every fleet and year."""

    catch: Observations
    deviations: Deviations
    modern_share: Float[np.ndarray, "year"]  # 0 gives the historic effort, 1 the modern


class ExactCatches(NamedTuple):
    recorded: Float[np.ndarray, "fleet year"]
    historic_share: Float[np.ndarray, "fleet year"]  # of the parameter historic_catch


class Grid(NamedTuple):
    """Sexes, areas and steps. Its ages start at 0."""

    m: Float[np.ndarray, "sex age"]
    pup_shares: Float[np.ndarray, "sex area"]
    reach: Float[np.ndarray, "gear sex area"]
    fleet_steps: Float[np.ndarray, "step fleet"]
    index_steps: Float[np.ndarray, "step series"]
    born: Float[np.ndarray, "step+1"]  # 1 at the step before which pups are born
    before_pulse: Float[np.ndarray, ""]  # the share of a step's natural deaths
    movement: Float[np.ndarray, "step sex age origin destination"] | None


class Inputs(NamedTuple):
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
    fishing: Bool[np.ndarray, "fleet year"]
    last_fished: Int[np.ndarray, ""]  # a year's position, or -1
    indices: Any  # Observations, or IndexErrors if `Structure.indices` is a Form
    q_source: Int[np.ndarray, "series"] | None  # a place among the fleets' and then the indices' q
    recruitment: Deviations
    cv_multipliers: dict[str, Float[np.ndarray, ""]]  # zero where <source>_sd holds instead
    max_f: Float[np.ndarray, ""]
    removals: Any = None  # what F follows from
    first_mix: Float[np.ndarray, "fleet"] | None = None  # the fleets' shares of historic_f
    grid: Grid | None = None
