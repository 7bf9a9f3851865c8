"""The data file, as rows that know their lines. `tables.py` makes tables of them."""

import itertools
from dataclasses import dataclass, field

from jaxshark.data.names import name_key
from jaxshark.data.stock_synthesis.model.words import Row, Words

EQUILIBRIUM = -999  # the year of the initial catch
_FLEET_TYPES = {2: "bycatch only", 4: "predator"}
_COMPOSITION_ERRORS = {0: "multinomial", 1: "dirichlet_linear", 2: "dirichlet_saturating"}


@dataclass
class FleetRow:
    name: str
    kind: int
    all_year: bool
    in_numbers: bool
    has_multiplier: bool

    @property
    def fishes(self) -> bool:
        return self.kind <= 2


@dataclass
class DataFile:
    words: Words
    years: range
    seasons: int
    subseasons: int
    sexes: int
    halves_spawners: bool  # with one sex, whether only the female share spawns
    plus_age: int
    areas: int
    fleets: list[FleetRow]
    rows: dict[str, list[Row]] = field(default_factory=dict)
    index_forms: dict[int, Row] = field(default_factory=dict)
    discard_forms: dict[int, Row] = field(default_factory=dict)
    mean_size_degrees: float = 30.0
    population_lengths: list[float] = field(default_factory=list)
    length_bins: list[float] = field(default_factory=list)
    age_bins: list[float] = field(default_factory=list)
    ageing_errors: list[tuple[list[float], list[float]]] = field(default_factory=list)
    compositions: dict[str, list[dict[str, object]]] = field(default_factory=dict)
    length_range_method: int = 1
    thetas: int = 0  # how many Dirichlet parameters the control file has
    has_tags: bool = False

    @property
    def estimates_ageing_error(self) -> bool:
        return any(sd[0] < 0 for _, sd in self.ageing_errors)

    def fleet(self, number: float, line: int) -> int:
        """Its place in `fleets`."""
        return self.words.as_whole(abs(number), "a fleet's number", 1, len(self.fleets), line) - 1

    def index_unit(self, fleet: int) -> float:
        return self.index_forms[fleet].values[1] if fleet in self.index_forms else 0

    def initial_catches(self) -> dict[tuple[int, float], tuple[float, float]]:
        """By fleet and season: the sum of its rows' catches, and the sd of the last."""
        found: dict[tuple[int, float], tuple[float, float]] = {}
        for line, (year, season, fleet, catch, sd) in self.rows["catch"]:
            if year == EQUILIBRIUM and catch > 0 and self.fleets[self.fleet(fleet, line)].fishes:
                key = int(fleet) - 1, min(max(season, 1), self.seasons)
                found[key] = found.get(key, (0.0, 0.0))[0] + catch, sd
        return dict(sorted(found.items()))


def read_data_file(words: Words) -> DataFile:
    data = _dimensions(words)
    rows = data.rows
    rows["catch"] = list(words.rows(5, "a catch: year, season, fleet, catch and se"))
    for _ in data.fleets:
        form = words.row(4, "an index's fleet, unit, error type and report switch")
        data.index_forms[data.fleet(form.values[0], form.line)] = form
    rows["indices"] = list(words.rows(5, "an index: year, month, fleet, value and se"))
    if count := words.whole("the number of fleets with discards", 0, len(data.fleets)):
        for _ in range(count):
            form = words.row(3, "a fleet with discards, their unit and their error type")
            data.discard_forms[data.fleet(form.values[0], form.line)] = form
        rows["discards"] = list(words.rows(5, "a discard: year, month, fleet, value and error"))
    if words.flag("the switch for mean body size"):
        data.mean_size_degrees = words.number("the degrees of freedom of mean body size", 1e-9)
        rows["mean_sizes"] = list(words.rows(7, "a mean body size"))
    _lengths(words, data)
    _ages(words, data)
    if words.flag("the switch for mean size at age"):
        width = 7 + 2 * data.sexes * len(data.age_bins)
        rows["sizes_at_age"] = list(words.rows(width, "a sample of mean size at age"))
    if words.whole("the number of environmental variables", 0):
        list(words.rows(3, "an environmental value: year, variable and value"))
    _skip_size_frequencies(words, data)
    if words.whole("the switch for tags", 0, 2):
        words.refuse("tag data")
        data.has_tags = True
    elif words.flag("the switch for morph compositions"):
        words.refuse("morph compositions")
    else:
        if words.flag("the switch for priors on selectivity"):
            words.refuse("priors on selectivity in the data file")
        words.end()
    return data


