"""`advise`: the catch advice that the terms of reference of US shark assessments ask for."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxshark.findings import with_code
from jaxshark.fitting.draws.posterior import Posterior
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged, rounded
from jaxshark.fitting.units import Units
from jaxshark.management import targets
from jaxshark.management.halving import halved
from jaxshark.management.projection import NOT_CONVERGED
from jaxshark.management.reservations import qualified, reservations
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import AdviceSettings
from jaxshark.management.simulation import Simulation
from jaxshark.runtime.scope import jax_scope

PROBABILITIES = (0.5, 0.7)
REBUILDING_PROBABILITY = 0.7
# A stock that needs longer than this with no fishing is allowed one generation more.
QUICK_REBUILDING_YEARS = 10
MUCH = 0.2  # between an estimate and its posterior median, as a share of that
LIMITS = ["lower", "median", "upper"]
LEAST_CUT = 0.0005  # a smaller one would be printed as 0.0%

# A sentence, and the figures in it. NaN means that nothing meets the target.
Statement = tuple[str, dict[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The result of `advise`: `advice["p_star_catch"]` is a figure; printing gives sentences.

    Examples:
        >>> js.advise(fit).table().columns.tolist()
        ['quantity', 'value', 'meaning']
    """

    _statements: list[Statement]
    converged: bool

    @property
    def sentences(self) -> list[str]:
        caution = [] if self.converged else [str(NOT_CONVERGED)]
        return caution + [sentence for sentence, _ in self._statements]

    def _after_status_of(self, fit: Fit) -> list[str]:
        """The sentences, without the probabilities that a sample's status gives already."""
        of_status = [
            sentence for sentence, figures in self._statements if "p_overfished" in figures
        ]
        known = of_status if "p_overfished" in fit.diagnostics else []
        return [sentence for sentence in self.sentences if sentence not in known]

    def table(self) -> pd.DataFrame:
        """One row for each figure, with the sentence that explains it, as in advice.csv."""
        rows = [(*figure, text) for text, figures in self._statements for figure in figures.items()]
        return flagged(pd.DataFrame(rows, columns=["quantity", "value", "meaning"]), self.converged)

    def __getitem__(self, quantity: str) -> float:
        return {k: v for _, figures in self._statements for k, v in figures.items()}[quantity]

    def __contains__(self, quantity: str) -> bool:
        return any(quantity in figures for _, figures in self._statements)

    def __repr__(self) -> str:
        return "\n".join(self.sentences)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(sentence)}</p>" for sentence in self.sentences)


@jax_scope()
def advise(fit: Fit, **settings: Any) -> Advice:
    """Solve for the P* catch, for the cut that ends overfishing, and for a rebuilding plan.

    The cut is given if F is above F_MSY, and the plan if the stock is below B_MSY. Where a bound, a
    prior or a check undermines the advice, each sentence says the gravest reason, and that of the
    constant P* catch says them all. That catch comes with its Monte Carlo error; and where a bound
    or a default prior decides the stock's size, it is given again with that halved.

    Args:
        p_star: the accepted probability of overfishing (0.3).
        horizon: the most years to wait for the stock to rebuild with no fishing (300).
        generation_time: in years; by default the model's, if it has one.
        years, draws, seed, interim, process_error, uncertainty: as for `project`.

    Returns:
        Each figure, and a sentence that explains it. Catches are in the unit of the data, and F is
        per year.

    Examples:
        >>> catch = js.advise(fit, p_star=0.3)["p_star_catch"]
    """
    checked = AdviceSettings.parse(settings, "advice")
    sections = SectionedSimulation(fit, checked, "advice")
    caution = sections.simulation().caution
    statements: list[Statement] = [(str(caution), {"draws_are_reliable": 0.0})] if caution else []
    statements.append(_status(sections))
    # A posterior's mean ratio can lie on the other side of 1 from most of its draws.
    summary, posterior = fit._summary, None
    if checked.uncertainty == "joint" and not fit._is_sample:
        summary = (posterior := fit._posterior()).summary
        statements.append(_beside_the_estimates(fit, posterior))
    median = summary.set_index("quantity")["median"]
    doubts = reservations(fit, caution, posterior)
    if below_bmsy := bool(median["b_over_bmsy"] < 1):
        statements += _rebuilding(sections, checked, doubts)
    if max(median["f_over_fmsy"], fit.estimates["f_over_fmsy"]) > 1:
        statements += _ending_overfishing(sections, doubts)
    statements += _p_star(sections, checked, below_bmsy, doubts)
    return Advice(statements, fit.converged)


