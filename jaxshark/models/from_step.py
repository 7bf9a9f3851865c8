"""The fit and the reference points of a model that gives only its first state and its step."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias, cast

import numpy as np
from pydantic import Field

from jaxshark.core.equations import SHORTFALL, Equations, Outlook, Quantities, State
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.core.time import normal_terms
from jaxshark.data.names import by_name, name_key
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.equilibrium import Equilibria
from jaxshark.errors import InputError, listed
from jaxshark.models.one_stock import StockSettings, StockStructure, prepare_stock
from jaxshark.models.setup import Setup
from jaxshark.observations.weighted_indices import IndexFit
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from typing import Protocol

    from jaxtyping import Array, Bool, Float, PyTree

    class Stepping(Equations, Protocol):
        max_f: ClassVar[float]
        structure: StockStructure

        def first_state(self, p: Values) -> State: ...

        def observe(self, p: Values, state: State) -> Array | Mapping[str, Array]: ...


# What each series tracks, and whether the user said so.
Tracks: TypeAlias = tuple[tuple[str, bool], ...]
SIZES = np.geomspace(0.01, 100, 25)


class StepSettings(StockSettings):
    tracks: dict[str, str] = Field(default_factory=dict)


def prepare(
    data: Data, settings: StepSettings, priors: Mapping[str, Prior], declared: Sequence[Parameter]
) -> Setup:
    stated = by_name(settings.tracks, data.all_series, "model.tracks", "series")
    tracks = tuple((stated.get(name, name), name in stated) for name in data.all_series)
    setup = prepare_stock(data, settings, priors, lambda _: declared, tracks)
    names = [one.name for one in declared]
    if "process_sd" in (*names, *map(name_key, priors)):
        sd = Parameter("process_sd", typical=0.05, limits=(1e-5, 3.0), spreads_a_process=True)
        every_year = np.ones(len(setup.years), bool)
        setup.parameters = [
            *(
                replace(one, spreads_a_process=True) if one.name == sd.name else one
                for one in setup.parameters
            ),
            *([] if sd.name in names else [sd]),
            Parameter.deviation("process_deviation", exists=every_year),
        ]
    return setup


class History(NamedTuple):
    b: Float[Array, "year"]
    f: Float[Array, "year"]
    catch: Float[Array, "year"]
    parts: Quantities  # what `observe` gives by name
    indexed: Float[Array, "series column"]  # what each index sees, before its catchability
    following: State
    survived: Bool[Array, ""]


def history(model: Stepping, p: Values) -> History:
    def year(state: State, own: tuple[Array, Array]) -> tuple[State, PyTree]:
        catch, deviation = own
        if "process_deviation" in p:
            state = model.perturb(state, jnp.exp(deviation))
        f = model.f_for_catch(p, state, catch, jnp.asarray(model.max_f, float))
        following, b, taken = model.step(p, state, f)
        return following, (b, f, taken, model.observe(p, state))

    catch = model.inputs.removals.catch(p)
    deviations = p.get("process_deviation", jnp.zeros_like(catch))
    first = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), model.first_state(p))
    following, (b, f, taken, seen) = jax.lax.scan(year, first, (catch, deviations))
    tracks = cast(Tracks, model.structure.options)
    indexed = _indexed(seen, tracks)
    if (times := model.inputs.times) is not None:
        after = _indexed(model.observe(p, following), tracks)
        indexed = times.interpolated(indexed, jnp.column_stack([indexed[:, 1:], after]))
    sound = (taken >= catch * (1 - SHORTFALL)) & (b > 0) & (indexed > 0).all()
    parts = dict(seen) if isinstance(seen, Mapping) else {}
    return History(b, f, catch, parts, indexed, following, sound.all())


def _indexed(seen: Array | Mapping[str, Array], tracks: Tracks) -> Float[Array, "series year"]:
    if not isinstance(seen, Mapping):
        if any(stated for _, stated in tracks):
            raise InputError("model.tracks: this model's indices all see one number. Remove it.")
        return jnp.stack([seen] * len(tracks))
    parts = {name_key(name): values for name, values in seen.items()}
    for name, stated in tracks:
        if name_key(name) not in parts:
            remedy = "Correct it." if stated else f"Say which it tracks: {{{name}: {min(seen)}}}."
            raise InputError(
                f'model.tracks: the model observes {listed(list(seen))}, and not "{name}". {remedy}'
            )
    return jnp.stack([parts[name_key(name)] for name, _ in tracks])


def expected_indices(
    model: Stepping, q: Float[Array, "series"], p: Values, state: State, f: Float[Array, ""]
) -> Float[Array, "series"]:
    tracks = cast(Tracks, model.structure.options)
    indexed = _indexed(model.observe(p, state), tracks)
    if (times := model.inputs.times) is not None:
        after = _indexed(model.observe(p, model.step(p, state, f)[0]), tracks)
        indexed += times.from_now_on(model.last) * (after - indexed)
    return q * indexed


def index_fit(model: Stepping, p: Values, past: History) -> IndexFit:
    logs = jnp.log(jnp.maximum(past.indexed, 1e-100))
    unit = jax.lax.stop_gradient(logs.mean())
    form, times, added = model.structure.indices, model.inputs.times, None
    if times is not None and "process_sd" in p and not form.closed_variance:
        added = times.unmodelled_variance(p["process_sd"] ** 2, model.last)
    return model.inputs.indices.fit(form, logs - unit, unit, p, added)


def process_penalty(model: Stepping, p: Values) -> Quantities:
    penalties = model.inputs.removals.penalty(p)
    if "process_deviation" in p:
        deviations = p["process_deviation"]
        counted = jnp.arange(len(deviations)) <= model.last
        terms = normal_terms(deviations, p["process_sd"] ** 2, counted)
        penalties["process_deviation"] = terms.sum()
    return penalties


def starting_values(
    model: Stepping, typical: Values, allowed: Callable[[Values], Values]
) -> Values:
    """Stocks of many sizes. Without a `scale_parameter`, each scalar takes its turn as the size."""
    scalars = [name for name, value in typical.items() if not value.ndim]
    varied = [model.scale_parameter] if model.scale_parameter else scalars

    def candidate(factors: Float[Array, "varied"]) -> Values:
        p = typical | {name: typical[name] * factors[at] for at, name in enumerate(varied)}
        p = allowed(p)
        return p | {"q": model.inputs.indices.best_q(history(model, p).indexed)} if "q" in p else p

    factors = [
        np.where(row, size, 1.0) for row in np.eye(len(varied), dtype=bool) for size in SIZES
    ]
    return jax.vmap(candidate)(jnp.asarray([np.ones(len(varied)), *factors]))


def equilibria(model: Stepping, p: Values) -> Equilibria:
    first = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), model.first_state(p))
    return Equilibria(model.step, p, first)


def reference_points(model: Stepping, p: Values) -> Quantities:
    settled = equilibria(model, p)
    fmsy = settled.fmsy(jnp.asarray(model.max_f, float))
    at_msy = settled.at(fmsy)
    return {
        "b0": settled.unfished.b,
        "bmsy": at_msy.b,
        "msst": model.inputs.msst_over_bmsy * at_msy.b,
        "fmsy": fmsy,
        "msy": at_msy.catch,
        **model.inputs.indices.estimates(
            model.structure.indices, index_fit(model, p, history(model, p))
        ),
    }


def yield_curve(model: Stepping, p: Values) -> Quantities:
    settled = equilibria(model, p)
    _, b, catch = jax.lax.map(settled.at, model.max_f * jnp.linspace(0, 1, 200) ** 3)
    return {"depletion": b / settled.unfished.b, "yield": catch}


def outlook(model: Stepping, p: Values) -> Outlook:
    past, zero = history(model, p), jnp.zeros(())
    sd, deviations = p.get("process_sd", zero), p.get("process_deviation", zero[None])
    scalars = {name: value for name, value in p.items() if name != "process_deviation"}
    return Outlook(
        scalars, past.following, past.b, past.f, zero + model.max_f, sd, zero, deviations[-1]
    )
