"""Replace our own files in a folder all together, and never a user's.

A folder's stamp lists the files that jaxshark wrote there, with their digests. New files are
written aside first, and their stamp last. Only then are they moved in, which needs no disk space,
and which the next command finishes if this one is killed. A new folder is moved in as a whole.
"""

import hashlib
import itertools
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from jaxshark.files import STAMP, json_bytes, write_bytes

STAGE, NEW = ".jaxshark.staged", ".jaxshark.new"
Stamp = dict[str, Any]  # as read from JSON
Content = bytes | Iterable[bytes]  # a long file comes in parts, so that it is never whole in memory


def stamp_of(folder: Path) -> Stamp:
    """Empty, if the folder has none that can be read."""
    try:
        stamp = from_json((folder / STAMP).read_bytes())
    except (OSError, ValueError):
        return {}
    return stamp if isinstance(stamp, dict) and isinstance(stamp.get("files"), dict) else {}


def is_whole(folder: Path, stamp: Stamp, only: str | None = None) -> bool:
    """Whether the stamp's files, or the `only` one if it lists that, are as they were written."""
    return all(
        _digest(folder / name) == digest
        for name, digest in stamp["files"].items()
        if only in (None, name)
    )


def replace_files(folder: Path, files: Mapping[str, Content], **record: object) -> list[Path]:
    """Returns where any file was moved that stood in the way, or that a user had changed."""
    if not os.path.lexists(folder):
        _stage(folder.with_name(NEW), files, record).rename(folder)
        return []
    kept = finish(folder)
    _stage(folder / STAGE, files, record)
    return [*kept, *finish(folder)]


def _stage(stage: Path, files: Mapping[str, Content], record: Mapping[str, object]) -> Path:
    stage.mkdir(parents=True)
    try:
        digests = {name: _written(stage / name, content) for name, content in files.items()}
        # One that a kill cuts short is not JSON, and so counts as no stamp.
        (stage / STAMP).write_bytes(json_bytes({"files": digests, **record}, indent=None))
    except BaseException:
        shutil.rmtree(stage, ignore_errors=True)
        raise
    return stage


def _written(path: Path, content: Content) -> str:
    """Returns its digest."""
    if isinstance(content, bytes):
        path.write_bytes(content)
        return hashlib.sha256(content).hexdigest()
    with path.open("wb") as file:
        file.writelines(content)
    return _digest(path) or ""


def amend(folder: Path, **record: object) -> None:
    """Change what the stamp says, and no file."""
    stamp = (stamp_of(folder) or {"files": {}}) | record
    write_bytes(folder / STAMP, json_bytes(stamp, indent=None))


def finish(folder: Path) -> list[Path]:
    """Move staged files in, if all were written; and otherwise drop them."""
    stage, kept = folder / STAGE, []
    if new := stamp_of(stage):
        old = stamp_of(folder).get("files", {})
        for name in {**old, **new["files"]}:
            path, staged = folder / name, stage / name
            if path.parent != folder or (name in new["files"] and not staged.exists()):
                continue
            if path.exists() and _digest(path) not in (
                old.get(name, ""),
                new["files"].get(name, ""),
            ):
                kept.append(path.rename(_spare_name(path)))
            if staged.exists():
                staged.replace(path)
            else:
                path.unlink(missing_ok=True)
        (stage / STAMP).replace(folder / STAMP)
    for left_over in (stage, folder / NEW):
        if left_over.exists():
            shutil.rmtree(left_over)
    return kept


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _spare_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.yours{count or ''}") for count in itertools.count())
    return next(name for name in names if not name.exists())
