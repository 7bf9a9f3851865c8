"""`Model`: parameters, a first state, a step and its observations. The rest has defaults."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np

from jaxshark.core.equations import (
    Block,
    By,
    Inputs,
    Outlook,
    Quantities,
    Scale,
    State,
    Stock,
    Survey,
)
from jaxshark.core.parameters import Parameter, Parameters
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.solvers import solve_concave
from jaxshark.errors import InputError, Problems
from jaxshark.findings import Finding
from jaxshark.models import from_step, input_notes, msy_prior, other_data
from jaxshark.models.setup import Setup
from jaxshark.observations.weighted_indices import IndexForm
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.scope import require_float64
from jaxshark.settings import Settings, without_aliases

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.problem import Problem

    Scalar = Float[Array, ""]


class Model:
    """The base of every model, and of one of your own; docs/new-model.md has an example.

    A subclass gives a `type_name` and four methods: `declare_parameters`, `first_state`, `step`
    and `observe`. It is then fitted to catches and indices, with F solved from each year's catch,
    and its reference points are found from the equilibria of `step`.

    A model is a pytree. Its leaves are `inputs` and `last`, and its class and `structure` are
    static. The methods marked "compiled" are pure JAX functions of those and their arguments, and
    see no other attribute, so that data cannot become constants of compiled code by mistake.

    Attributes:
        type_name: its name in scenario files and saved fits.
        scale_parameter: the parameter that sets the stock's size, which a fit profiles.
        max_f: the highest F that `step` may be given.
        scales: "log" or "logit" for quantities of its own that are positive or are shares. The
            limits of any other are symmetric.

    Examples:
        >>> isinstance(model, js.Model), model.type_name
        (True, 'surplus_production')
    """

    type_name: ClassVar[str]
    scale_parameter: ClassVar[str | None] = None
    scale_is_log: ClassVar[bool] = False
    max_f: ClassVar[float] = 0.99
    scales: ClassVar[Mapping[str, Scale]] = {}
    prior_aliases: ClassVar[Mapping[str, str]] = {}
    estimates_missing_catch: ClassVar[bool] = False
    default_method: ClassVar[str] = "mode"
    settings_class: ClassVar[type[Settings]] = from_step.StepSettings

    # Each family of models narrows these three to types of its own.
    settings: Any
    inputs: Any
    structure: Any
    last: Int[Numeric, ""]  # the position of the last year in use
    _of_msy: msy_prior.MsyPrior | None

    def __init__(
        self,
        data: Data,
        *,
        priors: Mapping[str, Prior | Mapping[str, object]] | None = None,
        **settings: object,
    ) -> None:
        if not isinstance(data, Data):
            raise InputError(f"A model needs the result of read_data, not {type(data).__name__}.")
        if not hasattr(type(self), "type_name"):
            self._lacks('a type_name, such as type_name = "my_model"')
        problems = Problems()
        with problems.gathered():
            self.settings = self.settings_class.parse(settings, "model")
        stated = _parsed(without_aliases(priors or {}, self.prior_aliases), problems)
        problems.raise_any()
        self._read(data, stated)

    # What a model of one's own gives.

    def declare_parameters(self) -> Sequence[Parameter]:
        """The parameters of the population, with default priors. It may read `self.data`."""
        self._lacks("the method declare_parameters(self), which returns a list of js.Parameter")

    def first_state(self, p: Values) -> State:
        """Compiled. The population at the start of the first year: an array, or a tuple or dict."""
        self._lacks("the method first_state(self, p), which returns the first year's population")

    def step(self, stock: Stock, state: State, f: Scalar) -> tuple[State, Scalar, Scalar]:
        """Compiled. Fish for a year: next year's state, and this year's `b` and catch.

        `stock` is the parameters, unless `outlook` gives something else. `b` is what status is
        judged by. The catch is zero at an `f` of zero, and rises with it.
        """
        self._lacks("the method step(self, p, state, f), which returns (next state, b, catch)")

    def observe(self, p: Values, state: State) -> Scalar | Mapping[str, Scalar]:
        """Compiled. What the indices are in proportion to: one number, or several by name."""
        self._lacks("the method observe(self, p, state), which returns what the indices see")

    def perturb(self, state: State, factor: Scalar) -> State:
        """Compiled. The state at the start of a year, after that year's process error."""
        return jax.tree.map(lambda leaf: leaf * factor, state)

    @property
    def state_lag(self) -> int | None:
        """Compiled. The most years between two random effects that share a term of the density.

        With it, "laplace" takes time in proportion to the years. None means that any two may.
        """
        return None

    @property
    def closed_form_parameters(self) -> tuple[str, ...]:
        """Compiled. What the likelihood estimates by itself, unless it is given a prior."""
        form = getattr(self.structure, "indices", None)
        if not isinstance(form, IndexForm):
            return ()
        closed = {"q": form.closed_q, "observation_variance": form.closed_variance}
        return tuple(name for name in closed if closed[name])

    # What the engine calls. A model with other data, or with closed forms, replaces these.

    def prepare(self) -> Setup:
        """Turn `self.data` and `self.settings` into arrays and parameters, or raise InputError."""
        return from_step.prepare(
            self.data, self.settings, self.stated_priors, self.declare_parameters()
        )

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        """Compiled. Candidates along a first axis. `allowed` brings values within their bounds."""
        return from_step.starting_values(self, typical, allowed)

    def negative_log_likelihood(self, p: Values) -> Quantities:
        """Compiled. Of the data, by component."""
        history = from_step.history(self, p)
        return {
            By("index", "series"): from_step.index_fit(self, p, history).negative_log_likelihood,
            "stock_died_out": jnp.where(history.survived, 0.0, jnp.inf),
        }

    def process_penalty(self, p: Values) -> Quantities:
        """Compiled. The negative log density of the states or deviations, by component."""
        return from_step.process_penalty(self, p)

    def normalised(self) -> Self:
        """Compiled. For integrating over the deviations: the model with a `process_penalty` that
        is their whole density, constants and all."""
        return self

    def observations(self, p: Values) -> Mapping[By, Block]:
        """Compiled. The data beside their predictions, with keys such as "index_by_series"."""
        history = from_step.history(self, p)
        fitted = from_step.index_fit(self, p, history)
        predicted = jnp.exp(fitted.log_q)[:, None] * history.indexed
        return {By("index", "series"): self.inputs.indices.block(fitted, predicted)}

    def yearly(self, p: Values) -> Quantities:
        """Compiled. Series with years along the last axis: at least `b` and `f`."""
        history = from_step.history(self, p)
        q = jnp.exp(from_step.index_fit(self, p, history).log_q)
        own = {"b": history.b, "f": history.f, "catch": history.catch}
        predicted = q[:, None] * history.indexed[:, : len(history.b)]
        return own | history.parts | {By("predicted_index", "series"): predicted}

    def reference_points(self, p: Values) -> Quantities:
        """Compiled. Figures without a year: `b0`, `bmsy`, `fmsy`, `msy`, `msst`, and any more."""
        return from_step.reference_points(self, p)

    def results(self, p: Values) -> tuple[Quantities, Quantities]:
        """Compiled. `yearly` and `reference_points`, for a model that can share their work."""
        return self.yearly(p), self.reference_points(p)

    def curves(self, p: Values) -> Quantities:
        """Compiled. For figures: the equilibrium `yield` at each `depletion`, and any `selectivity`
        of the fleets and then the indices at each `age`."""
        return from_step.yield_curve(self, p)

    def outlook(self, p: Values) -> Outlook:
        """Compiled. Where a projection starts."""
        return from_step.outlook(self, p)

    def f_for_catch(self, stock: Stock, state: State, catch: Scalar, max_f: Scalar) -> Scalar:
        """Compiled. The F that takes this catch, or `max_f` if none does."""
        return solve_concave(lambda f: self.step(stock, state, f)[2], catch, max_f)

    def survey(self, p: Values) -> Survey:
        """Compiled. Whatever `expected_indices` needs, such as the catchabilities."""
        return jnp.exp(from_step.index_fit(self, p, from_step.history(self, p)).log_q)

    def expected_indices(
        self, survey: Survey, stock: Stock, state: State, f: Scalar
    ) -> Float[Array, "series"]:
        """Compiled. The median of each series in a future year that starts so and has this F."""
        return from_step.expected_indices(self, survey, stock, state, f)

    def with_productivity(self, p: Values, factor: Scalar) -> tuple[Stock, Quantities]:
        """Compiled. The outlook's `stock`, and the reference points, if from now on the stock's
        growth at low numbers is multiplied by `factor`. Its unfished size stays."""
        if "r" not in p:
            self._lacks("a parameter r, or with_productivity(self, p, factor), for this trial")
        changed = p | {"r": p["r"] * factor}
        return self.outlook(changed).stock, self.reference_points(changed)

    def review(
        self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]
    ) -> Sequence[str]:
        """Warnings about a fit's estimates that only this model can give, as findings or text."""
        if estimates.get("fmsy", 0.0) < self.max_f * (1 - 1e-6):
            return []
        return [
            Finding(
                "fmsy_at_max_f",
                f"Yield still rises at the model's max_f, {self.max_f:g}, so F_MSY is that limit "
                "and not a peak.",
            )
        ]

    def data_with(self, observed: Mapping[str, Float[np.ndarray, "series year"]]) -> Data:
        """The data, with these draws of the blocks of `observations`. NaN changes nothing."""
        return other_data.with_observed(self.data, self.setup, observed)

    # What every model has.

    def problem(self, *, until: int | None = None) -> Problem:
        """The model as a pytree, for `solve` and for JAX's transformations, in float64.

        Args:
            until: the last year whose data count. The problem keeps its shape, so that the peels
                of a retrospective analysis stack. Their series are NaN after that year.
        """
        require_float64()
        return problem_of(self if until is None else self.until(until))

    def with_data(self, data: Data, priors: Mapping[str, Prior] | None = None) -> Self:
        """The same model of other data. Its priors stay as they are, the default ones too."""
        other = copy.copy(self)
        other._read(data, self.parameters.priors if priors is None else priors, self._until)
        return other

    def for_sampling(self) -> Self:
        """The model whose posterior samplers draw from. Its notes say how it differs."""
        if not (needed := self.setup.sampling_priors):
            return self
        stated = self.stated_priors.items()
        others = {key: prior for key, prior in stated if name_key(key) not in needed}
        return self.with_data(self.data, {**others, **needed})

    def until(self, year: int) -> Self:
        """The same model without the data, parameters and priors of later years."""
        if year not in self.setup.years[1:]:
            first, last = self.setup.years[1], self.setup.years[-1]
            raise InputError(f"until: {year} is not a year from {first} to {last}. Choose one.")
        gone, peel = self.parameters.keys_after(year), copy.copy(self)
        priors = {key: prior for key, prior in self.parameters.priors.items() if key not in gone}
        peel._read(other_data.until(self.data, year), priors, year)
        return peel

    def in_use(self, years: range) -> np.ndarray:
        """For `prepare`: which of these years a peel has left."""
        return np.array(years) <= (years[-1] if self._until is None else self._until)

    def with_inputs(self, inputs: Inputs) -> Self:
        """The model as compiled code sees it, with other arrays."""
        return _unflatten((type(self), self.structure), (inputs, self.last, self._of_msy))

    @property
    def scale_position(self) -> int | None:
        """Where `scale_parameter` lies in the parameter vector, if it is estimated."""
        if self.scale_parameter is None:
            return None
        position = self.parameters.names.index(self.scale_parameter)
        return position if self.parameters.space.free[position] else None

    def _penalties(self, p: Values) -> Quantities:
        """Compiled. `process_penalty`, and any prior on MSY."""
        terms = self.process_penalty(p)
        if self._of_msy is None:
            return terms
        return terms | {"msy_prior": self._of_msy.penalty(self.reference_points(p)["msy"])}

    def _read(self, data: Data, priors: Mapping[str, Prior], until: int | None = None) -> None:
        self.data, self.stated_priors, self._until = data, msy_prior.apart(priors)[0], until
        has_one_stock = type(self).prepare is Model.prepare
        if not (self.estimates_missing_catch or has_one_stock):
            input_notes.forbid_catch_gaps(data, self.type_name)
        self.setup = self.prepare()
        self.stated_priors = dict(priors)
        self._lay_priors()

    def _with_prior_values(self, priors: Mapping[str, Prior | Mapping[str, object]]) -> Self:
        """For priors of the same names, unless `setup.reads_priors`. The two share their setup."""
        other, problems = copy.copy(self), Problems()
        other.stated_priors = _parsed(priors, problems)
        problems.raise_any()
        other._lay_priors()
        return other

    def _lay_priors(self) -> None:
        data, setup = self.data, self.setup
        in_use = self.in_use(setup.years)
        self.inputs, self.structure = setup.inputs, setup.structure
        self.last = np.asarray(in_use.sum() - 1)
        declared = [
            replace(one, exists=one.exists & in_use) if one.yearly else one
            for one in setup.parameters
        ]
        priors, of_msy = msy_prior.apart(self.stated_priors)
        self.parameters = Parameters(declared, setup.labels, setup.years, priors, setup.derived)
        self._of_msy = None
        if of_msy is not None:
            self._of_msy = msy_prior.MsyPrior.of(of_msy, setup)
            self.parameters.priors[msy_prior.KEY] = of_msy
        if self.scale_parameter not in (None, *self.parameters.names):
            self._lacks(f'the parameter "{self.scale_parameter}", which its scale_parameter names')
        self.notes = (
            *data.notes,
            *setup.notes,
            *self.parameters.notes,
            *input_notes.unused_tables(data, setup, self.type_name),
            *input_notes.unused_details(data, setup, self.type_name),
            *input_notes.doubtful_units(
                setup, None if self.scale_is_log else self.scale_parameter, self.stated_priors
            ),
        )

    def _lacks(self, what: str) -> NoReturn:
        raise InputError(f"The model {type(self).__name__} lacks {what}.")

    def __repr__(self) -> str:
        if "setup" not in vars(self):
            return f"Model {self.type_name}, as compiled code sees it"
        years, parameters = self.setup.years, self.parameters
        lines = [
            f"Model {self.type_name}, {years[0]}-{years[-1]}: {self.setup.observations} "
            f"observations, {len(parameters.estimated)} estimated parameters"
        ]
        stated = set(map(name_key, self.stated_priors))
        for name, prior in parameters.priors_in_force.items():
            lines.append(f"  {name}: {prior}{'' if name_key(name) in stated else ' (default)'}")
        if self.setup.cv_reading and self.data.has_cvs:
            lines.append(self.setup.cv_reading.sentence)
        return "\n".join(lines)


