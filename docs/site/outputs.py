"""A MkDocs hook that shows, under each cell of a worked example, what its notebook recorded.

After changing an example: python docs/examples/execute.py docs/examples/NAME.md
"""

import html
import json
import logging
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.pages import Page

CELL = re.compile(r"^```python\n(.*?)\n```$", re.M | re.S)
log = logging.getLogger("mkdocs.hooks.outputs")


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if not page.file.src_uri.startswith("examples/"):
        return markdown
    notebook = Path(page.file.abs_src_path or "").with_suffix(".ipynb")
    cells = json.loads(notebook.read_bytes())["cells"]
    cells = [cell for cell in cells if cell["cell_type"] == "code"]
    if ["".join(cell["source"]) for cell in cells] != CELL.findall(markdown):
        log.warning("%s is behind its page. Run docs/examples/execute.py on it.", notebook.name)
        return markdown
    outputs = ("".join(map(shown, cell["outputs"])) for cell in cells)
    return CELL.sub(lambda code: code[0] + next(outputs), markdown)


def shown(output: dict[str, Any]) -> str:
    forms = output.get("data") or {"text/plain": output["text"]}
    if "image/png" in forms:
        picture = "".join(forms["image/png"]).strip()
        width = output["metadata"].get("image/png", {}).get("width", 500)
        source = f"data:image/png;base64,{picture}"
        body = f'<img src="{source}" width="{width * 5 // 4}" alt="The figure that the code draws">'
    elif "text/html" in forms:
        body = re.sub(r"<style.*?</style>", "", "".join(forms["text/html"]), flags=re.S)
        body = re.sub(r"<table[^>]*>", "<table>", body)  # the theme styles only a plain table
    else:
        body = f"<pre>{html.escape(''.join(forms['text/plain']))}</pre>"
    return f'\n\n<div class="output">{body}</div>'
