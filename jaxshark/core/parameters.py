"""How a model declares its parameters, and how the user's priors are laid over them."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from jaxshark.core.priors import BetaTerms, Density, Prior
from jaxshark.core.space import Blocks, Space, Values, joined, named
from jaxshark.data.names import by_name
from jaxshark.errors import InputError, Problems
from jaxshark.runtime.backend import jax

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.core.space import Vector

# Keeps a logarithm finite where a parameter has no bound of its own.
SMALLEST, LARGEST = 1e-100, 1e100
# Pairs of a dimension and a label on it, such as ("fleet", "longline").
Labels = tuple[tuple[str, str], ...]


def name_of(name: str, labels: Labels) -> str:
    return "_".join([name, *(label for _, label in labels)])


@dataclass(frozen=True)
class Parameter:
    """One parameter, or one for each label of `by`, each year, or both.

    Attributes:
        default: the prior when the user gives none.
        typical: the starting value when neither the prior nor the data suggest one.
        on_log: whether it is positive, and so estimated as a logarithm.
        limits: what is possible, whatever the bounds; `why_limited` explains them.
        exists: which elements these data and settings need. The rest are held at `absent`.
        spreads_a_process: whether it is the sd or the variance of yearly deviations.
        random: whether it is a state or a deviation, whose density `process_penalty` gives.
        times: for a state on a finer grid than years, how many values it has. They take no prior.
        prior_of_log: whether its prior counts as a density of its logarithm in every method.
        may_vanish: whether it is added to a known variance, so that its default lower bound stands
            for zero and decides nothing.
        is_log: whether it is itself a logarithm, so that its sd is a CV.
        has_cv: false for a logit or an offset, which is not judged by one.
        rows: in place of `by`, each row's label on each of its dimensions.
        needs_prior: whether the user must state one.

    Examples:
        >>> threshold = js.Parameter("threshold", js.uniform(0.01, 0.2), typical=0.05)
    """

    name: str
    default: Prior = field(default_factory=Prior)
    typical: float = 1.0
    by: str | None = None
    yearly: bool = False
    on_log: bool = True
    limits: tuple[float, float] = (0.0, math.inf)
    why_limited: str = ""
    exists: bool | np.bool | Bool[np.ndarray, "..."] = True
    absent: float = 0.0
    spreads_a_process: bool = False
    random: bool = False
    times: int = 0
    prior_of_log: bool = False
    may_vanish: bool = False
    is_log: bool = False
    has_cv: bool = True
    rows: Sequence[Labels] = ()
    needs_prior: bool = False

    @classmethod
    def deviation(
        cls, name: str, by: str | None = None, *, exists: Bool[np.ndarray, "... year"]
    ) -> Self:
        """A yearly departure from zero."""
        unlimited = (-math.inf, math.inf)
        return cls(name, Prior(), 0.0, by, True, False, unlimited, exists=exists, random=True)


class Element(NamedTuple):
    """One number in the parameter vector."""

    parameter: Parameter
    quantity: str  # with its label: effort_deviation_mexican
    year: int | None
    exists: bool
    labels: Labels = ()

    @property
    def name(self) -> str:
        return self.quantity if self.year is None else f"{self.quantity}_{self.year}"

    @property
    def keys(self) -> tuple[str, str, str]:
        """The keys under `priors` that reach it, the most specific first."""
        return self.name, self.quantity, self.parameter.name


class Parameters:
    """A model's parameters with their priors: names, bounds and starting values, in one order.

    Attributes:
        priors: the stated ones and the defaults, by key. They give the same model of other data.
        layout: what decides the rows of the parameters in a table.
        chosen: each element's prior.
        bounds: the lower and the upper bound of each element's value.
    """

    def __init__(
        self,
        declared: Sequence[Parameter],
        labels: Mapping[str, Sequence[str]],
        years: Sequence[int],
        priors: Mapping[str, Prior],
        derived: Parameters | None = None,
    ) -> None:
        """`derived` has taken its share of `priors`. States with `times` are declared last."""
        self.random = tuple(one.name for one in declared if one.random)
        self.blocks: Blocks = tuple((one.name, _shape(one, labels, years)) for one in declared)
        fine = [one for one in declared if one.times]
        declared = [one for one in declared if not one.times]
        self.elements = [e for one in declared for e in _elements(one, labels, years)]
        self.names = [element.name for element in self.elements]
        self._listed = len(self.names)
        rows = tuple(tuple(one.rows) for one in declared)
        self.layout = self.blocks, rows, bytes(element.exists for element in self.elements)
        self.notes: list[str] = []

        keys = dict.fromkeys(key for e in self.elements for key in reversed(e.keys))
        self._derived = [] if derived is None else derived.elements
        others = [key for e in self._derived for key in reversed(e.keys)]
        stated = by_name(priors, [*keys, *others], "priors", "parameter")
        stated = {key: prior for key, prior in stated.items() if key in keys}
        in_use = {key for e in self.elements if e.exists for key in e.keys}
        self.notes += [
            f"priors.{key} has no effect: these data and settings do not use it."
            for key in stated
            if key not in in_use
        ]
        self.priors = {one.name: one.default for one in declared if one.name in in_use} | stated
        for one in declared:
            if one.name in stated:
                self.priors[one.name] = _laid_over(stated[one.name], one.default)

        problems = Problems()
        self.chosen: list[Prior] = []
        bounds = []
        for element in self.elements:
            self.chosen.append(prior := _prior_of(element, stated))
            key = next((key for key in element.keys if key in stated), element.parameter.name)
            with problems.gathered(f"priors.{key}: "):
                bounds.append(self._bounds(element, prior, key) if element.exists else (0.0, 0.0))
        problems.raise_any()
        self.bounds = np.array(bounds).T
        self.space = self._space()
        if derived is not None:
            self.priors |= derived.priors
            self.notes += derived.notes
        for one in fine:
            self._append_states(one)
        self.lower, self.upper = np.asarray(self.space.lower), np.asarray(self.space.upper)

    def _append_states(self, states: Parameter) -> None:
        """All at once, for they are many and alike."""
        count = states.times
        self.elements += [Element(states, states.name, None, True)] * count
        self.names += _numbered(states.name, count)
        self.chosen += [states.default] * count
        self.bounds = np.hstack([self.bounds, np.tile([[-math.inf], [math.inf]], count)])
        each = Space._make([True, False, 0.0, math.nan, -math.inf, math.inf, 0.0, Density(), None])

        def extended(arrays: Sequence[Any], values: Sequence[Any]) -> list[Any]:
            return [np.append(a, np.full(count, b)) for a, b in zip(arrays, values, strict=True)]

        prior = Density(*extended(self.space.prior, each.prior))
        beta = self.space.beta and BetaTerms(*extended(self.space.beta, BetaTerms()))
        self.space = Space(*extended(self.space[:-2], each[:-2]), prior, beta)  # type: ignore[call-arg]

    def _bounds(self, element: Element, prior: Prior, key: str) -> tuple[float, float]:
        parameter = element.parameter
        least, most = parameter.limits
        possible = f"{parameter.name} must lie in [{least:.4g}, {most:.4g}]{parameter.why_limited}"
        if prior.fixed is not None:
            if not least <= prior.fixed <= most:
                raise InputError(f"it is fixed at {prior.fixed:g}, but {possible}.")
            return prior.fixed, prior.fixed
        low, high = prior.support
        if high <= least or low >= most:
            raise InputError(f"it is confined to [{low:g}, {high:g}], but {possible}.")
        if 0 < low < least * 0.9999 or most * 1.0001 < high < math.inf:
            note = f"priors.{key}: the bounds are narrowed, because {possible}."
            if note not in self.notes:
                self.notes.append(note)
        if parameter.on_log or prior.density.power:
            least, most = max(least, SMALLEST), min(most, LARGEST)
        return max(low, least), min(high, most)

    def _space(self) -> Space:
        both = list(zip(self.elements, self.chosen, strict=True))
        free = np.array([prior.fixed is None for prior in self.chosen])
        on_log = free & [
            e.parameter.on_log or (one.of_log and not e.parameter.random) for e, one in both
        ]

        def working(values: Float[np.ndarray, "parameter"]) -> Float[np.ndarray, "parameter"]:
            return np.where(free, np.log(values, out=values.astype(float), where=on_log), 0.0)

        middles = [e.parameter.typical if one.typical is None else one.typical for e, one in both]
        starts = [np.nan if prior.start is None else prior.start for prior in self.chosen]
        # "No prior" means flat on the working scale, so it needs no Jacobian. A prior that was
        # flat in each catchability would otherwise pull the stock down once for every series.
        # A state's process gives its density on the working scale already.
        needs_jacobian = [
            bool(one.family) and not (e.parameter.random or e.parameter.prior_of_log or one.of_log)
            for e, one in both
        ]
        densities = zip(*(_density(element, prior) for element, prior in both), strict=True)
        beta_terms = np.array([prior.beta_terms for prior in self.chosen])
        return Space(
            free=free,
            on_log=on_log,
            typical=np.array(middles, float),
            stated_start=working(np.clip(starts, *self.bounds)),
            lower=working(self.bounds[0]),
            upper=working(self.bounds[1]),
            log_jacobian_slope=1.0 * (on_log & needs_jacobian),
            prior=Density(*map(np.array, densities)),
            beta=BetaTerms(*beta_terms.T) if beta_terms[:, :2].any() else None,
        )

    def to_working(self, values: Values) -> Float[np.ndarray, "parameter"]:
        """The point nearest to these values that the bounds allow. A stated `start` wins."""
        return np.asarray(self.space.nearest(joined(values, self.blocks, np)))

    def at(self, x: Float[np.ndarray, "parameter"]) -> Values:
        return named(self.space.values(x), self.blocks)

    def typical(self) -> Values:
        """The middle of each informative prior, or else the model's own typical value."""
        return self.at(np.asarray(self.space.nearest(self.space.typical)))

    def keys_after(self, year: int) -> list[str]:
        """The keys of `priors` that name a later year."""
        later = {e.name for e in [*self.elements, *self._derived] if e.year and e.year > year}
        return [key for key in self.priors if key in later]

    @property
    def estimated(self) -> list[str]:
        """Without any states on a finer grid than years, which come last."""
        both = zip(self.names[: self._listed], self.space.free, strict=False)
        return [name for name, free in both if free]

    def fixed_effects(self) -> Self:
        """Without the states and deviations. It is for reading, not for fitting."""
        listed = enumerate(self.elements[: self._listed])
        kept, own = [at for at, one in listed if not one.parameter.random], copy.copy(self)
        own.elements, own.chosen = [self.elements[i] for i in kept], [self.chosen[i] for i in kept]
        own.names = [element.name for element in own.elements]
        own.space = jax.tree.map(lambda part: part[kept], self.space)
        own.bounds, own.lower, own.upper = self.bounds[:, kept], self.lower[kept], self.upper[kept]
        return own

    @property
    def estimated_spreads(self) -> list[str]:
        """The estimated sds and variances of yearly deviations."""
        both = zip(self.elements, self.space.free, strict=True)
        return [one.quantity for one, free in both if free and one.parameter.spreads_a_process]

    @property
    def may_vanish(self) -> Bool[np.ndarray, "parameter"]:
        """Those of that kind that have their default prior."""
        both = zip(self.elements, self.chosen, strict=True)
        return np.array([e.parameter.may_vanish and one == e.parameter.default for e, one in both])

    def cv(self, x: Vector, sd: Vector) -> Float[np.ndarray, "parameter"]:
        """From the working scale; 0 where there is none. A value that may be negative is taken to
        be at least 1 in size."""
        declared = [element.parameter for element in self.elements]
        logged = self.space.on_log | np.array([one.is_log for one in declared], bool)
        positive = np.array([one.limits[0] >= 0 for one in declared], bool) & (x > 0)
        size = np.where(logged, 1.0, np.where(positive, x, np.maximum(np.abs(x), 1.0)))
        return np.where([one.has_cv for one in declared], sd / size, 0.0)

    def quantiles(self, at: int, shares: np.ndarray) -> np.ndarray:
        """Of a free element's prior, on the working scale. Bounds alone are flat on that scale."""
        if (prior := self.chosen[at]).family is None:
            return self.lower[at] + (self.upper[at] - self.lower[at]) * shares
        values = prior.quantiles(shares, *self.bounds[:, at])
        return np.log(values) if self.space.on_log[at] else values

    @property
    def priors_in_force(self) -> dict[str, Prior]:
        """`priors`, without any that more specific ones replace wherever it would apply."""
        replacing = {key for key, prior in self.priors.items() if not _only_starts(prior)}
        reached, in_force = set[str](), set[str]()
        for element in self.elements:
            if element.exists:
                reached |= set(element.keys)
                for key in element.keys:
                    in_force.add(key)
                    if key in replacing:
                        break
        replaced = reached - in_force
        return {key: prior for key, prior in self.priors.items() if key not in replaced}

    @property
    def without_a_prior(self) -> list[str]:
        """Those that are estimated, and have neither a distribution nor two bounds."""
        open_ended = (self.lower <= math.log(SMALLEST)) | (self.upper >= math.log(LARGEST))
        return list(
            dict.fromkeys(
                self.elements[at].quantity
                for at in np.flatnonzero(self.space.free)
                if self.chosen[at].family is None and (open_ended[at] or self.elements[at].year)
            )
        )


