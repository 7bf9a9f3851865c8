"""Fill in page.html. This needs neither matplotlib nor JAX."""

from pathlib import Path

from jaxshark.report.overview import STATUS_HEADINGS, Contents, tally
from jaxshark.version import __version__


def rendered(folder: Path, contents: Contents, **parts: object) -> bytes:
    import jinja2  # a command with --no-report is spared it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxshark.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template("page.html").render(
        version=__version__,
        title=folder.resolve().name,
        headings=STATUS_HEADINGS,
        contents=contents,
        runs=contents.current,
        tally=tally(contents.current),
        **parts,
    )
    return page.encode(errors="replace")


def placeholder_page(folder: Path, contents: Contents) -> bytes:
    """Stands for the report while a command works, and says so if the command never ends."""
    nothing = dict.fromkeys(("compared", "ensembles", "chapters", "old_chapters", "briefs"), ())
    return rendered(folder, contents, placeholder=True, shared={}, **nothing)
