"""Compare a model, at the values of a par file, with what Stock Synthesis made of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.equations import Quantities
from jaxshark.data.stock_synthesis.model.folder import Folder
from jaxshark.data.stock_synthesis.model.output_file import Version
from jaxshark.errors import listed
from jaxshark.models.base import problem_of
from jaxshark.models.integrated.equilibrium import equilibrium, f_at_msy, fishery
from jaxshark.models.integrated.model import Integrated
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxshark.core.problem import Problem

TOLERANCE = 1e-3  # within which two objectives match
PRINTED = 2e-5  # relative: all else has six digits
SEARCHED = 5e-3  # relative: Stock Synthesis stops its search for F_MSY short of the peak
EXACT_SURVIVORSHIP = (3, 30, 24, 2)
FIRST_NAMED_SS3 = (3, 30, 22, 1)  # earlier versions write ss.par
COMPONENTS = {
    "Catch": "catch",
    "Equil_catch": "initial_catch",
    "Survey": "index_by_series",
    "Discard": "discards_by_source",
    "Mean_body_wt": "mean_sizes_by_source",
    "Length_comp": "lengths_by_source",
    "Age_comp": "ages_by_source",
    "Size_at_age": "sizes_at_age_by_source",
    "Recruitment": "recruitment",
    "InitEQ_regime": "initial_regime",
    "Forecast_Recruitment": "late_recruitment",
    "Parm_priors": "priors",
    "Parm_softbounds": "soft_bounds",
    "F_Ballpark": "f_ballpark",
    "Crash_Pen": "crash_penalty",  # which this model never has
}


class Proof(NamedTuple):
    """`matches` is None if nothing could be compared. `remarks` are further warnings."""

    verdict: str
    matches: bool | None
    remarks: list[str]


class Comparison(NamedTuple):
    subject: str
    differences: list[str]


@jax_scope()
def prove(model: Integrated, found: Folder) -> Proof:
    """`model` has the par file's values, whatever the control file has."""
    par, output, remarks = found.par, found.output, []
    assert par is not None
    if output and not _close(output.figures.get("total", math.nan), par.objective or math.nan):
        remarks.append(f"{output.name} is not from the run of {par.name}, so it is not compared.")
        output = None
    ours = at_start(model, with_results=output is not None)
    # The forecast's deviations are in Stock Synthesis's objective, and are no part of the model.
    of_the_forecast = sum(np.square(par.forecast_deviations)) / (2 * ours["sigma_r"] ** 2)
    for key in ("total", "late_recruitment"):
        ours[key] = ours[key] + of_the_forecast
    total = float(ours["total"])
    if par.objective is None:
        nothing = f"{par.name} has no objective, so nothing was compared with Stock Synthesis."
        return Proof(nothing, None, [])

    comparisons = list(_parameters(model, found))
    if output:
        figures = output.figures
        comparisons += [_components(ours, figures), *_spawning_output(model, ours, figures)]
        if found.forecast.msy_is_highest_yield and "dead_catch_msy" in figures:
            of_msy, remarks = _msy(model, ours, figures, output.name)
            comparisons += of_msy
    if _has_curved_survivorship(model) and not (output and "dead_catch_msy" in output.figures):
        remarks += _earlier_msy(found)
    both = f"at the values in {par.name} it is {total:.6f} here, and {par.objective:.6f} there"
    differences = [difference for one in comparisons for difference in one.differences]
    same_objective = abs(total - par.objective) <= TOLERANCE
    if same_objective and not differences:
        others = [one.subject for one in comparisons]
        rest = f" The same goes for {listed(others)}." * bool(others)
        if not output:
            rest += " With no summary or report of that run, its results are not compared."
        return Proof(f"The objective matches Stock Synthesis's: {both}.{rest}", True, remarks)
    opening = (
        "The model DOES NOT MATCH Stock Synthesis's, though its objective is the same."
        if same_objective
        else f"The objective DOES NOT MATCH Stock Synthesis's: {both}."
    )
    cause = _cause(model, found)
    warning = "Do not take its results for Stock Synthesis's."
    return Proof(" ".join([opening, *differences, cause, warning]), False, remarks)