def _parsed(
    priors: Mapping[str, Prior | Mapping[str, object]], problems: Problems
) -> dict[str, Prior]:
    stated = {}
    for name, prior in priors.items():
        with problems.gathered():
            if prior is not None:
                stated[str(name)] = Prior.parse(prior, f"priors.{name}")
    return stated


def problem_of(model: Model, sampling: bool = False) -> Problem:
    """For `sampling` it is the density of the working scale, and so has the Jacobian."""
    from jaxshark.core.problem import Problem  # brings JAX with it

    _register(type(model))
    space, equations = model.parameters.space, model.with_inputs(model.inputs)
    if sampling:
        inputs = model.setup.sampling_inputs or model.inputs
        space, equations = space.with_jacobian(), model.with_inputs(inputs).normalised()
    return Problem(equations, space, model.parameters.blocks, model.parameters.random)


_registered: set[type[Model]] = set()


def _register(kind: type[Model]) -> None:
    """On first use, because defining a model must not import JAX."""
    if kind not in _registered:
        jax.tree_util.register_pytree_node(kind, _flatten, _unflatten)
        _registered.add(kind)


def _flatten(model: Model) -> tuple[tuple[Any, ...], tuple[type, Hashable]]:
    return (model.inputs, model.last, model._of_msy), (type(model), model.structure)


def _unflatten(static: tuple[type, Hashable], leaves: tuple[Any, ...]) -> Any:
    kind, structure = static
    model: Model = object.__new__(kind)
    model.structure, (model.inputs, model.last, model._of_msy) = structure, leaves
    return model
