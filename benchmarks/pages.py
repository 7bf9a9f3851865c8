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


def put(folder: Path, name: str, table: str, machine: str) -> None:
    """Replace the table under `<!-- name -->`, and that page's line under `<!-- machine -->`."""
    place = re.compile(rf"(<!-- {re.escape(name)} -->\n)(?:\n(?:\|.*\n)+)?")
    for page in folder.rglob("*.md"):
        text, found = place.subn(lambda at: f"{at[1]}\n{table}\n", page.read_text("utf-8"))
        if found:
            text = re.sub(r"(<!-- machine -->\n\n).*", lambda at: at[1] + machine, text)
            page.write_text(text, "utf-8")
