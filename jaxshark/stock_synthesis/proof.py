"""Compare a model, at the values of a par file, with what Stock Synthesis made of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.equations import Quantities
from jaxshark.core.priors import Prior
from jaxshark.data.stock_synthesis.output_files import Version
from jaxshark.errors import listed
from jaxshark.findings import Finding
from jaxshark.models.base import problem_of
from jaxshark.models.integrated.model import Integrated
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.scope import jax_scope
from jaxshark.stock_synthesis.folder import Folder
from jaxshark.stock_synthesis.forecasting import MSY_AT_LIMIT, by_label, forecast
from jaxshark.stock_synthesis.translation import DEVIATIONS, ERRORS, LATE, MAIN, Translation

if TYPE_CHECKING:
    from jaxshark.core.problem import Problem
    from jaxshark.core.space import Vector

TOLERANCE, RELATIVE = 1e-3, 1e-7  # within either of which two objectives match
HIGHEST_YIELD = 2  # among the kinds of MSY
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
    "SizeFreq": "sizes_by_source",
    "Tag_Data_1": "recapture_shares",
    "Tag_Data_2": "recaptures",
    "Recruitment": "recruitment",
    "InitEQ_regime": "initial_regime",
    "Forecast_Recruitment": "late_recruitment",
    "Parm_priors": "priors",
    "Parm_softbounds": "soft_bounds",
    "Parm_devs": "parameter_deviations",
    "F_Ballpark": "f_ballpark",
    "Crash_Pen": "crash_penalty",
}


class Proof(NamedTuple):
    """`matches` is None if nothing could be compared. `remarks` are further warnings."""

    verdict: Finding
    matches: bool | None
    remarks: list[Finding]


class Comparison(NamedTuple):
    subject: str
    differences: list[str]


@jax_scope()
def prove(model: Integrated, folder: Folder) -> Proof:
    """`model` has the par file's values, whatever the control file has."""
    par, output, remarks = folder.par, folder.summary, []
    assert par is not None
    if output and not _is_of_the_run(folder):
        sentence = f"{output.name} is not from the run of {par.name}, so it is not compared."
        remarks.append(Finding("summary_of_another_run", sentence, subject=output.name))
        output = None
    compares_msy = folder.translation.forecast.msy_kind == HIGHEST_YIELD
    compares_msy &= output is not None and "dead_catch_msy" in output.figures
    ours = at_start(model, with_results=compares_msy)
    for key, term in of_the_forecast(folder.translation).items():
        ours[key], ours["total"] = np.add(ours.get(key, 0.0), term), ours["total"] + term
    total = float(ours["total"])
    if par.objective is None:
        nothing = f"{par.name} has no objective, so nothing was compared with Stock Synthesis."
        return Proof(Finding("not_compared", nothing, subject=par.name), None, [])

    comparisons = list(_parameters(model, folder))
    if output:
        figures = output.figures
        comparisons += [_components(ours, figures), *_spawning_output(model, ours, figures)]
        if compares_msy:
            of_msy, remarks = _msy(model, ours, figures, output.name)
            comparisons += of_msy
    if _has_curved_survivorship(model) and not (output and "dead_catch_msy" in output.figures):
        remarks += _earlier_msy(folder)
    both = f"at the values in {par.name} it is {total:.6f} here, and {par.objective:.6f} there"
    differences = [text for comparison in comparisons for text in comparison.differences]
    same_objective = math.isclose(total, par.objective, rel_tol=RELATIVE, abs_tol=TOLERANCE)
    if same_objective and not differences:
        others = [comparison.subject for comparison in comparisons]
        rest = f" The same goes for {listed(others)}." * bool(others)
        if not output:
            rest += " With no summary or report of that run, its results are not compared."
        sentence = f"The objective matches Stock Synthesis's: {both}.{rest}"
        return Proof(Finding("matches_stock_synthesis", sentence, level="note"), True, remarks)
    opening = (
        "The model DOES NOT MATCH Stock Synthesis's, though its objective is the same."
        if same_objective
        else f"The objective DOES NOT MATCH Stock Synthesis's: {both}."
    )
    sentence = " ".join([opening, *differences, _cause(model, folder)])
    remedy = "Do not take its results for Stock Synthesis's."
    verdict = Finding("differs_from_stock_synthesis", sentence, remedy, level="changes the answer")
    return Proof(verdict, False, remarks)


def _is_of_the_run(folder: Folder) -> bool:
    if folder.summary is None or folder.par is None:
        return False
    return _close(folder.summary.figures.get("total", math.nan), folder.par.objective or math.nan)


def printed(folder: Folder) -> dict[str, float]:
    """A few of the summary's figures, by which `js.forecast` checks itself."""
    if folder.summary is None or not _is_of_the_run(folder):
        return {}
    last, figures = folder.translation.data.years[-1], folder.summary.figures
    end = last + folder.translation.forecast.years
    labels = [f"ssb_{last}", "dead_catch_msy", "annf_msy", "annf_spr", f"f_{last}"]
    labels += [f"{name}_{year}" for name in ("oflcatch", "forecatch") for year in (last + 1, end)]
    return {
        label: figures[label] for label in labels if figures.get(label) and labels[0] in figures
    }


