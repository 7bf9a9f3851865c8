"""A saved fit: tables to read, and fit.json and fit.npz to load. docs/results.md has the format."""

import functools
import hashlib
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pydantic

from jaxshark.columns import Columns
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.files import csv_bytes, json_bytes
from jaxshark.findings import Finding, Level, findings_in, recorded
from jaxshark.fitting.storage.migration import FORMAT_VERSION, migrate
from jaxshark.fitting.storage.overwriting import ARRAYS, LIFE_TABLE, RECORD, digests, save
from jaxshark.fitting.tables import Tables, flagged
from jaxshark.models.base import Model
from jaxshark.version import __version__

__all__ = ["OUT_OF_DATE", "RECORD", "files_of_fit", "files_of_life_table", "opened", "save"]

OUT_OF_DATE = "OUT_OF_DATE.txt"  # `jaxshark run` puts it in a run's folder, with the reason
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile)


class _Status(pydantic.BaseModel):
    year: int
    overfished: bool | None
    overfishing: bool | None
    sentence: str


class _Finding(pydantic.BaseModel, extra="forbid"):
    code: str
    sentence: str
    remedy: str
    subject: str
    level: Level


class _Verdict(pydantic.BaseModel):
    converged: bool
    warnings: list[str]
    findings: list[_Finding] = []


class _Diagnostics(_Verdict):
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


class _Posterior(pydantic.BaseModel):
    diagnostics: _Verdict
    summary: _Summary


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
    posterior: _Posterior | None = None
    arrays_sha256: str


class SavedData(NamedTuple):
    """Data as fit.json has them, and as its digest reads them. Fits of the same data share it."""

    plain: dict[str, Any]
    text: str

    @classmethod
    def of(cls, data: Data) -> Self:
        return cls(plain := data.to_plain(), _as_digested(plain))


def files_of_fit(
    model: Model,
    call: Mapping[str, object],
    diagnostics: Mapping[str, Any],
    tables: Tables,
    arrays: Mapping[str, Any],
    data: SavedData | None,
    others: Mapping[str, pd.DataFrame],
) -> dict[str, bytes]:
    """`call` has the fit's method, seed, options and scenario, and any posterior's record.
    `others` are more tables to read."""
    np.savez(archive := io.BytesIO(), **arrays)  # it dates every member alike, so bytes repeat
    packed, data = archive.getvalue(), data or SavedData.of(model.data)
    columns = {"summary": tables.summary_columns, "trajectory": tables.trajectory_columns}
    record = {
        "format_version": FORMAT_VERSION,
        "versions": _versions(),
        **call,
        "model": {"type": model.type_name, **model.settings.plain()},
        "priors": {name: prior.plain() for name, prior in model.parameters.priors.items()},
        "data": data.plain,
        "parameters": model.parameters.names,
        "diagnostics": diagnostics,
        **{name: table.lists() for name, table in columns.items()},
        "arrays_sha256": hashlib.sha256(packed).hexdigest(),
    }
    record["model_sha256"] = _model_digest(record, data.text)
    columns |= {name: Columns.of(table) for name, table in others.items()}
    return _files(RECORD, record, columns) | {ARRAYS: packed}


def files_of_life_table(
    settings: Mapping[str, object], diagnostics: Mapping[str, Any], summary: pd.DataFrame
) -> dict[str, bytes]:
    record = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxshark": __version__},
        "settings": settings,
        "diagnostics": diagnostics,
        "summary": summary.to_dict("list"),
    }
    return _files(LIFE_TABLE, record, {"summary": Columns.of(summary)})


def _files(name: str, record: dict[str, Any], tables: Mapping[str, Columns]) -> dict[str, bytes]:
    """The record, which vouches for the files to read, and those files."""
    converged = record["diagnostics"]["converged"]
    files = {f"{key}.csv": csv_bytes(flagged(table, converged)) for key, table in tables.items()}
    files["diagnostics.json"] = json_bytes(record["diagnostics"])
    return {name: json_bytes(record | {"files": digests(files)}, indent=None), **files}


@functools.cache
def _versions() -> dict[str, str]:
    return {"jaxshark": __version__, **{name: version(name) for name in ("jax", "numpy")}}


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
    migrate(record)
    for name in ("summary", "trajectory"):
        table = pd.DataFrame(record[name])
        numbers = table.columns.difference(["year", "quantity"])
        record[name] = table.astype(dict.fromkeys(numbers, float))
    if (marker := folder / OUT_OF_DATE).is_file():
        reason = marker.read_text("utf-8", "replace").strip()
        stale = Finding("out_of_date", f"This run is out of date: {reason}.")
        record["diagnostics"] |= recorded([stale, *findings_in(record["diagnostics"])])
    return record, dict(np.load(io.BytesIO(packed), allow_pickle=False))


def _model_digest(record: Mapping[str, object], data_text: str | None = None) -> str:
    model, priors = (_as_digested(record[key]) for key in ("model", "priors"))
    data = data_text or _as_digested(record["data"])
    return hashlib.sha256(f"[{model}, {priors}, {data}]".encode()).hexdigest()


def _as_digested(part: object) -> str:
    return json.dumps(json.loads(json_bytes(part, None)), sort_keys=True)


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
