"""One known set of samples, written in a random layout, with random headings and locale."""

from typing import NamedTuple

import numpy as np
import pandas as pd

KEYS = ["fleet", "year", "sex", "bin"]
LAYOUTS = ("long", "fish", "bins", "years", "fleets", "sexes", "r4ss", "flr")
HEADINGS = {
    "fleet": ["fleet", "Fleet", "Survey", "FltSvy", "fleet name"],
    "year": ["year", "Year", "Yr", "YEAR", "Año"],
    "sex": ["sex", "Sex", "Gender"],
    "count": ["count", "Number", "Freq", "N", "numbers", "CANUM"],
    "lengths": ["length", "Length (cm)", "length_cm", "LngtClass", "Length class", "len"],
    "ages": ["age", "Age", "Age (years)", "age_group"],
}
SEX_WORDS = [("female", "male"), ("F", "M"), ("Females", "Males"), ("f", "m")]


class Written(NamedTuple):
    text: str
    expected: pd.Series  # the counts above zero, by KEYS
    plus: float | None  # the class that is labelled as a plus group
    cause: str | None  # the words that a refusal must have


def known(rng, kind):
    bins = np.arange(30, 80, 5) if kind == "lengths" else np.arange(1, 9)
    cells = [["trawl", "survey"], [2011, 2012, 2015], ["female", "male"], bins]
    truth = pd.MultiIndex.from_product(cells, names=KEYS).to_frame(index=False)
    return truth.assign(count=rng.poisson(3, len(truth)))


def written(seed, kind):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    truth, layout = known(rng, kind), pick(LAYOUTS)
    top, step = truth["bin"].max(), 5 if kind == "lengths" else 1
    styles = ["{low}", "{low}-{high}", "{low}\u2013{last}", "[{low},{high})"]
    style = pick(styles if kind == "lengths" else styles[:1])
    style = "{low}" if layout == "r4ss" else style
    if layout == "bins" and style == "{low}":
        style = pick(["", "X", kind[0], f"{kind[:-1]}_"]) + style
    plus = top if layout != "r4ss" and rng.random() < 0.4 else None
    plus_style = pick(["{}+", ">={}", "{}plus"])
    labels = {
        low: style.format(low=low, high=low + step, last=low + step - 1)
        for low in truth["bin"].unique()
    }
    labels |= {} if plus is None else {top: plus_style.format(top)}
    sexes = dict(zip(("female", "male"), pick(SEX_WORDS), strict=True))
    table = truth.assign(bin=truth["bin"].map(labels), sex=truth["sex"].map(sexes))
    table = _laid_out(table, truth, layout, kind, rng)

    cause = None
    extra = pick([None, None, "constant", "comment", "row", "unknown"])
    if extra == "constant":
        table.insert(rng.integers(table.shape[1] + 1) * (layout != "years"), "Species", "ray")
    elif extra == "comment":
        table["Notes"] = rng.choice(["", "checked"], len(table))
    elif extra == "row":
        table.insert(0, "X", np.arange(len(table)) + 1)
    elif extra == "unknown":
        table.insert(0, "port", np.resize(["Vigo", "Brest"], len(table)))
        cause = '"port" is not known'
    if layout not in ("r4ss", "flr"):
        names = {key: pick(HEADINGS[key]) for key in ("fleet", "year", "sex", "count")}
        table = table.rename(columns=names | {"bin": pick(HEADINGS[kind])})
    if rng.random() < 0.5 and extra != "row":
        table = table.sample(frac=1, random_state=rng)
    separator, decimal = pick([(",", "."), (";", ","), ("\t", "."), ("\t", ",")])
    text = table.to_csv(sep=separator, decimal=decimal, index=False, lineterminator="\n")
    title = pick(["", "", "Samples of the invented ray\n\n", "# Exported for the working group\n"])
    counts = truth.set_index(KEYS)["count"]
    return Written(title + text, counts[counts > 0].sort_index(), plus, cause)


def _laid_out(table, truth, layout, kind, rng):
    if layout == "fish":
        return table.loc[table.index.repeat(table["count"])].drop(columns="count")
    if layout == "flr":
        flr = table.rename(columns={"bin": kind[:3], "sex": "unit", "count": "data"})
        return flr.assign(season="all", area="unique", iter=1)
    if layout == "r4ss":
        headed = truth.assign(bin=truth["sex"].str[0] + truth["bin"].astype(str))
        wide = _across(headed.drop(columns="sex"), "bin").rename(columns={"year": "#Yr"})
        return wide.assign(month=7, sex=3, part=0, Nsamp=25.5)
    table = table.astype({"count": float if rng.random() < 0.3 else int})
    if layout == "long":
        return table[(table["count"] > 0) | (rng.random() < 0.5)][rng.permutation(table.columns)]
    if rng.random() < 0.3:
        table["count"] = table["count"].where(table["count"] > 0)  # a blank for no fish
    return _across(
        table, {"bins": "bin", "years": "year", "fleets": "fleet", "sexes": "sex"}[layout]
    )


def _across(table, key):
    others = [column for column in table if column not in (key, "count")]
    wide = table.pivot(index=others, columns=key, values="count")[table[key].unique()]
    return wide.rename_axis(columns=None).reset_index()
