"""Search for the mode from many starts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxshark.core.parameters import Parameters
from jaxshark.diagnostics.common import Check, headlines, judged, mode_of
from jaxshark.diagnostics.marginal_optimum import MarginalOptimum, integrates_states
from jaxshark.diagnostics.settings import Jitter
from jaxshark.fitting.api import fit as fit_model
from jaxshark.fitting.result import Fit
from jaxshark.fitting.searches import Searched, search_all
from jaxshark.fitting.tables import rows_of
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import serial_blas
from jaxshark.runtime.scope import jax_scope

SAME = 0.01  # in the objective
RIVAL = 3.0  # another optimum this close holds a real share of the probability


@jax_scope()
@serial_blas()
def jitter(fit: Fit, starts: int = 20, sd: float = 0.5) -> pd.DataFrame:
    """Where the search ends from each start; row 0 is the fit's own mode.

    A start moves each parameter without a year by `sd` on its working scale. Every second one draws
    those that have a prior from it instead. `attrs["fit"]` is the fit from the best optimum.

    Args:
        starts: how many searches to make.
        sd: of the random move. For a positive parameter it is on the log scale.

    Examples:
        >>> table = js.jitter(fit, starts=5)
        >>> len(table)
        6
    """
    given = Jitter.checked("jitter", fit, starts=starts, sd=sd)
    model, rng = fit.model, np.random.default_rng(fit.seed)
    optimum = MarginalOptimum(fit) if integrates_states(fit) else None
    parameters, mode = (
        (optimum.parameters, optimum.mode) if optimum else (model.parameters, mode_of(fit))
    )

    def search(points: list[np.ndarray], effort: Effort) -> Sequence[Searched]:
        if optimum:
            return optimum.searches(points, int(np.asarray(effort.max_steps)))
        return search_all([problem_of(model)] * len(points), effort, points)

    effort = Effort(profile=False)
    points = [_start(parameters, mode, rng, given.sd, at % 2 == 1) for at in range(given.starts)]
    searched = [*search([mode.x], Effort(0, 0, False)), *search(points, effort)]
    for _ in range(4):  # from where the stock dies out, fall back toward the mode
        failed = [at for at, one in enumerate(searched[1:]) if not np.isfinite(one.mode.value)]
        for at in failed:
            points[at] = (points[at] + mode.x) / 2
        for at, one in zip(failed, search([points[at] for at in failed], effort), strict=True):
            searched[at + 1] = one
    modes, rows = [one.mode for one in searched], []
    for number, (one, found) in enumerate(zip(searched, modes, strict=True)):
        entries, statistics = one.statistics
        layout = rows_of(model, entries)
        rows.append(
            {
                "start": number,
                "objective": found.value - modes[0].value,
                "converged": one.converged,
            }
            | {name: statistics[layout.place[layout.by_name[name]], 0] for name in headlines(fit)}
        )
    table = pd.DataFrame(rows)

    good = table[table["converged"]]
    same = int((good["objective"].abs() < SAME).sum()) - mode.converged
    finding = f"{same} of {given.starts} starts reach the same optimum, and none a better one."
    check, best = Check("jitter", "passed", finding), fit
    if len(good) and ((gain := -good["objective"].min()) > SAME or not mode.converged):
        best = _from(fit, parameters, modes[int(good["start"].iloc[good["objective"].argmin()])])
        finding = f"Another start converged with an objective {gain:.3g} lower, and is adopted."
        remedy = 'In Python that fit is attrs["fit"]. Compare the optima, and jitter again.'
        check = Check("jitter", "warning", finding, remedy)
    elif rivals := good["objective"].between(SAME, RIVAL).sum():
        finding = f"{rivals} starts reach a rival optimum, which the limits do not cover."
        remedy = "Compare their status in this table, or narrow the priors."
        check = Check("jitter", "warning", finding, remedy)
    elif same < given.starts / 4:
        check = Check("jitter", "warning", check.finding, "So few say little. Try a smaller sd.")
    return judged(table, fit, check, fit=best)


def _start(
    parameters: Parameters, mode: Mode, rng: np.random.Generator, sd: float, from_priors: bool
) -> np.ndarray:
    x = mode.x.copy()
    for at in np.flatnonzero(mode.free):
        prior, on_log = parameters.chosen[at], parameters.space.on_log[at]
        if parameters.elements[at].year is not None:
            x[at] += rng.normal(0, sd / 5)
        elif from_priors and prior.family:
            value = prior.quantiles(rng.uniform(0.01, 0.99, 1), *parameters.bounds[:, at]).item()
            x[at] = np.log(value) if on_log else value
        else:
            x[at] += rng.normal(
                0, sd if on_log else sd * min(mode.upper[at] - mode.lower[at], 4) / 4
            )
    return np.clip(x, mode.lower, mode.upper)


def _from(fit: Fit, parameters: Parameters, mode: Mode) -> Fit:
    """The start is written into the priors, so that the saved fit can be repeated."""
    values = np.clip(np.asarray(parameters.space.values(mode.x)), *parameters.bounds)
    started = {
        parameters.names[at]: parameters.chosen[at].model_copy(update={"start": float(values[at])})
        for at in np.flatnonzero(mode.free)
    }
    model = fit.model.with_data(fit.model.data, parameters.priors | started)
    return fit_model(model, fit.method, seed=fit.seed, **fit.options)
