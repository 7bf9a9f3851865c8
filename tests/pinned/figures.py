"""What a change of the engine must not move, for every shape of model that is shipped.

`python -m tests.pinned.figures` writes figures.json again. Do that only to correct a wrong result.
"""

import hashlib
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxshark as js
from benchmarks import shipped
from jaxshark.scenario.plan import Plan, plans_for
from jaxshark.scenario.runs import read_runs
from tests.integrated import small_stock

FILE = Path(__file__).with_name("figures.json")
TWO_AREAS, BLACKTIP = "two_areas/illustration", "blacktip2018/assessment"
# Options that no shipped run has.
VARIANTS = {
    "two areas, with walks": (TWO_AREAS, "model.random_walks=[m]", "model.spr=[0.4]"),
    "two areas, fished at the start": (TWO_AREAS, "priors.historic_f={bounds: [0, 0.1]}"),
    "blacktip, with walks": (BLACKTIP, "model.random_walks=[m]", "model.recruitment=hockey_stick"),
}


def models():
    """Every run of every shipped scenario, and the variants, by name."""
    scenarios, every = shipped.ROOT / "scenarios", {}
    for path in sorted(scenarios.glob("*/*.yaml")):
        for plan in plans_for(read_runs([path], [], [])):
            if isinstance(plan, Plan):
                every[f"{path.parent.name}/{path.stem}: {plan.run.name}"] = plan.model
    for name, (scenario, *changes) in VARIANTS.items():
        every[name] = shipped.plan(scenario, "base", *changes).model
    every["a folder"] = js.read_stock_synthesis(shipped.ROOT / "tests" / "integrated" / "folder")
    every["integrated, with blocks"] = small_stock.model(
        {"regime_block": js.fixed(-0.2), "width_block": js.fixed(0.1), "m": js.bounded(0.1, 0.3)},
        curve="survivorship",
        deviations={"early": [1985, 1994], "main": [1995, 2015], "sum_to_zero": True},
        blocks={
            "regime": {"years": [[2005, 2030]]},
            "width_line": {"years": [[2000, 2004], [2012, 2019]], "effect": "multiply"},
        },
    )
    return every


def order_of_parameters(model):
    return hashlib.sha256(" ".join(model.parameters.names).encode()).hexdigest()[:12]


def figures(model):
    """Of each array, a sum whose weights differ from one element to the next."""
    parameters = model.parameters
    x = parameters.to_working(parameters.typical()) + 0.02 * np.cos(
        np.arange(len(parameters.names))
    )
    if model.scale_position is not None:  # large enough to give its catches
        x[model.scale_position] += 2.0
    arrays = _arrays(model.problem(), np.clip(x, parameters.lower, parameters.upper))
    return {name: _checksum(np.ravel(values)) for name, values in arrays.items()}


def _checksum(values):
    weighted = np.nan_to_num(values, nan=-1.0, posinf=-2.0) * (2 + np.cos(np.arange(len(values))))
    return float(f"{weighted.sum():.11g}")


def _of_a_problem(problem, x):
    objective, gradient = jax.value_and_grad(problem)(x)
    arrays = {"objective": objective, "gradient": gradient, **problem.quantities(x)}
    model, p = problem.model, problem.values(x)
    arrays = {name: values for name, values in arrays.items() if name not in p}
    if "fmsy" not in arrays:
        return arrays
    outlook = model.outlook(p)

    def year(state, factor):
        state = model.perturb(state, factor)
        following, b, catch = model.step(outlook.stock, state, arrays["fmsy"])
        f = model.f_for_catch(outlook.stock, state, catch / 2, outlook.max_f)
        indices = model.expected_indices(model.survey(p), outlook.stock, state, f)
        return following, {
            "future b": b,
            "future catch": catch,
            "future f": f,
            "future indices": indices,
        }

    future = jax.lax.scan(year, outlook.state, jnp.array([1.1, 0.8, 1.0]))[1]
    return arrays | future | {"yield curve": model.curves(p)["yield"]}


_arrays = jax.jit(_of_a_problem, compiler_options={"xla_backend_optimization_level": 0})


def _one_of_each_form(every):
    """Runs that differ only in their numbers, or in how many years and series they have, are
    the same equations."""
    forms = {}
    for name, model in every.items():
        problem = model.problem()
        forms.setdefault((jax.tree.structure(problem.model), *dict(problem.blocks)), name)
    return list(forms.values())


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    every = models()
    pinned = {
        "parameters": {name: order_of_parameters(model) for name, model in every.items()},
        "figures": {name: figures(every[name]) for name in _one_of_each_form(every)},
    }
    FILE.write_text(json.dumps(pinned, indent=0) + "\n")
