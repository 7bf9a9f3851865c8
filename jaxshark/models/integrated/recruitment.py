"""The stock-recruit curve by year, and the departures from it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.lookup import ZERO
from jaxshark.core.parameters import Parameters
from jaxshark.core.table import row
from jaxshark.dynamics.recruitment import (
    BevertonHolt,
    BrokenStick,
    FlatTopped,
    Ricker,
    RickerPower,
    Shepherd,
    StockRecruit,
    Survivorship,
)
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.integrated.catalogue import by_period
from jaxshark.models.integrated.parameters import Table
from jaxshark.models.integrated.quirks import CENTRING_WEIGHT, SurvivorshipBefore33024
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots

# After r0 and b0, a curve's fields are its parameters.
CURVES: dict[str, type[StockRecruit]] = {
    "beverton_holt": BevertonHolt,
    "survivorship": Survivorship,
    "ricker": Ricker,
    "ricker_power": RickerPower,
    "flat_topped": FlatTopped,
    "shepherd": Shepherd,
    "hockey_stick": BrokenStick,
}


class Autocorrelation(NamedTuple):
    """The deviations as an AR(1) process, whose own sd is `sigma_r`."""

    rho: Int[Numeric, ""]
    follows: Bool[Numeric, "cohort"]  # another deviation, and not the start of a run
    weight: Float[Numeric, "2 cohort"]  # of the innovations: early and main; late
    plain_weight: Float[Numeric, "2 cohort"]  # of the deviations themselves, besides
    before_zero: Float[Numeric, "2 cohort"]  # of the innovation that leads from it to 0
    log_variances: Float[Numeric, ""]  # how many of the innovations' count
    centred: Float[Numeric, ""]  # how many deviations are conditional on their sum

    def penalties(self, vector: Slots, scaled: Float[Array, "cohort"]) -> Float[Array, "2"]:
        rho = vector[self.rho]
        left = 1 - rho**2
        innovations = jnp.where(
            self.follows, (scaled - rho * jnp.append(0.0, scaled[:-1])) ** 2 / left, scaled**2
        )
        plain = (self.plain_weight + self.before_zero * rho**2 / left) @ scaled**2
        pairs = jnp.maximum(self.centred - jnp.arange(1, len(scaled)), 0)
        of_sum = 1 + 2 * pairs @ jnp.cumprod(jnp.full(len(pairs), rho)) / jnp.maximum(
            self.centred, 1
        )
        logs = self.log_variances * jnp.log(left) - jnp.log(of_sum)
        return (self.weight @ innovations + plain + logs * np.array([1.0, 0.0])) / 2


class LogSdTerms(NamedTuple):
    """What the deviations' penalty has besides their squares."""

    of_log_sd: Float[Numeric, "cohort"]
    constant: Float[Numeric, ""]
    autocorrelation: Autocorrelation | None = None


class OffCurve(NamedTuple):
    """The years in which recruitment is not the curve's times a deviation."""

    on_curve: Bool[Numeric, "year"]
    takes_bias: Float[Numeric, "cohort"]
    multiplier: Float[Numeric, "year"]
    departs: Bool[Numeric, "year"] | None  # whose deviations are from the unfished recruits
    sum_weight: Float[Numeric, ""]  # of the squared sum of their departures
    in_mean: Float[Numeric, "year"] | None  # each one's share in a mean that later years take
    takes_mean: Bool[Numeric, "year"] | None


