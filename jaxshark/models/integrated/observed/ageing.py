"""Ageing error: the share of each true age that is read as each bin."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.table import row
from jaxshark.data.names import by_name
from jaxshark.errors import InputError
from jaxshark.models.integrated.classes import bin_of
from jaxshark.models.integrated.observed.sampler import Design, Record
from jaxshark.models.integrated.parameters import AGEING
from jaxshark.models.integrated.quirks import normal_cdf
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots

EXACT = 1e-12  # in place of an sd of 0


class Readers(NamedTuple):
    """Each error in each period. Those that are stated come first, and then those of parameters."""

    stated: Float[Numeric, "reader age bin"]
    slots: Int[Numeric, "6 reader 1"] | None
    first_age: Float[Numeric, "reader 1"]
    edges: Float[Numeric, "bin"]

    @classmethod
    def of(
        cls, design: Design, kind: str, rows: Sequence[Record], edges: np.ndarray
    ) -> tuple[Readers, Int[np.ndarray, "row"]]:
        """With the reader of each row. With no name, there is no error."""
        errors, table = design.settings.ageing_errors, design.catalogue.table
        ages = np.arange(design.settings.plus_age + 1)
        spelt = {"": ""}
        for name in {one.ageing_error for one in rows} - {""}:
            what = "entry of model.ageing_errors"
            (spelt[name],) = by_name({name: None}, errors, f"data.{kind}", what)

        def reader(name: str, year: int) -> tuple[str, tuple[int, ...]]:
            of_parameters = AGEING if name and errors[name].sd is None else ()
            return name, tuple(table.slot(row(one, reader=name), year) for one in of_parameters)

        def matrix(name: str) -> np.ndarray:
            if not name:
                return np.eye(len(edges))[bin_of(ages + 0.5, edges)]
            mean, sd = np.array(errors[name].mean or ages + 0.5), np.array(errors[name].sd)
            if len(mean) != len(ages) or len(sd) not in (1, len(ages)):
                raise InputError(
                    f"model.ageing_errors.{name}: give {len(ages)} values, for ages 0 to "
                    f"{ages[-1]}."
                )
            below = normal_cdf((edges[1:] - mean[:, None]) / np.maximum(sd, EXACT)[:, None])
            return np.diff(below, prepend=0, append=1)

        used = [reader(spelt[one.ageing_error], one.year) for one in rows]
        distinct = sorted(dict.fromkeys(used), key=lambda one: bool(one[1]))
        stated = [matrix(name) for name, slots in distinct if not slots]
        estimated = [(errors[name].first_age, slots) for name, slots in distinct if slots]
        if any((age or 0) >= ages[-1] for age, _ in estimated):
            raise InputError("model.ageing_errors: give a first_age below plus_age.")
        number = {one: at for at, one in enumerate(distinct)}
        readers = cls(
            np.reshape(stated, (-1, len(ages), len(edges))),
            np.array([slots for _, slots in estimated]).T[..., None] if estimated else None,
            np.array([age for age, _ in estimated], float)[:, None],
            edges,
        )
        return readers, np.array([number[one] for one in used])

    def matrices(self, vector: Slots) -> Float[Numeric, "reader age bin"]:
        """Below the first age there is no bias, and the sd is in proportion to the age."""
        if self.slots is None:
            return self.stated
        age, first = np.arange(self.stated.shape[1])[None], self.first_age
        bias, sd = (_between(age, first, *p) for p in jnp.split(vector[self.slots], 2))
        younger = age < jnp.floor(first)
        mean = age + 0.5 + jnp.where(younger, 0.0, bias)
        sd = jnp.where(younger, vector[self.slots[3]] * (age + 0.5) / (first + 0.5), sd)
        below = normal_cdf((self.edges[None, None, 1:] - mean[..., None]) / sd[..., None])
        return jnp.concatenate([self.stated, jnp.diff(below, prepend=0.0, append=1.0)])


def _between(age: np.ndarray, first: Numeric, young: Array, old: Array, bend: Array) -> Array:
    """From the first age to the last: straight, or levelling off at the rate `bend`."""
    since, span, straight = age - first, age[0, -1] - first, jnp.abs(bend) < 1e-9
    rate = jnp.where(straight, 1.0, bend)
    nearly_straight = since / span * (1 + bend * (span - since) / 2)
    share = jnp.where(straight, nearly_straight, jnp.expm1(-rate * since) / jnp.expm1(-rate * span))
    return young + share * (old - young)
