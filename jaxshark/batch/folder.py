"""The results folder: one folder a run, and a summary of those that are up to date."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import filelock
import pandas as pd

from jaxshark.batch import owned
from jaxshark.batch.provenance import NOT_FOUND, NOT_RECORDED, Provenance, Scenarios
from jaxshark.batch.work import Result
from jaxshark.errors import InputError
from jaxshark.files import csv_bytes, refuse_to_overwrite, write_bytes
from jaxshark.fitting.storage.store import OUT_OF_DATE, RECORD
from jaxshark.fitting.tables import STATISTICS
from jaxshark.report.overview import Contents, Overview

LOCK, REPORT, INCOMPLETE = ".jaxshark.lock", "report.html", "INCOMPLETE.txt"
NOT_REDONE = "a command that was to fit it again did not finish"
FAILED_SINCE = "a later attempt at this run failed"
REPLACED = "its saved fit has been replaced or removed"
_SUMMARY_COLUMNS = ["run", "quantity", *STATISTICS, "converged"]
_RUNS_AT_ONCE = 100


class ResultsFolder:
    """A run's stamp has its overview, its origin, and the fingerprint of all it follows from.

    The folder's own stamp has `runs`, in the order shown, and `due`: the fingerprints that a
    command set out to reach, which show what is missing after a kill.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.kept: list[Path] = []  # users' files that had to make way
        self._differences: dict[str, str] = {}
        self._unchecked: list[str] = []

    @property
    def names(self) -> list[str]:
        return owned.stamp_of(self.path).get("runs", [])

    def finished(
        self, name: str, fingerprint: str, origin: Provenance, backend: str | None
    ) -> Overview | None:
        """If no `backend` is asked for, a result from any will do."""
        stamp = owned.stamp_of(self.path / name)
        if backend not in (None, stamp.get("backend")):
            return None
        if stamp.get("fingerprint") != fingerprint or not owned.is_whole(self.path / name, stamp):
            return None
        if stamp.get("origin") != asdict(origin):
            owned.amend(self.path / name, origin=asdict(origin))
        return Overview(**stamp["overview"] | {"name": name})

    def origin(self, name: str) -> Provenance | None:
        """Folders from the first release do not record it."""
        recorded = owned.stamp_of(self.path / name).get("origin")
        return Provenance(**recorded) if recorded else None

    def review(self, besides: Collection[str] = ()) -> None:
        """Compare the saved runs with their scenarios as those are now."""
        scenarios, differences = Scenarios(self.path), {}
        for name in self.names:
            if name not in besides and "overview" in owned.stamp_of(self.path / name):
                origin = self.origin(name)
                differences[name] = scenarios.difference(origin, name) if origin else NOT_RECORDED
        if not besides and set(differences.values()) <= {NOT_FOUND, NOT_RECORDED}:
            # The folder is old, or was sent elsewhere. What was known of its runs still holds.
            differences = {name: self._marked(name) for name in differences}
            self._unchecked = [name for name, reason in differences.items() if not reason]
        self._differences = {name: reason for name, reason in differences.items() if reason}

    def begin(self, order: Sequence[str], due: Mapping[str, str], asked: Collection[str]) -> None:
        """Record a command's runs before any is fitted. `order` leads; `due` are fingerprints."""
        earlier = {
            name: fingerprint
            for name, fingerprint in owned.stamp_of(self.path).get("due", {}).items()
            if name not in asked and (self.path / name).exists()
        }
        names = list(dict.fromkeys([*order, *self.names]))
        owned.amend(self.path, runs=names, due=earlier | dict(due))

    def add(
        self, result: Result, fingerprint: str, origin: Provenance, members: Sequence[str] = ()
    ) -> None:
        """`members` are the runs that an ensemble pools."""
        folder = self.path / result.overview.name
        record = {
            "overview": result.overview.plain(),
            "origin": vars(origin),
            "backend": result.backend,
        }
        if not result.overview.failure:
            self.kept += owned.replace_files(
                folder, result.files, fingerprint=fingerprint, members=list(members), **record
            )
            self._mark(folder.name, None)
        elif owned.stamp_of(folder):  # an earlier result stays, but is no longer shown
            owned.amend(folder, fingerprint=None, **record)
        else:
            self.kept += owned.replace_files(folder, {}, **record)

    def drop_ensembles_of(self, names: Collection[str]) -> None:
        for stamp in self.path.glob(f"*ensemble/{owned.STAMP}"):
            if set(owned.stamp_of(stamp.parent).get("members", ())) & set(names):
                self.kept += owned.replace_files(stamp.parent, {})

    def contents(self) -> Contents:
        """Every run in the folder, so that running one again keeps the others' rows."""
        due = owned.stamp_of(self.path).get("due", {})
        contents = Contents(unchecked=self._unchecked)
        for name in self.names:
            stamp, reason = owned.stamp_of(self.path / name), self._differences.get(name)
            failed = stamp.get("overview", {}).get("failure")
            if name in due and due[name] != stamp.get("fingerprint") and not (failed or reason):
                contents.unfinished.append(name)
                reason = NOT_REDONE
            if "overview" not in stamp:
                continue
            if not (reason or failed or owned.is_whole(self.path / name, stamp, only=RECORD)):
                reason = REPLACED
            overview = Overview(**stamp["overview"] | {"name": name}).abridged()
            if reason:
                contents.out_of_date.append(replace(overview, out_of_date=reason))
            else:
                contents.current.append(overview)
        return contents

    def summarise(self, contents: Contents, report: Mapping[str, bytes]) -> None:
        files: dict[str, owned.Content] = {"summary.csv": self._summary(contents)}
        if contents.out_of_date:
            files["out_of_date.csv"] = _in_parts(
                lambda runs: self._table(runs, "out_of_date"), contents.out_of_date
            )
        if contents.unfinished:
            files[INCOMPLETE] = f"{contents.incomplete}\n".encode()
        if REPORT in report:
            files[REPORT] = report[REPORT]
        stamp = owned.stamp_of(self.path)
        due = {name: stamp["due"][name] for name in contents.unfinished}
        self.kept += owned.replace_files(self.path, files, runs=stamp["runs"], due=due)
        figures = {name: content for name, content in report.items() if name != REPORT}
        if figures or owned.stamp_of(self.path / "figures"):
            self.kept += owned.replace_files(self.path / "figures", figures)
        for run in (*contents.current, *contents.out_of_date):
            earlier_files = run.failure and owned.stamp_of(self.path / run.name).get("files")
            self._mark(run.name, run.out_of_date or (FAILED_SINCE if earlier_files else None))

    def _summary(self, contents: Contents) -> Iterator[bytes]:
        def with_warning(runs: Sequence[Overview]) -> pd.DataFrame:
            table, warning = self._table(runs), f"runs are missing: see {INCOMPLETE}"
            return table.reindex(range(max(len(table), 1))).assign(warning=warning)

        fitted = [run for run in contents.current if run.summary]
        return _in_parts(with_warning if contents.unfinished else self._table, fitted)

    def _table(self, runs: Sequence[Overview], *more: str) -> pd.DataFrame:
        """With the runs' whole summaries, of which `contents` keeps only the ratios."""
        rows = [
            (run.name, *row, run.converged, *(getattr(run, column) for column in more))
            for run in runs
            for row in owned.stamp_of(self.path / run.name).get("overview", {}).get("summary", [])
        ]
        return pd.DataFrame(rows, columns=[*_SUMMARY_COLUMNS, *more])

    def _mark(self, name: str, reason: str | None) -> None:
        """For whoever opens the run's own folder, and for `load`."""
        if reason is None:
            (self.path / name / OUT_OF_DATE).unlink(missing_ok=True)
        elif reason != self._marked(name):
            write_bytes(self.path / name / OUT_OF_DATE, f"{reason}\n".encode())

    def _marked(self, name: str) -> str | None:
        marker = self.path / name / OUT_OF_DATE
        return marker.read_text("utf-8", "replace").strip() if marker.is_file() else None


def _in_parts(
    table: Callable[[Sequence[Overview]], pd.DataFrame], runs: Sequence[Overview]
) -> Iterator[bytes]:
    """One CSV file, a few runs at a time."""
    for first in range(0, max(len(runs), 1), _RUNS_AT_ONCE):
        text = csv_bytes(table(runs[first : first + _RUNS_AT_ONCE]))
        yield text.partition(b"\n")[2] if first else text


@contextmanager
def opened(path: Path, names: Sequence[str] = ()) -> Iterator[ResultsFolder]:
    """The folder, for this command alone, with room for these runs."""
    refuse_to_overwrite(path, ("summary.csv", REPORT), proof=owned.STAMP)
    for name in filter(lambda name: (path / name).exists(), names):
        proof = owned.STAGE if (path / name / owned.STAGE).exists() else owned.STAMP
        refuse_to_overwrite(path / name, ("summary.csv", RECORD), proof=proof)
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
        yield folder
