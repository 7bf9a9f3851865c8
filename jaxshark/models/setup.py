"""A model's reading of its data and settings, made with NumPy alone."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from jaxshark.core.equations import Inputs
from jaxshark.core.parameters import Element, Parameter, Parameters
from jaxshark.core.priors import Prior
from jaxshark.observations.cv_readings import CvReading
from jaxshark.observations.index_layout import Places

MOST_YEARS = 500


@dataclass
class Setup:
    """What `Model.prepare` returns.

    Attributes:
        inputs: a tree of arrays. They are arguments of compiled code, so they may change freely.
        observations: how many data points the likelihood has.
        tables: the tables of `Data` that it reads. Any other that is given gets a warning. So do
            "index_times" and "sd_factors".
        structure: whatever else the equations depend on. A change to it compiles them again.
        labels: the names along each axis, such as "fleet"; `unused` ones are not reported.
        recorded_catch: each year's total, in the unit of a projected catch, where it is known.
        sampling_inputs: for samplers, if they integrate over what a mode maximises.
        sampling_priors: those that samplers add, since without them the posterior is improper.
        closed_forms: what the likelihood estimates by itself, in words, with the number of values.
        stock_measure: what `b` is called in sentences.
        has_reference_points: whether there are `b0`, `bmsy`, `fmsy`, `msy` and `msst`.
        knows_its_size: without catches, only ratios and F mean anything.
        can_die_out: whether some values within the bounds leave no stock to give the catches.
        quick_draws: whether a draw costs microseconds, and so needs big batches.
        least_scale_over_catch: a prior of the scale below this puts their units in doubt.
        derived: quantities that are not parameters, with the priors that `inputs` has of them.
        normal_pairs: the quantities that `ProjectsPairs.paired_outlook` takes.
        measures: what a projection can follow besides `b`, each with its keys in `HasMeasures`.
        spr: the shares of unfished spawners per recruit that "f_spr_by_spr" has an F for.
        fmsy_proxy: what stands in for F_MSY, in words, if anything does.
        corrects_bias: whether its process error multiplies by a mean of 1, not a median of 1.
        likelihood_form: settings by key in which models must agree for their likelihoods to
            compare. A likelihood that is the whole density of the data needs none.
        integration_notes: why only a mode suits it. Any other method warns with them.
        notes: findings, or bare text. A fit gives one that changes the answer first, after any
            failure to converge.
        reads_priors: false if it follows from the names of the stated priors, not their values.
        index_places: where the indices lie, if their grid may have more columns than years.
        cv_reading: what it takes the indices' `cv` to mean, if it fits indices.
    """

    years: range
    inputs: Inputs
    parameters: Sequence[Parameter]
    observations: int
    tables: Sequence[str] = ("catch", "indices")
    structure: Hashable = None
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    unused: Mapping[str, Sequence[str]] = field(default_factory=dict)
    recorded_catch: Mapping[int, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    sampling_inputs: Inputs | None = None
    closed_forms: Mapping[str, int] = field(default_factory=dict)
    stock_measure: str = "B"
    has_reference_points: bool = True
    knows_its_size: bool = True
    can_die_out: bool = True
    quick_draws: bool = False
    least_scale_over_catch: float = 1.0
    derived: Parameters | None = None
    normal_pairs: tuple[tuple[str, str], ...] = ()
    measures: Mapping[str, Sequence[str]] = field(default_factory=dict)
    spr: tuple[float, ...] = ()
    fmsy_proxy: str | None = None
    corrects_bias: bool = False
    likelihood_form: Mapping[str, object] = field(default_factory=dict)
    integration_notes: Sequence[str] = ()
    reads_priors: bool = True
    index_places: Places | None = None
    sampling_priors: Mapping[str, Prior] = field(default_factory=dict)
    cv_reading: CvReading | None = None

    def years_of(self, block: str) -> Sequence[int]:
        """The year of each column of this block of observations."""
        if block == "index_by_series" and self.index_places:
            return self.index_places.year.tolist()
        return self.years


@functools.lru_cache(maxsize=64)
def dated_keys(name: str, years: range) -> frozenset[str]:
    """The keys under `priors` for single years of a quantity.

    Years beyond the model's count too, so that the refusal of one can offer the nearest.
    """
    quantity, nearby = Parameter(name), range(years[0] - MOST_YEARS, years[-1] + MOST_YEARS)
    return frozenset(Element(quantity, name, year, True).name for year in nearby)
