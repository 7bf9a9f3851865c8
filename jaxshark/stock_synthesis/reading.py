"""Open a Stock Synthesis 3.30 model as an integrated model."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

from jaxshark.core.priors import Prior
from jaxshark.data.sample_tables import SAMPLE_TABLES
from jaxshark.data.stock_data import Data, read_data
from jaxshark.errors import InputError, Problems, listed
from jaxshark.findings import Finding
from jaxshark.models.integrated.model import Integrated
from jaxshark.stock_synthesis.folder import read_folder
from jaxshark.stock_synthesis.forecast_file import forecast_settings
from jaxshark.stock_synthesis.priors import priors_of
from jaxshark.stock_synthesis.proof import printed, prove
from jaxshark.stock_synthesis.translation import F_RATES, Translation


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
    opened = read_folder(Path(folder), start)
    model = model_of(opened.translation, printed(opened))
    if opened.par is None:
        return model
    verdict, matches, remarks = prove(model, opened)
    if opened.edits:
        for edit in opened.edits:
            edit.line.value = edit.in_control
        model = model_of(opened.translation)
        sentence = (
            f"The proof no longer covers this model: {opened.translation.control.name} fixes "
            f"{listed(opened.edits)}, and the starter asks for that file. Only the values of "
            f"{opened.par.name} were compared with Stock Synthesis. "
        )
        if matches:
            verdict = Finding("edited_since_run", "They agreed with that run.")
        verdict = verdict.prefixed(sentence)
    data = replace(
        model.data,
        notes=(verdict, *remarks, *model.data.notes),
        cautions=(verdict,) if matches is False else (),
        confirmations=(verdict,) if matches and not opened.edits else (),
    )
    return model.with_data(data, model.stated_priors)


def model_of(translation: Translation, figures: dict[str, float] | None = None) -> Integrated:
    priors, constant = priors_of(translation)
    translation.settings["objective"]["prior_constant"] = constant
    translation.settings["forecast"] = forecast_settings(translation) | {"printed": figures or {}}
    if translation.par is None:  # a control file's values may be far from the optimum
        estimated = [line for line in translation.every_line if translation.estimates(line.phase)]
        phases = {line.name: line.phase for line in estimated if line.in_model and line.phase > 1}
        for line in translation.groups.get(F_RATES, ()):  # each starts where it takes its catch
            if line.in_model and translation.estimates(line.phase):
                priors[line.name] = Prior(bounds=(line.low, line.high))
                phases.pop(line.name, None)
        translation.settings["phases"] = phases
    problems = Problems()
    with problems.gathered(f"{translation.control.name}, as an integrated model: "):
        model = Integrated(_data(translation), priors=priors, **translation.settings)
    problems.raise_any()
    return model


def _data(translation: Translation) -> Data:
    """Its catches and indices need none of the guesses with which other tables are read."""
    tables = translation.tables
    data = read_data(**{kind: tables.get(kind) for kind in SAMPLE_TABLES})  # type: ignore[arg-type]
    indices = tables.get("indices", data.indices)
    names = list(indices["series"].unique())
    order = indices["series"].map(names.index) * 1e4 + indices["year"]
    return replace(
        data,
        catch=tables["catch"].set_index("year"),
        indices=indices.iloc[order.argsort()].reset_index(drop=True),
        series=tuple(names),
        notes=(*dict.fromkeys(translation.notes), *data.notes),
        unit="t",
    )
