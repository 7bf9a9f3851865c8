"""The priors of the model's parameters, from the lines that the translation has named."""

import math
from dataclasses import replace
from typing import Any

from jaxshark.core.priors import Prior
from jaxshark.data.stock_synthesis.parameter_lines import SELECTIVITY
from jaxshark.errors import InputError, Problems
from jaxshark.findings import Finding
from jaxshark.models.integrated.quirks import BETA_MARGIN, SOFT_BOUND_WEIGHT
from jaxshark.stock_synthesis.translation import DEVIATIONS, NamedLine, Translation

_SYMMETRIC_BETA, _BETA, _LOGNORMAL, _ADJUSTED_LOGNORMAL, _NORMAL = 1, 2, 3, 4, 6


def priors_of(translation: Translation) -> tuple[dict[str, Prior], float]:
    """With what must be added to their negative log densities to give Stock Synthesis's."""
    starter, priors, constant, problems = translation.starter, {}, 0.0, Problems()
    for group, lines in translation.groups.items():
        for line in lines:
            estimated = translation.estimates(line.phase)
            if estimated:
                line.value = min(max(line.value, line.low), line.high)
            if line.prior_type in (_LOGNORMAL, _ADJUSTED_LOGNORMAL) and line.low <= 0:
                line.prior_type = 0
                if estimated:
                    sentence = "Stock Synthesis drops a lognormal prior whose lower bound is not "
                    sentence += "above 0, and so it is dropped here."
                    remedy = "To use the prior, raise the bound."
                    translation.note("prior_dropped", line.place, sentence, remedy, "check")
            with problems.gathered(f"{line.place}: "):
                if group == DEVIATIONS and line.in_model and not _reverts(translation, line):
                    constant -= math.log(2 * math.pi) / 2  # it leaves that out of their density
                if estimated and line.in_model:
                    priors[line.name] = prior = _estimated(line)
                    constant += _penalty(line) + _log_density(prior, line.value)
                    continue
                if line.in_model:
                    priors[line.name] = Prior(fixed=line.value)
                elif estimated and not line.is_future:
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
    return priors, constant + translation.prior_constant


def _reverts(translation: Translation, line: NamedLine) -> bool:
    bases = (base for base in translation.lines.values() if base.place == line.place)
    return any(base.variation.deviation_link % 10 > 3 for base in bases)


def floating_prior(translation: Translation, line: NamedLine, index: dict[str, Any]) -> None:
    """It acts on the q that floats, and not on the line's value."""
    if line.prior_type in (_LOGNORMAL, _ADJUSTED_LOGNORMAL):
        translation.refuse("a lognormal prior on a floating log q", line.place)
        return
    inside = replace(line, value=(line.low + line.high) / 2)
    prior = _estimated(inside)
    translation.prior_constant += _penalty(inside) + _log_density(prior, inside.value)
    index["log_q_prior"] = prior.model_dump(exclude={"start", "bounds"}, exclude_none=True)
    line.prior_type = 0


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
