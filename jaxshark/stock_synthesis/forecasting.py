"""`forecast`: the benchmarks, status and forecast that a model's forecast file asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxshark.core.space import named
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding, with_code
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged, labelled
from jaxshark.models.base import problem_of
from jaxshark.models.integrated.forecast.plan import Plan, extended, plan_of
from jaxshark.models.integrated.forecast.results import results
from jaxshark.models.integrated.model import Integrated
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Quantities
    from jaxshark.core.problem import Problem

    Results = tuple[Quantities, Quantities]

DRAWS = 1000
SEARCHED = "F_MSY/F_searched"  # no result, but how near its search for F_MSY came to its limit
ROWS_OF = {"f_basis": "F", "spr_basis": "SPRratio", "depletion_basis": "Bratio"}
CATCHES = ("OFLCatch", "ForeCatch", "ForeCatchret")
MSY_AT_LIMIT = Finding(
    "msy_at_search_limit",
    "Yield still rises where Stock Synthesis ends its search for F_MSY, at three times the F of "
    "the biomass target. So the rows of MSY are at that limit, and not at a peak.",
)


@jax_scope()
def forecast(fit: Fit | Integrated) -> pd.DataFrame:
    """The benchmarks, yearly status and forecast that a Stock Synthesis folder asks for.

    They are worked out as Stock Synthesis works them out, in the units and ratios of its starter
    file, and have the labels of its summary. A model of your own takes `model.forecast`.

    Args:
        fit: of an integrated model. After "mode" or "laplace", the sd is by the delta method;
            after a sampler, the estimate is the median. A model that has not been fitted is
            taken at its starting values, such as a par file's, and has no sd.

    Returns:
        The columns year, quantity, estimate and sd. Benchmarks have no year. Any warnings are in
        `attrs["warning"]`.

    Examples:
        >>> table = js.forecast(js.read_stock_synthesis("stock_synthesis"))
        >>> table.columns.tolist(), "SSB_MSY" in set(table["quantity"])
        (['year', 'quantity', 'estimate', 'sd'], True)
    """
    model = fit.model if isinstance(fit, Fit) else fit
    if not isinstance(model, Integrated):
        raise InputError(
            f"forecast needs a fit of an integrated model, not {type(model).__name__}. For any "
            "other, use project."
        )
    run = _Run(model)
    if not isinstance(fit, Fit):
        return run.table(_at(run.problem, run.plan, run.values(starting_values(model))), None)
    rng, space = np.random.default_rng(fit.seed), model.parameters.space
    if fit._is_sample:
        values = run.values(space.values(fit._draws(rng, DRAWS).x))
        values += rng.standard_normal((DRAWS, len(run.ahead))) @ run.innovations(values).mean(0)
        drawn = jax.device_get(_at_each(run.problem, run.plan, values))
        estimate, sd = (
            jax.tree.map(lambda a, f=f: f(a, axis=0), drawn) for f in (np.median, np.std)
        )
    elif fit._uncertainty.usable:
        rows, factor = fit._uncertainty.covariance_factor(model)
        values, own = run.values(space.values(fit._uncertainty.best)), rows.parameter >= 0
        changes = np.zeros((factor.shape[1], len(space.free)))
        changes[:, rows.parameter[own]] = factor[own].T
        changes = run.values(changes[changes.any(1)], absent=0.0)
        directions = np.vstack([changes, run.innovations(values)])
        estimate, sd = _with_sd(run.problem, run.plan, values, directions)
    else:
        values = run.values(space.values(fit._uncertainty.best))
        estimate, sd = _at(run.problem, run.plan, values), None
    table = run.table(estimate, sd)
    return table if fit.converged else flagged(table, converged=False)


def starting_values(model: Integrated) -> Float[np.ndarray, "parameter"]:
    space = model.parameters.space
    return np.asarray(space.values(space.nearest(space.typical)))


class _Run:
    """The extended model, and where the model's own parameters lie among its parameters."""

    def __init__(self, model: Integrated) -> None:
        self.stated = stated = model.settings.forecast
        if stated and stated.lacking:
            raise InputError(*(f"forecast: {option}" for option in stated.lacking))
        if not model.in_use(model.setup.years).all():
            raise InputError("forecast needs a model of all its years, and this is a peel.")
        self.model, self.extended = model, extended(model)
        self.problem, self.plan = problem_of(self.extended), plan_of(self.extended)
        self.places = {name: at for at, name in enumerate(self.extended.parameters.names)}
        years = self.extended.setup.years[len(model.setup.years) :]
        deviates = stated and stated.deviates and model.settings.recruitment.deviations.periods
        self.ahead = [self.places[f"recruitment_deviation_{year}"] for year in years if deviates]

    def values(
        self, own: Float[np.ndarray, "*draw parameter"], absent: float | None = None
    ) -> Float[np.ndarray, "*draw more"]:
        parameters = self.model.parameters
        values = np.tile(starting_values(self.extended), (*own.shape[:-1], 1))
        values = values if absent is None else np.full_like(values, absent)
        used = [at for at, element in enumerate(parameters.elements) if element.exists]
        values[..., [self.places[parameters.names[at]] for at in used]] = own[..., used]
        return values

    def innovations(
        self, values: Float[np.ndarray, "*draw more"]
    ) -> Float[np.ndarray, "*draw ahead more"]:
        """One sd of each of the forecast's deviations of recruitment."""
        rho = values[..., self.places["recruitment_rho"]] if "recruitment_rho" in self.places else 0
        sd = values[..., self.places["sigma_r"]] * np.sqrt(1 - rho**2)
        return sd[..., None, None] * np.eye(len(self.places))[self.ahead]

    def table(self, estimate: Results, sd: Results | None) -> pd.DataFrame:
        (points, series), years = jax.device_get(estimate), self.extended.setup.years
        of_points, of_series = (
            jax.tree.map(lambda a: a * np.nan, (points, series))
            if sd is None
            else jax.device_get(sd)
        )
        left_out = [ROWS_OF[key] for key in self.stated.reporting.left_out] if self.stated else []
        order = ["SSB", "Recr", "SPRratio", "F", "Bratio", *CATCHES]
        rows = [(None, name, points[name], of_points[name]) for name in points if name != SEARCHED]
        of_series, series = (
            dict(labelled(self.model, of_series)),
            dict(labelled(self.model, series)),
        )
        for name in sorted(series, key=lambda name: (order + [name]).index(name)):
            if name not in left_out:
                dated = zip(years[-len(series[name]) :], series[name], of_series[name], strict=True)
                rows += [(year, name, value, its_sd) for year, value, its_sd in dated]
        table = pd.DataFrame(rows, columns=["year", "quantity", "estimate", "sd"])
        warnings = [
            *self.model.data.cautions,
            *with_code(self.model.data.notes, "forecast_differs"),
        ]
        warnings += [MSY_AT_LIMIT] * bool(points.get(SEARCHED, 0) > 0.98)
        if left_out:
            warnings.append(
                f"{listed(left_out)} is left out: the starter file asks for its logarithm, or its "
                "mean over years."
            )
        table = table.astype({"year": "Int64", "estimate": float, "sd": float})
        if warnings:
            table.attrs["warning"] = " ".join(warnings)
        return table


def _results(problem: Problem, plan: Plan, values: Float[Array, "parameter"]) -> Results:
    model, p = problem.model, named(jnp.asarray(values), problem.blocks)
    assert isinstance(model, Integrated)
    return results(plan, model.inputs.population, model.structure, p)


_at = compiled(_results)


@compiled
def _at_each(problem: Problem, plan: Plan, values: Float[Array, "draw parameter"]) -> Results:
    return jax.lax.map(lambda draw: _results(problem, plan, draw), values)


@compiled
def _with_sd(
    problem: Problem,
    plan: Plan,
    values: Float[Array, "parameter"],
    directions: Float[Array, "direction parameter"],
) -> tuple[Results, Results]:
    def along(direction: Array) -> tuple[Results, Results]:
        return jax.jvp(lambda values: _results(problem, plan, values), (values,), (direction,))

    estimates, changes = jax.lax.map(along, jnp.vstack([0 * values, directions]))
    sd = jax.tree.map(lambda change: jnp.sqrt((change**2).sum(0)), changes)
    return jax.tree.map(lambda each: each[0], estimates), sd
