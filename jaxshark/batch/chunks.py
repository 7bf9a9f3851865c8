"""Group runs into chunks: those that one `fit_many` takes, and one worker does as one task."""

import itertools
import json
import math
from collections.abc import Hashable, Sequence

from jaxshark.runtime.process import cores
from jaxshark.scenario.plan import LifeTablePlan, Plan

Chunk = Sequence[Plan | LifeTablePlan]

# A chunk's fits are all held until its files are written, and all lost to Ctrl-C.
MOST_RUNS, MOST_RUNS_ON_AN_ACCELERATOR = 512, 4096
# A worker sends back a whole chunk's files, and projects its runs in turn.
MOST_RUNS_OF_A_TASK, MOST_PROJECTED_OF_A_TASK = 256, 64
# The search of a model with more parameters takes long enough to be saved soon after it ends.
MOST_PARAMETERS = 16


def chunks_of(plans: Chunk, workers: int = 0, accelerated: bool = False) -> list[Chunk]:
    """Each group of one shape, cut into nearly equal chunks, and into enough for all `workers`."""
    groups: dict[Hashable, list[Plan | LifeTablePlan]] = {}
    for plan in plans:
        groups.setdefault(_kind(plan, bool(workers)), []).append(plan)
    chunks: list[Chunk] = []
    for group in groups.values():
        count = math.ceil(len(group) / _most_runs(group, workers, accelerated))
        count = min(math.ceil(count / max(workers, 1)) * max(workers, 1), len(group))
        ends = [len(group) * part // count for part in range(count + 1)]
        chunks += [group[start:end] for start, end in itertools.pairwise(ends)]
    return chunks


def _kind(plan: Plan | LifeTablePlan, on_workers: bool) -> Hashable:
    """`fit_many` tells apart any shapes that this does not."""
    if not isinstance(plan, Plan) or (options := plan.shared_options) is None:
        return plan.run.name
    if on_workers and plan.diagnostics:  # its refits outweigh its fit, and are a batch themselves
        return plan.run.name
    model = plan.model
    shape = model.type_name, model.structure, model.parameters.blocks, len(model.setup.years)
    return plan.method, json.dumps(options, sort_keys=True), shape


def _most_runs(group: Chunk, workers: int, accelerated: bool) -> int:
    if not isinstance(first := group[0], Plan):
        return 1
    if len(first.model.parameters.names) > MOST_PARAMETERS and not accelerated:
        return 1 if workers else 4 * cores()
    if not workers:
        return MOST_RUNS_ON_AN_ACCELERATOR if accelerated else MOST_RUNS
    projected = any(isinstance(plan, Plan) and (plan.projection or plan.advice) for plan in group)
    return MOST_PROJECTED_OF_A_TASK if projected else MOST_RUNS_OF_A_TASK
