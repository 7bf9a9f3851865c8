"""The results folder: one folder a run, and a summary for all the runs in it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import filelock
import pandas as pd

from jaxshark.batch import owned
from jaxshark.batch.work import Result
from jaxshark.errors import InputError
from jaxshark.files import csv_bytes, refuse_to_overwrite
from jaxshark.fitting.tables import STATISTICS
from jaxshark.report.overview import Overview

LOCK, REPORT = ".jaxshark.lock", "report.html"


class ResultsFolder:
    """A run's stamp has its overview, and the fingerprint of all that its result follows from."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.kept: list[Path] = []  # users' files that had to make way

    def finished(self, name: str, fingerprint: str) -> Overview | None:
        stamp = owned.stamp_of(self.path / name)
        if stamp.get("fingerprint") == fingerprint and owned.is_whole(self.path / name, stamp):
            return Overview(**stamp["overview"] | {"name": name})
        return None

    def add(self, result: Result, fingerprint: str | None, members: Sequence[str] = ()) -> None:
        """`members` are the runs that an ensemble pools."""
        folder, overview = self.path / result.overview.name, asdict(result.overview)
        if result.overview.failure and not owned.stamp_of(folder):
            self.kept += owned.replace_files(folder, {}, overview=overview)
        elif result.overview.failure:  # an earlier result stays, but is no longer shown
            owned.amend(folder, fingerprint=None, overview=overview)
        else:
            record = {"fingerprint": fingerprint, "overview": overview, "members": list(members)}
            self.kept += owned.replace_files(folder, result.files, **record)

    def drop_ensembles_of(self, names: Collection[str]) -> None:
        for stamp in self.path.glob(f"*ensemble/{owned.STAMP}"):
            if set(owned.stamp_of(stamp.parent).get("members", ())) & set(names):
                self.kept += owned.replace_files(stamp.parent, {})

    def overviews(self) -> list[Overview]:
        """Of every run in the folder, so that running one again keeps the others' rows."""
        names = owned.stamp_of(self.path).get("runs", [])
        stamps = ((name, owned.stamp_of(self.path / name)) for name in names)
        return [
            Overview(**one["overview"] | {"name": name})
            for name, one in stamps
            if "overview" in one
        ]

    def summarise(self, overviews: Sequence[Overview], report: dict[str, bytes]) -> None:
        rows = [(one.name, *row, one.converged) for one in overviews for row in one.summary]
        summary = pd.DataFrame(rows, columns=["run", "quantity", *STATISTICS, "converged"])
        runs = owned.stamp_of(self.path)["runs"]
        page = {name: content for name, content in report.items() if name == REPORT}
        figures = {name: content for name, content in report.items() if name != REPORT}
        if figures or owned.stamp_of(self.path / "figures"):
            self.kept += owned.replace_files(self.path / "figures", figures)
        files = {"summary.csv": csv_bytes(summary), **page}
        self.kept += owned.replace_files(self.path, files, runs=runs)


@contextmanager
def opened(path: Path, names: Sequence[str] = ()) -> Iterator[ResultsFolder]:
    """The folder, for this command alone, with room for these runs."""
    refuse_to_overwrite(path, ("summary.csv", REPORT), proof=owned.STAMP)
    for name in names:
        proof = owned.STAGE if (path / name / owned.STAGE).exists() else owned.STAMP
        refuse_to_overwrite(path / name, ("summary.csv", "fit.json"), proof=proof)
    path.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(path / LOCK).acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"{path}: another jaxshark command is writing here. Wait for it, or choose another "
            "folder with --out."
        ) from None
    with held:
        folder = ResultsFolder(path)
        for stage in [path / owned.STAGE, *path.glob(f"*/{owned.STAGE}")]:
            folder.kept += owned.finish(stage.parent)
        earlier = owned.stamp_of(path).get("runs", [])
        owned.amend(path, runs=list(dict.fromkeys([*earlier, *names])))
        yield folder
