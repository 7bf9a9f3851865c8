"""What the reader has to tell the user of one table."""

from dataclasses import dataclass, field
from pathlib import Path

# The tables whose rows and columns can be chosen in the settings.
CHOOSABLE = ("catch", "indices", "index errors", "effort")


@dataclass
class Remarks:
    """`cautions` are those of the notes that could change the answer."""

    name: str
    kind: str
    notes: list[str] = field(default_factory=list, kw_only=True)
    cautions: list[str] = field(default_factory=list, kw_only=True)

    def note(self, remark: str) -> None:
        """Notes are saved with a fit, so they name the file without its folders."""
        self.notes.append(f"{Path(self.name).name}: {remark}")

    def caution(self, remark: str) -> None:
        self.note(remark)
        self.cautions.append(self.notes[-1])

    @property
    def has_settings(self) -> bool:
        return self.kind in CHOOSABLE

    def setting(self, group: str, key: str) -> str:
        """Such as data.columns.catch.value."""
        return f"data.{group}.{self.kind.replace(' ', '_')}.{key}"
