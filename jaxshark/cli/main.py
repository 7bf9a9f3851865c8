"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from jaxshark.errors import InputError
from jaxshark.runtime import process
from jaxshark.version import __version__

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Device(StrEnum):
    CPU = "cpu"
    GPU = "gpu"


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Scenarios = Annotated[
    list[Path],
    typer.Argument(metavar="SCENARIO...", help="YAML scenario files, or Stock Synthesis folders."),
]
Only = Annotated[list[str] | None, typer.Option(metavar="RUN", help="Only this run. Repeatable.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key in every run: inference.seed=2. Repeatable.",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"jaxshark {__version__}")
        raise typer.Exit


@app.callback()
def jaxshark(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fish stock assessment: from catches and indices to stock status and catch advice.

    Exit status: 0 done, 1 some run failed or did not converge, 2 bad input.
    """


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            typer.echo(f"Error: {problem}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        typer.echo("Stopped. Finished runs are saved, and the same command goes on.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            raise
        where = f"{error.filename}: " if error.filename else ""
        typer.echo(
            f"Error: {where}{error.strerror}. Check the folder, or choose another.", err=True
        )
        raise typer.Exit(BAD_INPUT) from None


@app.command()
def run(
    scenarios: Scenarios,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the results. [default: results/<scenario>]"),
    ] = None,
    only: Only = None,
    changes: Changes = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1024, help="Start this many local Dask workers."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
    ] = None,
    device: Annotated[
        Device | None, typer.Option(help="[default: a GPU if there is one]", case_sensitive=False)
    ] = None,
) -> None:
    """Fit and project every run that is new or changed, and write the results."""
    from jaxshark.batch.runner import Machines, run_all
    from jaxshark.cli import display
    from jaxshark.scenario.plan import plans_for
    from jaxshark.scenario.runs import read_runs, selected

    with _explained():
        if workers and scheduler:
            raise InputError("Give --workers for this machine or --scheduler, not both.")
        machines = Machines(workers, scheduler, device and device.value)
        runs = read_runs(scenarios, changes or ())
        plans = plans_for(selected(runs, only or ()))
        first = scenarios[0].resolve()
        out = out or Path(
            "results", f"{first.parent.name}_{first.stem}" if len(scenarios) == 1 else "batch"
        )
        display.roles(plans)
        with display.progress(len(plans)) as progress:
            batch = run_all(plans, runs, out, not no_report, progress, machines)
    display.results(batch, out)
    if not all(overview.converged for overview in batch.overviews):
        raise typer.Exit(FAILED)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of a run command.")],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="RUN", help="Draw this run in full. Repeatable. [default: the first]"),
    ] = None,
) -> None:
    """Draw report.html and its figures again from saved results."""
    from jaxshark.batch.runner import redraw
    from jaxshark.cli import display

    with _explained():
        display.folder_notes(*redraw(folder, only or ()))
    typer.echo(f"The report is {folder / 'report.html'}")


@app.command()
def check(scenarios: Scenarios, only: Only = None, changes: Changes = None) -> None:
    """Read and check everything, fit nothing, and show what was understood."""
    from jaxshark.cli import display
    from jaxshark.scenario.plan import plans_for
    from jaxshark.scenario.runs import read_runs

    with _explained():
        plans = plans_for(read_runs(scenarios, changes or (), only or ()))
    display.understood(plans)


@app.command()
def init(
    catch: Annotated[
        Path, typer.Argument(help="The table of catches, or a Stock Synthesis folder.")
    ],
    indices: Annotated[
        Path | None,
        typer.Argument(help="The table of abundance indices. [default: in the table of catches]"),
    ] = None,
    index_errors: Annotated[
        Path | None, typer.Argument(metavar="[SE]", help="Their errors, as JABBA has them.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario.")] = Path(
        "assessment.yaml"
    ),
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A data setting: data.stock=north. Repeatable."
        ),
    ] = None,
) -> None:
    """Write a commented scenario for your own data, which runs as it is."""
    from jaxshark.scenario.starter import write_starter

    with _explained():
        data = write_starter(out, catch, indices, index_errors, changes or ())
    notes = [note if note in data.confirmations else f"Warning: {note}" for note in data.notes]
    for line in (*data.roles, *notes):
        typer.echo(line)
    typer.echo(f'Wrote {out}. Read its priors, and then: jaxshark run "{out}"')


@app.command()
def export(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="The results of one run.")],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
) -> None:
    """Write the fit of an integrated model as the input files of Stock Synthesis."""
    from jaxshark.fitting.api import load
    from jaxshark.stock_synthesis.writing.export import write_stock_synthesis

    with _explained():
        runs = (
            [results]
            if (results / "fit.json").exists()
            else [path.parent for path in sorted(results.glob("*/fit.json"))]
        )
        if len(runs) > 1:
            raise InputError(f"{results} holds {len(runs)} runs. Name one, such as {runs[0]}.")
        for warning in write_stock_synthesis(load(runs[0] if runs else results), folder):
            typer.echo(f"Warning: {warning}")
    typer.echo(f"Wrote {folder}. Stock Synthesis starts there from the estimates, in ss3.par.")


@app.command()
def schema() -> None:
    """Print the scenario file's JSON Schema, for editors."""
    from jaxshark.files import json_bytes
    from jaxshark.scenario.json_schema import json_schema

    typer.echo(json_bytes(json_schema()), nl=False)


@app.command()
def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to put it. [default: NAME]")
    ] = None,
) -> None:
    """List the shipped scenarios, or copy one out."""
    from jaxshark.scenario.examples import copy_example, shipped, title_of

    if name is None:
        for known, home in shipped().items():
            typer.echo(f"{known:16} {title_of(home)}")
        typer.echo("\nCopy one with: jaxshark example NAME DIR")
        return
    with _explained():
        scenarios = copy_example(name, folder or Path(name))
    typer.echo(f"Copied {name}. Try:")
    for scenario in scenarios:
        typer.echo(
            f'  jaxshark run "{scenario}"' if " " in str(scenario) else f"  jaxshark run {scenario}"
        )


