"""Catchability, selectivity and retention, as settings and named parameters."""

import math
from typing import Any

import numpy as np

from jaxshark.biology.selectivity import NO_LEVEL
from jaxshark.data.stock_synthesis.control_fleets import CatchabilitySetup, SelectivitySetup
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import SELECTIVITY, ParameterLine
from jaxshark.models.integrated.parameters import DOGLEG, DOME, RETENTION, SURVIVAL
from jaxshark.stock_synthesis.priors import floating_prior
from jaxshark.stock_synthesis.support import CODES, FORM_LINES, OFFSET_LINES
from jaxshark.stock_synthesis.translation import NamedLine, Translation

DEPLETION, FIRST_SPECIAL_UNIT = 34, 30  # among the units of an index
FREE_END = 1e30  # in place of the slope at a spline's end
ZERO_AT_AGE = -1000  # in place of a step of a random walk


def translate_catchability(translation: Translation) -> bool:
    """Returns whether a depletion index asks for a first phase in which R0 alone is estimated."""
    data, r0_first = translation.data, False
    observed = {row.fleet for row in data.observations["indices"] if row.year in data.years}
    for fleet, setup in translation.control.catchability.items():
        name, used, form = translation.names[fleet], fleet in observed, data.index_forms[fleet]
        of_depletion = form.unit == DEPLETION
        floats, link = (
            setup.floats and not of_depletion,
            CODES[Option.CATCHABILITY_LINK].meaning(setup.link),
        )
        kind = "q" if form.error_type == -1 else "log_q"
        log_q = translation.name(setup.log_q, kind if used and not floats else None, name)
        if of_depletion:
            r0_first = setup.link_info == 0
            if setup.link_info == 1:
                option = "a depletion index that ends the fit after its first phase"
                translation.refuse(option, setup.place)
            if setup.floats or log_q.phase >= 0:
                translation.note(
                    "depletion_q_held",
                    log_q.place,
                    f"{name} is an index of depletion, so its q is held at this value, as in "
                    "Stock Synthesis.",
                )
        if of_depletion or floats:
            log_q.phase = -1
        for line in setup.extra_sd:
            translation.name(line, "extra_sd" if used else None, name)
        floating = "float_bias_adjusted" if setup.is_bias_adjusted else "float"
        index = translation.fleets[fleet]["index"] = {
            "catchability": floating if floats else "parameter",
            "extra_sd": bool(setup.extra_sd),
        }
        if used and floats and log_q.prior_type and translation.starter.priors_on_fixed:
            floating_prior(translation, log_q, index)
        elif used and not floats and link == "power":
            index["power"] = True
            translation.name(setup.link_lines[0], "q_power", name)
        elif used and not floats and "mirror" in link:
            index |= _mirrored_q(translation, name, setup, observed)
    return r0_first


def _mirrored_q(
    translation: Translation, name: str, setup: CatchabilitySetup, observed: set[int]
) -> dict[str, Any]:
    number, own = translation.data.fleet_number(setup.link_info, setup.place), setup.log_q
    other = translation.control.catchability.get(number)
    is_plain = other and not other.floats and other.link in (0, 1, 3) and number in observed
    if not (other and is_plain) or translation.lines[other.log_q].varies:
        translation.refuse(
            "a mirror of a q that floats, varies, mirrors or has no data", setup.place
        )
    if own.prior_type and (own.phase >= 0 or translation.starter.priors_on_fixed):
        translation.refuse("a prior on a mirrored q", own.place)
    translation.name(own, None)
    for line in setup.link_lines:
        translation.name(line, "log_q", name)
    catchability = "parameter" if setup.link_lines else "float"
    return {"q_mirror": translation.names[number], "catchability": catchability}


