"""Saving replaces only files that an earlier save wrote, and that nobody has changed since."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from jaxshark.errors import InputError, listed
from jaxshark.files import STAMP, csv_bytes, write_files
from jaxshark.fitting.tables import flagged

RECORD, ARRAYS, LIFE_TABLE = "fit.json", "fit.npz", "life_table.json"
_TABLES = ("summary.csv", "trajectory.csv", "posterior.csv")
_NAMES = (RECORD, LIFE_TABLE, ARRAYS, *_TABLES, "diagnostics.json")


def save(files: Mapping[str, bytes], folder: Path) -> None:
    """The record goes first: it marks the folder as ours, and its digest shows a save cut short."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place for the results.")
    present = {name: (folder / name).read_bytes() for name in _NAMES if (folder / name).exists()}
    ours = _vouched_for(present)
    for name, content in present.items():
        if name not in ours and content != files.get(name):
            raise InputError(
                f"{folder / name} was not written by jaxshark, or has been changed, and would be "
                "overwritten. Move it, or choose another folder."
            )
    if present.get("summary.csv") != files["summary.csv"] and (tables := _tables_of_a_run(folder)):
        raise InputError(
            f"{folder} holds {listed(tables)} from another fit, which would pass for this one's. "
            "Choose another folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    write_files({folder / name: content for name, content in files.items()})
    for of_another_kind in present.keys() - files.keys():
        (folder / of_another_kind).unlink(missing_ok=True)


def digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _vouched_for(present: Mapping[str, bytes]) -> set[str]:
    """Any record of ours among these files, and the files that agree with it."""
    ours, on_disk = set(), digests(present)
    for name in present.keys() & {RECORD, LIFE_TABLE}:
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            record = json.loads(present[name])
            if "jaxshark" in record["versions"] and "format_version" in record:
                ours |= {name, ARRAYS} if name == RECORD else {name}
                written = record.get("files") or digests(_tables_from(record))
                ours |= {table for table, digest in written.items() if on_disk.get(table) == digest}
    return ours


def _tables_from(record: Mapping[str, dict]) -> dict[str, bytes]:
    """The first release kept no digests of its tables, so they are written out again."""
    diagnostics = record["diagnostics"]
    text = json.dumps(diagnostics, indent=1, ensure_ascii=False)
    return {"diagnostics.json": f"{text}\n".encode()} | {
        f"{name}.csv": csv_bytes(flagged(pd.DataFrame(record[name]), diagnostics["converged"]))
        for name in record.keys() & {"summary", "trajectory"}
    }


def _tables_of_a_run(folder: Path) -> list[str]:
    """Such as advice.csv, which `jaxshark run` writes beside a fit."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        written = json.loads((folder / STAMP).read_bytes())["files"]
        return [name for name in written if name not in _NAMES and (folder / name).exists()]
    return []