def of_the_forecast(translation: Translation) -> dict[str, float]:
    """Its deviations are in Stock Synthesis's objective, and are no part of the model."""
    groups, values = translation.groups, {line.name: line.value for line in translation.every_line}
    lines = [*groups.get(MAIN, ()), *groups.get(LATE, ())]
    rho, late = values.get("recruitment_rho", 0.0), 0.0
    counted = translation.settings["recruitment"].get("deviations", {}).get("precedes_zero")
    for before, line in itertools.pairwise(lines):
        if line.is_future:
            late += (line.value - rho * before.value) ** 2
            late -= (rho * before.value) ** 2 * bool(counted and not before.is_future)
    late /= 2 * (1 - rho**2) * values["sigma_r"] ** 2
    late += sum(
        (line.value / translation.forecast.implementation_sd) ** 2 / 2
        for line in groups.get(ERRORS, ())
    )
    of_parameters = sum(line.value**2 / 2 for line in groups.get(DEVIATIONS, ()) if line.is_future)
    return {"late_recruitment": late, "parameter_deviations": of_parameters}


@jax_scope()
def at_start(model: Integrated, with_results: bool) -> dict[str, np.ndarray]:
    """The objective's `total` and its components, as Stock Synthesis divides them; the spawning
    output; and `with_results`, MSY."""
    space = model.parameters.space
    x = space.nearest(space.typical)
    return (
        jax.device_get(_with_msy(problem_of(model), x)) if with_results else components_at(model, x)
    )


def components_at(model: Integrated, x: Vector) -> dict[str, np.ndarray]:
    """With the spawning output, `b`."""
    return jax.device_get(_components_at(problem_of(model), x))


def _components_of(problem: Problem, x: Vector) -> Quantities:
    terms = problem.terms(x)
    parts = {key: value.sum() for key, value in (terms.data | terms.process).items()}
    parts["priors"] = terms.priors + parts.pop("prior_constant") + parts.pop("floating_q_priors", 0)
    parts["recruitment"] += parts.pop("recruitment_departures", 0)
    parts["initial_regime"] += parts.pop("sum_of_departures", 0)
    return parts | {"total": terms.total, "b": problem.model.yearly(problem.values(x))["b"]}


_components_at = compiled(_components_of)


@compiled
def _with_msy(problem: Problem, x: Vector) -> Quantities:
    reference = problem.results(x)[1]
    peak = jnp.stack([reference["msy"], jnp.nan_to_num(reference["bmsy"])])
    return _components_of(problem, x) | {"msy": peak}


def _regime(model: Integrated, first_year: int, last_year: int) -> float:
    """That of the last block to cover those years, or else the base."""

    def value(name: str) -> float:
        prior = model.stated_priors[name]
        return float(prior.fixed if prior.start is None else prior.start)  # type: ignore[arg-type]

    base, blocks = value("regime"), model.settings.blocks.get("regime")
    for first, last in reversed(blocks.years if blocks else ()):
        if blocks and first <= first_year and last_year <= last:
            block = value(f"regime_block_{first}")
            if blocks.effect == "multiply":
                return base * math.exp(block)
            return block + base * (blocks.effect == "add")
    return base


def without_lasting_regime(model: Integrated) -> Integrated:
    """The same history, with a block for each year's regime, and no regime after the last."""
    settings, years = model.settings.plain(), model.setup.years
    blocks = settings.setdefault("blocks", {})
    # Only a regime with blocks reaches the initial equilibrium.
    history = range(years[0] - ("regime" in blocks), years[-1] + 1)
    blocks["regime"] = {"years": [[year, year] for year in history], "effect": "replace"}
    replaced = model.settings.blocks.get("regime")
    priors = dict(model.stated_priors) | {"regime": Prior(fixed=0.0)}
    for first, _ in replaced.years if replaced else ():
        priors.pop(f"regime_block_{first}", None)
    priors |= {f"regime_block_{year}": Prior(fixed=_regime(model, year, year)) for year in history}
    return Integrated(model.data, priors=priors, **settings)


def with_earlier_equilibrium(model: Integrated) -> Integrated:
    settings = model.settings.plain()
    settings["recruitment"]["equilibrium"] = "stock_synthesis"
    return Integrated(model.data, priors=model.stated_priors, **settings)


def estimated(model: Integrated, translation: Translation) -> int:
    """The number of parameters, with those of the forecast and any that change nothing."""
    idle = [line for line in translation.every_line if not line.in_model]
    return len(model.parameters.estimated) + sum(translation.estimates(line.phase) for line in idle)


def _parameters(model: Integrated, folder: Folder) -> Iterator[Comparison]:
    assert folder.par is not None
    if (theirs := folder.par.estimated) is None:
        return
    ours = estimated(model, folder.translation)
    difference = f"It estimates {ours} parameters here, and {theirs} there."
    yield Comparison("the number of estimated parameters", [difference] * (ours != theirs))


