"""A saved fit: tables to read, and fit.json and fit.npz to load. docs/results.md has the format."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pydantic

from jaxshark.errors import InputError
from jaxshark.files import csv_bytes, json_bytes
from jaxshark.fitting.overwriting import ARRAYS, LIFE_TABLE, RECORD, digests, save
from jaxshark.version import __version__

if TYPE_CHECKING:
    from jaxshark.fitting.result import Fit
    from jaxshark.preparation.life_table import LifeTable

__all__ = ["OUT_OF_DATE", "RECORD", "files_of_fit", "files_of_life_table", "opened", "save"]

FORMAT_VERSION = 1
OUT_OF_DATE = "OUT_OF_DATE.txt"  # `jaxshark run` puts it in a run's folder, with the reason
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile)


class _Status(pydantic.BaseModel):
    year: int
    overfished: bool | None
    overfishing: bool | None
    sentence: str


class _Diagnostics(pydantic.BaseModel):
    converged: bool
    warnings: list[str]
    status: _Status


class _Summary(pydantic.BaseModel):
    quantity: list[str]
    estimate: list[float | None]
    sd: list[float | None]
    lower: list[float | None]
    median: list[float | None]
    upper: list[float | None]


class _Trajectory(_Summary):
    year: list[float]


class _Record(pydantic.BaseModel):
    """What fit.json must have. It may have more."""

    versions: dict[str, str]
    method: str
    seed: int
    options: dict[str, object]
    scenario: dict[str, object] | None
    model: dict[str, object]
    priors: dict[str, object]
    data: dict[str, object]
    parameters: list[str]
    diagnostics: _Diagnostics
    summary: _Summary
    trajectory: _Trajectory
    arrays_sha256: str


def files_of_fit(fit: Fit) -> dict[str, bytes]:
    model = fit.model
    packed = io.BytesIO()
    np.savez(packed, **fit._uncertainty.to_arrays())  # type: ignore[arg-type]
    record = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxshark": __version__, **{name: version(name) for name in ("jax", "numpy")}},
        "method": fit.method,
        "seed": fit.seed,
        "options": fit.options,
        "scenario": fit.scenario,
        "model": {"type": model.type_name, **model.settings.plain()},
        "priors": {name: prior.plain() for name, prior in model.parameters.priors.items()},
        "data": model.data.to_plain(),
        "parameters": model.parameters.names,
        "diagnostics": fit.diagnostics,
        "summary": fit._summary.to_dict("list"),
        "trajectory": fit._trajectory.to_dict("list"),
        "arrays_sha256": hashlib.sha256(packed.getvalue()).hexdigest(),
    }
    tables = {
        "summary.csv": csv_bytes(fit.summary()),
        "trajectory.csv": csv_bytes(fit.trajectory()),
        "diagnostics.json": json_bytes(fit.diagnostics),
    }
    record |= {"model_sha256": _model_digest(record), "files": digests(tables)}
    return {RECORD: json_bytes(record, indent=None), **tables, ARRAYS: packed.getvalue()}


def files_of_life_table(table: LifeTable) -> dict[str, bytes]:
    diagnostics = {"converged": True, "warnings": table.warnings}
    record = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxshark": __version__},
        "settings": table.settings,
        "diagnostics": diagnostics,
        "summary": table.summary().to_dict("list"),
    }
    tables = {
        "summary.csv": csv_bytes(table.summary()),
        "diagnostics.json": json_bytes(diagnostics),
    }
    return {LIFE_TABLE: json_bytes(record | {"files": digests(tables)}, indent=None), **tables}


@contextmanager
def opened(folder: Path) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """The record, with its tables as DataFrames, and the arrays.

    Rebuild the fit inside this block, so that whatever the files lack is reported as damage.
    """
    if not (folder / RECORD).is_file():
        runs = sorted(path.parent for path in folder.glob(f"*/{RECORD}"))
        hint = f"Load one of its runs, such as {runs[0]}." if runs else "Check the path."
        raise InputError(f"{folder} is not a saved fit: it has no {RECORD}. {hint}")
    try:
        yield _read(folder)
    except InputError as error:
        raise InputError(*(f"{folder}: {problem}" for problem in error.problems)) from None
    except _UNREADABLE as error:
        raise InputError(
            f"{folder}: the saved fit is damaged ({_damage(error)}). Restore it, or fit it again."
        ) from error


def _read(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    record = json.loads((folder / RECORD).read_bytes())
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"this fit was saved in format {record['format_version']}, by a later jaxshark. "
            "Upgrade jaxshark to open it."
        )
    _Record.model_validate(record)
    packed = (folder / ARRAYS).read_bytes()
    if hashlib.sha256(packed).hexdigest() != record["arrays_sha256"]:
        raise ValueError(f"{ARRAYS} does not belong with {RECORD}")
    # A setting or prior that is lost would take its default, and change projections in silence.
    if "model_sha256" in record and record["model_sha256"] != _model_digest(record):
        raise ValueError(f"the model, priors or data in {RECORD} have been changed")
    for name in ("summary", "trajectory"):
        table = pd.DataFrame(record[name])
        numbers = table.columns.difference(["year", "quantity"])
        record[name] = table.astype(dict.fromkeys(numbers, float))
    if (marker := folder / OUT_OF_DATE).is_file():
        reason = marker.read_text("utf-8", "replace").strip()
        record["diagnostics"]["warnings"].insert(0, f"This run is out of date: {reason}.")
    return record, dict(np.load(io.BytesIO(packed), allow_pickle=False))


def _model_digest(record: Mapping[str, object]) -> str:
    as_saved = json.loads(json_bytes([record[key] for key in ("model", "priors", "data")], None))
    return hashlib.sha256(json.dumps(as_saved, sort_keys=True).encode()).hexdigest()


def _damage(error: Exception) -> str:
    if isinstance(error, pydantic.ValidationError):
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        return f'{RECORD} {"lacks" if fault["type"] == "missing" else "has a bad"} "{key}"'
    if isinstance(error, KeyError):
        return f'it lacks "{error.args[0]}"'
    if isinstance(error, OSError):
        return f"{Path(error.filename or '').name}: {error.strerror}"
    return str(error) if type(error) is ValueError else "it is not as jaxshark wrote it"
