"""Read text however it was saved; write files whole or not at all."""

from __future__ import annotations

import codecs
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic_core import to_json

from jaxshark.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from jaxshark.columns import Columns

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
STAMP = ".jaxshark.json"  # lists the files that a command wrote into a folder
MOST_BYTES = 500_000_000


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            raw = b"" if size > most else file.read(size or most)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read this file ({reason}).") from None
    if size > most:
        raise InputError(f"{path}: it is over the limit of {most / 1e6:g} MB. Check the path.")
    return raw


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_WORKBOOK_MARKS)


def read_text(path: Path, most: int = MOST_BYTES) -> tuple[str, bool]:
    return text_of(read_bytes(path, most), path)


def text_of(raw: bytes, path: Path) -> tuple[str, bool]:
    """The file's text with plain line ends, and whether its code page had to be guessed."""
    if is_workbook(raw):
        raise InputError(f"{path}: this is a workbook or an archive. Give a text file.")
    text, guessed = _decoded(raw)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), guessed


def _decoded(raw: bytes) -> tuple[str, bool]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace"), False
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:  # unmarked UTF-16: every other byte of Latin text is zero
        return raw.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace"), False
    lines, guessed, raw = [], False, raw.removeprefix(codecs.BOM_UTF8)
    for line in raw.splitlines(keepends=True):  # a line pasted from elsewhere spoils no other
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
            guessed = True
    return "".join(lines), guessed


def write_files(files: Mapping[Path, bytes]) -> None:
    """Replace each in one step, and none until all are written, so a full disk loses nothing."""
    partials = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in files}
    try:
        for path, content in files.items():
            partials[path].write_bytes(content)
        for path, partial in partials.items():
            partial.replace(path)
    finally:
        for partial in partials.values():
            partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    write_files({path: content})


def csv_bytes(table: pd.DataFrame | Columns) -> bytes:
    from jaxshark.columns import csv_text  # brings NumPy with it

    return csv_text(table).encode()


def json_bytes(content: object, indent: int | None = 1) -> bytes:
    """Strict JSON, in which a number that is not finite becomes null."""
    return to_json(content, indent=indent, inf_nan_mode="null") + b"\n"


def refuse_to_overwrite(folder: Path, names: tuple[str, ...], proof: str) -> None:
    """Stop if the folder holds any of `names` but lacks `proof`, a file only jaxshark writes."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place for the results.")
    for name in names:
        if (folder / name).exists() and not (folder / proof).exists():
            raise InputError(
                f"{folder / name} was not written by jaxshark and would be overwritten. "
                "Move it, or choose another folder."
            )