def translate_selectivity(translation: Translation) -> None:
    data, setups = translation.data, translation.control.selectivity
    for setup in setups:
        settings = translation.fleets[setup.fleet]
        if curve := _curve(translation, setup):
            settings["age_selectivity" if setup.by_age else "selectivity"] = curve
        by_length = setups[setup.fleet - 1].pattern or setups[setup.fleet - 1].discard
        if setup.discard and setup.by_age and by_length:
            translation.refuse(
                "retention by age, with selectivity or retention by length", setup.place
            )
        elif setup.discard:
            settings["retention"] = _retention(translation, setup)
        if "weight_at_age" in settings and data.fleets[setup.fleet].fishes and by_length:
            translation.refuse("wtatage.ss with a fishery that selects by length", setup.place)
        for line in setup.curve:
            named = translation.lines[line]
            deviates = named.deviation and named.variation.deviation_phase >= 0
            if (named.blocks or named.trend or named.link or deviates) and not named.kind and curve:
                translation.refuse("change over time in a code of selectivity", line.place)
    for (fleet, settings), setup in zip(translation.fleets.items(), setups, strict=False):
        if data.index_forms[fleet].unit >= FIRST_SPECIAL_UNIT and "selectivity" in settings:
            _sample_every_length(translation, setup)
        mirrored = setup
        while mirrored.discard < 0:
            mirrored = setups[-mirrored.discard - 1]
        if mirrored is not setup and mirrored.discard in (2, 4):
            settings["retention"]["mirrors_survival"] = False
            translation.note(
                "mirrored_retention",
                setup.place,
                "a fleet that mirrors another's retention kills all that it discards, as in Stock "
                "Synthesis, which looks like a fault there.",
                "Give it lines of its own if some live.",
                "check",
            )
    sampled = {
        controls.theta
        for kind, by_fleet in data.controls.items()
        for controls in by_fleet
        if controls.error_type
        for row in data.observations[kind]
        if (row.fleet == controls.fleet or 0 < -controls.fleet <= row.fleet)
        and row.year in data.years
    }
    of_sizes = [row.values for row in data.sections.get("size_settings", [])[5:]]
    sampled |= {theta for error, theta in zip(*of_sizes, strict=True) if error}
    for number, (line, *_) in enumerate(translation.control.thetas, 1):
        translation.name(line, "log_theta" if number in sampled else None, str(number))


def _sample_every_length(translation: Translation, setup: SelectivitySetup) -> None:
    """The samples of a fleet whose index has a special unit take no length selectivity."""
    kinds = ("lengths", "ages", "sizes", "discards", "mean_sizes", "sizes_at_age")
    observations = translation.data.observations
    if any(row.fleet == setup.fleet for kind in kinds for row in observations.get(kind, [])):
        translation.fleets[setup.fleet]["samples_every_length"] = True
        translation.note(
            "samples_every_length",
            setup.place,
            f"the index of {translation.names[setup.fleet]} has a unit of 30 or more, so its "
            "samples take no length selectivity, as in Stock Synthesis.",
        )


def _named(
    translation: Translation,
    setup: SelectivitySetup,
    lines: list[ParameterLine],
    kinds: tuple[str, ...],
) -> list[NamedLine]:
    prefix, fleet = "age_" * setup.by_age, translation.names[setup.fleet]
    pairs = zip(lines, kinds, strict=False)  # a refused option may have more lines
    return [translation.name(line, prefix + kind, fleet) for line, kind in pairs]


def _earlier_fleet(translation: Translation, setup: SelectivitySetup, number: int) -> str:
    what = "the number of an earlier fleet, to mirror"
    return translation.names[setup.place.whole(number, what, 1, setup.fleet - 1)]


def _sizes(translation: Translation, setup: SelectivitySetup) -> list[float]:
    """The ages, or the lower edges."""
    data = translation.data
    return list(range(data.plus_age + 1)) if setup.by_age else data.population_lengths


