"""The priors of the model's parameters, from the lines that the translation has named."""

import math
from dataclasses import replace
from typing import Any

from jaxshark.core.priors import Prior
from jaxshark.data.stock_synthesis.parameter_lines import SELECTIVITY
from jaxshark.errors import InputError, Problems
from jaxshark.findings import Finding
from jaxshark.models.integrated.quirks import BETA_MARGIN, SOFT_BOUND_WEIGHT
from jaxshark.stock_synthesis.translation import NamedLine, Translation

_SYMMETRIC_BETA, _BETA, _LOGNORMAL, _ADJUSTED_LOGNORMAL, _NORMAL = 1, 2, 3, 4, 6


def priors_of(translation: Translation) -> tuple[dict[str, Prior], float]:
    """With what must be added to their negative log densities to give Stock Synthesis's."""
    starter, priors, constant, problems = translation.starter, {}, 0.0, Problems()
    for group in translation.control.groups:
        for line in translation.group(group):
            estimated = translation.estimates(line.phase)
            if estimated:
                line.value = min(max(line.value, line.low), line.high)
            with problems.gathered(f"{line.place}: "):
                if estimated and line.kind:
                    priors[line.name] = prior = _estimated(line)
                    constant += _penalty(line) + _log_density(prior, line.value)
                    continue
                if line.kind:
                    priors[line.name] = Prior(fixed=line.value)
                elif estimated:
                    sentence = (
                        f"{line.place}: this parameter is estimated, but changes nothing in the "
                        "model. It is held at its value."
                    )
                    note = Finding("idle_parameter", sentence, "", line.place.file, "note")
                    translation.notes.append(note)
                if estimated or starter.priors_on_fixed:
                    constant += _penalty(line)
                if starter.soft_bounds and group == SELECTIVITY and line.phase > 0:
                    constant += _penalty(replace(line, prior_type=1, prior_sd=SOFT_BOUND_WEIGHT))
    problems.raise_any()
    deviations, first_year = translation.deviations, translation.data.years[0]
    low, high = translation.control.deviations.bounds
    for name, years in deviations.years.items():
        for year in years if translation.estimates(deviations.phases[name]) else ():
            kind = "initial_deviation" if year < first_year else "recruitment_deviation"
            value = min(max(deviations.values.get(year, 0.0), low), high)
            priors[f"{kind}_{year}"] = Prior(bounds=(low, high), start=value)
    return priors, constant


def _estimated(line: NamedLine) -> Prior:
    """The same distribution as the line's penalty, which is not a normalised density."""
    family: dict[str, Any] = {}
    sd, span = line.prior_sd, (line.low - BETA_MARGIN, line.high + BETA_MARGIN)
    _penalty(line)  # refuses an impossible prior
    if line.prior_type == _NORMAL:
        family["normal"] = {"mean": line.prior_mean, "sd": sd}
    elif line.prior_type in (_LOGNORMAL, _ADJUSTED_LOGNORMAL):
        # It lacks the 1 / x of a lognormal density, so its centre is the mode, not the median.
        if (log_median := _log_centre(line) + sd**2) > 700:
            raise InputError(f"a lognormal prior with an sd of {sd:g} is too wide. Narrow it.")
        family["lognormal"] = {"median": math.exp(log_median), "sd": sd}
    elif line.prior_type in (_SYMMETRIC_BETA, _BETA):
        alpha, beta = _beta_shapes(line)
        family["beta"] = {"alpha": alpha, "beta": beta, "range": span}
    return Prior.parse(family | {"bounds": (line.low, line.high), "start": line.value})


def _penalty(line: NamedLine) -> float:
    """What Stock Synthesis adds to its objective for the prior, at the line's value."""
    x, low, high, sd = line.value, line.low - BETA_MARGIN, line.high + BETA_MARGIN, line.prior_sd
    try:
        if line.prior_type == _NORMAL:
            return ((x - line.prior_mean) / sd) ** 2 / 2
        if line.prior_type in (_LOGNORMAL, _ADJUSTED_LOGNORMAL):
            return ((math.log(x) - _log_centre(line)) / sd) ** 2 / 2
        if line.prior_type == _SYMMETRIC_BETA:
            return -sd * math.log(4 * (x - low) * (high - x) / (line.high - line.low) ** 2)
        if line.prior_type == _BETA:
            (alpha, beta), mean = _beta_shapes(line), line.prior_mean
            below, above = (x - low) / (mean - low), (high - x) / (high - mean)
            return (1 - alpha) * math.log(below) + (1 - beta) * math.log(above)
    except (ValueError, ArithmeticError):
        raise InputError(
            f"this prior has no density at {x:g}. Check its bounds, its mean and its sd."
        ) from None
    return 0.0


def _log_density(prior: Prior, x: float) -> float:
    density, beta = prior.density, prior.beta_terms
    scaled = math.log(x) if density.of_log else x
    total = density.constant + density.power * scaled
    total -= density.precision * (scaled - density.centre) ** 2 / 2
    if prior.beta:
        total += beta.low_power * math.log(x - beta.low) + beta.high_power * math.log(beta.high - x)
    return float(total)


def _log_centre(line: NamedLine) -> float:
    return line.prior_mean - (line.prior_type == _ADJUSTED_LOGNORMAL) * line.prior_sd**2 / 2


def _beta_shapes(line: NamedLine) -> tuple[float, float]:
    if line.prior_type == _SYMMETRIC_BETA:
        return 1 + line.prior_sd, 1 + line.prior_sd
    below, above = line.prior_mean - line.low, line.high - line.prior_mean
    concentration = below * above / line.prior_sd**2 - 1
    return concentration * below / (below + above), concentration * above / (below + above)
