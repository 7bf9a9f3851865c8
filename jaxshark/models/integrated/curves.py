"""The fleets' curves of selectivity as a table, with a row for each distinct one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.biology.selectivity import (
    CONSTANTS,
    SIZE_FORMS,
    Axis,
    dogleg,
    random_walk_basis,
    spline_basis,
)
from jaxshark.core.lookup import ONE, ZERO
from jaxshark.models.integrated.fleet_settings import LOG_LINEAR, SizeSelectivity
from jaxshark.models.integrated.parameters import DOGLEG, Table
from jaxshark.models.integrated.quirks import AGE_KNEE_SHIFT
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots

Span = tuple[float, float]
EVERY_SIZE: Span = (-np.inf, np.inf)


class Form(NamedTuple):
    """One sex's curve in one period."""

    name: str
    slots: tuple[tuple[str, int], ...] = ()
    stated: SizeSelectivity | None = None  # where its shape depends on more than its slots


class Dogleg(NamedTuple):
    form: Form
    slots: tuple[int, ...]
    span: Span


class Sexed(NamedTuple):
    """One of the two curves that a dogleg makes."""

    dogleg: Dogleg
    is_offset: bool


CONSTANT = Form("constant")


class Selected(NamedTuple):
    by_morph: tuple[Form | Sexed, ...]
    span: Span


def curve_of(
    curve: SizeSelectivity, sex: str, slot: Callable[[str], int], table: Table
) -> Form | Sexed:
    """`slot` gives that of one of its parameters."""
    if curve.form in LOG_LINEAR:
        form = Form(curve.form, tuple((name, slot(name)) for name in curve.terms), curve)
    elif curve.has_form:
        is_offset = sex == curve.offset_sex
        height = slot("offset_height") if is_offset else ONE
        slots = {"height": height, "end_scale": height if curve.height_scales_end else ONE}
        for name, stated in SIZE_FORMS[curve.form].parameters.items():
            slots[name] = table.linked(slot(name), slot(f"{name}_offset") if is_offset else ZERO)
            if stated.switch:
                slots[stated.switch] = ONE if getattr(curve, stated.switch) else ZERO
        form = Form(curve.form, tuple(slots.items()), curve)
    else:
        form = CONSTANT
    if not curve.dogleg_sex:
        return form
    bent = Dogleg(form, tuple(map(slot, DOGLEG)), curve.range or EVERY_SIZE)
    return Sexed(bent, sex == curve.dogleg_sex)


class LogLinear(NamedTuple):
    """Each is scaled by its peak among some sizes, or else by its mean logarithm over some."""

    slots: Int[Numeric, "curve term"]
    basis: Float[Numeric, "curve size term"]
    peak_among: Bool[Numeric, "curve size"]
    mean_over: Float[Numeric, "curve size"]
    is_logit: Bool[Numeric, "curve 1"]

    @classmethod
    def of(cls, forms: Sequence[Form], sizes: np.ndarray, edges: np.ndarray) -> LogLinear:
        most = max(len(form.slots) for form in forms)
        slots, basis = np.full((len(forms), most), ZERO), np.zeros((len(forms), len(sizes), most))
        peak_among, mean_over = np.ones(basis.shape[:2], bool), np.zeros(basis.shape[:2])
        for at, (name, terms, curve) in enumerate(forms):
            assert curve is not None
            slots[at, : len(terms)] = [slot for _, slot in terms]
            if name == "spline":
                own = spline_basis(sizes, curve.knots, curve.free_ends)
                first = np.searchsorted(edges, (curve.range or EVERY_SIZE)[0] - 1e-9)
                peak_among[at, : max(first - 1, 0)] = False
            elif name == "random_walk":
                own = random_walk_basis(sizes, curve.knots, curve.last_step or curve.knots[-1])
            else:
                own = np.eye(len(terms))[(np.searchsorted(curve.knots, sizes, "right") - 1).clip(0)]
            basis[at, :, : len(terms)] = own
            if curve.scaled_over:
                inside = within(edges, [curve.scaled_over])[0]
                mean_over[at] = inside / max(inside.sum(), 1)
        is_logit = np.array([[form.name == "logit_at_age"] for form in forms])
        return cls(slots, basis, peak_among, mean_over, is_logit)

    def at(self, vector: Slots) -> Float[Array, "curve size"]:
        logs = (self.basis * vector[self.slots][:, None]).sum(-1)
        peak = jnp.where(self.peak_among, logs, -jnp.inf).max(-1, keepdims=True)
        mean = (logs * self.mean_over).sum(-1, keepdims=True)
        logs -= jnp.where(self.mean_over.any(-1, keepdims=True), mean, peak)
        return jnp.where(self.is_logit, jax.nn.sigmoid(logs + 9), jnp.exp(jnp.minimum(logs, 100)))


