"""The fitting methods and their options. Checking them does not import the methods."""

import importlib
from typing import Annotated, Any

from pydantic import Field

from jaxshark.errors import InputError, suggest
from jaxshark.settings import Seed, Settings, Whole


class Options(Settings):
    seed: Seed = 0


class ModeOptions(Options):
    max_steps: Annotated[Whole, Field(ge=0, le=100_000)] = 300


# Each has a module fitting/by_<method>.py, with `run(model, options)` and `UNCERTAINTY`.
METHODS: dict[str, type[Options]] = {"mode": ModeOptions}


def options_for(method: object, given: dict[str, Any]) -> Options:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f'inference.method: there is no method "{method}". {suggest(method, METHODS)}'
        )
    return METHODS[method].parse(given, "inference")


def implementation(method: str) -> Any:
    return importlib.import_module(f"jaxshark.fitting.by_{method}")