def _status(sections: SectionedSimulation) -> Statement:
    overfished, overfishing = sections.mean(
        lambda simulation: [
            np.mean(simulation.b_now < simulation.reference["msst"]),
            np.mean(simulation.f_now > simulation.reference["fmsy"]),
        ]
    ).tolist()
    return (
        f"In {sections.first_year - 1} the stock is overfished in {overfished:.1%} of the draws, "
        f"and overfishing is occurring in {overfishing:.1%}.",
        {"p_overfished": overfished, "p_overfishing": overfishing},
    )


def _beside_the_estimates(fit: Fit, posterior: Posterior) -> Statement:
    table, b = posterior.summary.set_index("quantity"), fit.model.setup.stock_measure
    labels = {"b_over_bmsy": f"{b}/{b}_MSY", "f_over_fmsy": "F/F_MSY"}
    pairs, apart = [], []
    for name, label in labels.items():
        estimate = fit.estimates[name]
        lower, median, upper = (float(table[column][name]) for column in LIMITS)
        pairs.append(f"{rounded(median)} for {label} (estimate {rounded(estimate)})")
        beyond = not lower <= estimate <= upper or (estimate < 1) != (median < 1)
        if abs(estimate - median) > (0.01 if beyond else MUCH) * median:
            apart.append(label)
    sentence = f"This advice rests on the posterior, whose medians are {' and '.join(pairs)}."
    if apart:
        sentence += (
            f" The two differ by much for {' and '.join(apart)}: an optimum is a single point, and "
            "most of the probability can lie to one side of it."
        )
    changes = with_code(posterior.findings, "full_bias_adjustment", "default_priors")
    sentence = " ".join([sentence, *(change.sentence for change in changes)])
    return sentence, {f"median_{name}": float(table["median"][name]) for name in labels}


def _rebuilding(
    sections: SectionedSimulation, settings: AdviceSettings, doubts: list[str]
) -> Iterator[Statement]:
    fit, first = sections.fit, sections.first_year + settings.interim_years
    goal = f"{fit.model.setup.stock_measure}_MSY with {REBUILDING_PROBABILITY:.0%} probability"
    year = targets.year_rebuilt_unfished(
        sections, REBUILDING_PROBABILITY, settings.interim_years, settings.horizon
    )
    if year is None:
        yield (
            f"Even with no fishing from {first}, the stock does not rebuild to {goal} within "
            f"{settings.horizon} years, so there is no target year and no fishing that rebuilds "
            "it. A longer horizon may find one.",
            {"rebuilding_year_unfished": math.nan, "rebuilding_target_year": math.nan},
        )
        return
    yield (
        qualified(
            f"With no fishing from {first}, the stock rebuilds to {goal} by {year}", doubts[:1]
        ),
        {"rebuilding_year_unfished": year},
    )
    generation = settings.generation_time or fit.estimates.get("generation_time")
    if year - first <= QUICK_REBUILDING_YEARS:
        reason = f"since it rebuilds unfished within {QUICK_REBUILDING_YEARS} years"
    elif generation is None:
        yield (
            "The target year is one generation later, and this model has no generation time. "
            "Give generation_time under advice.",
            {"rebuilding_target_year": math.nan},
        )
        return
    else:
        year += round(generation)
        reason = f"one generation of {generation:.1f} years later"
    yield f"The target year is {year}, {reason}.", {"rebuilding_target_year": year}
    kinds = {"f": "F", "catch": "catch"} if fit.model.setup.knows_its_size else {"f": "F"}
    units = {"f": "per year", "catch": Units.of(fit.model).of_quantity("msy")}
    solved = sections.levels(
        lambda simulation: [
            [targets.rebuilding_level(simulation, kind, probability, year) for kind in kinds]
            for probability in PROBABILITIES
        ]
    )
    for probability, by_kind in zip(PROBABILITIES, solved, strict=True):
        levels = dict(zip(kinds, by_kind, strict=True))
        highest = " and ".join(
            f"the highest constant {kinds[kind]} is {_level(levels[kind], units[kind])}"
            for kind in kinds
        )
        target = f"For a {probability:.0%} probability of rebuilding by {year}"
        yield (
            qualified(f"{target}, {highest}", doubts[:1]),
            {f"rebuilding_{kind}_{100 * probability:.0f}": levels[kind] for kind in kinds},
        )


