"""The settings of a management procedure: a rule, its constants, and how it is applied.

Reading them does not need JAX.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from jaxshark.core.priors import Prior
from jaxshark.errors import InputError, listed, suggest
from jaxshark.findings import Finding
from jaxshark.mse import rules
from jaxshark.mse.record import REFERENCE_YEARS, Blend, FisheryRecord
from jaxshark.mse.rules import RECENT_YEARS, UNLIMITED
from jaxshark.settings import NonNegative, Number, OneOrMore, Positive, Settings, Whole, Year

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

Share = Annotated[Number, Field(ge=0, le=1)]
Spread = Annotated[Number, Field(ge=0, le=3)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
Interval = Annotated[Whole, Field(ge=1, le=100)]
Sigma = Annotated[Number, Field(ge=0, le=rules.LARGEST_SIGMA)]
PStar = Annotated[Number, Field(ge=0, lt=1)]
MOST_LAG = 20
# No fishing moves a mean length this many times from its reference, but a change of unit does.
FARTHEST_LENGTH_RATIO = 2.5


class ShortcutError(Settings):
    """Of the estimated stock: lognormal and AR(1), with a median of `bias` times the truth."""

    sd: Spread = 0.3
    rho: Correlation = 0.7
    bias: Positive = 1.0


class Goal(Settings):
    """Which constants to tune, within which ranges, and to what end."""

    constants: Annotated[dict[str, tuple[Number, Number]], Field(min_length=1, max_length=10)]
    maximize: str | None = None
    minimize: str | None = None
    at_most: dict[str, Number] = Field(default_factory=dict)
    at_least: dict[str, Number] = Field(default_factory=dict)
    period: str | None = None

    @pydantic.model_validator(mode="after")
    def _one_aim_and_real_ranges(self) -> Self:
        self.only_one("maximize", "minimize", required=False)
        for name, (low, high) in self.constants.items():
            if low >= high:
                raise ValueError(f"the range of {name} is empty. Give its lower end first.")
        return self

    @property
    def objective(self) -> str:
        return self.maximize or self.minimize or "mean_catch"


@dataclass(frozen=True)
class Past:
    """What a rule's first advice and its default constants follow from."""

    record: FisheryRecord
    chosen: Bool[np.ndarray, "series"]
    blend: Blend
    index: Float[np.ndarray, "year"]
    mean_length: Float[np.ndarray, "year"]
    warnings: list[Finding]


class Procedure(Settings):
    """A subclass adds the constants of one rule."""

    function: ClassVar[Any]  # of `Seen` and the constants, which differ from rule to rule
    uses_stock: ClassVar[bool] = True
    uses_index: ClassVar[bool] = False
    needs: ClassVar[str] = ""  # of the index, in words
    # Pairs of constants of which the first may not exceed the second.
    ordered: ClassVar[tuple[tuple[str, str], ...]] = ()
    # Keys that only serve to work out others.
    not_constants: ClassVar[tuple[str, ...]] = ()

    rule: Any
    estimator: Literal["perfect", "shortcut", "surplus_production"] | None = None
    error: ShortcutError | None = None
    model: dict[str, Any] | None = None
    priors: dict[str, Prior] | None = None
    index: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    interval: Interval = 1
    lag: Annotated[Whole, Field(ge=0, le=MOST_LAG)] = 0
    last_advice: NonNegative | None = None
    max_increase: NonNegative | None = None
    max_decrease: Share | None = None
    max_catch: NonNegative | None = None
    tune: Goal | None = None

    @pydantic.model_validator(mode="after")
    def _keys_agree(self) -> Self:
        owners = {
            "error": "shortcut",
            "model": "surplus_production",
            "priors": "surplus_production",
        }
        for key, estimator in owners.items():
            if getattr(self, key) is not None and self.estimator != estimator:
                raise ValueError(f"{key} is for estimator: {estimator}. Set that, or remove {key}.")
        if self.index and not self.reads_indices:
            raise ValueError("neither this rule nor its estimator reads an index. Remove index.")
        for low, high in self.ordered:
            is_tuned = self.tune and {low, high} & set(self.tune.constants)
            if not is_tuned and getattr(self, low) > getattr(self, high):
                raise ValueError(
                    f"{low}, {getattr(self, low):g}, is above {high}, {getattr(self, high):g}. "
                    "Lower the one or raise the other."
                )
        return self

    @property
    def rule_name(self) -> str:
        return rules.name_of(self.rule)

    @property
    def refits(self) -> bool:
        return self.uses_stock and self.estimator == "surplus_production"

    @property
    def reads_indices(self) -> bool:
        return self.uses_index or self.refits

    @property
    def uses_lengths(self) -> bool:
        return False

    @property
    def uses_log_sd(self) -> bool:
        return False

    @property
    def limits(self) -> dict[str, float]:
        unlimited = {"max_increase": UNLIMITED, "max_decrease": 1.0, "max_catch": UNLIMITED}
        stated = {key: getattr(self, key) for key in unlimited}
        return unlimited | {key: value for key, value in stated.items() if value is not None}

    @property
    def stated_constants(self) -> dict[str, Any]:
        """Those of the rule; None where the past data give the default."""
        left_out = (*Procedure.model_fields, *self.not_constants)
        return {key: value for key, value in self if key not in left_out}

    def decider(self) -> Callable[..., rules.Decision]:
        return type(self).function

    def constants(self, past: Past, key: str) -> dict[str, Any]:
        """The arguments of the rule's function."""
        return {name: value for name, value in self.stated_constants.items() if value is not None}

    def least_length(self, record: FisheryRecord) -> float:
        return 0.0

    def changed(self, values: Mapping[str, float | None], key: str) -> Procedure:
        return procedure_of(self.as_given() | dict(values), key)

    def as_given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True, exclude={"rule"}) | {"rule": self.rule}