def _dimensions(words: Words) -> DataFile:
    first = words.whole("the first year", 0, 9999)
    last = words.whole("the last year", first + 1, min(first + 499, 9999))
    if (seasons := words.whole("the number of seasons", 1, 52)) > 1:
        words.refuse(f"seasons ({seasons})")
    months = words.numbers(seasons, "the months in a season", 0)
    if seasons == 1 and months[0] != 12:
        words.refuse(f"a year of {months[0]:g} months")
    subseasons = words.whole("the number of subseasons", 2, 24)
    if subseasons % 2:
        words.fail(f"expected an even number of subseasons, but found {subseasons}.")
    if words.number("the month of spawning", 1, 13) != 1:
        words.refuse("spawning after 1 January")
    sex_code, sexes = words.option("the number of sexes", {1: 1, 2: 2, -1: 1}, {})
    plus_age = words.whole("the oldest age", 3, 300)
    if (areas := words.whole("the number of areas", 1, 100)) > 1:
        words.refuse(f"areas ({areas})")
    fleets: list[FleetRow] = []
    for number in range(1, words.whole("the number of fleets", 1, 500) + 1):
        kind, _ = words.option("fleet type", {1: "fishery", 3: "survey"}, _FLEET_TYPES)
        all_year = words.number("the fleet's timing") < 0
        words.whole("the fleet's area", 0, areas)
        in_numbers = (
            words.whole("the unit of the fleet's catch", *((1, 2) if kind == 1 else ())) == 2
        )
        if has_multiplier := words.flag("the switch for a catch multiplier"):
            words.refuse("catch multipliers")
        name = written = words.word("the fleet's name")
        # In the table of catches, it heads a column beside the years.
        while name_key(name) in ("", "year", *(name_key(other.name) for other in fleets)):
            name = f"{name}_{number}"
        if name != written:
            words.note(f'the name "{written}" is taken, so fleet {number} is called "{name}".')
        fleets.append(FleetRow(name, kind, all_year, in_numbers, has_multiplier))
    words.numbers(6 * sum(fleet.kind == 2 for fleet in fleets), "a setting of a bycatch fleet")
    years = range(first, last + 1)
    return DataFile(words, years, seasons, subseasons, sexes, sex_code < 0, plus_age, areas, fleets)


def _edges(words: Words, count: int, what: str) -> list[float]:
    edges = words.numbers(count, f"the lower edge of {what}", 0)
    if any(low >= high for low, high in itertools.pairwise(edges)):
        words.fail(f"expected {count} lower edges, each of {what}, in rising order.")
    return edges


def _lengths(words: Words, data: DataFile) -> None:
    method = words.whole("the method of population length bins", 1, 3)
    if method == 2:
        width = words.number("the width of a population length bin", 1e-6)
        first = words.number("the least length", 0)
        last = words.number("the greatest length", first + width, first + 999 * width)
        count = int((last - first) / width + 1e-9) + 1
        data.population_lengths = [first + width * bin for bin in range(count)]
    elif method == 3:
        count = words.whole("the number of population length bins", 2, 1000)
        data.population_lengths = _edges(words, count, "a population length bin")
    use = words.whole("the switch for length compositions", method == 1, 2)
    if use == 2:
        words.give_up("the list format of composition controls (switch 2)")
    if use:
        _controls(words, data, "lengths")
        count = words.whole("the number of length bins", 2, 1000)
        data.length_bins = _edges(words, count, "a length bin")
        data.population_lengths = data.population_lengths or data.length_bins
        data.rows["lengths"] = list(words.rows(6 + data.sexes * count, "a length composition"))


def _ages(words: Words, data: DataFile) -> None:
    count = words.whole("the number of age bins", -1000, 1000)
    if count < 0:
        words.give_up("the list format of composition controls (negative age bins)")
    if not count:
        return
    data.age_bins = _edges(words, count, "an age bin")
    for _ in range(words.whole("the number of ageing errors", 0, 1000)):
        mean = words.numbers(data.plus_age + 1, "the mean age that is read, for each age")
        sd = words.numbers(data.plus_age + 1, "the sd of the age that is read, for each age")
        if sd[0] < 0:
            words.refuse("ageing error from parameters")
        elif min(sd) <= 0:
            words.fail("expected the sds of an ageing error, all above 0.")
        mean = [age + 0.5 if value < 0 else value for age, value in enumerate(mean)]
        data.ageing_errors.append((mean, sd))
    _controls(words, data, "ages")
    data.length_range_method = words.whole("the method of length ranges (Lbin)", 1, 3)
    data.rows["ages"] = list(words.rows(9 + data.sexes * count, "an age composition"))


def _controls(words: Words, data: DataFile, kind: str) -> None:
    data.compositions[kind] = []
    for _ in data.fleets:
        row = words.row(7, f"a fleet's controls of its {kind}")
        tail, constant, unsexed, compressed, code, theta, least = row.values
        if compressed:
            words.refuse("forced compression of bins (CompressBins)")
        if constant < 0 or tail >= 0.5:
            words.fail("expected a tail share below 0.5, and an added constant of at least 0.")
        _, error = words.as_option(code, "composition error", _COMPOSITION_ERRORS, {3: "Tweedie"})
        controls: dict[str, object] = {
            "added_constant": constant,
            "least_sample_size": max(least, 0.001),
            "tail_share": tail if tail >= 0 else None,
            "unsexed_bins": words.as_whole(unsexed, "the bins of combined sex", 0, 1000),
        }
        if code:
            number = words.as_whole(theta, "the number of a Dirichlet parameter", 1, 1000)
            data.thetas = max(data.thetas, number)
            controls |= {"error": error, "theta": str(number)}
            if kind == "lengths":  # only its multinomial lengths have a least size
                controls["least_sample_size"] = 0.0
        data.compositions[kind].append(controls)


def _skip_size_frequencies(words: Words, data: DataFile) -> None:
    what = "a setting of generalised size compositions"
    methods = words.whole("the number of generalised size compositions", -1, 100)
    if not methods:
        return
    words.refuse("generalised size compositions")
    if expanded := methods < 0:
        methods = words.whole(what, 0, 100)
    bins = [words.whole(what, 1, 1000) for _ in range(methods)]
    words.numbers(3 * methods, what)
    samples = [words.whole(what, 0) for _ in range(methods)]
    if expanded:
        words.numbers(methods, what)
        data.thetas = max([data.thetas, *(words.whole(what, 0, 1000) for _ in range(methods))])
    words.numbers(sum(bins), what)
    for count, size in zip(samples, bins, strict=True):
        words.numbers(count * (7 + data.sexes * size), "a generalised size composition")
