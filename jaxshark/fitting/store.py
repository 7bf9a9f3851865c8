"""A saved fit: tables to read, and fit.json and fit.npz to load. docs/results.md has the format."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxshark.errors import InputError
from jaxshark.files import refuse_to_overwrite, write_bytes, write_csv, write_json
from jaxshark.version import __version__

if TYPE_CHECKING:
    from jaxshark.fitting.life_table import LifeTable
    from jaxshark.fitting.result import Fit

FORMAT_VERSION = 1
RECORD, ARRAYS, LIFE_TABLE = "fit.json", "fit.npz", "life_table.json"
_FILES = (ARRAYS, "summary.csv", "trajectory.csv", "diagnostics.json")


def check_folder(folder: Path, also: tuple[str, ...] = ()) -> None:
    refuse_to_overwrite(
        folder, (*_FILES, *also), proof=LIFE_TABLE if (folder / LIFE_TABLE).exists() else RECORD
    )


def save(fit: Fit, folder: Path) -> None:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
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
    # The record goes first: it marks the folder as ours, and its digest shows up a save cut short.
    write_json(folder / RECORD, record, indent=None)
    (folder / LIFE_TABLE).unlink(missing_ok=True)
    write_csv(folder / "summary.csv", fit.summary())
    write_csv(folder / "trajectory.csv", fit.trajectory())
    write_json(folder / "diagnostics.json", fit.diagnostics)
    write_bytes(folder / ARRAYS, packed.getvalue())


def save_life_table(table: LifeTable, folder: Path) -> None:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    diagnostics = {"converged": True, "warnings": table.warnings}
    record = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxshark": __version__},
        "settings": table.settings,
        "diagnostics": diagnostics,
        "summary": table.summary().to_dict("list"),
    }
    write_json(folder / LIFE_TABLE, record, indent=None)
    for of_a_fit in (RECORD, ARRAYS, "trajectory.csv"):
        (folder / of_a_fit).unlink(missing_ok=True)
    write_csv(folder / "summary.csv", table.summary())
    write_json(folder / "diagnostics.json", diagnostics)


def read_summary(folder: Path) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """The summary and diagnostics of the fit or life table in a folder, if a whole one is there."""
    with suppress(InputError, OSError, ValueError, KeyError):
        if not (folder / LIFE_TABLE).exists():
            record = read(folder)[0]
            return record["summary"], record["diagnostics"]
        record = json.loads((folder / LIFE_TABLE).read_bytes())
        return pd.DataFrame(record["summary"]), record["diagnostics"]
    return None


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
