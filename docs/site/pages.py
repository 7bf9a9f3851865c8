"""MkDocs hooks that make a site of pages which were written to be read in the repository."""

import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parents[1]
log = logging.getLogger("mkdocs.hooks.pages")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the home page, and no page is left out of the navigation."""
    assert config.nav is not None
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    named = set(re.findall(r"[\w/-]+\.md", str(config.nav)))
    for page in files.documentation_pages():
        if page.src_uri not in named:
            is_evidence = page.src_uri.startswith(("validation", "benchmarks"))
            sections["Evidence" if is_evidence else "Guides"].append(page.src_uri)
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!docs/|#|\w+:)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """The site holds only docs/, so a link to another file of the repository becomes its text."""

    def unlinked(link: re.Match[str]) -> str:
        target = ((DOCS / page.file.src_uri).parent / link["path"]).resolve()
        if target.is_relative_to(DOCS):
            return link[0]
        if not target.exists():
            log.warning("%s links to %s, which does not exist.", page.file.src_uri, link["path"])
        return link["text"]

    return re.sub(r"\[(?P<text>[^\]]+)\]\((?P<path>\.\./[^)#]*)[^)]*\)", unlinked, markdown)