class RecruitmentInputs(NamedTuple):
    """Cohorts run from the oldest of the first year to the youngest of the last."""

    curve: Int[Numeric, "parameter period"]  # log_r0, and then the curve's own
    regime: Int[Numeric, "year+2"]  # the initial equilibrium, each year, and the future
    deviation: Int[Numeric, "cohort"]
    sigma_r: Int[Numeric, "cohort"]
    centred: Float[Numeric, "cohort"]
    deviation_weight: Float[Numeric, "2 cohort"]  # early and main; late
    bias_adjustment: Float[Numeric, "cohort"]
    log_sd_terms: LogSdTerms  # as a mode takes them
    normalising_terms: LogSdTerms  # as make the penalty a density
    regime_weight: Float[Numeric, ""]
    off_curve: OffCurve | None
    # If the first year's curve is not theirs: of the unfished stock, and of the year before.
    earlier_curves: Int[Numeric, "parameter 2"] | None

    def curves(
        self,
        structure: IntegratedStructure,
        values: Float[Array, "parameter period"],
        unfished_output: Float[Array, ""],
    ) -> StockRecruit:
        form, (log_r0, *parameters) = CURVES[structure.curve], values
        if form is Survivorship and structure.equilibrium == "stock_synthesis":
            form = SurvivorshipBefore33024
        return form(jnp.exp(log_r0), jnp.exp(log_r0) * unfished_output, *parameters)

    def main_mean(self, vector: Slots) -> Float[Array, ""]:
        """The mean of the deviations that must sum to zero, before it is taken from them."""
        return self.centred @ vector[self.deviation] / jnp.maximum(self.centred.sum(), 1)

    def deviations(self, vector: Slots) -> Float[Array, "cohort"]:
        return vector[self.deviation] - self.centred * self.main_mean(vector)

    def bias(self, vector: Slots) -> Float[Array, "cohort"]:
        return self.bias_adjustment * vector[self.sigma_r] ** 2 / 2

    def factors(self, vector: Slots) -> Float[Array, "cohort"]:
        bias = self.bias(vector) * (self.off_curve.takes_bias if self.off_curve else 1)
        return jnp.exp(self.deviations(vector) - bias)

    def process_sd(self, vector: Slots, last: Int[Numeric, ""]) -> Float[Array, ""]:
        """After the last year in use. With no deviations in the fit, the curve is followed."""
        cohort = last + len(self.sigma_r) - (len(self.regime) - 2)
        return vector[jnp.asarray(self.sigma_r)[cohort]] * jnp.asarray(self.deviation_weight).any()

    def rho(self, vector: Slots) -> Float[Array, ""]:
        process = self.log_sd_terms.autocorrelation
        return vector[process.rho] if process else jnp.zeros(())

    @property
    def departs(self) -> bool:
        """Whether the penalty on the main deviations needs the population."""
        return self.off_curve is not None and self.off_curve.departs is not None

    def squares(self, vector: Slots, deviations: Float[Array, "cohort"]) -> Float[Array, "2"]:
        """The penalty of the early and main ones, and of the late."""
        scaled, process = deviations / vector[self.sigma_r], self.log_sd_terms.autocorrelation
        return (
            process.penalties(vector, scaled) if process else self.deviation_weight @ scaled**2 / 2
        )

    def penalties(self, vector: Slots) -> dict[str, Float[Array, ""]]:
        sigma, (of_log_sd, constant, _) = vector[self.sigma_r], self.log_sd_terms
        main, late = self.squares(vector, self.deviations(vector))
        main = 0.0 * main if self.departs else main
        # ADMB's way to make deviations sum to zero: it subtracts their mean, and penalises that.
        main += CENTRING_WEIGHT * self.main_mean(vector) ** 2
        return {
            "recruitment": main + of_log_sd @ jnp.log(sigma) + constant,
            "late_recruitment": late,
        }


