"""Tune a rule's constants by sequential quadratic programming, with slopes through the loop.

A probability is a step function of the constants, so two things are smoothed. A limit on one is
restated as a limit on a quantile, which is continuous. And every slope is a secant: of the exact
measure, over futures that are moved a little along their own derivatives. Values stay exact.
"""

from __future__ import annotations

import functools
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import minimize

from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import rounded
from jaxshark.management.ensemble import Ensemble
from jaxshark.management.sections import MOST_DRAWS
from jaxshark.mse import kernel
from jaxshark.mse.gathering import IN_CATCHES
from jaxshark.mse.measures import WHOLE, Outcomes, margins, scores
from jaxshark.mse.operating_models import derived_seed, operating_models
from jaxshark.mse.procedures import Goal, Procedure
from jaxshark.mse.settings import BASE, EvaluationSettings
from jaxshark.mse.world import World

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.equations import Numeric

    # Each constant as a share of its range.
    Position = Float[np.ndarray, "constant"]

SECANT = 0.03  # as a share of a constant's range
MOST_EVALUATIONS = 40  # from one start
SETTLED_POINTS, LEVEL = 4, 3e-3  # smaller gains than this are lost in Monte Carlo error
PRECISION = 3e-4  # of the objective, relative to its size
SAFETY = 1e-3  # the search keeps this far inside each limit, so that it ends within them
OTHER_STARTS = (0.15, 0.85, 0.0, 1.0)
SEARCH_STREAM = 2**20  # of seeds; the fits of an ensemble have the low ones


class Tuning(NamedTuple):
    goal: Goal
    constants: dict[str, float]
    feasible: bool
    evaluations: int
    warnings: list[Finding]

    def __str__(self) -> str:
        return ", ".join(f"{name} {rounded(value)}" for name, value in self.constants.items())


class Figures(NamedTuple):
    """The objective, to be minimised, and then what must not be negative."""

    values: Float[np.ndarray, "figure"]
    slopes: Float[np.ndarray, "figure constant"]

    @property
    def merit(self) -> tuple[float, float]:
        return max(-self.values[1:].min(initial=0.0), 0.0), self.values[0]


class _Finished(Exception):
    pass


class Surface:
    """The measures as functions of the constants, on one set of futures."""

    def __init__(
        self,
        fit: Fit | Ensemble,
        settings: EvaluationSettings,
        procedure: Procedure,
        key: str,
        is_applied: bool = False,
    ) -> None:
        assert procedure.tune is not None
        self.goal, self.procedure, self.limit = procedure.tune, procedure, settings.risk_limit
        self.names = sorted(self.goal.constants)
        self.lower, self.upper = np.array([self.goal.constants[name] for name in self.names]).T
        self.span = settings.spans[self.goal.period or WHOLE]
        seed = operating_models(fit, settings, "evaluation")[0].seed
        changes = {"seed": derived_seed(seed, SEARCH_STREAM)}
        changes["simulations"] = min(settings.simulations, MOST_DRAWS)
        models = operating_models(fit, settings.model_copy(update=changes), "evaluation")
        asked = {self.goal.objective, *self.goal.at_most, *self.goal.at_least}
        if not models[0].fit.model.setup.knows_its_size and asked & set(IN_CATCHES):
            raise InputError(f"{key}.tune: this model has no catches. Maximize catch_over_msy.")
        trial, self._parts = settings.worlds[BASE], []
        for model in models:
            prepared = model.prepared(procedure, key, trial, is_applied)
            (world,) = model.worlds(trial)
            self._parts.append((prepared, world, world.futures(prepared)))
        self.weights = np.concatenate(
            [np.full(model.simulations, model.weight / model.simulations) for model in models]
        )
        self.seen: dict[tuple[float, ...], Figures] = {}

    @property
    def start(self) -> Position:
        given = self._parts[0][0].loop.constants
        values = np.array([given[name] for name in self.names])
        return np.clip((values - self.lower) / (self.upper - self.lower), 0.0, 1.0)

    def constants(self, position: Position) -> dict[str, float]:
        values = np.clip(self.lower + position * (self.upper - self.lower), self.lower, self.upper)
        return dict(zip(self.names, values.tolist(), strict=True))

    def at(self, position: Position) -> Figures:
        if (key := tuple(position)) not in self.seen:
            self.seen[key] = self._simulated(position)
        return self.seen[key]

    @property
    def best(self) -> Position:
        return np.array(min(self.seen, key=lambda position: self.seen[position].merit))

    def is_settled(self) -> bool:
        """Whether the latest points all do about as well as the best, which meets the limits."""
        latest = [figures.values[0] for figures in self.seen.values()][-SETTLED_POINTS:]
        violation, objective = self.at(self.best).merit
        is_level = np.abs(np.subtract(latest, objective)).max() <= LEVEL * abs(objective)
        return bool(len(latest) == SETTLED_POINTS and is_level and not violation)

    def _widths(self, position: Position) -> Position:
        """Of the secants. They narrow where a range is far wider than its constant."""
        size = np.abs(self.lower / (self.upper - self.lower) + position)
        return SECANT * np.clip(2 * size, 0.05, 1.0)

    def _simulated(self, position: Position) -> Figures:
        tuned: dict[str, Numeric] = {
            name: np.array(value) for name, value in self.constants(position).items()
        }
        runs = []
        for prepared, world, futures in self._parts:
            work = functools.partial(kernel.paths_with_slopes, prepared.loop, tuned)
            path, by_constant = world.in_batches(work, prepared.loop, futures)
            prepared.check(path)
            runs.append((world, path, by_constant))

        def figures(step: Position) -> Float[np.ndarray, "figure"]:
            change = step * (self.upper - self.lower)
            parts = [
                world.outcomes(_moved(path, slopes, change, world), self.limit).within(self.span)
                for world, path, slopes in runs
            ]
            outcomes = Outcomes(*map(np.vstack, zip(*parts, strict=True)))
            return np.hstack([*self._figures(outcomes), self._in_order(position + step)])

        steps = np.diag(self._widths(position))
        slopes = [(figures(step) - figures(-step)) / (2 * step.sum()) for step in steps]
        return Figures(figures(0 * position), np.transpose(slopes))

    def _figures(self, outcomes: Outcomes) -> list[float | np.ndarray]:
        goal, events, by_measure = self.goal, margins(outcomes), scores(outcomes)

        def measure(name: str) -> float:
            return float(np.max(self.weights @ by_measure[name]))

        def quantile(values: np.ndarray, share: float, by_year: bool) -> np.ndarray:
            weights = np.broadcast_to(self.weights[:, None], values.shape)
            axis = 0 if by_year else None
            return np.quantile(values, share, axis=axis, weights=weights, method="inverted_cdf")

        figures: list[float | np.ndarray] = [measure(goal.objective) * (1 if goal.minimize else -1)]
        for sign, limits in ((1, goal.at_most), (-1, goal.at_least)):
            for name, limit in limits.items():
                if name in events and (name != "risk3" or sign > 0):
                    share = 1 - limit if sign > 0 else limit
                    figures.append(-quantile(sign * events[name], share, name == "risk3"))
                else:
                    figures.append(sign * (limit - measure(name)) / (abs(limit) or 1.0))
        return figures

    def _in_order(self, position: Position) -> list[float]:
        values = self.lower + position * (self.upper - self.lower)
        every = self.procedure.stated_constants | dict(zip(self.names, values, strict=True))
        pairs = [pair for pair in self.procedure.ordered if set(pair) & set(self.names)]
        return [every[high] - every[low] for low, high in pairs]