class ConstantCatch(Procedure):
    function, uses_stock = rules.constant_catch, False
    catch: NonNegative


class ConstantF(Procedure):
    function = rules.constant_f
    f: NonNegative | None = None
    target: NonNegative | None = None

    @pydantic.model_validator(mode="after")
    def _one_level(self) -> Self:
        self.only_one("f", "target")
        return self


class HockeyStick(Procedure):
    function, ordered = rules.hockey_stick, (("limit", "trigger"), ("floor", "target"))
    target: NonNegative = 1.0
    trigger: NonNegative = 1.0
    limit: NonNegative = 0.0
    floor: NonNegative = 0.0
    limit_change_below_trigger: bool = True


class FortyTenF(Procedure):
    function, ordered = rules.forty_ten_f, (("limit", "trigger"),)
    target: NonNegative = 1.0
    trigger: Share = 0.4
    limit: Share = 0.1


class AcceptableCatch(Procedure):
    function: ClassVar[Any] = rules.p_star
    p_star: OneOrMore[PStar] = (0.3,)
    at_b_over_bmsy: OneOrMore[NonNegative] | None = None
    sigma: Sigma = 0.5
    sigma_growth: NonNegative = 0.0

    @pydantic.model_validator(mode="after")
    def _a_status_for_each(self) -> Self:
        points = self.at_b_over_bmsy or (0.0,)
        if len(points) != len(self.p_star) or (np.diff(points) <= 0).any():
            raise ValueError("give one p_star, or one for each of a rising list at_b_over_bmsy.")
        return self

    @property
    def stated_constants(self) -> dict[str, Any]:
        single = {} if self.at_b_over_bmsy else {"p_star": self.p_star[0]}
        return super().stated_constants | single


class FortyTenCatch(AcceptableCatch):
    function, ordered = rules.forty_ten_catch, (("limit", "trigger"),)
    p_star: OneOrMore[PStar] = (0.45,)
    sigma_growth: NonNegative = 0.075
    trigger: Share = 0.4
    limit: Share = 0.1


class Ices(Procedure):
    function, ordered = rules.ices, (("limit", "trigger"),)
    target: NonNegative = 1.0
    trigger: Positive = 0.5
    limit: NonNegative = 0.3
    catch_percentile: Annotated[Number, Field(ge=1, le=99)] = 35.0
    sigma: Sigma | None = None

    @property
    def uses_log_sd(self) -> bool:
        return self.sigma is None


