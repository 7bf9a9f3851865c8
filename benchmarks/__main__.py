"""Print the benchmark and validation tables as Markdown."""

import argparse
import fnmatch

import pandas as pd

from benchmarks import speed, timing, validation
from jaxshark.fitting.tables import rounded

TABLES = {
    "speed.projections": speed.projections,
    "speed.shared_compilation": speed.shared_compilation,
    "validation.published_parameters": validation.published_parameters,
    "validation.own_fits": validation.own_fits,
    "validation.assumptions": validation.assumptions,
    "validation.projections": validation.projections,
}


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda cell: rounded(cell) if isinstance(cell, float) else str(cell))
    lines = [list(table.columns), ["---"] * table.shape[1], *cells.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the start of any of: {', '.join(TABLES)}")
    parser.add_argument("--quick", action="store_true", help="fewer draws and repeats")
    arguments = parser.parse_args()
    chosen = [
        name for start in arguments.names or [""] for name in fnmatch.filter(TABLES, f"{start}*")
    ]
    if not chosen:
        parser.error("no table has such a name")
    timing.keep_freed_memory()
    print(timing.machine())
    for name in chosen:
        print(f"\n## {name}\n\n{markdown(TABLES[name](arguments.quick))}", flush=True)


if __name__ == "__main__":
    main()
