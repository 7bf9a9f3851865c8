"""What the engine asks of a model, and what a model may offer besides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol, Self, TypeAlias

from jaxshark.core.space import Values

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Bool, Float, Int

    # A model's inputs are NumPy's arrays as it prepares them, and JAX's in compiled code.
    Numeric: TypeAlias = np.ndarray | Array

# Arrays by name. One whose key is `By` holds a row for each label of a dimension.
Quantities: TypeAlias = "dict[str, Array]"
# Pytrees of the model's own choosing: what a year's step needs, and what it changes.
Stock: TypeAlias = Any
State: TypeAlias = Any
Survey: TypeAlias = Any  # what future observations need besides those two
# The scale on which a quantity's limits are symmetric.
Scale: TypeAlias = Literal["linear", "log", "logit"]

# A catch counts as taken if the solved F comes this close to it.
SHORTFALL = 1e-6


class By(str):
    """The key of a quantity that has a row for each label of a dimension, such as "f_by_fleet"."""

    quantity: str
    dimension: str

    def __new__(cls, quantity: str, dimension: str) -> Self:
        key = super().__new__(cls, f"{quantity}_by_{dimension}")
        key.quantity, key.dimension = quantity, dimension
        return key

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.quantity, self.dimension


class Block(Protocol):
    """Observations of one kind beside their predictions, with years on the second axis."""

    @property
    def seen(self) -> Bool[Numeric, "series year"]: ...

    def negative_log_likelihood(self) -> Float[Array, "series year"]:
        """Of each observation; zero where there is none."""

    def draw(self, key: Array) -> Float[Array, "series year"]:
        """New observations, in the unit of the data; NaN where there was none."""


class Inputs(Protocol):
    """A model's data, as a pytree of arrays. The kinds are "catch", "index" and its blocks'."""

    def observed(self, kind: str) -> Float[Numeric, "*rows year"] | None:
        """None if the model has no such data."""

    def with_observed(self, kind: str, values: Float[Array, "*rows year"]) -> Self:
        """Compiled. The same inputs with other values, and with all that follows from them."""


class Outlook(NamedTuple):
    """All that a projection needs from one draw of the parameters."""

    stock: Stock
    state: State  # expected at the start of the year after the data
    b: Float[Array, "year"]
    f: Float[Array, "year"]
    max_f: Float[Array, ""]
    process_sd: Float[Array, ""]  # of the deviations themselves, not of their innovations
    process_rho: Float[Array, ""]
    last_deviation: Float[Array, ""]


class Equations(Protocol):
    """The compiled side of a model, as `Problem` uses it. `models.base.Model` documents it."""

    scale_parameter: ClassVar[str | None]
    scale_is_log: ClassVar[bool]
    scales: ClassVar[Mapping[str, Scale]]
    inputs: Any
    last: Int[Numeric, ""]

    @property
    def state_lag(self) -> int | None: ...

    @property
    def closed_form_parameters(self) -> tuple[str, ...]: ...

    def with_inputs(self, inputs: Inputs) -> Self: ...

    def normalised(self) -> Self: ...

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values: ...

    def negative_log_likelihood(self, p: Values) -> Quantities: ...

    def _penalties(self, p: Values) -> Quantities: ...

    def observations(self, p: Values) -> Mapping[By, Block]: ...

    def yearly(self, p: Values) -> Quantities: ...

    def reference_points(self, p: Values) -> Quantities: ...

    def results(self, p: Values) -> tuple[Quantities, Quantities]: ...

    def curves(self, p: Values) -> Quantities: ...

    def outlook(self, p: Values) -> Outlook: ...

    def perturb(self, state: State, factor: Float[Array, ""]) -> State: ...

    def step(
        self, stock: Stock, state: State, f: Float[Array, ""]
    ) -> tuple[State, Float[Array, ""], Float[Array, ""]]: ...

    def f_for_catch(
        self, stock: Stock, state: State, catch: Float[Array, ""], max_f: Float[Array, ""]
    ) -> Float[Array, ""]: ...

    def survey(self, p: Values) -> Survey: ...

    def expected_indices(
        self, survey: Survey, stock: Stock, state: State, f: Float[Array, ""]
    ) -> Float[Array, "series"]: ...

    def with_productivity(
        self, p: Values, factor: Float[Array, ""]
    ) -> tuple[Stock, Quantities]: ...


class StepsManyDraws:
    """Its `step`, `perturb` and `f_for_catch` also take draws on one more, last axis.

    That fills a processor's vector lanes with draws, where `vmap` would fill them with ages.
    """


class HasWall(ABC):
    """Below some value of one parameter there is no stock, and that value depends on the others.
    Samplers measure the parameter from there."""

    @property
    @abstractmethod
    def wall_parameter(self) -> str | None: ...

    @abstractmethod
    def least_value(self, p: Values) -> Float[Array, ""]:
        """Compiled."""


class HasRidge(ABC):
    """Its catchabilities follow a stock that is a steep function of its productivity. Samplers move
    them together."""

    @property
    @abstractmethod
    def ridge_parameters(self) -> tuple[str, ...]:
        """Those that are in inverse proportion to `first_size`."""

    @abstractmethod
    def first_size(self, p: Values) -> Float[Array, ""]:
        """Compiled. Of the stock in the first year, over its scale."""


class HasEulerStates(ABC):
    """Its states are parameters with `times`, too many for their Hessian to come from products.

    So it gives that as a band, in a basis of its own, which every fit checks against a product.
    The states have no priors or bounds, and a year's series depend only on those of that year and
    of one step on either side.
    """

    bandwidth: ClassVar[int]

    @abstractmethod
    def state_basis(
        self, states: Float[Array, "kind time"], direction: Float[Array, "kind time"]
    ) -> Float[Array, "kind time"]:
        """Compiled. A linear map of `direction` with determinant 1, which mixes no two years."""

    @abstractmethod
    def displaced(
        self, states: Float[Array, "kind time"], change: Float[Array, "kind time"]
    ) -> Float[Array, "kind time"]:
        """Compiled. Their sum, bent to follow the density by a map that keeps volumes."""

    @abstractmethod
    def state_hessian(
        self, p: Values, counted: Mapping[By, Array] | None
    ) -> Float[Array, "state _"]:
        """Compiled. Row j has the entries from (j, j) down, with the states in order of time.

        `counted` says which observations of each block count, if not all.
        """

    @abstractmethod
    def observation_times(self) -> Quantities:
        """Compiled. When each observation of each block is known, in years since the first."""


class HasMeasures(ABC):
    @abstractmethod
    def measures(self, stock: Stock, state: State) -> Quantities:
        """Compiled. The figures of `Setup.measures`, for one draw at the start of a year."""


class HasLengths(ABC):
    """It knows the lengths of the fish that are caught."""

    @abstractmethod
    def caught_lengths(
        self, p: Values
    ) -> tuple[Float[Array, "length"], Float[Array, "year length"]]:
        """Compiled. The lower edges of the length classes, and the numbers killed in each."""

    @abstractmethod
    def length_survey(self, p: Values, weights: Float[Array, "sum length"]) -> Survey:
        """Compiled. Whatever `length_sums` needs."""

    @abstractmethod
    def length_sums(
        self, survey: Survey, stock: Stock, state: State, f: Float[Array, ""]
    ) -> Float[Array, "sum"]:
        """Compiled. Those weighted sums over a future year's catch at length, per unit of F."""


