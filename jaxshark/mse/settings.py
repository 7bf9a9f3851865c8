"""The settings of an evaluation. Reading them does not need JAX."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, Field

from jaxshark.core.equations import HasLengths
from jaxshark.data.names import by_name
from jaxshark.errors import InputError, Problems, require_known, suggest, within_limit
from jaxshark.management.settings import MOST_SIMULATED_YEARS, Futures, Interim, ProcessError
from jaxshark.models.base import Model
from jaxshark.models.registry import model_class
from jaxshark.mse.measures import MEASURES, PROBABILITIES, WHOLE
from jaxshark.mse.procedures import (
    Correlation,
    Interval,
    Procedure,
    Share,
    Spread,
    procedure_of,
)
from jaxshark.settings import (
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Seed,
    Settings,
    Whole,
    ordered_or_equal,
)

BASE = "base"
MOST_YEARS, MOST_PROCEDURES, MOST_TRIALS = 300, 200, 50
MOST_TABLED_YEARS = 20_000  # each keeps 1,000 futures, so this is about a gigabyte
Period = Annotated[tuple[Whole, Whole], AfterValidator(ordered_or_equal)]
DEFAULT_PERIODS = {"short": (1, 5), "medium": (6, 15), "long": (16, MOST_YEARS)}


class Observation(Settings):
    """Future data. What is left out is each series' own, from its years, name and residuals."""

    series: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    interval: Interval | dict[str, Interval] | None = None
    catch_rates: OneOrMore[str] | None = None
    sd: Spread | dict[str, Spread] | None = None
    rho: Correlation | dict[str, Correlation] | None = None
    length_sd: Spread = 0.02


class Implementation(Settings):
    """How the catch departs from the advice.

    Fish are caught at no less than `bycatch` times the last year's F. What may not be landed is
    discarded, and `discard_mortality` of it dies.
    """

    sd: Spread = 0.0
    bias: Positive = 1.0
    bycatch: NonNegative | None = None
    discard_mortality: Share | None = None

    @pydantic.model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.bycatch is None) != (self.discard_mortality is None):
            raise ValueError("bycatch and discard_mortality go together. Give both.")
        return self


class Trial(Settings):
    """A world other than the fit's. Each section that it gives replaces the evaluation's."""

    catchability_drift: Annotated[Number, Field(ge=-0.2, le=0.2)] = 0.0
    productivity: Annotated[Number, Field(ge=0.05, le=2)] = 1.0
    process_error: ProcessError | None = None
    observation: Observation | None = None
    implementation: Implementation | None = None


class RiskLimit(Settings):
    """B_lim, as a share of B_MSY or of the unfished stock."""

    bmsy: Positive | None = None
    b0: Positive | None = None

    @pydantic.model_validator(mode="after")
    def _one(self) -> Self:
        self.only_one("bmsy", "b0")
        return self


