"""The blacktip objective as a CasADi tape, which compiled C++ sweeps as ADMB and TMB do theirs.

It has every advantage that we have: the months in closed form, and no term for a missing point.
Only the estimated parameters are on the tape, and the data are constants of it.
"""

import itertools
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from jaxtyping import Float
from scipy.optimize import minimize

from jaxshark.core.space import named
from jaxshark.models.base import Model

HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


class Tapes(NamedTuple):
    gradient: Any  # gives the objective too
    hessian: Any  # its upper triangle


def tapes(model: Model) -> Tapes:
    x = ca.SX.sym("x", len(model.parameters.estimated))
    value = ca.cse(objective(model, x))
    hessian, gradient = ca.hessian(value, x)
    return Tapes(
        ca.Function("gradient", [x], [value, ca.densify(gradient)]),
        ca.Function("hessian", [x], [ca.triu(hessian)]),
    )


def fit(
    model: Model, start: Float[np.ndarray, "free"], taped: Tapes | None = None
) -> tuple[float, Float[np.ndarray, "free"]]:
    """The least objective and its place: quasi-Newton steps, then the Hessian, as in ADMB and TMB.

    That is quicker here than Newton's method in IPOPT.
    """
    taped, x, parameters = taped or tapes(model), start.copy(), model.parameters
    swept = sweep(taped.gradient, x)

    def value_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        x[:] = point
        value, gradient = swept()
        return value[0], gradient.copy()

    bounds = np.column_stack([parameters.lower, parameters.upper])[parameters.space.free]
    limits = {"ftol": 0.0, "gtol": 1e-4, "maxiter": 20_000, "maxfun": 20_000}
    found = minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=limits
    )
    sweep(taped.hessian, found.x)()
    return found.fun, found.x


def sweep(tape: Any, x: Float[np.ndarray, "free"]) -> Any:
    """A call of the tape at x that copies and converts nothing."""
    buffer, run = tape.buffer()
    results = [np.empty(tape.nnz_out(at)) for at in range(tape.n_out())]
    buffer.set_arg(0, x.data)
    for at, result in enumerate(results):
        buffer.set_res(at, result.data)

    def call(_alive: Any = (buffer, x)) -> list[np.ndarray]:
        run()
        return results

    return call


def objective(model: Model, x: Any) -> Any:
    """Every fleet and index spans the year and counts fish, and pups are born after month 5."""
    p, total = _named_and_prior(model, x)
    inputs, fleets = model.inputs, len(model.inputs.fishing)
    catch, index = inputs.removals.catch, inputs.indices

    def variance_of(source: str, rank: float) -> Any:
        return ca.log1p((float(inputs.cv_multipliers[source] * rank) * p["cv"]) ** 2)

    natural, survival = ca.DM(np.exp(-inputs.m / 12)), np.exp(-inputs.m)
    per_recruit = np.cumprod([1, *survival[:-1]]) / [*np.ones(len(survival) - 1), 1 - survival[-1]]
    births = per_recruit * survival ** (5 / 12) @ inputs.pups
    alpha, numbers = p["pup_survival"] * births, p["r0"] * ca.DM(per_recruit)
    catch_errors: list[Any] = []
    index_errors: dict[float, list[Any]] = {}  # by rank
    for year, deviation in enumerate(p["recruitment_deviation"]):
        numbers[0] *= ca.exp(deviation)
        escaped, taken = 1, []
        for fleet in range(fleets):
            f = (
                p["fleet_q"][fleet]
                * p["effort"][fleet]
                * ca.exp(p["effort_deviation"][fleet, year])
            )
            taken.append(escaped * (f * ca.DM(inputs.selectivity[fleet] / 12)))
            escaped = escaped - taken[-1]
        month = natural * escaped
        five = (month**2) ** 2 * month
        twelve = five**2 * month**2
        exposed = numbers * natural * (1 - twelve) / (1 - month)
        for fleet in np.flatnonzero(catch.seen[:, year]).tolist():
            catch_errors.append(
                catch.log_value[fleet, year] - ca.log(ca.dot(taken[fleet], exposed))
            )
        for series in np.flatnonzero(index.seen[:, year]):
            seen = ca.dot(ca.DM(inputs.selectivity[fleets + series] / 12), exposed)
            index_errors.setdefault(index.relative_cv[series, year], []).append(
                index.log_value[series, year] - ca.log(p["q"][series] * seen)
            )
        spawners = ca.dot(numbers * five, ca.DM(inputs.pups)) / (p["r0"] * births)
        recruits, older = (
            p["r0"] * alpha * spawners / (1 + (alpha - 1) * spawners),
            numbers * twelve,
        )
        numbers = ca.vertcat(recruits, older[:-2], older[-2] + older[-1])
    total += _normal(catch_errors, variance_of("catch", 1))
    for rank, errors in index_errors.items():
        total += _normal(errors, variance_of("index", rank))
    for source in ("effort", "recruitment"):
        rho, variance = p[f"{source}_rho"], p[f"{source}_sd"] ** 2
        for row in np.atleast_2d(p[f"{source}_deviation"]):
            total += _normal([row[0]], variance / (1 - rho**2))
            total += _normal([now - rho * last for last, now in itertools.pairwise(row)], variance)
    return total


def _normal(errors: list[Any], variance: Any) -> Any:
    squares = ca.sumsqr(ca.vertcat(*errors))
    return squares / (2 * variance) + len(errors) * (ca.log(variance) / 2 + HALF_LOG_TWO_PI)


def _named_and_prior(model: Model, x: Any) -> tuple[dict[str, Any], Any]:
    space, total = model.parameters.space, 0
    values, prior = np.array(space.typical, object), space.prior
    for place, at in enumerate(np.flatnonzero(space.free)):
        values[at] = ca.exp(x[place]) if space.on_log[at] else x[place]
        total -= prior.constant[at]
        if prior.of_log[at]:
            total -= prior.power[at] * x[place]
            total += prior.precision[at] * (x[place] - prior.centre[at]) ** 2 / 2
    return {name: one[()] for name, one in named(values, model.parameters.blocks).items()}, total