def recruitment_inputs(table: Table, years_lost: int) -> RecruitmentInputs:
    """A peel has lost so many of the last years in which recruits were seen."""
    settings, years, last_year = table.settings.recruitment, table.years, table.last_year
    deviations = settings.deviations
    cohorts = np.arange(years[0] - table.settings.plus_age, years[-1] + 1)

    def within(key: str) -> np.ndarray:
        first, last = getattr(deviations, key) or (cohorts[-1], cohorts[0])
        if first < cohorts[0] or last > cohorts[-1]:
            raise InputError(
                f"model.recruitment.deviations.{key}: give years within {cohorts[0]}-{cohorts[-1]}."
            )
        return (cohorts >= first) & (cohorts <= min(last, last_year))

    early, main, late = map(within, ("early", "main", "late"))
    bias = np.full(len(cohorts), deviations.most_bias_adjustment)
    if deviations.bias_ramp:
        start, full, still_full, end = deviations.bias_ramp
        # The ramp falls where the data on recruits run out, and so moves back with them.
        still_full, end = still_full - years_lost, end - years_lost
        rising = (cohorts - start) / max(full - start, 1e-9)
        falling = (end - cohorts) / max(end - still_full, 1e-9)
        stages = [cohorts <= year for year in (start, full, still_full, end)]
        if years_lost:  # the two limbs may now cross
            rising = np.minimum(rising, falling.clip(0))
        bias *= np.select(stages, [0.0, rising, 1.0, falling], 0.0)
    bias *= (early | main | late) & ~np.isin(cohorts, deviations.unadjusted)

    def deviation(cohort: int) -> int:
        initial = table.slot(row("initial_deviation", cohort=str(cohort)))
        return table.slot(row("recruitment_deviation"), cohort, absent=initial)

    regime = [table.slot(row("regime"), year) for year in range(years[0] - 1, years[-1] + 1)]
    varied, its_rules = table.variations.get(row("regime")), table.settings.stock_synthesis_rules
    if not (varied and (varied.blocks or its_rules)):
        regime[0] = ZERO  # only a regime with blocks reaches the initial equilibrium
    names = "log_r0", *CURVES[settings.curve]._fields[2:]
    curve = [[table.slot(row(name), year) for name in names] for year in years]
    earlier = [[table.slot(row(name), year) for year in (None, years[0] - 1)] for name in names]
    is_steady = not (its_rules and any(row(name) in table.variations for name in names))
    centred = main & deviations.sum_to_zero
    weights = np.array([(early | main) * deviations.weight, late * deviations.late_weight])
    log_sds = bias + deviations.forecast_years * (cohorts == last_year)
    log_sds *= deviations.weight * table.settings.objective.log_sd_terms
    in_a_mode, as_a_density = _autocorrelation(table, early | main, late, weights, centred)
    in_model = cohorts >= years[0]
    return RecruitmentInputs(
        curve=by_period(np.array(curve)).T,
        regime=np.array([*regime, table.future_slot(row("regime"))]),
        deviation=np.array(list(map(deviation, cohorts.tolist()))),
        sigma_r=np.array(
            [table.slot(row("sigma_r"), year) for year in cohorts.clip(years[0]).tolist()]
        ),
        centred=1.0 * centred,
        deviation_weight=weights,
        bias_adjustment=bias * (in_model | deviations.adjusts_initial),
        log_sd_terms=LogSdTerms(log_sds, np.zeros(()), in_a_mode),
        normalising_terms=_normalising_terms(weights.sum(axis=0), centred)._replace(
            autocorrelation=as_a_density
        ),
        regime_weight=np.asarray(settings.regime_weight),
        off_curve=_off_curve(table, cohorts, early | main),
        earlier_curves=None if is_steady else np.array(earlier),
    )


def _off_curve(table: Table, cohorts: np.ndarray, main: np.ndarray) -> OffCurve | None:
    settings, years = table.settings.recruitment, np.array(table.years)
    late, deviations = settings.late, settings.deviations
    if not (late or deviations.from_unfished):
        return None
    if late and late.after < max((deviations.early or (0, 0))[1], (deviations.main or (0, 0))[1]):
        raise InputError(
            "model.recruitment.late.after: it must not be before the last main deviation."
        )
    departs, is_late = main & deviations.from_unfished, cohorts > (late.after if late else np.inf)
    takes_mean, in_mean = is_late & bool(late and late.years), None
    if late and late.years:
        if not years[0] <= late.years[0] <= late.after:
            raise InputError(
                f"model.recruitment.late.years: start them in {years[0]}-{late.after}."
            )
        in_mean = (years >= late.years[0]) & (years <= late.years[1])
    in_model = cohorts >= years[0]
    return OffCurve(
        on_curve=~(departs | (is_late & bool(late and late.basis != "curve")))[in_model],
        takes_bias=1.0 * ~(departs | takes_mean),
        multiplier=np.where(is_late[in_model], late.multiplier if late else 1.0, 1.0),
        departs=departs[in_model] if deviations.from_unfished else None,
        sum_weight=np.asarray(deviations.penalise_sum * settings.regime_weight),
        in_mean=None if in_mean is None else in_mean / in_mean.sum(),
        takes_mean=None if in_mean is None else takes_mean[in_model],
    )


