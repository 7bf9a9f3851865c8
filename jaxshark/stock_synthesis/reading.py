"""Open a Stock Synthesis 3.30 model as an integrated model."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from jaxshark.core.priors import Prior
from jaxshark.data.sample_tables import SAMPLE_TABLES
from jaxshark.data.stock_data import Data, read_data
from jaxshark.data.stock_synthesis.model.folder import Folder, read_folder
from jaxshark.data.stock_synthesis.model.parameter_lines import SELECTIVITY, Line
from jaxshark.errors import InputError, Problems, listed
from jaxshark.models.integrated.model import Integrated
from jaxshark.models.integrated.quirks import BETA_MARGIN, SOFT_BOUND_WEIGHT
from jaxshark.stock_synthesis.proof import prove

_SYMMETRIC_BETA, _BETA, _LOGNORMAL, _ADJUSTED_LOGNORMAL, _NORMAL = 1, 2, 3, 4, 6


def read_stock_synthesis(
    folder: str | os.PathLike[str], *, start: Literal["par", "control"] | None = None
) -> Integrated:
    """Read a Stock Synthesis 3.30 model. Options that `Integrated` lacks are refused together.

    The model's first note says whether it matches Stock Synthesis's at the par file's values.

    Args:
        folder: has the starter, data, control and forecast files, in any letter case.
        start: by default the values are the par file's, if there is one; but where the starter
            asks for the control file, the values that are fixed there win. "par" takes every value
            from the par file. "control" takes them from the control file, and compares nothing.

    Returns:
        The model, ready for `fit`.

    Examples:
        >>> model = js.read_stock_synthesis("stock_synthesis", start="control")
    """
    if start not in ("par", "control", None):
        raise InputError(f'start: found {start!r}, but it should be "par" or "control".')
    found = read_folder(Path(folder), start)
    model = _model(found)
    if found.par is None:
        return model
    verdict, matches, remarks = prove(model, found)
    if found.edits:
        for edit in found.edits:
            edit.line.value = edit.in_control
        model, then = _model(found), "They agreed with that run." if matches else verdict
        verdict = (
            f"The proof no longer covers this model: {found.control.words.name} fixes "
            f"{listed(found.edits)}, and the starter asks for that file. Only the values of "
            f"{found.par.name} were compared with Stock Synthesis. {then}"
        )
    data = replace(
        model.data,
        notes=(verdict, *remarks, *model.data.notes),
        cautions=(verdict,) if matches is False else (),
        confirmations=(verdict,) if matches and not found.edits else (),
    )
    return model.with_data(data, model.stated_priors)


def _model(found: Folder) -> Integrated:
    priors, constant = _priors(found)
    found.settings["objective"]["prior_constant"] = constant
    problems = Problems()
    with problems.gathered(f"{found.control.words.name}, as an integrated model: "):
        model = Integrated(_data(found), priors=priors, **found.settings)
    problems.raise_any()
    return model


def _data(found: Folder) -> Data:
    """Its catches and indices need none of the guesses with which other tables are read."""
    tables = found.tables
    data = read_data(**{kind: tables.get(kind) for kind in SAMPLE_TABLES})  # type: ignore[arg-type]
    indices = tables.get("indices", data.indices)
    names = list(indices["series"].unique())
    order = indices["series"].map(names.index) * 1e4 + indices["year"]
    return replace(
        data,
        catch=tables["catch"].set_index("year"),
        indices=indices.iloc[order.argsort()].reset_index(drop=True),
        series=tuple(names),
        notes=(*dict.fromkeys(found.notes), *data.notes),
        unit="t",
    )


def _priors(found: Folder) -> tuple[dict[str, Prior], float]:
    """With what must be added to their negative log densities to give Stock Synthesis's."""
    control, priors, constant, problems = found.control, {}, 0.0, Problems()
    soft = found.settings["objective"]["soft_bounds"]
    for group, lines in control.lines.groups.items():
        for line in lines:
            estimated = control.estimates(line.phase)
            if estimated:
                line.value = min(max(line.value, line.low), line.high)
            with problems.gathered(f"{control.words.where(line.line)}: "):
                if estimated and line.kind:
                    priors[line.name] = prior = _estimated(line)
                    constant += _penalty(line) + _log_density(prior, line.value)
                    continue
                if line.kind:
                    priors[line.name] = Prior(fixed=line.value)
                elif estimated:
                    found.notes.append(
                        f"{control.words.where(line.line)}: this parameter is estimated, but "
                        "changes nothing in the model. It is held at its value."
                    )
                if estimated or found.starter.priors_on_fixed:
                    constant += _penalty(line)
                if soft and group == SELECTIVITY and line.phase > 0:
                    constant += _penalty(replace(line, prior_type=1, prior_sd=SOFT_BOUND_WEIGHT))
    problems.raise_any()
    deviations, first_year = control.deviations, found.tables["catch"]["year"].iloc[0]
    low, high = deviations.bounds
    for name, years in deviations.periods.items():
        for year in years if control.estimates(deviations.phases[name]) else ():
            kind = "initial_deviation" if year < first_year else "recruitment_deviation"
            value = min(max(deviations.values.get(year, 0.0), low), high)
            priors[f"{kind}_{year}"] = Prior(bounds=(low, high), start=value)
    return priors, constant


def _estimated(line: Line) -> Prior:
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


def _penalty(line: Line) -> float:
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


def _log_centre(line: Line) -> float:
    return line.prior_mean - (line.prior_type == _ADJUSTED_LOGNORMAL) * line.prior_sd**2 / 2


def _beta_shapes(line: Line) -> tuple[float, float]:
    if line.prior_type == _SYMMETRIC_BETA:
        return 1 + line.prior_sd, 1 + line.prior_sd
    below, above = line.prior_mean - line.low, line.high - line.prior_mean
    concentration = below * above / line.prior_sd**2 - 1
    return concentration * below / (below + above), concentration * above / (below + above)
