"""The test folder with other settings. `runs/` has what Stock Synthesis 3.30.25 made of each."""

import shutil
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "integrated" / "folder"
RUNS = Path(__file__).with_name("runs")
INPUTS = ("starter.ss", "data.ss", "control.ss", "forecast.ss")
FIXED = "0 0 0 -3 0 0 0 0 0 0 0"  # the end of a line with no prior, no phase and no change in time
STEEPNESS = "0.2 1 0.7 0.7 0.1 2 4 0 0 0 0 0 0 0"
REGIME = "-5 5 0 0 0 0 -1 0 0 0 0 0 0 0"
AUTOCORRELATION = "0 0 0 0 0 0 -1 0 0 0 0 0 0 0 # autocorrelation"
SURVEY_INDEX = """\
2002 4 3 510 0.2
2004 4 3 450 0.2
2006 4 3 380 0.25
2008 9 3 400 0.2
2010 9 3 420 0.2
"""
ADVANCED_OPTIONS = """\
1 # advanced options
-2
3
0
1
1997 2002 2007 2010 0.8
0 # cycles
-5
5
1
2003 0.2
"""
FORECAST = """\
2 # forecast at F_MSY
5 1 0 0 0 0 -999 0 0
1 0.4 0.1 1
3 3 0 1 0
2030 0 0 -1 -1
1 2
-9999 -1
-9999 -1
-9999 -1
-1
-9999 0 0 0 0
999
"""

DEPLETION_INDEX = [
    ("data.ss", "3 1 5 0", "3 34 0 0"),
    ("data.ss", SURVEY_INDEX, "2002 4 3 0.9 0.1\n2010 9 3 0.4 0.1\n"),
    ("control.ss", "-10 10 -0.5 0 0 0 1", "-10 10 0 0 0 0 1"),
]
VARIANTS = {
    "depletion_and_samples": [
        # A depletion index's q is fixed, R0 is estimated, and its samples take every length.
        *DEPLETION_INDEX,
        ("control.ss", "3 12 6.5 0 0 0 1", "3 12 6.5 0 0 0 -1"),
        # Only multinomial lengths have a least sample size.
        ("data.ss", "-1 0.0001 0 0 1 1 1", "-1 0.0001 0 0 1 1 100"),
        # Ranges of the data's bins, with an open end and one beyond the last.
        ("data.ss", "3 # ranges are lengths", "2"),
        ("data.ss", "1 30 30 9", "1 -1 2 9"),
        ("data.ss", "1 50 60 12", "1 4 9 12"),
        ("data.ss", "2008 7 1 0.12 0.03", "2008 7 1 -0.12 0.03"),
        ("data.ss", "-999 1 1 20 0.05", "-999 1 1 12 0.3\n-999 1 1 8 0.05"),
        # An asymptote as a proportion, in a fleet whose retention another mirrors.
        ("control.ss", f"-10 10 10 {FIXED}", f"0 1 0.9 {FIXED}"),
        ("control.ss", "15 0 0 1", "15 -1 0 1"),
        # The bias adjustment of 1 in every year, those of the forecast too.
        ("control.ss", "2010 0.8", "2010 -1"),
        ("forecast.ss", "0 # no forecast\n", FORECAST),
        # A regime whose block starts before the year before the first, and lasts.
        ("control.ss", "1 # block patterns\n1\n2007 2010", "2\n1 2\n2007 2010\n1990 2003 2008 -2"),
        ("control.ss", REGIME, "-5 5 0 0 0 0 -1 0 0 0 0 0 2 1"),
        (
            "control.ss",
            AUTOCORRELATION,
            f"{AUTOCORRELATION}\n-5 5 0.3 0 0 0 -1\n-5 5 -0.2 0 0 0 -1",
        ),
    ],
    "survivorship": [
        *DEPLETION_INDEX,
        ("control.ss", "3 1 0 1 0 0", "3 1 2 1 0 1"),  # asks to float
        ("control.ss", "3 # stock-recruit curve\n0", "7\n1"),
        ("control.ss", STEEPNESS, f"0 1 0.5 {FIXED}\n0.2 5 2.5 {FIXED}"),
        ("control.ss", "0 2 1 0 0 0 -1", "0 20 8 0 0 0 -1"),  # pups for each kg
        ("control.ss", ADVANCED_OPTIONS, "0\n"),  # and so the default ramp
        ("data.ss", "1 50 60 12", "1 50 200 12"),
        # The fit ends before the phase of this lambda.
        ("control.ss", "1 # last phase of the lambdas", "9"),
        ("control.ss", "5 1 1 0.5 1", "5 1 8 0.5 1"),
    ],
}


def change(path, old, new):
    """Returns the number of the line that was changed."""
    text = path.read_text()
    assert text.count(old) == 1, old
    path.write_text(text.replace(old, new))
    return text[: text.index(old)].count("\n") + 1


def inputs_of(changes, folder):
    folder.mkdir()
    for name in INPUTS:
        shutil.copy(FOLDER / name, folder)
    for name, old, new in changes:
        change(folder / name, old, new)
    return folder


def with_its_run(name, folder):
    return shutil.copytree(RUNS / name, inputs_of(VARIANTS[name], folder), dirs_exist_ok=True)
