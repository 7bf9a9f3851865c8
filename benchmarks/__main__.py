"""Run the benchmarks, print their tables, and write them with the hardware and versions."""

import argparse
import compileall
import importlib
import sys
import time
import traceback
from pathlib import Path

from benchmarks import headlines, pages, timing
from benchmarks.shipped import ROOT
from jaxshark.runtime import process
from jaxshark.runtime.scope import jax_scope

# Each is a function of `quick`, in the module that its name gives.
TABLES = (
    "speed.beside_tmb.production",
    "speed.beside_tmb.grid",
    "speed.beside_tmb.blacktip",
    "speed.beside_tmb.blacktip_processes",
    "speed.releases.first_answer",
    "speed.releases.fits",
    "speed.laplace.warm",
    "speed.laplace.processes",
    "speed.laplace.years",
    "speed.integrated.simulated_shark",
    "speed.integrated.mako",
    "speed.posterior.beside_numpyro",
    "speed.closed_loops.refits",
    "speed.closed_loops.tuning",
    "speed.importance.from_the_priors",
    "speed.importance.to_a_target",
    "speed.state_space.rates",
    "speed.state_space.processes",
    "speed.derivatives.warm",
    "speed.derivatives.processes",
    "speed.projections.warm",
    "speed.projections.processes",
    "speed.scaling.draws",
    "speed.scaling.model_size",
    "speed.refits.compilation",
    "speed.batches.grids",
    "speed.standardization.processes",
    "speed.tricks.gains",
    "validation.ledger.counts",
    "validation.ledger.runs",
    "validation.follow_up.held_out",
    "validation.follow_up.trials",
    "validation.calibration.ranks",
    "validation.calibration.depletion",
    "validation.calibration.advice",
    "validation.posterior.scenarios",
    "validation.posterior.sharks",
    "validation.continuous.beside_spict",
    "validation.blacktip2018.published_parameters",
    "validation.blacktip2018.own_fits",
    "validation.blacktip2018.assumptions",
    "validation.blacktip2018.projections",
    "validation.production.surplus_production_2002",
    "validation.production.decision_table_2002",
    "validation.production.state_space_2002",
    "validation.production.parrack_2002",
    "validation.production.dusky_2006",
    "validation.production.other_software",
    "validation.ages.catch_free",
    "validation.ages.spawners_per_recruit",
    "validation.ages.sex_structured",
    "validation.ages.of_2002",
    "validation.ages.projections_of_2002",
    "validation.ages.life_table",
    "validation.stock_synthesis.at_the_par_values",
    "validation.stock_synthesis.refitted",
    "validation.ss_corpus.at_the_par_values",
    "validation.ss_corpus.refitted",
    "validation.ss_random.judged",
    "validation.ss_random.kept",
)
QUICK = (
    "speed.beside_tmb.production",
    "speed.importance.from",
    "speed.state_space.rates",
    "speed.derivatives.warm",
    "speed.projections.warm",
    "validation.ledger",
    "validation.calibration",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the start of any of: {', '.join(TABLES)}")
    parser.add_argument("--out", type=Path, default=ROOT / "results" / "benchmarks.md")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="fewer tables, draws and repeats")
    size.add_argument("--docs", action="store_true", help="also update docs/ and the README")
    arguments = parser.parse_args()
    for start in arguments.names:
        if not any(name.startswith(start) for name in TABLES):
            parser.error(f'no table\'s name starts with "{start}". --help lists them.')
    starts = tuple(arguments.names) or (QUICK if arguments.quick else ("",))

    timing.keep_freed_memory()
    compileall.compile_dir(ROOT / "jaxshark", quiet=2)  # as pip does, and Python may not
    machine = f"Measured on: {timing.machine()}."
    parts = [machine + " Quick mode." * arguments.quick]
    print(parts[0])
    failed = []
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    for name in (name for name in TABLES if name.startswith(starts)):
        module, _, function = name.rpartition(".")
        began = time.perf_counter()
        try:
            table = getattr(importlib.import_module(f"benchmarks.{module}"), function)(
                arguments.quick
            )
        except pages.Absent as absent:
            text = f"Skipped. {absent}"
        except Exception:  # an hour's other tables are still worth having
            text = f"Failed.\n\n{traceback.format_exc()}"
            failed.append(name)
        else:
            text = "\n\n".join([pages.markdown(table), *table.attrs.get("absent", ())])
            if arguments.docs and not table.attrs.get("absent"):
                pages.put(ROOT / "docs", name, text, machine)
                headlines.update(ROOT)
        parts.append(f"## {name}\n\n{text}")
        print(f"\n{parts[-1]}\n\n({time.perf_counter() - began:.0f} s)", flush=True)
        arguments.out.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(f"\nThe tables are in {arguments.out}")
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}")


if __name__ == "__main__":
    process.own()  # measure with the command line's devices and flags
    with jax_scope():
        main()