class EvaluationSettings(Settings):
    procedures: Annotated[dict[str, Any], Field(min_length=1, max_length=MOST_PROCEDURES)]
    years: Annotated[Whole, Field(ge=1, le=MOST_YEARS)] = 30
    simulations: Annotated[Whole, Field(ge=1, le=1_000_000)] = 1000
    seed: Seed | None = None
    interim: Interim | None = None
    process_error: ProcessError | None = None
    uncertainty: Literal["joint", "mvln", "bootstrap", "none"] = "joint"
    refits: Annotated[Whole, Field(ge=10, le=100_000)] | None = None
    observation: Observation = Field(default_factory=Observation)
    implementation: Implementation = Field(default_factory=Implementation)
    trials: Annotated[dict[str, Trial], Field(max_length=MOST_TRIALS)] = Field(default_factory=dict)
    periods: dict[str, Period] | None = None
    risk_limit: RiskLimit = Field(default_factory=lambda: RiskLimit(bmsy=0.4))
    apply: OneOrMore[str] = ()

    @pydantic.model_validator(mode="after")
    def _names_and_periods(self) -> Self:
        if BASE in self.trials or WHOLE in (self.periods or {}):
            raise ValueError(
                f'the trial "{BASE}" and the period "{WHOLE}" are built in. Rename it.'
            )
        for name in set(self.apply) - self.procedures.keys():
            raise ValueError(
                f'apply: there is no procedure "{name}". {suggest(name, self.procedures)}'
            )
        if self.managed_years < 1:
            raise ValueError(
                f"the {self.interim_years} interim years leave none of the {self.years} for a "
                "procedure. Simulate more years."
            )
        for name, (first, last) in (self.periods or {}).items():
            if first < 1 or last > self.managed_years:
                raise ValueError(
                    f'the period "{name}" runs from {first} to {last}, but the years of a '
                    f"procedure are counted from 1 to {self.managed_years}."
                )
        return self

    @pydantic.model_validator(mode="after")
    def _within_the_limits(self) -> Self:
        tables = len(self.procedures) * (len(self.trials) + 1) * self.years
        what = "procedures times trials times years"
        within_limit(what, tables, MOST_TABLED_YEARS)
        within_limit(f"{what} times simulations", tables * self.simulations, MOST_SIMULATED_YEARS)
        return self

    @property
    def interim_years(self) -> int:
        return self.interim.length if self.interim else 0

    @property
    def managed_years(self) -> int:
        return self.years - self.interim_years

    @property
    def spans(self) -> dict[str, slice]:
        """Each period's places among the simulated years."""
        periods, start, years = self.periods, self.interim_years, self.managed_years
        if periods is None:
            periods = {name: ends for name, ends in DEFAULT_PERIODS.items() if ends[0] <= years}
            periods = periods if len(periods) > 1 else {}
        every = {WHOLE: (1, years), **periods}
        return {name: slice(start + a - 1, start + min(b, years)) for name, (a, b) in every.items()}

    @property
    def worlds(self) -> dict[str, Trial]:
        """The base and the trials, with every section filled in."""
        sections = ("process_error", "observation", "implementation")
        return {
            name: trial.model_copy(
                update={key: getattr(trial, key) or getattr(self, key) for key in sections}
            )
            for name, trial in {BASE: Trial(), **self.trials}.items()
        }

    def futures(self, key: str, **changes: object) -> Futures:
        shared = {name: value for name, value in self if name in Futures.model_fields}
        return Futures.parse(shared | {"draws": self.simulations} | changes, key)

    def checked_procedures(self, key: str) -> dict[str, Procedure]:
        problems, checked = Problems(), {}
        for name, given in self.procedures.items():
            with problems.gathered():
                checked[name] = procedure_of(given, f"{key}.procedures.{name}")
                self._check_goal(checked[name], f"{key}.procedures.{name}.tune")
        problems.raise_any()
        return checked

    def check_against(self, model: Model, key: str) -> None:
        if not model.setup.has_reference_points:
            raise InputError(
                f"{key}: the model {model.type_name} has no MSY reference points to judge a "
                "procedure by. Project it instead."
            )
        self.futures(key).check_against(model, key)
        problems, series = Problems(), model.setup.labels["series"]
        for name, procedure in self.checked_procedures(key).items():
            with problems.gathered():
                _check_procedure(procedure, model, f"{key}.procedures.{name}")
        stated = {f"{key}.trials.{name}": trial.observation for name, trial in self.trials.items()}
        for where, observation in (stated | {key: self.observation}).items():
            for part, names in observation or ():
                if isinstance(names, dict | tuple):
                    with problems.gathered():
                        by_name(
                            dict.fromkeys(names), series, f"{where}.observation.{part}", "series"
                        )
        problems.raise_any()

    def _check_goal(self, procedure: Procedure, key: str) -> None:
        if (goal := procedure.tune) is None:
            return
        for name in (goal.objective, *goal.at_most, *goal.at_least):
            require_known(name, MEASURES, "measure", key)
        for name, limit in (*goal.at_most.items(), *goal.at_least.items()):
            if name in PROBABILITIES and not 0 <= limit <= 1:
                raise InputError(
                    f"{key}: {name} is a share. Give a limit from 0 to 1, not {limit:g}."
                )
        if goal.period is not None:
            require_known(goal.period, self.spans, "period", f"{key}.period")
        values = procedure.stated_constants | procedure.limits
        tunable = [name for name, value in values.items() if isinstance(value, float)]
        for name, ends in goal.constants.items():
            if name not in tunable:
                raise InputError(
                    f'{key}.constants: "{name}" cannot be tuned. {suggest(name, tunable)}'
                )
            for end in ends:
                procedure.changed({name: end}, f"{key}.constants")


def _check_procedure(procedure: Procedure, model: Model, key: str) -> None:
    if procedure.index:
        by_name(
            dict.fromkeys(procedure.index), model.setup.labels["series"], f"{key}.index", "series"
        )
    if procedure.refits:
        model_class("surplus_production").settings_class.parse(procedure.model, f"{key}.model")
    if procedure.uses_lengths and not isinstance(model, HasLengths):
        raise InputError(
            f"{key}: this needs the lengths of the catch, which the model {model.type_name} does "
            "not have. Use rb, or give chr a harvest_rate or reference_years."
        )
    in_catches = ("max_increase", "max_decrease", "max_catch", "last_advice")
    if not model.setup.knows_its_size and (
        procedure.refits
        or not procedure.uses_stock
        or any(getattr(procedure, name) is not None for name in in_catches)
    ):
        raise InputError(
            f"{key}: the model {model.type_name} has no catches. It takes only rules that set F, "
            "with the estimator perfect or shortcut and no limits on the catch."
        )
