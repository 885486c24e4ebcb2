"""Build a few pages on their own: ``python -m tools.preview notebooks/confounding.py``."""

import argparse
import contextlib
import io
import re
import sys
from pathlib import Path

from jupyter_book.sphinx import build_sphinx
from sphinx.util.console import strip_colors

ROOT = Path(__file__).parents[1]
# What Sphinx says of a reference to a page that is not in the preview.
ELSEWHERE = re.compile(
    "undefined label|unknown document|Unknown source document|target not found|"
    "label .* not found|term not in glossary|could not find bibtex key|equation not found"
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.preview", description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, help="default: _build/preview/FIRST_PAGE")
    parser.add_argument(
        "--keep-outputs", action="store_true", help="do not run a chapter whose code is unchanged"
    )
    args = parser.parse_args()
    for page in args.pages:
        if not (page.is_file() and page.resolve().is_relative_to(ROOT)):
            parser.error(f"{page} is not a page of the book")
    files = [page.resolve().relative_to(ROOT).as_posix() for page in args.pages]
    files = list(dict.fromkeys([*files, "book/bibliography.md"]))
    out = (args.out or ROOT / "_build/preview" / args.pages[0].stem).resolve()
    out.mkdir(parents=True, exist_ok=True)
    toc = out / "_toc.yml"
    others = ", ".join(f"{{file: {file}}}" for file in files[1:])
    toc.write_text(f"format: jb-book\nroot: {files[0]}\nchapters: [{others}]\n")

    with contextlib.redirect_stderr(io.StringIO()) as log:
        status = build_sphinx(
            ROOT,
            out / "html",
            noconfig=True,
            path_config=ROOT / "_config.yml",
            confoverrides={
                "external_toc_path": str(toc),
                "include_patterns": files,
                "keep_outputs": args.keep_outputs,
                "latex_individualpages": False,
                "nitpicky": True,
                "with_slides": False,  # They need every chapter.
            },
            freshenv=True,
            quiet=True,
        )
    lines = strip_colors(log.getvalue()).splitlines()
    problems = [line for line in lines if not ELSEWHERE.search(line)]
    for line in filter(ELSEWHERE.search, lines):
        print("Not in this preview:", line.rpartition("WARNING: ")[2])
    print(*problems, (out / "html" / files[0]).with_suffix(".html"), sep="\n")
    return int(bool(status or any(problems)))


if __name__ == "__main__":
    sys.exit(main())
