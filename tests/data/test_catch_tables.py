import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxshark as js
from tests.data.tables import CATCH, INDEX, LINE, OTHER, TRAWL, YEARS, flr, long, saved, table, text

PLAIN = text(table({"catch": CATCH}))
FLEETS = {"trawl": TRAWL, "line": LINE}
QUARTERS = pd.concat([table({"Qtr": one, "catch": CATCH / 4}) for one in (1, 2, 3, 4)])


def years_as(pattern):
    return table({"catch": CATCH}).assign(year=[pattern(int(year)) for year in YEARS])


def by_quarter(pattern):
    times = [pattern(*one) for one in zip(QUARTERS["year"], QUARTERS["Qtr"], strict=True)]
    return pd.DataFrame({"time": times, "catch": QUARTERS["catch"]})


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: js.read_data(catch=saved(tmp_path, content), **options)


def assert_whole_catch(data):
    assert list(data.catch.index) == list(YEARS)
    np.testing.assert_allclose(data.catch.sum(axis=1), CATCH)


@pytest.mark.parametrize(
    "content",
    [
        table({"DK": TRAWL, "SE": LINE}),
        table({"ll_ne": TRAWL, "ll_se": LINE}),
        table({"SD 24": TRAWL, "SD 25": LINE}),
        table({"F1": TRAWL, "F2": LINE}),
        table({"area 1": TRAWL, "area 2": LINE}),
        table({"Upper Bay": TRAWL, "Lower Bay": LINE}),
        table({"quota fishery": TRAWL, "survey": LINE}),
        table({"Landings (t)": TRAWL, "Discards (tonnes)": LINE}),
        table({"Stock": "north", "ct": CATCH}, year="yr"),
        table({"catch": CATCH}, year="time"),
        table({"catch": CATCH}, year="Rok"),
        table({"catch": CATCH}, year="Fishing.Year"),
        table({"catch": CATCH}, year=""),
        text(table({"catch": CATCH}), sep=" ", index=True, index_label=False),
        text(pd.DataFrame(FLEETS, YEARS), sep=" ", index=True, index_label=False),
        text(pd.DataFrame(FLEETS, YEARS).T, index=True),
        text(pd.DataFrame(FLEETS, YEARS).T.add_prefix("X"), index=True, index_label="Fleet"),
        text(pd.DataFrame({"Catch": CATCH}, YEARS).T, index=True, index_label="Year"),
        long("Gear", "t", **FLEETS)
        .assign(Species="BSH")
        .pivot(index=["Species", "Gear"], columns="year", values="t")
        .reset_index(),
        long("Country", "Qty_t", **FLEETS),
        years_as(lambda year: f"31/12/{year}"),
        table({"catch": CATCH, "longline": 0}),
        flr(CATCH),
        flr(CATCH, age=1, season=1, area=1),
    ],
)
def test_an_ordinary_table_gives_the_catch_without_a_warning(read, content):
    data = read(content)
    assert_whole_catch(data)
    assert data.notes == ()


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (table(FLEETS | {"Total.catch": CATCH}), "Total.catch"),
        (table({"Landings": TRAWL, "Discards": LINE, "Catch": CATCH}), '"Catch" sums'),
        (table({"Razem": CATCH} | FLEETS), "Razem"),
        (table(FLEETS | {"both": CATCH.round(-1)}), "both"),
        (
            table({"a": TRAWL - 99, "b": np.full(20, 99), "ab": TRAWL, "c": LINE, "abc": CATCH}),
            '"ab"',
        ),
        (long("fleet", "catch", **FLEETS, everyone=CATCH), "everyone"),
        (long("fleet", "catch", **FLEETS, TAC=OTHER), "TAC"),
        (table({"Catch": CATCH, "Agreed TAC": 1000}), "Agreed TAC"),
        (table({"catch": CATCH, "index1": OTHER}), "index1"),
        (table({"catch": CATCH, "Catch (kg/hour)": OTHER}), "kg/hour"),
        (table(FLEETS | {"Days fished": OTHER}), "Days fished"),
        (table({"catch": CATCH, "lower": 0.8 * CATCH, "upper": 1.3 * CATCH}), "upper"),
        (table({"X": np.arange(1, 21), "catch": CATCH}), '"X" numbers the rows'),
        (table({"gillnet": CATCH, "longline": 0, "total": CATCH}), '"total" sums'),
        (table(FLEETS | {"YTD": CATCH.cumsum()}).iloc[::-1], '"YTD" is the running total'),
        (table(FLEETS | {"estimated": 1 * (YEARS < 1995)}), '"estimated" .* flag'),
        (table(FLEETS | {"regime": 1 + (YEARS > 1995) + (YEARS > 2003)}), '"regime" .* codes'),
        (table(FLEETS | {"decade": YEARS // 10 * 10}), '"decade" counts the years'),
        (table(FLEETS | {"Jahrgang": YEARS - 3}), '"Jahrgang" holds other years'),
        (table(FLEETS | {"stamp": 10_000 * YEARS + 1231}), '"stamp" looks like dates'),
        (table(FLEETS | {"p": (100 * TRAWL / CATCH).round(1)}), '"p" is the percentage of "trawl"'),
        (years_as(lambda year: f"{year}-07-01"), "time within the year .* is dropped"),
        (table({"a": CATCH - 20, "b": 20}), '"b" is 20 in every year'),
        (table({"a": 0.8 * CATCH, "b": 0.2 * CATCH}), '"b" is always 0.25 times "a"'),
        (table({"Lp": np.arange(1, 21)} | FLEETS), "Lp"),
        (table({"season": 1, "fleet": 1, "catch": CATCH, "catch_se": 0.01}), "catch_se"),
        (PLAIN.replace("2009,", "*2009,"), r"\*2009"),
        (PLAIN.replace("2009,", "2009*,").rstrip() + "*\n* provisional\n", "footnote"),
        (PLAIN.replace("2009,", "2009 (prov.),"), "prov"),
        (PLAIN + "#2010,500\n", "row 22 is commented out"),
        (PLAIN + f"Razem,{CATCH.sum()}\n", "Razem"),
        (PLAIN + "2010,\n2011,NA\n", "2010-2011 is not known"),
        ("r,0.3,0.5\nk,900,5000\n" + PLAIN, "above the header"),
        (years_as(lambda year: f"{year}/{(year + 1) % 100:02}"), "1990/91 is 1990"),
        (years_as(lambda year: f"{year}-{(year + 1) % 100:02}"), "fishing year"),
        (years_as(lambda year: f"{year}-{year + 1}").rename(columns={"year": "Season"}), "fishing"),
        (QUARTERS, "summed"),
        (pd.concat([QUARTERS, table({"Qtr": "Annual", "catch": CATCH})]), "Annual"),
        (by_quarter(lambda year, quarter: year + (quarter - 1) / 4), "summed"),
        (by_quarter(lambda year, quarter: f"{year}-{3 * quarter:02}"), "summed"),
        (by_quarter(lambda year, quarter: f"{year} Q{quarter}"), "summed"),
    ],
)
def test_what_is_not_counted_or_is_reread_is_named_in_a_warning(read, content, named):
    data = read(content)
    assert_whole_catch(data)
    assert pd.Series(data.notes).str.contains(named).any(), data.notes


@pytest.mark.parametrize(
    ("content", "message", "settled_by"),
    [
        (
            table({"Catch": CATCH, "Kvote": OTHER}),
            '"Kvote" would be added.*data.columns.catch.value',
            {"columns": {"catch": {"value": "catch"}}},
        ),
        (
            table({"Landings": TRAWL, "Catch": CATCH}),
            '"Landings" would be added',
            {"columns": {"catch": {"ignore": ["landings"]}}},
        ),
        (
            table({"a": CATCH / 2, "b": 0.3 * CATCH, "c": 0.2 * CATCH}),
            "may be their total, or a fleet",
            {"columns": {"catch": {"value": ["a", "b", "c"]}}},
        ),
        (
            table(FLEETS | {"both": CATCH + 400 * (YEARS == 1995)}),
            "not the sum of .* in 1995",
            {"columns": {"catch": {"ignore": "both"}}},
        ),
        (
            long("Stock", "ct", north=CATCH, south=LINE),
            "several stocks: north and south.*data.stock",
            {"stock": "North"},
        ),
        (
            long("Zone", "catch", a=TRAWL, b=LINE),
            'column "Zone" tells rows of one year apart',
            {"columns": {"catch": {"name": "zone"}}},
        ),
        (
            pd.concat([flr(CATCH), flr(LINE, iter=2)]),
            '"iter" tells rows .* only one',
            {"rows": {"catch": {"where": {"iter": 1}}}},
        ),
        (
            pd.concat([flr(TRAWL, unit="F"), flr(LINE, unit="M")]),
            '"unit" tells rows',
            {"columns": {"catch": {"name": "unit"}}},
        ),
        (
            table({"trawl": TRAWL, "Jahrgang": YEARS - 3, "line": LINE}),
            '"Jahrgang" looks like years',
            {"columns": {"catch": {"ignore": "Jahrgang"}}},
        ),
        (
            table({"Rok": YEARS, "catch": CATCH}, year="rocznik").assign(rocznik=YEARS - 3),
            'both "rocznik" and "Rok" look like years',
            {"columns": {"catch": {"year": "Rok"}}},
        ),
        (
            long("Obszar", "catch", **{"4": CATCH, "7": LINE}),
            'column "Obszar" tells rows',
            {"rows": {"catch": {"where": {"obszar": 4}}}},
        ),
        (
            PLAIN + "\nYear,CPUE\n2010,5\n2011,6\n",
            "row 23: another table.*data.rows.catch.lines",
            {"rows": {"catch": {"lines": [1, 21]}}},
        ),
        (
            text(table({"catch": LINE})) + PLAIN,
            "19 more rows repeat a year",
            {"rows": {"catch": {"lines": [22, 42]}}},
        ),
        (
            PLAIN + "2010,NA\n2011,5\n",
            "no catch for 2010.*not known needs an estimate",
            {"rows": {"catch": {"years": [1990, 2009]}}},
        ),
        (
            table({"trawl (t)": TRAWL, "line (kg)": 1000 * LINE}),
            "different units.*fleet_multipliers",
            {"fleet_multipliers": {"line (kg)": 0.001}},
        ),
        (
            table({"catch": [f"{one:,.0f}".replace(",", ".") for one in CATCH]}),
            "grouped thousands",
            {"decimal": ","},
        ),
    ],
)
def test_an_ambiguous_table_gets_one_message_and_a_setting_settles_it(
    read, content, message, settled_by
):
    with pytest.raises(js.InputError, match=message) as error:
        read(content)
    assert len(error.value.problems) == 1
    assert_whole_catch(read(content, **settled_by))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("2001,", "201,"), 'row 13, column "year": 201 is far from'),
        (PLAIN.replace("2009,", "2090,"), "Check the year 2090, in row 21"),
        (PLAIN + "2O10,45O\n", 'row 22, column "year"'),
        (table({"catch": [f"{one} t" for one in CATCH]}), "Several more rows"),
        (years_as(lambda year: year + 0.5), "1990.5 is a time within a year"),
        ("year,a,b\n2001,900,\n2002,1,300,\n2003,950,\n", "row 3: 4 cells under 3 headings"),
        (table({"catch": CATCH, "unit": ["t"] * 10 + ["kg"] * 10}), "in t in some rows and in kg"),
        (table({f"fleet {at}": LINE for at in range(201)}), "201 fleets, and the limit is 200"),
        ("year," + ",".join(f"f{at}" for at in range(5000)) + "\n2000" + ",1" * 5000, "limit"),
        ("year,catch\n" + "2000,1\n" * 200_001, "limit of 200,000 rows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_gets_one_message(read, content, message):
    with pytest.raises(js.InputError, match=message) as error:
        read(content)
    assert len(error.value.problems) == 1


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        (table({"commercial (t)": TRAWL, "anglers (numbers)": LINE}), "different units"),
        (text(table(FLEETS)).replace("\n", "\n,tonnes,'000 fish\n", 1), "different units"),
        (long("fleet", "catch", **FLEETS).assign(unit=["t"] * 20 + ["n"] * 20), "different units"),
        (QUARTERS.iloc[:-1], "2009 has fewer seasons"),
        (PLAIN + "2010,0\n", "2010 is 0"),
        (table({"a": CATCH / 1000, "version": 1}), '"version" is 1 in every year'),
        (table({"a": CATCH, "b": 1000 * CATCH}), "1000 times"),
        (table({"Landings": CATCH, "Boats": LINE}), 'nothing shows "Boats"'),
        (long("gear", "t", **FLEETS).assign(boats=[*LINE, *TRAWL]), 'nothing shows "boats"'),
        ("year,a\n2001,850\n2002,2.322\n2003,1.41\n2004,1.203\n2005,920\n", "If it is 1203"),
        ("year,a,b\n2001,2.322,850\n2002,2.417,640\n2003,3.105,710\n", "If it is 2322"),
        (table({"catch": CATCH, "discards": LINE}), "part of that already"),
        (text(table(FLEETS)) + "2010,500,\n", '"line" is empty in 2010'),
        ("year,catch,notes\n2001,900,\n2002,1,300\n", "number in row 3"),
    ],
)
def test_a_doubt_that_could_change_the_answer_is_a_caution(read, content, caution):
    data = read(content)
    assert [one for one in data.cautions if caution in one and one in data.notes]


