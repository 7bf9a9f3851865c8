"""Turn what a scenario points to into what a model takes: tables, curves and derived priors."""

import copy
import json
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jaxshark.biology.life_history import life_history
from jaxshark.data.options import DataOptions
from jaxshark.data.reading import Reading
from jaxshark.data.stock_data import TABLES, Data, read_data
from jaxshark.errors import InputError, Problems
from jaxshark.findings import Finding
from jaxshark.models.base import Model
from jaxshark.preparation.life_table import LifeTable, life_table
from jaxshark.scenario.merging import merged
from jaxshark.scenario.schema import DataSection, Sections
from jaxshark.scenario.yaml_file import read_yaml


class InputCache:
    """Runs that ask for the same thing share it."""

    def __init__(self) -> None:
        self._made: dict[str, Any] = {}
        self._models: dict[Hashable, Model] = {}

    def data(self, folder: Path, section: dict[str, Any]) -> Data:
        return self._once([folder, repr(section)], partial(self._data, folder, section))

    def _data(self, folder: Path, section: dict[str, Any]) -> Data:
        given = DataSection.parse(section, "data").plain()

        def read() -> Data:
            notes: list[Finding] = []
            data = read_data(**given | _sources(folder, given, notes))
            return replace(data, notes=(*data.notes, *notes))

        return self._once(["data", folder, given], read)

    def model(
        self, kind: type[Model], data: Data, priors: dict[str, Any], settings: dict[str, Any]
    ) -> Model:
        """Runs that differ only in the values of their priors share their reading of the data."""
        key = kind, data, repr(settings), *(name for name in priors if priors[name] is not None)
        if like := self._models.get(key):
            return like._with_prior_values(priors)
        model = kind(data, priors=priors, **settings)
        # A user's subclass may read the priors, and inherit a setup that says it does not.
        if not model.setup.reads_priors and kind.__module__.startswith("jaxshark."):
            self._models[key] = model
        return model

    def model_settings(
        self, folder: Path, section: dict[str, Any], notes: list[Finding]
    ) -> dict[str, Any]:
        """With each `selectivity: {from_lengths: ...}` fitted."""
        settings = copy.deepcopy(section)
        for kind in ("fleets", "indices"):
            gears = settings.get(kind)
            for name, gear in gears.items() if isinstance(gears, dict) else ():
                stated = gear.get("selectivity") if isinstance(gear, dict) else None
                if isinstance(stated, dict) and "from_lengths" in stated:
                    given, key = (
                        stated.pop("from_lengths"),
                        f"model.{kind}.{name}.selectivity.from_lengths",
                    )
                    with _under(f"{key}: "):
                        curve = self._once(
                            [key, folder, given], partial(_selectivity, folder, given)
                        )
                    stated.update(curve)
                    notes += [warning.prefixed(f"{key}: ") for warning in curve.warnings]
        return settings

    def priors(self, folder: Path, sections: Sections, notes: list[Finding]) -> dict[str, Any]:
        """With each `life_table`, or `{life_table: FILE}`, simulated."""
        priors = dict(sections.priors)
        for name, stated in sections.priors.items():
            is_inline = stated == "life_table"
            if not is_inline and not (isinstance(stated, dict) and "life_table" in stated):
                continue
            with _under(f"priors.{name}: "):
                if name == "r" and sections.model.get("shape") in ("fox", "pella_tomlinson"):
                    raise InputError(
                        "in this shape, r is not a life table's rate of increase. Use shape: "
                        "theta_logistic."
                    )
                content = (
                    {"life_table": sections.life_table}
                    if is_inline
                    else read_yaml(_path(folder, stated["life_table"]))
                )
                if not isinstance(content, dict) or not isinstance(
                    given := content.get("life_table"), dict
                ):
                    raise InputError("there is no life_table section to take it from. Add one.")
                table: LifeTable = self._once(["life_table", given], partial(life_table, **given))
                more = (
                    {} if is_inline else {key: stated[key] for key in stated if key != "life_table"}
                )
                priors[name] = table.prior(name).plain() | more
            notes += [
                finding
                for finding in table.warnings
                if finding not in notes and finding.subject in ("", name)
            ]
        return priors

    def _once(self, key: list[Any], make: Callable[[], Any]) -> Any:
        text = json.dumps(key, default=str, sort_keys=True)
        if text not in self._made:
            self._made[text] = make()
        return self._made[text]


def with_roles(folder: Path, section: dict[str, Any]) -> dict[str, Any]:
    """The data section, with the role that the reader gives each column written into it."""
    given = DataSection.parse(section, "data").plain()
    sources = _sources(folder, given, [])
    options = DataOptions.parse({key: given[key] for key in given if key not in sources})
    if not (roles := Reading(sources, options).stated_roles()):
        return section
    return dict(merged(section, {"columns": roles}))


def _sources(folder: Path, given: dict[str, Any], notes: list[Finding]) -> dict[str, Any]:
    names = [name for name in (*TABLES, "index_errors") if name in given]
    return {name: _table(folder, name, given[name], notes) for name in names}


@contextmanager
def _under(prefix: str) -> Iterator[None]:
    problems = Problems()
    with problems.gathered(prefix):
        yield
    problems.raise_any()


def _path(folder: Path, given: Any) -> Path:
    if not isinstance(given, str):
        raise InputError(f"found {given!r} where a file's path belongs. Give one.")
    return folder / Path(given.replace("\\", "/")).expanduser()  # as typed on Windows too


def _table(folder: Path, name: str, given: Any, notes: list[Finding]) -> Any:
    with _under(f"data.{name}: "):
        if isinstance(given, dict) and name == "life_history":
            return life_history(**_with_fitted_curves(folder, given, notes))
        if isinstance(given, dict) and name == "indices":
            from jaxshark.preparation.standardize import standardize  # slow to import

            settings = dict(given)
            index = standardize(_path(folder, settings.pop("sets", None)), **settings)
            notes += index.warnings
            return index.table()
        if isinstance(given, list):
            return [_path(folder, file) for file in given]
        return _path(folder, given)


def _with_fitted_curves(
    folder: Path, given: dict[str, Any], notes: list[Finding]
) -> dict[str, Any]:
    """`growth` and `maturity` may each be {samples: FILE}."""
    settings = dict(given)
    for name, stated in given.items():
        if name == "male" and isinstance(stated, dict):
            settings[name] = _with_fitted_curves(folder, stated, notes)
        elif name in ("growth", "maturity") and isinstance(stated, dict) and "samples" in stated:
            from jaxshark.preparation import from_samples  # slow to import

            rest = dict(stated)
            samples = _path(folder, rest.pop("samples"))
            if name == "growth":
                curve = from_samples.fit_growth(samples)
            else:
                curve = from_samples.fit_maturity(samples, by=rest.pop("by", "length"))
            settings[name] = dict(curve) | rest
            notes += [warning.prefixed(f"{samples.name}: ") for warning in curve.warnings]
    return settings


def _selectivity(folder: Path, given: Any) -> Any:
    from jaxshark.preparation.catch_at_age import fit_selectivity  # slow to import

    settings = dict(given) if isinstance(given, dict) else {"lengths": given}
    if "aged" in settings:
        settings["aged"] = _path(folder, settings["aged"])
    return fit_selectivity(_path(folder, settings.pop("lengths", None)), **settings)