def _shape(
    parameter: Parameter, labels: Mapping[str, Sequence[str]], years: Sequence[int]
) -> tuple[int, ...]:
    if parameter.by and parameter.by not in labels:
        raise InputError(
            f'The parameter {parameter.name} is by "{parameter.by}", and the model has no such '
            f"labels. It has: {', '.join(labels) or 'none'}."
        )
    if parameter.times:
        return (parameter.times,)
    rows = (len(_rows(parameter, labels)),) if parameter.by or parameter.rows else ()
    return (*rows, len(years)) if parameter.yearly else rows


def _elements(
    parameter: Parameter, labels: Mapping[str, Sequence[str]], years: Sequence[int]
) -> Iterator[Element]:
    exists = iter(np.broadcast_to(parameter.exists, _shape(parameter, labels, years)).ravel())
    for row in _rows(parameter, labels):
        quantity = name_of(parameter.name, row)
        for year in years if parameter.yearly else [None]:
            yield Element(parameter, quantity, year, bool(next(exists)), row)


def _rows(parameter: Parameter, labels: Mapping[str, Sequence[str]]) -> Sequence[Labels]:
    if parameter.by:
        return [((parameter.by, str(label)),) for label in labels[parameter.by]]
    return parameter.rows or [()]


@functools.lru_cache(maxsize=8)
def _numbered(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}[{position}]" for position in range(count))


