import numpy as np
import pandas as pd
import pytest

import jaxshark as js

CATCH = pd.DataFrame({"year": range(2000, 2004), "boats": [0, 20, 60, 50], "discards": 100})
EFFORT = pd.DataFrame({"year": range(1998, 2004), "boats": [1, 2, 3, 10, 20, 5]})


def catch(**options):
    return js.read_data(catch=CATCH, effort=EFFORT, **options).catch


def test_multipliers_and_mean_weights_act_on_their_own_fleets():
    table = catch(
        catch_multiplier=10,
        fleet_multipliers={"Discards": 0.31},
        mean_weight={"boats": {2001: 4, 2003: 5}},
    )
    np.testing.assert_allclose(table.T, [[0, 50, 150, 100], [310] * 4])
    assert catch(mean_weight={"boats": 2})["boats"].tolist() == [0, 10, 30, 25]


def test_early_catches_are_effort_times_the_mean_ratio():
    recipe = {"ratio_years": [2001, 2002]}
    table = catch(catch_from_effort={"boats": recipe})
    assert table.index[0] == 1998
    assert table.T.to_numpy().tolist() == [[2.5, 5, 7.5, 20, 60, 50], [0, 0, 100, 100, 100, 100]]
    as_for_dusky = recipe | {"years": [1999, 2001], "afterwards": 0.1}
    assert catch(catch_from_effort={"boats": as_for_dusky})["boats"].tolist() == [
        5,
        7.5,
        25,
        2.5,
        2.5,
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fleet_multipliers": {"boat": 2}}, 'data.fleet_multipliers: there is no fleet "boat"'),
        ({"mean_weight": {"boats": 0}}, "greater than 0"),
        ({"catch_from_effort": {"boats": {"ratio_years": [1998, 2002]}}}, "ratio_years: 1998-2002"),
        ({"catch_from_effort": {"discards": {"ratio_years": [2001, 2002]}}}, "no column of effort"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(options, message):
    with pytest.raises(js.InputError, match=message):
        catch(**options)


def test_a_gap_in_the_effort_is_refused():
    with pytest.raises(js.InputError, match='column "boats": there is no effort for 2000'):
        js.read_data(effort=EFFORT.drop(index=2))
