"""`write_stock_synthesis`: the files, a check that they are the same model, and their folder."""

from __future__ import annotations

import json
import math
import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.errors import InputError, listed
from jaxshark.files import json_bytes, write_files
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.fitting.storage.overwriting import digests
from jaxshark.models import msy_prior
from jaxshark.models.integrated.model import Integrated
from jaxshark.runtime.scope import jax_scope
from jaxshark.stock_synthesis import proof
from jaxshark.stock_synthesis.folder import read_folder
from jaxshark.stock_synthesis.reading import model_of
from jaxshark.stock_synthesis.writing.biology import listed_weights
from jaxshark.stock_synthesis.writing.control import control_file, par_file
from jaxshark.stock_synthesis.writing.data import DataFile
from jaxshark.stock_synthesis.writing.lines import Lines
from jaxshark.stock_synthesis.writing.run_files import CONTROL, DATA, forecast_file, starter_file
from jaxshark.stock_synthesis.writing.source import Source
from jaxshark.version import __version__

if TYPE_CHECKING:
    from jaxtyping import Float

RECORD = "jaxshark.json"  # the digests of what was written
# The files have these up to a constant, which one more prior then gives.
UP_TO_A_CONSTANT = ("priors", "parameter_deviations", "soft_bounds", "msy_prior", "total")


@jax_scope()
def write_stock_synthesis(fit: Fit | Integrated, folder: str | os.PathLike[str]) -> list[str]:
    """Write a fit as the input files of Stock Synthesis 3.30.25, with its estimates in ss3.par.

    The files are first read back, and nothing is written unless they give the same objective and
    spawning output. Whatever Stock Synthesis cannot express is refused by name.

    Args:
        fit: of an integrated model. A model that has not been fitted is written at its starting
            values.
        folder: a new or empty one, or one that this function wrote and that has not changed since.

    Returns:
        Any warnings, such as how far Stock Synthesis's own rules move the results.

    Examples:
        >>> js.write_stock_synthesis(js.read_stock_synthesis("stock_synthesis"), "for_review")
        []
    """
    model, folder = fit.model if isinstance(fit, Fit) else fit, Path(folder)
    if not isinstance(model, Integrated):
        raise InputError(
            f"Only a fit of an integrated model can be written for Stock Synthesis, not "
            f"{type(model).__name__}."
        )
    if not model.in_use(model.setup.years).all():
        raise InputError(
            "A peel cannot be written for Stock Synthesis. Give the whole model's fit."
        )
    earlier, space = _written_before(folder), model.parameters.space
    x = np.asarray(fit._uncertainty.best if isinstance(fit, Fit) else space.nearest(space.typical))
    values = np.asarray(space.values(x))
    constant, warnings = _checked(model, x, files_of(model, values))
    files = files_of(model, values, constant)
    folder.mkdir(parents=True, exist_ok=True)
    record = json_bytes({"jaxshark": __version__, "files": digests(files)})
    write_files({folder / name: content for name, content in (files | {RECORD: record}).items()})
    for name in earlier - files.keys():
        (folder / name).unlink()
    if isinstance(fit, Fit) and not fit.converged:
        warnings.insert(0, Finding("not_converged", "The fit did not converge."))
    return warnings


def files_of(
    model: Integrated, values: Float[np.ndarray, "parameter"], constant: float = 0.0
) -> dict[str, bytes]:
    """`constant` is added to their objective."""
    source = Source(model, values)
    lines = Lines(source)
    texts = {CONTROL: control_file(source, lines, constant), DATA: DataFile(source, lines).text}
    texts["starter.ss"] = starter_file(source, max(10, int(np.max(model.phases))))
    texts["forecast.ss"] = forecast_file(source)
    if weights := listed_weights(source):
        texts["wtatage.ss"] = weights
    if msy_prior.KEY in model.parameters.priors:
        source.refuse(f"priors.{msy_prior.KEY}", "a prior on MSY")
    lines.refuse_the_rest()
    if source.refused:
        raise InputError(*source.refused)
    heading = f"#C Written by jaxshark {__version__} for Stock Synthesis 3.30.25\n"
    files = {name: f"{heading}{text}".encode() for name, text in texts.items()}
    return files | {"ss3.par": str(par_file(lines)).encode()}


def _written_before(folder: Path) -> set[str]:
    """The files of ours that it holds. Results of a run there would pass for the new model's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place.")
    present = {path.name: path for path in folder.iterdir()} if folder.exists() else {}
    ours: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        ours = dict(json.loads(present[RECORD].read_bytes())["files"])
        del present[RECORD]
    same = digests(
        {
            name: path.read_bytes()
            for name, path in present.items()
            if name in ours and path.is_file()
        }
    )
    if others := sorted(name for name in present if name not in same or same[name] != ours[name]):
        raise InputError(
            f"{folder} holds {listed(others)}, which jaxshark did not write, or which has been "
            "changed since. Choose a new or empty folder."
        )
    return set(present)


def _checked(
    model: Integrated, x: Float[np.ndarray, "parameter"], files: dict[str, bytes]
) -> tuple[float, list[str]]:
    """The constant that the files' objective lacks, and any warning."""
    with tempfile.TemporaryDirectory() as name:
        for file, content in files.items():
            Path(name, file).write_bytes(content)
        try:
            translation = read_folder(Path(name), "par").translation
            theirs = proof.at_start(model_of(translation), with_results=False)
        except InputError as error:
            prefix = "Written for Stock Synthesis, this model could not be checked: "
            raise InputError(*(prefix + problem for problem in error.problems)) from None
    ours = proof.components_at(model, x)
    constant = sum(float(ours.get(key, 0) - theirs.get(key, 0)) for key in UP_TO_A_CONSTANT[:-1])
    constant -= sum(proof.of_the_forecast(translation).values())
    if not (differences := _differences(ours, theirs)):
        return constant, []
    if not model.settings.stock_synthesis_rules:
        source = Source(model, np.asarray(model.parameters.space.values(x)))
        stated = model.settings.plain() | {"stock_synthesis_rules": True}
        tables: dict[str, Any] = {
            kind: source.tables[kind] for kind in source.bins if kind in source.tables
        }
        stated |= {f"{kind[:-1]}_bins": source.bins[kind].tolist() for kind in tables}
        ruled = Integrated(replace(model.data, **tables), priors=model.parameters.priors, **stated)
        if not _differences(proof.components_at(ruled, x), theirs):
            sentence = f"Stock Synthesis's own rules change the results: {'; '.join(differences)}."
            remedy = "For the same results, fit with model.stock_synthesis_rules: true."
            return constant, [Finding("other_rules", sentence, remedy)]
    raise InputError(
        "Stock Synthesis cannot express this combination of settings, so nothing was written: "
        f"{'; '.join(differences)}. docs/stock-synthesis.md lists what it lacks."
    )


def _differences(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> list[str]:
    pairs = {
        key.removesuffix("_by_source").removesuffix("_by_series"): (
            ours.get(key, 0.0),
            theirs.get(key, 0.0),
        )
        for key in {**ours, **theirs}
        if key not in (*UP_TO_A_CONSTANT, "b")
    }
    differences = [
        f"the objective's {key} is {here:.7g} here, and {there:.7g} there"
        for key, (here, there) in pairs.items()
        if not math.isclose(here, there, rel_tol=proof.RELATIVE, abs_tol=proof.TOLERANCE / 4)
    ]
    if not (apart := np.abs(theirs["b"] / ours["b"] - 1).max()) < proof.PRINTED:
        differences.append(f"spawning output differs by up to {100 * apart:.2g}%")
    return differences
