"""A saved fit: tables to read, and fit.json and fit.npz to load. docs/results.md has the format."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxshark.errors import InputError
from jaxshark.files import csv_bytes, json_bytes, refuse_to_overwrite, write_files
from jaxshark.version import __version__

if TYPE_CHECKING:
    from jaxshark.fitting.result import Fit
    from jaxshark.preparation.life_table import LifeTable

FORMAT_VERSION = 1
RECORD, ARRAYS, LIFE_TABLE = "fit.json", "fit.npz", "life_table.json"
_FILES = (ARRAYS, "summary.csv", "trajectory.csv", "diagnostics.json")


def save(files: dict[str, bytes], folder: Path) -> None:
    """The record goes first: it marks the folder as ours, and its digest shows a save cut short."""
    refuse_to_overwrite(
        folder, _FILES, proof=LIFE_TABLE if (folder / LIFE_TABLE).exists() else RECORD
    )
    folder.mkdir(parents=True, exist_ok=True)
    write_files({folder / name: content for name, content in files.items()})
    for of_another_kind in {RECORD, LIFE_TABLE, *_FILES} - set(files):
        (folder / of_another_kind).unlink(missing_ok=True)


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
    return {
        RECORD: json_bytes(record, indent=None),
        "summary.csv": csv_bytes(fit.summary()),
        "trajectory.csv": csv_bytes(fit.trajectory()),
        "diagnostics.json": json_bytes(fit.diagnostics),
        ARRAYS: packed.getvalue(),
    }


def files_of_life_table(table: LifeTable) -> dict[str, bytes]:
    diagnostics = {"converged": True, "warnings": table.warnings}
    record = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxshark": __version__},
        "settings": table.settings,
        "diagnostics": diagnostics,
        "summary": table.summary().to_dict("list"),
    }
    return {
        LIFE_TABLE: json_bytes(record, indent=None),
        "summary.csv": csv_bytes(table.summary()),
        "diagnostics.json": json_bytes(diagnostics),
    }


def read(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The record, with its tables as DataFrames, and the arrays."""
    if not (folder / RECORD).is_file():
        runs = sorted(path.parent for path in folder.glob(f"*/{RECORD}"))
        hint = f"Load one of its runs, such as {runs[0]}." if runs else "Check the path."
        raise InputError(f"{folder} is not a saved fit: it has no {RECORD}. {hint}")
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} was saved in format {record['format_version']}, by a later jaxshark. "
                "Upgrade jaxshark to open it."
            )
        packed = (folder / ARRAYS).read_bytes()
        if hashlib.sha256(packed).hexdigest() != record["arrays_sha256"]:
            raise ValueError(f"{ARRAYS} does not belong with {RECORD}")
        for name in ("summary", "trajectory"):
            table = pd.DataFrame(record[name])
            numbers = table.columns.difference(["year", "quantity"])
            record[name] = table.astype(dict.fromkeys(numbers, float))
        return record, dict(np.load(io.BytesIO(packed), allow_pickle=False))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder}: the saved fit is damaged ({error}). Restore it, or fit it again."
        ) from None
