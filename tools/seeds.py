"""Run the built book's workshop notebooks, with their solutions, under other seeds."""

import argparse
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from tools.rehearsal import read, rehearse, tagged, with_solutions

SEED = re.compile(r"^(\w*seed) = (\d+)", re.MULTILINE)


def has_seed(notebook: NotebookNode) -> bool:
    return any(SEED.search(cell.source) for cell in tagged(notebook, "parameters"))


def faults(book: Path, chapter: str, step: int) -> list[str]:
    """Return what goes wrong when a learner adds ``step`` to the chapter's seed."""
    notebook = with_solutions(book, chapter)
    for cell in tagged(notebook, "parameters"):
        cell.source = SEED.sub(lambda match: f"{match[1]} = {int(match[2]) + step}", cell.source)
    with tempfile.TemporaryDirectory() as folder:
        try:
            return rehearse(notebook, Path(folder))
        except CellExecutionError as error:
            return [str(error)]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.seeds", description=__doc__)
    parser.add_argument("chapters", nargs="*", help="such as continuous; default: all with a seed")
    parser.add_argument("--seeds", type=int, default=5, help="how many to try; default: 5")
    parser.add_argument("--jobs", type=int, default=2, help="notebooks at a time; default: 2")
    parser.add_argument("--book", type=Path, default=Path("_build/html"), help="the built book")
    args = parser.parse_args(arguments)
    if min(args.seeds, args.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    names = sorted(path.stem for path in args.book.glob("workshop/student/*.ipynb"))
    seeded = [name for name in names if has_seed(read(args.book, "student", name))]
    if not seeded:
        parser.error(f"{args.book} has no notebook with a seed: run make book")
    if unknown := sorted({*args.chapters} - {*seeded}):
        parser.error(f"no notebook with a seed is called {unknown[0]}; choose from {seeded}")

    runs = [(name, step + 1) for name in args.chapters or seeded for step in range(args.seeds)]
    failed = 0
    with ThreadPoolExecutor(args.jobs) as pool:
        outcomes = pool.map(lambda run: faults(args.book, *run), runs)
        for (name, step), found in zip(runs, outcomes, strict=True):
            print(f"{name}, its seed + {step}: {'FAILED' if found else 'ok'}", *found, sep="\n")
            sys.stdout.flush()
            failed += bool(found)
    print(f"{failed} of {len(runs)} runs failed.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