class IndexRule(Procedure):
    uses_stock, uses_index = False, True
    needs = "a value in the last two years, and one above zero in the three before"

    def constants(self, past: Past, key: str) -> dict[str, Any]:
        if (years := np.logical_or.accumulate(past.index >= 0).sum()) < RECENT_YEARS:
            raise InputError(
                f"{key}: this rule needs {RECENT_YEARS} years of its index, and there are {years}."
            )
        stated = super().constants(past, key)
        missing = [name for name in self.stated_constants if name not in stated]
        return stated | {name: self.default(name, past, key) for name in missing}

    def default(self, name: str, past: Past, key: str) -> float:
        if name == "lowest_index":
            return float(past.index[past.index > 0].min())
        if name == "past_index":
            if not (past.index[-REFERENCE_YEARS:] > 0).any():
                raise InputError(
                    f"{key}: the index has no value above zero in the last {REFERENCE_YEARS} "
                    "years. Give past_index."
                )
            return float(np.nanmean(past.index[-REFERENCE_YEARS:]))
        catch = past.record.catch
        return float(catch[np.isfinite(catch)][-RECENT_YEARS:].mean())


class Rb(IndexRule):
    function: ClassVar[Any] = rules.rb
    interval: Interval = 2
    max_increase: NonNegative | None = 0.2
    max_decrease: Share | None = 0.3
    multiplier: NonNegative = 0.5
    trigger: Positive = 1.4
    lowest_index: Positive | None = None


class WithLengths(Rb):
    l_c: Positive | None = None
    l_inf: Positive | None = None
    reference_length: Positive | None = None

    def least_length(self, record: FisheryRecord) -> float:
        assert record.lengths is not None
        return self.l_c or record.lengths.first_capture

    def length_at_f_equal_to_m(self, record: FisheryRecord) -> float:
        if self.reference_length:
            return self.reference_length
        assert self.l_inf is not None
        return 0.75 * self.least_length(record) + 0.25 * self.l_inf

    def constants(self, past: Past, key: str) -> dict[str, Any]:
        if self.uses_lengths:
            self._check_unit(past, key)
        return super().constants(past, key)

    def _check_unit(self, past: Past, key: str) -> None:
        """A ratio of lengths in two units would pass for advice, within the limits on change."""
        name = "reference_length" if self.reference_length else "l_inf"
        stated, least = getattr(self, name), self.least_length(past.record)
        remedy = "Give it in the unit of data.lengths."
        if stated <= least:
            raise InputError(
                f"{key}.{name}: {stated:g} is not above l_c, the length at first capture, "
                f"{least:g}. {remedy}"
            )
        mean, reference = np.nanmean(past.mean_length), self.length_at_f_equal_to_m(past.record)
        if not 1 / FARTHEST_LENGTH_RATIO < mean / reference < FARTHEST_LENGTH_RATIO:
            raise InputError(
                f"{key}.{name}: the reference length is {reference:g}, and the mean length of the "
                f"catch is {mean:.4g}. {remedy}"
            )


class Rfb(WithLengths):
    function, not_constants = rules.rfb, ("l_c", "l_inf")
    multiplier: NonNegative = 0.95

    @pydantic.model_validator(mode="after")
    def _one_reference(self) -> Self:
        self.only_one("l_inf", "reference_length")
        return self

    @property
    def uses_lengths(self) -> bool:
        return True

    def default(self, name: str, past: Past, key: str) -> float:
        if name == "reference_length":
            return self.length_at_f_equal_to_m(past.record)
        return super().default(name, past, key)


