"""The control file, and the par file that goes with it."""

import numpy as np

from jaxshark.data.stock_synthesis.control_file import AS_THE_LAST
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.models.integrated.parameters import OF_TAG_FLEETS, OF_TAG_GROUPS
from jaxshark.models.integrated.recruitment import CURVES
from jaxshark.stock_synthesis.support import CODES, FLEET_WEIGHTS, STOCK_WEIGHTS
from jaxshark.stock_synthesis.translation import HYBRID
from jaxshark.stock_synthesis.writing import biology, gears
from jaxshark.stock_synthesis.writing.lines import Lines
from jaxshark.stock_synthesis.writing.source import Source, Text

_VARIANCES = ("spread_young", "spread_old", "sigma_r", "extra_sd")
_ONE_BY_ONE = ("MGparm", "SRparm", "init_F", "F_rate", "Q_parm", "selparm", "TG_parm")


def control_file(source: Source, lines: Lines, constant: float) -> Text:
    text, rest = Text(), Text()
    biology.structure(text, source)
    biology.biology(rest, source, lines, constant)
    _stock_recruit(rest, source, lines)
    _deviations(rest, source, lines)
    _fishing(rest, source, lines)
    gears.catchability(rest, source, lines)
    gears.selectivity(rest, source, lines)
    rest.add(0, note="2D autoregressive selectivity")
    _tags(rest, source, lines)
    _weights(rest, source)
    of_variance = [n for n in lines.parameters.estimated if n.startswith(_VARIANCES)]
    if of_variance and not source.settings.objective.log_sd_terms:
        source.refuse("model.objective.log_sd_terms", f"false, if {of_variance[0]} is estimated")
    text.add(len(lines.patterns), note="block patterns")
    if lines.patterns:
        text.add(*map(len, lines.patterns), note="the blocks of each")
    for pattern in lines.patterns:
        text.add(*np.ravel(pattern))
    text.add(3, note="no bounds on parameters that vary")
    text.add(*[1] * 5, note="their lines are all read")
    return Text([*text, *rest, "0 # no more standard errors", "999"])


def par_file(lines: Lines) -> Text:
    """With no objective, which only a run of Stock Synthesis can give."""
    text = Text(["# dummy_parm:", "1"])
    for group, values in lines.par.items():
        for at, value in enumerate(values, 1) if group in _ONE_BY_ONE else ():
            text.add(note=f"{group}[{at}]:")
            text.add(value)
        if values and group not in _ONE_BY_ONE:
            text.add(note=f"{group}:")
            text.add(*values)
    return Text([*text, "# checksum999:", "999"])


def _stock_recruit(text: Text, source: Source, lines: Lines) -> None:
    stated = source.settings.recruitment
    if stated.equilibrium != "exact":
        source.refuse("model.recruitment.equilibrium", "it since 3.30.24.2")
    if stated.curve == "survivorship" and not stated.deviations.main:
        source.refuse("model.recruitment.curve", "survivorship without deviations")
    if "sigma_r" in lines.variations:
        source.refuse("model.vary.sigma_r", "change over time in it")
    text.add(CODES[Option.STOCK_RECRUIT].code(stated.curve), note="the stock-recruit curve")
    text.add(stated.curve_sets_initial, note="whether it sets the initial recruits")
    text.add(0, note="unused")
    for name in (
        "log_r0",
        *CURVES[stated.curve]._fields[2:],
        "sigma_r",
        "regime",
        "recruitment_rho",
    ):
        lines.line(text, "SRparm", name)
    lines.short_lines(text, "SRparm")


