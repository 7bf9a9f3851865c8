"""A first scenario for a user's own catches and indices."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxshark.data.stock_data import TABLES, Data
from jaxshark.errors import InputError
from jaxshark.files import json_bytes, write_bytes
from jaxshark.findings import Finding, with_code
from jaxshark.models.registry import model_class
from jaxshark.scenario.inputs import InputCache, with_roles
from jaxshark.scenario.json_schema import json_schema
from jaxshark.scenario.merging import merged, nested
from jaxshark.scenario.yaml_file import parse_yaml

SCHEMA = "scenario.schema.json"
_WITH_ERRORS = "added_variance  # the indices' own errors, plus one that is estimated"
_WITHOUT_ERRORS = "common_sigma  # one error for all indices; series_sigma gives each its own"
_CHECK = "Check data.columns against these doubts, and then delete this note. "
_TEXT = """\
# yaml-language-server: $schema={schema}
# This runs as it is, but its priors are only scaled to the catches. Put in what you know.
version: 1
{note}data:  # paths are relative to this file
{tables}
  # unit: t  # of the catches, for the advice and the figures
  # series: {series}  # to fit only some indices
model:
  type: surplus_production  # state_space_production adds process error
  shape: schaefer  # or fox, pella_tomlinson, theta_logistic
  weighting: {weighting}
priors:  # sd is that of the logarithm
  # MSY is 0.2 to 1.6 times the highest catch. Raise or widen this if fishing has been light.
  msy_over_highest_catch: {{lognormal: {{median: 0.6, sd: 0.5}}}}
  # The unfished stock, in the unit of the catches. This leaves its size to the prior above.
  k: {{loguniform: [{least_k:.3g}, {most_k:.3g}]}}
  # The rate of increase: about 0.05 for a large shark, 0.3 for a tuna and 0.8 for an anchovy.
  r: {{lognormal: {{median: 0.2, sd: 0.8}}, bounds: [0.001, 2]}}
  # The stock in {first} as a share of k. Lower it if the stock was fished before then.
  initial_depletion: {{lognormal: {{median: 1, sd: 0.2}}, bounds: [0.1, 1.5]}}
inference: {{seed: 1}}
projection:
  years: 30
  catch: {catches}  # up to 1.5 times the catch of {last}
diagnostics:  # also hindcast, profile, jitter, leave_one_out, influence and self_test
  prior_posterior: true
  posterior_predictive: true
  retrospective: {peels}
runs:  # each changes only what it names
  base: {{}}
  # slow_growing: {{priors: {{r: {{lognormal: {{median: 0.1}}}}}}}}
"""


def write_starter(
    out: Path,
    catch: Path,
    indices: Path | None,
    index_errors: Path | None,
    changes: Sequence[str] = (),
) -> Data:
    """`changes` are data settings, as KEY=VALUE. Returns the data as they were read."""
    if out.exists():
        raise InputError(f"{out} exists and would be overwritten. Choose another name with --out.")
    if catch.is_dir():
        if indices or changes:
            raise InputError(f"{catch} is a folder, which takes no other table and no --set.")
        return _from_stock_synthesis(catch, out)
    tables = {"catch": catch, "indices": indices, "index_errors": index_errors}
    section: dict[str, object] = {key: str(path) for key, path in tables.items() if path}
    for change in changes:
        section = merged(section, _data_setting(change))
    if "indices" not in section and "effort" not in section:
        section["indices"] = section.get("catch")
    section, data, doubts = _read_with_roles(section)
    for key, path in section.items():
        if key in (*TABLES, "index_errors") and isinstance(path, str):
            section[key] = _beside(Path(path).expanduser(), out)
    years = model_class("surplus_production")(data).setup.years
    assert data.catch is not None
    total = data.catch.sum(axis=1)
    recent = total[total > 0].tail(1)
    text = _TEXT.format(
        schema=SCHEMA,
        note=f"note: {_quoted(_CHECK + ' '.join(doubts))}\n" if doubts else "",
        tables="\n".join(_data_lines(section)),
        weighting=_WITH_ERRORS if data.has_cvs else _WITHOUT_ERRORS,
        series=_quoted(list(data.series)),
        least_k=total.max(),
        most_k=10_000 * total.max(),
        first=years[0],
        last=recent.index[0],
        catches=[float(f"{quarters / 4 * recent.iloc[0]:.3g}") for quarters in range(7)],
        peels=min(5, len(years) // 4) or "false",
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(out, text.encode())
    _write_schema_beside(out)
    return data


def _read_with_roles(section: dict[str, Any]) -> tuple[dict[str, Any], Data, list[str]]:
    """The section with its roles stated, its data, and the doubts that stating them silences."""
    guessed, with_columns = InputCache().data(Path(), section), with_roles(Path(), section)
    # An unusual table, whose roles the settings cannot express, is judged at each reading.
    with suppress(InputError):
        stated = InputCache().data(Path(), with_columns)
        if _numbers(stated) == _numbers(guessed):
            timed = "time" in stated.indices and "time" not in guessed.indices
            settled = with_code(guessed.notes, "index_time_dropped") if timed else []
            notes = tuple(note for note in guessed.notes if note not in settled)
            # A column that is left out keeps a warning, in other words.
            silenced = [note for note in guessed.cautions if note not in stated.notes]
            doubts = [note for note in silenced if Finding.of(note).code != "column_left_out"]
            roles = stated.roles if timed else guessed.roles
            return with_columns, replace(stated, notes=notes, roles=roles), doubts
    return section, guessed, []


def _numbers(data: Data) -> list[str]:
    """All but the indices' times, which stated roles may add."""
    indices = data.indices.drop(columns="time", errors="ignore")
    tables = (data.catch, data.catch_intervals, indices, data.effort)
    return [table.to_csv() for table in tables if table is not None]


def _data_lines(section: dict[str, Any]) -> Iterator[str]:
    for key, value in section.items():
        if key != "columns":
            yield f"  {key}: {_quoted(value)}"
            continue
        yield "  columns:  # what each was taken for; correct any that is wrong"
        for table, roles in value.items():
            entries = ", ".join(f"{role}: {_quoted(columns)}" for role, columns in roles.items())
            yield f"    {table}: {{{entries}}}"


def _from_stock_synthesis(folder: Path, out: Path) -> Data:
    from jaxshark.scenario.stock_synthesis import write_scenario
    from jaxshark.stock_synthesis.reading import read_stock_synthesis  # slow to import

    model = read_stock_synthesis(folder)
    write_scenario(model, folder, out, SCHEMA)
    _write_schema_beside(out)
    return model.data


def _write_schema_beside(out: Path) -> None:
    if not out.with_name(SCHEMA).exists():
        write_bytes(out.with_name(SCHEMA), json_bytes(json_schema()))


def _data_setting(change: str) -> dict[str, object]:
    key, _, value = change.partition("=")
    if not key.strip().startswith("data.") or not value.strip():
        raise InputError(
            f'--set: "{change}" is not a data setting, such as data.stock=north. Put any other '
            "into the scenario once it is written."
        )
    return nested(key.strip().removeprefix("data."), parse_yaml(value, f"--set {key}"))


def _beside(path: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), out.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