def _moved(
    path: kernel.LoopPath, slopes: dict[str, np.ndarray], change: Position, world: World
) -> kernel.LoopPath:
    """Next to a collapse a derivative has no bound, so no value rises by much more than itself."""
    moved = {}
    for name, slope in slopes.items():
        value, at_msy = getattr(path, name), {"b": "bmsy", "f": "fmsy"}.get(name, "msy")
        most = value + world.reference[at_msy][:, None]  # even a catch of zero can rise
        moved[name] = value + np.clip(np.nan_to_num(slope @ change), -value, most)
    return path._replace(**moved)


def search(
    fit: Fit | Ensemble,
    settings: EvaluationSettings,
    procedure: Procedure,
    key: str,
    is_applied: bool,
) -> Tuning:
    """The best point that was tried. Other starts follow only while none is within the limits."""
    surface = Surface(fit, settings, procedure, key, is_applied)
    starts = [surface.start, *(np.full_like(surface.lower, share) for share in OTHER_STARTS)]
    for start in starts:
        _descend(surface, start)
        _descend(surface, surface.best)  # a far start misleads the curvature that the search learns
        best = surface.best
        feasible = surface.at(best).merit[0] == 0
        if feasible and surface.at(best).slopes.any():
            break
    constants, warnings = surface.constants(best), []
    every = procedure.stated_constants | constants
    for low, high in procedure.ordered:
        if every[low] > every[high]:
            constants |= {low: every[high]} if low in constants else {high: every[low]}
    if not feasible:
        warnings.append(
            Finding(
                "infeasible",
                f"{key}: no constants within these ranges were found to meet the limits. These "
                "come nearest.",
                "Widen the ranges, or take a later period: the first years may be past help.",
                key,
                level="changes the answer",
            )
        )
    elif ends := [
        name for name, at in zip(surface.names, best, strict=True) if not 1e-6 < at < 1 - 1e-6
    ]:
        warnings.append(
            Finding(
                "decided_by_range",
                f"{key}: the range, not the goal, decides {listed(ends)}.",
                subject=key,
            )
        )
    in_order = {name: constants[name] for name in surface.goal.constants}
    return Tuning(surface.goal, in_order, bool(feasible), len(surface.seen), warnings)


def _descend(surface: Surface, start: Position) -> None:
    budget = len(surface.seen) + MOST_EVALUATIONS
    first = surface.at(start)
    size = max(abs(first.values[0]), np.abs(first.slopes[0]).max()) or 1.0

    def at(position: Position) -> Figures:
        if len(surface.seen) >= budget or surface.is_settled():
            raise _Finished
        return surface.at(np.clip(position, 0.0, 1.0))

    limits = {
        "type": "ineq",
        "fun": lambda position: at(position).values[1:] - SAFETY,
        "jac": lambda position: at(position).slopes[1:],
    }
    with suppress(_Finished):
        minimize(
            lambda position: at(position).values[0] / size,
            start,
            jac=lambda position: at(position).slopes[0] / size,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(start),
            constraints=[limits] if len(first.values) > 1 else [],
            options={"ftol": PRECISION},
        )