def _deviations(text: Text, source: Source, lines: Lines) -> None:
    recruitment, years, key = (
        source.settings.recruitment,
        source.years,
        "model.recruitment.deviations",
    )
    stated = recruitment.deviations
    after = recruitment.late.after if recruitment.late else years[-1]
    first, last = stated.main or (years[0], after)
    method = 1 if stated.sum_to_zero else 2 + stated.from_unfished + stated.penalise_sum
    is_whole = (
        stated.late in (None, (last + 1, years[-1]))
        and (stated.early or (0, first - 1))[1] == first - 1
    )
    if not is_whole or (stated.periods and not stated.main) or (recruitment.late and after != last):
        source.refuse(key, "periods with gaps between them, or that end before late.after")
    if not stated.adjusts_initial:
        source.refuse(f"{key}.adjusts_initial", "a model without it")
    end = years[-1] + source.forecast_years
    spans = {"recdev_early": range((stated.early or (first,))[0], first)}
    spans[f"recdev{min(method, 2)}"] = range(first, last + 1)
    spans["Fcast_recruitments"] = range(last + 1, (end if source.forecast_years else 0) + 1)
    phases, read, reach = [], [], 5.0
    for group, span in spans.items():
        names = [
            f"{'initial' if year < years[0] else 'recruitment'}_deviation_{year}" for year in span
        ]
        values, phase = lines.yearly(names, key)
        if group == "recdev1":
            values = np.subtract(values, np.mean(values)).tolist()
        if group == "Fcast_recruitments" and not stated.late:
            phase = 1 if source.forecast.deviates and last == years[-1] else -1
        lines.par[group] += values if stated.main else []
        phases.append(phase)
        reach = max([reach, *(abs(value) + 1 for value in values)])
        if phase < 0:  # of these, only those that are read take a bias adjustment
            dated = zip(span, names, values, strict=True)
            read += [
                (y, value)
                for y, name, value in dated
                if lines.has(name) and y not in stated.unadjusted
            ]
    _carry_into_forecast(source, lines, phases[2])
    ramp, most = stated.bias_ramp, stated.most_bias_adjustment
    if ramp is None and most == 1:
        most = -1 if stated.forecast_years else -2
    text.add(method * bool(stated.main), note="the method of recruitment deviations")
    text.add(first, last, phases[1], note="their main years, and phase")
    text.add(1, note="advanced options")
    text.add(
        stated.early[0] if stated.early else 0, phases[0], note="the first early one, and phase"
    )
    text.add(phases[2], stated.late_weight, note="the phase and weight of the late ones")
    text.add(*ramp or (years[0] - 1000, years[0] - 999, years[-1], years[-1] + 1), note="bias ramp")
    text.add(most, note="the greatest bias adjustment")
    text.add(0, -reach, reach, note="cycles; the bounds of a deviation")
    text.add(len(read), note="deviations that are read")
    for row in read:
        text.add(*row)


def _carry_into_forecast(source: Source, lines: Lines, phase: int) -> None:
    """The model has the forecast's deviations as innovations."""
    ahead, rho = source.forecast_years, lines.value("recruitment_rho") * (phase >= 0)
    late, errors = lines.par["Fcast_recruitments"], source.forecast.implementation_errors
    every = [*lines.par["recdev1"], *lines.par["recdev2"], *late]
    for at in range(-ahead, 0) if late else ():
        late[at] = every[at] = every[at] + rho * every[at - 1]
    if errors:
        lines.par["Fcast_impl_error"] = [
            errors.get(source.years[-1] + at + 1, 0.0) for at in range(ahead)
        ]


def _fishing(text: Text, source: Source, lines: Lines) -> None:
    stated, seasons = source.settings.fishing, len(source.layout.starts)
    by_parameters = any(fleet.has_f_parameters for fleet in source.fleets.values())
    ballpark, method = stated.ballpark, 1 if stated.method == "pope" else 3 + by_parameters
    text.add(
        *((ballpark.f, ballpark.year) if ballpark else (0.1, -1)), note="the ballpark F and year"
    )
    text.add(method, note="the F method")
    text.add(stated.max_f, note="the greatest F")
    catch, starts = np.asarray(source.model.inputs.population.fishing.by_season), []

    def label(name: str, season: int) -> str:
        return name + f"_season{season + 1}" * (seasons > 1)

    for name in [name for name in source.fleets if name in source.fishing and by_parameters]:
        fished = np.argwhere(catch[..., source.fishing.index(name)] > 0).tolist()
        names = [f"apical_f_{label(name, season)}_{source.years[at]}" for at, season in fished]
        values, phase = lines.yearly(names, f"priors.apical_f_{name}")
        has_own = source.fleets[name].has_f_parameters
        if has_own and names and phase < 0:
            source.refuse(f"priors.apical_f_{name}", "fixed values of F")
        lines.par["F_rate"] += values if has_own else [0.05] * len(values)
        starts.append([source.number(name), 0.05, max(phase, 1) if has_own else HYBRID])
    if by_parameters:
        text.table(starts, 3, "fleet, starting F, phase")
    if method > 1:
        text.add(stated.iterations, note="the iterations of the hybrid F")
    for season in range(seasons):
        for name in source.fleets:
            if lines.has(initial := f"initial_f_{label(name, season)}"):
                lines.line(text, "init_F", initial, short=True)


