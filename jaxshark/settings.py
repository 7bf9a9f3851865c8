"""The base of every group of settings, whether it comes from YAML or from keyword arguments."""

import itertools
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from types import GenericAlias
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field
from pydantic_core import ErrorDetails

from jaxshark.errors import InputError, listed, suggest

LONGEST_LIST = 1_000_000
Range = TypeVar("Range", bound=tuple[float, float | None])


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number.")
    return value


def _as_list(value: object) -> list[object]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return [value]
    items = list(itertools.islice(value, LONGEST_LIST + 1))  # a range may be endless in effect
    if len(items) > LONGEST_LIST:
        raise ValueError(f"this list has over {LONGEST_LIST:,} values. Give fewer.")
    return items


def ordered_or_equal(pair: Range) -> Range:
    if pair[1] is not None and pair[0] > pair[1]:
        raise ValueError(f"give the lower one first: {pair[0]} is above {pair[1]}.")
    return pair


def one_or_by(key: object, item: object) -> pydantic.WrapValidator:
    """For a field that takes one value or a mapping: reports only the given form's faults."""

    def checked(value: object, validate: pydantic.ValidatorFunctionWrapHandler) -> object:
        try:
            valid = validate(value)
        except pydantic.ValidationError:
            form: Any = GenericAlias(dict, (key, item)) if isinstance(value, Mapping) else item
            pydantic.TypeAdapter(form).validate_python(value)
            raise
        if valid == {}:
            raise ValueError("it is empty. Give a value, or leave the key out.")
        return valid

    return pydantic.WrapValidator(checked)


def within(count: object, least: int, most: int, key: str) -> int:
    """For a count that is a function's argument, and in no group of settings."""
    if not isinstance(count, Integral) or not least <= int(count) <= most:
        raise InputError(f"{key}: found {count!r}. Give a whole number from {least} to {most:,}.")
    return int(count)


Item = TypeVar("Item")
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Year = Annotated[Whole, Field(ge=0, le=9999)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
OneOrMore = Annotated[tuple[Item, ...], BeforeValidator(_as_list)]


def without_aliases(given: Mapping[str, Item], aliases: Mapping[str, str]) -> dict[str, Item]:
    for alias in given.keys() & aliases.keys():
        if aliases[alias] in given:
            raise InputError(f"{alias} and {aliases[alias]} are the same. Keep one.")
    return {aliases.get(key, key): value for key, value in given.items()}


def _with_aliases(schema: dict[str, Any], kind: type["Settings"]) -> None:
    for alias, key in kind.aliases.items():
        schema["properties"][alias] = schema["properties"][key]


class Settings(pydantic.BaseModel):
    """Immutable, checked on construction, and strict about unknown keys."""

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
        json_schema_extra=_with_aliases,
    )
    aliases: ClassVar[
        Mapping[str, str]
    ] = {}  # the usual term for a key that was released under another

    @classmethod
    def parse(cls, value: object, key: str = "") -> Self:
        """Check `value`, which the user gave under `key`, and word any fault for them."""
        try:
            return cls.model_validate({} if value is None else value)
        except pydantic.ValidationError as error:
            raise InputError(*(_worded(fault, key) for fault in error.errors())) from None

    def plain(self) -> dict[str, Any]:
        """The settings with their defaults, as `parse` reads them."""
        return self.model_dump(mode="json", exclude_none=True)

    def only_one(self, *keys: str, required: bool = True) -> str | None:
        """Which of `keys` was given; for validators."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{listed(given)} exclude each other. Keep one.")
        if required and not given:
            raise ValueError(f"give one of {listed(keys, most=12)}.")
        return given[0] if given else None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: object) -> object:
        if not isinstance(value, Mapping):
            return value
        known, value = cls.model_fields, without_aliases(value, cls.aliases)
        if cls.model_config.get("extra") == "forbid":
            unknown = [key for key in value if key not in known]
            if unknown:
                raise ValueError(
                    " ".join(f'unknown key "{key}". {suggest(key, known)}' for key in unknown)
                )
        # A key with nothing after it takes its default.
        return {
            key: item.item() if isinstance(item, np.generic) else item
            for key, item in value.items()
            if item is not None
        }


def _worded(fault: ErrorDetails, key: str) -> str:
    path = key
    for step in fault["loc"]:
        if step != "[key]":
            path += f"[{step}]" if isinstance(step, int) else f".{step}"
    given = repr(fault["input"])
    given = given if len(given) <= 60 else given[:57] + "..."
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        message = "this is missing. Add it."
    elif fault["type"] == "less_than_equal" and type(fault["input"]) is int:
        limit = fault["ctx"]["le"]
        message = f"found {given}, but it should be at most {limit:{',' if limit > 9999 else ''}}."
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"expected keys with values, such as {{key: value}}, but found {given}."
    else:
        expected = fault["msg"].replace("Input should", "it should").replace("tuple", "list")
        message = f"found {given}, but {expected.split(', unable')[0]}."
    if isinstance(typed := fault["input"], str) and fault["type"] != "value_error":
        if re.fullmatch(r"-?\d+(,\d+)+", typed):
            message += " Write a number with no decimal comma or grouping, and a list in [ ]."
        elif re.match(r"\w+:[^\s\\/]", typed):
            message += " Put a space after the colon."
    return f"{path.lstrip('.')}: {message}" if path else message
