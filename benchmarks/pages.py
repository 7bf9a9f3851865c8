"""Tables as Markdown, and their places in the manual."""

import re
from pathlib import Path

import pandas as pd

from jaxshark.fitting.tables import rounded


class Absent(Exception):
    """A table needs something that is not here. The message says how to get it."""


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda cell: rounded(cell) if isinstance(cell, float) else str(cell))
    lines = [list(table.columns), ["---"] * table.shape[1], *cells.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _place(name: str) -> re.Pattern[str]:
    return re.compile(rf"(<!-- {re.escape(name)} -->\n)(?:\n((?:\|.*\n)+))?")


def table_at(text: str, name: str) -> pd.DataFrame:
    """The cells of the table under `<!-- name -->`, as text."""
    if not (found := _place(name).search(text)):
        raise LookupError(f"The manual has no place for {name}.")
    lines = [line[2:-2].split(" | ") for line in (found[2] or "").splitlines()]
    return pd.DataFrame(lines[2:], columns=lines[0] if lines else [])


def replaced(text: str, name: str, table: str) -> str:
    return _place(name).sub(lambda at: f"{at[1]}\n{table}\n", text)


def put(folder: Path, name: str, table: str, machine: str) -> None:
    """Replace the table under `<!-- name -->`, and that page's line under `<!-- machine -->`."""
    for page in folder.rglob("*.md"):
        if _place(name).search(text := page.read_text("utf-8")):
            text = re.sub(r"(<!-- machine -->\n\n).*", lambda at: at[1] + machine, text)
            page.write_text(replaced(text, name, table), "utf-8")