def _autocorrelation(
    table: Table, main: np.ndarray, late: np.ndarray, weights: np.ndarray, centred: np.ndarray
) -> tuple[Autocorrelation, Autocorrelation] | tuple[None, None]:
    """As a mode takes it, and as a density."""
    stated, deviates = table.settings.recruitment.deviations, main | late
    if not stated.autocorrelated:
        return None, None
    follows, none = deviates & np.append(False, deviates[:-1]), np.zeros_like(weights)
    density = Autocorrelation(
        rho=np.asarray(table.slot(row("recruitment_rho"))),
        follows=follows,
        weight=weights,
        plain_weight=none,
        before_zero=none,
        log_variances=np.asarray(1.0 * (follows & weights.any(axis=0)).sum()),
        centred=np.asarray(1.0 * centred.sum()),
    )
    counts = deviates.cumsum()
    mode = density._replace(
        before_zero=np.outer([0.0, stated.precedes_zero], deviates & (counts == counts[-1])),
        log_variances=density.log_variances * table.settings.objective.log_sd_terms,
        centred=np.zeros(()),
    )
    if table.settings.stock_synthesis_rules:  # it counts the late deviations in both ways
        weight, plain = np.array([weights[0], 1.0 * late]), weights * [[0], [1]]
        mode = mode._replace(weight=weight, plain_weight=plain, log_variances=np.zeros(()))
    return mode, density


def _normalising_terms(weight: np.ndarray, centred: np.ndarray) -> LogSdTerms:
    """Each deviation is normal, with a variance of sigma_r ** 2 / weight. Of those that are
    centred, the mean has a penalty of its own in place of one of them."""
    varies, constant = weight > 0, 0.0
    if count := centred.sum():
        varies[centred.argmax()] = False
        constant = np.log(np.pi * count / CENTRING_WEIGHT) / 2
    constant += np.log(2 * np.pi / weight[varies]).sum() / 2
    return LogSdTerms(1.0 * varies, np.asarray(constant))


def integration_notes(recruitment: RecruitmentInputs) -> list[Finding]:
    deviates = np.asarray(recruitment.deviation_weight).any(axis=0)
    if (np.asarray(recruitment.bias_adjustment)[deviates] == 1).all():
        return []
    sentence = (
        "The bias adjustment of recruitment is not 1 in every year, which suits only a mode: "
        "integrating over the deviations then overstates recruitment where data are few, and an "
        "estimated sigma_r."
    )
    remedy = "Under model.recruitment.deviations, remove bias_ramp and most_bias_adjustment."
    return [Finding("bias_ramp", sentence, remedy, level="changes the answer")]


def survivorship_notes(table: Table, resolved: Parameters) -> Iterator[Finding]:
    settings, regimes = table.settings, table.family(["regime"])
    if settings.recruitment.curve != "survivorship":
        return
    if settings.recruitment.equilibrium == "stock_synthesis":
        yield Finding(
            "old_equilibrium",
            "The reference points use the formula for the survivorship curve's equilibrium that "
            "Stock Synthesis corrected in 3.30.24.2. Unless z_beta is 1, its MSY is wrong.",
            "Remove model.recruitment.equilibrium for the right one.",
            level="changes the answer",
        )
    idle = [
        element.name
        for element, prior in zip(resolved.elements, resolved.chosen, strict=True)
        if element.parameter.name in regimes and element.exists and prior.fixed != 0
    ]
    varied = table.variations.get(row("regime"))
    blocks = varied.blocks.years if varied and varied.blocks and not varied.is_yearly else None
    only_initial = blocks and all(last < table.years[0] for _, last in blocks)
    if settings.stock_synthesis_rules and idle and ("regime" in idle or not only_initial):
        yield Finding(
            "idle_regime",
            "As in Stock Synthesis, the survivorship curve takes a regime only in the year before "
            f"the first. In the model's years, {listed(idle)} changes nothing.",
        )
