"""Run worked examples, and save each as a notebook: python docs/examples/execute.py PAGE...

After a change to the prose alone, this is enough: jupytext --to ipynb --update PAGE
"""

import os
import sys
from pathlib import Path

import jupytext
from nbclient import NotebookClient
from nbformat import NotebookNode

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def executed(page: Path) -> NotebookNode:
    notebook = jupytext.read(page)
    notebook.metadata = {"kernelspec": KERNEL}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"  # random ones would change every line of a diff
    folder = {"metadata": {"path": page.parent}}
    # NumPyro imports tqdm, which asks for a widget that no example shows.
    variables = os.environ | {"PYTHONWARNINGS": "ignore:IProgress not found"}
    return NotebookClient(notebook, resources=folder, record_timing=False).execute(env=variables)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        jupytext.write(executed(page), page.with_suffix(".ipynb"))
