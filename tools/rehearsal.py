"""Run a workshop notebook as a learner would, and say what went wrong."""

import re
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from tools.chapters import code_cells, run, tags

FILL_IN_BLANKS = """
import gammacal.teaching

def answer(**given):
    gammacal.teaching.answer(**given)
    globals().update({name: given[name] for name in given if name != "tolerance"})
"""


def read(book: Path, audience: str, chapter: str) -> NotebookNode:
    return nbformat.read(book / "workshop" / audience / f"{Path(chapter).name}.ipynb", 4)


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in code_cells(notebook) if tag in tags(cell)]


def with_solutions(book: Path, chapter: str) -> NotebookNode:
    """Return the student's notebook, then the instructor's solutions, each before its check."""
    notebook = read(book, "student", chapter)
    checks = iter(tagged(notebook, "check"))
    notebook.cells.append(new_code_cell(FILL_IN_BLANKS))
    cells = read(book, "instructor", chapter).cells
    for is_solution, group in groupby(cells, key=lambda cell: "solution" in tags(cell)):
        code = [cell for cell in group if is_solution and cell.cell_type == "code"]
        notebook.cells += [new_code_cell(cell.source) for cell in code]
        if any(re.search(r"\banswer\(", cell.source) for cell in code):
            recheck = new_code_cell(next(checks).source, metadata={"tags": ["recheck"]})
            notebook.cells.append(recheck)
    return notebook


def images(cell: NotebookNode) -> int:
    """Count the figures that a cell showed, or glued."""
    return sum(any(kind.endswith("image/png") for kind in o.get("data", {})) for o in cell.outputs)


def rehearse(notebook: NotebookNode, folder: Path) -> list[str]:
    """Run ``notebook`` in ``folder``. Return its warnings, and its plots that showed nothing."""
    faults = []
    for cell in code_cells(run(notebook, folder, {})):
        faults += [output.text for output in cell.outputs if output.get("name") == "stderr"]
        if "plt.show()" in cell.source and not images(cell):
            faults.append(f"This cell shows no figure:\n{cell.source}")
    return faults
