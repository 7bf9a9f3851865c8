"""One known stock, written in random layouts, headings, extra columns and locales."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from jaxshark.scenario.inputs import InputCache, with_roles

YEAR = ["year", "Year", "YEAR", "Yr", "Año", "time", "Rok", "Fishing year"]
FLEETS = [("trawl", "longline"), ("DK", "NO"), ("Landings", "Discards"), ("F1", "F2")]
SERIES = [("survey", "cpue"), ("IBTS", "BTS"), ("Index1", "Index2"), ("północ", "syd")]
UNKNOWN = ["aux", "V7", "kolumna", "zz_top", "Spalte"]
LOCALES = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), (";", ".")]


class Stock:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        first, count = int(random.integers(1950, 2000)), int(random.integers(14, 26))
        self.years = np.arange(first, first + count)
        scale = self.pick([0.4, 40, 2000, 50_000])
        catches = (scale * random.lognormal(0, 0.3, (count, 2))).round(2 if scale > 1 else 4)
        self.catch = pd.DataFrame(catches, self.years, self.pick(FLEETS))
        self.indices = {}
        for name in self.pick(SERIES):
            years = self.years[random.integers(0, 6) : count - random.integers(0, 2)]
            values = (self.pick([1, 30, 900]) * random.lognormal(0, 0.35, len(years))).round(2)
            self.indices[name] = pd.Series(values, years)
        self.fractions = [0.0, 0.0]
        self.extras = []

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def with_extra(self, frame, years, of):
        """A column that is no data, under a heading that says nothing, anywhere in the table."""
        count, years = len(frame), np.asarray(years)
        days = self.random.integers(160, 190, count)
        dates = pd.to_datetime((1000 * years + days).astype(str), format="%Y%j")
        choices = [
            np.arange(count) + self.pick([0, 1, 101]),
            years - years.min(),
            years + self.pick([0, 1, -3]),
            dates.strftime("%Y%m%d"),
            (dates - pd.Timestamp("1899-12-30")).days,
            365 + (years % 4 == 0),
            self.random.permutation(np.arange(count) % 2),
            of.fillna(0).cumsum().round(4).to_numpy(),
            "checked",
        ]
        if self.random.random() < 0.75:
            self.extras.append(name := self.pick(UNKNOWN))
            frame.insert(self.random.integers(frame.shape[1] + 1), name, self.pick(choices))
        return frame

    def wide(self, values):
        frame = values.rename_axis(self.pick(YEAR)).reset_index()
        return self.with_extra(frame, values.index, values.iloc[:, 0])

    def long(self, values, names, headings):
        year, name, value = self.pick(YEAR), self.pick(names), self.pick(headings)
        frame = values.rename_axis(year).melt(var_name=name, value_name=value, ignore_index=False)
        frame = frame.dropna().reset_index()
        frame = frame[list(self.random.permutation(frame.columns))]
        return self.with_extra(frame, frame[year], frame[value])

    def flr(self, values):
        frame = values.rename_axis("year").melt(
            var_name="fleet", value_name="data", ignore_index=False
        )
        dimensions = {"age": self.pick(["all", 1, -1]), "unit": "unique", "iter": 1}
        dimensions |= {"season": self.pick(["all", 1]), "area": self.pick(["unique", 1])}
        order = ["age", "year", "unit", "season", "area", "iter", "data", "fleet"]
        return frame.reset_index().assign(**dimensions)[order]

    def side_by_side(self, with_catch):
        """As SPiCT's lists, padded to one length."""
        self.fractions = [self.pick([0.0, 0.25, 0.5]), self.pick([0.0, 0.75])]
        time, value = self.pick([("time{}", "obs{}"), ("year_{}", "obs_{}"), ("t{}", "obs{}")])
        case = self.pick([str, str.lower, str.upper]) if time != "t{}" else str
        series = {"C": self.catch.sum(axis=1).round(4)} if with_catch else {}
        for at, (index, fraction) in enumerate(
            zip(self.indices.values(), self.fractions, strict=True)
        ):
            series[f"I{at + 1}"] = index.set_axis(index.index + fraction)
        columns, weighted = [], self.random.random() < 0.5
        for tag, values in series.items():
            block = [(time.format(tag), values.index), (value.format(tag), values.to_numpy())]
            block += [(f"stdevfac{tag}", 1 + np.arange(len(values)) % 3 / 2)] * weighted
            columns.append([pd.Series(cells, name=case(name)) for name, cells in block])
        arrange = self.pick([list, lambda blocks: zip(*blocks, strict=True), reversed])
        flip = self.pick([1, -1])
        return pd.concat([one for block in arrange(columns) for one in block[::flip]], axis=1)

    def tables(self):
        indices = pd.DataFrame(self.indices)
        shape = self.pick(["wide", "long", "flr", "across", "spict", "one file"])
        if shape == "one file":
            return (table := self.side_by_side(with_catch=True)), table
        if shape == "spict":
            return self.wide(self.catch), self.side_by_side(with_catch=False)
        if shape == "long":
            return (
                self.long(self.catch, ["fleet", "Gear", "Country"], ["catch", "tonnes", "value"]),
                self.long(indices, ["series", "Survey", "name"], ["value", "CPUE", "biomass"]),
            )
        if shape == "flr":
            return self.flr(self.catch), self.flr(indices)
        if shape == "across":
            return [one.T.rename_axis("name").reset_index() for one in (self.catch, indices)]
        return self.wide(self.catch), self.wide(indices)

    def saved(self, folder):
        catch, indices = self.tables()
        files = {"catch": "catch.csv", "indices": "catch.csv" if indices is catch else "index.csv"}
        for name, table in zip(files.values(), (catch, indices), strict=True):
            separator, decimal = self.pick(LOCALES)
            row_names = self.random.random() < 0.3 and "name" not in table.columns[:1]
            table.to_csv(
                folder / name,
                sep=separator,
                decimal=decimal,
                index=row_names,
                na_rep=self.pick(["", "NA"]),
                encoding=self.pick(["utf-8", "utf-8-sig", "utf-16"]),
            )
        return files

    def check(self, data):
        assert list(data.catch.index) == list(self.years)
        np.testing.assert_allclose(data.catch.sum(axis=1), self.catch.sum(axis=1))
        assert len(data.series) == 2
        read = data.indices.assign(time=data.index_times).groupby("series")
        found = sorted((list(rows["value"]), list(rows["time"])) for _, rows in read)
        pairs = zip(self.indices.values(), self.fractions, strict=True)
        assert found == sorted((list(one), list(one.index + late)) for one, late in pairs)
        if "sd_factor" in data.indices:
            for _, rows in read:
                assert list(rows["sd_factor"]) == list(1 + np.arange(len(rows)) % 3 / 2)


def read_or_refused_by_name(seed, folder):
    stock = Stock(seed)
    files = stock.saved(folder)
    try:
        data = InputCache().data(folder, files)
    except js.InputError as error:
        assert all(any(f'"{one}"' in fault for one in stock.extras) for fault in error.problems)
        return False
    stock.check(data)
    assert all(any(f'"{one}"' in note for one in stock.extras) for note in data.notes), data.notes
    stated = with_roles(folder, files)
    assert all(stated["columns"][table]["value"] for table in files)
    stock.check(InputCache().data(folder, stated))
    return True


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_stock_is_read_or_the_cause_is_named(tmp_path_factory, seed):
    read_or_refused_by_name(seed, tmp_path_factory.mktemp("stock"))


def test_few_tables_are_refused(tmp_path):
    assert sum(read_or_refused_by_name(seed, tmp_path) for seed in range(10)) >= 8
