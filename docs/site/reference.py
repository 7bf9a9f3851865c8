"""MkDocs hooks that make a page of docstrings for each row of the table in docs/python.md."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
ROW = re.compile(r"^\| ([^|`]+) \| (`[^|]+) \| (.*) \|$", re.M)
NAME = re.compile(r"`(\w+)`")
# These classes have other members, which only the package itself is to use.
MEMBERS = {
    "Data": [],
    "Problem": ["start", "objective", "quantities", "catch", "indices", "replace", "simulate"],
}


def homes() -> dict[str, str]:
    """Where each public name is defined."""
    stub = (ROOT / "jaxshark" / "__init__.pyi").read_text("utf-8")
    imports = re.findall(r"^from \.([\w.]*) import \(?\s*(\w+)", stub, re.M)
    return {name: ".".join(filter(None, ["jaxshark", module, name])) for module, name in imports}


def directive(name: str, path: str) -> str:
    """A shipped model has only the methods of `Model`, so they are shown once, there."""
    if name in MEMBERS:
        members = MEMBERS[name]
    elif ".models." in path and name != "Model":
        members = []
    else:
        return f"::: {path}"
    return f"::: {path}\n    options: {{members: {members}}}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages, home = [], homes()
    for topic, names, guides in ROW.findall((ROOT / "docs" / "python.md").read_text("utf-8")):
        lines = [
            f"# {topic[0].upper()}{topic[1:]}",
            f"See also: {guides}. The examples use [these names](python.md#the-examples).",
            *(directive(name, home[name]) for name in NAME.findall(names)),
        ]
        pages.append(f"python-{re.sub(r'[^a-z]+', '-', topic.lower())}.md")
        files.append(File.generated(config, pages[-1], content="\n\n".join(lines)))
    reference = next(one["Reference"] for one in config.nav or () if "Reference" in one)
    reference[reference.index("python.md")] = {"Python": ["python.md", *pages]}
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != "python.md":
        return markdown
    home = homes()

    def linked(row: re.Match[str]) -> str:
        names = NAME.sub(lambda name: f"[{name[0]}][{home[name[1]]}]", row[2])
        return f"| {row[1]} | {names} | {row[3]} |"

    return ROW.sub(linked, markdown)
