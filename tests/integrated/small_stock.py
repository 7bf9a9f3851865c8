"""A small integrated model with discards, a fleet in numbers, and a net that ended in 2000."""

import numpy as np
import pandas as pd

import jaxshark as js

YEARS = np.arange(1990, 2020)
KNOWN = {
    **{"m": 0.18, "length_young": 55, "length_old": 200, "growth_rate": 0.15},
    **{"spread_young": 0.08, "spread_old": 0.08, "weight_a": 1e-5, "weight_b": 3},
    **{"maturity_50": 150, "maturity_slope": -0.1, "fecundity_a": 1, "fecundity_b": 0.02},
    **{"female_share": 0.5, "sigma_r": 0.3, "width": 30, "discard_mortality": 0.4},
    **{"retention_inflection": 120, "retention_width": 5, "retention_logit": 9},
}
CURVES = {"beverton_holt": {"steepness": 0.5}, "survivorship": {"z_fraction": 0.7, "z_beta": 2}}


def model(
    priors=None,
    *,
    size=1.0,
    names=("line", "net"),
    order=1,
    closed=(),
    net_ends=2019,
    final_index=0.42,
    curve="beverton_holt",
    deviations=None,
    length_weight=1,
    **settings,
):
    """`size` multiplies the stock and its catches, as counting them in another unit would."""
    rng, (line, net) = np.random.default_rng(1), names
    landed = np.interp(YEARS, [1990, 2002, 2019], [400, 1500, 600])
    by_fleet = {line: landed, net: 20.0 * (net_ends >= YEARS)}
    is_open = size * ~np.isin(YEARS, closed)
    catch = {name: is_open * by_fleet[name] for name in names[::order]}
    fall = np.interp(YEARS, [1990, 1996, 2010, 2019], [0, 0.15, 0.85, 1]) * (1 - final_index)
    index = (1 - fall) * rng.lognormal(0, 0.2, len(YEARS))
    shares = [0.04, 0.17, 0.23, 0.21, 0.17, 0.11, 0.05, 0.02]
    lengths = [
        (line, year, length, count)
        for year in range(2010, 2020, 2)
        for length, count in zip(range(80, 240, 20), rng.multinomial(100, shares), strict=True)
    ]
    data = js.read_data(
        catch=pd.DataFrame({"year": YEARS, **catch}),
        indices=pd.DataFrame({"series": line, "year": YEARS, "value": index, "cv": 0.2}),
        lengths=pd.DataFrame(lengths, columns=["fleet", "year", "length", "count"]),
    )
    known = KNOWN | CURVES[curve] | {f"inflection_{line}": 110, f"inflection_{net}": 60}
    scale = {"bounds": [-10, 30], "start": 7 + np.log(size)}
    retention = {"form": "logistic", "discards_survive": True}
    fleets = {
        line: {
            "selectivity": "logistic",
            "retention": retention,
            "lengths": {"weight": length_weight},
        },
        net: {"selectivity": "logistic", "catch_unit": "numbers"},
    }
    return js.Integrated(
        data,
        priors={name: js.fixed(value) for name, value in known.items()}
        | {"log_r0": scale, **(priors or {})},
        sexes=1,
        plus_age=20,
        population_lengths={"first": 40, "last": 240, "step": 20},
        spawning={"fecundity": "length_linear"},
        recruitment={"curve": curve, "deviations": deviations or {"main": [2015, 2019]}},
        fleets={name: fleets[name] for name in names[::order]},
        **settings,
    )