def _tags(text: Text, source: Source, lines: Lines) -> None:
    text.add(bool(tags := source.settings.tags), note="whether parameters of tags are read")
    if tags is None:
        return
    fisheries = [name for name in source.fleets if name in source.fishing]
    labels = {
        kind: [getattr(group, kind) for group in tags.groups.values()] for kind in OF_TAG_GROUPS
    }
    for kind in OF_TAG_FLEETS:
        shared = {source.spelt(name): label for name, label in getattr(tags, kind).items()}
        labels[kind] = [shared.get(name, name) for name in fisheries]
    for kind, own in labels.items():
        before = len(lines.par["TG_parm"]) * (kind in OF_TAG_FLEETS)  # a fleet counts those too
        for at, label in enumerate(own):
            if own.index(label) == at:
                lines.line(text, "TG_parm", f"{kind}_{label}")
                continue
            value, phase = (
                lines.value(f"{kind}_{label}"),
                AS_THE_LAST - 1 - before - own.index(label),
            )
            text.add(
                min(value, 1.001),
                value + 1,
                value,
                0,
                1,
                0,
                phase,
                *[0] * 7,
                note=f"as {kind}_{label}",
            )
            lines.par["TG_parm"].append(value)


def _weights(text: Text, source: Source) -> None:
    settings, adjustments, lambdas = source.settings, [], []
    for name, fleet in source.fleets.items():
        number = source.number(name)
        if fleet.index.added_sd:
            adjustments.append([1, number, fleet.index.added_sd])
        for factor, kind in {4: "lengths", 5: "ages", 7: "sizes"}.items():
            if (multiplier := getattr(fleet, kind).sample_size_multiplier) != 1:
                adjustments.append([factor, number, multiplier])
        for component, (section, key) in FLEET_WEIGHTS.items():
            weight = getattr(getattr(fleet, section) if section else fleet, key)
            sized = source.sampled("sizes")
            if weight != 1 and (section != "sizes" or name in sized):
                lambdas.append(
                    [
                        component,
                        number,
                        1,
                        weight,
                        sized.index(name) + 1 if section == "sizes" else 1,
                    ]
                )
    of_stock = {
        "recruitment": settings.recruitment.deviations.weight,
        "regime": settings.recruitment.regime_weight,
        "crash": settings.objective.crash_weight,
        "ballpark": settings.fishing.ballpark.weight if settings.fishing.ballpark else 1,
    }
    lambdas += [
        [STOCK_WEIGHTS[key], 1, 1, weight, 1] for key, weight in of_stock.items() if weight != 1
    ]
    for number, group in enumerate(settings.tags.groups.values() if settings.tags else (), 1):
        for key in ("fleets_weight", "weight"):
            if getattr(group, key) != 1:
                lambdas.append([STOCK_WEIGHTS[f"tag_{key}"], number, 1, getattr(group, key), 1])
    text.table(adjustments, 3, "variance adjustments: factor, fleet, value")
    text.add(1, note="the last phase of the lambdas")
    text.add(settings.objective.log_sd_terms, note="whether log sd terms count")
    text.table(lambdas, 5, "lambdas: component, fleet, phase, value, method of sizes")
