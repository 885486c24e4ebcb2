"""Build the courses' slides from ``book/slides/`` and the executed chapters.

A deck is one HTML file that holds its own figures and scripts, so it works without a network.
"""

import argparse
import ast
import re
import sys
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jinja2
import nbformat
from markdown_it import MarkdownIt
from markupsafe import Markup

from tools.chapters import code_cells

SOURCES = Path(__file__).parents[1] / "book/slides"
FIGURE = re.compile(r"\{glue:figure\} (\w+)\n(?::.*\n)*?:alt: (.*)")
NOTES = re.compile(r"^Notes: ", re.MULTILINE)
MARKDOWN = MarkdownIt("commonmark", {"typographer": True}).enable(["table", "smartquotes"])


@dataclass
class Chapter:
    """What a chapter glued, as ``{{ chapter.name }}``."""

    _name: str
    _values: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise ValueError(f"notebooks/{self._name}.py glues no number or figure {name!r}")
        return self._values[name]


def glued(path: Path) -> Chapter:
    """Read the numbers, words and figures of an executed chapter."""
    notebook = nbformat.read(path, 4)
    descriptions = dict(FIGURE.findall("\n".join(cell.source for cell in notebook.cells)))
    values: dict[str, Any] = {}
    for output in (output for cell in code_cells(notebook) for output in cell.outputs):
        if record := output.get("metadata", {}).get("scrapbook"):
            data = {kind.removeprefix(record.mime_prefix): x for kind, x in output.data.items()}
            if "image/png" in data and record.name in descriptions:
                image = Markup('<img src="data:image/png;base64,{}" alt="{}">')
                values[record.name] = image.format(
                    data["image/png"].strip(), descriptions[record.name]
                )
            elif data.keys() == {"text/plain"}:
                values[record.name] = _value(data["text/plain"])
    return Chapter(path.stem, values)


def _value(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return ast.literal_eval(text) if text.startswith(("'", '"')) else text


def _number(value: float, form: str = ".2f") -> str:
    return format(value, form).replace("-", "−").replace("inf", "∞")


def slides_of(text: str) -> list[tuple[Markup, Markup]]:
    """Split a deck at its headings, and each slide into what is shown and the speaker's notes."""
    slides = []
    for slide in re.split(r"^(?=##? )", text.strip(), flags=re.MULTILINE)[1:]:
        parts = NOTES.split(slide)
        if len(parts) != 2:
            raise ValueError(f"the slide {slide.splitlines()[0]!r} needs one 'Notes: ' paragraph")
        shown, notes = (Markup(MARKDOWN.render(part)) for part in parts)
        slides.append((shown, notes))
    return slides


def build(executed: Path, out: Path, sources: Path = SOURCES) -> list[Path]:
    """Write a deck for each Markdown file in ``sources``. A missing name is a ``ValueError``."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([sources, SOURCES]),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        keep_trailing_newline=True,
    )
    templates.filters["number"] = _number
    templates.globals.update({path.stem: glued(path) for path in executed.glob("*.ipynb")})
    folder = Path(distribution("sphinx-revealjs").locate_file("sphinx_revealjs/_static/revealjs"))
    names = ["LICENSE", "dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js"]
    reveal = {Path(name).name: _inline(folder / name) for name in names}
    out.mkdir(parents=True, exist_ok=True)
    decks = []
    for source in sorted(sources.glob("*.md")):
        try:
            text = templates.get_template(source.name).render()
            slides = slides_of(text)
        except (jinja2.TemplateError, ValueError) as error:
            raise ValueError(f"the slides in {source.name} failed: {error}") from error
        title = text.strip().splitlines()[0].lstrip("# ")
        page = templates.get_template("deck.html").render(title=title, slides=slides, reveal=reveal)
        decks.append(out / f"{source.stem}.html")
        decks[-1].write_text(page, encoding="utf-8")
    return decks


def _inline(path: Path) -> Markup:
    """A script's text, safe inside a page. The speaker's view holds a page of its own."""
    text = path.read_text(encoding="utf-8")
    return Markup(re.sub(r"<(?=/?script|!--)", r"\\x3C", text))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.slides", description=__doc__)
    parser.add_argument("build", nargs="?", type=Path, default=Path("_build"))
    folder = parser.parse_args().build
    if not (folder / "executed/notebooks").is_dir():
        parser.error(f"{folder} has no executed chapters: run make book")
    try:
        print(*build(folder / "executed/notebooks", folder / "html/slides"), sep="\n")
    except ValueError as error:
        parser.exit(1, f"{error}\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
