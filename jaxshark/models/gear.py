"""What a fleet or an index catches and when: selectivity, season and unit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from jaxshark.biology.selectivity import AGE_FORMS
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.data.names import by_name
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.runtime.backend import jnp
from jaxshark.settings import NonNegative, Number, Positive, Settings, Whole, ordered_or_equal

if TYPE_CHECKING:
    from jaxtyping import Array, Float

FORMS = (*AGE_FORMS, "table", "ages", "same_as")
Unit = Literal["numbers", "weight"]
Month = Annotated[Whole, Field(ge=1, le=12)]
Months = Annotated[
    tuple[Month, Month], BeforeValidator(lambda one: (one, one) if isinstance(one, int) else one)
]
Age = Annotated[Whole, Field(ge=0)]
Ages = Annotated[
    tuple[Age, Age | None],
    BeforeValidator(lambda one: (one, one) if isinstance(one, int) else one),
    AfterValidator(ordered_or_equal),
]
# A gear's key in the settings, its name, and its settings.
Named: TypeAlias = tuple[str, str, Any]


_StatedForms: Any = pydantic.create_model(  # type: ignore[call-overload]
    "_StatedForms",
    __base__=Settings,
    **{name: (form | None, None) for name, form in AGE_FORMS.items()},
)


class Selectivity(_StatedForms):
    """One form. The curve is divided by `maximum`; a double logistic, by default, by its peak."""

    table: tuple[NonNegative, ...] | None = None
    ages: Ages | None = None
    same_as: str | None = None
    maximum: Positive | None = None
    age_0: Annotated[Number, Field(ge=0, le=1)] | None = None

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.form == "same_as" and (self.maximum or self.age_0 is not None):
            raise ValueError("same_as takes the other curve whole. Remove maximum and age_0.")
        return self

    @property
    def form(self) -> str:
        return str(self.only_one(*FORMS))


class Gear(Settings):
    selectivity: Selectivity | None = None
    season: Months = (1, 12)
    unit: Unit | None = None
    rank: Positive = 1.0


class SelectivityCurve(NamedTuple):
    """A curve that fills `rows` of the selectivity table; hashable, to be part of a structure."""

    rows: tuple[int, ...]
    form: str
    parameters: tuple[str, ...]
    maximum: float | None
    ages: tuple[float, ...]
    age_0: float | None

    def at(self, xp: Any, values: Mapping[str, Any]) -> Any:
        ages = xp.asarray(self.ages)
        form = AGE_FORMS[self.form]
        curve = form.at(ages, *(values[name] for name in self.parameters))
        curve = curve / (self.maximum or (curve.max() if form.scaled_to_peak else 1.0))
        return curve if self.age_0 is None else xp.where(ages == 0, self.age_0, curve)


class Selectivities(NamedTuple):
    table: Float[np.ndarray, "gear age"]
    estimated: tuple[SelectivityCurve, ...]
    parameters: list[Parameter]


def with_estimates(
    table: Float[np.ndarray, "gear age"], estimated: tuple[SelectivityCurve, ...], p: Values
) -> Float[Array, "gear age"]:
    """The selectivity table, with the rows of estimated curves at their current parameters."""
    selectivity = jnp.asarray(table)
    for curve in estimated:
        selectivity = selectivity.at[np.array(curve.rows)].set(curve.at(jnp, p)[None])
    return selectivity


def selectivities(
    gears: list[Named],
    ages: Float[np.ndarray, "age"],
    has_prior: Callable[[str], bool],
) -> Selectivities:
    """One row for each (key in the settings, name, gear).

    A curve is fixed unless there is a prior on one of its parameters, such as
    selectivity_a50_<name>.
    """
    owners = [_owner(row, gears) for row in range(len(gears))]
    table = np.ones((len(gears), len(ages)))
    estimated: list[SelectivityCurve] = []
    parameters: list[Parameter] = []
    for owner in dict.fromkeys(owners):
        key, name, gear = gears[owner]
        rows = tuple(row for row, other in enumerate(owners) if other == owner)
        if (stated := gear.selectivity) is None:
            continue
        if stated.ages is not None:
            first, last = stated.ages
            table[list(rows)] = (ages >= first) & (ages <= (np.inf if last is None else last))
        elif stated.table is None:
            shape = getattr(stated, stated.form).plain()
            values = {f"selectivity_{part}_{name}": value for part, value in shape.items()}
            curve = SelectivityCurve(
                rows, stated.form, tuple(values), stated.maximum, tuple(ages.tolist()), stated.age_0
            )
            with np.errstate(invalid="ignore"):
                table[list(rows)] = curve.at(np, values)
            if any(map(has_prior, values)):
                if any(other.parameters[0] == curve.parameters[0] for other in estimated):
                    raise InputError(
                        f'{key}.selectivity: a fleet and an index are both named "{name}", so a '
                        f"prior would reach both curves. Use same_as: {name}, or rename one."
                    )
                estimated.append(curve)
                signed = [part in AGE_FORMS[stated.form].signed for part in shape]
                parameters += map(_parameter, values, values.values(), signed)
        elif len(stated.table) == len(ages):
            table[list(rows)] = np.array(stated.table) / (stated.maximum or 1.0)
        else:
            raise InputError(
                f"{key}.selectivity.table: {len(stated.table)} values for {len(ages)} ages. "
                "Give one for every age of the life history."
            )
        if stated.age_0 is not None and ages[0] == 0:
            table[list(rows), 0] = stated.age_0
        peak = table[owner].max()
        if not 1e-6 < peak < 1.05:
            raise InputError(
                f"{key}.selectivity: it peaks at {peak:.3g} over the model's ages, but should "
                "peak at about 1. Check its values, or divide by the peak with maximum."
            )
    return Selectivities(table, tuple(estimated), parameters)


def _parameter(name: str, value: float, signed: bool) -> Parameter:
    limits = (-np.inf if signed else 1e-3, np.inf)
    return Parameter(name, Prior(fixed=value), typical=value, on_log=not signed, limits=limits)


def _owner(row: int, gears: list[Named]) -> int:
    """The row whose curve this row uses."""
    key, _, gear = gears[row]
    if gear.selectivity is None or gear.selectivity.same_as is None:
        return row
    with_curves = {
        name: at
        for at, (_, name, other) in reversed(list(enumerate(gears)))
        if other.selectivity and not other.selectivity.same_as
    }
    where, kind = f"{key}.selectivity.same_as", "fleet or index with a curve of its own named"
    (name,) = by_name({gear.selectivity.same_as: None}, with_curves, where, kind)
    return with_curves[name]


def gears_for(
    stated: Mapping[str, Gear], names: tuple[str, ...], key: str, kind: str, default: type[Gear]
) -> list[Named]:
    """The settings of every fleet, or of every index, in the order of the data."""
    matched = by_name(stated, names, key, f"{kind} in the data named")
    return [(f"{key}.{name}", name, matched.get(name, default())) for name in names]


def flat_selectivity_note(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        Finding(
            "flat_selectivity",
            f"No selectivity is given for {listed(names)}, so all ages are selected equally.",
        )
    ]