def _ending_overfishing(sections: SectionedSimulation, doubts: list[str]) -> Iterator[Statement]:
    def shares_left(simulation: Simulation) -> list[Any]:
        room = simulation.reference["fmsy"] / np.maximum(simulation.f_now, 1e-100)
        return [targets.reached_with(probability, room) for probability in PROBABILITIES]

    for probability, left in zip(PROBABILITIES, sections.mean(shares_left), strict=True):
        cut = max(1 - float(left), 0.0)
        year, odds = sections.first_year - 1, f"{probability:.0%} probability"
        sentence = f"Cutting the F of {year} by {cut:.1%} ends overfishing with {odds}"
        if cut < LEAST_CUT:
            sentence = f"The F of {year} needs no cut to be below F_MSY with {odds}"
        yield qualified(sentence, doubts[:1]), {f"f_reduction_{100 * probability:.0f}": cut}


def _p_star(
    sections: SectionedSimulation, settings: AdviceSettings, below_bmsy: bool, doubts: list[str]
) -> Iterator[Statement]:
    safe, years = 1 - settings.p_star, settings.years - settings.interim_years
    first = sections.first_year + settings.interim_years

    def solve(simulation: Simulation) -> list[Any]:
        levels = [targets.reached_with(safe, simulation.reference["fmsy"])]
        if sections.fit.model.setup.knows_its_size:
            first_catch = targets.reached_with(safe, simulation.first_catch_at_fmsy())
            catch, both = targets.catches_within_limits(simulation, safe)
            return [*levels, first_catch, catch, both, targets.catch_error(simulation, catch)]
        return levels

    f, *catches = sections.levels(solve)
    risk = f"{settings.p_star:.0%}"
    at_f = f"The probability of overfishing is {risk} (P*) at an F of {_level(f, 'per year')}"
    if not catches:
        no_catch = "Without catches, the model gives no advice on catch."
        yield f"{qualified(at_f, doubts)} {no_catch}", {"p_star_f": f}
        return
    first_catch, catch, both, error = catches
    units = Units.of(sections.fit.model)
    yearly = units.of_quantity("msy")
    yield (
        qualified(
            f"{at_f}, or at a catch in {first} of {_level(first_catch, units.catch)}", doubts[:1]
        ),
        {"p_star_f": f, "p_star_first_catch": first_catch},
    )
    constant = (
        f"The highest constant catch that keeps the probability of overfishing at or below {risk} "
        f"in every year from {first} to {first + years - 1} is {_level(catch, yearly)}"
    )
    if error > 0:
        constant += f" (Monte Carlo error {error / catch:.1%})"
    not_enough = " This catch alone may not rebuild the stock." if below_bmsy else ""
    figures = {"p_star_catch": catch, "p_star_catch_mc_error": error}
    yield qualified(constant, doubts) + not_enough, figures
    if settings.uncertainty == "joint" and (changed := halved(sections.fit)):
        change, other = changed
        (again,) = SectionedSimulation(other, settings, "advice").levels(
            lambda simulation: [targets.catches_within_limits(simulation, safe, False)[0]]
        )
        sentence = f"With {change}, that catch would be {_level(again, yearly)}."
        yield sentence, {"p_star_catch_halved": again}
    if not below_bmsy:
        measure = sections.fit.model.setup.stock_measure
        sustaining = (
            f"The highest that also keeps the stock above {measure}_MSY with {safe:.0%} "
            f"probability is {_level(both, yearly)}"
        )
        yield qualified(sustaining, doubts[:1]), {"sustaining_catch": both}


def _level(value: float, unit: str) -> str:
    if math.isnan(value):
        return "none (not even 0 does)"
    return (
        "unlimited (fishing cannot change that year's outcome)"
        if math.isinf(value)
        else f"{rounded(value)} {unit}"
    )
