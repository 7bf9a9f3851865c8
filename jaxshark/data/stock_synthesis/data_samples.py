"""The rest of a data file: samples of sizes and ages, covariates and tags."""

import itertools

from jaxshark.data.stock_synthesis.data_file import (
    AgeingErrorRows,
    CompositionControls,
    DataFile,
    data_rows,
    read_opening,
)
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import Row, Words

LEAST_LENGTH = 0.001  # in place of a first edge of 0
LIST_FORMAT = 2  # of the controls of length compositions


def read_data_file(words: Words) -> DataFile:
    data = read_opening(words)
    if words.flag("the switch for mean body size"):
        data.mean_size_degrees = words.number("the degrees of freedom of mean body size", 1e-9)
        data.observations["mean_sizes"] = data_rows(words.listed_rows(7, "a mean body size"), data)
    _lengths(words, data)
    _ages(words, data)
    if words.whole("the switch for mean size at age", 0):
        width = 7 + 2 * data.sexes * len(data.age_bins)
        rows = words.listed_rows(width, "a sample of mean size at age")
        data.observations["sizes_at_age"] = data_rows(rows, data)
    if words.whole("the number of environmental variables", 0):
        what = "an environmental value: year, variable and value"
        data.sections["environment"] = list(words.listed_rows(3, what))
    _size_frequencies(words, data)
    if switch := words.whole(Option.TAGS, 0, 2):
        counts = [words.whole("a setting of the tags", 0) for _ in range(3 + switch)]
        data.sections["tag_settings"] = [Row(words.place, [*counts[2:]])]
        data.sections["tag_releases"] = words.rows(counts[0], 8, "a release of tags")
        data.sections["tag_recaptures"] = words.rows(counts[1], 5, "a recapture of tags")
    if words.flag(Option.MORPH_COMPOSITIONS):
        count, morphs = (words.whole("a number of samples or morphs", 0) for _ in range(2))
        data.sections["morph_constant"] = words.rows(1, 1, "their added constant")
        data.sections["morphs"] = words.rows(count, 5 + morphs, "a morph composition")
    words.flag(Option.SELECTIVITY_DATA)
    words.end()
    return data


def _edges(words: Words, count: int, what: str) -> list[float]:
    edges = words.numbers(count, f"the lower edge of {what}", 0)
    if any(low >= high for low, high in itertools.pairwise(edges)):
        words.place.fail(f"expected {count} lower edges, each of {what}, in rising order.")
    return edges


def _lengths(words: Words, data: DataFile) -> None:
    method = words.whole("the method of population length bins", 1, 3)
    if method == 2:
        width = words.number("the width of a population length bin", 1e-6)
        first = words.number("the least length", 0)
        last = words.number("the greatest length", first + width, first + 999 * width)
        count = int((last - first) / width + 1e-9) + 1
        # Added up as in Stock Synthesis, whose rounding decides which bins straddle an edge.
        data.population_lengths = list(itertools.accumulate([first, *[width] * (count - 1)]))
    elif method == 3:
        count = words.whole("the number of population length bins", 2, 1000)
        data.population_lengths = _edges(words, count, "a population length bin")
    if switch := words.whole(Option.LENGTH_COMPOSITIONS, method == 1, 2):
        _controls(words, data, "lengths", switch == LIST_FORMAT)
        count = words.whole("the number of length bins", 2, 1000)
        data.length_bins = _edges(words, count, "a length bin")
        data.population_lengths = data.population_lengths or data.length_bins
        rows = words.listed_rows(6 + data.sexes * count, "a length composition")
        data.observations["lengths"] = data_rows(rows, data)
    for edges in filter(None, (data.population_lengths, data.length_bins)):
        edges[0] = edges[0] or LEAST_LENGTH


def _ages(words: Words, data: DataFile) -> None:
    if not (count := words.whole("the number of age bins", 0, 1000)):
        return
    data.age_bins = _edges(words, count, "an age bin")
    for _ in range(words.whole("the number of ageing errors", 0, 1000)):
        mean = words.numbers(data.plus_age + 1, "the mean age that is read, for each age")
        sd = words.numbers(data.plus_age + 1, "the sd of the age that is read, for each age")
        data.ageing_errors.append(AgeingErrorRows(words.place, mean, sd))
    _controls(words, data, "ages", as_list=False)
    data.length_range_method = words.whole("the method of length ranges (Lbin)", 1, 3)
    rows = words.listed_rows(9 + data.sexes * count, "an age composition")
    data.observations["ages"] = data_rows(rows, data)


def _controls(words: Words, data: DataFile, kind: str, as_list: bool) -> None:
    what = f"a fleet's controls of its {kind}"
    if as_list:
        rows = words.listed_rows(9, what)
        data.controls[kind] = [CompositionControls(place, *values) for place, values in rows]
    else:
        data.controls[kind] = [
            CompositionControls(place, fleet, None, *values)
            for fleet, (place, values) in enumerate(words.rows(len(data.fleets), 7, what), 1)
        ]
    for controls in data.controls[kind]:
        place, error_type = controls.place, controls.error_type
        words.choose(Option.COMPOSITION_ERROR, error_type, place)
        if error_type or controls.theta > 0:  # a multinomial's number has a line all the same
            number = place.whole(controls.theta, "the number of a Dirichlet parameter", 1, 1000)
            data.thetas.setdefault(number, error_type)


def _size_frequencies(words: Words, data: DataFile) -> None:
    what = "a setting of generalised size compositions"
    methods = words.whole(Option.SIZE_FREQUENCIES, -1, 100)
    if has_errors := methods < 0:
        methods = words.whole(what, 0, 100)
    if not methods:
        return
    # Each row has a value for each method: bins, unit, scale, added constant and samples.
    settings = [
        Row(values=words.numbers(methods, what), place=words.place)
        for _ in range(5 + 2 * has_errors)
    ]
    bins, samples = (
        [row.place.whole(value, what, 0) for value in row.values] for row in settings[:5:4]
    )
    if has_errors:
        for error_type, theta in zip(settings[5].values, settings[6].values, strict=True):
            if number := words.place.whole(theta, what, 0, 1000):
                data.thetas.setdefault(number, error_type)
    data.sections["size_settings"] = settings
    data.sections["size_bins"] = [words.row(count, "the edges of size bins") for count in bins]
    what = "a generalised size composition"
    rows = [  # as the other samples are, with its method after the fleet
        Row(place, [*values[1:4], method, *values[4:]])
        for method, (count, size) in enumerate(zip(samples, bins, strict=True), 1)
        for place, values in words.rows(count, 7 + data.sexes * size, what)
    ]
    data.observations["sizes"] = data_rows(rows, data)
