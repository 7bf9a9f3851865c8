"""A Stock Synthesis folder as a scenario: in memory to run it, or as files to edit it."""

import io
import os
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from jaxshark.data.sample_tables import SAMPLE_TABLES
from jaxshark.errors import InputError
from jaxshark.files import csv_bytes, write_bytes
from jaxshark.models.base import Model
from jaxshark.runtime.backend import jax
from jaxshark.scenario.inputs import InputCache
from jaxshark.scenario.schema import FORMAT_VERSION
from jaxshark.scenario.yaml_file import parse_yaml

_ENDING = """\
inference: {method: mode, seed: 1}
# projection: {years: 30, catch: [0, 500, 1000]}  # dead catch, in weight
# diagnostics: {retrospective: 5, profile: log_r0, influence: true}
"""


def sections_of(model: Model) -> dict[str, Any]:
    """The `model` and `priors` of a scenario, without the settings that are the defaults."""
    settings = model.settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    priors = {name: prior.plain() for name, prior in model.stated_priors.items()}
    return {"model": {"type": model.type_name, **settings}, "priors": priors}


def write_scenario(model: Model, folder: Path, out: Path, schema: str) -> list[Path]:
    """The scenario and its tables, once they are known to read back as the same model."""
    data = model.data
    assert data.catch is not None
    tables = {"catch": data.catch.reset_index(), "indices": data.indices}
    tables |= {kind: rows for kind in SAMPLE_TABLES if (rows := getattr(data, kind)) is not None}
    names = {kind: f"{out.stem}_{kind}.csv" for kind, table in tables.items() if len(table)}
    files = {
        name: csv_bytes(tables[kind].replace("", np.nan).dropna(axis=1, how="all"))
        for kind, name in names.items()
    }
    # Stated outright, so that no fleet is taken for a total, nor any error for another kind.
    section = names | {"unit": data.unit, "columns": {"catch": {"value": list(data.catch)}}}
    section |= {"errors": "log_se"} if "indices" in names else {}
    notes = [f"Written from the Stock Synthesis model in {folder.resolve().name}.", *data.notes]
    lines = [f"# yaml-language-server: $schema={schema}"]
    lines += [f"# {line}" for note in notes for line in textwrap.wrap(note, 98)]
    content = {"version": FORMAT_VERSION, "data": section, **sections_of(model)}
    text = "\n".join([*lines, *_block(content), _ENDING])
    _check_reading(model, text, files, folder)

    paths = {out.with_name(name): table for name, table in files.items()} | {out: text.encode()}
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken} exists and would be overwritten. Choose another with --out.")
    out.parent.mkdir(parents=True, exist_ok=True)
    for path, contents in paths.items():
        write_bytes(path, contents)
    return list(paths)


def _check_reading(model: Model, text: str, files: dict[str, bytes], folder: Path) -> None:
    content = parse_yaml(text, "the scenario")
    del content["model"]["type"]
    with tempfile.TemporaryDirectory() as scratch:
        for name, table in files.items():
            Path(scratch, name).write_bytes(table)
        try:
            data = InputCache().data(Path(scratch), content["data"])
        except InputError as error:
            raise _not_written(folder, str(error).replace(scratch + os.sep, "")) from None
    again = type(model)(data, priors=content["priors"], **content["model"])
    ours, theirs = (jax.tree.leaves((m.inputs, m.parameters.space)) for m in (model, again))
    same = len(ours) == len(theirs) and all(
        np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-10, 0, True)
        for first, second in zip(ours, theirs, strict=True)
    )
    if not same:
        raise _not_written(folder, " ".join(data.notes))


def _not_written(folder: Path, reason: str) -> InputError:
    return InputError(
        f"{folder}: its tables would not read back as the same model, so nothing is written. "
        f'{reason} Run the folder itself: jaxshark run "{folder}"'
    )


def _block(mapping: dict[str, Any], indent: str = "") -> list[str]:
    """A line for each key. What is short enough, and is not a section, stays on that line."""
    lines = []
    for key, value in mapping.items():
        line = indent + _flow({key: value})[1:-1]
        if isinstance(value, dict) and value and (not indent or len(line) > 100):
            lines += [f"{indent}{_flow([key])[1:-1]}:", *_block(value, indent + "  ")]
        else:
            lines.append(line)
    return lines


def _flow(value: object) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style, yaml.width = True, 10**6
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.ignore_aliases = lambda _: True
    yaml.dump(value, text)
    return text.getvalue().strip()