def _prior_of(element: Element, stated: Mapping[str, Prior]) -> Prior:
    parameter = element.parameter
    if not element.exists:
        return Prior(fixed=parameter.absent)
    prior = parameter.default
    for key in dict.fromkeys(reversed(element.keys)):
        if key in stated:
            prior = _laid_over(stated[key], prior)
    if parameter.random and prior.family in ("uniform", "loguniform"):
        # Its process gives it a density, to which a flat prior adds nothing but the bounds.
        return Prior(bounds=prior.support, start=prior.start)
    return prior


def _only_starts(prior: Prior) -> bool:
    return prior.start is not None and not (prior.family or prior.bounds)


def _laid_over(stated: Prior, below: Prior) -> Prior:
    """A starting value alone keeps the more general prior; anything more replaces it."""
    if _only_starts(stated) and below.fixed is None:
        return below.model_copy(update={"start": stated.start})
    return stated


def _density(element: Element, prior: Prior) -> Density:
    """A prior on a state acts as one more observation of it: a lognormal one, of its logarithm."""
    if prior.of_log or (element.parameter.random and prior.lognormal):
        return prior.density._replace(power=0.0)
    if element.parameter.prior_of_log and prior.family and prior.fixed is None:
        return prior.density._replace(power=prior.density.power + 1)
    return prior.density