class Doglegs(NamedTuple):
    base: Int[Numeric, "dogleg"]
    slots: Int[Numeric, "4 dogleg 1"]
    in_range: Float[Numeric, "dogleg size"]

    def at(self, vector: Slots, axis: Axis, table: Float[Array, "curve size"]) -> Array:
        """The sex with no offset for each, and then the other. The higher of the two peaks at 1."""
        knee, *offsets = vector[self.slots]
        knee -= jnp.where(axis.of_lengths, 0.0, AGE_KNEE_SHIFT)
        plain = table[self.base] * self.in_range
        both = jnp.stack([plain, plain * jnp.exp(dogleg(axis.sizes, knee, *offsets))])
        return (both / both.max((0, 2), keepdims=True)).reshape(-1, table.shape[1])


class Selectivities(NamedTuple):
    """Over lengths, or over ages. Row 0 is constant, and the rest follow in the fields' order."""

    axis: Axis
    forms: dict[str, dict[str, Int[Numeric, "curve 1"]]]  # the slots of each one's arguments
    constants: dict[str, dict[str, Float[Numeric, "curve 1"]]]
    log_linear: LogLinear | None
    doglegs: Doglegs | None
    chosen: Int[Numeric, "gear morph"]
    in_range: Float[Numeric, "gear size"]

    @classmethod
    def of(cls, selected: Sequence[Selected], axis: Axis, edges: np.ndarray) -> Selectivities:
        used = [curve for gear in selected for curve in gear.by_morph]
        bent = list(dict.fromkeys(curve.dogleg for curve in used if isinstance(curve, Sexed)))
        distinct = dict.fromkeys(one.dogleg.form if isinstance(one, Sexed) else one for one in used)
        rows: list[Form | Sexed] = [CONSTANT]
        forms: dict[str, dict[str, Numeric]] = {}
        constants: dict[str, dict[str, Numeric]] = {}
        for name in SIZE_FORMS:
            if curves := [form for form in distinct if form.name == name]:
                rows += curves
                slots = [dict(form.slots) for form in curves]
                forms[name] = {key: np.array([[each[key]] for each in slots]) for key in slots[0]}
                stated = [[[getattr(form.stated, key)] for form in curves] for key in CONSTANTS]
                constants[name] = dict(zip(CONSTANTS, np.array(stated, float), strict=True))
                constants[name] = constants[name] if np.any(stated) else {}
        linear = [form for form in distinct if form.name in LOG_LINEAR]
        rows += [*linear, *(Sexed(one, is_offset) for is_offset in (False, True) for one in bent)]
        number = {curve: place for place, curve in enumerate(rows)}
        doglegs = None
        if bent:
            base, knees = np.array([number[one.form] for one in bent]), [one.slots for one in bent]
            spans = within(edges, [one.span for one in bent])
            doglegs = Doglegs(base, np.array(knees).T[..., None], spans)
        return cls(
            axis,
            forms,
            constants,
            LogLinear.of(linear, axis.sizes[0], edges) if linear else None,
            doglegs,
            np.array([[number[curve] for curve in gear.by_morph] for gear in selected]),
            within(edges, [gear.span for gear in selected]),
        )

    def at(self, vector: Slots) -> Float[Array, "gear morph size"]:
        axis = jax.tree.map(jnp.asarray, self.axis)
        rows = [jnp.ones_like(axis.sizes)]
        for name, form in SIZE_FORMS.items():
            if slots := self.forms.get(name):
                values = dict(zip(slots, vector[jnp.stack(list(slots.values()))], strict=True))
                rows.append(form.at(axis, values | self.constants[name]))  # type: ignore[arg-type]
        table = jnp.concatenate(rows + ([self.log_linear.at(vector)] if self.log_linear else []))
        if self.doglegs:
            table = jnp.concatenate([table, self.doglegs.at(vector, axis, table)])
        return table[self.chosen] * self.in_range[:, None]


def within(sizes: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    low, high = np.reshape(spans, (-1, 2)).T[..., None]
    return 1.0 * ((sizes >= low - 1e-9) & (sizes <= high + 1e-9))