def _components(ours: dict[str, np.ndarray], theirs: dict[str, float]) -> Comparison:
    pairs = {
        label: (float(ours.get(key, 0.0)), theirs[label.lower()])
        for label, key in COMPONENTS.items()
        if label.lower() in theirs
    }
    # The constant priors have the soft bounds of parameters that the model does not use, and the
    # constant of the deviations' density.
    for label in ("Parm_softbounds", "Parm_devs"):
        if "Parm_priors" in pairs and (other := pairs.pop(label, None)):
            here, there = pairs["Parm_priors"]
            pairs["Parm_priors"] = here + other[0], there + other[1]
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
) -> tuple[list[Comparison], list[Finding]]:
    """With a remark for each difference that is meant."""
    theirs = np.array([figures["dead_catch_msy"], figures.get("ssb_msy", np.nan)])

    def agrees(peak: np.ndarray) -> bool:
        return not (np.abs(peak - theirs) > SEARCHED * np.abs(theirs)).any()

    peak, remarks, last = ours["msy"], [], model.setup.years[-1]
    is_survivorship = model.settings.recruitment.curve == "survivorship"
    if not is_survivorship and _regime(model, last, last + 1):
        peak = at_start(without_lasting_regime(model), with_results=True)["msy"]
        sentence = (
            f"The MSY in {file}, {theirs[0]:,.6g}, leaves out the regime that lasts after the "
            "data. Here the reference points have it, as projections do, and so differ."
        )
        remarks.append(Finding("msy_with_regime", sentence, subject=file))
    if agrees(peak):
        return [Comparison("MSY without the regime" if remarks else "MSY", [])], remarks
    if is_survivorship and agrees(at_start(with_earlier_equilibrium(model), True)["msy"]):
        sentence = (
            f"MSY is {peak[0]:,.6g} here, and {theirs[0]:,.6g} in {file}. That figure is from a "
            "formula for the survivorship curve's equilibrium, which Stock Synthesis corrected in "
            f"{_dotted(EXACT_SURVIVORSHIP)}."
        )
        remedy = "model.recruitment.equilibrium: stock_synthesis gives it back."
        return [], [Finding("earlier_equilibrium", sentence, remedy, file)]
    difference = (
        f"MSY is {peak[0]:,.6g} at a spawning output of {peak[1]:,.6g} here, and {theirs[0]:,.6g} "
        f"at {theirs[1]:,.6g} there."
    )
    catch, years = model.data.catch, model.settings.fishing.allocation_years
    assert catch is not None and years is not None
    if catch.shape[1] > 1 and not catch.loc[years[0] : years[1]].to_numpy().any():
        why = (
            "With no catch in the benchmark years, Stock Synthesis gives all F to the first fleet."
        )
        return [], [Finding("msy_allocation", f"{difference} {why}", subject=file), *remarks]
    if not (model.settings.forecast and model.settings.forecast.lacking):
        table = forecast(model)
        if agrees(np.array([by_label(table)[label] for label in ("dead_catch_msy", "ssb_msy")])):
            why = (
                "Stock Synthesis ends its search at three times the F of the biomass target, where "
                "yield still rises."
                if MSY_AT_LIMIT in table.attrs.get("warning", "")
                else "Stock Synthesis's benchmarks take other means of the biology, or another "
                "unfished stock, and its search may stop short of the peak."
            )
            remark = Finding(
                "msy_benchmark", f"{difference} {why}", "js.forecast gives its figures.", file
            )
            return [Comparison("the MSY of js.forecast", [])], [remark, *remarks]
    return [Comparison("MSY", [difference])], remarks


def _earlier_msy(folder: Folder) -> list[Finding]:
    if not folder.version or folder.version >= EXACT_SURVIVORSHIP:
        return []
    sentence = (
        f"These files are from version {_dotted(folder.version)}, which gives another MSY. "
        "Stock Synthesis corrected the survivorship curve's equilibrium in "
        f"{_dotted(EXACT_SURVIVORSHIP)}, and the corrected one is used here."
    )
    return [Finding("earlier_equilibrium", sentence)]


def _cause(model: Integrated, folder: Folder) -> str:
    """First of all, a rule that this model meets and that has changed since it was run."""
    assert folder.par is not None
    earliest = folder.version or (FIRST_NAMED_SS3 if folder.par.name == "ss3.par" else (0,))
    settings, fleets = model.settings, model.settings.fleets.values()
    curves = [fleet.selectivity for fleet in fleets]
    rules = {
        "offset one sex's double-normal selectivity in another way": (
            (3, 30, 17),
            any(curve.offset_sex and curve.form != "logistic" for curve in curves),
        ),
        "cut the tails of the age-length key at the starter's tolerance": (
            (3, 30, 21),
            folder.translation.starter.key_tolerance > 0,
        ),
        "fitted the initial catch to all dead fish, and not to those retained": (
            (3, 30, 22),
            any(
                fleet.initial_catch and (fleet.retention.form != "all" or fleet.retention.mirror)
                for fleet in fleets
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
        f"The likely cause is the version of that run, {_dotted(folder.version)}"
        if folder.version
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
