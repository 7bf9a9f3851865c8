"""`check_model`: tell a model's author what is wrong with it, before a fit hides it."""

from __future__ import annotations

import os
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import Outlook, State
from jaxshark.core.problem import Problem
from jaxshark.errors import InputError, Problems, listed
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

YEARS_TO_SETTLE = 5000
SETTLED = 1e-3  # relative
_LIBRARIES = (
    str(Path(__file__).parents[1]) + os.sep,
    *map(sysconfig.get_path, ("stdlib", "purelib")),
)


@jax_scope()
def check_model(model: Model) -> None:
    """Test a model at its starting values, and raise an InputError that lists what is wrong.

    It checks that each method can be compiled and gives the right shapes; that the objective and
    its derivatives are finite, and agree with finite differences; that the catch is zero with no
    fishing and rises with F; and that long runs of `step` settle at the reference points.

    Examples:
        >>> js.check_model(model)  # silent if all is well
    """
    if not isinstance(model, Model):
        raise InputError(f"check_model needs a model, such as Mine(data), not {model!r}.")
    name, problem, problems = type(model).__name__, problem_of(model), Problems()
    if "type_name" not in vars(type(model)):
        problems.append(
            f'{name} has its parent\'s type_name, so its fits would load as "{model.type_name}". '
            "Give it its own."
        )
    with problems.gathered(f"{name}: "):
        if type(model).yearly is Model.yearly:
            _check_the_step(problem, model)
        with _compiling("the objective"):
            x = problem.start
            jax.jit(Problem.results)(problem, x)
        _check_the_objective(problem, model, x)
        with _compiling("outlook"):
            outlook = jax.jit(lambda problem, x: problem.model.outlook(problem.values(x)))(
                problem, x
            )
        with problems.gathered(f"{name}: "), _compiling("step"):
            _check_the_catch(problem, outlook)
        if model.setup.has_reference_points:
            _check_the_reference_points(problem, outlook, problem.quantities(x))
    problems.raise_any()