@pytest.mark.parametrize(
    "cell",
    [
        lambda year: datetime.datetime(year, 1, 1),
        lambda year: datetime.datetime(1899, 12, 30) + datetime.timedelta(year),
    ],
    ids=["a date", "a year formatted as a date"],
)
def test_dates_in_a_workbook_are_years(tmp_path, cell):
    years_as(cell).to_excel(tmp_path / "catch.xlsx", index=False)
    assert_whole_catch(js.read_data(catch=tmp_path / "catch.xlsx"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock": "north"}, 'no table has a "stock" column'),
        ({"errors": "percent"}, "the indices have no errors"),
        ({"columns": {"indices": {"value": "a"}}}, "no such table"),
        ({"columns": {"catch": {"value": "cach"}}}, 'Did you mean "catch"'),
        ({"columns": {"catch": {"value": "catch", "ignore": "catch"}}}, "one role"),
        ({"rows": {"catch": {"years": [1800, 1801]}}}, "no row"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(read, options, message):
    with pytest.raises(js.InputError, match=message):
        read(PLAIN, **options)


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 3]))
def test_fleets_that_are_steady_growing_or_near_the_calendar_are_kept_without_a_word(seed, digits):
    random = np.random.default_rng(seed)
    fleets = {
        "tonnes per year": random.normal(2000, 60, 20),
        "held": random.normal(2000, 4, 20) + 40,
        "steady": random.normal(180, 8, 20),
        "growing": 30 * random.uniform(1.05, 1.3, 20).cumprod(),
    }
    data = js.read_data(catch=table(fleets).round(digits))
    assert (list(data.catch), data.notes) == (list(fleets), ())


