"""Lay a run, a grid's value or a --set over the rest of a scenario."""

import functools
from fnmatch import fnmatchcase
from typing import Any

from jaxshark.core.priors import FAMILIES
from jaxshark.management.settings import KINDS
from jaxshark.models.gear import FORMS

# Under these keys, naming one alternative drops the others, and what went with them.
_ALTERNATIVES: tuple[tuple[str, tuple[str, ...], tuple[str, ...]], ...] = (
    ("priors.*", (*FAMILIES, "life_table"), ()),
    ("priors.*.lognormal", ("median", "mean"), ()),
    ("priors.*normal", ("sd", "cv"), ()),
    ("priors.*.inverse_gamma", ("shape", "quantiles", "sd_quantiles"), ("scale", "probabilities")),
    ("model.*.selectivity", (*FORMS, "from_lengths"), ("maximum", "age_0")),
    ("*mortality", ("m", "table", "methods"), ("decay", "combine", "temperature", "lifespan")),
    ("*.maturity", ("a50", "l50", "first_age", "table", "samples"), ("a95", "l95", "slope", "by")),
    ("*.maturity", ("a95", "l95", "slope"), ()),
    ("data.life_history*.growth", ("samples", "linf"), ("k", "t0")),
    ("*.interim", KINDS, ()),
    ("projection.schedules.*", KINDS, ()),
    ("evaluation.risk_limit", ("bmsy", "b0"), ()),
)
_OWN_LIMITS = {"fixed", "uniform", "loguniform"}


def merged(base: Any, change: Any, path: str = "") -> Any:
    """Mappings merge key by key, anything else is replaced, and null removes a key."""
    if not isinstance(change, dict):
        return change
    result = dict(base) if isinstance(base, dict) else {}
    named = {key for key, value in change.items() if value is not None}
    for alternatives, attached in _alternatives_under(path):
        if named.intersection(alternatives) - result.keys():
            dropped = {
                *alternatives,
                *attached,
                *(("bounds", "start") if named & _OWN_LIMITS else ()),
            }
            result = {key: value for key, value in result.items() if key not in dropped}
    for key, value in change.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key), value, f"{path}.{key}".lstrip("."))
    return result


@functools.lru_cache(maxsize=1024)
def _alternatives_under(path: str) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
    return [(forms, rest) for pattern, forms, rest in _ALTERNATIVES if fnmatchcase(path, pattern)]


def nested(dotted_key: str, value: Any) -> dict[str, Any]:
    """`a.b` and 1 become {"a": {"b": 1}}."""
    for key in reversed(dotted_key.split(".")):
        value = {key.strip(): value}
    return dict(value)