def _curve(translation: Translation, setup: SelectivitySetup) -> dict[str, Any]:
    codes = CODES[Option.AGE_PATTERN if setup.by_age else Option.LENGTH_PATTERN]
    form, settings, lines = codes.meaning(setup.pattern), dict[str, Any](), setup.curve
    sizes = _sizes(translation, setup)
    if setup.pattern in (41, 42):
        ends = [
            min(max(int(line.value) - (not setup.by_age), setup.first_age), len(sizes) - 1)
            for line in lines[:2]
        ]
        settings["scaled_over"], lines = [sizes[ends[0]], sizes[max(ends)]], lines[2:]
    if form == "mirror":
        settings["mirror"] = _earlier_fleet(translation, setup, setup.special)
    elif form == "spline":
        settings |= _spline(translation, setup, lines)
    elif form in ("random_walk", "logit_at_age"):
        settings = _by_age(translation, setup, lines, form, settings)
    elif form != "constant":
        settings["form"], named = form, _named(translation, setup, lines, FORM_LINES[form])
        if form.startswith("double_normal"):
            settings |= _ends_of_a_dome(translation, setup, named[4:])
        elif form == "double_logistic":
            first = min(max(int(lines[4].value) - (not setup.by_age), 0), len(sizes) - 1)
            settings["starts_at"], settings["fall_is_offset"] = (
                sizes[first] * bool(first),
                lines[5].value == 1,
            )
            if lines[5].value not in (0, 1):
                lines[5].place.fail(f"expected a switch, 0 or 1, but found {lines[5].value:g}.")
    if setup.male >= 3:
        settings["offset_sex"] = "male" if setup.male == 3 else "female"
        offsets = _named(translation, setup, setup.offsets, OFFSET_LINES.get(form, ()))
        if not settings.get("end_level", True):
            offsets[3].kind = None
    elif setup.male and translation.data.sexes == 2 and not (form == "mirror" and not setup.by_age):
        settings["dogleg_sex"] = "male" if setup.male == 1 else "female"
        _named(translation, setup, setup.offsets, DOGLEG)
        if form == "mirror":
            translation.refuse("a dogleg on a mirrored age selectivity", setup.place)
    if setup.pattern in (5, 10, 11) and (span := _range(translation, setup)):
        settings["range"] = span
    if (
        setup.first_age
        and setup.pattern in (12, 14, 20, 26, 27, 42)
        and "starts_at" not in settings
    ):
        first, last = settings.get("range", (0, sizes[-1]))
        settings["range"] = [max(first, setup.first_age), last]
    elif setup.first_age:
        translation.refuse("a least age in the code of this age selectivity", setup.place)
    return settings


def _ends_of_a_dome(
    translation: Translation, setup: SelectivitySetup, levels: list[NamedLine]
) -> dict[str, Any]:
    """A code below -1000 names the bin or the age at which it is cut short."""
    settings: dict[str, Any] = {"height_scales_end": setup.pattern == 24 or setup.male < 3}
    sizes = _sizes(translation, setup)
    if not setup.by_age:
        ends = [*sizes[1:], 2 * sizes[-1] - sizes[-2]]
        sizes = [(low + high) / 2 for low, high in zip(sizes, ends, strict=True)]
    for key, cut, level in zip(
        ("start_level", "end_level"), ("starts_at", "ends_at"), levels, strict=True
    ):
        values = [
            level.value,
            *(line.value for _, line in level.blocks if level.variation.block_type == 2),
        ]
        settings[key] = max(values) > NO_LEVEL
        if min(values) < NO_LEVEL - 1:
            if len(set(values)) > 1:
                translation.refuse("blocks on a double normal's code below -1000", level.place)
            at = -1000 - int(level.value) - (not setup.by_age)
            settings[cut] = sizes[
                level.place.whole(at, "a code within the sizes", 0, len(sizes) - 1)
            ]
        if not settings[key]:
            level.kind, level.blocks = None, []
    return settings


def _spline(
    translation: Translation, setup: SelectivitySetup, lines: list[ParameterLine]
) -> dict[str, Any]:
    (code, *slopes), count = lines[:3], abs(setup.special)
    knots: list[float | None] = [line.value for line in lines[3 : 3 + count]]
    if code.value % 10:
        knots = [translation.in_par(SELECTIVITY, line) for line in lines[3 : 3 + count]]
    if None in knots or any(line.phase >= 0 for line in lines[3 : 3 + count]):
        option = "a spline whose knots are estimated, or are to be generated with no par file"
        translation.refuse(option, code.place)
        return {}
    _named(translation, setup, lines[3 + count :], tuple(f"knot_{at + 1}" for at in range(count)))
    settings: dict[str, Any] = {"form": "spline", "knots": knots, "free_ends": []}
    for end, line in zip(("first", "last"), slopes, strict=True):
        if line.value > 0.99 * FREE_END:
            settings["free_ends"].append(end)
        else:
            _named(translation, setup, [line], (f"slope_{end}",))
    if code.value >= 10:  # nothing is selected below the first knot
        sizes = _sizes(translation, setup)
        middles = np.add(
            sizes, 0 if setup.by_age else np.diff(sizes, append=2 * sizes[-1] - sizes[-2]) / 2
        )
        settings["range"] = [sizes[min(int((middles < knots[0]).sum()), len(sizes) - 1)], sizes[-1]]
    return settings


