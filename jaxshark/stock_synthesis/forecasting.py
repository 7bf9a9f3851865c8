"""`forecast`: the benchmarks, status and forecast that a model's forecast file asks for."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxshark.core.space import named
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged, labelled
from jaxshark.models.base import problem_of
from jaxshark.models.integrated.forecast.plan import Plan, extended, plan_of
from jaxshark.models.integrated.forecast.results import results
from jaxshark.models.integrated.forecast_settings import Forecast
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
SERIES = ("SSB", "Recr", "SPRratio", "F", "Bratio", "OFLCatch", "ForeCatch", "ForeCatchret")
COLUMNS = {"year": "Int64", "quantity": str, "estimate": float, "sd": float}
MSY_AT_LIMIT = Finding(
    "msy_at_search_limit",
    "Yield still rises where Stock Synthesis ends its search for F_MSY, at three times the F of "
    "the biomass target. So the rows of MSY are at that limit, and not at a peak.",
)
GROWTH_VARIES = Finding(
    "forecast_with_varying_growth",
    "Growth varies, so the forecast's years may differ a little from Stock Synthesis's: spawning "
    "output by some tenths of a percent, and the first year's F by a few percent.",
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
    run, space = _Run(model), model.parameters.space
    if not isinstance(fit, Fit):
        return run.table(run.at(run.start), None)
    if fit._is_sample:
        rng = np.random.default_rng(fit.seed)
        draws = run.values(np.asarray(space.values(fit._draws(rng, DRAWS).x)))
        drawn = [
            run.at(values + rng.standard_normal(len(run.ahead)) @ run.innovations(values))
            for values in draws
        ]
        median = jax.tree.map(lambda *each: np.median(each, axis=0), *drawn)
        table = run.table(median, jax.tree.map(lambda *each: np.std(each, axis=0), *drawn))
    else:
        run.takes_derivatives, sd = fit._uncertainty.usable, None
        values = run.values(np.asarray(space.values(fit._uncertainty.best)))
        if run.takes_derivatives:
            rows, factor = fit._uncertainty.covariance_factor(model)
            changes, own = np.zeros((factor.shape[1], len(space.free))), rows.parameter >= 0
            changes[:, rows.parameter[own]] = factor[own].T
            directions = np.vstack([run.values(changes, absent=0.0), run.innovations(values)])
            along = [run.along(values, direction)[1] for direction in directions[directions.any(1)]]
            sd = jax.tree.map(lambda *each: np.linalg.norm(each, axis=0), *along) if along else None
        table = run.table(run.at(values), sd)
    return table if fit.converged else flagged(table, converged=False)


def by_label(table: pd.DataFrame) -> dict[str, float]:
    """As a summary has them, in lower case: ssb_2020, or ssb_msy."""
    labels = table["quantity"] + ("_" + table["year"].astype("string")).fillna("")
    return dict(zip(labels.str.lower(), table["estimate"], strict=True))


def _starting_values(model: Integrated) -> Float[np.ndarray, "parameter"]:
    space = model.parameters.space
    return np.asarray(space.values(space.nearest(space.typical)))


class _Run:
    """The extended model, and where the model's own parameters lie among its parameters."""

    def __init__(self, model: Integrated) -> None:
        self.stated = stated = model.settings.forecast or Forecast()
        if stated.lacking:
            raise InputError(*(f"forecast: {option}" for option in stated.lacking))
        if not model.in_use(model.setup.years).all():
            raise InputError("forecast needs a model of all its years, and this is a peel.")
        self.model, self.extended = model, extended(model)
        self.problem, self.plan = jax.device_put(
            (problem_of(self.extended), plan_of(self.extended))
        )
        self.places = {name: at for at, name in enumerate(self.extended.parameters.names)}
        years = self.extended.setup.years[len(model.setup.years) :]
        deviates = stated.deviates and model.settings.recruitment.deviations.periods
        self.ahead = [self.places[f"recruitment_deviation_{year}"] for year in years if deviates]
        self.start, self.takes_derivatives = self.values(_starting_values(model)), False

    def values(
        self, own: Float[np.ndarray, "*draw parameter"], absent: float | None = None
    ) -> Float[np.ndarray, "*draw more"]:
        parameters = self.model.parameters
        values = np.tile(_starting_values(self.extended), (*own.shape[:-1], 1))
        values = values if absent is None else np.full_like(values, absent)
        used = [at for at, element in enumerate(parameters.elements) if element.exists]
        values[..., [self.places[parameters.names[at]] for at in used]] = own[..., used]
        return values

    def at(self, values: Float[np.ndarray, "more"]) -> Results:
        if self.takes_derivatives:  # that program is compiled already
            return self.along(values, 0 * values)[0]
        return jax.device_get(_at(self.problem, self.plan, jnp.asarray(values)))

    def along(
        self, values: Float[np.ndarray, "more"], direction: Float[np.ndarray, "more"]
    ) -> tuple[Results, Results]:
        return jax.device_get(
            _along(self.problem, self.plan, *map(jnp.asarray, (values, direction)))
        )

    def innovations(self, values: Float[np.ndarray, "more"]) -> Float[np.ndarray, "ahead more"]:
        """One sd of each of the forecast's deviations of recruitment."""
        rho = values[self.places["recruitment_rho"]] if "recruitment_rho" in self.places else 0.0
        sd = values[self.places["sigma_r"]] * np.sqrt(1 - rho**2)
        return sd * (np.array(self.ahead)[:, None] == np.arange(len(values)))

    def table(self, estimate: Results, sd: Results | None) -> pd.DataFrame:
        table = self._rows(estimate, sd)
        warnings = [*self.model.data.cautions, *self._differences()]
        warnings += [MSY_AT_LIMIT] * bool(estimate[0].get(SEARCHED, 0) > 0.98)
        grows = self.model.settings.growth.by_cohort_from is not None
        warnings += [GROWTH_VARIES] * bool(grows and self.stated.years)
        if left_out := [ROWS_OF[key] for key in self.stated.reporting.left_out]:
            table = table[~table["quantity"].isin(left_out)].reset_index(drop=True)
            warnings.append(
                f"{listed(left_out)} is left out: the starter file asks for its logarithm, or its "
                "mean over years."
            )
        if warnings:
            table.attrs["warning"] = " ".join(warnings)
        return table

    def _rows(self, estimate: Results, sd: Results | None) -> pd.DataFrame:
        sd = sd or jax.tree.map(lambda values: values * np.nan, estimate)
        rows: list[tuple[object, ...]] = [
            (None, name, value, sd[0][name]) for name, value in estimate[0].items()
        ]
        series, of_series = (dict(labelled(self.model, part[1])) for part in (estimate, sd))
        for name in sorted(series, key=lambda name: [*SERIES, name].index(name)):
            years = self.extended.setup.years[-len(series[name]) :]
            rows += zip(years, itertools.repeat(name), series[name], of_series[name])
        table = pd.DataFrame([row for row in rows if row[1] != SEARCHED], columns=list(COLUMNS))
        return table.astype(COLUMNS)  # type: ignore[arg-type]

    def _differences(self) -> list[str]:
        """From what Stock Synthesis printed, if the starting values still give its last stock."""
        printed = self.stated.printed
        ours = by_label(self._rows(self.at(self.start), None)) if printed else {}
        differing = [
            f"{label} is {ours[label]:.6g} here, and {value:.6g} there"
            for label, value in printed.items()
            if label in ours and not math.isclose(ours[label], value, rel_tol=1e-3, abs_tol=1e-4)
        ]
        stock = f"ssb_{self.model.setup.years[-1]} "
        if not differing or any(text.startswith(stock) for text in differing):
            return []
        sentence = (
            "At the par file's values this forecast DOES NOT MATCH Stock Synthesis's: "
            f"{'; '.join(differing)}."
        )
        remedy = "Unless you have changed its settings, do not take it for Stock Synthesis's."
        return [Finding("forecast_differs", sentence, remedy, level="changes the answer")]


def _results(problem: Problem, plan: Plan, values: Float[Array, "parameter"]) -> Results:
    model, p = problem.model, named(jnp.asarray(values), problem.blocks)
    assert isinstance(model, Integrated)
    return results(plan, model.inputs.population, model.structure, p)


_at = compiled(_results)


@compiled
def _along(
    problem: Problem, plan: Plan, values: Float[Array, "more"], direction: Float[Array, "more"]
) -> tuple[Results, Results]:
    return jax.jvp(lambda values: _results(problem, plan, values), (values,), (direction,))