class Chr(WithLengths):
    function, needs = rules.constant_harvest_rate, "a value in the last five years"
    not_constants = ("l_c", "l_inf", "reference_length", "reference_years")
    interval: Interval = 1
    harvest_rate: NonNegative | None = None
    reference_years: Annotated[OneOrMore[Year], Field(min_length=1)] | None = None
    index_years: Annotated[Whole, Field(ge=1, le=RECENT_YEARS)] = 1

    @pydantic.model_validator(mode="after")
    def _one_reference(self) -> Self:
        self.only_one("harvest_rate", "reference_years", "l_inf", "reference_length")
        if self.l_c and not self.uses_lengths:
            raise ValueError("l_c is for a harvest rate that lengths choose. Remove it.")
        return self

    @property
    def uses_lengths(self) -> bool:
        return bool(self.l_inf or self.reference_length)

    def default(self, name: str, past: Past, key: str) -> float:
        if name != "harvest_rate":
            return super().default(name, past, key)
        years = np.array(past.record.years)
        rates = past.record.catch / np.where(past.index > 0, past.index, np.nan)
        if self.reference_years:
            if lacking := sorted(set(self.reference_years) - set(years[np.isfinite(rates)])):
                raise InputError(
                    f"{key}.reference_years: there is no catch or no index in {listed(lacking)}."
                )
            return float(rates[np.isin(years, self.reference_years)].mean())
        reference = self.length_at_f_equal_to_m(past.record)
        if not (chosen := (past.mean_length > reference) & np.isfinite(rates)).any():
            raise InputError(
                f"{key}: the mean length was never above the reference length, {reference:g}, so "
                "no year gives a harvest rate. Give harvest_rate or reference_years."
            )
        return float(rates[chosen].mean())


class TwoOverThree(IndexRule):
    function = rules.two_over_three
    interval: Interval = 2
    cap: Share = 0.2
    buffer: Positive = 1.0


class IndexTarget(IndexRule):
    function, ordered = rules.index_target, (("limit", "target"),)
    needs = "a value in the last five years"
    multiplier: NonNegative = 1.0
    target: Positive = 1.5
    limit: Positive = 0.8
    past_index: Positive | None = None
    past_catch: NonNegative | None = None

    @pydantic.model_validator(mode="after")
    def _a_slope(self) -> Self:
        if self.limit == self.target and not self.tune:
            raise ValueError("limit and target are equal, which leaves no slope. Part them.")
        return self


class IndexSlope(IndexRule):
    function, needs = rules.index_slope, "two values in the last five years, and no zero"
    gain: NonNegative = 0.4
    start: NonNegative = 0.8
    past_catch: NonNegative | None = None


class OwnRule(Procedure):
    """Any other key is an argument of the function."""

    model_config = pydantic.ConfigDict(extra="allow")
    uses_index = True

    @pydantic.model_validator(mode="after")
    def _arguments_fit(self) -> Self:
        for name, value in self.stated_constants.items():
            if not np.issubdtype(np.asarray(value).dtype, np.number):
                raise ValueError(f"{name}: found {value!r}, but a constant is a number.")
        try:
            inspect.signature(self.rule).bind(None, **self.stated_constants)
        except TypeError as error:
            raise ValueError(
                f"the rule {self.rule_name}(seen, ...) cannot take these constants: {error}."
            ) from None
        return self

    def decider(self) -> Callable[..., rules.Decision]:
        return rules.of_the_user(self.rule)


RULES: dict[str, type[Procedure]] = {
    "constant_catch": ConstantCatch,
    "constant_f": ConstantF,
    "hockey_stick": HockeyStick,
    "forty_ten_f": FortyTenF,
    "forty_ten_catch": FortyTenCatch,
    "p_star": AcceptableCatch,
    "ices": Ices,
    "rfb": Rfb,
    "rb": Rb,
    "chr": Chr,
    "two_over_three": TwoOverThree,
    "index_target": IndexTarget,
    "index_slope": IndexSlope,
}


def procedure_of(given: object, key: str) -> Procedure:
    """A constant that is tuned and is not given starts in the middle of its range."""
    given = {"rule": given} if callable(given) else given
    if not isinstance(given, Mapping) or given.get("rule") is None:
        raise InputError(
            f"{key}: give a rule and its constants, such as {{rule: constant_catch, catch: 800}}."
        )
    rule = given["rule"]
    if not callable(rule) and (not isinstance(rule, str) or rule not in RULES):
        raise InputError(f'{key}.rule: there is no rule "{rule}". {suggest(rule, RULES)}')
    if given.get("tune") is not None:
        ranges = Goal.parse(given["tune"], f"{key}.tune").constants
        given = {name: sum(ends) / 2 for name, ends in ranges.items()} | dict(given)
    return (OwnRule if callable(rule) else RULES[rule]).parse(given, key)
