"""Which parameters the settings call for, and where each lies in the vector."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior, bounded, fixed, normal, uniform
from jaxshark.data.names import by_name, name_key
from jaxshark.errors import InputError, Problems, listed
from jaxshark.models.integrated.fleet_settings import Fleet, SizeSelectivity
from jaxshark.models.integrated.inputs import ONE, SEXED, ZERO
from jaxshark.models.integrated.settings import IntegratedSettings

SEXES = ("female", "male")
LOGISTIC = ("inflection", "width")
DOUBLE_NORMAL = ("peak", "top_logit", "ascending", "descending", "start_logit", "end_logit")
WITH_OFFSETS = (*LOGISTIC, "peak", "ascending", "descending", "end_logit")
RETENTION = ("retention_inflection", "retention_width", "retention_logit", "retention_male_offset")
SURVIVAL = ("discard_inflection", "discard_width", "discard_mortality", "discard_male_offset")
DEVIATIONS = ("initial_deviation", "recruitment_deviation")
_POSITIVE = {*SEXED, "sigma_r", "z_beta", "initial_f", "extra_sd"} - {"growth_shape"}
_SHARES = {"female_share", "steepness", "z_fraction"}
_LOGARITHMS = {"log_r0", "log_q"}
# The origin of a logit, an offset or a log width is arbitrary, so that it has no CV.
_WITH_A_CV = {*_POSITIVE, *_SHARES, *_LOGARITHMS, *LOGISTIC, "peak", "maturity_50"} - {"extra_sd"}
_WITH_A_CV |= {f"age_{kind}" for kind in (*LOGISTIC, "peak")} | {*RETENTION[:2], "maturity_slope"}
_WITH_A_CV |= {"fecundity_a", "discard_mortality"}

Term = tuple[int, int, int, int]
NOTHING: Term = (ZERO, ZERO, ZERO, ZERO)
UNITY: Term = (ONE, ZERO, ZERO, ZERO)


class Declared:
    """The vector holds 0, 1, and then each kind of parameter with all its labels."""

    def __init__(
        self,
        settings: IntegratedSettings,
        fleets: Mapping[str, Fleet],
        series: Sequence[str],
        thetas: Sequence[str],
        years: range,
    ) -> None:
        self.settings, self.years = settings, years
        self.kinds: dict[str, list[str]] = {}  # a parameter with no labels has the label ""
        self._defaults: dict[str, tuple[Prior | None, float]] = {}
        self.of_selectivity: set[str] = set()
        self._replaced: dict[str, str] = {}  # the kind for which each kind of block stands in
        self._biology()
        self._recruitment()
        for name, fleet in fleets.items():
            self._fleet(name, fleet, name in series)
        for label in thetas:
            self._add("log_theta", label, normal(mean=0, sd=1.813, bounds=(-5, 20)), 0, True)
        self._blocks()
        first = settings.recruitment.deviations
        cohorts = range(years[0] - settings.plus_age, years[0])
        periods = [period for period in (first.early, first.main, first.late) if period]
        for year in cohorts:
            if any(start <= year <= end for start, end in periods):
                self._add("initial_deviation", str(year), Prior(), 0)
        self.kinds["recruitment_deviation"] = [str(year) for year in years]
        self.has_deviation = np.array([any(a <= year <= b for a, b in periods) for year in years])
        names = [(kind, label) for kind, labels in self.kinds.items() for label in labels]
        self.slots = {name: slot for slot, name in enumerate(names, 2)}

    def term(
        self,
        kind: str,
        label: str = "",
        year: int | None = None,
        absent: Term = NOTHING,
        lasting: bool = False,
    ) -> Term:
        """The parameter in that year. Where blocks overlap, the last one counts.

        With `lasting`, a block counts only if it goes on after that year.
        """
        if (base := self.slots.get((kind, label))) is None:
            return absent
        blocks = self.blocks.get((kind, label))
        if blocks is None or year is None:
            return base, ZERO, ZERO, ZERO
        for first, last in reversed(blocks.years):
            if first <= year <= last - lasting:
                own = self.slots[f"{kind}_block", _joined(label, first)]
                return {
                    "replace": (own, ZERO, ZERO, ZERO),
                    "add": (base, own, ZERO, ZERO),
                    "multiply": (base, ZERO, own, ZERO),
                }[blocks.effect]
        return base, ZERO, ZERO, ZERO

    def sexed(self, kind: str, sex: str) -> Term:
        growth = self.settings.growth
        if kind == "spread_old" and growth.spread_old_is_offset:
            return *self.sexed("spread_young", sex)[:3], self.slots["spread_old_offset", sex]
        if (kind, sex) in self.slots:
            return self.term(kind, sex)
        female = self.slots.get((kind, "female"), ONE)
        return female, ZERO, self.slots.get((f"{kind}_male_offset", ""), ZERO), ZERO

    def parameters(
        self, stated: Mapping[str, Prior], last_year: int, no_index: set[str], no_gear: set[str]
    ) -> list[Parameter]:
        """Those of the fleets named, and of a block that starts after `last_year`, do not exist."""
        found, given, missing = [], set(map(name_key, stated)), []
        for kind, labels in self.kinds.items():
            if kind == "recruitment_deviation":
                found.append(Parameter.deviation(kind, exists=self.has_deviation))
                continue
            default, typical = self._defaults[kind]
            if default is None and name_key(kind) not in given:
                names = [_joined(kind, label) for label in labels]
                missing += [name for name in names if name_key(name) not in given]
            least = 0.0 if kind in _POSITIVE | _SHARES else -math.inf
            limits = (least, 1.0 if kind in _SHARES else math.inf)
            by = None if labels == [""] else kind
            parameter = Parameter(kind, default or Prior(), typical, by, False, False, limits)
            owners: Sequence[str] = labels
            exists = np.ones(len(labels), bool)
            if kind.endswith("_block"):
                owners, _, starts = zip(*(label.rpartition("_") for label in labels), strict=True)
                exists = np.array(starts, int) <= last_year
            if kind.removesuffix("_block") in ("log_q", "extra_sd"):
                exists &= [owner not in no_index for owner in owners]
            elif kind in self.of_selectivity - {"log_theta"}:
                exists &= [owner not in no_gear for owner in owners]
            if not exists.all():
                parameter = replace(parameter, exists=exists, absent=typical or 1.0)
            base = self._replaced.get(kind, kind)
            found.append(
                replace(
                    parameter,
                    random=kind in DEVIATIONS,
                    spreads_a_process=kind == "sigma_r",
                    is_log=base in _LOGARITHMS,
                    has_cv=base in _WITH_A_CV,
                )
            )
        if missing:
            raise InputError(
                f"priors: {listed(missing, 30)} have no default. Fix each, or give it a prior or "
                'bounds and a start. A name without "_female" or "_male" serves both sexes.'
            )
        return found

    def _add(
        self,
        kind: str,
        label: str = "",
        default: Prior | None = None,
        typical: float = 1.0,
        of_selectivity: bool = False,
    ) -> None:
        self.kinds.setdefault(kind, []).append(label)
        self._defaults[kind] = default, typical
        if of_selectivity:
            self.of_selectivity.add(kind)

    def _biology(self) -> None:
        settings, growth = self.settings, self.settings.growth
        absent = {"m"} if settings.mortality.female else set()
        absent |= {"growth_shape"} if growth.curve == "von_bertalanffy" else set()
        for kind in [kind for kind in SEXED if kind not in absent]:
            for sex in SEXES[: settings.sexes]:
                if kind == "spread_old" and growth.spread_old_is_offset:
                    self._add("spread_old_offset", sex, fixed(0), 0)
                elif sex == "female" or kind.startswith("weight"):
                    self._add(kind, sex)
                elif kind not in growth.males_share and growth.males == "offsets":
                    self._add(f"{kind}_male_offset", "", fixed(0), 0)
                elif kind not in growth.males_share:
                    self._add(kind, sex)
        if settings.spawning.maturity.endswith("logistic"):
            self._add("maturity_50")
            self._add("maturity_slope", typical=-1)
        if settings.spawning.maturity != "output_at_age":
            self._add("fecundity_a", "", fixed(1))
            self._add("fecundity_b", "", fixed(0), 0)
        self._add("female_share", "", fixed(0.5 if settings.sexes == 2 else 1), 0.5)

    def _recruitment(self) -> None:
        recruitment = self.settings.recruitment
        self._add("log_r0", "", bounded(-10, 30), 7)
        if recruitment.curve == "beverton_holt":
            self._add("steepness", typical=0.6)
        else:
            self._add("z_fraction", typical=0.5)
            self._add("z_beta", "", fixed(1))
        deviations = recruitment.deviations
        varies = deviations.main or deviations.early or deviations.late
        self._add("sigma_r", "", None if varies else fixed(0.3), 0.3)
        self._add("regime", "", fixed(0), 0)

    def _fleet(self, name: str, fleet: Fleet, has_index: bool) -> None:
        edges = self.settings.population_lengths
        if fleet.initial_catch:
            self._add("initial_f", name, uniform(0, self.settings.fishing.max_f), 0.01)
        if has_index and fleet.index.catchability == "parameter":
            self._add("log_q", name, bounded(-40, 40), 0)
        if has_index and fleet.index.extra_sd:
            self._add("extra_sd", name, uniform(0, 2), 0.1)
        self._curve("", name, fleet.selectivity, edges[0], edges[-1])
        self._curve("age_", name, fleet.age_selectivity, 0, self.settings.plus_age)
        if fleet.retention.form == "logistic":
            span = edges[-1] - edges[0]
            defaults = [
                (uniform(edges[0], edges[-1]), edges[0] + span / 4),
                (uniform(span / 1000, span), span / 20),
                (normal(mean=0, sd=5), 2),
                (fixed(0), 0),
            ]
            if fleet.retention.discards_survive:
                defaults += [(fixed(0), 0), (fixed(0), 0), (None, 0.5), (fixed(0), 0)]  # type: ignore[list-item]
            for kind, default in zip(RETENTION + SURVIVAL, defaults, strict=False):
                self._add(kind, name, *default, of_selectivity=True)

    def _curve(
        self, prefix: str, name: str, curve: SizeSelectivity, low: float, high: float
    ) -> None:
        span = high - low
        log_width = 2 * math.log(span / 5)
        defaults = {
            "inflection": (uniform(low, high), low + span / 3),
            "width": (uniform(span / 1000, span), span / 5),
            "peak": (uniform(low, 0.95 * high), low + span / 3),
            "top_logit": (normal(mean=-3, sd=2), -3),
            "ascending": (normal(mean=log_width, sd=2), log_width),
            "descending": (normal(mean=log_width, sd=2), log_width),
            "start_logit": (normal(mean=-3, sd=3), -3),
            "end_logit": (normal(mean=0, sd=3), 0),
        }
        kinds = {"constant": (), "logistic": LOGISTIC, "double_normal": DOUBLE_NORMAL}[curve.form]
        levels = {"start_logit": curve.start_level, "end_logit": curve.end_level}
        for kind in [kind for kind in kinds if levels.get(kind, True)]:
            self._add(prefix + kind, name, *defaults[kind], of_selectivity=True)
            if curve.offset_sex and kind in WITH_OFFSETS:
                prior = normal(mean=0, sd=span / 10 if kind in (*LOGISTIC, "peak") else 1)
                self._add(f"{prefix}{kind}_offset", name, prior, 0, of_selectivity=True)
        if curve.offset_sex:
            self._add(f"{prefix}offset_height", name, uniform(0.01, 3), 1, of_selectivity=True)

    def _blocks(self) -> None:
        may_vary = {
            _joined(kind, label): (kind, label)
            for kind, labels in self.kinds.items()
            for label in labels
            if kind in self.of_selectivity - {"log_theta"} | {"log_q", "regime"}
        }
        stated = by_name(self.settings.blocks, may_vary, "model.blocks", "parameter that may vary")
        self.blocks = {may_vary[name]: blocks for name, blocks in stated.items()}
        problems = Problems()
        for (kind, label), blocks in self.blocks.items():
            starts = [first for first, _ in blocks.years]
            if len(set(starts)) < len(starts):
                problems.append(f"model.blocks.{_joined(kind, label)}: two start in the same year.")
            default, typical = self._defaults[kind]
            effects = {one.effect for (own, _), one in self.blocks.items() if own == kind}
            if effects == {"replace"}:
                self._replaced[f"{kind}_block"] = kind
            else:
                default, typical = (None if "replace" in effects else normal(mean=0, sd=1)), 0
            for first in starts:
                label_of_block = _joined(label, first)
                self._add(
                    f"{kind}_block", label_of_block, default, typical, kind in self.of_selectivity
                )
        problems.raise_any()


def _joined(*parts: object) -> str:
    return "_".join(str(part) for part in parts if part != "")