def test_three_decimals_raise_no_doubt_where_thousands_are_written_plainly(read):
    assert read("year,a,b\n2001,100.236,5230\n2002,640,4100\n2003,1710,3900\n").notes == ()
    assert "2322" in read("year,a\n2001,2.322\n2002,2140\n2003,1710\n").cautions[0]


def test_an_index_under_any_name_is_not_also_a_catch():
    with pytest.raises(js.InputError, match='"b" has the same values as "a"'):
        js.read_data(catch=table({"trawl": TRAWL, "a": INDEX}), indices=table({"b": INDEX}))


@given(st.integers(0, 10**6), st.integers(2, 14), st.integers(0, 14), st.sampled_from([0, 1, 2]))
def test_a_rounded_total_is_found_wherever_it_stands_and_no_fleet_is_lost(seed, count, at, digits):
    random = np.random.default_rng(seed)
    catches = random.lognormal(random.uniform(3, 7, count), 0.6, (len(YEARS), count))
    frame = table({f"boat {one}": catches[:, one].round(digits) for one in range(count)})
    fleets = list(frame.columns[1:])
    assert list(js.read_data(catch=frame).catch) == fleets
    frame.insert(1 + min(at, count), "zusammen", catches.sum(axis=1).round(digits))
    assert list(js.read_data(catch=frame).catch) == fleets
