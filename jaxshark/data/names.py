"""Match names as people mean them, whatever their case, accents and spacing."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeVar

from jaxshark.errors import Problems, suggest

Value = TypeVar("Value")


def name_key(name: object) -> str:
    """The form in which names are compared: "Año " and "ano" have the same key."""
    return _key_of(str(name))


@functools.lru_cache(maxsize=4096)
def _key_of(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = re.sub("[\u0300-\u036f]", "", letters)  # Latin accents; other marks make new letters
    return re.sub(r"[\s_\-]+", "_", bare).strip("_")


def by_name(
    given: Mapping[str, Value], names: Iterable[str], where: str, kind: str
) -> dict[str, Value]:
    """Key `given` by the spelling in `names`. Any other name is an error."""
    spelling = {name_key(name): name for name in names}
    problems = Problems()
    matched: dict[str, Value] = {}
    for key, value in given.items():
        name = spelling.get(name_key(key))
        if name is None:
            problems.append(
                f'{where}: there is no {kind} "{key}". {suggest(key, spelling.values())}'
            )
        elif name in matched:
            problems.append(f'{where}: "{name}" is given twice. Keep one.')
        else:
            matched[name] = value
    problems.raise_any()
    return matched