def at_start(model: Integrated, with_results: bool) -> dict[str, np.ndarray]:
    """The objective's `total` and its components, as Stock Synthesis divides them."""
    return jax.device_get((_with_results if with_results else _components_at)(problem_of(model)))


def _components_of(problem: Problem) -> Quantities:
    x = problem.space.nearest(problem.space.typical)
    terms = problem.terms(x)
    parts = {key: value.sum() for key, value in (terms.data | terms.process).items()}
    parts["priors"] = terms.priors + parts.pop("prior_constant")
    return parts | {"total": terms.total, "sigma_r": problem.values(x)["sigma_r"]}


_components_at = compiled(_components_of)


@compiled
def _with_results(problem: Problem) -> Quantities:
    """Stock Synthesis's benchmarks leave out any regime."""
    model = problem.model
    assert isinstance(model, Integrated)
    stock = model.population(problem.values(problem.space.nearest(problem.space.typical)))
    fished = fishery(model.inputs, model.structure, stock)
    results = {"b": stock.spawning, "regime_factor": fished.regime_factor}
    fished = fished._replace(regime_factor=jnp.ones(()))
    for formula in ("exact", "stock_synthesis")[: 1 + (model.structure.curve == "survivorship")]:
        structure = model.structure._replace(equilibrium=formula)
        peak = equilibrium(
            structure, fished, f_at_msy(structure, fished, model.inputs.fishing.max_f)
        )
        results[f"msy_{formula}"] = jnp.stack([peak.catch, peak.spawning])
    return _components_of(problem) | results


def _parameters(model: Integrated, found: Folder) -> Iterator[Comparison]:
    assert found.par is not None
    if (theirs := found.par.estimated) is None:
        return
    ours = len(model.parameters.estimated) + found.idle_parameters
    difference = f"It estimates {ours} parameters here, and {theirs} there."
    yield Comparison("the number of estimated parameters", [difference] * (ours != theirs))


def _components(ours: dict[str, np.ndarray], theirs: dict[str, float]) -> Comparison:
    pairs = {
        label: (float(ours.get(key, 0.0)), theirs[label.lower()])
        for label, key in COMPONENTS.items()
        if label.lower() in theirs
    }
    # The soft bounds of a parameter that the model does not use are among its constant priors.
    if "Parm_priors" in pairs and (soft := pairs.pop("Parm_softbounds", None)):
        here, there = pairs["Parm_priors"]
        pairs["Parm_priors"] = here + soft[0], there + soft[1]
    differences = [
        f"{label} is {here:.6g} here, and {there:.6g} there."
        for label, (here, there) in pairs.items()
        if not _close(here, there)
    ]
    return Comparison("the objective's components", differences)


def _spawning_output(
    model: Integrated, ours: dict[str, np.ndarray], theirs: dict[str, float]
) -> Iterator[Comparison]:
    pairs = [
        (year, float(here), theirs[f"ssb_{year}"])
        for year, here in zip(model.setup.years, ours["b"], strict=True)
        if f"ssb_{year}" in theirs
    ]
    differences = [
        f"Spawning output in {year} is {here:.6g} here, and {there:.6g} there."
        for year, here, there in pairs
        if not math.isclose(here, there, rel_tol=PRINTED)
    ]
    if pairs:
        yield Comparison("the spawning output", differences[-1:])


