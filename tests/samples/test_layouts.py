"""Tables of lengths and ages in the layouts in which people keep them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from jaxshark.files import json_bytes
from tests.samples.writers import written


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "samples.csv"

    def data_of(text, kind="lengths", **options):
        path.write_text(text.replace("|", "\n"), "utf-8")
        return js.read_data(**{kind: path}, **options)

    return data_of


def rows(table, *columns):
    return list(table[list(columns)].itertuples(index=False, name=None))


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32 - 1), kind=st.sampled_from(["lengths", "ages"]))
def test_known_samples_come_back_from_any_layout_or_the_cause_is_named(read, seed, kind):
    text, expected, plus, cause = written(seed, kind)
    if cause:
        with pytest.raises(js.InputError, match=cause):
            read(text, kind)
        return
    data = read(text, kind)
    table = getattr(data, kind).query("count > 0")
    assert table.set_index(["fleet", "year", "sex", kind[:-1]])["count"].to_dict() == dict(expected)
    assert set(table[kind[:-1]][np.isinf(table["width"])]) == {plus} - {None}
    assert set(table["width"].dropna()) <= {5, np.inf}
    assert data.notes == ()


def test_a_tidy_table_is_taken_as_it_stands(read):
    data = read("fleet,year,length,count|a,2000,42.5,3|a,2000,47.5,4")
    assert rows(data.lengths, "length", "count", "sample_size") == [(42.5, 3, 7), (47.5, 4, 7)]
    assert (data.notes, data.roles) == ((), ())


@pytest.mark.parametrize(
    ("text", "kind", "classes"),
    [
        ("year,Midpoint,n|2000,25,1|2000,35,2", "lengths", [(20, 10), (30, 10)]),
        ("year,length,width,n|2000,42.5,5,1|2000,47.5,5,2", "lengths", [(40, 5), (45, 5)]),
        ("year,from,to,n|2000,40,44,1|2000,45,,2", "lengths", [(40, 5), (45, np.inf)]),
        ("year,<30,30-39.9,>40|2000,1,2,3", "lengths", [(0, 30), (30, 10), (40, np.inf)]),
        ("year,0-1,2-3,>3|2000,1,2,3", "ages", [(0, 2), (2, 2), (4, np.inf)]),
        ("year,X1,X2,X3.|2000,0,0,3", "ages", [(3, np.inf)]),
        ("age,2000,2001|1,0,0|2,0,0|+gp,4,0", "ages", [(3, np.inf)]),
        (",2000,2001,2002|1,0,0,0|2+,4,0,0", "ages", [(2, np.inf)]),
        ("Year/Age,1,2+|2000,0,4|2001,0,0", "ages", [(2, np.inf)]),
        (
            "YearC,SizeClassLimit,SzInterval,ClassFrq,Nr|2000,cp,2,51,1|2000,cp,2,53,1",
            "lengths",
            [(50, 2), (52, 2)],
        ),
    ],
)
def test_a_class_is_read_as_its_lower_edge_and_its_width(read, text, kind, classes):
    table = getattr(read(text, kind), kind).query("count > 0")
    assert rows(table, kind[:-1], "width") == classes


def test_a_plus_group_survives_saving(read):
    data = read("year,1,2+|2000,3,4", "ages")
    again = js.Data.from_plain(json.loads(json_bytes(data.to_plain())))
    pd.testing.assert_frame_equal(again.ages, data.ages)


def test_stock_synthesis_codes_choose_the_columns_and_each_row_is_a_sample(read):
    head = "Yr,FltSvy,Gender,Part,Nsamp,f40,f50,m40,m50"
    data = read(f"{head}|2000,1,0,2,9,1,2,0,0|2000,1,2,2,8,7,0,3,4|2001,-1,3,0,5,1,1,1,1")
    assert rows(data.lengths, "sex", "part", "sample_size", "count") == [
        ("unsexed", "retained", 9, 1),
        ("unsexed", "retained", 9, 2),
        ("male", "retained", 8, 3),
        ("male", "retained", 8, 4),
    ]
    assert "row 4 is switched off by a negative fleet" in data.notes[0]
    assert "row 3, and any like it" in data.cautions[0]


def test_catch_categories_are_parts_and_raised_numbers_have_no_size(read):
    text = "year,catch_category,length,numbers|2018,Landings,35,812.4|2018,Discards,35,240.5"
    data = read(f"{text}|2018,BMS landing,35,10|2019,BMS landing,35,0")
    assert rows(data.lengths, "part", "count") == [("retained", 812.4), ("discarded", 250.5)]
    assert data.lengths["sample_size"].isna().all() and data.notes == ()
    defaults = {"lengths": {"fleet": "trawl", "sample_size": 60}}
    assert set(rows(read(text, sample_defaults=defaults).lengths, "fleet", "sample_size")) == {
        ("trawl", 60)
    }


def test_stated_roles_and_rows_leave_nothing_to_guess(read):
    text = "An,Gear,Zone,Haul,Taille,Nb,Kg|2000,a,n,1,40,3,2|2000,a,n,2,40,5,4|2000,a,s,1,40,7,6"
    roles = {"year": "An", "name": "Gear", "bin": "Taille", "value": "Nb", "ignore": "Kg"}
    options = {"rows": {"lengths": {"where": {"Zone": "n"}}}}
    apart = read(text, columns={"lengths": roles | {"sample": "Haul"}}, **options)
    assert rows(apart.lengths, "fleet", "sample", "count") == [("a", "1", 3), ("a", "2", 5)]
    pooled = read(text, columns={"lengths": roles | {"ignore": ["Kg", "Haul"]}}, **options)
    assert rows(pooled.lengths, "length", "count") == [(40, 8)] and pooled.notes == ()


BLOCK = "a,2000,40,3|a,2000,45,5|a,2000,50,2"
FISH = "|".join(f"a,2000,{length}" for length in (61, 54, 73, 58, 66, 54, 49, 80))


@pytest.mark.parametrize(
    ("text", "fish", "note"),
    [
        (f"fleet,year,length,count|{BLOCK}|{BLOCK}", 10, "rows 5, 6 and 7 are repeated"),
        ("year,40,45,50|2000,3,5,2|2000,3,5,2", 10, "row 3 is repeated"),
        (f"fleet,year,length|{FISH}|{FISH}", 8, "are repeated"),
        (f"fleet,year,length,count|{BLOCK}|a,2000,45,6", 16, "row 5 is added to earlier rows"),
        (f"fleet,year,length,count|{BLOCK}|-a,2000,45,6", 10, "negative fleet"),
        (f"fleet,year,length,count|{BLOCK}|a,-2001,45,6", 10, "negative year"),
        ("year,sex,40,45,50|2000,F,1,2,3|2000,M,1,1,1|2000,both,2,3,4", 9, "sum of each sex"),
        (
            "year,part,4,5,6|2000,landings,1,2,3|2000,discards,1,1,1|2000,catch,2,3,4",
            9,
            "each part",
        ),
    ],
)
def test_no_fish_is_counted_twice_in_silence(read, text, fish, note):
    data = read(text)
    assert data.lengths["count"].sum() == fish
    assert len(data.notes) == 1 and note in data.notes[0]


def test_a_column_that_sums_the_sexes_is_passed_over(read):
    data = read("gear,year,length,F,M,U,Total|-F1,2000,40,2,3,1,6|-F1,2000,45,2,1,0,3")
    assert set(rows(data.lengths, "fleet", "sample_size")) == {("-F1", 9)} and data.notes == ()


def test_a_mixture_of_units_is_converted(read):
    data = read("fleet,year,length,count,unit|a,2000,40,1,cm|b,2000,450,1,mm")
    assert list(data.lengths["length"]) == [40, 45] and "converted to cm" in data.notes[0]


def test_labels_read_alike_in_any_case(read):
    data = read("year,age,count,ageing_error|2000,1,2,Otolith|2000,2,3,otolith", "ages")
    assert rows(data.ages, "ageing_error", "sample_size") == [("Otolith", 5)] * 2


def test_an_age_length_key_gives_ages_conditional_on_length(read):
    data = read("year,length,1,2|2000,30-39,4,0|2000,40-49,1,3", "ages")
    assert rows(data.ages.query("count > 0"), "length_from", "length_to", "age", "count") == [
        (30, 39.99, 1, 4),
        (40, 49.99, 1, 1),
        (40, 49.99, 2, 3),
    ]


def test_a_negative_fleet_switches_off_discards_too(read):
    data = read("fleet,year,value,sd|1,2000,5,1|-1,2001,9,1", "discards")
    assert rows(data.discards, "fleet", "year") == [("1", 2000)] and "row 3" in data.notes[0]


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("year,age,count|2000,1,5|2000,2,4|2000,99,2", "ages", "row 4.*99 looks like a code"),
        (
            "year,length,n|" + "|".join(f"2000,{one},2" for one in (*range(70, 110, 5), 99)),
            "lengths",
            "row 10.*99 looks like a code",
        ),
        ("year,age,count|2000,-9,5|2000,2,4", "ages", 'row 2.*"-9" is not a number of at least 0'),
        ("year,1,2,3,2+|2000,5,4,3,7", "ages", "overlaps"),
        ("year,length,n|2000,40-50,5|2000,45-55,4", "lengths", "row 3.*overlaps"),
        ("year,sex,length,n|2000,1,40,5|2000,2,40,4", "lengths", '"sex" has codes'),
        ("year,sex,Nsamp,40,50|2000,3,9,5,4", "lengths", "code 3 needs columns for each sex"),
        ("year,length,n|2000,\uff14\uff10,5", "lengths", "row 2.*is not a number"),
        ("year,length,F,M,Total|2000,40,2,3,6|2000,45,2,1,3", "lengths", '"Total" is not known'),
        ("year,sex,40,45|2000,F,2,3|2000,all,5,4", "lengths", "row 3.*not the sum"),
        ("year,length,percent|2000,40,20|2000,45,80", "lengths", 'give a "sample_size"'),
        ("year,X20,X22,X20.1,X22.1|2000,1,2,3,4", "lengths", "repeats a bin"),
        ("year,length,weight|2000,40,2|2000,45,3", "lengths", '"weight" is not known'),
        ("year,40,50|2000,5,4O", "lengths", 'row 2, column "50"'),
        ("year,length,count,unit|2000,40,5,cm|2000,45,4,FL", "lengths", "mixes the units"),
        ("year,age,count,unit|2000,14,5,months|2000,15,4,months", "ages", "not in years"),
        ("length,trawl,survey|40,1,2|45,3,4", "lengths", 'no column "year"'),
        ("year,count|2000,1|2001,4", "lengths", 'no column "length"'),
        ("year,length,count|2000,40,0", "lengths", "no fish"),
        (
            "age,year,unit,season,area,iter,data|1,2000,unique,all,unique,1,5"
            "|1,2000,unique,all,unique,2,6",
            "ages",
            '"iter" is not known',
        ),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_cause(read, text, kind, cause):
    with pytest.raises(js.InputError, match=cause):
        read(text, kind)
