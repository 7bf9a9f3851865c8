"""The scenario file's JSON Schema, made from the settings that check it.

It is strict about keys, choices and ranges. It requires no key, since a run states only what it
changes, and it leaves short forms such as `retrospective: 5` to `jaxshark check`.
"""

from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import models_json_schema

from jaxshark.core.priors import Prior
from jaxshark.diagnostics.settings import DiagnosticSettings
from jaxshark.fitting.options import METHODS
from jaxshark.management.settings import AdviceSettings, IcesSettings, ProjectionSettings
from jaxshark.models.registry import model_classes
from jaxshark.mse.procedures import RULES
from jaxshark.mse.settings import EvaluationSettings
from jaxshark.preparation.demography import LifeTableSettings
from jaxshark.scenario.schema import DataSection, ScenarioFile, Sections
from jaxshark.settings import Settings

_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
# A run that changes the method or the model removes the other's keys with null.
_OR_REMOVED = {"additionalProperties": {"type": "null"}}
_SECTIONS: dict[str, type[Settings]] = {
    "data": DataSection,
    "projection": ProjectionSettings,
    "advice": AdviceSettings,
    "ices_advice": IcesSettings,
    "evaluation": EvaluationSettings,
    "diagnostics": DiagnosticSettings,
    "life_table": LifeTableSettings,
}


def json_schema() -> dict[str, Any]:
    models = {
        name: kind.settings_class
        for name, kind in sorted(model_classes().items())
        if kind.__module__.startswith("jaxshark.")
    }
    classes: list[type[Settings]] = [
        ScenarioFile,
        Sections,
        Prior,
        *_SECTIONS.values(),
        *models.values(),
        *METHODS.values(),
        *RULES.values(),
    ]
    references, whole = models_json_schema([(kind, "validation") for kind in classes])
    definitions = _loosened(whole["$defs"])

    def reference(kind: type[Settings]) -> dict[str, Any]:
        return references[kind, "validation"]

    def keys(kind: type[Settings]) -> dict[str, Any]:
        return definitions[reference(kind)["$ref"].split("/")[-1]]["properties"]

    def one_of(key: str, kinds: Mapping[str, type[Settings]]) -> dict[str, Any]:
        return {
            "anyOf": [
                {"properties": {key: {"const": name}, **keys(kind)}, **_OR_REMOVED}
                for name, kind in kinds.items()
            ]
        }

    for name, rule in RULES.items():
        keys(rule)["rule"] = {"const": name}
    procedure = {"anyOf": list(map(reference, RULES.values()))}
    keys(EvaluationSettings)["procedures"] = {"additionalProperties": procedure}
    keys(Prior)["life_table"] = {"type": "string"}
    definitions["Selectivity"]["properties"]["from_lengths"] = {}
    definitions |= {"Model": one_of("type", models), "Inference": one_of("method", METHODS)}
    sections = {name: reference(kind) for name, kind in _SECTIONS.items()} | {
        "model": {"$ref": "#/$defs/Model"},
        "inference": {"$ref": "#/$defs/Inference"},
        "priors": {"additionalProperties": reference(Prior)},
    }
    keys(Sections).update(sections)
    keys(ScenarioFile).update(sections, runs={"additionalProperties": reference(Sections)})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "jaxshark scenario",
        **definitions.pop("ScenarioFile"),
        "$defs": definitions,
    }


def _loosened(named: dict[str, Any]) -> dict[str, Any]:
    return {name: _loose(schema) for name, schema in named.items()}


def _loose(schema: Any) -> Any:
    if not isinstance(schema, dict):
        return schema
    loose = {
        _LIMITS.get(key, key): part
        for key, part in schema.items()
        if key not in ("title", "required", "type", "description")
    }
    for key in loose.keys() & {"items", "additionalProperties"}:
        loose[key] = _loose(loose[key])
    for key in loose.keys() & {"anyOf", "prefixItems"}:
        loose[key] = list(map(_loose, loose[key]))
    if "properties" in loose:
        loose["properties"] = _loosened(loose["properties"])
    if schema.get("type") in ("number", "integer", "boolean", "null"):
        loose["type"] = list(dict.fromkeys([schema["type"], "null"]))
    return loose