class HasDiscards(ABC):
    """Its catch is all that is killed, and only a part of that is landed."""

    @abstractmethod
    def dead_discards(self, stock: Stock, state: State, f: Float[Array, ""]) -> Float[Array, ""]:
        """Compiled. The part of the catch of `step` that is not landed."""


class HasCurves(ABC):
    """Its fleets' selectivity curves give the density cliffs, and get moves of their own."""

    @abstractmethod
    def curve_blocks(self) -> list[list[int]]:
        """For each fleet, the positions of its curves' estimated parameters."""

    @abstractmethod
    def frozen(self, p: Values) -> Callable[[Values], Float[Array, "source"]]:
        """Compiled. Each source's negative log likelihood under other curves, with the population
        held as it is at `p`."""


class HasErrorWithinYear:
    """Its process error comes as the year passes, so none of it can be known at the start."""


class Forecasts(ABC):
    """Its F is a random process, which carries on after the data."""

    @property
    @abstractmethod
    def shocks_a_year(self) -> int: ...

    @abstractmethod
    def forecast(
        self, p: Values, shocks: Float[Numeric, "year shock"], change: float
    ) -> tuple[Float[Array, ""], Float[Array, ""], Float[Array, ""]]:
        """Compiled. B / B_MSY and F / F_MSY at the start of the last of these years, and its catch
        if F is then multiplied by `change`. The shocks are standard normal."""


class IsCostly:
    """Its programs are large, and so is the work of a Hessian if it has many parameters."""


class HasCostlyHessian(IsCostly):
    """Its higher derivatives are differences of gradients."""


class HasPhases(ABC):
    """A model whose lone fit from its starting values frees the parameters in phases."""

    @property
    @abstractmethod
    def phases(self) -> Int[Numeric, "parameter"]:
        """The first in which each one moves."""


class HasConstants(ABC):
    @property
    @abstractmethod
    def constants(self) -> Collection[str]:
        """Static. Fixed parameters that are costly to differentiate. They are kept apart from `x`,
        so that no gradient or Hessian passes through them."""


class ProjectsPairs(ABC):
    @abstractmethod
    def paired_outlook(self, p: Values, drawn: Values) -> Outlook:
        """Compiled. The outlook at `p`, but for the `drawn` quantities of `Setup.normal_pairs`."""
