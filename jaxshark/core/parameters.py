"""How a model declares its parameters, and how the user's priors are laid over them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.data.names import by_name
from jaxshark.errors import InputError, Problems
from jaxshark.core.priors import Density, Prior
from jaxshark.core.space import Blocks, Space, Values, named

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# Keeps a logarithm finite where a parameter has no bound of its own.
SMALLEST, LARGEST = 1e-100, 1e100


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

    @classmethod
    def deviation(
        cls, name: str, by: str | None = None, *, exists: Bool[np.ndarray, "... year"]
    ) -> Self:
        """A yearly departure from zero. The model's `process_penalty` gives its density."""
        return cls(name, Prior(), 0.0, by, True, False, (-math.inf, math.inf), exists=exists)


class Element(NamedTuple):
    """One number in the parameter vector."""

    parameter: Parameter
    quantity: str  # with its label: effort_deviation_mexican
    year: int | None
    exists: bool

    @property
    def name(self) -> str:
        return self.quantity if self.year is None else f"{self.quantity}_{self.year}"

    @property
    def keys(self) -> tuple[str, str, str]:
        """The keys under `priors` that reach it, the most specific first."""
        return self.name, self.quantity, self.parameter.name


class Parameters:
    """A model's parameters with their priors: names, bounds and starting values, in one order."""

    def __init__(
        self,
        declared: Sequence[Parameter],
        labels: Mapping[str, Sequence[str]],
        years: Sequence[int],
        priors: Mapping[str, Prior],
    ) -> None:
        self.blocks: Blocks = tuple((one.name, _shape(one, labels, years)) for one in declared)
        self.elements = [e for one in declared for e in _elements(one, labels, years)]
        self.names = [element.name for element in self.elements]
        self.notes: list[str] = []
        keys = dict.fromkeys(key for e in self.elements for key in reversed(e.keys))
        stated = by_name(priors, keys, "priors", "parameter")
        self.priors = {one.name: one.default for one in declared if np.any(one.exists)} | stated
        for one in declared:
            reached = [key for e in self.elements if e.parameter is one for key in e.keys]
            if not np.any(one.exists) and stated.keys() & reached:
                self.notes.append(
                    f"priors.{one.name} has no effect: these data and settings do not use it."
                )

        problems = Problems()
        chosen, bounds = [], []
        for element in self.elements:
            key = next((key for key in element.keys if key in stated), element.parameter.name)
            prior = _over_default(stated.get(key), element.parameter.default)
            chosen.append(prior if element.exists else Prior(fixed=element.parameter.absent))
            with problems.gathered(f"priors.{key}: "):
                bounds.append(self._bounds(element, prior, key) if element.exists else (0.0, 0.0))
        problems.raise_any()

        self.chosen: list[Prior] = chosen
        self._starts = np.array([np.nan if one.start is None else one.start for one in chosen])
        free = np.array([prior.fixed is None for prior in chosen])
        self.space = Space(
            free=free,
            on_log=np.array([e.parameter.on_log for e in self.elements]) & free,
            held=np.array([prior.fixed or 0.0 for prior in chosen]),
            prior=Density(*map(np.array, zip(*(prior.density for prior in chosen), strict=True))),
        )
        self.bounds = np.array(bounds).T
        self.lower, self.upper = (self._working(side) for side in self.bounds)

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
            self.notes += [] if note in self.notes else [note]
        if parameter.on_log or prior.density.power:
            least, most = max(least, SMALLEST), min(most, LARGEST)
        return max(low, least), min(high, most)

    def _working(self, values: Float[np.ndarray, "parameter"]) -> Float[np.ndarray, "parameter"]:
        working = np.log(values, out=values.astype(float), where=self.space.on_log)
        return np.where(self.space.free, working, 0.0)

    def to_working(self, values: Values) -> Float[np.ndarray, "parameter"]:
        """The point nearest to these values that the bounds allow. A stated `start` wins."""
        parts = [np.broadcast_to(values[name], shape).ravel() for name, shape in self.blocks]
        flat = np.where(np.isnan(self._starts), np.concatenate(parts), self._starts)
        return self._working(np.clip(flat, *self.bounds))

    def at(self, x: Float[np.ndarray, "parameter"]) -> Values:
        return named(self.space.values(x), self.blocks)

    def typical(self) -> Values:
        """The middle of each informative prior, or else the model's own typical value."""
        middles = [
            element.parameter.typical if prior.typical is None else prior.typical
            for element, prior in zip(self.elements, self.chosen, strict=True)
        ]
        return self.at(self.to_working(named(np.array(middles), self.blocks)))

    @property
    def estimated(self) -> list[str]:
        return [name for name, free in zip(self.names, self.space.free, strict=True) if free]

    @property
    def estimated_spreads(self) -> list[str]:
        """The estimated sds and variances of yearly deviations."""
        both = zip(self.elements, self.space.free, strict=True)
        return [one.quantity for one, free in both if free and one.parameter.spreads_a_process]

    @property
    def without_a_prior(self) -> list[str]:
        """Those that are estimated, and have neither a distribution nor two bounds."""
        improper = self.space.free & (
            (self.lower <= math.log(SMALLEST)) | (self.upper >= math.log(LARGEST))
        )
        chosen = zip(self.elements, self.chosen, improper, strict=True)
        return list(
            dict.fromkeys(
                e.quantity
                for e, prior, open_ended in chosen
                if prior.family is None and (open_ended or e.year)
            )
        )

    @property
    def jacobian_slope(self) -> Float[np.ndarray, "parameter"]:
        """A density over the working scale is the named one times exp(jacobian_slope @ x).

        "No prior" means flat on the working scale, so it needs no Jacobian. A prior that was flat
        in each catchability would otherwise pull the stock down once for every series.
        """
        has_prior = np.array([prior.family is not None for prior in self.chosen])
        return np.where(has_prior & self.space.on_log, 1.0, 0.0)


def _shape(
    parameter: Parameter, labels: Mapping[str, Sequence[str]], years: Sequence[int]
) -> tuple[int, ...]:
    rows = (len(labels[parameter.by]),) if parameter.by else ()
    return (*rows, len(years)) if parameter.yearly else rows


def _elements(
    parameter: Parameter, labels: Mapping[str, Sequence[str]], years: Sequence[int]
) -> Iterator[Element]:
    exists = iter(np.broadcast_to(parameter.exists, _shape(parameter, labels, years)).ravel())
    suffixes = [f"_{label}" for label in labels[parameter.by]] if parameter.by else [""]
    for suffix in suffixes:
        for year in years if parameter.yearly else [None]:
            yield Element(parameter, parameter.name + suffix, year, bool(next(exists)))


def _over_default(stated: Prior | None, default: Prior) -> Prior:
    """A starting value alone keeps the default prior; anything more replaces it."""
    if stated is None:
        return default
    if stated.start is not None and not (stated.family or stated.bounds) and default.fixed is None:
        return default.model_copy(update={"start": stated.start})
    return stated
