"""Find a model by its `type`. A model in this package is found without being listed anywhere."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

import jaxshark.models
from jaxshark.errors import InputError, suggest
from jaxshark.models.base import Model


def model_class(type_name: object) -> type[Model]:
    """The subclass of `Model`, shipped or the user's own, that has this `type_name`."""
    known = model_classes()
    if not isinstance(type_name, str) or type_name not in known:
        raise InputError(
            f'model.type: there is no model "{type_name}". {suggest(type_name, known)}'
        )
    return known[type_name]


def model_classes() -> dict[str, type[Model]]:
    _import_shipped_models()
    return {kind.type_name: kind for kind in _subclasses(Model) if "type_name" in vars(kind)}


@functools.cache
def _import_shipped_models() -> None:
    for module in pkgutil.iter_modules(jaxshark.models.__path__, "jaxshark.models."):
        importlib.import_module(module.name)


def _subclasses(parent: Any) -> Iterator[type[Model]]:
    for child in parent.__subclasses__():
        yield child
        yield from _subclasses(child)