@contextmanager
def _compiling(what: str) -> Iterator[None]:
    """Word whatever the author's code raises, with the line that raised it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not frame.filename.startswith(_LIBRARIES)
        ]
        where = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
        cause = f"{type(error).__name__}: {str(error).strip().splitlines()[0]}"
        raise InputError(f"{what} fails{where} ({cause}).{_remedy(error)}") from None


def _remedy(error: Exception) -> str:
    if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
        return " Compiled code needs jax.numpy in place of numpy and math, and jnp.where for if."
    if isinstance(error, AttributeError) and isinstance(error.obj, Model):
        return (
            " Compiled code sees the parameters and the class's attributes, but no data or "
            "attribute of the instance. Make the value a fixed parameter."
        )
    if isinstance(error, KeyError):
        return " Is that parameter in declare_parameters?"
    return ""


def _check_the_step(problem: Problem, model: Model) -> None:
    p, traced = model.parameters.typical(), model.with_inputs(model.inputs)
    with _compiling("first_state"):
        state = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), jax.jit(traced.first_state)(p))
    with _compiling("step"):
        result = jax.jit(traced.step)(p, state, jnp.array(0.01))
    if not isinstance(result, tuple) or len(result) != 3 or any(map(np.ndim, result[1:])):
        raise InputError("step must return three things: the next state, b and the catch.")
    before, after = (jax.tree.map(jnp.shape, tree) for tree in (state, result[0]))
    if before != after:
        raise InputError(
            f"step turns a state of shape {before} into one of {after}. Keep its shape."
        )
    with _compiling("observe"):
        seen = jax.jit(traced.observe)(p, state)
    if isinstance(seen, tuple | list) or any(map(np.ndim, jax.tree.leaves(seen))):
        raise InputError("observe must return one number, or a dict of numbers by name.")


def _check_the_objective(problem: Problem, model: Model, x: Float[Array, "parameter"]) -> None:
    terms = jax.jit(Problem.terms)(problem, x)
    parts = terms.data | terms.process | {"the priors": terms.priors}
    if broken := [name for name, value in parts.items() if not np.isfinite(value).all()]:
        raise InputError(
            f"at the best starting values, {listed(broken)} is not finite. The stock must stay "
            "above zero and give every catch at an F up to max_f: check the typical values, and "
            "look for a logarithm or a division that can meet zero."
        )
    free, names = np.flatnonzero(model.parameters.space.free), np.array(model.parameters.names)
    with _compiling("the objective's derivatives"):
        gradient, curvature = jax.jit(_derivatives)(problem, x)
    if (undefined := ~np.isfinite(gradient + curvature)[free]).any():
        raise InputError(
            f"the derivatives in {listed(names[free[undefined]].tolist())} are not finite. Look "
            "for a root, power or division at zero, also in the unused branch of a jnp.where."
        )
    steps = 1e-6 * np.eye(len(x))[free]
    differences = (
        np.array([problem.objective(x + h) - problem.objective(x - h) for h in steps]) / 2e-6
    )
    wrong = np.isfinite(differences) & ~np.isclose(gradient[free], differences, 1e-3, 1e-3)
    if wrong.any():
        raise InputError(
            f"the gradient in {listed(names[free[wrong]].tolist())} differs from finite "
            "differences. Look for rounding, stop_gradient, or a kink at the starting values."
        )


def _derivatives(problem: Problem, x: Float[Array, "parameter"]) -> tuple[Array, Array]:
    return jax.jvp(jax.grad(problem), (x,), (jnp.ones_like(x),))


def _check_the_catch(problem: Problem, outlook: Outlook) -> None:
    def caught(f: Float[Array, ""]) -> tuple[Array, Array]:
        catch = problem.model.step(outlook.stock, outlook.state, f)[2]
        return catch, problem.model.f_for_catch(outlook.stock, outlook.state, catch, outlook.max_f)

    rates = outlook.max_f * np.linspace(0, 0.9, 10)
    catch, solved = jax.jit(jax.vmap(caught))(rates)
    if catch[0] != 0 or not (np.diff(catch) > 0).all():
        raise InputError(
            f"step's catch must be zero at an F of 0 and rise up to max_f, but at F = 0, "
            f"{rates[4]:.2g} and {rates[9]:.2g} it is {catch[0]:.4g}, {catch[4]:.4g} and "
            f"{catch[9]:.4g}."
        )
    if not np.allclose(solved, rates, atol=1e-6):
        raise InputError(
            "the F that takes a catch is not found. The catch must rise with F at a steady or "
            "falling rate; if it cannot, give the model its own f_for_catch."
        )


def _check_the_reference_points(
    problem: Problem, outlook: Outlook, points: dict[str, Array]
) -> None:
    def settled(f: Float[Array, ""]) -> tuple[Array, Array]:
        def step(state: State) -> tuple[State, Array, Array]:
            return problem.model.step(outlook.stock, state, f)

        state = jax.lax.fori_loop(0, YEARS_TO_SETTLE, lambda _, now: step(now)[0], outlook.state)
        return step(state)[1:]

    if not (points["bmsy"] > 0 and points["msy"] > 0):
        raise InputError(
            "at the starting values, the stock has no equilibrium with any yield. It needs density "
            "dependence, and must more than replace itself when it is sparse."
        )
    b, catch = jax.jit(jax.vmap(settled))(jnp.array([0.0, points["fmsy"]]))
    for name, f, reached in (("b0", "0", b[0]), ("bmsy", "fmsy", b[1]), ("msy", "fmsy", catch[1])):
        if not np.isclose(reached, points[name], rtol=SETTLED, atol=0):
            raise InputError(
                f"{name} is {points[name]:.6g}, but after {YEARS_TO_SETTLE:,} years at an F of "
                f"{f}, step gives {reached:.6g}. The reference points must be those of a stable "
                "equilibrium of step."
            )