def _msy(
    model: Integrated, ours: dict[str, np.ndarray], figures: dict[str, float], file: str
) -> tuple[list[Comparison], list[str]]:
    """With a remark for each difference that is meant."""
    theirs = np.array([figures["dead_catch_msy"], figures.get("ssb_msy", np.nan)])

    def agrees(formula: str) -> bool:
        return not (np.abs(ours[f"msy_{formula}"] - theirs) > SEARCHED * np.abs(theirs)).any()

    (msy, bmsy), remarks = ours["msy_exact"], []
    if ours["regime_factor"] != 1:
        remarks.append(
            f"The MSY in {file}, {theirs[0]:,.6g}, leaves out the regime that lasts after the "
            "data. Here the reference points have it, as projections do, and so differ."
        )
    if agrees("exact"):
        return [Comparison("MSY without the regime" if remarks else "MSY", [])], remarks
    if "msy_stock_synthesis" in ours and agrees("stock_synthesis"):
        return [], [
            f"MSY is {msy:,.6g} here, and {theirs[0]:,.6g} in {file}. That figure is from a "
            "formula for the survivorship curve's equilibrium, which Stock Synthesis corrected in "
            f"{_dotted(EXACT_SURVIVORSHIP)}. model.recruitment.equilibrium: stock_synthesis gives "
            "it back.",
            *remarks,
        ]
    difference = (
        f"MSY is {msy:,.6g} at a spawning output of {bmsy:,.6g} here, and {theirs[0]:,.6g} at "
        f"{theirs[1]:,.6g} there."
    )
    fishing = model.inputs.fishing
    if len(fishing.catch) > 1 and not fishing.allocation_share @ fishing.catch.any(axis=0):
        why = (
            "With no catch in the benchmark years, Stock Synthesis gives all F to the first fleet."
        )
        return [], [f"{difference} {why}", *remarks]
    return [Comparison("MSY", [difference])], remarks


def _earlier_msy(found: Folder) -> list[str]:
    if not found.version or found.version >= EXACT_SURVIVORSHIP:
        return []
    return [
        f"These files are from version {_dotted(found.version)}, which gives another MSY. "
        "Stock Synthesis corrected the survivorship curve's equilibrium in "
        f"{_dotted(EXACT_SURVIVORSHIP)}, and the corrected one is used here."
    ]


def _cause(model: Integrated, found: Folder) -> str:
    """First of all, a rule that this model meets and that has changed since it was run."""
    assert found.par is not None
    earliest = found.version or (FIRST_NAMED_SS3 if found.par.name == "ss3.par" else (0,))
    settings, fleets = model.settings, model.settings.fleets.values()
    rules = {
        "offset one sex's double-normal selectivity in another way": (
            (3, 30, 17),
            any(
                one.selectivity.offset_sex and one.selectivity.form != "logistic" for one in fleets
            ),
        ),
        "cut the tails of the age-length key at the starter's tolerance": (
            (3, 30, 21),
            found.starter.key_tolerance > 0,
        ),
        "fitted the initial catch to all dead fish, and not to those retained": (
            (3, 30, 22),
            any(
                one.initial_catch and (one.retention.form != "all" or one.retention.mirror)
                for one in fleets
            ),
        ),
        "had a wrong formula for the survivorship curve's initial equilibrium": (
            EXACT_SURVIVORSHIP,
            _has_curved_survivorship(model) and settings.recruitment.curve_sets_initial,
        ),
    }
    changed = [
        f"before {_dotted(since)}, Stock Synthesis {rule}"
        for rule, (since, applies) in rules.items()
        if applies and earliest < since
    ]
    either = "Either the files have changed since that run, or this is not the same model."
    if not changed:
        return either
    cause = (
        f"The likely cause is the version of that run, {_dotted(found.version)}"
        if found.version
        else f"{either} An older version, which the files do not name, would explain it too"
    )
    return f"{cause}: {'; and '.join(changed)}. The rules here are those of 3.30.25."


def _has_curved_survivorship(model: Integrated) -> bool:
    beta = model.stated_priors.get("z_beta")
    return beta is not None and beta.fixed != 1


def _close(here: float, there: float) -> bool:
    return math.isclose(here, there, rel_tol=PRINTED, abs_tol=TOLERANCE)


def _dotted(version: Version) -> str:
    return ".".join(map(str, version)).removesuffix(".0")