def _by_age(
    translation: Translation,
    setup: SelectivitySetup,
    lines: list[ParameterLine],
    form: str,
    settings: dict[str, Any],
) -> dict[str, Any]:
    """A line of -999 or less repeats the one before it."""
    walks, oldest = form == "random_walk", translation.data.plus_age
    ages = [
        age
        for age, line in enumerate(lines[: oldest + 1])
        if line.value > NO_LEVEL and age >= walks
    ]
    kinds = tuple(f"{'step' if walks else 'logit'}_{age}" for age in ages)
    _named(translation, setup, [lines[age] for age in ages], kinds)
    last = min(len(lines) - 1, oldest)
    first = next((age for age, line in enumerate(lines) if line.value != ZERO_AT_AGE), last)
    span = [
        first if walks else min(ages, default=0),
        last if setup.special < 0 and walks else oldest,
    ]
    if "scaled_over" in settings and settings["scaled_over"][1] > last:
        translation.refuse("a random walk that is scaled over ages beyond its last", setup.place)
    settings = settings | {"form": form, "knots": ages} if ages else {}
    settings |= {"last_step": last} if ages and walks else {}
    return settings | ({"range": span} if span != [0, oldest] else {})


def _range(translation: Translation, setup: SelectivitySetup) -> list[float] | None:
    """The first and last ages, or lower edges, unless they are those of the population."""
    oldest, edges = translation.data.plus_age, translation.data.population_lengths
    if setup.pattern == 10:
        return [1, oldest]
    first, last = (int(line.value) for line in setup.curve)
    sizes: list[float] = list(range(oldest + 1)) if setup.by_age else edges
    if not setup.by_age:  # they count from 1, and 0 or less is the end
        first, last = max(first, 1) - 1, (last if last > 0 else len(edges)) - 1
    last = min(last, len(sizes) - 1)
    if not 0 <= first <= last:
        setup.curve[1].place.fail(
            "expected the first and then the last bin or age that is selected."
        )
    return None if last - first + 1 == len(sizes) else [sizes[first], sizes[last]]


def _retention(translation: Translation, setup: SelectivitySetup) -> dict[str, Any]:
    if setup.discard < 0:
        return {"mirror": _earlier_fleet(translation, setup, -setup.discard)}
    if not setup.retention:
        return {"form": "none"}
    lines = [*setup.retention[:4], *setup.survival, *setup.retention[4:]]
    for line, kind in zip(lines, RETENTION + SURVIVAL + DOME, strict=False):
        translation.name(line, kind, translation.names[setup.fleet])
    asymptote = checked = translation.lines[lines[2]]
    if setup.by_age:  # Stock Synthesis looks for its line among those of lengths
        before = translation.control.selectivity[: setup.fleet - 1]
        place = sum(len([*s.curve, *s.retention, *s.survival, *s.offsets]) for s in before)
        checked = translation.groups[SELECTIVITY][place + len(setup.curve) + 2]
    if checked.low >= 0 and checked is asymptote:
        _asymptote_as_logit(translation, asymptote)
    elif checked.low >= 0:
        what = "a lower bound of 0 or more on this line, which Stock Synthesis mistakes for the "
        translation.refuse(what + "asymptote of a retention by age", checked.place)
    return {
        "form": "dome" if setup.discard == 4 else "logistic",
        "discards_survive": bool(setup.survival),
        "by_age": setup.by_age,
    }


def _asymptote_as_logit(translation: Translation, line: NamedLine) -> None:
    """A retention's asymptote with no negative bound is a proportion, as in version 3.24."""

    def logit(share: float) -> float:
        if not line.low < share < line.high:
            return -10.0 if share <= line.low else 10.0
        return math.log(share / (1 - share)) if share < 1 else 999.0

    line.value, line.prior_mean = logit(line.value), logit(line.prior_mean)
    line.low, line.high = -10.0, 10.0
    translation.note(
        "retention_as_proportion",
        line.place,
        "the retention's asymptote has no negative bound, so it is read as a proportion and "
        "estimated as a logit, as in Stock Synthesis.",
    )
