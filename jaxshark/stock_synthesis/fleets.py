"""Catchability, selectivity and retention, as settings and named parameters."""

import math
from typing import Any

from jaxshark.data.stock_synthesis.control_fleets import SelectivitySetup
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import ParameterLine
from jaxshark.stock_synthesis.support import CODES
from jaxshark.stock_synthesis.translation import NamedLine, Translation

NO_LEVEL = -999  # in place of the level at which a limb ends
DEPLETION, FIRST_SPECIAL_UNIT = 34, 30  # among the units of an index
# The kinds of a form's parameters, and of one sex's offsets from them.
_KINDS = {
    "logistic": ("inflection", "width"),
    "double_normal": ("peak", "top_logit", "ascending", "descending", "start_logit", "end_logit"),
}
_OFFSETS = {
    "logistic": ("inflection_offset", "width_offset", "offset_height"),
    "double_normal": (
        "peak_offset",
        "ascending_offset",
        "descending_offset",
        "end_logit_offset",
        "offset_height",
    ),
}
_RETENTION = ("retention_inflection", "retention_width", "retention_logit", "retention_male_offset")
_SURVIVAL = ("discard_inflection", "discard_width", "discard_mortality", "discard_male_offset")


def translate_catchability(translation: Translation) -> bool:
    """Returns whether a depletion index asks for a first phase in which R0 alone is estimated."""
    data, r0_first = translation.data, False
    observed = {row.fleet for row in data.observations["indices"] if row.year in data.years}
    for fleet, setup in translation.control.catchability.items():
        name, used = translation.names[fleet], fleet in observed
        of_depletion = data.index_forms[fleet].unit == DEPLETION
        floats = setup.floats and not of_depletion
        log_q = translation.name(setup.log_q, "log_q" if used and not floats else None, name)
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
        if floats and used and log_q.prior_type and translation.starter.priors_on_fixed:
            translation.refuse("a prior on a floating q", log_q.place)
        for line in setup.extra_sd:
            translation.name(line, "extra_sd" if used else None, name)
        floating = "float_bias_adjusted" if setup.is_bias_adjusted else "float"
        translation.fleets[fleet]["index"] = {
            "catchability": floating if floats else "parameter",
            "extra_sd": bool(setup.extra_sd),
        }
    return r0_first


def translate_selectivity(translation: Translation) -> None:
    data, setups = translation.data, translation.control.selectivity
    for setup in setups:
        settings = translation.fleets[setup.fleet]
        if curve := _curve(translation, setup):
            settings["age_selectivity" if setup.by_age else "selectivity"] = curve
        if setup.discard:
            settings["retention"] = _retention(translation, setup)
    for (fleet, settings), setup in zip(translation.fleets.items(), setups, strict=False):
        if data.index_forms[fleet].unit >= FIRST_SPECIAL_UNIT and "selectivity" in settings:
            _sample_every_length(translation, setup)
        mirrored = setup
        while mirrored.discard < 0:
            mirrored = setups[-mirrored.discard - 1]
        if mirrored is not setup and mirrored.discard == 2:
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
        if row.fleet == controls.fleet and row.year in data.years
    }
    for number, (line, *_) in enumerate(translation.control.thetas, 1):
        translation.name(line, "log_theta" if number in sampled else None, str(number))


def _sample_every_length(translation: Translation, setup: SelectivitySetup) -> None:
    """The samples of a fleet whose index has a special unit take no length selectivity."""
    kinds = ("lengths", "ages", "discards", "mean_sizes", "sizes_at_age")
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


def _curve(translation: Translation, setup: SelectivitySetup) -> dict[str, Any]:
    codes = CODES[Option.AGE_PATTERN if setup.by_age else Option.LENGTH_PATTERN]
    form, settings = codes.meaning(setup.pattern), dict[str, Any]()
    if form == "mirror":
        settings["mirror"] = _earlier_fleet(translation, setup, setup.special)
    elif form != "constant":
        settings["form"] = form
        lines = _named(translation, setup, setup.curve, _KINDS[form])
        if form == "double_normal":
            for key, level in zip(("start_level", "end_level"), lines[4:], strict=True):
                if level.value < NO_LEVEL - 1:
                    translation.refuse("double-normal codes below -1000", level.place)
                settings[key] = level.value > NO_LEVEL
                level.kind = level.kind if settings[key] else None
            settings["height_scales_end"] = setup.pattern == 24 or not setup.male
        if setup.male >= 3:
            settings["offset_sex"] = "male" if setup.male == 3 else "female"
            offsets = _named(translation, setup, setup.offsets, _OFFSETS[form])
            if not settings.get("end_level", True):
                offsets[3].kind = None
    if setup.pattern in (5, 10, 11) and (span := _range(translation, setup)):
        settings["range"] = span
    return settings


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
    asymptote = _named(translation, setup, setup.retention, _RETENTION)[2]
    _named(translation, setup, setup.survival, _SURVIVAL)
    if asymptote.low >= 0:
        _asymptote_as_logit(translation, asymptote)
    return {"form": "logistic", "discards_survive": setup.discard == 2}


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
