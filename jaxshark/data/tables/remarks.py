"""What the reader has to tell the user of one table."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from jaxshark.data.options import Rows
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding, Level

# The tables whose rows and columns can be chosen in the settings.
CHOOSABLE = ("catch", "indices", "index errors", "effort")


def quoted(names: Iterable[str], most: int = 6) -> str:
    return listed([f'"{name}"' for name in names], most)


@dataclass
class Remarks:
    name: str
    kind: str
    notes: list[Finding] = field(default_factory=list, kw_only=True)

    def note(self, code: str, sentence: str, remedy: str = "", *, caution: bool = False) -> None:
        """A `caution` could change the answer. Any other note with a remedy asks for a check."""
        level: Level = "changes the answer" if caution else "check" if remedy else "note"
        file = Path(self.name).name  # notes are saved with a fit, so they name no folders
        self.notes.append(Finding(code, f"{file}: {sentence}", remedy, file, level))

    def caution(self, code: str, sentence: str, remedy: str = "") -> None:
        self.note(code, sentence, remedy, caution=True)

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")

    @property
    def has_settings(self) -> bool:
        return self.kind in CHOOSABLE

    def setting(self, key: str) -> str:
        """Such as data.columns.catch.value, or data.rows.catch.where."""
        group = "rows" if key in Rows.model_fields else "columns"
        return f"data.{group}.{self.kind.replace(' ', '_')}.{key}"
