"""Print the benchmark and validation tables as Markdown."""

import argparse
import fnmatch

import pandas as pd

from benchmarks import batches, diagnostics, field_data, sampling, speed, timing
from benchmarks.validation import blacktip2018, production, with_ages
from jaxshark.fitting.tables import rounded

TABLES = {
    "speed.projections": speed.projections,
    "speed.shared_compilation": speed.shared_compilation,
    "speed.refits": diagnostics.refits,
    "speed.batches": batches.grids,
    "speed.importance": sampling.importance,
    "speed.memory_of_importance": sampling.importance_memory,
    "speed.state_space": sampling.state_space,
    "speed.standardization": field_data.standardization,
    "validation.blacktip2018.published_parameters": blacktip2018.published_parameters,
    "validation.blacktip2018.own_fits": blacktip2018.own_fits,
    "validation.blacktip2018.assumptions": blacktip2018.assumptions,
    "validation.blacktip2018.projections": blacktip2018.projections,
    "validation.production.surplus_production_2002": production.surplus_production_2002,
    "validation.production.weightings_2002": production.weightings_2002,
    "validation.production.decision_table_2002": production.decision_table_2002,
    "validation.production.state_space_2002": production.state_space_2002,
    "validation.production.parrack_2002": production.parrack_2002,
    "validation.production.dusky_2006": production.dusky_2006,
    "validation.production.other_software": production.other_software,
    "validation.ages.catch_free": with_ages.catch_free,
    "validation.ages.sex_structured": with_ages.sex_structured,
    "validation.ages.of_2002": with_ages.of_2002,
    "validation.ages.projections_of_2002": with_ages.projections_of_2002,
    "validation.ages.life_table": with_ages.life_table,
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
