"""Where a saved run came from, and whether its scenario would still give it."""

import copy
import functools
import hashlib
import inspect
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from jaxshark.batch import owned
from jaxshark.data.stock_data import TABLES, Data
from jaxshark.errors import InputError
from jaxshark.files import json_bytes
from jaxshark.fitting.storage.migration import FORMAT_VERSION, migrate
from jaxshark.fitting.storage.store import RECORD
from jaxshark.scenario.inputs import InputCache
from jaxshark.scenario.plan import LifeTablePlan, Plan, plan_for
from jaxshark.scenario.runs import Pool, Run, read_runs
from jaxshark.version import __version__

REMOVED = "the scenario no longer has this run"
CHANGED = "its data or settings have changed"
UNREADABLE = "its scenario or data now have an error"
NOT_FOUND = "its scenario cannot be found"
NOT_RECORDED = (
    "an earlier version of jaxshark fitted it, and did not record its inputs; run it again"
)


@dataclass(frozen=True)
class Provenance:
    """`name` is the run's in its file alone, `changes` are its --set, and `inputs` is a digest.

    The file has two paths, so that it is found whether it moves with the results or stays.
    """

    relative_file: str
    absolute_file: str
    changes: list[str]
    name: str
    inputs: str

    @classmethod
    def of(cls, run: Run, name: str, inputs: str, paths: tuple[str, str]) -> Self:
        return cls(*paths, list(run.changes), name.removeprefix(run.prefix), inputs)


def paths_to(file: Path, out: Path) -> tuple[str, str]:
    """From the results folder, and from the root."""
    # Data are found beside the path as given, even if the file itself is a link.
    relative = absolute = str(file.parent.resolve() / file.name)
    with suppress(ValueError):  # on another drive
        relative = Path(os.path.relpath(absolute, out.resolve())).as_posix()
    return relative, absolute


class Scenarios:
    """The scenario files behind a results folder, as they are now. Each is read once."""

    def __init__(self, out: Path) -> None:
        self._out, self._inputs = out.resolve(), InputCache()
        self._read: dict[tuple[Path, tuple[str, ...]], dict[str, Run | Pool] | None] = {}

    def difference(self, origin: Provenance, run: str) -> str | None:
        """Why the result in the folder `run` is not what its scenario asks for now."""
        places = (self._out / origin.relative_file, Path(origin.absolute_file))
        if not (file := next(filter(os.path.exists, places), None)):
            return NOT_FOUND
        if (named := self._named(file, tuple(origin.changes))) is None:
            return UNREADABLE
        if origin.name not in named:
            return REMOVED
        try:
            inputs = self._digest(origin.name, named, run.removesuffix(origin.name))
            return None if inputs == origin.inputs else CHANGED
        except InputError:
            return UNREADABLE

    def _named(self, file: Path, changes: tuple[str, ...]) -> dict[str, Run | Pool] | None:
        if (file, changes) not in self._read:
            self._read[file, changes] = None
            with suppress(InputError):
                runs = read_runs([file], changes)
                named: dict[str, Run | Pool] = {run.name: run for run in runs}
                self._read[file, changes] = named | {r.pool.name: r.pool for r in runs if r.pool}
        return self._read[file, changes]

    def _digest(self, name: str, named: Mapping[str, Run | Pool], prefix: str) -> str:
        if isinstance(entry := named[name], Pool):
            return pool_digest(
                entry, [self._digest(member, named, prefix) for member in entry.members]
            )
        plan, folder = plan_for(entry, self._inputs), self._out / (prefix + name)
        inputs = inputs_digest(plan)
        recorded = (owned.stamp_of(folder).get("origin") or {}).get("inputs", inputs)
        if recorded != inputs and isinstance(plan, Plan) and _same_as_earlier(plan, folder):
            return str(recorded)
        return inputs


def _same_as_earlier(plan: Plan, folder: Path) -> bool:
    """Each new setting or column changes the digest, so an earlier version's fit is compared with
    its own record: the same scenario and tables, and every setting and prior that it knew of."""
    model = plan.model
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if (record["format_version"], record["versions"]["jaxshark"]) == (
            FORMAT_VERSION,
            __version__,
        ):
            return False
        recorded = copy.deepcopy({key: record[key] for key in ("model", "priors")})
        same_tables = _tables(Data.from_plain(record["data"])) == _tables(model.data)
        migrate(record)
        # The migration may state a setting that the scenario is now taken to imply.
        implied = {
            key: setting for key, setting in record["model"].items() if key not in recorded["model"]
        }
        earlier = record["scenario"] | {"model": implied | record["scenario"]["model"]}
        del earlier["version"]
    except (OSError, ValueError, LookupError, TypeError):
        return False
    present = {
        "scenario": plan.run.sections | {"model": implied | plan.run.sections["model"]},
        "model": {"type": model.type_name, **model.settings.plain()},
        "priors": {name: prior.plain() for name, prior in model.parameters.priors.items()},
    }
    present = json.loads(json_bytes(present))
    return (
        type(model).__module__.startswith("jaxshark.")  # a user's source is in the digest alone
        and present["scenario"] == earlier
        and same_tables
        and _is_within(recorded, present)
    )


def _tables(data: Data) -> list[str | None]:
    """Without their empty columns, which a later version may add."""
    tables = (getattr(data, name) for name in (*TABLES, "catch_intervals"))
    return [None if table is None else table.dropna(axis=1, how="all").to_csv() for table in tables]


def _is_within(part: object, whole: object) -> bool:
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(_is_within(value, whole.get(key)) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list) and len(part) == len(whole):
        return part == whole or all(map(_is_within, part, whole))
    return part == whole


def inputs_digest(plan: Plan | LifeTablePlan) -> str:
    """It follows the data as they were read, so saving a file in another form changes nothing."""
    parts: list[object] = [plan.run.sections]
    if isinstance(plan, Plan):
        model = plan.model
        priors = {name: prior.plain() for name, prior in model.stated_priors.items()}
        kind: type = type(model)
        parts += [_data_digest(model.data), model.settings.plain(), priors, _source(kind)]
    return digest(parts)


def pool_digest(pool: Pool, members: Sequence[str]) -> str:
    """`members` are their `inputs_digest`s."""
    weights = pool.weights
    return digest([members, list(weights.values()) if isinstance(weights, dict) else weights])


def digest(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


@functools.lru_cache(maxsize=8)
def _data_digest(data: Data) -> str:
    # Notes name files by paths that depend on where the command was given.
    return digest(json.dumps(data.to_plain() | {"notes": None}, default=str))


@functools.cache
def _source(kind: type) -> str:
    """A user's own model is one of their inputs."""
    if not kind.__module__.startswith("jaxshark."):
        with suppress(OSError, TypeError):
            return inspect.getsource(kind)
    return kind.__qualname__