@app.command()
def standardize(
    sets: Annotated[
        Path,
        typer.Argument(metavar="SETS", help="A row for each set: year, catch, effort and factors."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The indices file. [default: <SETS>_index.csv]"),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The series' name. [default: the file's]")
    ] = None,
    catch: Annotated[str | None, typer.Option(metavar="COLUMN", help="If not named catch.")] = None,
    effort: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="If not named effort.")
    ] = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Repeatable. [default: all other columns]"),
    ] = None,
    covariate: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A number with a linear effect. Repeatable."),
    ] = None,
    interaction: Annotated[
        list[str] | None,
        typer.Option(metavar="FACTOR", help="A random effect by year. Repeatable."),
    ] = None,
    positives: Annotated[
        str, typer.Option(metavar="FAMILY", help="Of the positive catches: lognormal or poisson.")
    ] = "lognormal",
    stepwise: Annotated[bool, typer.Option(help="Choose the factors, or keep them all.")] = True,
    trend: Annotated[
        list[str] | None,
        typer.Option(metavar="FIRST-LAST", help="Also test this period. Repeatable."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark, if it is in doubt.")
    ] = None,
) -> None:
    """Make a delta-lognormal or delta-Poisson index of abundance from set-by-set records."""
    from jaxshark.preparation import standardize as delta

    out = out or Path(f"{sets.stem}_index.csv")
    with _explained():
        index = delta.standardize(
            sets,
            name=name,
            catch=catch,
            effort=effort,
            factors=factor,
            covariates=covariate,
            interactions=interaction,
            positives=positives,
            stepwise=stepwise,
            trends=[period.split("-") for period in trend or ()],
            decimal=decimal,
        )
        index.save(out)
    typer.echo(f"{index}\n\nThe index is in {out}, with the deviance table beside it.")


def _without_source(message: Warning | str, *_: object, **__: object) -> str:
    """A library's warning, without the file and line of code that Python would show."""
    return f"Warning: {message}\n"


def main() -> None:
    """The command line. A script that defines a model of its own ends by calling this.

    Examples:
        >>> if __name__ == "__main__":
        ...     js.main()
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a letter of a user's name
            stream.reconfigure(errors="backslashreplace")
    process.own()
    warnings.formatwarning = _without_source
    app(prog_name="jaxshark")
