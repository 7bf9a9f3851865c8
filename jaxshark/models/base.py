"""What every model provides: a log density, quantities to report, and a population step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.solvers import solve_concave
from jaxshark.errors import InputError, Problems
from jaxshark.core.parameters import Parameter, Parameters
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Settings

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

MOST_YEARS = 500
MOST_SCALE_OVER_CATCH = 500

# A key that ends in _{fleet} holds one row for each of the model's labels "fleet".
Quantities: TypeAlias = dict[str, Any]
Predict: TypeAlias = Callable[[Values], tuple[Values, Quantities]]


@dataclass
class Setup:
    """A model's reading of its data and settings, made with NumPy alone.

    Attributes:
        inputs: a tree of arrays. They are arguments of compiled code, so they may change freely.
        structure: whatever else the equations depend on. A change to it compiles them again.
        labels: the names along each axis, such as "fleet"; `unused` ones are not reported.
        observations: how many data points the likelihood has.
        recorded_catch: each year's total, in the unit of a projected catch, where it is known.
    """

    years: range
    inputs: Any
    parameters: Sequence[Parameter]
    observations: int
    structure: Hashable = None
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    unused: Mapping[str, Sequence[str]] = field(default_factory=dict)
    recorded_catch: Mapping[int, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


class Compared(NamedTuple):
    """Observations beside their predictions, on the scale on which their errors are normal."""

    observed: Float[Any, "series year"]
    predicted: Float[Any, "series year"]
    variance: Float[Any, "series year"]
    seen: Bool[Any, "series year"]


class Outlook(NamedTuple):
    """All that a projection needs from one draw of the parameters."""

    stock: Any  # what `step` needs and does not change
    state: Any  # the population expected at the start of the year after the data
    b: Float[Array, "year"]
    f: Float[Array, "year"]
    max_f: Float[Array, ""]
    process_sd: Float[Array, ""]  # of the deviations themselves, not of their innovations
    process_rho: Float[Array, ""]
    last_deviation: Float[Array, ""]


class Model(ABC):
    """A model of one stock: its data, settings and priors, checked on construction.

    The methods marked "compiled" are pure JAX functions of `self.inputs`, `self.structure` and
    their arguments. No other attribute exists while they are traced, so data cannot become
    constants of the compiled code by mistake.
    """

    type_name: ClassVar[str]
    settings_class: ClassVar[type[Settings]]
    default_method: ClassVar[str] = "mode"
    stock_measure: ClassVar[str] = "B"  # what `b` is called in sentences
    scale_parameter: ClassVar[str | None] = None  # the one that sets the stock's size
    least_scale_over_catch: ClassVar[float] = 1.0  # below it, their units are in doubt
    has_reference_points: ClassVar[bool] = True
    knows_its_size: ClassVar[bool] = True  # without catches, only ratios and F mean anything
    quick_draws: ClassVar[bool] = False  # a draw costs microseconds, and so needs big batches
    normal_pairs: ClassVar[tuple[tuple[str, str], ...]] = ()  # see `paired_outlook`

    inputs: Any
    structure: Any

    def __init__(
        self,
        data: Data,
        *,
        priors: Mapping[str, Prior | Mapping[str, Any]] | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(data, Data):
            raise InputError(f"A model needs the result of read_data, not {type(data).__name__}.")
        self.data = data
        self.settings: Any = None
        self.stated_priors: dict[str, Prior] = {}
        problems = Problems()
        with problems.gathered():
            self.settings = self.settings_class.parse(settings, "model")
        for name, prior in (priors or {}).items():
            with problems.gathered():
                if prior is not None:
                    self.stated_priors[str(name)] = Prior.parse(prior, f"priors.{name}")
        problems.raise_any()
        self.setup = setup = self.prepare()
        self.inputs, self.structure = setup.inputs, setup.structure
        self.parameters = Parameters(
            setup.parameters, setup.labels, setup.years, self.stated_priors
        )
        self.notes = (*data.notes, *setup.notes, *self.parameters.notes, *self._unit_notes())

    def _unit_notes(self) -> list[str]:
        prior = self.stated_priors.get(self.scale_parameter or "")
        if prior is None or not (peak := max(self.setup.recorded_catch.values(), default=0)):
            return []
        centre = prior.fixed or prior.typical
        low, high = (centre, centre) if centre else prior.support
        if high >= self.least_scale_over_catch * peak and low <= MOST_SCALE_OVER_CATCH * peak:
            return []
        return [
            f"The prior of {self.scale_parameter}, {prior}, and the highest catch, {peak:,.6g}, "
            "look to be in different units. Check both, and data.catch_multiplier."
        ]

    @property
    def scale_position(self) -> int | None:
        """Where `scale_parameter` lies in the parameter vector, if it is estimated."""
        if self.scale_parameter is None:
            return None
        position = self.parameters.names.index(self.scale_parameter)
        return position if self.parameters.space.free[position] else None

    @property
    def inputs_for_sampling(self) -> Any:
        """`inputs`, changed where samplers integrate over what a mode maximises."""
        return self.inputs

    @property
    def closed_forms(self) -> set[str]:
        """Names for what the likelihood maximises or integrates over by itself."""
        return set()

    @property
    def scale_knee(self) -> float | None:
        """A scale below which the density depends on its reciprocal, not its logarithm."""
        return None

    @classmethod
    def for_tracing(cls, structure: Hashable, inputs: Any) -> Self:
        """The model as compiled code sees it."""
        model = object.__new__(cls)
        model.structure, model.inputs = structure, inputs
        return model

    @abstractmethod
    def prepare(self) -> Setup:
        """Turn `self.data` and `self.settings` into arrays and parameters, or raise InputError."""

    def starting_values(self, predict: Predict) -> Iterator[Values]:
        """Candidates, of which the fit takes the best.

        `predict` returns the given values as the bounds allow them, and `yearly` at those.
        """
        yield self.parameters.typical()

    def with_data(self, data: Data, priors: Mapping[str, Prior] | None = None) -> Self:
        """The same model of other data. By default, its default priors follow those data."""
        priors = self.stated_priors if priors is None else priors
        return type(self)(data, priors=priors, **self.settings.plain())

    def data_with(self, observed: Mapping[str, Float[np.ndarray, "series year"]]) -> Data:
        """The data, with these values in place of those of `compared`. NaN changes nothing."""
        data, years = self.data, self.setup.years
        if (logs := observed.get("index_{series}")) is not None:
            new = pd.DataFrame(np.exp(logs), list(self.setup.labels["series"]), years).stack()
            values = new.reindex(
                pd.MultiIndex.from_frame(data.indices[["series", "year"]])
            ).to_numpy()
            data = replace(
                data,
                indices=data.indices.assign(
                    value=np.where(np.isnan(values), data.indices["value"], values)
                ),
            )
        if (logs := observed.get("catch_{fleet}")) is not None and data.catch is not None:
            catch = pd.DataFrame(np.exp(logs).T, years, data.catch.columns)
            data = replace(data, catch=catch.reindex(data.catch.index).fillna(data.catch))
        return data

    def ignores_empty_years(self, sampling: bool) -> bool:
        """Whether years with no fishing and no indices, after the data, change no estimate. If so,
        a retrospective peel keeps the model's shape, and its compiled code."""
        return False

    def review(self, estimates: Mapping[str, float], yearly: pd.DataFrame) -> list[str]:
        """Warnings about a fit's estimates that only this model can give."""
        return []

    @abstractmethod
    def misfit(self, p: Values) -> Quantities:
        """Compiled. The data's negative log likelihood, by component."""

    def process_penalty(self, p: Values) -> Quantities:
        """Compiled. The negative log density of the process deviations, by component."""
        return {}

    def misfit_of_draws(self, p: Values) -> Float[Array, "draw"]:
        """Compiled. The sum of `misfit` and `process_penalty`, with draws on the values' last axis.

        A model may write it out for that layout, which fills vector lanes as `vmap` does not.
        """

        def total(p: Values) -> Any:
            return sum(map(jnp.sum, jax.tree.leaves((self.misfit(p), self.process_penalty(p)))))

        return jax.vmap(total, in_axes=-1)(p)

    def compared(self, p: Values) -> dict[str, Compared]:
        """Compiled. The logs of "index_{series}" and of any fitted "catch_{fleet}"."""
        return {}

    def curves(self, p: Values) -> Quantities:
        """Compiled. For figures: the lasting `yield` at each `depletion`, and any `selectivity` of
        the fleets and then the indices at each `age`."""
        return {}

    def least_scale(self, p: Values) -> Float[Array, ""] | None:
        """Compiled. Where `misfit` is infinite below some `scale_parameter`, that value."""
        return None

    @abstractmethod
    def yearly(self, p: Values) -> Quantities:
        """Compiled. Series with years along the last axis: at least `b` and `f`."""

    @abstractmethod
    def reference_points(self, p: Values) -> Quantities:
        """Compiled. Figures without a year.

        If it `has_reference_points`: `b0`, `bmsy`, `fmsy`, `msy`, and the overfished limit `msst`.
        """

    @abstractmethod
    def outlook(self, p: Values) -> Outlook:
        """Compiled. Where a projection starts."""

    def paired_outlook(self, p: Values, drawn: Values) -> Outlook:
        """Compiled. The outlook at `p`, but for the `drawn` quantities of `normal_pairs`."""
        raise NotImplementedError

    # The arrays in these three have one more axis than in `outlook`: the draws, last.

    @abstractmethod
    def perturb(self, state: Any, factor: Float[Array, "draw"]) -> Any:
        """Compiled. The state at the start of a year, after that year's process error."""

    @abstractmethod
    def step(
        self, stock: Any, state: Any, f: Float[Array, "draw"]
    ) -> tuple[Any, Float[Array, "draw"], Float[Array, "draw"]]:
        """Compiled. Fish for a year: next year's state, and this year's `b` and catch."""

    def f_for_catch(
        self, stock: Any, state: Any, catch: Float[Array, "draw"], max_f: Float[Array, "draw"]
    ) -> Float[Array, "draw"]:
        """Compiled. The F that takes this catch, or `max_f` if none does."""
        return solve_concave(lambda f: self.step(stock, state, f)[2], catch, max_f)

    def __repr__(self) -> str:
        years, parameters = self.setup.years, self.parameters
        lines = [
            f"Model {self.type_name}, {years[0]}-{years[-1]}: {self.setup.observations} "
            f"observations, {parameters.space.free.sum()} estimated parameters"
        ]
        stated = set(map(name_key, self.stated_priors))
        for name, prior in parameters.priors.items():
            lines.append(f"  {name}: {prior}{'' if name_key(name) in stated else ' (default)'}")
        return "\n".join(lines)
